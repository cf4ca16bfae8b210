//! Everything that the program writes: results to a destination in some format, and messages to standard error.

mod compression;
mod destination;
mod format;
mod graph;
mod progress;
mod readable;
pub(crate) mod report;
mod solutions;
mod table;
mod term;
mod workbook;

pub(crate) use compression::Compression;
pub(crate) use destination::{Destination, closed_pipe};
pub use format::Format;
pub(crate) use graph::{is_portable, write_graph};
pub(crate) use readable::{printable, readable};
pub(crate) use solutions::{write_boolean, write_solutions};
pub(crate) use term::{json as term_as_json, solution_as_json};
