//! Tables, their columns and their keys.

mod ddl;
mod mysql;
mod name;
#[cfg(test)]
mod tests;
pub(crate) mod tokens;
mod types;

use std::sync::Arc;

pub(crate) use name::Name;

use crate::value::SqlType;

/// The tables and views of a database.
#[derive(Clone, Debug, Default)]
pub struct Schema {
    /// Where two tables have one name, the first is the one that an unqualified name means.
    pub tables: Vec<Arc<Table>>,
}

/// What a scan reads.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum TableSource {
    /// A table or view, in the database's exact spelling. `schema` is `None` where the bare name finds it.
    Named { schema: Option<String>, name: String },
    /// An opaque relation: SQL that only the database understands.
    Query(String),
    /// One of those, in the source of this name. A database's own schema never has it.
    In(Arc<str>, Box<TableSource>),
}

impl TableSource {
    /// The name of its source, unless that is the project's main database.
    pub fn owner(&self) -> Option<&Arc<str>> {
        if let Self::In(owner, _) = self { Some(owner) } else { None }
    }

    /// Its name in a project, given the name of its source.
    #[must_use]
    pub fn owned_by(&self, owner: Option<&Arc<str>>) -> Self {
        owner.map_or_else(|| self.local().clone(), |owner| Self::In(owner.clone(), Box::new(self.local().clone())))
    }

    /// What its own source calls it.
    pub fn local(&self) -> &Self {
        if let Self::In(_, local) = self { local } else { self }
    }

    /// The table's bare name, or the query.
    pub fn text(&self) -> &str {
        match self {
            Self::Named { name: text, .. } | Self::Query(text) => text,
            Self::In(_, local) => local.text(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Table {
    pub source: TableSource,
    pub columns: Vec<TableColumn>,
    /// Primary and unique keys, as positions in `columns`, the primary key first. Rows with a NULL in a key may repeat.
    pub keys: Vec<Vec<usize>>,
    /// Only those that the data is known to satisfy.
    pub foreign_keys: Vec<ForeignKey>,
}

impl Table {
    /// The table as one of the source of this name, or with `None` as its own source knows it.
    #[must_use]
    pub fn owned_by(&self, owner: Option<&Arc<str>>) -> Self {
        let key = |key: &ForeignKey| ForeignKey { parent: key.parent.owned_by(owner), ..key.clone() };
        let foreign_keys = self.foreign_keys.iter().map(key).collect();
        Self { source: self.source.owned_by(owner), foreign_keys, ..self.clone() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TableColumn {
    pub name: String,
    pub ty: SqlType,
    pub nullable: bool,
    pub storage: Storage,
}

/// How the database holds a column, where that differs from its [`SqlType`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Storage {
    #[default]
    Plain,
    /// Single precision, such as PostgreSQL's `REAL`. Its value is the double that its shortest decimal form denotes.
    Float4,
    /// PostgreSQL's `CHAR(n)`. Its value keeps the padding, which the database's own comparisons ignore.
    Padded(u32),
    /// Text under a collation that equates different strings, such as SQLite's `NOCASE`.
    Collated,
    /// MySQL's text, with the name of its collation or character set, or empty for its database's default.
    Collation(String),
    Uuid,
    /// An SQLite column of decimals without an affinity, which keeps as text those that a real would round.
    LongDecimal,
    /// Any other type, by the database's name for it, or empty if it has none. Its value is its text.
    Other(String),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ForeignKey {
    pub columns: Vec<usize>,
    pub parent: TableSource,
    pub parent_columns: Vec<usize>,
}
