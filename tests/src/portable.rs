//! One script for every database: PostgreSQL's names for types, put into those of the others.

use ontide_core::sql::Dialect;

/// A text is short enough for three in a key.
const MYSQL: [(&str, &str); 8] = [
    ("text", "VARCHAR(255)"),
    ("numeric", "DECIMAL(57, 28)"),
    ("float", "DOUBLE"),
    ("real", "FLOAT"),
    ("time", "TIME(6)"),
    ("timestamp", "DATETIME(6)"),
    ("timestamptz", "TIMESTAMP(6)"),
    ("bytea", "BLOB"),
];
const DUCKDB: [(&str, &str); 2] = [("numeric", "DECIMAL(38, 18)"), ("float", "DOUBLE")];

/// Changes the types that have no size, in the script's `CREATE TABLE` statements.
pub fn portable(script: &str, dialect: Dialect) -> String {
    let types = match dialect {
        Dialect::MySql => &MYSQL[..],
        Dialect::DuckDb => &DUCKDB,
        _ => return script.to_owned(),
    };
    let (mut changed, mut quote, mut is_table, mut previous) = (String::new(), None, false, "");
    let is_letter = |c: char| c.is_alphanumeric() || c == '_';
    let mut rest = script;
    while let Some(first) = rest.chars().next() {
        let length =
            if is_letter(first) { rest.find(|c| !is_letter(c)).unwrap_or(rest.len()) } else { first.len_utf8() };
        let word;
        (word, rest) = rest.split_at(length);
        match (quote, first) {
            (None, '\'' | '"') => quote = Some(first),
            (Some(open), _) if open == first => quote = None,
            (None, ';') => is_table = false,
            (None, _) => is_table |= previous.eq_ignore_ascii_case("create") && word.eq_ignore_ascii_case("table"),
            _ => {}
        }
        let is_type =
            is_table && quote.is_none() && !matches!(previous, "(" | ",") && !rest.trim_start().starts_with('(');
        let own = types.iter().find(|(name, _)| is_type && name.eq_ignore_ascii_case(word));
        changed += own.map_or(word, |(_, own)| own);
        previous = if first.is_whitespace() { previous } else { word };
    }
    changed
}
