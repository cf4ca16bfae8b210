//! Adding to a schema the keys that its user declares. They are taken on trust.

use std::sync::Arc;

use itertools::Itertools;
use sqlparser::ast::Ident;

use super::Refusal;
use super::relation::Catalog;
use crate::ontop::{Columns, Constraint, Promise};
use crate::schema::{ForeignKey, Name, Schema, Table};
use crate::specification::Findings;
use crate::sql::Dialect;
use crate::{Error, ErrorCode, Result};

/// The schema of a source, which has a name unless it is the main database.
pub(crate) struct Tables<'a> {
    pub source: Option<&'a str>,
    pub dialect: Dialect,
    pub schema: &'a mut Schema,
}

/// A constraint on a table that is not there is only a warning, since Ontop does not look at those.
pub(crate) fn constrain(sources: &mut [Tables<'_>], constraints: &[Constraint], findings: &mut Findings) -> Result<()> {
    if constraints.is_empty() {
        return Ok(());
    }
    let schemas = sources.iter().map(|source| source.schema.clone()).collect_vec();
    let catalogs =
        schemas.iter().zip(&*sources).map(|(schema, source)| Catalog::new(schema, source.dialect)).collect_vec();
    for Constraint { span, columns, promise } in constraints {
        let parent = if let Promise::References(parent) = promise { Some(parent) } else { None };
        let found = find(sources, &catalogs, &columns.table)
            .and_then(|child| Ok((child, parent.map(|parent| find(sources, &catalogs, &parent.table)).transpose()?)));
        let ((source, table), parent) = match found {
            Ok((child, parent)) if parent.is_none_or(|(source, _)| source == child.0) => (child, parent),
            Ok(_) => continue,
            Err(error) => {
                let warning = span.as_ref().map(|span| error.within("a constraint is ignored").at(span));
                findings.warnings.extend(warning.filter(|warning| findings.warnings.last() != Some(warning)));
                continue;
            }
        };
        let Tables { schema, dialect, .. } = &mut sources[source];
        let Some(own) = schema.tables.iter_mut().find(|own| own.source == table.source) else { continue };
        let added = add(Arc::make_mut(own), columns, promise, parent.map(|(_, parent)| &**parent), *dialect);
        if let Some(span) = span {
            findings.recover(added.map_err(|error| error.at(span)))?;
        }
    }
    Ok(())
}

fn find<'a>(sources: &[Tables<'_>], catalogs: &[Catalog<'a>], path: &[Name]) -> Result<(usize, &'a Arc<Table>)> {
    let is_named = |tables: &Tables| {
        tables.source.zip(path.first()).is_some_and(|(own, name)| name.text.eq_ignore_ascii_case(own))
    };
    let (source, local) = match sources.iter().position(is_named) {
        Some(source) => (source, &path[usize::from(path.len() > 1)..]),
        None => (0, path),
    };
    let ident = |name: &Name| if name.quoted { Ident::with_quote('"', &name.text) } else { Ident::new(&name.text) };
    let idents = local.iter().map(ident).collect_vec();
    match catalogs.get(source).map(|catalog| catalog.table(&idents.iter().collect_vec())) {
        Some(Ok(table)) => Ok((source, table)),
        Some(Err(Refusal::Invalid(error, _))) => Err(error),
        _ => Err(Error::new(
            ErrorCode::Schema,
            format!("there is no table `{}`", path.iter().map(|name| &name.text).join(".")),
        )),
    }
}

/// Records a promise about some columns of a table. A foreign key needs its `parent`.
pub(super) fn add(
    table: &mut Table,
    columns: &Columns,
    promise: &Promise,
    parent: Option<&Table>,
    dialect: Dialect,
) -> Result<()> {
    let own = positions(table, &columns.names, dialect)?;
    match (promise, parent) {
        (Promise::Unique, _) if !table.keys.contains(&own) => table.keys.push(own),
        (Promise::NotNull, _) => own.into_iter().for_each(|at| table.columns[at].nullable = false),
        (Promise::References(referenced), Some(parent)) => {
            let parent_columns = positions(parent, &referenced.names, dialect)?;
            if own.len() != parent_columns.len() {
                return Err(Error::new(ErrorCode::Schema, "a foreign key needs as many columns as it refers to"));
            }
            // Elsewhere the database's equality is not that of the values.
            let alike = own.iter().zip(&parent_columns).all(|(&from, &to)| {
                let (from, to) = (&table.columns[from], &parent.columns[to]);
                (from.ty, &from.storage) == (to.ty, &to.storage) && from.storage.has_plain_equality()
            });
            let key = ForeignKey { columns: own, parent: parent.source.clone(), parent_columns };
            if alike && !table.foreign_keys.contains(&key) {
                table.foreign_keys.push(key);
            }
        }
        _ => {}
    }
    Ok(())
}

fn positions(table: &Table, names: &[Name], dialect: Dialect) -> Result<Vec<usize>> {
    let position = |name: &Name| {
        table.columns.iter().position(|column| name.means(&column.name, dialect)).ok_or_else(|| {
            Error::new(ErrorCode::Schema, format!("`{}` has no column `{}`", table.source.text(), name.text))
                .with_nearest(&name.text, table.columns.iter().map(|column| column.name.as_str()))
        })
    };
    names.iter().map(position).collect()
}
