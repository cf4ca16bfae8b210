//! Files that change while they are read.

use std::fs;
use std::io::Write;

use crate::{File, Watcher, assert_has, rows, select, whole};

fn append(file: &File, bytes: &[u8]) {
    fs::OpenOptions::new().append(true).open(&file.path).unwrap().write_all(bytes).unwrap();
}

#[test]
fn a_row_is_followed_only_when_it_is_whole() {
    let cases = [
        ("a.csv", "id,name,on\n1,a,2021-03-04\n", "23,\"é\n\"\"b\",2021-03-15\n"),
        (
            "a.jsonl",
            "{\"id\":1,\"name\":\"a\",\"on\":\"2021-03-04\"}\n",
            r#"{"id":23,"name":"é\n\"b","on":"2021-03-15"}"#,
        ),
    ];
    for (name, start, row) in cases {
        let file = File::new(name, start);
        let mut watcher = Watcher::new(file.open());
        for byte in row.bytes() {
            assert_eq!(watcher.poll().unwrap(), "1|a|2021-03-04");
            append(&file, &[byte]);
        }
        assert_eq!(watcher.poll().unwrap(), "1|a|2021-03-04 / 23|é\n\"b|2021-03-15");
        assert_eq!(watcher.notices().matches("the last row has no line end yet").count(), 1);
    }
}

#[test]
fn the_option_tail_says_whether_an_unended_row_is_whole() {
    let text = "id,on\n1,2021-03-04\n2,2021-03-1";
    let file = File::new("a.csv", text);
    assert_eq!(Watcher::new(file.open()).poll().unwrap(), "1|2021-03-04");
    assert_eq!(whole(&File::new("a.csv?tail=wait", text).open()).unwrap(), "id:Integer on:Date / 1|2021-03-04");
    let file = File::new("a.csv?tail=read", "id\n1\n2");
    assert_eq!(Watcher::new(file.open()).poll().unwrap(), "1 / 2");
}

#[test]
fn a_file_may_be_rewritten_replaced_or_emptied() {
    let file = File::new("a.csv", "id,v\n1,2.5\n2,3.5\n");
    let mut watcher = Watcher::new(file.open());
    watcher.until("1|2.5 / 2|3.5");
    for digit in 0..3 {
        fs::write(&file.path, format!("id,v\n1,{digit}.5\n2,3.5\n")).unwrap();
        assert_eq!(watcher.poll().unwrap(), format!("1|{digit}.5 / 2|3.5"));
    }
    let other = file.path.with_extension("new");
    fs::write(&other, "v;extra;id\n4,5;x;3\n4,5;x;3\n").unwrap();
    fs::rename(&other, &file.path).unwrap();
    assert_eq!(watcher.poll().unwrap(), "3|4.5 / 3|4.5");
    fs::write(&file.path, "id,v\n").unwrap();
    assert_eq!(watcher.poll().unwrap(), "");
    fs::remove_file(&file.path).unwrap();
    assert!(watcher.poll().unwrap_err().is_passing());
}

#[test]
fn a_follower_leaves_bad_rows_out_and_says_so() {
    let file = File::new("a.csv", "id,v\n1,2.5\n2,3.5\n");
    let mut watcher = Watcher::new(file.open());
    append(&file, b"3,broken\n4,1,1\n5,5.5\n");
    assert_eq!(watcher.poll().unwrap(), "1|2.5 / 2|3.5 / 5|5.5");
    assert_has(&watcher.notices(), &["column `v` holds 'broken'", "line 5: this row has 3 fields"]);
}

#[test]
fn a_snapshot_keeps_its_rows_and_the_next_read_has_the_new_ones() {
    let file = File::new("a.csv", "id\n1\n");
    let (first, second) = (file.open(), file.open());
    let seen = first.snapshot(|| {
        append(&file, b"2\n");
        Ok([select(&second, "SELECT id FROM a")?, select(&first, "SELECT id FROM a")?])
    });
    assert_eq!(seen.unwrap(), ["1 / 2", "1"]);
    assert_eq!(select(&first, "SELECT id FROM a").unwrap(), "1 / 2");
}

#[test]
fn a_change_that_breaks_the_schema_stops_the_plans_that_rely_on_it() {
    for (row, how) in [("1\n", "the key (id) is gone"), ("2.5\n", "column `id` has another type")] {
        let file = File::new("a.csv", "id\n1\n");
        let compiler = file.open();
        let table = compiler.schema().unwrap().tables.remove(0);
        append(&file, row.as_bytes());
        assert_has(&whole(&file.open()).unwrap(), &[&format!(" / 1 / {}", row.trim())]);
        for error in [select(&compiler, "SELECT 1").unwrap_err(), rows(&file.open(), table).unwrap_err()] {
            assert!(error.is_passing());
            assert_has(error.message(), &["has changed since the mappings were compiled", how]);
        }
    }
}
