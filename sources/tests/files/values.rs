//! The types of columns, and the spellings of their values.

use std::ops::ControlFlow;

use ontide_core::expr::{Comparison, Expr, Function};
use ontide_core::plan::Plan;
use ontide_core::sql::{self, Dialect};
use ontide_core::value::{Decimal, Value};

use crate::{File, assert_has, check, check_sql, line, select};

/// Reads the values, which have `|` between them, as a column of a tab-separated file.
fn column(options: &str, values: &str) -> String {
    let rows: String = values.split('|').map(|value| format!("x\t{value}\n")).collect();
    check(&format!("a.tsv?{options}"), format!("k\tv\n{rows}")).replace("k:Text v:", "").replace(" / x|", " ")
}

#[test]
fn a_column_has_the_narrowest_type_that_loses_nothing() {
    for (values, expected) in [
        ("1|-20|+3|−4|NA||-", "Integer 1 -20 3 -4 ∅ ∅ ∅"),
        ("9223372036854775807|-9223372036854775808", "Integer 9223372036854775807 -9223372036854775808"),
        ("9223372036854775808|9007199254740993|1", "Decimal 9223372036854775808 9007199254740993 1"),
        ("1|2.50|1e3|-1.5E-2|.5|-0.0|NaN", "Decimal 1 2.5 1000 -0.015 0.5 0 ∅"),
        ("10.357019999999999|0.10000000000000001|0.1", "Decimal 10.357019999999999 0.10000000000000001 0.1"),
        ("1234567890.123456789012345678|9007199254740993", "Decimal 1234567890.123456789012345678 9007199254740993"),
        ("1|6.6e-34|-inf", "Double 1.0E0 6.6E-34 -INF"),
        ("1|123456789012345678901234567890", "Text 1 123456789012345678901234567890"),
        ("007|8|9", "Text 007 8 9"),
        ("001.1|250.00", "Text 001.1 250.00"),
        ("+4930123456|+4930123457", "Text +4930123456 +4930123457"),
        ("12|14|14a", "Text 12 14 14a"),
        ("12e4567|1e5|ab12", "Text 12e4567 1e5 ab12"),
        ("192.168.100.200|192.168.100.201", "Text 192.168.100.200 192.168.100.201"),
        ("1.234|2.345", "Decimal 1.234 2.345"),
        ("1,234.5|2,000|3", "Decimal 1234.5 2000 3"),
        ("1,234,567|2,000", "Integer 1234567 2000"),
        ("1.234,5|2.000|0,125|1\u{a0}000|1 000,5", "Decimal 1234.5 2000 0.125 1000 1000.5"),
        ("1'234.5", "Decimal 1234.5"),
        ("TRUE|false|NULL", "Boolean true false ∅"),
        ("true|false|maybe", "Text true false maybe"),
        ("Bo|NA|None|-|\" a \"", "Text Bo ∅ None -  a "),
        (
            "2024-02-29|2024/3/1|2024.03.02|3 Mar 2024|04-MAR-2024|March 5, 2024|06.03.2024",
            "Date 2024-02-29 2024-03-01 2024-03-02 2024-03-03 2024-03-04 2024-03-05 2024-03-06",
        ),
        ("03/04/2021|13/04/2021", "Date 2021-04-03 2021-04-13"),
        ("3/4/2021 12:05 AM|4/13/2021 1:05:09 pm", "Timestamp 2021-03-04T00:05:00 2021-04-13T13:05:09"),
        ("2021-03-04|2021-03-04 05:06:07.25", "Timestamp 2021-03-04T00:00:00 2021-03-04T05:06:07.25"),
        (
            "2021-03-04T05:30:00+05:30|Thu, 4 Mar 2021 01:00:00 +0100",
            "TimestampTz 2021-03-04T00:00:00Z 2021-03-04T00:00:00Z",
        ),
        ("08:00:00|23:59:59.5", "Time 08:00:00 23:59:59.5"),
        ("1:30|2:45", "Text 1:30 2:45"),
        ("1.2.10|2024.1.2|2024-01-01-05", "Text 1.2.10 2024.1.2 2024-01-01-05"),
    ] {
        assert_eq!(column("", values), expected, "{values}");
    }
}

