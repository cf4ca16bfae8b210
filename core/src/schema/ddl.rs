//! Tables and keys from `CREATE` and `ALTER` statements.
//!
//! Only names, types and constraints matter here, so this reads tokens and passes over the rest. A full parser would
//! reject a whole table for one storage option or default value that it does not know.

use std::sync::Arc;

use indexmap::IndexMap;

use super::tokens::{Cursor, Statements, Token};
use super::{ForeignKey, Name, Schema, Storage, Table, TableColumn, TableSource, mysql};
use crate::sql::Dialect;
use crate::value::SqlType;
use crate::{Document, Error, ErrorCode, Result};

/// The words that end a column's type.
const COLUMN_OPTIONS: [&str; 17] = [
    "constraint",
    "primary",
    "not",
    "null",
    "unique",
    "check",
    "default",
    "collate",
    "references",
    "generated",
    "as",
    "storage",
    "compression",
    "auto_increment",
    "character set",
    "charset",
    "comment",
];

impl Schema {
    /// Reads the tables, views and keys of a script, and skips its other statements.
    ///
    /// SQLite's foreign keys are left out, as it does not enforce them by default.
    pub fn from_ddl(document: &Document, dialect: Dialect) -> Result<Self> {
        let mut reader =
            Reader { document, dialect, tables: IndexMap::new(), references: Vec::new(), integers: Vec::new() };
        for statement in Statements::new(document.text(), dialect) {
            let tokens = statement.map_err(|at| {
                Error::new(ErrorCode::Schema, "this quote or comment is never closed").at(&document.span(at..at + 1))
            })?;
            reader.statement(Cursor(&tokens))?;
        }
        reader.resolve_references()?;
        for column in reader.tables.values_mut().flat_map(|table| &mut Arc::make_mut(table).columns) {
            column.nullable |= column.has_zero_dates(dialect);
        }
        Ok(reader.schema())
    }
}

/// A table's schema and name, in the form in which the dialect compares them.
type Key = (Option<String>, String);

/// A foreign key, whose parent may be declared later.
struct Reference<'a> {
    child: Key,
    columns: Vec<usize>,
    parent: Key,
    parent_token: Token<'a>,
    parent_columns: Vec<Token<'a>>,
}

struct Reader<'a> {
    document: &'a Document,
    dialect: Dialect,
    tables: IndexMap<Key, Arc<Table>>,
    references: Vec<Reference<'a>>,
    /// The columns of the latest table whose type is spelled `INTEGER`.
    integers: Vec<usize>,
}

impl<'a> Reader<'a> {
    fn schema(&self) -> Schema {
        let mut tables: Vec<_> = self.tables.values().cloned().collect();
        tables.sort_by_key(|table| matches!(table.source, TableSource::Named { schema: Some(_), .. }));
        Schema { tables }
    }

    fn error(&self, token: &Token, message: impl Into<String>) -> Error {
        Error::new(ErrorCode::Schema, message).at(&self.document.span(token.range()))
    }

    fn statement(&mut self, mut cursor: Cursor<'_, 'a>) -> Result<()> {
        let first = &cursor.0[0];
        if cursor.eat("create") {
            while cursor.eat_any(&["or replace", "global", "local", "temporary", "temp", "unlogged", "foreign"]) {}
            if ["algorithm", "definer", "sql security"].iter().any(|words| cursor.at(words)) {
                while !cursor.at("view") && cursor.take().is_some() {}
            }
            if cursor.eat_any(&["table", "view", "materialized view"]) {
                return self.create_table(first, cursor);
            } else if cursor.eat("unique index") {
                return self.unique_index(first, cursor);
            }
        } else if cursor.eat("alter table") {
            return self.alter_table(first, cursor);
        } else if cursor.eat_any(&["drop table", "drop view"]) {
            cursor.eat("if exists");
            for mut name in cursor.split() {
                let (key, ..) = self.table_name(first, &mut name)?;
                self.tables.shift_remove(&key);
                self.references.retain(|reference| reference.child != key && reference.parent != key);
            }
        }
        Ok(())
    }

    fn table_name(&self, near: &Token, cursor: &mut Cursor<'_, 'a>) -> Result<(Key, TableSource, Token<'a>)> {
        let mut parts = Vec::new();
        let token = loop {
            let Some([token]) = cursor.take() else { return Err(self.error(near, "expected the name of a table")) };
            parts.push(Name::parse(token.text));
            if !cursor.eat(".") {
                break token.clone();
            }
        };
        let name = parts[parts.len() - 1].stored(self.dialect);
        let schema = parts.iter().rev().nth(1).filter(|schema| !schema.is_default_schema(self.dialect));
        let schema = schema.map(|schema| schema.stored(self.dialect));
        let fold = |text: &str| {
            if matches!(self.dialect, Dialect::Sqlite | Dialect::DuckDb) {
                text.to_ascii_lowercase()
            } else {
                text.into()
            }
        };
        Ok(((schema.as_deref().map(fold), fold(&name)), TableSource::Named { schema, name }, token))
    }

