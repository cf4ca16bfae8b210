//! The SQL that MySQL 8 and MariaDB share. It reads the same under any `sql_mode` but `ORACLE`.
//!
//! The two have no collation in common that tells all strings apart, so a text is computed with as the bytes of its
//! UTF-8. A comparison of columns also compares them as they are stored, for their indexes. Neither has NaN or an
//! infinity, and a date with a zero month or day counts as NULL.

use itertools::Itertools;

use super::fragment::{BREAK, Binding, Form, Sql};
use super::postgres::is_uuid;
use super::regex::{self, Flavor, UNRESERVED};
use super::scalar::{
    compared, cut_is_after, finite_cut, membership, shifted_cut, side_offset, substring_bounds, threshold,
};
use super::syntax::{Abilities, Context, Purpose, Syntax, ValuesList};
use crate::expr::{Comparison, Digest, Field, Function, LexicalSpace, Operator};
use crate::plan::{AggregateFunction, SortKey};
use crate::schema::{Storage, TableColumn};
use crate::time::{MAX_INSTANT, Side};
use crate::value::SqlType::{Binary, Boolean, Date, Decimal, Double, Integer, Text, Time, Timestamp, TimestampTz};
use crate::value::calendar::{DAY, HOUR, MINUTE};
use crate::value::{self, SqlType, Value};

/// The years 1 to 9999.
const FIRST: i64 = -719_162 * DAY;
const LAST: i64 = 2_932_897 * DAY - 1;
const EPOCH: &str = "TIMESTAMP '1970-01-01 00:00:00.000000'";

pub(super) struct MySql;

