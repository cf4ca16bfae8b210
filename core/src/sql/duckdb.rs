//! DuckDB's SQL, for version 1.4 and later.
//!
//! Its decimals have a fixed point, and it rounds silently where two types do not fit into one. So every decimal here
//! fits into [`DECIMAL`], and what would need more places is refused.

use itertools::Itertools;

use super::fragment::{Binding, Form, Sql, chain};
use super::keywords::Keywords;
use super::postgres::{self, is_uuid};
use super::regex::{self, Flavor};
use super::scalar::{
    compared, cut_is_after, finite_cut, integer_cut, membership, shifted_cut, side_offset, substring_bounds, threshold,
};
use super::syntax::{Abilities, Context, Purpose, Syntax, ValuesList};
use crate::expr::{Comparison, Digest, Field, Function, LexicalSpace, Operator};
use crate::plan::AggregateFunction;
use crate::schema::{Storage, TableColumn};
use crate::time::{BEGINNING, ETERNITY, MAX_INSTANT, Side};
use crate::value::SqlType::{Binary, Boolean, Date, Decimal, Double, Integer, Text, Time, Timestamp, TimestampTz};
use crate::value::calendar::{DAY, HOUR, MINUTE};
use crate::value::{SqlType, Value};

/// Those that it reserves besides PostgreSQL's.
static KEYWORDS: Keywords = Keywords::new(
    "anti asof at by columns describe generated glob lambda map pivot pivot_longer pivot_wider \
    positional qualify semi show struct summarize try_cast unpack unpivot",
);
const DECIMAL: &str = "decimal(38, 18)";

pub(super) struct DuckDb;

impl Syntax for DuckDb {
    fn abilities(&self) -> &'static Abilities {
        &Abilities {
            name: "DuckDB",
            hash_joins: true,
            max_joined_tables: usize::MAX,
            max_subqueries: usize::MAX,
            max_copies: None,
            named_operands: false,
            subqueries_in_on: false,
            running_maximum: true,
            converts_keys: false,
            signed_bits: true,
            many_recursive_branches: false,
            series: Some(["unnest(generate_series(", "::bigint, ", "::bigint))"]),
            distinct_concat: true,
            values: ValuesList::Aliased,
            least: "LEAST",
            greatest: "GREATEST",
            no_limit: None,
            nulls_sort_first: None,
        }
    }

    fn is_bare(&self, name: &str) -> bool {
        postgres::Postgres.is_bare(name) && !KEYWORDS.contains(name)
    }

    fn literal(&self, value: &Value, ty: SqlType) -> Option<Sql> {
        let text = match value {
            Value::Null => format!("NULL::{}", type_name(ty)),
            Value::Boolean(truth) => truth.to_string().to_uppercase(),
            Value::Integer(number) => number.to_string(),
            Value::Decimal(number) if number.normalize().scale() > 18 => return None,
            Value::Decimal(number) if number.trunc().mantissa().abs() >= 10_i128.pow(20) => return None,
            Value::Decimal(number) if number.is_integer() => format!("{}.0", number.normalize()),
            Value::Decimal(_) => value.lexical().into(),
            // Its planner takes the two zeros for one constant.
            Value::Double(number) if number.to_bits() == 1 << 63 => return None,
            Value::Double(number) if number.is_finite() => format!("{:e}", number.0),
            Value::Text(text) => string(text),
            Value::Binary(_) => format!("unhex('{}')", value.lexical()),
            _ => format!("{} '{}'", type_name(ty).to_uppercase(), value.lexical()),
        };
        let binding = if text.starts_with('-') { Binding::Operator } else { Binding::Atom };
        Some(Sql::new(text, ty, binding))
    }

    fn conversion(&self, name: &str, table: &str, column: &TableColumn, _: &mut Context) -> Option<Sql> {
        let text = match (&column.storage, column.ty) {
            (Storage::Plain, _) => return None,
            (Storage::Float4, _) => format!("{name}::varchar::double"),
            // A cast would keep the collation.
            (Storage::Collated, _) => format!("decode(encode({name}))"),
            (_, Decimal) => {
                let fault = string(&format!("column `{}` of `{table}` has more than 18 decimal places", column.name));
                format!("CASE WHEN {name} <> round({name}, 18) THEN error({fault}) ELSE {name}::{DECIMAL} END")
            }
            (_, ty) => format!("{name}::{}", type_name(ty)),
        };
        Some(Sql::atom(text, column.ty))
    }

    fn stored_equality(&self, left: &Sql, right: &[Sql]) -> Option<Sql> {
        let Form::Converted(stored, Storage::Uuid) = &left.form else { return None };
        let as_stored = |sql: &Sql| match &sql.form {
            Form::Converted(other, Storage::Uuid) => Some(other.clone()),
            _ => sql.constant_text().filter(|text| is_uuid(text)).map(string),
        };
        Some(membership(stored, right.iter().map(as_stored).collect::<Option<_>>()?))
    }

    fn comparison(&self, comparison: Comparison, left: &Sql, right: &Sql, _: &mut Context) -> Sql {
        compared(comparison, left, right)
    }

    fn sortable(&self, value: &Sql, _: &mut Context) -> Sql {
        value.clone()
    }

    fn uniform(&self, value: &Sql) -> Sql {
        Sql::atom(format!("{value}::{}", type_name(value.ty)), value.ty).of([value])
    }

    fn call(&self, function: &Function, operands: &[Sql], ty: SqlType, context: &mut Context) -> Option<Sql> {
        let sign = function.name();
        let test = match (function, operands) {
            // In a source it is as the mapping's author wrote it, to be lowered to the same function again.
            (Function::Arithmetic(_), [a, b]) if ty == Double || context.purpose == Purpose::Source => {
                return Some(Sql::new(format!("{a} {sign} {b}"), ty, Binding::Operator));
            }
            // Most functions repeat their operands.
            _ if operands.iter().any(|operand| operand.volatile) => return None,
            (Function::CutIsAfter, [cut]) => return Some(cut_is_after(cut)),
            (Function::NotDistinct, [a, b]) => format!("{a} IS NOT DISTINCT FROM {b}"),
            _ => return value_of(function, operands, ty).map(|text| Sql::atom(text, ty)),
        };
        Some(Sql::test(test))
    }

    fn aggregate(&self, function: &AggregateFunction, quantifier: &str, of: &Sql, _: &mut Context) -> Option<Sql> {
        let text = match function {
            AggregateFunction::Concat(separator) => {
                format!("string_agg({quantifier}{}, {})", of.text, string(separator))
            }
            AggregateFunction::Sum if of.ty == Integer => integer(&format!("sum({quantifier}{})", of.text)),
            AggregateFunction::Sum if of.ty == Decimal => format!("sum({quantifier}{of}::{DECIMAL})"),
            AggregateFunction::Sum => format!("sum({quantifier}{})", of.text),
            AggregateFunction::Min => format!("min({})", of.text),
            AggregateFunction::Max => format!("max({})", of.text),
            AggregateFunction::Count | AggregateFunction::First(_) => return None,
        };
        Some(Sql::atom(text, of.ty))
    }
}

