//! How much of the past a query about events needs, so that a monitor can forget the rest.
//!
//! Whether a fact holds at an instant depends only on the mapped facts from [`History::back`] before it to
//! [`History::ahead`] after it. So once the readings before a cutoff are gone, the answer is still exact from `back`
//! after the cutoff on. What is lost is only where an event that was under way by then began.

mod bounds;
mod reach;
mod readings;
mod shape;

pub use self::bounds::{Bounds, Period};
pub use self::readings::{Readings, Series};
use super::Specification;
use crate::optimize::{optimize, optimize_for_sharing};
use crate::plan::Plan;
use crate::query::Query;
use crate::{Document, Error, Result, unfold};

/// A query about events, and what it needs of the past. Distances in time are in millionths.
pub struct History {
    /// The query, changed to give also the events that have no beginning or no end.
    pub query: Query,
    pub bounds: Bounds,
    /// Whether the query as it was written asks for a beginning, and for an end, without `OPTIONAL`.
    pub required: [bool; 2],
    pub back: i64,
    pub ahead: i64,
    /// The tables whose old rows can be forgotten.
    pub readings: Vec<Readings>,
}

impl Specification {
    /// Where the solutions of a SELECT query have the bounds of an interval.
    pub fn bounds(&self, sparql: &Document) -> Result<Bounds> {
        Bounds::of(&unfold::parse(sparql, self.prefixes())?, self.catalog.time_line)
    }

    /// How far before and after a fact of a predicate its readings can lie, in millionths. `None` if without limit.
    pub fn reach(&self, name: oxrdf::NamedNodeRef<'_>, arity: usize) -> Option<(i64, i64)> {
        let reach = reach::of(&self.catalog, vec![super::Predicate { name: name.into_owned(), arity }]).ok()?;
        Some((reach.back, reach.ahead))
    }

    /// Works out what a SELECT query needs of the past, or says why no span of it is enough.
    pub fn history(&self, sparql: &Document) -> Result<History> {
        self.history_with(sparql, optimize)
    }

    /// The same for a [`shared_query`](Self::shared_query).
    pub fn shared_history(&self, sparql: &Document) -> Result<History> {
        self.history_with(sparql, optimize_for_sharing)
    }

    /// The tables whose old rows no query about recent events needs.
    pub fn readings(&self) -> Result<Vec<Readings>> {
        let temporal = self.mappings.iter().filter(|mapping| mapping.interval.is_some());
        readings::of(temporal.map(|mapping| &**mapping).collect())
    }

    fn history_with(&self, sparql: &Document, optimize: fn(Plan) -> Plan) -> Result<History> {
        if self.catalog.options.existential {
            return Err(unbounded("`--existential`"));
        }
        let mut parsed = unfold::parse(sparql, self.prefixes())?;
        let bounds = Bounds::of(&parsed, self.catalog.time_line)?;
        let shape = shape::open_bounds(&mut parsed, &bounds, &self.catalog)?;
        let reach = reach::of(&self.catalog, shape.predicates)?;
        let readings = readings::of(reach.mappings(self))?;
        if readings.is_empty() {
            return Err(unbounded("a query that reads no mapping whose intervals end"));
        }
        let query = Query::of_algebra(self, sparql, &parsed, optimize, &mut |_, _| {})?;
        Ok(History { query, bounds, required: shape.required, back: reach.back, ahead: reach.ahead, readings })
    }
}

fn unbounded(feature: impl std::fmt::Display) -> Error {
    Error::unsupported(format_args!("`--retain` with {feature}"))
}
