//! Scalar functions on PostgreSQL.
//!
//! None may raise an error, so what could is guarded by a `CASE`. The planner folds constants even in a branch that
//! no row takes, unless it can fold the guard as well. Each guard therefore reads nothing but the operands it guards.

use super::{FIRST_DAY, Postgres, double, string, timestamp, type_name};
use crate::expr::{Digest, Field, Function, LexicalSpace, Operator};
use crate::sql::fragment::{BREAK, Binding, Sql, indented};
use crate::sql::regex::{self, Flavor, UNRESERVED};
use crate::sql::scalar::{
    cut_is_after, finite_cut, integer_cut, repeating, shifted_cut, side_offset, substring_bounds, threshold,
};
use crate::sql::syntax::{Context, Purpose, Syntax};
use crate::time::{BEGINNING, ETERNITY, MAX_INSTANT, Side};
use crate::value::SqlType::{Binary, Boolean, Date, Decimal, Double, Integer, Text, Time, Timestamp, TimestampTz};
use crate::value::calendar::{DAY, HOUR, MINUTE};
use crate::value::{self, SqlType, Value};

pub(super) fn call(function: &Function, operands: &[Sql], ty: SqlType, context: &Context) -> Option<Sql> {
    if let (Purpose::Source, Function::Arithmetic(_), [a, b]) = (context.purpose, function, operands) {
        // As the mapping's author wrote it, to be lowered to the same function again.
        return Some(Sql::new(format!("{a} {} {b}", function.name()), ty, Binding::Operator));
    }
    direct(function, operands, ty)
        .or_else(|| repeating(operands, " OFFSET 0", context, |named| guarded(function, named, ty)))
}

/// The functions that mention each operand once.
fn direct(function: &Function, operands: &[Sql], ty: SqlType) -> Option<Sql> {
    let text = match (function, operands) {
        (Function::Now, []) => "now()".to_owned(),
        (Function::Random, []) => "random()".to_owned(),
        (Function::Uuid, []) => "gen_random_uuid()::text".to_owned(),
        // Arrays take NULLs for equal too, and unlike IS NOT DISTINCT FROM their equality can be hashed and sorted.
        (Function::NotDistinct, [a, b]) if a.reads != b.reads && !a.reads.is_empty() && !b.reads.is_empty() => {
            return Some(Sql::test(format!("ARRAY[{a}::{0}] = ARRAY[{b}::{0}]", type_name(a.ty))));
        }
        (Function::NotDistinct, [a, b]) => return Some(Sql::test(format!("{a} IS NOT DISTINCT FROM {b}"))),
        (Function::Cast(_) | Function::Lexical, [a]) => match (a.ty, ty) {
            (Integer, Decimal | Double | Text)
            | (Decimal, Double)
            | (Boolean | Time, Text)
            | (Timestamp, Date | Time) => {
                format!("{a}::{}", type_name(ty))
            }
            (Boolean, Integer | Decimal | Double) => format!("{a}::int::{}", type_name(ty)),
            (Decimal, Text) => format!("trim_scale({})::text", a.text),
            (Binary, Text) => format!("upper(encode({}, 'hex'))", a.text),
            (Timestamp, TimestampTz) | (TimestampTz, Timestamp) => format!("({a} AT TIME ZONE 'UTC')"),
            (TimestampTz, Date | Time) => format!("{}::{}", in_utc(a), type_name(ty)),
            _ => return None,
        },
        (Function::CutIsAfter, [cut]) => return Some(cut_is_after(cut)),
        (Function::HasScheme, [a]) => return Some(Sql::test(format!("{a} ~ '^[A-Za-z][-A-Za-z0-9+.]*:'"))),
        (Function::Contains, [a, b]) => return Some(Sql::test(format!("strpos({}, {}) > 0", a.text, b.text))),
        (Function::StartsWith, [a, b]) => format!("starts_with({}, {})", a.text, b.text),
        (Function::Length, [a]) => format!("length({})", a.text),
        (Function::Substring, [a, bounds @ ..]) => format!("substr({}{})", a.text, substring_bounds(bounds)?),
        (Function::Regex, [a, pattern, flags]) => {
            let pattern = regex::pattern(pattern.constant_text()?, flags.constant_text()?, Flavor::Postgres)?;
            return Some(Sql::test(format!("{a} ~ {}", string(&pattern)?)));
        }
        (Function::Replace, [a, pattern, with, flags]) => {
            let (pattern, with) = regex::replacement(
                pattern.constant_text()?,
                with.constant_text()?,
                flags.constant_text()?,
                Flavor::Postgres,
            )?;
            format!("regexp_replace({}, {}, {}, 'g')", a.text, string(&pattern)?, string(&with)?)
        }
        (Function::Hash(Digest::Md5), [a]) => format!("md5(convert_to({}, 'UTF8'))", a.text),
        (Function::Hash(Digest::Sha256 | Digest::Sha384 | Digest::Sha512), [a]) => {
            format!("encode({}(convert_to({}, 'UTF8')), 'hex')", function.name(), a.text)
        }
        (Function::Abs | Function::Ceiling | Function::Floor, [a]) if ty != Integer => {
            format!("{}({})", function.name(), a.text)
        }
        (Function::Round, [a]) if ty == Decimal => format!("floor({a} + 0.5)"),
        (Function::Parse(LexicalSpace::Boolean), [a]) => {
            format!("CASE {a} WHEN 'true' THEN TRUE WHEN '1' THEN TRUE WHEN 'false' THEN FALSE WHEN '0' THEN FALSE END")
        }
        _ => return None,
    };
    Some(Sql::atom(text, ty))
}

