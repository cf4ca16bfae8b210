//! What a declared type name means in each dialect.

use super::{Storage, TableColumn};
use crate::sql::Dialect;
use crate::value::SqlType;

impl TableColumn {
    /// A column of a type as DDL or the database's catalogue spells it. The name is taken as it is.
    pub fn declared(name: &str, declared_type: &str, nullable: bool, dialect: Dialect) -> Self {
        let (words, [size, scale]) = split(declared_type);
        let known = match dialect {
            Dialect::Postgres => postgres(&words, size),
            Dialect::Sqlite => sqlite(&words),
            Dialect::MySql => mysql(&words, size, scale),
            Dialect::DuckDb => duckdb(&words, size, scale),
        };
        let (ty, storage) = known.unwrap_or_else(|| (SqlType::Text, Storage::Other(declared_type.trim().to_owned())));
        let mut column = Self { name: name.to_owned(), ty, nullable, storage };
        column.nullable |= column.has_zero_dates(dialect);
        column
    }

    /// Whether it may hold MySQL's `0000-00-00`, which is read as NULL even under `NOT NULL`.
    pub(super) fn has_zero_dates(&self, dialect: Dialect) -> bool {
        dialect == Dialect::MySql && matches!(self.ty, SqlType::Date | SqlType::Timestamp | SqlType::TimestampTz)
    }

    /// Whether the database takes a value of this column for equal to one of another just when they are the same, so
    /// that a foreign key between them promises the very value.
    pub fn compares_exactly_with(&self, other: &Self) -> bool {
        self.ty == other.ty && self.storage == other.storage && self.storage.has_plain_equality()
    }
}

impl Storage {
    /// Most of MySQL's collations ignore case, and the older `_bin` ones still ignore spaces at the end.
    pub(crate) fn has_plain_equality(&self) -> bool {
        match self {
            Self::Collation(name) => matches!(name.as_str(), "utf8mb4_nopad_bin" | "utf8mb4_0900_bin"),
            Self::Collated | Self::Other(_) => false,
            _ => true,
        }
    }
}

/// The words of a type name in lower case, and the first two numbers in its parentheses.
fn split(declared: &str) -> (String, [Option<u32>; 2]) {
    let lower = declared.to_ascii_lowercase();
    let (before, rest) = lower.split_once('(').unwrap_or((&lower, ""));
    let (arguments, after) = rest.split_once(')').unwrap_or((rest, ""));
    let words: Vec<_> = before.split_whitespace().chain(after.split_whitespace()).collect();
    (words.join(" "), [0, 1].map(|at| arguments.split(',').nth(at)?.trim().parse().ok()))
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

/// `tinyint(1)` is what `BOOLEAN` means. The words after the first, such as `unsigned`, change nothing.
fn mysql(words: &str, size: Option<u32>, scale: Option<u32>) -> Option<(SqlType, Storage)> {
    let name = words.split(' ').next()?;
    let other = |ty| Some((ty, Storage::Other(name.to_owned())));
    let ty = match name {
        "boolean" | "bool" => SqlType::Boolean,
        "tinyint" if size == Some(1) && !words.contains("zerofill") => SqlType::Boolean,
        "bit" => return other(if size.is_none_or(|bits| bits == 1) { SqlType::Boolean } else { SqlType::Integer }),
        "year" => return other(SqlType::Integer),
        "tinyint" | "smallint" | "mediumint" | "int" | "integer" | "bigint" | "serial" | "signed" | "unsigned" => {
            SqlType::Integer
        }
        "numeric" | "decimal" | "dec" | "fixed" => SqlType::Decimal,
        "float" if scale.is_some() || size.is_none_or(|bits| bits <= 24) => {
            return Some((SqlType::Double, Storage::Float4));
        }
        // With a scale, values are compared within a tolerance.
        "double" | "real" if scale.is_some() => return other(SqlType::Double),
        "double" | "real" | "float" => SqlType::Double,
        "uuid" => return Some((SqlType::Text, Storage::Uuid)),
        "date" => SqlType::Date,
        "time" => SqlType::Time,
        "datetime" => SqlType::Timestamp,
        "timestamp" => SqlType::TimestampTz,
        _ if name.ends_with("blob") || name.ends_with("binary") => SqlType::Binary,
        _ if name.contains("char") || name.ends_with("text") || matches!(name, "enum" | "set" | "national") => {
            return Some((SqlType::Text, Storage::Collation(String::new())));
        }
        _ if ["point", "string", "polygon"].iter().any(|end| name.ends_with(end)) || name.starts_with("geom") => {
            return other(SqlType::Binary);
        }
        _ => return None,
    };
    Some((ty, Storage::Plain))
}

/// It takes PostgreSQL's names, but pads no text.
fn duckdb(words: &str, size: Option<u32>, scale: Option<u32>) -> Option<(SqlType, Storage)> {
    let other = |ty| Some((ty, Storage::Other(words.to_owned())));
    let places = scale.unwrap_or(0);
    let ty = match words {
        "bit" => return None,
        "tinyint" | "hugeint" | "utinyint" | "usmallint" | "uinteger" | "ubigint" | "uhugeint" | "int1" | "int16"
        | "int32" | "int64" | "short" | "long" | "signed" => SqlType::Integer,
        "numeric" | "decimal" if places > 18 || size > Some(places + 20) => return other(SqlType::Decimal),
        "float" if size.is_none() => return Some((SqlType::Double, Storage::Float4)),
        "double" => SqlType::Double,
        "char" | "character" | "nchar" | "bpchar" | "nvarchar" | "string" => SqlType::Text,
        "datetime" => SqlType::Timestamp,
        "timestamp_s" | "timestamp_ms" | "timestamp_ns" => return other(SqlType::Timestamp),
        "blob" | "binary" | "varbinary" => SqlType::Binary,
        _ => return postgres(words, size),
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
