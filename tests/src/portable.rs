//! One script for every database: PostgreSQL's types and binary constants, put into the words of the others.

use ontide_core::sql::Dialect;

/// A text is short enough for four in a key.
const MYSQL: [(&str, &str); 8] = [
    ("text", "VARCHAR(190)"),
    ("numeric", "DECIMAL(57, 28)"),
    ("float", "DOUBLE"),
    ("real", "FLOAT"),
    ("time", "TIME(6)"),
    ("timestamp", "DATETIME(6)"),
    ("timestamptz", "TIMESTAMP(6)"),
    ("bytea", "BLOB"),
];
const DUCKDB: [(&str, &str); 2] = [("numeric", "DECIMAL(38, 18)"), ("float", "DOUBLE")];

/// Changes the types that have no size, in the script's `CREATE TABLE` statements. On DuckDB it also drops a table's
/// `FOREIGN KEY` to itself, which would refuse rows that are inserted together.
pub fn portable(script: &str, dialect: Dialect) -> String {
    let types = match dialect {
        Dialect::MySql => &MYSQL[..],
        Dialect::DuckDb => &DUCKDB,
        _ => return script.to_owned(),
    };
    let (mut changed, mut table, mut previous, mut rest) = (String::new(), None, ["", ""], script);
    while let Some(first) = rest.chars().next() {
        let is_letter = |c: char| c.is_alphanumeric() || c == '_';
        let length = match first {
            '\'' | '"' => rest[1..].find(first).map_or(rest.len(), |end| end + 2),
            _ if is_letter(first) => rest.find(|c| !is_letter(c)).unwrap_or(rest.len()),
            _ => first.len_utf8(),
        };
        let word;
        (word, rest) = rest.split_at(length);
        if first.is_whitespace() {
            changed += word;
            continue;
        }
        if word == ";" || previous.join(" ").eq_ignore_ascii_case("create table") {
            table = Some(word).filter(|_| word != ";");
        }
        let is_type = table.is_some_and(|name| name != word)
            && !matches!(previous[1], "(" | ",")
            && !rest.trim_start().starts_with('(');
        let is_own_parent = dialect == Dialect::DuckDb && previous == [")", "REFERENCES"] && table == Some(word);
        if let Some((_, own)) = types.iter().find(|(name, _)| is_type && name.eq_ignore_ascii_case(word)) {
            changed += own;
        } else if let Some(digits) = word.strip_prefix("'\\x").filter(|_| script.contains("BYTEA")) {
            changed += &format!("unhex('{digits})");
        } else if let Some(start) = changed.rfind("FOREIGN KEY").filter(|_| is_own_parent) {
            changed.truncate(changed[..start].rfind(',').unwrap_or(start));
            rest = rest.split_once(')').map_or(rest, |(_, after)| after);
        } else {
            changed += word;
        }
        previous = [previous[1], word];
    }
    changed
}