impl Syntax for MySql {
    fn abilities(&self) -> &'static Abilities {
        &Abilities {
            name: "MySQL",
            hash_joins: true,
            max_joined_tables: 58,
            max_subqueries: 60,
            max_copies: Some(500),
            named_operands: false,
            subqueries_in_on: true,
            running_maximum: false,
            converts_keys: true,
            signed_bits: false,
            many_recursive_branches: true,
            series: None,
            distinct_concat: true,
            values: ValuesList::Absent,
            least: "LEAST",
            greatest: "GREATEST",
            no_limit: Some("LIMIT 9223372036854775807"),
            nulls_sort_first: Some(true),
        }
    }

    /// The reserved words differ with the server, its version and its `sql_mode`.
    fn is_bare(&self, _: &str) -> bool {
        false
    }

    fn literal(&self, value: &Value, ty: SqlType) -> Option<Sql> {
        let typed = |name: &str| format!("{name} '{}'", value.lexical().trim_end_matches('Z').replace('T', " "));
        let text = match *value {
            Value::Null => cast("NULL", ty),
            Value::Boolean(truth) => truth.to_string().to_uppercase(),
            Value::Integer(_) | Value::Decimal(_) => value.lexical().into(),
            Value::Double(number) if number.is_finite() && number.to_bits() != 1 << 63 => format!("{:e}", number.0),
            Value::Text(ref text) if is_plain(text) => format!("_binary{}", string(text)),
            Value::Text(ref text) => string(text),
            Value::Binary(_) => format!("X'{}'", value.lexical()),
            Value::Time(_) => typed("TIME"),
            Value::Date(days) if (FIRST / DAY..=LAST / DAY).contains(&days.into()) => typed("DATE"),
            Value::Timestamp(FIRST..=LAST) | Value::TimestampTz(FIRST..=LAST) => typed("TIMESTAMP"),
            _ => return None,
        };
        let binding = if text.starts_with('-') { Binding::Operator } else { Binding::Atom };
        Some(Sql::new(text, ty, binding))
    }

    fn conversion(&self, name: &str, _: &str, column: &TableColumn, context: &mut Context) -> Option<Sql> {
        context.reads_zone |= column.ty == TimestampTz;
        let text = match (column.ty, &column.storage) {
            (Text, Storage::Collation(collation)) if collation.starts_with("utf8") => bytes(name),
            (Text, _) => bytes(&format!("CONVERT({name} USING utf8mb4)")),
            (Date | Timestamp | TimestampTz, _) if context.purpose != Purpose::Source => {
                format!("IF(MONTH({name}) * DAY({name}), {name}, NULL)")
            }
            // The server prints six digits, which need not give the number back.
            (Double, Storage::Float4) => {
                format!("IF(CAST(CONCAT({name}) AS FLOAT) = {name}, CONCAT({name}) + 0e0, {name} + 0e0)")
            }
            (Boolean | Integer, Storage::Other(_)) => format!("({name} + 0)"),
            (ty, Storage::Other(_)) => cast(name, ty),
            _ => return None,
        };
        Some(Sql::atom(text, column.ty))
    }

    fn stored_equality(&self, left: &Sql, right: &[Sql]) -> Option<Sql> {
        right.iter().all(|sql| sql.constant().is_some()).then_some(())?;
        if left.ty == Time {
            // MySQL 9.6 misses those members of `IN` whose precision is not the column's.
            let equations = right.iter().map(|member| format!("{left} = {member}")).join(" OR ");
            return Some(Sql::atom(format!("({equations})"), Boolean));
        }
        let exact = membership(&left.at(Binding::Operator), right.iter().map(|sql| sql.text.clone()).collect());
        Some(searched(exact, left.ty, search(left, right)))
    }

    fn comparison(&self, comparison: Comparison, left: &Sql, right: &Sql, _: &mut Context) -> Sql {
        let exact = compared(comparison, left, right);
        match [left, right].map(stored_date) {
            [None, None] if comparison == Comparison::Equal => {
                let searches =
                    [(left, right), (right, left)].map(|(own, other)| search(own, std::slice::from_ref(other)));
                let are_alike =
                    matches!((&left.form, &right.form), (Form::Converted(_, a), Form::Converted(_, b)) if a == b);
                let needed = searches.into_iter().flatten().take(if are_alike { 1 } else { 2 });
                searched(exact, left.ty, needed.reduce(|first, second| format!("{first} AND {second}")))
            }
            [None, None] => exact,
            [a, b] => {
                let search = compared(comparison, a.as_ref().unwrap_or(left), b.as_ref().unwrap_or(right));
                searched(exact, left.ty, Some(search.text))
            }
        }
    }

    fn sortable(&self, value: &Sql, _: &mut Context) -> Sql {
        value.clone()
    }

    fn sort_key(&self, value: &Sql, key: &SortKey, is_filled: bool, _: &mut Context) -> String {
        let direction = if key.descending { " DESC" } else { "" };
        let mut keys = Vec::new();
        if !is_filled && key.nulls_first == key.descending {
            keys.push(format!("{value} IS NULL{direction}"));
        }
        keys.push(format!("{}{direction}", stored_date(value).filter(|_| is_filled).as_ref().unwrap_or(value).text));
        // MariaDB sorts by a prefix. An overflow is the one error that a query can raise, and it quotes the call.
        if matches!(value.ty, Text | Binary) {
            let is_long = format!("OCTET_LENGTH({}) > @@max_sort_length - 8", value.text);
            keys.push(format!("EXP(OCTET_LENGTH('a text is too long to sort') * 99 * ({is_long}))"));
        }
        keys.join(", ")
    }

    /// MariaDB compares only `max_sort_length` bytes of a key, which is at least 64.
    fn grouping_aid(&self, key: &Sql) -> Option<Sql> {
        let digest = format!("IF(OCTET_LENGTH({key}) > 56, UNHEX(SHA2({key}, 224)), NULL)");
        matches!(key.ty, Text | Binary).then(|| Sql::atom(digest, Binary))
    }

    /// The start of a recursive query also fixes its widths.
    fn uniform(&self, value: &Sql) -> Sql {
        let text = match value.ty {
            Text | Binary => format!("IF(TRUE, {}, REPEAT(X'00', 70000))", value.text),
            Integer => format!("CAST({} AS DECIMAL(20))", value.text),
            ty => cast(&value.text, ty),
        };
        Sql::atom(text, value.ty).of([value])
    }

    fn concatenation(&self, texts: &[Sql]) -> Sql {
        Sql::atom(format!("CONCAT({})", texts.iter().map(|text| &text.text).format(", ")), Text)
    }

    fn call(&self, function: &Function, operands: &[Sql], ty: SqlType, context: &mut Context) -> Option<Sql> {
        let test = match (function, operands) {
            // As the mapping's author wrote it, to be lowered to the same function again.
            (Function::Arithmetic(_), [a, b]) if context.purpose == Purpose::Source => {
                return Some(Sql::new(format!("{a} {} {b}", function.name()), ty, Binding::Operator));
            }
            (Function::Arithmetic(operator), [a, b]) => return arithmetic(*operator, a, b),
            (Function::Abs, [a]) if ty == Integer => return Some(in_range(&format!("ABS({a} + 0.0)"), ty)),
            (Function::CutIsAfter, [cut]) => return Some(cut_is_after(cut)),
            (Function::NotDistinct, [a, b]) => format!("{a} <=> {b}"),
            (Function::Contains, [a, b]) => format!("LOCATE({b}, {a}) > 0"),
            (Function::StartsWith, [a, b]) => format!("LOCATE({b}, {a}) = 1"),
            (Function::EndsWith, [a, b]) => format!("RIGHT({a}, OCTET_LENGTH({b})) = {b}"),
            (Function::HasScheme, [a]) => matches(&characters(a), "^[A-Za-z][-A-Za-z0-9+.]*:"),
            (Function::Regex, [a, pattern, flags]) => matches(
                &characters(a),
                &regex::pattern(pattern.constant_text()?, flags.constant_text()?, Flavor::Perl)?,
            ),
            _ => return value_of(function, operands, ty).map(|text| Sql::atom(text, ty)),
        };
        Some(Sql::test(test))
    }

    fn aggregate(&self, function: &AggregateFunction, quantifier: &str, of: &Sql, _: &mut Context) -> Option<Sql> {
        let text = match function {
            AggregateFunction::Concat(separator) => {
                format!("GROUP_CONCAT({quantifier}{} SEPARATOR {})", of.text, string(separator))
            }
            // MariaDB prints an infinite sum as 0, unless an operator sees the overflow.
            AggregateFunction::Sum if of.ty == Double => format!("(SUM({quantifier}{}) + 0e0)", of.text),
            AggregateFunction::Sum => return Some(in_range(&format!("SUM({quantifier}{})", of.text), of.ty)),
            AggregateFunction::Min => format!("MIN({})", of.text),
            AggregateFunction::Max => format!("MAX({})", of.text),
            AggregateFunction::Count | AggregateFunction::First(_) => return None,
        };
        Some(Sql::atom(text, of.ty))
    }

    fn result(&self, value: &Sql) -> Option<Sql> {
        match &value.form {
            _ if value.ty != Text => None,
            Form::Converted(stored, Storage::Collation(_)) => Some(Sql::atom(stored, Text)),
            _ => Some(Sql::atom(characters(value), Text)),
        }
    }

    /// Each server takes the statement's settings from a comment that the other passes over.
    fn statement(&self, with: &str, query: &str, context: &Context) -> String {
        let has = |word| with.contains(word) || query.contains(word);
        let (concat, zone) = ("group_concat_max_len = 1073741824", "time_zone = '+00:00'");
        let settings = [
            (has("GROUP_CONCAT("), concat, concat),
            (context.reads_zone, zone, zone),
            (has("WITH RECURSIVE"), "max_recursive_iterations = 4294967295", "cte_max_recursion_depth = 4294967295"),
            // MariaDB would reuse a subquery's result for a row that its collation takes for the same.
            (has("EXISTS (") || has("JSON_TABLE("), "optimizer_switch = 'subquery_cache=off'", ""),
            // MySQL can lose rows when it copies a condition into the branches of a union.
            (has("UNION"), "", "optimizer_switch = 'derived_condition_pushdown=off'"),
        ];
        let needed = || settings.iter().filter(|(is_needed, ..)| *is_needed);
        if context.purpose == Purpose::Source {
            return format!("{with}{query}");
        }
        let mut text = String::new();
        if context.is_ambiguous {
            text += &format!("SET sql_mode = 'ANSI_QUOTES,PIPES_AS_CONCAT';{BREAK}");
        }
        let own = needed().map(|setting| setting.1).filter(|setting| !setting.is_empty()).join(", ");
        if !own.is_empty() {
            text += &format!("/*M! SET STATEMENT {own} FOR */{BREAK}");
        }
        let hints = needed().filter(|setting| !setting.2.is_empty()).map(|setting| format!("SET_VAR({})", setting.2));
        match hints.collect_vec() {
            none if none.is_empty() => text + with + query,
            hints => text + with + &query.replacen("SELECT", &format!("SELECT /*+ {} */", hints.join(" ")), 1),
        }
    }
}

