//! PostgreSQL's SQL, for version 14 and later. It depends on no setting but `extra_float_digits`.

mod functions;

use super::fragment::{Binding, Form, Sql};
use super::keywords::Keywords;
use super::scalar::{compared, membership};
use super::syntax::{Abilities, Context, Syntax, ValuesList};
use crate::expr::{Comparison, Function};
use crate::plan::AggregateFunction;
use crate::schema::{Storage, TableColumn};
use crate::value::calendar::{self, DAY};
use crate::value::{SqlType, Value};

/// Those that cannot name a table or a column.
static KEYWORDS: Keywords = Keywords::new(
    "all analyse analyze and any array as asc asymmetric authorization binary both case cast check \
    collate collation column concurrently constraint create cross current_catalog current_date current_role \
    current_schema current_time current_timestamp current_user default deferrable desc distinct do else end except \
    false fetch for foreign freeze from full grant group having ilike in initially inner intersect into is isnull \
    join lateral leading left like limit localtime localtimestamp natural not notnull null offset on only or order \
    outer overlaps placing primary references returning right select session_user similar some symmetric system_user \
    table tablesample then to trailing true union unique user using variadic verbose when where window with",
);

/// 4714-11-24 BC, in days.
const FIRST_DAY: i64 = -2_440_588;
/// 5874897-12-31.
const LAST_DAY: i64 = 2_145_042_905;

pub(super) struct Postgres;

impl Syntax for Postgres {
    fn abilities(&self) -> &'static Abilities {
        &Abilities {
            name: "PostgreSQL",
            hash_joins: true,
            max_joined_tables: usize::MAX,
            many_recursive_branches: false,
            max_subqueries: usize::MAX,
            max_copies: None,
            named_operands: true,
            subqueries_in_on: true,
            running_maximum: true,
            converts_keys: false,
            signed_bits: true,
            series: Some(["generate_series(", ", ", ")"]),
            distinct_concat: true,
            values: ValuesList::Aliased,
            least: "LEAST",
            greatest: "GREATEST",
            no_limit: None,
            nulls_sort_first: Some(false),
        }
    }

    fn is_bare(&self, name: &str) -> bool {
        name.starts_with(|c: char| c.is_ascii_lowercase() || c == '_')
            && name.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_')
            && !KEYWORDS.contains(name)
    }

    fn literal(&self, value: &Value, ty: SqlType) -> Option<Sql> {
        let typed = |text: &str| format!("{} '{text}'", type_name(ty).to_uppercase());
        let text = match *value {
            Value::Null => format!("NULL::{}", type_name(ty)),
            Value::Boolean(truth) => truth.to_string().to_uppercase(),
            Value::Integer(number) => number.to_string(),
            Value::Decimal(number) if number.is_integer() => format!("{}.0", number.normalize()),
            Value::Decimal(number) => number.normalize().to_string(),
            Value::Double(number) => double(number.0),
            Value::Text(ref text) => string(text)?,
            Value::Binary(_) => format!("decode('{}', 'hex')", value.lexical()),
            Value::Time(_)
            | Value::Date(i32::MIN | i32::MAX)
            | Value::Timestamp(i64::MIN | i64::MAX)
            | Value::TimestampTz(i64::MIN | i64::MAX) => typed(&value.lexical()),
            Value::Date(days) => typed(&moment(days.into(), "")?),
            Value::Timestamp(micros) => typed(&timestamp(micros, "")?),
            Value::TimestampTz(micros) => typed(&timestamp(micros, "+00")?),
        };
        let binding = if text.starts_with('-') { Binding::Operator } else { Binding::Atom };
        Some(Sql::new(text, ty, binding))
    }

    fn conversion(&self, reference: &str, _: &str, column: &TableColumn, _: &mut Context) -> Option<Sql> {
        let text = match &column.storage {
            Storage::Plain | Storage::LongDecimal => return None,
            Storage::Collated | Storage::Collation(_) => return Some(by_code_point(&Sql::atom(reference, column.ty))),
            Storage::Float4 => format!("{reference}::text::float8"),
            Storage::Padded(length) => format!("rpad({reference}, {length})"),
            Storage::Other(_) if column.ty == SqlType::Boolean => format!("{reference}::int::boolean"),
            // A cast would drop the padding.
            Storage::Other(name) if name == "bpchar" => format!("textin(bpcharout({reference}))"),
            Storage::Uuid | Storage::Other(_) => format!("{reference}::text"),
        };
        Some(Sql::atom(text, column.ty))
    }

    fn stored_equality(&self, left: &Sql, right: &[Sql]) -> Option<Sql> {
        let Form::Converted(stored, storage) = &left.form else { return None };
        let as_stored = |sql: &Sql| match (storage, &sql.form) {
            (Storage::Uuid | Storage::Padded(_) | Storage::Float4, Form::Converted(other, like)) if like == storage => {
                Some(other.clone())
            }
            (Storage::Uuid, Form::Constant(Value::Text(text))) => is_uuid(text).then(|| sql.text.clone()),
            (Storage::Padded(length), Form::Constant(Value::Text(text))) => {
                (text.chars().count() == *length as usize).then(|| sql.text.clone())
            }
            (Storage::Collated, Form::Constant(Value::Text(_))) => Some(sql.text.clone()),
            // Up to six digits survive single precision.
            (Storage::Float4, Form::Constant(Value::Double(number))) => {
                let is_short = format!("{:.5e}", number.0).parse() == Ok(number.0);
                (is_short && (1e-30..1e7).contains(&number.0.abs())).then(|| format!("'{}'::real", number.0))
            }
            _ => None,
        };
        let indexed = membership(stored, right.iter().map(as_stored).collect::<Option<_>>()?);
        if *storage != Storage::Collated {
            return Some(indexed);
        }
        let exact = membership(&left.text, right.iter().map(|sql| sql.text.clone()).collect());
        Some(Sql::new(format!("{} AND {}", indexed.text, exact.text), SqlType::Boolean, Binding::And))
    }

    fn comparison(&self, comparison: Comparison, left: &Sql, right: &Sql, context: &mut Context) -> Sql {
        match comparison {
            Comparison::Equal | Comparison::NotEqual => compared(comparison, left, right),
            _ => compared(comparison, &self.sortable(left, context), right),
        }
    }

    fn sortable(&self, value: &Sql, _: &mut Context) -> Sql {
        if value.ty == SqlType::Text { by_code_point(value) } else { value.clone() }
    }

    fn uniform(&self, value: &Sql) -> Sql {
        let collation = if value.ty == SqlType::Text { " COLLATE \"default\"" } else { "" };
        match value.ty {
            SqlType::Boolean | SqlType::Double | SqlType::Date | SqlType::Binary => value.clone(),
            ty => Sql::new(format!("{value}::{}{collation}", type_name(ty)), ty, Binding::Operator).of([value]),
        }
    }

    fn call(&self, function: &Function, operands: &[Sql], ty: SqlType, context: &mut Context) -> Option<Sql> {
        functions::call(function, operands, ty, context)
    }

    fn aggregate(&self, function: &AggregateFunction, quantifier: &str, of: &Sql, _: &mut Context) -> Option<Sql> {
        let name = match function {
            AggregateFunction::Concat(separator) => {
                return Some(Sql::atom(format!("string_agg({quantifier}{}, {})", of.text, string(separator)?), of.ty));
            }
            AggregateFunction::Sum => {
                return Some(functions::in_range(&Sql::atom(format!("sum({quantifier}{})", of.text), of.ty)));
            }
            AggregateFunction::Min => "min",
            AggregateFunction::Max => "max",
            AggregateFunction::Count | AggregateFunction::First(_) => return None,
        };
        let text = match of.ty {
            SqlType::Boolean => format!("{}({})", if name == "min" { "bool_and" } else { "bool_or" }, of.text),
            SqlType::Text if of.constant().is_some() => format!("{name}({})", of.text),
            SqlType::Text => format!("{name}({})", by_code_point(of).text),
            SqlType::Binary => format!("decode({name}(encode({}, 'hex') COLLATE \"C\"), 'hex')", of.text),
            _ => format!("{name}({})", of.text),
        };
        Some(Sql::atom(text, of.ty))
    }
}

