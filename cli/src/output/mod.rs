//! Everything that the program writes: results to a destination in some format, and messages to standard error.

mod compression;
mod destination;
mod format;
mod graph;
mod prefixes;
mod progress;
mod rdf_json;
mod readable;
pub(crate) mod report;
mod solutions;
mod table;
mod term;
mod workbook;

pub(crate) use self::prefixes::{is_portable, with_prefixes_of};
pub(crate) use compression::Compression;
pub(crate) use destination::{Destination, closed_pipe};
pub use format::Format;
pub(crate) use graph::write_graph;
pub(crate) use readable::{printable, readable};
pub(crate) use solutions::{write_boolean, write_solutions};
pub(crate) use term::{json as term_as_json, solution_as_json};
