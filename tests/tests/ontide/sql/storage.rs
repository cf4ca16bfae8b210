//! Columns that the database holds or compares otherwise than their values, and text that tries to be SQL.

use std::sync::Arc;

use ontide_core::expr::{Column, Comparison, Expr, Function};
use ontide_core::plan::{Plan, Slice, SortKey, Values};
use ontide_core::sql::Dialect;
use ontide_core::value::{SqlType, Value};
use ontide_tests::TestDatabase;

use super::{Tables, naive, rows, split_rows, table};

/// Stores some literals in a column, and checks its values, then what is equal, distinct and in order among them.
fn check(files: &TestDatabase, declared: &str, stored: &[(&str, &str)], others: &[&str]) {
    let literals: Vec<_> = stored.iter().map(|(literal, _)| *literal).collect();
    files.execute(&format!(
        "DROP TABLE IF EXISTS t; CREATE TABLE t (v {declared}); INSERT INTO t VALUES ({}), (NULL)",
        literals.join("), (")
    ));
    let database = files.open();
    let table = table(&database, "t");
    let value = |text: &str| Value::parse(text, table.columns[0].ty).unwrap();
    let held = stored.iter().map(|(_, text)| value(text)).chain([Value::Null]).map(|value| vec![value]).collect();
    let tables = Tables::from([(table.source.clone(), held)]);

    let (scan, twin) = (Plan::scan(table.clone()), Plan::scan(table.clone()));
    let (column, other) = (scan.columns().remove(0), twin.columns().remove(0));
    let order = vec![SortKey::ascending(column.clone())];
    let sorted = Plan::Slice(Slice { input: Box::new(scan.clone().distinct()), order, offset: 0, limit: Some(2) });
    let mut plans = vec![scan.clone(), scan.clone().distinct(), sorted, scan.clone().filter(column.expr().null_test())];
    let constants = stored.iter().map(|(_, text)| text).chain(others).map(|text| Expr::constant(value(text)));
    for comparison in [Comparison::Equal, Comparison::NotEqual, Comparison::Less] {
        plans.push(Plan::join(vec![scan.clone(), twin.clone()], column.expr().compare(comparison, other.expr())));
        plans
            .extend(constants.clone().map(|constant| scan.clone().filter(column.expr().compare(comparison, constant))));
    }
    plans.push(scan.clone().filter(Expr::call(Function::In, [column.expr()].into_iter().chain(constants.skip(1)))));
    for plan in plans {
        let (mut found, mut expected) = (rows(&database, &plan).unwrap(), naive::evaluate(&plan, &tables));
        found.sort();
        expected.sort();
        assert_eq!(found, expected, "{declared}\n{plan}");
    }
}

#[test]
fn postgres_columns_compare_by_their_values() {
    const UUID: &str = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11";
    let files = TestDatabase::new(
        Dialect::Postgres,
        "CREATE TYPE mood AS ENUM ('sad', 'glad'); CREATE TYPE pair AS (a int, b int); CREATE DOMAIN size AS smallint;
         CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false)",
    );
    check(
        &files,
        "real",
        &[("0.1", "0.1"), ("16777216", "16777216"), ("'NaN'", "NaN")],
        &["0.10000000149011612", "1e300"],
    );
    check(&files, "char(3)", &[("'a'", "a  "), ("'B'", "B  "), ("E'a\\n'", "a\n ")], &["a", "a    "]);
    check(&files, "bpchar", &[("'a'", "a"), ("'a '", "a ")], &[]);
    check(&files, "uuid", &[(&format!("'{}'", UUID.to_uppercase()), UUID)], &[&UUID.to_uppercase(), "none"]);
    check(&files, "text COLLATE caseless", &[("'a'", "a"), ("'A'", "A"), ("'B'", "B")], &["b"]);
    check(&files, "mood", &[("'sad'", "sad"), ("'glad'", "glad")], &["mad"]);
    check(&files, "json", &[("'[1]'", "[1]"), ("'[1 ]'", "[1 ]")], &["["]);
    check(&files, "pair", &[("'(,)'", "(,)"), ("'(1,2)'", "(1,2)")], &[]);
    check(&files, "size", &[("-1", "-1"), ("2", "2")], &["100000"]);
    check(&files, "bit", &[("B'1'", "true"), ("B'0'", "false")], &[]);
}

