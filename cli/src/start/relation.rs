//! A table as the source of mappings: what identifies its rows, its SQL, and where its foreign keys lead.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::sync::Arc;

use itertools::Itertools;
use ontide_core::expr::Column;
use ontide_core::plan::{Plan, Scan, Slice};
use ontide_core::schema::{ForeignKey, Storage, Table, TableSource};
use ontide_core::sql::{self, Dialect};
use ontide_core::value::Value;
use ontide_core::{Error, ErrorCode, Result};
use ontide_sources::Database;

use super::names::{unused, words};

/// What numbers the rows of a table that has no key.
const ROW_NUMBER: &str = "row_nr";
/// How many rows are looked at before a column is taken to identify them.
const KEY_SAMPLE: u64 = 1_000_000;
const INDENT: &str = "           ";
const WIDTH: usize = 100;

pub(super) struct Relation<'d> {
    database: &'d Database,
    pub table: Arc<Table>,
    /// With its schema if another table has the same name.
    pub name: String,
    /// What the mappings call each column.
    pub aliases: Vec<String>,
    pub key: Option<Vec<usize>>,
}

/// The rows of a foreign key, and the columns in them that identify the parent.
pub(super) struct Reference {
    /// `None` if the child's own rows will do.
    pub join: Option<String>,
    pub parent: usize,
    pub values: Vec<String>,
}

impl<'d> Relation<'d> {
    pub fn all(database: &'d Database) -> Result<Vec<Self>> {
        let mut tables = database.declared_schema()?.tables;
        tables.retain(|table| !table.columns.is_empty());
        if tables.is_empty() {
            let error = Error::new(ErrorCode::Schema, "the database has no tables");
            return Err(error.with_hint("check the database's name in the URL"));
        }
        let counts = tables.iter().map(|table| table.source.text()).counts();
        let name = |table: &Table| match &table.source {
            TableSource::Named { schema: Some(schema), name } if counts[name.as_str()] > 1 => {
                format!("{schema}.{name}")
            }
            source => source.text().to_owned(),
        };
        Ok(tables.iter().map(|table| Self::new(database, table.clone(), name(table))).collect())
    }

    fn new(database: &'d Database, table: Arc<Table>, name: String) -> Self {
        let mut taken = HashSet::from([ROW_NUMBER, "begin_at", "end_at"].map(String::from));
        let alias = |name: &str| {
            let is_plain = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
            let alias = if is_plain { name.to_owned() } else { words(name).join("_") };
            let starts_well = alias.starts_with(|c: char| c.is_alphabetic() || c == '_');
            unused(&if starts_well { alias } else { format!("c{alias}") }, &mut taken)
        };
        let aliases = table.columns.iter().map(|column| column.name.as_str()).map(alias).collect();
        let mut relation = Self { database, table, name, aliases, key: None };
        let keys = &relation.table.keys;
        let is_filled = |key: &&Vec<usize>| key.iter().all(|&at| !relation.table.columns[at].nullable);
        // SQLite lets most primary keys hold NULLs.
        let key = keys.iter().find(is_filled).or_else(|| keys.iter().find(|key| relation.identifies(key)));
        relation.key = key.cloned();
        relation
    }

    /// Some columns of the first rows, up to one that cannot be read.
    pub fn sample(&self, columns: &[usize], limit: u64) -> Vec<Vec<Value>> {
        let column = |&at: &usize| (Column::new(self.aliases[at].as_str(), self.table.columns[at].ty), at);
        let scan = Plan::Scan(Scan { table: self.table.clone(), columns: columns.iter().map(column).collect() });
        let plan = Plan::Slice(Slice { input: Box::new(scan), order: Vec::new(), offset: 0, limit: Some(limit) });
        let mut rows = Vec::new();
        let _ = sql::statement(&plan, self.database.dialect()).and_then(|statement| {
            self.database.run(&statement, |row| {
                rows.push(row.to_vec());
                Ok(ControlFlow::Continue(()))
            })
        });
        rows
    }

    /// Whether the first rows all have these columns, and differ in them.
    pub fn identifies(&self, columns: &[usize]) -> bool {
        let rows = self.sample(columns, KEY_SAMPLE);
        !rows.iter().flatten().any(Value::is_null) && rows.iter().all_unique()
    }

    pub fn columns(&self) -> Vec<usize> {
        (0..self.aliases.len()).collect()
    }

    pub fn aliases_of(&self, columns: &[usize]) -> Vec<String> {
        columns.iter().map(|&at| self.aliases[at].clone()).collect()
    }

