//! A connection to each of a project's sources.

mod doubts;
mod engine;
mod follow;
mod rdf;
mod remote;
mod rounds;
mod several;

use std::ops::ControlFlow;
use std::sync::Arc;

use ontide_core::federation::Limits;
use ontide_core::plan::Plan;
use ontide_core::schema::{Schema, Table};
use ontide_core::sql::Dialect;
use ontide_core::value::Value;
use ontide_core::{Error, ErrorCode, Inputs, Query, Result, Specification};
use ontide_sources::{Credentials, Database, FollowOptions};
use oxrdf::Quad;

pub use self::engine::{Engine, Prepared};
pub use self::follow::Followers;
use self::several::Several;
use crate::{Settings, Solution, Visit};

/// Takes the rows of a plan, until it breaks off or fails.
pub type OnRow<'a> = &'a mut dyn FnMut(&[Value]) -> Result<ControlFlow<()>>;

/// All of a project's connections. They run one plan at a time; open several for one specification to run more.
pub struct Connections(Sources);

enum Sources {
    /// It works on the caller's thread.
    One(Database),
    Several(Several),
}

impl Connections {
    pub fn open(settings: &Settings) -> Result<Self> {
        if !settings.source.is_empty() || settings.source_timeout.is_some() {
            return Ok(Self(Sources::Several(Several::open(settings)?)));
        }
        let url = match &settings.db_url {
            Some(url) => url,
            // Facts and rules need no tables, only something to run their SQL.
            None if settings.mapping.is_empty() => "sqlite::memory:",
            None => return Err(needs_database()),
        };
        Database::open(url, &credentials(settings)).map(Self::from)
    }

    /// Changes how many keys and rows pass between sources at a time.
    #[must_use]
    pub fn with_limits(mut self, limits: Limits) -> Self {
        if let Sources::Several(several) = &mut self.0 {
            several.limits = limits;
        }
        self
    }

    /// Compiles for the schemas that `schema` reads: [`Database::schema`] for the data as it is now, or
    /// [`Database::enforced_schema`] for a specification that outlives changes.
    pub fn compile(&self, inputs: Inputs, schema: fn(&Database) -> Result<Schema>) -> Result<Specification> {
        match &self.0 {
            Sources::One(database) => {
                let schema = doubts::checked(database, schema(database)?, &doubts::readers(&inputs))?;
                let inputs = Inputs { schema, dialect: database.dialect(), ..inputs };
                Specification::compile(inputs, Some(&mut |sql| database.describe(sql)))
            }
            Sources::Several(several) => several.compile(inputs, schema),
        }
    }

    /// That of the database of `--db-url`, or else of the first source.
    pub fn dialect(&self) -> Dialect {
        match &self.0 {
            Sources::One(database) => database.dialect(),
            Sources::Several(several) => several.remotes.first().map(|first| first.site.dialect).unwrap_or_default(),
        }
    }

    /// Whatever `read` asks sees one committed state of each source.
    pub fn snapshot<T>(&self, read: impl FnOnce() -> Result<T>) -> Result<T> {
        match &self.0 {
            Sources::One(database) => database.snapshot(read),
            Sources::Several(several) => several.snapshot(read),
        }
    }

    /// Fails unless each source answers.
    pub fn check(&self) -> Result<()> {
        self.snapshot(|| Ok(()))
    }

    pub fn canceller(&self) -> Canceller {
        Canceller(match &self.0 {
            Sources::One(database) => vec![database.canceller()],
            Sources::Several(several) => several.remotes.iter().map(|remote| remote.canceller.clone()).collect(),
        })
    }

    /// Passes each row of the plan to `on_row`.
    pub fn run(&self, plan: &Plan, engine: Engine, on_row: OnRow<'_>) -> Result<()> {
        self.execute(&self.prepare(plan, engine)?, on_row)
    }

    /// Whether an ASK query holds.
    pub fn ask(&self, query: &Query, engine: Engine) -> Result<bool> {
        let mut holds = false;
        self.run(query.plan(), engine, &mut |_| {
            holds = true;
            Ok(ControlFlow::Break(()))
        })?;
        Ok(holds)
    }

    /// Gives each solution of a SELECT query.
    pub fn select(&self, query: &Query, engine: Engine, visit: Visit<'_, Solution>) -> Result<()> {
        self.run(query.plan(), engine, &mut |row| visit(query.solution(row)?).map(ControlFlow::Continue))
    }

    /// Gives each quad of some graph queries, on one state of each source.
    pub fn construct(&self, queries: &[Query], engine: Engine, visit: Visit<'_, Quad>) -> Result<()> {
        let mut rows = 0;
        self.snapshot(|| {
            queries.iter().try_for_each(|query| {
                self.run(query.plan(), engine, &mut |row| {
                    rows += 1;
                    query.quads(row, rows)?.into_iter().try_for_each(&mut *visit).map(ControlFlow::Continue)
                })
            })
        })
    }

    /// Follows some columns of some tables, each given by its position, in whichever sources have them.
    pub fn follow(self, scans: &[(Arc<Table>, Vec<usize>)], options: FollowOptions) -> Result<Followers> {
        match self.0 {
            Sources::One(database) => {
                let only = (None, database.follow_with(scans, options)?, (0..scans.len()).collect());
                Ok(Followers::new(vec![only], Vec::new()))
            }
            Sources::Several(several) => several.follow(scans, options),
        }
    }
}

impl From<Database> for Connections {
    fn from(database: Database) -> Self {
        Self(Sources::One(database))
    }
}

/// Stops the work of some connections from another thread.
#[derive(Clone)]
pub struct Canceller(Vec<ontide_sources::Canceller>);

impl Canceller {
    /// Makes the running plan fail, and every later one.
    pub fn cancel(&self) {
        self.0.iter().for_each(ontide_sources::Canceller::cancel);
    }
}

/// They are for the database of `--db-url` alone.
fn credentials(settings: &Settings) -> Credentials {
    Credentials { user: settings.db_user.clone(), password: settings.db_password.clone() }
}

fn needs_database() -> Error {
    Error::new(ErrorCode::Setting, "the mappings need a database")
        .with_hint("give --db-url, --source or -p; for `translate` and `rewrite`, --schema is enough")
}

/// Names the source in an error. The database of `--db-url` has no name.
fn of_source(name: Option<&str>, error: Error) -> Error {
    match name {
        Some(name) => error.within(&format!("source `{name}`")),
        None => error,
    }
}
