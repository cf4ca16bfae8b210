//! SQL identifiers, and each dialect's rule for what they name.

use crate::sql::Dialect;

/// An identifier as it is written, less its quotes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Name {
    pub text: String,
    pub quoted: bool,
}

impl Name {
    pub fn parse(written: &str) -> Self {
        for (open, close, doubled) in [("\"", "\"", "\"\""), ("`", "`", "``"), ("'", "'", "''"), ("[", "]", "]]")] {
            if let Some(inner) = written.strip_prefix(open).and_then(|rest| rest.strip_suffix(close)) {
                return Self { text: inner.replace(doubled, close), quoted: true };
            }
        }
        Self { text: written.to_owned(), quoted: false }
    }

    /// The parts of a name such as `sales."Order"`.
    pub fn parse_path(written: &str) -> Vec<Self> {
        let mut quote = None;
        let separates = |c: char| {
            match (quote, c) {
                (None, '"' | '`') => quote = Some(c),
                (None, '[') => quote = Some(']'),
                (Some(close), _) if c == close => quote = None,
                _ => {}
            }
            quote.is_none() && c == '.'
        };
        written.split(separates).map(|part| Self::parse(part.trim())).collect()
    }

    /// The spelling that the database gives to what this name declares.
    pub fn stored(&self, dialect: Dialect) -> String {
        if dialect != Dialect::Postgres {
            return self.text.clone();
        }
        let mut stored = if self.quoted { self.text.clone() } else { self.text.to_ascii_lowercase() };
        // PostgreSQL silently cuts names short.
        while stored.len() > 63 {
            stored.pop();
        }
        stored
    }

    pub fn means(&self, stored: &str, dialect: Dialect) -> bool {
        match dialect {
            Dialect::Sqlite | Dialect::MySql | Dialect::DuckDb => self.text.eq_ignore_ascii_case(stored),
            _ if self.text.len() > 63 => self.text == stored || self.stored(dialect) == stored,
            _ if self.quoted => self.text == stored,
            _ => self.text.bytes().map(|byte| byte.to_ascii_lowercase()).eq(stored.bytes()),
        }
    }

    /// Whether this names the schema in which bare names are found by default.
    pub fn is_default_schema(&self, dialect: Dialect) -> bool {
        dialect != Dialect::MySql && self.means(if dialect == Dialect::Postgres { "public" } else { "main" }, dialect)
    }
}