    fn create_table(&mut self, first: &Token, mut cursor: Cursor<'_, 'a>) -> Result<()> {
        let if_absent = cursor.eat("if not exists");
        let (key, source, token) = self.table_name(first, &mut cursor)?;
        if if_absent && self.tables.contains_key(&key) {
            return Ok(());
        }
        let mut table = Table { source, columns: Vec::new(), keys: Vec::new(), foreign_keys: Vec::new() };
        if cursor.eat("partition of") {
            let (parent, ..) = self.table_name(first, &mut cursor)?;
            table.columns = self.tables.get(&parent).map(|parent| parent.columns.clone()).unwrap_or_default();
        } else if cursor.has("as") {
            table.columns = self.view_columns(cursor);
        } else {
            self.integers.clear();
            let items = cursor.list();
            let items = items.ok_or_else(|| self.error(&token, "expected the table's columns, in parentheses"))?;
            if cursor.eat("inherits") {
                self.inherit(&token, &mut table, cursor.list().unwrap_or_default())?;
            }
            let (constraints, columns): (Vec<_>, Vec<_>) = items.into_iter().partition(|item| self.is_constraint(item));
            for item in columns.into_iter().chain(constraints) {
                self.item(&token, &key, &mut table, item)?;
            }
            if self.dialect == Dialect::MySql {
                mysql::apply_default(&mut table, cursor);
                self.references.retain(|reference| reference.child != key || !cursor.has("myisam"));
            }
            if cursor.has("without rowid") {
                table.keys.iter().take(1).flatten().for_each(|&position| table.columns[position].nullable = false);
            }
        }
        if !table.columns.is_empty() {
            self.tables.insert(key, Arc::new(table));
        }
        Ok(())
    }

    /// A parent's rows include its children's, which its keys do not cover.
    fn inherit(&mut self, near: &Token, table: &mut Table, parents: Vec<Cursor<'_, 'a>>) -> Result<()> {
        for mut parent in parents {
            let (key, ..) = self.table_name(near, &mut parent)?;
            if let Some(parent) = self.tables.get_mut(&key) {
                table.columns.extend(parent.columns.iter().cloned());
                Arc::make_mut(parent).keys.clear();
                self.references.retain(|reference| reference.child != key);
            }
        }
        Ok(())
    }

    /// Empty if the query does not show them.
    fn view_columns(&self, mut cursor: Cursor) -> Vec<TableColumn> {
        let names = cursor.list().unwrap_or_default();
        while !cursor.eat("as") && cursor.take().is_some() {}
        let mut query = cursor.0;
        let options = ["with data", "with no data", "with check", "with local check", "with cascaded check"];
        if let Some(end) = (0..query.len()).find(|&i| options.iter().any(|words| Cursor(&query[i..]).at(words))) {
            query = &query[..end];
        }
        let (Some(first), Some(last)) = (query.first(), query.last()) else { return Vec::new() };
        let sql = &self.document.text()[first.start..last.range().end];
        let mut columns = crate::mapping::infer_columns(sql, &self.schema(), self.dialect);
        for (column, name) in columns.iter_mut().zip(names.iter().filter_map(|name| name.0.first())) {
            column.name = Name::parse(name.text).stored(self.dialect);
        }
        columns
    }

