//! The keys of a query that is opaque only for its `WHERE`. On MySQL, nearly any test of a text makes it so.

use std::sync::Arc;

use sqlparser::ast;

use super::query::Lowering;
use super::relation::Catalog;
use crate::plan::{Plan, Select};
use crate::schema::Table;
use crate::sql::Dialect;

/// The one table whose rows a query picks from, and the position in it of each of the query's columns that has one.
pub(super) type Origin = (Arc<Table>, Vec<Option<usize>>);

/// Takes the `WHERE` out of the query.
pub(super) fn origin(catalog: &Catalog, query: &mut ast::Query) -> Option<Origin> {
    let ast::SetExpr::Select(select) = &mut *query.body else { return None };
    select.selection.take().filter(|_| catalog.dialect == Dialect::MySql)?;
    let Plan::Select(Select { inputs, attachments, outputs, .. }) = Lowering::new(catalog).query(query).ok()?.plan
    else {
        return None;
    };
    let ([Plan::Scan(scan)], []) = (&inputs[..], &attachments[..]) else { return None };
    let position = |column| scan.columns.iter().find(|(own, _)| own == column).map(|(_, at)| *at);
    Some((scan.table.clone(), outputs.iter().map(|(_, expr)| position(expr.as_column()?)).collect()))
}

/// An opaque table, with the keys of its origin that it has all columns of.
pub(super) fn constrained(mut table: Table, origin: Option<Origin>) -> Table {
    let Some((origin, positions)) = origin.filter(|(_, positions)| positions.len() == table.columns.len()) else {
        return table;
    };
    for (column, position) in table.columns.iter_mut().zip(&positions) {
        column.nullable = position.is_none_or(|at| origin.columns[at].nullable);
    }
    let own = |key: &Vec<usize>| key.iter().map(|at| positions.iter().position(|own| *own == Some(*at))).collect();
    table.keys = origin.keys.iter().filter_map(own).collect();
    table
}