/// The functions that repeat their operands.
fn guarded(function: &Function, operands: &[Sql], ty: SqlType) -> Option<Sql> {
    let text = match (function, operands) {
        (Function::Arithmetic(operator), [a, b]) => return arithmetic(*operator, a, b),
        (Function::Cast(_) | Function::Lexical, [a]) => match (a.ty, ty) {
            (Decimal, Integer) => in_range(&Sql::atom(format!("trunc({})", a.text), Integer)).text,
            (Double, Integer) => {
                let (low, high) = (double(i64::MIN as f64), double(i64::MAX as f64));
                format!("CASE WHEN {a} >= {low} AND {a} < {high} THEN trunc({a})::bigint END")
            }
            (Date, Timestamp | TimestampTz) => {
                let zone = if ty == TimestampTz { " AT TIME ZONE 'UTC'" } else { "" };
                format!("CASE WHEN {a} <= '294247-01-10' OR {a} = 'infinity' THEN {a}::timestamp{zone} END")
            }
            (Date | Timestamp | TimestampTz, Text) => lexical_moment(a),
            _ => return None,
        },
        (Function::IriSafe, [a]) => percent_encoded(a, &regex::iri_unreserved(Flavor::Postgres))?,
        (Function::EncodeForUri, [a]) => percent_encoded(a, UNRESERVED)?,
        (Function::EndsWith, [a, b]) => return Some(Sql::test(format!("right({a}, length({b})) = {b}"))),
        (Function::Before, [a, b]) => {
            format!("CASE strpos({a}, {b}) WHEN 0 THEN '' ELSE left({a}, strpos({a}, {b}) - 1) END")
        }
        (Function::After, [a, b]) => {
            format!("CASE strpos({a}, {b}) WHEN 0 THEN '' ELSE substr({a}, strpos({a}, {b}) + length({b})) END")
        }
        (Function::Parse(LexicalSpace::Integer), [a]) => {
            let number = in_range(&Sql::atom(format!("{a}::numeric"), Decimal)).text;
            format!("CASE WHEN {a} ~ '^[-+]?0*[0-9]{{1,29}}$' THEN {number} END")
        }
        (Function::Round, [a]) => format!("CASE WHEN {a} - floor({a}) < 0.5 THEN floor({a}) ELSE ceiling({a}) END"),
        (Function::RoundToFloat, [a]) => {
            let (tiny, huge) = (threshold(|x| x as f32 > 0.0), threshold(|x| (x as f32).is_infinite()));
            format!(
                "CASE WHEN abs({a}) < {} THEN {a} * 0 WHEN abs({a}) < {} THEN {a}::real::float8 ELSE {a} * {} END",
                double(tiny),
                double(huge),
                double(f64::INFINITY)
            )
        }
        (Function::ToCut(side), [a]) => to_cut(a, *side)?,
        (Function::FromCut(Decimal), [cut]) => {
            format!("CASE WHEN {} THEN ({cut} >> 1) * 0.000001 END", finite_cut(cut))
        }
        // PostgreSQL's calendar begins in 4714 BC.
        (Function::FromCut(TimestampTz), [cut]) => {
            let (first, last) = (2 * FIRST_DAY * DAY, 4 * MAX_INSTANT);
            format!("CASE WHEN {cut} BETWEEN {first} AND {last} THEN {} END", instant(&format!("({cut} >> 1)")))
        }
        (Function::ShiftCut { by, side }, [cut]) => shifted_cut(cut, *by, *side, "::bigint", Postgres.abilities())?,
        (Function::DurationLexical, [months, time]) => duration(months, time),
        (Function::Extract(field), [a]) => extract(a, *field)?,
        (Function::Epoch, [a]) => in_range(&Sql::atom(format!("({})", epoch(a)), Integer)).text,
        (Function::AddMicroseconds, [a, b]) if matches!(ty, Timestamp | TimestampTz) => {
            let sum = format!("({} + {b})", epoch(a));
            let zone = if ty == Timestamp { " AT TIME ZONE 'UTC'" } else { "" };
            let (first, last) = (-719_162 * DAY, 2_932_897 * DAY - 1);
            format!(
                "CASE WHEN {sum} BETWEEN {first} AND {last} THEN ({}){zone} END",
                instant(&format!("{sum}::bigint"))
            )
        }
        _ => return None,
    };
    Some(Sql::atom(text, ty))
}