    fn alter_table(&mut self, first: &Token, mut cursor: Cursor<'_, 'a>) -> Result<()> {
        let if_present = cursor.eat("if exists");
        cursor.eat("only");
        let (key, _, token) = self.table_name(first, &mut cursor)?;
        let Some(mut table) = self.tables.get(&key).map(|table| Table::clone(table)) else {
            // Dumps also say `ALTER TABLE` of sequences and views.
            return if cursor.at("add") && !if_present { Err(self.unknown_table(&token)) } else { Ok(()) };
        };
        for mut action in cursor.split() {
            let Some(verb) = action.0.first() else { continue };
            if action.eat("add") {
                action.eat("column");
                action.eat("if not exists");
                self.item(&token, &key, &mut table, action)?;
            } else if action.eat_any(&["alter column", "alter"]) && !action.at("constraint") {
                let Some([name]) = action.take() else { continue };
                let position = self.position(&table, name)?;
                let column = &mut table.columns[position];
                if action.eat_any(&["set data type", "type"]) {
                    let declared = self.declared_type(&mut action);
                    *column = TableColumn::declared(&column.name, declared, column.nullable, self.dialect);
                }
                column.nullable = action.at("drop not null") || column.nullable && !action.at("set not null");
            } else if action.eat_any(&["modify column", "modify"]) {
                let (Some([name]), mut rest) = (action.0.first_chunk(), Cursor(action.0.get(1..).unwrap_or(&[])))
                else {
                    continue;
                };
                let position = self.position(&table, name)?;
                let old = table.columns[position].clone();
                let is_in_primary_key = !old.nullable && table.keys.first().is_some_and(|key| key.contains(&position));
                table.columns[position] =
                    TableColumn::declared(&old.name, self.declared_type(&mut rest), !is_in_primary_key, self.dialect);
                self.item(&token, &key, &mut table, action)?;
            } else if action.at("drop") && !action.at("drop constraint if exists")
                || ["rename", "change", "convert"].iter().any(|verb| action.at(verb))
            {
                return Err(Error::unsupported(format!("`ALTER TABLE … {}`", verb.text.to_uppercase()))
                    .at(&self.document.span(verb.range()))
                    .with_hint("give the schema as it stands, such as the output of `pg_dump --schema-only`"));
            }
        }
        self.tables.insert(key, Arc::new(table));
        Ok(())
    }

    /// Only an index on plain columns and all rows gives a key.
    fn unique_index(&mut self, first: &Token, mut cursor: Cursor<'_, 'a>) -> Result<()> {
        while !cursor.eat("on") && cursor.take().is_some() {}
        cursor.eat("only");
        let (key, ..) = self.table_name(first, &mut cursor)?;
        if cursor.eat("using") {
            cursor.take();
        }
        let (Some(table), Some(items)) = (self.tables.get(&key), cursor.list()) else { return Ok(()) };
        let is_plain = |item: &Cursor| item.0.iter().all(|token| token.text.starts_with(starts_name));
        if !cursor.has("where") && !items.is_empty() && items.iter().all(is_plain) {
            let columns = self.positions(table, &items)?;
            add_key(Arc::make_mut(&mut self.tables[&key]), columns, false);
        }
        Ok(())
    }

    /// A column, or a table constraint.
    fn item(&mut self, near: &Token, key: &Key, table: &mut Table, mut item: Cursor<'_, 'a>) -> Result<()> {
        if self.is_constraint(&item) {
            if item.eat("constraint") && !self.is_constraint(&item) {
                item.take();
            }
            let primary = item.eat("primary key");
            let foreign = item.eat("foreign key");
            let unique = item.eat_any(&["unique nulls not distinct", "unique nulls distinct", "unique"]);
            // MySQL may name the index here.
            while (primary || foreign || unique)
                && self.dialect == Dialect::MySql
                && !item.at("(")
                && item.take().is_some()
            {}
            let is_on_columns = |names: &Vec<Cursor>| !names.is_empty() && !names.iter().any(|name| name.at("("));
            let Some(names) = item.list().filter(is_on_columns) else { return Ok(()) };
            let columns = self.positions(table, &names)?;
            if foreign && item.eat("references") {
                self.reference(near, key, columns, &mut item)?;
            } else if primary || unique {
                self.key(table, columns, primary);
            }
            return Ok(());
        }
        if item.eat("like") {
            let (model, _, token) = self.table_name(near, &mut item)?;
            table.columns.extend(self.tables.get(&model).ok_or_else(|| self.unknown_table(&token))?.columns.clone());
            return Ok(());
        }
        let Some([name]) = item.take() else { return Err(self.error(near, "expected the name of a column")) };
        let declared = self.declared_type(&mut item);
        if declared.is_empty() && self.dialect != Dialect::Sqlite {
            return Err(self.error(name, format!("the column `{}` has no type", name.text)));
        }
        let position = self.position(table, name).unwrap_or(table.columns.len());
        if position == table.columns.len() {
            let name = Name::parse(name.text).stored(self.dialect);
            table.columns.push(TableColumn::declared(&name, declared, true, self.dialect));
        }
        if declared.eq_ignore_ascii_case("integer") {
            self.integers.push(position);
        }
        loop {
            let column = &mut table.columns[position];
            if item.eat("not null") {
                column.nullable = false;
            } else if item.eat("primary key") {
                self.key(table, vec![position], true);
            } else if item.eat("unique") {
                self.key(table, vec![position], false);
            } else if self.dialect != Dialect::MySql && item.eat("references") {
                self.reference(near, key, vec![position], &mut item)?;
            } else if let (Storage::Collation(own), Some(name)) = (&mut column.storage, mysql::collation(item)) {
                *own = name;
                item.take();
            } else if item.eat("collate") {
                let collation = item.0.first().map(|token| Name::parse(token.text).text.to_ascii_lowercase());
                let is_loose =
                    self.dialect == Dialect::DuckDb || matches!(collation.as_deref(), Some("nocase" | "rtrim"));
                if column.ty == SqlType::Text && is_loose {
                    column.storage = Storage::Collated;
                }
            } else if item.take().is_none() {
                return Ok(());
            }
        }
    }

