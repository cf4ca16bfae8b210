//! Following a database: by PostgreSQL's replication where that is exact and harmless, else by comparing snapshots.

mod compare;
mod mirror;
mod promises;
mod rows;
mod stream;

use std::sync::Arc;
use std::time::Duration;
use std::{fmt, mem};

use ontide_core::expr::Column;
use ontide_core::plan::Scan;
use ontide_core::schema::{Table, TableSource};
use ontide_core::sql::{self, Dialect, Statement};
use ontide_core::value::Value;
use ontide_core::{Error, ErrorCode, Result};

use self::compare::Comparer;
pub(crate) use self::promises::broken_promise;
use self::stream::Stream;
use crate::Database;

/// How to follow a database.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FollowOptions {
    /// A PostgreSQL publication that an administrator has made.
    pub publication: Option<String>,
    /// How long a consumer that takes nothing may make PostgreSQL keep its log, before the stream is given up.
    pub patience: Duration,
}

impl Default for FollowOptions {
    fn default() -> Self {
        Self { publication: None, patience: Duration::from_secs(300) }
    }
}

/// Something that whoever runs a follower should know.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Notice {
    pub message: String,
    /// What an administrator could run to do better.
    pub sql: Vec<String>,
    /// Whether it tells of a cost or a loss, rather than of the normal course.
    pub is_warning: bool,
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        if !self.sql.is_empty() {
            f.write_str("\nhint: for a stream of changes, an administrator can run:")?;
        }
        self.sql.iter().try_for_each(|statement| write!(f, "\n  {statement}"))
    }
}

type IsOld = Box<dyn Fn(&[Value]) -> bool + Send>;
type OnChange<'a> = &'a mut dyn FnMut(usize, &[Value], isize);

/// Reports how the rows of some scans change. Made by [`Database::follow`].
///
/// After an error it is of no more use. If the error [is passing](Error::is_passing), open the database again.
pub struct Follower {
    context: Context,
    options: FollowOptions,
    feed: Feed,
}

enum Feed {
    Unstarted,
    Compared(Comparer),
    Streamed(Stream),
    Failed(Error),
}

/// What either kind of feed works with.
struct Context {
    database: Database,
    inputs: Vec<Input>,
    notices: Vec<Notice>,
    late: u64,
}

struct Input {
    table: Arc<Table>,
    positions: Vec<usize>,
    statement: Statement,
    is_old: Option<IsOld>,
}

impl Input {
    fn is_old(&self, row: &[Value]) -> bool {
        self.is_old.as_ref().is_some_and(|is_old| is_old(row))
    }
}

/// The rows of one input that were left out for a value that does not fit its type.
#[derive(Default)]
struct Misfits {
    count: u64,
    last: Option<Error>,
}

impl Misfits {
    fn add(&mut self, fault: Error) {
        *self = Self { count: self.count + 1, last: Some(fault) };
    }

    /// Tells of them, if there are new ones.
    fn notice(&mut self, table: &Table) -> Option<Notice> {
        let fault = self.last.take()?;
        let source = match &table.source {
            TableSource::Named { name, .. } => format!("`{name}`"),
            _ => "a query".to_owned(),
        };
        Some(warning(format!("a row of {source} is left out ({} so far): {}", self.count, fault.message())))
    }
}

impl Follower {
    pub(crate) fn new(database: Database, scans: &[(Arc<Table>, Vec<usize>)], options: FollowOptions) -> Result<Self> {
        if options.publication.is_some() && database.dialect() != Dialect::Postgres {
            return Err(Error::new(ErrorCode::Setting, "only PostgreSQL has publications"));
        }
        database.source.expect_changes();
        let input = |(table, positions): &(Arc<Table>, Vec<usize>)| {
            let statement = scan(table, positions, database.dialect())?;
            Ok(Input { table: table.clone(), positions: positions.clone(), statement, is_old: None })
        };
        let inputs = scans.iter().map(input).collect::<Result<_>>()?;
        Ok(Self { context: Context { database, inputs, notices: Vec::new(), late: 0 }, options, feed: Feed::Unstarted })
    }

