//! Columns of files whose type is in doubt.
//!
//! Refusing to read them is not enough: a wrong type can make a query empty, so that nothing is read at all.

use ontide_core::schema::Schema;
use ontide_core::{Document, Inputs, Result};
use ontide_sources::Database;

/// The files that may name a column.
pub(super) fn readers(inputs: &Inputs) -> Vec<Document> {
    inputs.mappings.iter().chain(&inputs.ontop.lenses).cloned().collect()
}

/// A source's schema, unless one of the files names a column that is in doubt.
pub(super) fn checked(database: &Database, schema: Schema, readers: &[Document]) -> Result<Schema> {
    let mut doubts = database.doubts()?.into_iter();
    let named = doubts.find(|(column, _)| readers.iter().any(|file| mentions(file.text(), column)));
    named.map_or(Ok(schema), |(_, doubt)| Err(doubt))
}

/// Whether a text has a name as a word of its own, other than in an IRI.
fn mentions(text: &str, name: &str) -> bool {
    let (text, is_word) = (text.to_lowercase(), |c: char| c.is_alphanumeric() || c == '_');
    text.match_indices(&name.to_lowercase()).any(|(at, name)| {
        !text[..at].ends_with(|c| is_word(c) || ":/#".contains(c)) && !text[at + name.len()..].starts_with(is_word)
    })
}
