//! Aggregates and window functions.

use itertools::Itertools;

use super::Writer;
use crate::Result;
use crate::expr::{Column, Expr};
use crate::plan::{Aggregate, AggregateFunction, Window};
use crate::sql::Dialect;
use crate::sql::block::Block;
use crate::sql::fragment::Sql;
use crate::sql::scalar::{Scope, lookup};
use crate::value::{SqlType, Value};

/// Stands among an aggregate's reads for the group, which is no item of `FROM`.
const GROUP: usize = 0;

impl Writer {
    pub(super) fn aggregate(&mut self, node: &Aggregate) -> Result<Block> {
        if node.keys.is_empty() && node.aggregates.is_empty() {
            return Ok(Block::default());
        }
        let mut block = self.open(&node.input)?;
        let mut scope = block.scope();
        let mut calls = node.aggregates.clone();

        // What picks a row of its group is a window function first, and then the least of equal values.
        let mut picks = Vec::new();
        for (column, call) in &mut calls {
            let argument = self.scalars.expr(&call.argument, &scope)?;
            let mut partition = values(&node.keys, &scope)?;
            let pick = match &call.function {
                AggregateFunction::First(order) => {
                    let order = self.order(order, &node.input, &scope)?;
                    let window = self.window_over(&partition, &order, "");
                    call.function = AggregateFunction::Min;
                    format!("first_value({}) {window}", self.typed(&argument))
                }
                AggregateFunction::Concat(_) if call.distinct && !self.abilities.distinct_concat => {
                    partition.push(argument.clone());
                    format!(
                        "CASE WHEN row_number() {} = 1 THEN {} END",
                        self.window_over(&partition, &[], ""),
                        argument.text
                    )
                }
                _ => continue,
            };
            let picked = Column::new(column.name(), argument.ty);
            (call.argument, call.distinct) = (picked.expr(), false);
            picks.push((picked, Sql::atom(pick, argument.ty).of([&argument])));
        }
        // GROUP BY takes no constant, and MySQL does not see that a selected subquery is the one in GROUP BY.
        let is_awkward = |key: &Sql| key.constant().is_some() || self.abilities.converts_keys && !key.is_repeatable();
        if !picks.is_empty() || values(&node.keys, &scope)?.iter().any(is_awkward) {
            block.windowed = !picks.is_empty();
            block.outputs.extend(picks);
            block = self.subquery(block)?;
            scope = block.scope();
        }

        let keys = values(&node.keys, &scope)?;
        block.outputs = node.keys.iter().cloned().zip(keys.clone()).collect();
        block.groups = Some(self.grouping(&keys));
        for (column, call) in calls {
            if call.argument.is_volatile() && call.function == AggregateFunction::Sum && column.ty() != SqlType::Double
            {
                return Err(self.scalars.refusal("a sum of random values"));
            }
            let mut argument = self.scalars.expr(&call.argument, &scope)?;
            let quantifier = if call.distinct { "DISTINCT " } else { "" };
            let counts_rows = !call.distinct && argument.constant().is_some_and(|value| !value.is_null());
            argument.text = self.typed(&argument);
            let sql = match &call.function {
                AggregateFunction::Count if counts_rows => Some(Sql::atom("count(*)", SqlType::Integer)),
                AggregateFunction::Count => {
                    Some(Sql::atom(format!("count({quantifier}{})", argument.text), SqlType::Integer))
                }
                function => self.scalars.syntax.aggregate(function, quantifier, &argument, &mut self.scalars.context),
            };
            let mut sql = sql.ok_or_else(|| self.scalars.refusal("this aggregate"))?.of([&argument]);
            sql.reads.insert(GROUP);
            block.outputs.push((column, sql));
        }
        Ok(block)
    }

    pub(super) fn window(&mut self, node: &Window) -> Result<Block> {
        let mut block = self.open(&node.input)?;
        if !block.outputs.iter().all(|(_, sql)| sql.is_repeatable()) {
            block = self.subquery(block)?;
        }
        let scope = block.scope();
        let mut order = self.order(&node.order, &node.input, &scope)?;
        // MariaDB insists on an order.
        order.extend((order.is_empty() && self.dialect == Dialect::MySql).then(|| "NULL".to_owned()));
        let window = self.window_over(&values(&node.partition, &scope)?, &order, "");
        for (column, neighbour) in &node.neighbours {
            let of = self.scalars.expr(&Expr::Column(neighbour.of.clone()), &scope)?;
            let name = if neighbour.offset < 0 { "lag" } else { "lead" };
            let sql = match i32::try_from(neighbour.offset.unsigned_abs()) {
                Ok(1) => Sql::atom(format!("{name}({}) {window}", self.typed(&of)), of.ty).of([&of]),
                Ok(rows) => Sql::atom(format!("{name}({}, {rows}) {window}", self.typed(&of)), of.ty).of([&of]),
                Err(_) => return Err(self.scalars.refusal("a window function with so long an offset")),
            };
            block.outputs.push((column.clone(), sql));
        }
        Ok(Block { windowed: true, ..block })
    }

    /// An `OVER` clause.
    pub(super) fn window_over(&self, partition: &[Sql], order: &[String], frame: &str) -> String {
        let partition = self.grouping(partition).into_iter().map(|key| key.text).join(", ");
        let clauses = [("PARTITION BY ", partition), ("ORDER BY ", order.join(", ")), ("", frame.to_owned())];
        let written =
            clauses.iter().filter(|(_, text)| !text.is_empty()).map(|(keyword, text)| format!("{keyword}{text}"));
        format!("OVER ({})", written.format(" "))
    }

    /// What to group or sort by, so that rows with equal keys come together.
    pub(super) fn grouping(&self, keys: &[Sql]) -> Vec<Sql> {
        let with_aid = |key: &Sql| [key.clone()].into_iter().chain(self.scalars.syntax.grouping_aid(key));
        keys.iter().filter(|key| key.constant().is_none()).flat_map(with_aid).collect()
    }

    /// The text of an argument to a function that takes any type, where a bare string has none.
    fn typed(&self, value: &Sql) -> String {
        match value.constant() {
            Some(Value::Text(_)) => self.scalars.syntax.uniform(value).text,
            _ => value.text.clone(),
        }
    }
}

pub(super) fn values(columns: &[Column], scope: &Scope) -> Result<Vec<Sql>> {
    columns.iter().map(|column| lookup(scope, column).cloned()).collect()
}
