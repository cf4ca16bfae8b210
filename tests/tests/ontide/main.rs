//! Ontide on real databases.

mod answers;
mod expressions;
mod rules;
mod sources;
mod sql;

/// The name under which the dataflow's naive evaluator looks for its tables.
use sql::Tables as Database;