fn by_code_point(text: &Sql) -> Sql {
    const COLLATION: &str = " COLLATE \"C\"";
    if text.text.ends_with(COLLATION) {
        return text.clone();
    }
    Sql::new(format!("{text}{COLLATION}"), SqlType::Text, Binding::Operator)
}

/// The one way that text gets into PostgreSQL's SQL. It reads the same whatever `standard_conforming_strings` says.
fn string(text: &str) -> Option<String> {
    let prefix = if text.contains('\\') { "E" } else { "" };
    (!text.contains('\0')).then(|| format!("{prefix}'{}'", text.replace('\\', r"\\").replace('\'', "''")))
}

fn double(number: f64) -> String {
    match number {
        _ if number.is_infinite() => format!("'{}Infinity'::float8", if number < 0.0 { "-" } else { "" }),
        _ if number.is_nan() || number.is_sign_negative() => format!("'{number:?}'::float8"),
        _ => format!("{number:?}::float8"),
    }
}

fn timestamp(micros: i64, zone: &str) -> Option<String> {
    moment(micros.div_euclid(DAY), &format!(" {}{zone}", Value::Time(micros.rem_euclid(DAY)).lexical()))
}

fn moment(days: i64, time: &str) -> Option<String> {
    let (year, month, day) = calendar::civil(days);
    let (year, era) = if year < 1 { (1 - year, " BC") } else { (year, "") };
    (FIRST_DAY..=LAST_DAY).contains(&days).then(|| format!("{year:04}-{month:02}-{day:02}{time}{era}"))
}

/// Whether a text is a UUID as PostgreSQL prints it.
pub(super) fn is_uuid(text: &str) -> bool {
    text.split('-').map(str::len).eq([8, 4, 4, 4, 12]) && text.chars().all(|c| matches!(c, '0'..='9' | 'a'..='f' | '-'))
}

fn type_name(ty: SqlType) -> &'static str {
    match ty {
        SqlType::Boolean => "boolean",
        SqlType::Integer => "bigint",
        SqlType::Decimal => "numeric",
        SqlType::Double => "float8",
        SqlType::Text => "text",
        SqlType::Date => "date",
        SqlType::Time => "time",
        SqlType::Timestamp => "timestamp",
        SqlType::TimestampTz => "timestamptz",
        SqlType::Binary => "bytea",
    }
}
