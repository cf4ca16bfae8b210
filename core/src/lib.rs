//! Ontide's compiler. It turns mappings, an ontology, rules and a SPARQL query into one relational [`plan::Plan`],
//! which runs as SQL or on a dataflow. It does no I/O, reads no clock and starts no thread.

pub mod align;
mod check;
mod entities;
mod error;
pub mod expr;
pub mod federation;
mod identity;
pub mod mapping;
pub mod ontology;
#[cfg(feature = "ontop")]
pub mod ontop;
mod optimize;
pub mod plan;
mod query;
mod rdf;
pub mod reason;
pub mod rules;
pub mod schema;
mod specification;
pub mod sql;
mod term;
#[cfg(test)]
mod testing;
pub mod time;
mod unfold;
pub mod value;

pub use check::Check;
pub use error::{Document, Error, ErrorCode, Result, Span};
pub use identity::Equality;
pub use mapping::MappingFormat;
pub use query::{Form, Query};
pub use specification::{Inputs, Options, Specification, history};