/// Whether a text reads the same in any character set, whatever a backslash and an empty string mean.
fn is_plain(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| matches!(byte, b' '..=b'~') && byte != b'\\')
}

/// The one way that text gets into MySQL's SQL.
fn string(text: &str) -> String {
    if is_plain(text) {
        return format!("'{}'", text.replace('\'', "''"));
    }
    format!("X'{}'", Value::Binary(text.as_bytes().into()).lexical())
}

fn cast(text: &str, ty: SqlType) -> String {
    let name = match ty {
        Boolean | Integer => "SIGNED",
        Decimal => "DECIMAL(65, 30)",
        Double => "DOUBLE",
        Text | Binary => "BINARY",
        Date => "DATE",
        Time => "TIME(6)",
        Timestamp | TimestampTz => "DATETIME(6)",
    };
    format!("CAST({text} AS {name})")
}

fn bytes(text: &str) -> String {
    cast(text, Text)
}

fn characters(text: &Sql) -> String {
    match &text.form {
        Form::Converted(stored, _) => format!("CONVERT({stored} USING utf8mb4)"),
        _ => format!("CONVERT({} USING utf8mb4)", text.text),
    }
}

fn matches(characters: &str, pattern: &str) -> String {
    let pattern = string(if pattern.is_empty() { "^" } else { pattern });
    format!("({characters} COLLATE utf8mb4_bin) REGEXP _utf8mb4 {pattern}")
}

