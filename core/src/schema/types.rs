//! What a declared type name means in each dialect.

use super::{Storage, TableColumn};
use crate::sql::Dialect;
use crate::value::SqlType;

impl TableColumn {
    /// A column of a type as DDL or the database's catalogue spells it. The name is taken as it is.
    pub fn declared(name: &str, declared_type: &str, nullable: bool, dialect: Dialect) -> Self {
        let (words, size) = split(declared_type);
        let known = if dialect == Dialect::Sqlite { sqlite(&words) } else { postgres(&words, size) };
        let (ty, storage) = known.unwrap_or_else(|| (SqlType::Text, Storage::Other(declared_type.trim().to_owned())));
        Self { name: name.to_owned(), ty, nullable, storage }
    }
}

/// The words of a type name in lower case, and the first number in its parentheses.
fn split(declared: &str) -> (String, Option<u32>) {
    let lower = declared.to_ascii_lowercase();
    let (before, rest) = lower.split_once('(').unwrap_or((&lower, ""));
    let (arguments, after) = rest.split_once(')').unwrap_or((rest, ""));
    let words: Vec<_> = before.split_whitespace().chain(after.split_whitespace()).collect();
    (words.join(" "), arguments.split(',').next().and_then(|size| size.trim().parse().ok()))
}

fn postgres(words: &str, size: Option<u32>) -> Option<(SqlType, Storage)> {
    let ty = match words.strip_prefix("pg_catalog.").unwrap_or(words) {
        "boolean" | "bool" => SqlType::Boolean,
        "bit" if size.is_none_or(|bits| bits == 1) => return Some((SqlType::Boolean, Storage::Other("bit".into()))),
        "smallint" | "integer" | "int" | "bigint" | "int2" | "int4" | "int8" | "smallserial" | "serial"
        | "bigserial" | "serial2" | "serial4" | "serial8" => SqlType::Integer,
        "numeric" | "decimal" | "dec" => SqlType::Decimal,
        "real" | "float4" => return Some((SqlType::Double, Storage::Float4)),
        "float" if size.is_some_and(|bits| bits <= 24) => return Some((SqlType::Double, Storage::Float4)),
        "double precision" | "float8" | "float" => SqlType::Double,
        "text" | "varchar" | "character varying" | "char varying" | "national character varying" => SqlType::Text,
        "char" | "character" | "nchar" | "national character" => {
            return Some((SqlType::Text, Storage::Padded(size.unwrap_or(1))));
        }
        // Without a length, as in a view's computed column, the padding is not known.
        "bpchar" => return Some((SqlType::Text, Storage::Padded(size?))),
        "uuid" => return Some((SqlType::Text, Storage::Uuid)),
        "date" => SqlType::Date,
        "time" | "time without time zone" => SqlType::Time,
        "timestamp" | "timestamp without time zone" => SqlType::Timestamp,
        "timestamptz" | "timestamp with time zone" => SqlType::TimestampTz,
        "bytea" => SqlType::Binary,
        _ => return None,
    };
    Some((ty, Storage::Plain))
}

/// The names that say more than an affinity come first; the rest follow SQLite's own rules, in its order.
fn sqlite(words: &str) -> Option<(SqlType, Storage)> {
    let has = |parts: &[&str]| parts.iter().any(|part| words.contains(part));
    let ty = match words {
        "boolean" | "bool" | "bit" => SqlType::Boolean,
        "numeric" | "decimal" | "dec" | "number" => SqlType::Decimal,
        // Ontide's copies of files declare these, for the affinity that the second word gives.
        "decimal real" => SqlType::Decimal,
        "decimal blob" => return Some((SqlType::Decimal, Storage::LongDecimal)),
        "date" => SqlType::Date,
        "time" | "time without time zone" => SqlType::Time,
        "datetime" | "timestamp" | "timestamp without time zone" => SqlType::Timestamp,
        "timestamptz" | "timestamp with time zone" => SqlType::TimestampTz,
        "binary" | "varbinary" | "binary varying" | "bytea" => SqlType::Binary,
        "interval" | "point" => return None,
        _ if has(&["int"]) => SqlType::Integer,
        _ if has(&["char", "clob", "text"]) => SqlType::Text,
        _ if has(&["blob"]) => SqlType::Binary,
        _ if has(&["real", "floa", "doub"]) => SqlType::Double,
        _ => return None,
    };
    Some((ty, Storage::Plain))
}