#[test]
fn what_is_ambiguous_names_the_option_that_settles_it() {
    for (values, cause, option, expected) in [
        ("03/04/2021", "line 2: column `v` has `03/04/2021`, which begins with either", "dates=dmy", "Date 2021-04-03"),
        ("03/04/2021", "either the day or the month", "dates=mdy", "Date 2021-03-04"),
        ("13/04/55|13/04/49", "has no century", "years=1950", "Date 1955-04-13 2049-04-13"),
        ("5|1,234", "line 3: column `v` has `1,234`, which has either a fraction", "decimal=,", "Decimal 5 1.234"),
        ("5|1,234", "or a thousands separator", "decimal=.", "Integer 5 1234"),
        ("DE|NA", "either a code or a missing value", "null=NA", "Text DE ∅"),
        ("DE|NA", "either a code or a missing value", "types=v:text", "Text DE NA"),
        (
            "1.5|2|#DIV/0!",
            "line 4: column `v` has `#DIV/0!`, which is not a valid number",
            "null=#DIV/0!",
            "Decimal 1.5 2 ∅",
        ),
        ("€1,234.5|-€2|NA", "`€1,234.5`, which is a number with a unit", "types=v:decimal", "Decimal 1234.5 -2 ∅"),
        ("12,5 %|3 %", "a number with a unit", "types=v:decimal", "Decimal 12.5 3"),
        ("1.5|2|3|4|(2.5)|7-", "`(2.5)`, which is not a plain number", "types=v:decimal", "Decimal 1.5 2 3 4 -2.5 -7"),
        ("1|about 2|3", "not a valid number", "types=v:text", "Text 1 about 2 3"),
        (
            "2021-02-27|2021-02-28|2021-02-29",
            "not a valid date",
            "types=v:text",
            "Text 2021-02-27 2021-02-28 2021-02-29",
        ),
    ] {
        assert_has(&column("", values), &[cause, option]);
        assert_eq!(column(option, values), expected);
    }
    assert_has(&check("a.csv", "a,b\nx,\"1,2\"\n"), &["a decimal comma or a list", "decimal=,"]);
    assert_has(&check("a.csv", "a;b\nx;1.234\n"), &["a fraction or a thousands separator"]);
}

#[test]
fn other_columns_settle_what_one_leaves_open() {
    assert_eq!(check("a.csv", "a;b\n1.234;0,5\n"), "a:Integer b:Decimal / 1234|0.5");
    assert_eq!(check("a.csv", "a,b\n\"1,234\",0.5\n"), "a:Integer b:Decimal / 1234|0.5");
    assert_eq!(check("a.csv", "a,b\n03/04/2021,04/13/2021\n"), "a:Date b:Date / 2021-03-04|2021-04-13");
    assert_has(&check("a.csv", "a,b,c\n03/04/2021,04/13/2021,13/04/2021\n"), &["column `a`", "dates=dmy"]);
}

#[test]
fn a_column_in_doubt_troubles_only_those_who_read_it() {
    let file = File::new("a.csv", "id,day\n1,03/04/2021\n");
    let database = file.open();
    assert_eq!(select(&database, "SELECT id FROM a").unwrap(), "1");
    assert_has(&file.told(select(&database, "SELECT id FROM a WHERE day > '2021-04-01'")), &["dates=dmy"]);
    assert_eq!(database.doubts().unwrap().iter().map(|(column, _)| column).collect::<Vec<_>>(), ["day"]);
}

#[test]
fn options_give_types_and_missing_values() {
    assert_eq!(column("types=v:integer", "007|1.0|1 000"), "Integer 7 1 1000");
    assert_eq!(column("types=V:double", "1|0.5"), "Double 1.0E0 5.0E-1");
    assert_eq!(column("types=v:boolean", "yes|0"), "Boolean true false");
    assert_eq!(column("types=v:time", "8:05"), "Time 08:05:00");
    assert_eq!(column("types=v:timestamp", ""), "Timestamp ∅");
    assert_eq!(column("null=-999,a%2Cb", "1|-999|a,b"), "Integer 1 ∅ ∅");
    assert_eq!(column("null=", "Bo|NA"), "Text Bo NA");
    assert_has(&column("types=v:integer", "1.5"), &["`1.5`, which is not a valid integer"]);
    assert_has(&column("types=v:date", "44256"), &["`44256`, which is not a valid date"]);
}