    /// The columns of [`Self::source`] that identify a row.
    pub fn identifiers(&self) -> Vec<String> {
        self.key.as_ref().map_or(vec![ROW_NUMBER.to_owned()], |key| self.aliases_of(key))
    }

    pub fn source(&self) -> String {
        let sortable = |at: usize| match (self.database.dialect(), &self.table.columns[at].storage) {
            (Dialect::Postgres, Storage::Other(_)) => format!("CAST({} AS text)", self.spelled(at)),
            _ => self.spelled(at),
        };
        let order = self.columns().into_iter().map(sortable).join(", ");
        let number = self.key.is_none().then(|| format!("ROW_NUMBER() OVER (ORDER BY {order}) AS {ROW_NUMBER}"));
        self.select("SELECT", &self.columns(), number)
    }

    /// A column as SQL spells it.
    pub fn spelled(&self, at: usize) -> String {
        self.database.dialect().identifier(&self.table.columns[at].name)
    }

    /// A query for some columns, under their aliases, and some further items.
    pub fn select(&self, keyword: &str, columns: &[usize], more: impl IntoIterator<Item = String>) -> String {
        let dialect = self.database.dialect();
        let item = |&at: &usize| match &self.aliases[at] {
            alias if *alias == self.table.columns[at].name => self.spelled(at),
            alias => format!("{} AS {}", self.spelled(at), dialect.identifier(alias)),
        };
        let (mut sql, mut line) = (keyword.to_owned(), 0);
        for item in columns.iter().map(item).chain(more) {
            if sql.len() - line + item.len() > WIDTH && sql.ends_with(',') {
                line = sql.len();
                sql += &format!("\n{INDENT}      ");
            }
            sql += &format!(" {item},");
        }
        sql.pop();
        let schema = if let TableSource::Named { schema, .. } = &self.table.source { schema.as_deref() } else { None };
        let table = schema.into_iter().chain([self.table.source.text()]).map(|part| dialect.identifier(part)).join(".");
        format!("{sql}\n{INDENT}FROM {table}")
    }

    pub fn reference(&self, key: &ForeignKey, relations: &[Self]) -> Option<Reference> {
        let (number, parent) = relations.iter().find_position(|other| other.table.source == key.parent)?;
        let own = |wanted: &usize| Some(key.columns[key.parent_columns.iter().position(|at| at == wanted)?]);
        if let Some(columns) = parent.key.as_ref().and_then(|key| key.iter().map(own).collect::<Option<Vec<_>>>()) {
            return Some(Reference { join: None, parent: number, values: self.aliases_of(&columns) });
        }
        let quoted = |name: &str| self.database.dialect().identifier(name);
        let mut taken = self.identifiers().iter().map(|name| name.to_lowercase()).collect();
        let values =
            parent.identifiers().iter().map(|name| unused(&format!("parent_{name}"), &mut taken)).collect_vec();
        let mut items = self.identifiers().iter().map(|name| format!("child.{}", quoted(name))).collect_vec();
        let renamed = |(name, alias): (&String, &String)| format!("parent.{} AS {}", quoted(name), quoted(alias));
        items.extend(parent.identifiers().iter().zip(&values).map(renamed));
        let equal = |(&from, &to): (&usize, &usize)| {
            format!("child.{} = parent.{}", quoted(&self.aliases[from]), quoted(&parent.aliases[to]))
        };
        let on = key.columns.iter().zip(&key.parent_columns).map(equal).join(" AND ");
        let (items, child, other) = (items.join(", "), self.source(), parent.source());
        let join = format!("SELECT {items}\n{INDENT}FROM ({child}) AS child\n{INDENT}JOIN ({other}) AS parent ON {on}");
        Some(Reference { join: Some(join), parent: number, values })
    }
}

/// An entry of an `.obda` file. Each pair is a predicate and an object.
pub(super) fn entry(id: &str, subject: &str, pairs: &[String], interval: Option<&str>, source: &str) -> String {
    let (id, pairs) = (id.split_whitespace().join(" "), pairs.join(&format!(" ;\n{INDENT}    ")));
    let interval = interval.map_or(String::new(), |interval| format!("interval   {interval}\n"));
    format!("mappingId  {id}\ntarget     {subject} {pairs} .\n{interval}source     {source}\n")
}

pub(super) fn obda(prefixes: &[(&str, &str)], entries: &[String]) -> String {
    let prefixes = prefixes.iter().map(|(prefix, namespace)| format!("{:<10} {namespace}\n", format!("{prefix}:")));
    let (prefixes, entries) = (prefixes.collect::<String>(), entries.join("\n"));
    format!("[PrefixDeclaration]\n{prefixes}\n[MappingDeclaration] @collection [[\n{entries}]]\n")
}
