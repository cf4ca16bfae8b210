//! What MySQL's DDL says beyond the standard: indexes among the columns, and collations.

use super::tokens::Cursor;
use super::{Name, Storage, Table};

pub(super) fn is_index(item: &Cursor) -> bool {
    ["key", "index", "fulltext", "spatial", "vector key", "vector index", "period for"]
        .iter()
        .any(|words| item.at(words))
}

/// The collation or character set that the next words name. A name that could not stand in SQL as it is counts as none.
pub(super) fn collation(mut words: Cursor) -> Option<String> {
    words.eat_any(&["collate", "character set", "charset"]).then_some(())?;
    words.eat("=");
    let name = Name::parse(words.0.first()?.text).text.to_ascii_lowercase();
    name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_').then_some(name)
}

/// Gives the collation in a table's options to the columns that have none of their own.
pub(super) fn apply_default(table: &mut Table, options: Cursor) {
    let named = (0..options.0.len()).filter_map(|at| collation(Cursor(&options.0[at..])));
    // A collation's name begins with that of its character set.
    let default = named.max_by_key(String::len).unwrap_or_default();
    for column in &mut table.columns {
        if column.storage == Storage::Collation(String::new()) {
            column.storage = Storage::Collation(default.clone());
        }
    }
}