/// The one way that text gets into DuckDB's SQL.
fn string(text: &str) -> String {
    let pieces = text.split('\0').map(|piece| format!("'{}'", piece.replace('\'', "''")));
    match &Itertools::intersperse(pieces, "chr(0)".to_owned()).collect_vec()[..] {
        [only] => only.clone(),
        pieces => format!("({})", chain(pieces, " || ")),
    }
}

fn type_name(ty: SqlType) -> &'static str {
    match ty {
        Boolean => "boolean",
        Integer => "bigint",
        Decimal => DECIMAL,
        Double => "double",
        Text => "varchar",
        Date => "date",
        Time => "time",
        Timestamp => "timestamp",
        TimestampTz => "timestamptz",
        Binary => "blob",
    }
}

/// A whole number as an integer, or NULL if it is too large for that.
fn integer(number: &str) -> String {
    format!("TRY_CAST({number} AS bigint)")
}

/// The functions whose SQL needs no parentheses.
fn value_of(function: &Function, operands: &[Sql], ty: SqlType) -> Option<String> {
    let name = function.name();
    Some(match (function, operands) {
        (Function::Now | Function::Random, []) => format!("{name}()"),
        (Function::Uuid, []) => "uuid()::varchar".to_owned(),
        (Function::Arithmetic(Operator::Divide), [a, b]) if ty == Integer => {
            integer(&format!("{a}::hugeint // NULLIF({b}, 0)"))
        }
        (Function::Arithmetic(_), [a, b]) if ty == Integer => integer(&format!("{a}::hugeint {name} {b}")),
        (Function::Arithmetic(Operator::Add | Operator::Subtract), [a, b]) => format!("({a}::{DECIMAL} {name} {b})"),
        (Function::Cast(_) | Function::Lexical, [a]) => match (a.ty, ty) {
            (Boolean | Integer, Decimal) => format!("{a}::decimal(20)"),
            (Boolean | Integer, Integer | Double | Text) | (Time, Text) => format!("{a}::{}", type_name(ty)),
            (Decimal | Double, Integer) => integer(&format!("trunc({a})")),
            // A direct cast rounds more than once.
            (Decimal, Double) => format!("{a}::varchar::double"),
            (Decimal, Text) => trimmed(&format!("{a}::{DECIMAL}")),
            (Binary, Text) => format!("hex({a})"),
            (Date | Timestamp, TimestampTz) => format!("timezone('UTC', TRY_CAST({a} AS timestamp))"),
            (Date | Timestamp | TimestampTz, Date | Timestamp) => {
                format!("TRY_CAST({} AS {})", in_utc(a), type_name(ty))
            }
            (Timestamp | TimestampTz, Time) => format!("CASE WHEN isfinite({a}) THEN {}::time END", in_utc(a)),
            (Date | Timestamp | TimestampTz, Text) => lexical_moment(a),
            _ => return None,
        },
        (Function::Contains | Function::StartsWith | Function::EndsWith, [a, b]) => {
            format!("{name}({}, {})", a.text, b.text)
        }
        (Function::Length | Function::Hash(Digest::Md5 | Digest::Sha1 | Digest::Sha256), [a]) => {
            format!("{name}({})", a.text)
        }
        (Function::Substring, [a, bounds @ ..]) => format!("substr({}{})", a.text, substring_bounds(bounds)?),
        (Function::Before, [a, b]) => {
            format!("CASE strpos({a}, {b}) WHEN 0 THEN '' ELSE left({a}, strpos({a}, {b}) - 1) END")
        }
        (Function::After, [a, b]) => {
            format!("CASE strpos({a}, {b}) WHEN 0 THEN '' ELSE substr({a}, strpos({a}, {b}) + length({b})) END")
        }
        (Function::HasScheme, [a]) => format!("regexp_matches({}, '^[A-Za-z][-A-Za-z0-9+.]*:')", a.text),
        (Function::Regex, [a, pattern, flags]) => {
            let pattern = regex::pattern(pattern.constant_text()?, flags.constant_text()?, Flavor::Re2)?;
            format!("regexp_matches({}, {})", a.text, string(&pattern))
        }
        (Function::Replace, [a, pattern, with, flags]) => {
            let (pattern, with) = regex::replacement(
                pattern.constant_text()?,
                with.constant_text()?,
                flags.constant_text()?,
                Flavor::Re2,
            )?;
            format!("regexp_replace({}, {}, {}, 'g')", a.text, string(&pattern), string(&with))
        }
        (Function::EncodeForUri, [a]) => format!("url_encode({})", a.text),
        (Function::IriSafe, [a]) => format!(
            "CASE WHEN url_encode({a}) = {a} THEN {a} ELSE list_aggregate(list_transform(regexp_extract_all({a}, '(?s:.)'), \
             lambda _c: CASE WHEN regexp_matches(_c, '[{}]') THEN _c ELSE url_encode(_c) END), 'string_agg', '') END",
            regex::iri_unreserved(Flavor::Re2)
        ),
        (Function::Parse(LexicalSpace::Boolean), [a]) => {
            format!("CASE {a} WHEN 'true' THEN TRUE WHEN '1' THEN TRUE WHEN 'false' THEN FALSE WHEN '0' THEN FALSE END")
        }
        (Function::Abs, [a]) if ty == Integer => integer(&format!("abs({a}::hugeint)")),
        (Function::Abs | Function::Ceiling | Function::Floor, [a]) if ty == Double => format!("{name}({})", a.text),
        (Function::Abs | Function::Ceiling | Function::Floor, [a]) => format!("{name}({})::{DECIMAL}", a.text),
        (Function::Round, [a]) if ty == Decimal => format!("floor({a}::{DECIMAL} + 0.5)::{DECIMAL}"),
        (Function::Round, [a]) => format!("CASE WHEN {a} - floor({a}) < 0.5 THEN floor({a}) ELSE ceiling({a}) END"),
        (Function::RoundToFloat, [a]) => format!("COALESCE(TRY_CAST({a} AS float)::double, {a} * DOUBLE 'INF')"),
        (Function::ToCut(side), [a]) => to_cut(a, *side)?,
        (Function::FromCut(Decimal), [cut]) => {
            format!("CASE WHEN {} THEN ({cut} >> 1)::decimal(20) * 0.000001 END", finite_cut(cut))
        }
        (Function::FromCut(TimestampTz), [cut]) => {
            format!("CASE WHEN {} THEN make_timestamptz({cut}::bigint >> 1) END", finite_cut(cut))
        }
        (Function::ShiftCut { by, side }, [cut]) => shifted_cut(cut, *by, *side, "::bigint", DuckDb.abilities())?,
        (Function::Extract(field), [a]) => match (a.ty, field) {
            (Date, Field::Hour | Field::Minute | Field::Second) | (Time, Field::Year | Field::Month | Field::Day) => {
                return None;
            }
            (_, Field::Second) => format!("(microsecond({}) * 0.000001)", in_utc(a)),
            _ => format!("{name}({})", in_utc(a)),
        },
        (Function::Epoch, [a]) => format!("epoch_us({})", a.text),
        (Function::AddMicroseconds, [a, b]) => {
            let (sum, first, last) = (format!("epoch_us({a})::hugeint + {b}"), -719_162 * DAY, 2_932_897 * DAY - 1);
            format!("CASE WHEN {sum} BETWEEN {first} AND {last} THEN make_{}(({sum})::bigint) END", type_name(ty))
        }
        (Function::DurationLexical, [months, time]) if months.constant() == Some(&Value::Integer(0)) => duration(time),
        _ => return None,
    })
}