    /// Passes `on_change` what differs between the last state delivered and a later committed one: a scan's index, a
    /// row, and the change in its count. The first call delivers every row.
    ///
    /// Returns whether a batch was delivered: always the first time, and later only if a row differs. It does not
    /// wait for a commit, and costs next to nothing when there was none. A streamed commit takes a moment to arrive,
    /// so [`wait`](Self::wait) for it. A call that fails has delivered nothing.
    pub fn poll(&mut self, mut on_change: impl FnMut(usize, &[Value], isize)) -> Result<bool> {
        let outcome = match &mut self.feed {
            Feed::Unstarted => self.start(&mut on_change).map(|feed| self.feed = feed).map(|()| true),
            Feed::Compared(comparer) => comparer.poll(&mut self.context, &mut on_change),
            Feed::Streamed(stream) => stream.poll(&mut self.context, &mut on_change),
            Feed::Failed(fault) => Err(fault.clone()),
        };
        outcome.map_err(|fault| self.fail(fault))
    }

    /// Waits until [`poll`](Self::poll) may have something to deliver, and says so, or until `timeout` has passed.
    /// A loop of the two reads a database that is compared for at most half of the time.
    pub fn wait(&mut self, timeout: Duration) -> Result<bool> {
        let outcome = match &mut self.feed {
            Feed::Unstarted => Ok(true),
            Feed::Compared(comparer) => comparer.wait(&self.context.database, timeout),
            Feed::Streamed(stream) => stream.wait(&self.context, timeout),
            Feed::Failed(fault) => Err(fault.clone()),
        };
        outcome.map_err(|fault| self.fail(fault))
    }

    /// Whether changes come by replication. The first [`poll`](Self::poll) settles that.
    pub fn is_streaming(&self) -> bool {
        matches!(self.feed, Feed::Streamed(_))
    }

    /// How many rows are left out for a value that does not fit its type.
    pub fn rejected(&self) -> u64 {
        match &self.feed {
            Feed::Compared(comparer) => comparer.rejected(),
            Feed::Streamed(stream) => stream.rejected(),
            Feed::Unstarted | Feed::Failed(_) => 0,
        }
    }

    /// What has come up since the last call.
    pub fn take_notices(&mut self) -> Vec<Notice> {
        self.context.notices.extend(self.context.database.source.take_warnings().into_iter().map(warning));
        mem::take(&mut self.context.notices)
    }

    /// Forgets the rows of a scan that are old, without reporting them as deleted, and reports no such row from now
    /// on. Each call replaces the scan's last, and must hold old whatever that did. It costs a pass over the rows kept.
    ///
    /// Called before the first [`poll`](Self::poll), it leaves old rows out of the first batch.
    pub fn forget(&mut self, scan: usize, is_old: impl Fn(&[Value]) -> bool + Send + 'static) {
        match &mut self.feed {
            Feed::Compared(comparer) => comparer.forget(scan, &is_old),
            Feed::Streamed(stream) => stream.forget(&self.context, scan),
            Feed::Unstarted | Feed::Failed(_) => {}
        }
        self.context.inputs[scan].is_old = Some(Box::new(is_old));
    }

    /// How many changes came too late since the last call: insertions, updates and deletions of old rows. Where
    /// snapshots are compared this is a lower bound.
    pub fn take_late(&mut self) -> u64 {
        mem::take(&mut self.context.late)
    }

    fn start(&mut self, on_change: OnChange<'_>) -> Result<Feed> {
        self.context.database.canceller().check()?;
        if let Some(stream) = Stream::start(&mut self.context, &self.options, on_change)? {
            return Ok(Feed::Streamed(stream));
        }
        Comparer::start(&mut self.context, on_change).map(Feed::Compared)
    }

    /// Lets go of whatever is held on the server.
    fn fail(&mut self, fault: Error) -> Error {
        let fault = self.context.database.canceller().check().err().unwrap_or(fault);
        self.feed = Feed::Failed(fault.clone());
        fault
    }
}

fn scan(table: &Arc<Table>, positions: &[usize], dialect: Dialect) -> Result<Statement> {
    let column = |&at: &usize| (Column::new(table.columns[at].name.as_str(), table.columns[at].ty), at);
    sql::lenient_scan(Scan { table: table.clone(), columns: positions.iter().map(column).collect() }, dialect)
}

fn warning(message: String) -> Notice {
    Notice { message, sql: Vec::new(), is_warning: true }
}
