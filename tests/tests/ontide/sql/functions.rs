//! Every function on awkward values, as columns and as constants.

use std::sync::Arc;

use ontide_core::expr::{Column, Comparison, Digest, Expr, Field, Function, LexicalSpace, Operator};
use ontide_core::plan::{Plan, Values};
use ontide_core::sql::{self, Dialect};
use ontide_core::time::{BEGINNING, ETERNITY, MAX_INSTANT, Side};
use ontide_core::value::SqlType::{self, *};
use ontide_core::value::Value;
use ontide_sources::Database;
use ontide_stream::Row;
use ontide_tests::{TestDatabase, portable};

use super::{empty, fetch, literal, rows, table};

const TYPES: [(SqlType, &str); 10] = [
    (Boolean, "BOOLEAN"),
    (Integer, "BIGINT"),
    (Decimal, "NUMERIC"),
    (Double, "DOUBLE PRECISION"),
    (Text, "TEXT"),
    (Date, "DATE"),
    (Time, "TIME"),
    (Timestamp, "TIMESTAMP"),
    (TimestampTz, "TIMESTAMPTZ"),
    (Binary, "BYTEA"),
];

fn awkward(ty: SqlType) -> Vec<Value> {
    let texts = match ty {
        Boolean => "true|false",
        Integer => {
            "0|1|-1|2|-7|2147483647|-2147483648|288230376151|288230376152|9223372036854775807|-9223372036854775808"
        }
        Decimal => {
            "0|1|-1|0.1|2.5|-2.5|0.0000005|-0.0000015|1234567.891|9223372036854775807|9223372036854775807.5\
             |0.1000000000000000000000000001|79228162514264337593543950335|-0.0000000000000000000000000001"
        }
        Double => {
            "0|-0|1|0.1|-2.5|2.5|-0.3|0.49999999999999994|0.0000005|1e23|1e-46|3.5e38|5e-324|1.7976931348623157e308\
             |-1e308|9.223372036854775807e18|288230376151.7|0.30000000000000004|INF|-INF|NaN"
        }
        Text => {
            "|a|A|B|ab|abab|a b|a |é|ß|😀|\u{ffff}|a\nb|'|\\|%_|a\0b|http://a/b|1|-007|+5|1.5|1e3|true|NaN\
             |99999999999999999999999999999|2020-01-01T00:00:00Z|P1Y2DT3S"
        }
        Date => {
            "1970-01-01|2020-02-29|1969-12-31|0001-01-01|9999-12-31|0000-03-01|-0044-03-15|12000-01-01|infinity|-infinity"
        }
        Time => "00:00:00|12:30:05.25|23:59:59.999999",
        Timestamp | TimestampTz => {
            "1970-01-01T00:00:00|2020-01-31T12:30:05.25|1969-12-31T23:59:59.999999|0001-01-01T00:00:00.000001\
             |9999-12-31T23:59:59.9996|-0044-03-15T01:02:03|12000-01-01T00:00:00|infinity|-infinity"
        }
        Binary => "|00|00FF|7F|80",
    };
    let parse = |text| Value::parse(text, ty).unwrap_or_else(|| panic!("{text} as {ty:?}"));
    texts.split('|').map(parse).chain([Value::Null]).collect()
}

fn cuts(dialect: Dialect) -> Vec<Value> {
    // MySQL's calendar ends with the year 9999.
    let last = if dialect == Dialect::MySql { 253_402_300_799_999_999 } else { MAX_INSTANT };
    let cuts = [0, 1, -1, -2, 7, 2_147_483_647, 3_200_000_000_000_003, -99_000_000_000_000_001, 2 * last + 1];
    cuts.into_iter().chain([BEGINNING, ETERNITY]).map(Value::Integer).chain([Value::Null]).collect()
}