#[test]
fn sqlite_columns_compare_by_their_values() {
    let files = TestDatabase::new(Dialect::Sqlite, "");
    check(&files, "TEXT COLLATE NOCASE", &[("'a'", "a"), ("'A'", "A"), ("'B'", "B")], &["b"]);
    check(&files, "TEXT COLLATE RTRIM", &[("'a'", "a"), ("'a '", "a ")], &["a  "]);
    check(&files, "", &[("1", "1"), ("'1'", "1"), ("'a'", "a"), ("10", "10"), ("2.5", "2.5")], &["01"]);
    check(&files, "STRING", &[("'07'", "7"), ("'a'", "a")], &["07", "7.0"]);
    check(
        &files,
        "NUMERIC",
        &[("0.1", "0.1"), ("'2.0'", "2")],
        &["0.1000000000000000000001", "1.9999999999999999999999"],
    );
    check(
        &files,
        "TIME",
        &[("'09:30'", "09:30:00"), ("'09:30:00.000'", "09:30:00"), ("'09:30:00.25'", "09:30:00.25")],
        &[],
    );
    let noon = "2020-01-01T12:00:00Z";
    let timestamps = [
        ("'2020-01-01 12:00:00'", noon),
        ("'2020-01-01T12:00'", noon),
        ("'2020-01-01T13:30:00.000+01:30'", noon),
        ("'2020-01-01 12:00:00Z'", noon),
        ("'2020-01-01 13:00:00+01'", noon),
        ("'2020-01-01 13:00:00.5+01'", "2020-01-01T12:00:00.5Z"),
        ("'2020-01-01'", "2020-01-01T00:00:00Z"),
        ("'2020-01-01 11:59:59.999999'", "2020-01-01T11:59:59.999999Z"),
        ("'2020-01-01 11:00:00.123456789-02:00'", "2020-01-01T13:00:00.123457Z"),
    ];
    check(&files, "TIMESTAMPTZ", &timestamps, &[]);
}

#[test]
fn mariadb_columns_compare_by_their_values() {
    const UUIDS: [&str; 2] = ["a0eebc99-9c0b-1ef8-bb6d-6bb9bd380a11", "b0eebc99-9c0b-1ef8-bb6d-1bb9bd380a11"];
    let files = super::empty(Dialect::MySql);
    let texts = [("'a'", "a"), ("'A'", "A"), ("'a '", "a "), ("'ä'", "ä"), ("'B'", "B"), ("''", ""), ("'a\t'", "a\t")];
    for collation in [
        "utf8mb4_general_ci",
        "utf8mb4_bin",
        "utf8mb4_nopad_bin",
        "utf8mb3_unicode_ci",
        "latin1_swedish_ci",
        "utf16_bin",
    ] {
        check(&files, &format!("VARCHAR(9) COLLATE {collation}, KEY (v)"), &texts, &["b", "😀", "0"]);
    }
    check(&files, "CHAR(3)", &[("'a '", "a"), ("'A'", "A")], &["a  "]);
    check(
        &files,
        "ENUM('sad', 'glad', '1'), KEY (v)",
        &[("'sad'", "sad"), ("'glad'", "glad"), ("3", "1")],
        &["2", "SAD", "é"],
    );
    check(&files, "SET('b', 'a')", &[("'a,b'", "b,a"), ("'a'", "a")], &["a,b"]);
    check(&files, "JSON", &[("'[1]'", "[1]"), ("'[1 ]'", "[1 ]")], &["["]);
    check(
        &files,
        "UUID",
        &[(&format!("'{}'", UUIDS[0]), UUIDS[0]), (&format!("'{}'", UUIDS[1]), UUIDS[1])],
        &[&UUIDS[0].to_uppercase(), "none"],
    );
    check(&files, "INET6", &[("'::0:1'", "::1"), ("'::a'", "::a")], &["::01"]);
    check(
        &files,
        "FLOAT",
        &[("0.1", "0.1"), ("16777216", "16777216"), ("16777218", "16777218")],
        &["0.10000000149011612"],
    );
    check(&files, "DOUBLE(5, 2)", &[("0.1", "0.1"), ("2.5", "2.5")], &["0.1001"]);
    check(&files, "INT(5) UNSIGNED ZEROFILL", &[("7", "7"), ("4294967295", "4294967295")], &["-1"]);
    check(&files, "YEAR", &[("2020", "2020"), ("1999", "1999")], &["20", "99"]);
    check(&files, "BIT(9)", &[("b'100000001'", "257"), ("0", "0")], &["-1"]);
    check(&files, "BIT(1)", &[("1", "true"), ("0", "false")], &[]);
    check(&files, "BINARY(2)", &[("'a'", "6100"), ("'A '", "4120")], &["61"]);
    let instants =
        [("'2020-01-01 12:00:00'", "2020-01-01T12:00:00Z"), ("'2020-01-01 12:00:01'", "2020-01-01T12:00:01Z")];
    check(
        &files,
        "TIMESTAMP NULL, KEY (v)",
        &instants,
        &["2020-01-01T12:00:00.4Z", "1900-01-01T00:00:00Z", "2100-01-01T00:00:00Z"],
    );
}

