//! A compiled query on a dataflow, without a database.

use ontide_core::schema::{Schema, TableSource};
use ontide_core::sql::Dialect;
use ontide_core::value::Value;
use ontide_core::{Document, Inputs, Query, Result, Specification};
use ontide_stream::Dataflow;

pub fn compile(schema: &str, mapping: &str, rules: &str, query: &str) -> Result<Query> {
    let inputs = Inputs {
        schema: Schema::from_ddl(&Document::new("schema", schema), Dialect::default())?,
        mappings: vec![Document::new("mapping", mapping)],
        rules: vec![Document::new("rules", rules)],
        ..Inputs::default()
    };
    Specification::compile(inputs, None)?.query(&Document::new("query", query))
}

/// Feeds whole rows of one table to a dataflow.
pub struct Feed {
    /// The table's input and its columns, if the plan reads it.
    input: Option<(usize, Vec<usize>)>,
    read: Vec<Value>,
}

impl Feed {
    pub fn new(dataflow: &Dataflow, table: &str) -> Self {
        let is_table = |source: &TableSource| matches!(source, TableSource::Named { name, .. } if name == table);
        let input = dataflow.inputs().iter().enumerate().find(|(_, input)| is_table(&input.table.source));
        Self { input: input.map(|(index, input)| (index, input.columns.clone())), read: Vec::new() }
    }

    pub fn update(&mut self, dataflow: &mut Dataflow, row: &[Value], diff: isize) {
        if let Some((input, columns)) = &self.input {
            self.read.clear();
            self.read.extend(columns.iter().map(|&column| row[column].clone()));
            dataflow.update(*input, &self.read, diff);
        }
    }
}
