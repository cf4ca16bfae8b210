//! The keys of a lens. Only a scan can carry keys, so a lens becomes opaque for one that its plan does not show.

use std::sync::Arc;

use itertools::Itertools;

use super::super::{Field, Relation, constraints};
use super::sql::Passed;
use super::{Lenses, State};
use crate::Result;
use crate::expr::Expr;
use crate::ontop::lens::{Lens, origin};
use crate::ontop::{Columns, Promise};
use crate::optimize::analysis::keys::is_key;
use crate::plan::{Plan, Select};
use crate::schema::{Name, Storage, Table, TableSource};

impl Lenses<'_, '_, '_> {
    pub(super) fn with_keys(
        &mut self,
        lens: &Lens,
        sql: &str,
        rows: Relation,
        passed: Option<&Passed>,
    ) -> Result<Relation> {
        if self.sources.router.is_some() {
            return Ok(rows);
        }
        let (promises, dialect) = (lens.promises(), self.sources.dialect());
        let is_news = |(columns, promise): &(Columns, Promise)| {
            let field = |name: &Name| rows.fields.iter().find(|field| name.means(&field.name, dialect));
            matches!(promise, Promise::Unique)
                && !is_unique(&rows, &columns.names.iter().filter_map(field).collect_vec())
        };
        let table = match &rows.plan {
            Plan::Scan(scan) => Some(Table::clone(&scan.table)),
            _ if promises.iter().any(is_news) => self.as_opaque(sql, &rows),
            _ => None,
        };
        let Some(mut table) = table else { return Ok(rows) };
        for (columns, mut promise) in promises {
            let mut parent = None;
            if let Promise::References(referenced) = &mut promise {
                *referenced = origin(self.lenses, referenced, dialect).unwrap_or_else(|| referenced.clone());
                parent = self.table(lens, &referenced.table);
            }
            constraints::add(&mut table, &columns, &promise, parent.as_deref(), dialect)?;
        }
        table.keys.extend(passed.map(|passed| inherited(passed, &table)).unwrap_or_default());
        table.keys = table.keys.into_iter().unique().collect();
        Ok(Relation::scan(Arc::new(table)))
    }

    /// `None` if the database would give a column another type, and so the mappings other terms.
    fn as_opaque(&mut self, sql: &str, rows: &Relation) -> Option<Table> {
        let columns = rows.fields.iter().map(Field::table_column).collect_vec();
        if let Some(describe) = &mut self.sources.describe {
            let described = describe(sql).ok()?;
            let is_untyped = |storage: &Storage| *storage == Storage::Other(String::new());
            let is_alike = described.iter().zip(&columns).all(|(it, own)| it.ty == own.ty || is_untyped(&it.storage));
            is_alike.then_some(())?;
        }
        Some(Table { source: TableSource::Query(sql.to_owned()), columns, keys: Vec::new(), foreign_keys: Vec::new() })
    }

    /// A table, or a lens that is opaque.
    fn table(&mut self, lens: &Lens, path: &[Name]) -> Option<Arc<Table>> {
        if self.find(path).is_some_and(|at| !matches!(self.states[at], State::Defined(..))) {
            return None;
        }
        let dialect = self.sources.dialect();
        let name = path.iter().map(|part| dialect.identifier(&part.stored(dialect))).join(".");
        let Plan::Select(Select { inputs, .. }) =
            self.relation(&format!("SELECT * FROM {name}"), &lens.span, &[]).ok()?.plan
        else {
            return None;
        };
        if let [Plan::Scan(scan)] = &inputs[..] { Some(scan.table.clone()) } else { None }
    }
}

/// Whether no two rows have the same values, none of them NULL, in these fields.
fn is_unique(rows: &Relation, fields: &[&Field]) -> bool {
    let filled = Expr::all(fields.iter().map(|field| field.column.expr().null_test().negated()));
    is_key(&rows.plan.clone().filter(filled), fields.iter().map(|field| field.column.clone()))
}

/// The keys of the base whose columns a lens passes on.
fn inherited(passed: &Passed, table: &Table) -> Vec<Vec<usize>> {
    let Passed { base, columns, within_row: Some(within_row) } = passed else { return Vec::new() };
    let (mut pending, mut keys) = (vec![&base.plan], Vec::new());
    while let Some(plan) = pending.pop() {
        pending.extend(plan.children());
        let Plan::Scan(scan) = plan else { continue };
        keys.extend(scan.table.keys.iter().filter_map(|key| {
            let names = key.iter().map(|&at| &scan.table.columns[at].name).collect_vec();
            let field =
                |name: &&String| base.fields.iter().find(|field| field.name == **name && columns.contains(name));
            is_unique(base, &names.iter().map(field).collect::<Option<Vec<_>>>()?).then_some(())?;
            let position = |name: &String| table.columns.iter().position(|column| column.name == *name);
            names.into_iter().chain(within_row).map(position).collect::<Option<Vec<_>>>()
        }));
    }
    keys
}
