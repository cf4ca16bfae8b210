//! The service, over real sockets on loopback.

mod access;
pub mod client;
#[cfg(unix)]
mod clients;
mod ontop;
mod operations;
mod protocol;
mod readings;
mod standing;

const NAMES: &str = "SELECT ?name { ?p <http://example.org/name> ?name } ORDER BY ?name";
const SPARQL: &str = "Content-Type: application/sparql-query";
const CSV: &str = "Content-Type: text/csv";