fn stored_date(value: &Sql) -> Option<Sql> {
    let Form::Converted(stored, _) = &value.form else { return None };
    matches!(value.ty, Date | Timestamp | TimestampTz).then(|| Sql::atom(stored, value.ty))
}

/// A test of a stored column that passes wherever its value is among some others.
fn search(column: &Sql, others: &[Sql]) -> Option<String> {
    let Form::Converted(stored, storage) = &column.form else { return None };
    let as_stored = |other: &Sql| match (storage, &other.form) {
        _ if column.ty != Text => stored_date(column).map(|_| other.text.clone()),
        (Storage::Uuid | Storage::Collation(_), Form::Converted(name, like)) if like == storage => Some(name.clone()),
        (Storage::Uuid, _) => other.constant_text().filter(|text| is_uuid(text)).map(string),
        (Storage::Other(_), _) => None,
        (_, Form::Constant(Value::Text(text))) if is_plain(text) => Some(string(text)),
        // Two collations in one comparison are an error.
        (Storage::Collation(name), _) if !name.is_empty() => {
            let (set, rest) = name.split_at(name.find('_').unwrap_or(name.len()));
            let text = if set == "utf8mb4" {
                characters(other)
            } else {
                format!("CONVERT({} USING {set})", characters(other))
            };
            Some(if rest.is_empty() { text } else { format!("{text} COLLATE {name}") })
        }
        _ => None,
    };
    Some(membership(stored, others.iter().map(as_stored).collect::<Option<_>>()?).text)
}

/// A zero date fails its search where the test is NULL, so that search can only stand beside a whole condition.
fn searched(exact: Sql, ty: SqlType, search: Option<String>) -> Sql {
    match search {
        Some(search) if ty == Text => Sql::new(format!("{search} AND {}", exact.text), Boolean, Binding::And),
        search => Sql { search, ..exact },
    }
}

/// A decimal as a value of an exact type, or NULL if it is too large for that.
fn in_range(number: &str, ty: SqlType) -> Sql {
    let fits = match ty {
        Integer => format!("{number} BETWEEN {} AND {}", i64::MIN, i64::MAX),
        _ => format!("ABS({number}) < {}.5", value::Decimal::MAX),
    };
    Sql::atom(format!("IF({fits}, {}, NULL)", cast(number, ty)), ty).widened()
}

/// Integers are computed as decimals, since their overflow is an error, as is a negative difference of unsigned ones.
fn arithmetic(operator: Operator, a: &Sql, b: &Sql) -> Option<Sql> {
    let sign = Function::Arithmetic(operator).name();
    let quotient = format!("{} / NULLIF({}, 0)", cast(&a.text, Decimal), b.text);
    // An overflow of doubles is an error too, and a zero loses its sign.
    let within = |side: &Sql, low, high| matches!(side.constant(), Some(Value::Double(x)) if low <= x.0 && x.0 <= high);
    let is_safe = match (a.ty, operator) {
        (Integer, Operator::Divide) => return Some(in_range(&format!("TRUNCATE({quotient}, 0)"), Integer)),
        (Decimal, Operator::Divide) => return Some(in_range(&quotient, Decimal)),
        (Integer | Decimal, _) => return Some(in_range(&format!("({a} + 0.0) {sign} {b}"), a.ty)),
        (_, Operator::Add | Operator::Subtract) => within(a, -1e290, 1e290) || within(b, -1e290, 1e290),
        (_, Operator::Multiply) => within(a, 1e-20, 1.0) || within(b, 1e-20, 1.0),
        (_, Operator::Divide) => within(b, 1.0, 1e20),
    };
    is_safe.then(|| Sql::new(format!("{a} {sign} {b}"), Double, Binding::Operator))
}

