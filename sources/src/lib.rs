//! The databases and files that Ontide reads: their schemas, the rows of statements, and their changes.
//!
//! Every call blocks, and only a [`PostgresWriter`] can change a table.

mod database;
mod driver;
mod file;
mod follow;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
mod loaded;
mod mysql;
mod postgres;
mod redis;
mod source;
mod sqlite;

pub use database::{Canceller, Credentials, Database};
pub use driver::Driver;
pub use follow::{FollowOptions, Follower, Notice};
pub use postgres::PostgresWriter;
