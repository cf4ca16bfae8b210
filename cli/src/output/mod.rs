//! Everything that the program writes: results to a destination in some format, and messages to standard error.

mod destination;
mod format;
mod graph;
mod progress;
mod readable;
pub(crate) mod report;
mod solutions;
mod table;
mod term;

pub(crate) use destination::{Destination, closed_pipe};
pub use format::Format;
pub(crate) use graph::write_graph;
pub(crate) use readable::readable;
pub(crate) use solutions::{write_boolean, write_solutions};
pub(crate) use term::{json as term_as_json, solution_as_json};