/// The functions whose SQL needs no parentheses.
fn value_of(function: &Function, operands: &[Sql], ty: SqlType) -> Option<String> {
    let is_instant = |sql: &Sql| matches!(sql.ty, Date | Timestamp | TimestampTz);
    Some(match (function, operands) {
        (Function::Now, []) => "UTC_TIMESTAMP(6)".to_owned(),
        (Function::Cast(_) | Function::Lexical, [a]) => match (a.ty, ty) {
            (Boolean | Integer, Integer | Decimal) | (Timestamp | TimestampTz, Timestamp | TimestampTz) => {
                a.to_string()
            }
            (Decimal, Integer) => in_range(&format!("TRUNCATE({a}, 0)"), ty).text,
            (Boolean | Integer | Decimal, Double) | (Date, Text) | (Timestamp | TimestampTz, Time) => cast(&a.text, ty),
            (_, Date | Timestamp | TimestampTz) if is_instant(a) => cast(&a.text, ty),
            (Boolean, Text) => format!("CASE {a} WHEN 1 THEN _binary'true' WHEN 0 THEN _binary'false' END"),
            // The sum has no `ZEROFILL`.
            (Integer, Text) => bytes(&format!("{a} + 0")),
            (Decimal, Text) => trimmed(&cast(&a.text, Decimal)),
            (Binary, Text) => bytes(&format!("HEX({a})")),
            (Time, Text) => trimmed(&cast(&a.text, Time)),
            (Timestamp, Text) => trimmed(&format!("DATE_FORMAT({a}, '%Y-%m-%dT%H:%i:%s.%f')")),
            (TimestampTz, Text) => {
                format!("CONCAT({}, _binary'Z')", trimmed(&format!("DATE_FORMAT({a}, '%Y-%m-%dT%H:%i:%s.%f')")))
            }
            _ => return None,
        },
        (Function::Length, [a]) => format!("CHAR_LENGTH({})", characters(a)),
        (Function::Substring, [a, bounds @ ..]) => {
            bytes(&format!("SUBSTRING({}{})", characters(a), substring_bounds(bounds)?))
        }
        (Function::Before, [a, b]) => format!("LEFT({a}, LOCATE({b}, {a}) - 1)"),
        (Function::After, [a, b]) => {
            format!("SUBSTRING({a}, SIGN(LOCATE({b}, {a})) * (LOCATE({b}, {a}) + OCTET_LENGTH({b})))")
        }
        (Function::IriSafe, [a]) => percent_encoded(a, &regex::iri_unreserved(Flavor::Perl)),
        (Function::EncodeForUri, [a]) => percent_encoded(a, UNRESERVED),
        // MySQL 9.6 has these only as an optional component.
        (Function::Hash(Digest::Md5 | Digest::Sha1), _) => return None,
        (Function::Hash(_), [a]) => bytes(&format!("SHA2({a}, {})", &function.name()["sha".len()..])),
        (Function::Parse(LexicalSpace::Boolean), [a]) => {
            format!("CASE {a} WHEN 'true' THEN TRUE WHEN '1' THEN TRUE WHEN 'false' THEN FALSE WHEN '0' THEN FALSE END")
        }
        (Function::Parse(LexicalSpace::Integer), [a]) => {
            let number = in_range(&cast(&characters(a), Decimal), ty).text;
            format!("IF({}, {number}, NULL)", matches(&characters(a), r"^[-+]?0*[0-9]{1,29}\z"))
        }
        (Function::Abs | Function::Floor, [a]) => format!("{}({a})", function.name().to_uppercase()),
        (Function::Ceiling, [a]) if ty == Decimal => format!("CEILING({a})"),
        (Function::Round, [a]) if ty == Decimal => format!("FLOOR({a} + 0.5)"),
        (Function::ToCut(side), [a]) => to_cut(a, *side)?,
        (Function::FromCut(Decimal), [cut]) => format!("IF({}, {} * 0.000001, NULL)", finite_cut(cut), halved(cut)),
        (Function::FromCut(TimestampTz), [cut]) => {
            format!(
                "IF({cut} BETWEEN {} AND {}, {EPOCH} + INTERVAL {} MICROSECOND, NULL)",
                2 * FIRST,
                2 * LAST + 1,
                halved(cut)
            )
        }
        (Function::ShiftCut { by, side }, [cut]) => shifted_cut(cut, *by, *side, "", MySql.abilities())?,
        (Function::Extract(field), [a]) => match (a.ty, field) {
            (Date, Field::Hour | Field::Minute | Field::Second) | (Time, Field::Year | Field::Month | Field::Day) => {
                return None;
            }
            (_, Field::Second) => format!("(SECOND({a}) + MICROSECOND({a}) * 0.000001)"),
            _ => format!("{}({a})", function.name().to_uppercase()),
        },
        (Function::Epoch, [a]) => epoch(a),
        (Function::AddMicroseconds, [a, b]) => {
            let fits = format!("{} + 0.0 + {b} BETWEEN {FIRST} AND {LAST}", epoch(a));
            format!("IF({fits}, {} + INTERVAL {b} MICROSECOND, NULL)", cast(&a.text, ty))
        }
        (Function::DurationLexical, [months, time]) if months.constant() == Some(&Value::Integer(0)) => duration(time),
        _ => return None,
    })
}