/// An exact `numeric` as a value of its type, or NULL if it is too large for that.
pub(super) fn in_range(number: &Sql) -> Sql {
    let text = match number.ty {
        Integer => format!("CASE WHEN {number} BETWEEN {} AND {} THEN {number}::bigint END", i64::MIN, i64::MAX),
        Decimal => format!("CASE WHEN abs({}) < {}.5 THEN {} END", number.text, value::Decimal::MAX, number.text),
        _ => return number.clone(),
    };
    Sql::atom(text, number.ty).widened()
}

fn arithmetic(operator: Operator, a: &Sql, b: &Sql) -> Option<Sql> {
    let sign = Function::Arithmetic(operator).name();
    let text = match (a.ty, operator) {
        (Integer, Operator::Divide) => match b.constant() {
            Some(Value::Integer(divisor)) if !matches!(divisor, -1 | 0) => format!("({a} / {b})"),
            _ => format!("CASE WHEN {b} <> 0 AND ({b} <> -1 OR {a} <> {}) THEN {a}::bigint / {b} END", i64::MIN),
        },
        (Integer, _) => format!(
            "CASE WHEN {a}::numeric {sign} {b} BETWEEN {} AND {} THEN {a}::bigint {sign} {b} END",
            i64::MIN,
            i64::MAX
        ),
        // A quotient has at least as many places as its dividend, and those past the 28th digit are rounded off later.
        (Decimal, Operator::Divide) => {
            let quotient = format!("trim_scale(round({}, 40) / NULLIF({}, 0))", a.text, b.text);
            return Some(in_range(&Sql::atom(quotient, Decimal)));
        }
        (Decimal, _) => return Some(in_range(&Sql::new(format!("{a} {sign} {b}"), Decimal, Binding::Operator))),
        // A sum overflows only if both terms are huge, and then their halves tell without overflowing.
        (Double, Operator::Add | Operator::Subtract) => {
            let is_small =
                |side: &Sql| matches!(side.constant(), Some(Value::Double(number)) if number.0.abs() < 1e290);
            if is_small(a) || is_small(b) {
                return Some(Sql::new(format!("{a} {sign} {b}"), Double, Binding::Operator));
            }
            // Halving a tiny constant would underflow in the planner.
            let halved = |side: &Sql| format!("CASE WHEN abs({side}) > 1 THEN {side} / 2 END");
            let half = format!("{} {sign} {}", halved(a), halved(b));
            format!(
                "CASE WHEN abs({a}) < 1e290 OR abs({b}) < 1e290 THEN {a} {sign} {b} ELSE {} END",
                scaled(&Sql::new(half, Double, Binding::Operator), Operator::Multiply, 2.0)
            )
        }
        (Double, _) => match (a.constant(), b.constant()) {
            (_, Some(Value::Double(by))) if by.is_normal() => scaled(a, operator, by.0),
            (Some(Value::Double(by)), _) if by.is_normal() && operator == Operator::Multiply => {
                scaled(b, operator, by.0)
            }
            _ => return None,
        },
        _ => return None,
    };
    Some(Sql::atom(text, a.ty))
}

/// A double times or over a constant, with IEEE 754's infinity or zero where PostgreSQL would report the overflow.
fn scaled(number: &Sql, operator: Operator, by: f64) -> String {
    let size = |x: f64| if operator == Operator::Multiply { x * by.abs() } else { x / by.abs() };
    let (tiny, huge) = (threshold(|x| size(x) > 0.0), threshold(|x| size(x).is_infinite()));
    let result = format!("{number} {} {}", Function::Arithmetic(operator).name(), double(by));
    let (test, limit) = match (huge.is_finite(), tiny > f64::from_bits(1)) {
        (true, _) => (format!(">= {}", double(huge)), f64::INFINITY),
        (_, true) => (format!("< {}", double(tiny)), 0.0),
        _ => return format!("({result})"),
    };
    format!("CASE WHEN abs({}) {test} THEN {number} * {} ELSE {result} END", number.text, double(limit.copysign(by)))
}