/// Each function with the types of its operands. A cut's type is `None`.
fn signatures() -> Vec<(Function, Vec<Option<SqlType>>)> {
    use Function::*;
    let mut all = Vec::new();
    let mut add =
        |function: Function, types: &[SqlType]| all.push((function, types.iter().copied().map(Some).collect()));
    let (numbers, moments) = ([Integer, Decimal, Double], [Date, Timestamp, TimestampTz]);
    for (ty, _) in TYPES {
        [IsNull, Lexical].into_iter().for_each(|function| add(function, &[ty]));
        let comparisons = [Comparison::Equal, Comparison::NotEqual, Comparison::Less, Comparison::GreaterOrEqual];
        comparisons
            .map(Compare)
            .into_iter()
            .chain([NotDistinct, Coalesce])
            .for_each(|function| add(function, &[ty, ty]));
        add(Case, &[Boolean, ty, ty]);
        TYPES.iter().for_each(|(target, _)| add(Cast(*target), &[ty]));
    }
    for ty in numbers {
        let operators = [Operator::Add, Operator::Subtract, Operator::Multiply, Operator::Divide];
        operators.into_iter().for_each(|operator| add(Arithmetic(operator), &[ty, ty]));
        [Abs, Ceiling, Floor, Round].into_iter().for_each(|function| add(function, &[ty]));
    }
    for ty in numbers.into_iter().chain(moments) {
        [Side::Before, Side::After].into_iter().for_each(|side| add(ToCut(side), &[ty]));
    }
    for ty in moments.into_iter().chain([Time]) {
        let fields = [Field::Year, Field::Month, Field::Day, Field::Hour, Field::Minute, Field::Second];
        fields.into_iter().for_each(|field| add(Extract(field), &[ty]));
    }
    for ty in [Timestamp, TimestampTz] {
        add(Epoch, &[ty]);
        [AddMicroseconds, AddMonths].into_iter().for_each(|function| add(function, &[ty, Integer]));
    }
    let spaces = [LexicalSpace::Boolean, LexicalSpace::Integer, LexicalSpace::Decimal, LexicalSpace::Double];
    let times = [LexicalSpace::DateTime, LexicalSpace::DurationMonths, LexicalSpace::DurationMicroseconds];
    let digests = [Digest::Md5, Digest::Sha1, Digest::Sha256, Digest::Sha384, Digest::Sha512].map(Hash);
    let of_text = [IriSafe, HasScheme, Length, Upper, Lower, EncodeForUri].into_iter().chain(digests);
    of_text.chain(spaces.into_iter().chain(times).map(Parse)).for_each(|function| add(function, &[Text]));
    let of_texts = [Concat, Contains, StartsWith, EndsWith, Before, After, ResolveIri];
    of_texts.into_iter().for_each(|function| add(function, &[Text, Text]));
    [And, Or].into_iter().for_each(|function| add(function, &[Boolean, Boolean]));
    [RoundToFloat, FloatLexical].into_iter().for_each(|function| add(function, &[Double]));
    add(Not, &[Boolean]);
    add(Substring, &[Text, Integer]);
    add(DurationLexical, &[Integer, Integer]);
    let sides = [None, Some(Side::Before), Some(Side::After)];
    let shifts = [0, 5, -5, MAX_INSTANT].into_iter().flat_map(|by| sides.map(|side| ShiftCut { by, side }));
    all.extend(
        shifts.chain([CutIsAfter, FromCut(Decimal), FromCut(TimestampTz)]).map(|function| (function, vec![None])),
    );
    all
}

struct Bench {
    database: Database,
    /// For each type and then for cuts, a table of the values that a column can hold, and the values as constants.
    operands: Vec<[Plan; 2]>,
    faults: Vec<String>,
    checked: usize,
    _files: TestDatabase,
}

impl Bench {
    fn new(dialect: Dialect) -> Self {
        let kinds = TYPES.iter().map(|(ty, declared)| (*ty, *declared, awkward(*ty)));
        let files = empty(dialect);
        let database = files.open();
        let mut operands = Vec::new();
        for (index, (ty, declared, values)) in kinds.chain([(Integer, "BIGINT", cuts(dialect))]).enumerate() {
            let stored: Vec<_> = values.iter().filter_map(|value| literal(value, dialect)).collect();
            let stored = stored.join("), (");
            let script = format!("CREATE TABLE t{index} (v {declared}); INSERT INTO t{index} VALUES ({stored})");
            files.execute(&portable(&script, dialect));
            let scan = Plan::scan(table(&database, &format!("t{index}")));
            let expected = values.iter().filter(|value| literal(value, dialect).is_some()).map(|v| vec![v.clone()]);
            assert_eq!(rows(&database, &scan).unwrap(), expected.collect::<Vec<_>>());
            let spelled = values.into_iter().filter(|value| match dialect {
                Dialect::Sqlite => true,
                Dialect::Postgres => !value.lexical().contains('\0'),
                _ => {
                    let only =
                        Values { columns: vec![Column::new("v", ty)], rows: Arc::new(vec![vec![value.clone()]]) };
                    sql::statement(&Plan::Values(only), dialect).is_ok()
                }
            });
            let rows = Arc::new(spelled.map(|value| vec![value]).collect());
            operands.push([scan, Plan::Values(Values { columns: vec![Column::new("v", ty)], rows })]);
        }
        Self { database, operands, faults: Vec::new(), checked: 0, _files: files }
    }

    fn operand(&self, ty: Option<SqlType>, from_table: bool) -> Plan {
        let index = TYPES.iter().position(|(other, _)| Some(*other) == ty).unwrap_or(TYPES.len());
        self.operands[index][usize::from(!from_table)].renamed(&mut Default::default())
    }