/// The text of something with a fraction, less its last zeros.
fn trimmed(text: &str) -> String {
    format!("rtrim(rtrim({text}::varchar, '0'), '.')")
}

fn in_utc(a: &Sql) -> String {
    if a.ty == TimestampTz { format!("timezone('UTC', {})", a.text) } else { a.to_string() }
}

fn lexical_moment(a: &Sql) -> String {
    let utc = in_utc(a);
    let rest = match a.ty {
        Date => format!("strftime({a}, '-%m-%d')"),
        _ => {
            trimmed(&format!("strftime({utc}, '-%m-%dT%H:%M:%S.%f')"))
                + if a.ty == TimestampTz { " || 'Z'" } else { "" }
        }
    };
    let year = format!("printf(CASE WHEN year({utc}) < 0 THEN '%05d' ELSE '%04d' END, year({utc}))");
    format!("CASE WHEN isfinite({a}) THEN {year} || {rest} ELSE {a}::varchar END")
}

fn to_cut(a: &Sql, side: Side) -> Option<String> {
    let offset = side_offset(side);
    let infinite = format!("WHEN {a} = 'infinity' THEN {ETERNITY} WHEN {a} = '-infinity' THEN {BEGINNING}");
    Some(match a.ty {
        Integer => integer_cut(a, side, "::bigint"),
        Decimal => {
            let limit = format!("{}.{:06}5", MAX_INSTANT / 1_000_000, MAX_INSTANT % 1_000_000);
            format!("CASE WHEN abs({a}) < {limit} THEN ({a}::decimal(28, 6) * 1000000)::bigint * 2{offset} END")
        }
        // The difference of the two truncations rounds a half away from zero.
        Double => format!(
            "CASE WHEN abs({a}) < {:e} THEN (trunc({a} * 2e6)::bigint - trunc({a} * 1e6)::bigint) * 2{offset} {infinite} END",
            threshold(|x| x * 1e6 > MAX_INSTANT as f64)
        ),
        Date | Timestamp | TimestampTz => {
            format!("CASE WHEN abs(epoch_us({a})) <= {MAX_INSTANT} THEN epoch_us({a}) * 2{offset} {infinite} END")
        }
        _ => return None,
    })
}

/// `concat` passes over the NULL of a field that is zero.
fn duration(time: &Sql) -> String {
    let field = |count: String, letter| format!("NULLIF({count}, '0') || '{letter}'");
    let size = format!("abs({time}::hugeint)");
    let clock = [
        field(format!("({size} % {DAY} // {HOUR})::varchar"), 'H'),
        field(format!("({size} % {HOUR} // {MINUTE})::varchar"), 'M'),
        field(trimmed(&format!("(({size} % {MINUTE})::int * 0.000001)")), 'S'),
    ];
    let days = field(format!("({size} // {DAY})::varchar"), 'D');
    let sign = format!("CASE sign({time}) WHEN 1 THEN 'P' WHEN -1 THEN '-P' WHEN 0 THEN 'PT0S' END");
    format!("({sign} || concat({days}, 'T' || NULLIF(concat({}), '')))", clock.join(", "))
}
