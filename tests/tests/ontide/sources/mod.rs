//! Connecting, reading schemas, running statements and following changes.

mod follow;
mod harm;
mod lowering;
mod mysql;
mod replication;
mod run;
mod schema;
mod tls;