fn to_cut(a: &Sql, side: Side) -> Option<String> {
    let offset = side_offset(side);
    let infinite =
        |name: &str| format!("WHEN {a} = '{name}' THEN {ETERNITY}{BREAK}WHEN {a} = '-{name}' THEN {BEGINNING}");
    Some(match a.ty {
        Integer => integer_cut(a, side, "::bigint"),
        Decimal => {
            format!("CASE WHEN abs({a} * 1000000) < {MAX_INSTANT}.5 THEN ({a} * 1000000)::bigint * 2{offset} END")
        }
        // The difference of the two truncations rounds a half away from zero.
        Double => format!(
            "CASE WHEN abs({a}) < {} THEN (trunc({a} * 2e6)::bigint - trunc({a} * 1e6)::bigint) * 2{offset} {} END",
            double(threshold(|x| x * 1e6 > MAX_INSTANT as f64)),
            infinite("Infinity")
        ),
        Date | Timestamp | TimestampTz => format!(
            "CASE{}{BREAK}END",
            indented(&format!(
                "{}{BREAK}WHEN {a} <= '{}' THEN (extract(epoch FROM {a}) * 2000000)::bigint{offset}",
                infinite("infinity"),
                timestamp(MAX_INSTANT, "+00")?
            ))
        ),
        _ => return None,
    })
}

fn extract(a: &Sql, field: Field) -> Option<String> {
    let part = format!("extract({} FROM {})", Function::Extract(field).name(), in_utc(a));
    Some(match (a.ty, field) {
        (Date, Field::Hour | Field::Minute | Field::Second) | (Time, Field::Year | Field::Month | Field::Day) => {
            return None;
        }
        // PostgreSQL has no year 0.
        (_, Field::Year) => format!("CASE WHEN isfinite({a}) THEN {part}::bigint + ({part} < 0)::int END"),
        (_, Field::Second) => part,
        _ => format!("{part}::bigint"),
    })
}

/// JSON has ISO 8601's form under any `DateStyle`, but counts the years before 1 as BC.
fn lexical_moment(a: &Sql) -> String {
    let utc = in_utc(a);
    let iso = format!("(to_json({utc}) #>> '{{}}')");
    let zone = if a.ty == TimestampTz { " || 'Z'" } else { "" };
    format!(
        "CASE WHEN NOT isfinite({a}) THEN {a}::text WHEN {utc} >= '0001-01-01' THEN {iso}{zone} \
         ELSE to_char(extract(year FROM {utc}) + 1, 'FM0000') || substr(left({iso}, -3), 5){zone} END"
    )
}

/// `concat` passes over the NULL of a field that is zero.
fn duration(months: &Sql, time: &Sql) -> String {
    let field = |count: String, letter| format!("NULLIF(abs({count}), 0) || '{letter}'");
    let mut date = vec![field(format!("{time} / {DAY}"), 'D')];
    let clock = [
        field(format!("{time} % {DAY} / {HOUR}"), 'H'),
        field(format!("{time} % {HOUR} / {MINUTE}"), 'M'),
        field(format!("trim_scale({time} % {MINUTE} * 0.000001)"), 'S'),
    ];
    let sign = if months.constant() == Some(&Value::Integer(0)) {
        format!("CASE WHEN {time} > 0 THEN 'P' WHEN {time} < 0 THEN '-P' WHEN {time} = 0 THEN 'PT0S' END")
    } else {
        date.splice(..0, [field(format!("{months} / 12"), 'Y'), field(format!("{months} % 12"), 'M')]);
        format!(
            "CASE WHEN {months} = 0 AND {time} = 0 THEN 'PT0S' WHEN {months} >= 0 AND {time} >= 0 THEN 'P' \
             WHEN {months} <= 0 AND {time} <= 0 THEN '-P' END"
        )
    };
    format!("({sign} || concat({}, 'T' || NULLIF(concat({}), '')))", date.join(", "), clock.join(", "))
}

fn in_utc(a: &Sql) -> String {
    if a.ty == TimestampTz { format!("({a} AT TIME ZONE 'UTC')") } else { a.to_string() }
}

fn epoch(a: &Sql) -> String {
    format!("extract(epoch FROM {a}) * 1000000")
}

/// `to_timestamp` takes a double, which is exact for whole seconds only.
fn instant(micros: &str) -> String {
    format!("to_timestamp({micros} / 1000000) + {micros} % 1000000 * INTERVAL '1 microsecond'")
}

fn percent_encoded(text: &Sql, kept: &str) -> Option<String> {
    let escaped = r"upper(regexp_replace(encode(convert_to(_text.c, 'UTF8'), 'hex'), '..', E'%\\&', 'g'))";
    Some(format!(
        "CASE WHEN {text} !~ '[^{UNRESERVED}]' THEN {text} ELSE (SELECT string_agg(CASE WHEN _text.c ~ {} THEN _text.c \
         ELSE {escaped} END, '' ORDER BY _text.n) FROM regexp_split_to_table({text}, '') WITH ORDINALITY AS _text (c, n)) END",
        string(&format!("[{kept}]"))?
    ))
}