/// The bytes of something with a fraction, less its last zeros.
fn trimmed(text: &str) -> String {
    format!("TRIM(TRAILING _binary'.' FROM TRIM(TRAILING _binary'0' FROM {}))", bytes(text))
}

fn halved(cut: &Sql) -> String {
    format!("(({cut} - ABS({cut} % 2)) DIV 2)")
}

fn epoch(instant: &Sql) -> String {
    format!("TIMESTAMPDIFF(MICROSECOND, {EPOCH}, {})", instant.text)
}

fn to_cut(a: &Sql, side: Side) -> Option<String> {
    let (fits, instant) = match a.ty {
        Date | Timestamp | TimestampTz => return Some(format!("({} * 2{})", epoch(a), side_offset(side))),
        Integer | Decimal => (format!("ABS({a} * 1000000.0) < {MAX_INSTANT}.5"), format!("ROUND({a} * 1000000.0)")),
        // The difference of the two truncations rounds a half away from zero.
        Double => {
            let [twice, once] = [2, 1].map(|factor| cast(&format!("TRUNCATE({a} * {factor}e6, 0)"), Integer));
            (format!("ABS({a}) < {:e}", threshold(|x| x * 1e6 > MAX_INSTANT as f64)), format!("{twice} - {once}"))
        }
        _ => return None,
    };
    Some(format!("IF({fits}, {} * 2{}, NULL)", cast(&instant, Integer), side_offset(side)))
}

/// `CONCAT_WS` passes over the NULL of a field that is zero.
fn duration(time: &Sql) -> String {
    let field = |count: String, letter| format!("CONCAT(NULLIF({count}, '0'), '{letter}')");
    let size = format!("ABS({time} + 0.0)");
    let clock = [
        field(bytes(&format!("{size} % {DAY} DIV {HOUR}")), 'H'),
        field(bytes(&format!("{size} % {HOUR} DIV {MINUTE}")), 'M'),
        field(trimmed(&format!("{size} % {MINUTE} * 0.000001")), 'S'),
    ];
    let clock = format!("CONCAT('T', NULLIF(CONCAT_WS(X'', {}), X''))", clock.join(", "));
    let sign = format!("CASE SIGN({time}) WHEN 1 THEN 'P' WHEN -1 THEN '-P' WHEN 0 THEN 'PT0S' END");
    bytes(&format!("CONCAT({sign}, CONCAT_WS(X'', {}, {clock}))", field(bytes(&format!("{size} DIV {DAY}")), 'D')))
}

/// `JSON_TABLE` is the one way to get a row for each character. `INSERT` leaves a shorter text as it is.
fn percent_encoded(text: &Sql, kept: &str) -> String {
    let all = characters(text);
    let one = format!("SUBSTRING({all}, _at.n, 1)");
    let escaped = format!("CONCAT('%', INSERT(INSERT(INSERT(HEX({one}), 7, 0, '%'), 5, 0, '%'), 3, 0, '%'))");
    let places = format!(
        "JSON_TABLE(CONCAT('[0', REPEAT(',0', CHAR_LENGTH({all}) - 1), ']'), '$[*]' COLUMNS (n FOR ORDINALITY))"
    );
    format!(
        "IF({}, (SELECT GROUP_CONCAT(IF({}, {}, {}) ORDER BY _at.n SEPARATOR X'') FROM {places} AS _at), {text})",
        matches(&all, &format!("[^{UNRESERVED}]")),
        matches(&one, &format!("[{kept}]")),
        bytes(&one),
        bytes(&escaped)
    )
}