    fn is_constraint(&self, item: &Cursor) -> bool {
        let starts = ["constraint", "primary key", "foreign key", "unique", "check", "exclude using", "exclude ("];
        starts.iter().any(|words| item.at(words)) || self.dialect == Dialect::MySql && mysql::is_index(item)
    }

    fn declared_type(&self, item: &mut Cursor) -> &'a str {
        let all = item.0;
        while !item.at("using") && !COLUMN_OPTIONS.iter().any(|word| item.at(word)) && item.take().is_some() {}
        let tokens = &all[..all.len() - item.0.len()];
        tokens
            .first()
            .zip(tokens.last())
            .map_or("", |(first, last)| &self.document.text()[first.start..last.range().end])
    }

    fn key(&self, table: &mut Table, columns: Vec<usize>, primary: bool) {
        // SQLite lets a primary key hold NULL, unless it is the row id.
        let is_row_id = matches!(columns[..], [only] if self.integers.contains(&only));
        if primary && (self.dialect != Dialect::Sqlite || is_row_id) {
            columns.iter().for_each(|&position| table.columns[position].nullable = false);
        }
        add_key(table, columns, primary);
    }

    fn reference(&mut self, near: &Token, child: &Key, columns: Vec<usize>, item: &mut Cursor<'_, 'a>) -> Result<()> {
        let (parent, _, parent_token) = self.table_name(near, item)?;
        let parent_columns = item.list().iter().flatten().filter_map(|name| name.0.first().cloned()).collect();
        if self.dialect != Dialect::Sqlite && !item.has("not valid") && !item.has("not enforced") {
            self.references.push(Reference { child: child.clone(), columns, parent, parent_token, parent_columns });
        }
        Ok(())
    }

    fn resolve_references(&mut self) -> Result<()> {
        for reference in std::mem::take(&mut self.references) {
            let token = &reference.parent_token;
            let parent = self.tables.get(&reference.parent).ok_or_else(|| self.unknown_table(token))?;
            let parent_columns = match &reference.parent_columns[..] {
                [] => parent.keys.first().cloned().unwrap_or_default(),
                names => names.iter().map(|name| self.position(parent, name)).collect::<Result<_>>()?,
            };
            if parent_columns.len() != reference.columns.len() {
                return Err(self.error(token, format!("the foreign key does not match a key of `{}`", token.text)));
            }
            let is_exact = |(&from, &to): (&usize, &usize)| {
                self.tables
                    .get(&reference.child)
                    .is_some_and(|child| child.columns[from].compares_exactly_with(&parent.columns[to]))
            };
            // InnoDB lets a foreign key refer to columns that are not unique.
            let is_key = parent.keys.iter().any(|key| key.iter().all(|column| parent_columns.contains(column)));
            if self.dialect != Dialect::Postgres
                && !(is_key && reference.columns.iter().zip(&parent_columns).all(is_exact))
            {
                continue;
            }
            let foreign_key = ForeignKey { columns: reference.columns, parent: parent.source.clone(), parent_columns };
            if let Some(child) = self.tables.get_mut(&reference.child) {
                Arc::make_mut(child).foreign_keys.push(foreign_key);
            }
        }
        Ok(())
    }

    fn positions(&self, table: &Table, names: &[Cursor]) -> Result<Vec<usize>> {
        names.iter().filter_map(|name| name.0.first()).map(|name| self.position(table, name)).collect()
    }

    fn position(&self, table: &Table, token: &Token) -> Result<usize> {
        let name = Name::parse(token.text);
        table.columns.iter().position(|column| name.means(&column.name, self.dialect)).ok_or_else(|| {
            self.error(token, format!("the table has no column `{}`", name.text))
                .with_nearest(&name.text, table.columns.iter().map(|column| column.name.as_str()))
        })
    }

    fn unknown_table(&self, token: &Token) -> Error {
        let name = Name::parse(token.text).text;
        self.error(token, format!("there is no table `{name}`"))
            .with_nearest(&name, self.tables.keys().map(|(_, name)| name.as_str()))
    }
}

fn starts_name(c: char) -> bool {
    c.is_alphabetic() || "_\"`[".contains(c)
}

fn add_key(table: &mut Table, columns: Vec<usize>, primary: bool) {
    if primary {
        table.keys.retain(|key| *key != columns);
        table.keys.insert(0, columns);
    } else if !columns.is_empty() && !table.keys.contains(&columns) {
        table.keys.push(columns);
    }
}
