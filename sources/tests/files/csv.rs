//! Layouts and encodings of delimited files.

use std::io::Write;

use encoding_rs::{Encoding, GBK, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252};
use ontide_core::schema::TableSource;
use ontide_sources::{Credentials, Database};

use crate::{File, assert_has, check, open};

const CLEAN: &str = "id,name,price\n1,Zoë Müller,2.5\n2,\"Bo, Jr.\",\n";
const TABLE: &str = "id:Integer name:Text price:Decimal / 1|Zoë Müller|2.5 / 2|Bo, Jr.|∅";

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn layouts_give_the_clean_table() {
    for text in [
        CLEAN,
        CLEAN.trim_end(),
        &CLEAN.replace('\n', "\r\n"),
        &CLEAN.replace('\n', "\r"),
        &CLEAN.replace('\n', "\n\n  \n,,\n"),
        &format!("Price list\n\n{CLEAN}"),
        &format!("Price list,,\n,,\n{CLEAN}"),
        &format!("Price list\nMade on,Monday\nby us\nin a hurry\n{CLEAN}"),
        &format!("Article,,Money\n{CLEAN}"),
        &format!("# Exported: today\n# From: a, b\n{CLEAN}# The end\n"),
        &format!("```csv\n{CLEAN}```\n"),
        &format!("sep=,\n{CLEAN}"),
        "id;name;price\n1;Zoë Müller;2,5\n2;Bo, Jr.;NA\n",
        "id\tname\tprice\n1\tZoë Müller\t2.5\n2\tBo, Jr.\t\n",
        "id|name|price\n1|Zoë Müller|2.5\n2|Bo, Jr.|\\N\n",
        "\"id\",\"name\",\"price\"\n\"1\",\"Zoë Müller\",\"2.5\"\n\"2\",\"Bo, Jr.\",\"\"\n",
        "id , name , price \n1, Zoë Müller ,\u{a0}2.5\n2, \"Bo, Jr.\" , n/a\n",
        "id,name,price\n1,Zoë Müller,2.5,,\nid,name,price\n2,\"Bo, Jr.\",\n",
    ] {
        assert_eq!(check("a.csv", text), TABLE, "{text:?}");
    }
}

#[test]
fn encodings_give_the_clean_table() {
    let marked = format!("\u{feff}{CLEAN}");
    for text in [CLEAN, &marked] {
        assert_eq!(check("a.csv", text), TABLE);
        assert_eq!(check("a.csv", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()), TABLE);
        assert_eq!(check("a.csv", text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>()), TABLE);
    }
    assert_eq!(check("a.csv", WINDOWS_1252.encode(CLEAN).0), TABLE);
    let (start, end) = CLEAN.as_bytes().split_at(20);
    assert_eq!(check("A.CSV.GZ", [gzip(start), gzip(end)].concat()), TABLE);
    assert_eq!(check("a.csv", gzip(marked.as_bytes())), TABLE);
}

#[test]
fn other_code_pages_must_be_named() {
    let cases: [(&Encoding, _); 4] =
        [(WINDOWS_1251, "Москва"), (GBK, "北京市"), (SHIFT_JIS, "表ソフト"), (WINDOWS_1250, "Wrocław")];
    for (encoding, city) in cases {
        let text = format!("city\nRome\n{city}\n");
        let bytes = encoding.encode(&text).0;
        assert_has(&check("a.csv", &bytes), &["`a.csv`, line 3: the byte 0x", "encoding="]);
        assert_eq!(check(&format!("a.csv?encoding={}", encoding.name()), &bytes), format!("city:Text / Rome / {city}"));
    }
    assert_has(&check("a.csv", b"a\n\xc3\xa9\nZo\xeb\n"), &["line 3: the byte 0xEB is not UTF-8"]);
    assert_has(&check("a.csv", b"\xff\xfea\0\n\0b"), &["line 2: this is not UTF-16LE"]);
    assert_has(&check("a.csv", b"PK\x03\x04"), &["it is a ZIP archive or a workbook"]);
    assert_has(&check("a.csv.gz", &gzip(CLEAN.as_bytes())[..30]), &["damaged or cut short"]);
}

#[test]
fn every_column_gets_a_name_of_its_own() {
    assert_eq!(check("a.csv", ",a\n0,x\n1,y\n"), "column1:Integer a:Text / 0|x / 1|y");
    assert_eq!(check("a.csv", "a,,A\n1,2,3\n4,5,6\n"), "a:Integer column2:Integer A_2:Integer / 1|2|3 / 4|5|6");
    assert_eq!(check("a.csv", "#id,\"a\"\"); --\",select\n1,x,y\n"), "#id:Integer a\"); --:Text select:Text / 1|x|y");
    assert_eq!(check("a.csv", "land,2020,2021\nx,1,2\n"), "land:Text 2020:Integer 2021:Integer / x|1|2");
    assert_eq!(check("a.csv", "a,b\n"), "a:Text b:Text");
    let wide = (0..2001).map(|number| format!("c{number}")).collect::<Vec<_>>().join(",");
    assert_has(&check("a.csv", wide), &["over 2000 columns"]);
}