#[test]
fn a_whole_decimal_does_not_divide_as_an_integer() {
    assert_eq!(check_sql("a.csv", "v\n10\n2.5\n", "SELECT v / 4 AS part FROM a"), "2.5E0 / 6.25E-1");
}

#[test]
fn decimals_of_any_length_are_kept_and_compare_exactly() {
    let mut random = fastrand::Rng::with_seed(2);
    for digits in [3, 15, 16, 17, 18, 28] {
        let mut decimal = |_| {
            let bound = 10_i128.pow(random.u32(digits - 2..=digits));
            Decimal::from_i128_with_scale(random.i128(1 - bound..bound), random.u32(0..digits)).normalize()
        };
        let mut numbers: Vec<_> = (0..200).map(&mut decimal).collect();
        numbers.push(Decimal::new(5, 1));
        let file =
            File::new("a.csv", numbers.iter().fold("v\n".to_owned(), |text, number| format!("{text}{number}\n")));
        let database = file.open();
        let scan = Plan::scan(database.schema().unwrap().tables.remove(0));
        for (bound, comparison) in
            numbers.iter().rev().take(20).zip([Comparison::Less, Comparison::Equal].iter().cycle())
        {
            let sides = [scan.columns()[0].expr(), Expr::constant(Value::Decimal(*bound))];
            let plan = scan.clone().filter(Expr::call(Function::Compare(*comparison), sides));
            let mut found = Vec::new();
            let statement = sql::statement(&plan, Dialect::Sqlite).unwrap();
            let keep = |row: &[Value]| {
                found.push(line(row));
                Ok(ControlFlow::Continue(()))
            };
            database.run(&statement, keep).unwrap();
            let holds =
                |number: &&Decimal| if *comparison == Comparison::Less { *number < bound } else { *number == bound };
            assert_eq!(found, numbers.iter().filter(holds).map(Decimal::to_string).collect::<Vec<_>>(), "{bound}");
        }
    }
}

#[test]
fn keys_are_those_that_the_rows_prove_or_the_user_gives() {
    const TEXT: &str = "id,station,hour,note\n1,a,1,x\n2,a,2,\n3,b,1,y\n";
    let keys = |name: &str| {
        let file = File::new(name, TEXT);
        [file.open().schema(), file.open().enforced_schema()].map(|schema| {
            let table = schema.unwrap().tables.remove(0);
            (table.keys.clone(), table.columns.iter().filter(|column| !column.nullable).count())
        })
    };
    assert_eq!(keys("a.csv"), [(vec![vec![0]], 3), (vec![], 0)]);
    assert_eq!(keys("a.csv?key=station,hour"), [(vec![vec![1, 2], vec![0]], 3), (vec![vec![1, 2]], 2)]);
    assert_has(&check("a.csv?key=station", TEXT), &["line 3: the key `a` is also that of line 2"]);
    assert_has(&check("a.csv?key=note", TEXT), &["line 3: column `note` is part of the key, but has no value"]);
    assert!(File::new("a.csv", "v\n1\n1.0\n").open().schema().unwrap().tables[0].keys.is_empty());
}

#[test]
fn a_lookup_builds_the_index_that_all_connections_then_share() {
    let rows: String = (0..2000).map(|id| format!("{id},n{},{}\n", id / 2, id % 2)).collect();
    let file = File::new("a.csv", format!("id,name,parity\n{rows}"));
    let (first, second) = (file.open(), file.open());
    let indexed =
        || select(&second, "SELECT substr(sql, instr(sql, '(')) AS c FROM sqlite_schema WHERE type = 'index'");
    assert_eq!(select(&first, "SELECT count(*) AS n FROM a WHERE parity = 1 AND id > 9").unwrap(), "995");
    assert_eq!(indexed().unwrap(), "");
    assert_eq!(select(&first, "SELECT name FROM a WHERE id = 9 AND name = 'n4'").unwrap(), "n4");
    assert_eq!(indexed().unwrap(), "(id)");
    assert_eq!(select(&first, "SELECT id FROM a WHERE name IN ('n1', 'n2')").unwrap(), "2 / 3 / 4 / 5");
    assert_eq!(indexed().unwrap(), "(id) / (name)");
}