#[test]
fn duckdb_columns_compare_by_their_values() {
    const UUID: &str = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11";
    let files = TestDatabase::new(Dialect::DuckDb, "");
    check(&files, "TEXT COLLATE NOCASE", &[("'a'", "a"), ("'A'", "A"), ("'B'", "B")], &["b"]);
    check(&files, "CHAR(3)", &[("'a'", "a"), ("'a '", "a ")], &["a  "]);
    check(
        &files,
        "FLOAT",
        &[("0.1", "0.1"), ("16777216", "16777216"), ("'NaN'", "NaN")],
        &["0.10000000149011612", "1e300"],
    );
    check(&files, "UUID", &[(&format!("'{UUID}'"), UUID)], &[&UUID.to_uppercase(), "none"]);
    check(&files, "ENUM('sad', 'glad')", &[("'sad'", "sad"), ("'glad'", "glad")], &["mad"]);
    check(&files, "INTEGER[]", &[("[10]", "[10]"), ("[9]", "[9]")], &["["]);
    check(&files, "UBIGINT", &[("0", "0"), ("7", "7")], &["-1"]);
    check(&files, "DECIMAL(38, 0)", &[("1", "1"), ("2", "2")], &["1.4"]);
    check(&files, "TIMESTAMP_S", &[("'2020-01-01 12:00:00'", "2020-01-01T12:00:00")], &["2020-01-01T12:00:00.4"]);
}

#[test]
fn names_and_texts_stay_what_they_are() {
    let texts = ["'; DROP TABLE t; --", "\\", "\\'", "a\n  b", "a\0b", "$1 ? :x", "`😀 ", "\"", "/*"];
    for &dialect in Dialect::ALL {
        let long = "é".repeat(31);
        let script = format!(
            r#"CREATE TABLE "a ""b" ("select" INT, "x.y" INT, "{long}" INT); INSERT INTO "a ""b" VALUES (1, 2, 3)"#
        );
        let files = TestDatabase::new(dialect, &script);
        let database = files.open();
        let scan = || Plan::scan(table(&database, "a \"b"));
        for text in texts {
            let values = Values {
                columns: vec![Column::new(text, SqlType::Text)],
                rows: Arc::new(vec![vec![Value::text(text)]; 2]),
            };
            let inner = Plan::join(vec![scan(), scan(), Plan::Values(values)], Expr::TRUE).distinct();
            let row = [1, 2, 3, 1, 2, 3].map(Value::Integer).into_iter().chain([Value::text(text)]).collect::<Vec<_>>();
            assert_eq!(split_rows(&database, &Plan::join(vec![inner, Plan::unit()], Expr::TRUE)).0, [row]);
        }
    }
}