    /// Checks the calls that the database can compute on every row of the inputs, and says how many those are.
    fn check(&mut self, inputs: Vec<Plan>, calls: Vec<Expr>) -> usize {
        let (joined, dialect) = (Plan::join(inputs, Expr::TRUE), self.database.dialect());
        let columns = joined.columns();
        let with = |calls: &[Expr]| {
            joined.clone().extend(calls.iter().map(|call| (Column::new("r", call.ty()), call.clone())))
        };
        let calls: Vec<_> = calls
            .into_iter()
            .filter(|call| sql::statement(&with(std::slice::from_ref(call)), dialect).is_ok())
            .collect();
        let statement = sql::statement(&with(&calls), dialect).unwrap();
        match fetch(&self.database, &statement) {
            Ok(rows) => self.faults.extend(rows.iter().find_map(|row| mismatch(&columns, &calls, row))),
            Err(error) => self.faults.push(format!("{error}\n{:.1500}", statement.text)),
        }
        self.checked += calls.len();
        calls.len()
    }
}

fn mismatch(columns: &[Column], calls: &[Expr], row: &Row) -> Option<String> {
    calls.iter().zip(&row[columns.len()..]).find_map(|(call, found)| {
        let value = |operand: &Expr| match operand {
            Expr::Column(column) => row[columns.iter().position(|other| other == column).unwrap()].clone(),
            _ => operand.as_constant().unwrap().clone(),
        };
        let Expr::Call(function, operands) = call else { return None };
        let operands: Row = operands.iter().map(value).collect();
        let expected = function.evaluate(&operands);
        (*found != expected || found.lexical() != expected.lexical())
            .then(|| format!("{function:?} of {operands:?} is {expected:?}, not {found:?}"))
    })
}

/// The database must compute more than `least` of all calls, and than `least_patterns` for each flag of a pattern.
fn check_functions(dialect: Dialect, least: usize, least_patterns: usize) {
    let mut bench = Bench::new(dialect);
    for (function, types) in signatures() {
        for from_table in [true, false] {
            let inputs: Vec<Plan> = types.iter().map(|ty| bench.operand(*ty, from_table)).collect();
            let operands = inputs.iter().map(|input| input.columns()[0].expr()).collect();
            let computed = bench.check(inputs, vec![Expr::Call(function.clone(), operands)]);
            assert!(computed == 1 || dialect != Dialect::Sqlite, "SQLite lacks {function:?}");
        }
        // With a constant, the planner gets to fold parts of the call.
        if let [Some(left), Some(right)] = types[..] {
            for (column_type, constant_type, is_first) in [(left, right, true), (right, left, false)] {
                let input = bench.operand(Some(column_type), true);
                let call = |value| {
                    let mut operands = vec![input.columns()[0].expr(), Expr::Constant(value, constant_type)];
                    operands.rotate_left(usize::from(!is_first));
                    Expr::Call(function.clone(), operands)
                };
                let calls = awkward(constant_type).into_iter().map(call).collect();
                bench.check(vec![input], calls);
            }
        }
    }
    for (ty, _) in TYPES {
        let input = bench.operand(Some(ty), true);
        let members: Vec<_> = awkward(ty).into_iter().filter(|value| !value.is_null()).map(Expr::constant).collect();
        let call = |some: &[Expr]| Expr::Call(Function::In, [&[input.columns()[0].expr()], some].concat());
        let calls = members.chunks(3).map(call).collect();
        bench.check(vec![input], calls);
    }

    let input = bench.operand(Some(Text), true);
    let text = input.columns()[0].expr();
    let of_text =
        |function: Function, rest: &[Expr]| Expr::Call(function, [std::slice::from_ref(&text), rest].concat());
    let bounds = [-1, 0, 1, 2, i64::MAX].map(Expr::integer);
    let ranges = bounds.iter().flat_map(|start| bounds.iter().map(move |length| [start.clone(), length.clone()]));
    assert_eq!(
        bench.check(vec![input.clone()], ranges.map(|range| of_text(Function::Substring, &range)).collect()),
        25
    );
    let patterns =
        r"a|b ^a$ ^b a.b ^.$ (ab){2} ^[a-c-[b]]+$ [^a] \d+ \s ^\S*$ É ss \\ ' [%_] b*? ^$ \.5 [\-+]\d a+ ( \w";
    for flags in ["", "i", "s", "m", "q"].map(Expr::text) {
        let calls = patterns.split(' ').map(Expr::text).flat_map(|pattern| {
            let replaced = [pattern.clone(), Expr::text(r"<$0\\&>"), flags.clone()];
            [of_text(Function::Regex, &[pattern, flags.clone()]), of_text(Function::Replace, &replaced)]
        });
        assert!(bench.check(vec![input.clone()], calls.collect()) > least_patterns);
    }
    assert!(bench.faults.is_empty(), "{}", bench.faults.join("\n"));
    assert!(bench.checked > least, "only {} calls were computed by the database", bench.checked);
}

#[test]
fn postgres_computes_functions_exactly() {
    check_functions(Dialect::Postgres, 2500, 30);
}

#[test]
fn sqlite_computes_functions_exactly() {
    check_functions(Dialect::Sqlite, 2500, 30);
}

#[test]
fn mariadb_computes_functions_exactly() {
    check_functions(Dialect::MySql, 2000, 15);
}

#[test]
fn duckdb_computes_functions_exactly() {
    check_functions(Dialect::DuckDb, 2500, 25);
}
