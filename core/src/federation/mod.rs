//! A plan over several sources: each computes the largest parts that it can, and the dataflow does the rest.
//!
//! [`Spread`] holds the parts. A [`Schedule`] decides, as rows arrive, which to read next and by which keys.

mod condense;
mod explain;
mod gather;
mod guess;
mod keys;
mod lookups;
mod places;
mod schedule;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use self::guess::Guess;
use self::lookups::Lookup;
use self::places::Places;
pub use self::schedule::{Limits, Read, Schedule};
use crate::Result;
use crate::plan::{Plan, Select};
use crate::schema::{Schema, Table, TableColumn};
use crate::sql::{self, Dialect, Home, Splitter, Statement};

/// What the compiler knows of a source.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Site {
    /// `None` for the main database, whose tables need no prefix.
    pub name: Option<Arc<str>>,
    pub dialect: Dialect,
}

/// A source, and its tables under the names that it has for them.
pub type SiteSchema = (Site, Schema);

/// Asks a source, given by its position, for the columns of SQL that Ontide cannot lower.
pub type Describe<'a> = &'a mut dyn FnMut(usize, &str) -> Result<Vec<TableColumn>>;

/// A plan in parts. Sources are known by their positions among the sites.
pub struct Spread {
    sites: Vec<Site>,
    residual: Plan,
    parts: Vec<Part>,
    range: Option<Range>,
    reads_clock: bool,
}

/// The rows that are wanted, where any will do.
#[derive(Clone, Copy, Debug)]
pub struct Range {
    pub offset: u64,
    pub limit: u64,
}

/// What one source computes. It stands in the residual plan once, as a scan of `table`.
struct Part {
    source: usize,
    table: Arc<Table>,
    plan: Plan,
    /// For all its rows.
    statement: Statement,
    /// Each alone is a reason to leave rows out.
    lookups: Vec<Lookup>,
    /// Whether fewer of its rows give only fewer rows of the result.
    is_monotone: bool,
    guess: Guess,
}

impl Spread {
    /// `now` is the value of `NOW()` in microseconds since 1970, so that the sources' clocks do not matter.
    pub fn new(plan: &Plan, sites: &[Site], now: i64) -> Result<Self> {
        let mut places = Places::new(sites);
        let mut plan = plan.clone();
        let reads_clock = gather::rewrite(&mut plan, &mut places, now);
        let range = if places.home_of(&plan) == Home::Several { take_range(&mut plan) } else { None };
        let residual = Splitter::new(&mut places).plan(&plan)?;
        let mut parts = places.into_parts();
        lookups::find(&residual, &mut parts);
        Ok(Self { sites: sites.to_vec(), residual, parts, range, reads_clock })
    }

    /// The source and the statement, if one computes everything.
    pub fn whole(&self) -> Option<(usize, &Statement)> {
        match (&self.residual, &self.parts[..], self.range) {
            (Plan::Scan(_), [only], None) => Some((only.source, &only.statement)),
            _ => None,
        }
    }

    /// What is left for the dataflow. It has the plan's columns.
    pub fn residual(&self) -> &Plan {
        &self.residual
    }

    /// Which of the residual plan's rows make the result, if not all.
    pub fn range(&self) -> Option<Range> {
        self.range
    }

    /// Whether it holds only for the time that it was made for.
    pub fn reads_clock(&self) -> bool {
        self.reads_clock
    }

    /// The bytes of its SQL.
    pub fn size(&self) -> usize {
        self.parts.iter().map(|part| part.statement.text.len()).sum()
    }

    /// The number of the part that a table of the residual plan stands for.
    pub fn part_of(&self, table: &Arc<Table>) -> Option<usize> {
        self.parts.iter().position(|part| Arc::ptr_eq(&part.table, table))
    }

    fn statement(&self, part: &Part, plan: &Plan) -> Result<Statement> {
        sql::statement(plan, self.sites[part.source].dialect)
    }
}

/// Takes a limit without an order off the top of a plan. Whoever counts the rows can then stop early.
fn take_range(plan: &mut Plan) -> Option<Range> {
    match plan {
        Plan::Slice(slice) if slice.order.is_empty() => {
            let range = Range { offset: slice.offset, limit: slice.limit? };
            *plan = slice.input.take();
            Some(range)
        }
        Plan::Select(Select { inputs, attachments, conditions, .. }) if attachments.len() + conditions.len() == 0 => {
            if let [only] = &mut inputs[..] {
                take_range(only)
            } else {
                None
            }
        }
        _ => None,
    }
}
