//! Plans whose columns have SQL names, and the tables that names find.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use sqlparser::ast;

use super::coerce::{Nature, Scalar};
use super::{Lowered, Refusal, syntax};
use crate::expr::Column;
use crate::plan::{Plan, Renaming};
use crate::schema::{Name, Schema, Storage, Table, TableColumn, TableSource};
use crate::sql::Dialect;
use crate::{Error, ErrorCode};

#[derive(Clone, Debug)]
pub(crate) struct Field {
    /// The table or alias that it comes from.
    pub qualifier: Option<Arc<str>>,
    pub name: String,
    pub column: Column,
    pub storage: Storage,
    /// Whether it is a table's own column, to which SQLite gives an affinity.
    pub stored: bool,
    /// The right side of a `USING` pair, which only its qualified name finds.
    pub hidden: bool,
}

impl Field {
    pub(super) fn new(name: String, column: Column, storage: Storage) -> Self {
        Self { qualifier: None, name, column, storage, stored: false, hidden: false }
    }

    pub(super) fn scalar(&self) -> Scalar {
        let is_exact = matches!(self.storage, Storage::Collation(_)) && self.storage.has_plain_equality();
        let storage = if is_exact { Storage::Plain } else { self.storage.clone() };
        Scalar { expr: self.column.expr(), nature: Nature::Typed(storage), stored: self.stored }
    }

    pub(super) fn table_column(&self) -> TableColumn {
        TableColumn { name: self.name.clone(), ty: self.column.ty(), nullable: true, storage: self.storage.clone() }
    }

    pub fn is_from(&self, qualifier: &Name, dialect: Dialect) -> bool {
        self.qualifier.as_ref().is_some_and(|own| qualifier.means(own, dialect))
    }
}

/// A plan, with a field for each of its columns.
#[derive(Clone, Debug)]
pub(crate) struct Relation {
    pub plan: Plan,
    pub fields: Vec<Field>,
}

impl Relation {
    pub(super) fn scan(table: Arc<Table>) -> Self {
        let plan = Plan::scan(table.clone());
        let field = |(column, declared): (Column, &TableColumn)| {
            // The plan's comparisons of long decimals are exact, which SQLite's own are not.
            let storage = Some(declared.storage.clone()).filter(|storage| *storage != Storage::LongDecimal);
            Field { stored: true, ..Field::new(declared.name.clone(), column, storage.unwrap_or_default()) }
        };
        Self { fields: plan.columns().into_iter().zip(&table.columns).map(field).collect(), plan }
    }

    pub(super) fn renamed(&self) -> Self {
        let mut renaming = Renaming::default();
        let plan = self.plan.renamed(&mut renaming);
        let field = |field: &Field| Field { column: renaming.column(&field.column), ..field.clone() };
        Self { plan, fields: self.fields.iter().map(field).collect() }
    }
}

/// The error for a name that no field has.
pub(crate) fn unknown_column<'f>(name: &Name, fields: impl Iterator<Item = &'f Field>) -> Error {
    let names: Vec<_> = fields.map(|field| field.name.as_str()).collect();
    let error = Error::new(ErrorCode::Mapping, format!("the source has no column `{}`", name.text));
    if let Some(spelling) = names.iter().find(|known| known.eq_ignore_ascii_case(&name.text)) {
        return error.with_hint(format!("case matters in this name: write `\"{spelling}\"`"));
    }
    let shown: Vec<_> = names.iter().take(12).map(|name| format!("`{name}`")).collect();
    let more = if names.len() > shown.len() { ", …" } else { "" };
    let error = if names.is_empty() { error } else { error.with_hint(format!("it has {}{more}", shown.join(", "))) };
    error.with_nearest(&name.text, names)
}

/// A table after its schema and its name.
type Listed<'a> = (Option<&'a str>, &'a str, &'a Arc<Table>);

pub(super) struct Catalog<'a> {
    pub dialect: Dialect,
    /// The name of the source that has the tables.
    pub owner: Option<Arc<str>>,
    /// Whether it serves SQL that reads several sources.
    pub is_mixed: bool,
    /// By their names in lower case.
    tables: FxHashMap<String, Vec<Listed<'a>>>,
}

impl<'a> Catalog<'a> {
    pub fn new(schema: &'a Schema, dialect: Dialect) -> Self {
        let mut tables: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for table in &schema.tables {
            if let TableSource::Named { schema, name } = table.source.local() {
                tables.entry(name.to_ascii_lowercase()).or_default().push((schema.as_deref(), name.as_str(), table));
            }
        }
        Self { dialect, owner: None, is_mixed: false, tables }
    }

    pub fn table(&self, path: &[&ast::Ident]) -> Lowered<&'a Arc<Table>> {
        let (schema, ident) = match *path {
            [ident] => (None, ident),
            [schema, ident] => (Some(syntax::name(schema)), ident),
            _ => return Err(Refusal::Opaque),
        };
        let name = syntax::name(ident);
        let similar = self.tables.get(&name.stored(self.dialect).to_ascii_lowercase()).map_or(&[][..], Vec::as_slice);
        let in_schema = |own: Option<&str>| match (&schema, own) {
            (None, _) => true,
            (Some(schema), Some(own)) => schema.means(own, self.dialect),
            (Some(schema), None) => schema.is_default_schema(self.dialect),
        };
        let found = similar.iter().filter(|(own, text, _)| name.means(text, self.dialect) && in_schema(*own));
        // The names of two of MySQL's tables may differ in case alone.
        if let Some((.., table)) = found.min_by_key(|(_, text, _)| self.dialect == Dialect::MySql && name.text != *text)
        {
            return Ok(table);
        }
        let written = schema.iter().chain([&name]).map(|part| part.text.as_str()).collect::<Vec<_>>().join(".");
        let error = Error::new(ErrorCode::Mapping, format!("there is no table `{written}`"));
        let error = match similar.first() {
            Some((_, text, _)) if !name.means(text, self.dialect) => {
                error.with_hint(format!("case matters in this name: write `\"{text}\"`"))
            }
            Some((own, text, _)) => error.with_hint(match own {
                Some(own) => format!("did you mean `{own}.{text}`?"),
                None => format!("did you mean `{text}`?"),
            }),
            None if self.tables.is_empty() => error.with_hint("the database or schema has no tables at all"),
            None => error.with_nearest(&name.text, self.tables.values().flatten().map(|(_, name, _)| *name)),
        };
        Err(Refusal::Invalid(error, ident.clone()))
    }
}
