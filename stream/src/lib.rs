//! A plan rendered on timely and differential dataflow. Changes to tables go in, changes to the result come out.
//!
//! ```
//! # use std::sync::Arc;
//! # use ontide_core::plan::Plan;
//! # use ontide_core::schema::{Storage, Table, TableColumn, TableSource};
//! # use ontide_core::value::{SqlType, Value};
//! # use ontide_stream::Dataflow;
//! # let column = TableColumn { name: "n".into(), ty: SqlType::Integer, nullable: false, storage: Storage::Plain };
//! # let source = TableSource::Named { schema: None, name: "numbers".into() };
//! # let table = Arc::new(Table { source, columns: vec![column], keys: vec![], foreign_keys: vec![] });
//! let mut dataflow = Dataflow::new(&Plan::scan(table).distinct(), 1)?;
//! dataflow.update(0, &[Value::Integer(7)], 2);
//! assert_eq!(dataflow.commit()?, [(vec![Value::Integer(7)], 1)]);
//! dataflow.update(0, &[Value::Integer(7)], -1);
//! assert_eq!(dataflow.commit()?, []);
//! # Ok::<(), ontide_core::Error>(())
//! ```

mod batch;
mod cluster;
mod dataflow;
mod graph;
mod operators;
mod order;
mod render;
mod shared;
mod workers;

pub use cluster::Peers;
pub use dataflow::{Dataflow, Input, Row};
pub use shared::{Output, SharedDataflow};
