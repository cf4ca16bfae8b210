//! Keeping indexes usable and results plain on MySQL, where every text and date is a conversion of its column.

use super::Writer;
use super::select::Equation;
use crate::Result;
use crate::expr::{Column, Function};
use crate::schema::TableColumn;
use crate::sql::block::Block;
use crate::sql::fragment::{Access, Form, Sql};
use crate::value::SqlType;

impl Writer {
    /// The statement's last block, with its outputs as a client should get them.
    pub(super) fn results(&mut self, mut block: Block) -> Result<Block> {
        let syntax = self.scalars.syntax;
        if block.outputs.iter().all(|(_, sql)| syntax.result(sql).is_none()) {
            return Ok(block);
        }
        if block.distinct || block.groups.is_some() {
            block = self.subquery(block)?;
        }
        for (_, sql) in &mut block.outputs {
            *sql = syntax.result(sql).unwrap_or_else(|| sql.clone());
        }
        Ok(block)
    }

    /// Lets a subquery that will be merged pass columns on as they are stored. Returns what it has left to convert.
    pub(super) fn unconverted(&self, block: &mut Block) -> Vec<(usize, TableColumn)> {
        let mut stored = Vec::new();
        if self.abilities.converts_keys && block.is_open() {
            for (at, (_, sql)) in block.outputs.iter_mut().enumerate() {
                if let Form::Converted(reference, storage) = sql.form.clone() {
                    stored.push((at, TableColumn { name: String::new(), ty: sql.ty, nullable: true, storage }));
                    *sql = Sql { form: Form::Column(Access::Table), ..Sql::atom(reference, sql.ty).of([&*sql]) };
                }
            }
        }
        stored
    }

    pub(super) fn convert(&mut self, block: &mut Block, stored: Vec<(usize, TableColumn)>) {
        for (at, column) in stored {
            let sql = &mut block.outputs[at].1;
            if let Some(value) = self.scalars.syntax.conversion(&sql.text, "", &column, &mut self.scalars.context) {
                *sql = Sql { form: Form::Converted(sql.text.clone(), column.storage), ..value.of([&*sql]) };
            }
        }
    }

    /// MariaDB can index or hash neither an expression nor a long text. Where no table's column can be searched
    /// instead, this stores the input with a short key for each equation, and returns equations on those keys.
    pub(super) fn keyed(&mut self, input: &mut Block, equations: Vec<Equation>, can_swap: bool) -> Result<Vec<Sql>> {
        let is_stored = |side: &Sql| matches!(side.form, Form::Converted(..)) || side.access() >= Access::Table;
        let is_long = |side: &Sql| matches!(side.ty, SqlType::Text | SqlType::Binary);
        if equations.iter().any(|(_, _, own, other)| is_stored(own) || can_swap && is_stored(other))
            || equations.iter().all(|(_, _, own, _)| own.access() == Access::Temporary && !is_long(own))
        {
            return Ok(Vec::new());
        }
        let key = |side: &Sql| match is_long(side) {
            true => Sql::atom(format!("CRC32({})", side.text), SqlType::Integer).of([side]),
            false => side.clone(),
        };
        let width = input.outputs.len();
        input.outputs.extend(equations.iter().map(|(_, _, own, _)| (Column::new("join_key", key(own).ty), key(own))));
        *input = self.materialized(std::mem::take(input))?;
        let equation = |((_, function, _, other), (_, own)): (&Equation, (Column, Sql))| {
            let operator = if *function == Function::NotDistinct { "<=>" } else { "=" };
            Sql::test(format!("{own} {operator} {}", key(other))).of([&own, other])
        };
        Ok(equations.iter().zip(input.outputs.split_off(width)).map(equation).collect())
    }
}
