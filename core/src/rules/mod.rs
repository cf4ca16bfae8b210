//! Datalog and DatalogMTL rules, as they are written.

mod display;
mod facts;
mod parser;
mod scanner;
mod table;
#[cfg(test)]
mod tests;

use oxrdf::{NamedNode, Term};

pub use facts::{IntervalFact, read_interval_facts};
pub use parser::read;
pub(crate) use {
    display::{sign, write_atom, write_constant},
    facts::{cut_at, read_instant, write_interval},
    parser::read_with,
    table::read_fact_table,
};

use crate::Span;
use crate::expr::{Comparison, Operator};

/// A name that is no IRI is a symbol. As a predicate it is this text followed by the name; as a constant it is a
/// literal with this datatype.
pub const SYMBOL: &str = "urn:ontide:symbol:";

#[derive(Clone, Debug)]
pub struct Rule {
    pub span: Span,
    /// `None` is `Bottom`.
    pub head: Option<Atom>,
    /// The boxes over the head, outermost first.
    pub head_boxes: Vec<(Direction, Range)>,
    /// A conjunction.
    pub body: Vec<Formula>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Atom {
    pub span: Span,
    pub predicate: NamedNode,
    pub arguments: Vec<Argument>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Argument {
    /// By its name, without `?`.
    Variable(String),
    Constant(Term),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Formula {
    Atom(Atom),
    /// Parenthesised.
    And(Vec<Formula>),
    Not(Box<Formula>),
    Box(Direction, Range, Box<Formula>),
    Diamond(Direction, Range, Box<Formula>),
    /// `held Since trigger` in the past, `held Until trigger` in the future.
    Span {
        direction: Direction,
        range: Range,
        held: Box<Formula>,
        trigger: Box<Formula>,
    },
    Compare(Span, Comparison, Arithmetic, Arithmetic),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Arithmetic {
    Argument(Argument),
    Operation(Operator, Box<Arithmetic>, Box<Arithmetic>),
}

/// Where an operator looks: `Boxminus`, `Diamondminus` and `Since` to the past, the others to the future.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Past,
    Future,
}

impl Direction {
    pub(crate) fn opposite(self) -> Self {
        if self == Self::Past { Self::Future } else { Self::Past }
    }
}

/// A range of distances in time, in millionths. It is not empty and has no negative part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub near: i64,
    pub near_closed: bool,
    /// `None` is infinity.
    pub far: Option<i64>,
    pub far_closed: bool,
}
