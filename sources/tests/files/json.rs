//! JSON and JSON Lines.

use crate::{assert_has, check, check_sql};

const FIRST: &str = r#"{"id": 1, "name": "Zoë", "on": "2021-03-04"}"#;
const SECOND: &str = r#"{"on": null, "id": 2, "name": "B\u00f6"}"#;
const TABLE: &str = "id:Integer name:Text on:Date / 1|Zoë|2021-03-04 / 2|Bö|∅";

#[test]
fn layouts_give_the_same_table() {
    let (array, lines) = (format!("[\n{FIRST},\n{SECOND}\n]"), format!("{FIRST}\r\n\r\n{SECOND}"));
    for text in [&array, &lines, &lines.replace(", ", ",\n"), &format!("\u{feff}{lines}"), &array.replace('\n', "")] {
        assert_eq!(check("a.json", text), TABLE, "{text}");
        assert_eq!(check("a.jsonl", text), TABLE, "{text}");
    }
    assert_eq!(check("a.json", format!(r#"{{"count": 2, "tags": ["a"], "errors": [], "data": {array}}}"#)), TABLE);
    assert_eq!(check("a.json?rows=/a~1b/1", format!(r#"{{"a/b": [0, {array}]}}"#)), TABLE);
    assert_eq!(check("a.json", FIRST), "id:Integer name:Text on:Date / 1|Zoë|2021-03-04");
    assert_eq!(check("a.jsonl", r#"{"parts": [{"a": 1}]}"#), r#"parts:Text / [{"a":1}]"#);
    assert_eq!(check("a.json", "[1, 2]"), "value:Integer / 1 / 2");
    assert_eq!(check("a.jsonl?types=id:integer", ""), "id:Integer");
}

#[test]
fn values_keep_what_json_says_of_them() {
    let text = r#"[{"s": "12", "e": "", "b": true, "n": 12345678901234567890.5, "m": 1, "S": 1, "S": 2},
                   {"s": "NA", "e": "x", "n": 1e2, "m": "2"}]"#;
    let columns = "s:Text e:Text b:Boolean n:Decimal m:Integer S_2:Integer";
    assert_eq!(check("a.json", text), format!("{columns} / 12||true|12345678901234567890.5|1|2 / NA|x|∅|100|2|∅"));
}

#[test]
fn sql_reaches_nested_values() {
    let text = r#"[{"id": 1, "home": {"city": "a \" b", "at": [7, 8]}, "tags": ["x", "y"]}, {"id": 2, "tags": "z"}]"#;
    assert_eq!(
        check_sql("a.json", text, "SELECT home ->> 'city' AS c, home ->> '$.at[1]' AS y FROM a"),
        "a \" b|8 / ∅|∅"
    );
    assert_eq!(check_sql("a.json", text, "SELECT a.id, tag.value FROM a, json_each(tags) AS tag"), "1|x / 1|y / 2|z");
    let deep = format!(r#"[{{"id": 1, "deep": {}{}}}]"#, "[".repeat(100_000), "]".repeat(100_000));
    assert_eq!(check_sql("a.json", &deep, "SELECT id FROM a"), "1");
}

#[test]
fn faults_have_a_line_and_a_cause() {
    for (name, text, parts) in [
        ("a.json", "[\n{\"a\": 1},\n]", &["`a.json`, line 3: this is not JSON"][..]),
        ("a.json", "[\n{\"a\": 1},\n{\"a\"", &["line 3", "cut short"]),
        ("a.json", "// made today\n[]", &["line 1", "no comments"]),
        ("a.json", "[]", &["the columns are not known", "types="]),
        ("a.json", " ", &["it is empty"]),
        ("a.jsonl", "{\"a\": 1}\n\n{\"a\": NaN}\n", &["line 3", "no NaN"]),
        ("a.jsonl", "{\"a\": 1}\n{\"a\": \"\\ud800\"}\n", &["line 2: this is not JSON"]),
        ("a.jsonl", "{\"a\": 1}\n{\"a\": 2}\n{\"a\": \"x y\"}\n", &["line 3: column `a` has `x y`"]),
        ("a.json", r#"{"a": [{}], "b": [{}]}"#, &["several lists of objects: `a`, `b`", "`rows=/a`"]),
        ("a.json?rows=/dta", r#"{"data": []}"#, &["there is no `dta`", "did you mean `data`?"]),
    ] {
        assert_has(&check(name, text), parts);
    }
}