#[test]
fn a_doubtful_layout_names_the_option_that_settles_it() {
    for (text, message, option, table) in [
        (
            "1,2\n3,4\n",
            "line 1: the first row has values",
            "header=none",
            "column1:Integer column2:Integer / 1|2 / 3|4",
        ),
        (
            "a,b\nx,1\ny\n",
            "line 3: this row has 1 field, but line 1 has 2",
            "short-rows=pad",
            "a:Text b:Integer / x|1 / y|∅",
        ),
        ("a,b\nx,1\nTotal,1\n", "line 3: the last row begins with `Total`", "footer=1", "a:Text b:Integer / x|1"),
        (
            "a,b\nx,1\nTotal,1\n",
            "line 3: the last row begins with `Total`",
            "footer=0",
            "a:Text b:Integer / x|1 / Total|1",
        ),
        ("a,b\n\"x,1\ny,2\n", "line 2: a field begins with a quote", "quote=none", "a:Text b:Integer / \"x|1 / y|2"),
        (
            "a,b\n\"x,1\n\"y,2\n",
            "line 2: a field begins with a quote",
            "quote=none",
            "a:Text b:Integer / \"x|1 / \"y|2",
        ),
    ] {
        assert_has(&check("a.csv", text), &[message, option]);
        assert_eq!(check(&format!("a.csv?{option}"), text), table);
    }
    assert_has(&check("a.csv", "a,b\n\"x\ny\",1\nz,2,3\nw,4\n"), &["line 4: this row has 3 fields, but line 1 has 2"]);
    assert_has(&check("a.csv?footer=1", "a,b\nx,1\ny,2\n\"z,3\nw,4\n"), &["line 4: a field begins with a quote"]);
    assert_has(&check("a.csv", ""), &["there is no header"]);
    assert_eq!(check("a.csv?header=2&delimiter=:", "x:y\na:b\n1:2\n"), "a:Integer b:Integer / 1|2");
    assert_eq!(check("a.tsv", "a\tb\n\"Big\" Jim\t5\" nail\n"), "a:Text b:Text / \"Big\" Jim|5\" nail");
}

#[test]
fn urls_name_the_file_the_table_and_the_options() {
    let name = |database: Database| match &database.schema().unwrap().tables[0].source {
        TableSource::Named { name, .. } => name.clone(),
        other => panic!("{other:?}"),
    };
    let file = File::new("my data.v2.csv.gz", gzip(CLEAN.as_bytes()));
    assert_eq!(name(file.open()), "my data.v2");
    assert_eq!(name(open(&format!("file://{}?table=t", file.url.replace(' ', "%20"))).unwrap()), "t");
    assert_eq!(name(Database::open_as(&file.url, "given", &Credentials::default()).unwrap()), "given");
    let missing = open(&file.url.replace("v2", "v3")).map(name);
    assert_has(&file.told(missing), &["cannot read `my data.v3.csv.gz`", "did you mean `my data.v2.csv.gz`?"]);
    assert_has(&check("a.dat", CLEAN), &["does not tell its format", "format=csv"]);
    assert_eq!(check("a.dat?format=csv", CLEAN), TABLE);
    assert_has(&check("a.xlsx", ""), &["a .xlsx file as a source is not supported"]);
    assert_has(&check("a.csv?delimeter=;", CLEAN), &["unknown option `delimeter`", "did you mean `delimiter`?"]);
    assert_has(&check("a.csv?dates=ydm", CLEAN), &["`dates` must be dmy or mdy"]);
    assert_has(&check("a.csv?types=prise:double", CLEAN), &["no column `prise`", "did you mean `price`?"]);
}

#[test]
fn what_another_library_writes_is_read_back() {
    const PIECES: [&str; 12] = ["a", "é", "𝄞", "\"", "\"\"", ",", ";", "\t", "\n", " ", "|", "'"];
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..200 {
        let (width, height) = (random.usize(2..5), random.usize(0..8));
        let mut writer = ::csv::WriterBuilder::new()
            .delimiter(random.choice(*b",;\t|").unwrap())
            .quote_style(random.choice([::csv::QuoteStyle::Always, ::csv::QuoteStyle::Necessary]).unwrap())
            .terminator(random.choice([::csv::Terminator::CRLF, ::csv::Terminator::Any(b'\n')]).unwrap())
            .from_writer(Vec::new());
        let names: Vec<_> = (0..width).map(|column| format!("c{column}")).collect();
        writer.write_record(&names).unwrap();
        let mut expected = vec![names.join(":Text ") + ":Text"];
        for _ in 0..height {
            let mut field = |_| format!("x{}y", (0..4).map(|_| random.choice(PIECES).unwrap()).collect::<String>());
            let fields: Vec<_> = (0..width).map(&mut field).collect();
            writer.write_record(&fields).unwrap();
            expected.push(fields.join("|"));
        }
        let bytes = writer.into_inner().unwrap();
        assert_eq!(check("a.csv", &bytes), expected.join(" / "), "{:?}", String::from_utf8_lossy(&bytes));
    }
}
