//! DDL in, tables and keys out.

use std::fmt::Write;

use super::{Schema, Storage, TableColumn};
use crate::Document;
use crate::sql::Dialect;
use crate::value::SqlType;

fn check(ddl: &str, dialect: Dialect) -> String {
    let schema = match Schema::from_ddl(&Document::new("schema.sql", ddl), dialect) {
        Ok(schema) => schema,
        Err(error) => return format!("{error}\n"),
    };
    let mut out = String::new();
    for table in &schema.tables {
        writeln!(out, "{:?} keys {:?}", table.source, table.keys).unwrap();
        for TableColumn { name, ty, nullable, storage } in &table.columns {
            writeln!(out, "  {name} {ty:?} {storage:?}{}", if *nullable { "" } else { " not null" }).unwrap();
        }
        for key in &table.foreign_keys {
            writeln!(out, "  {:?} -> {:?} {:?}", key.columns, key.parent, key.parent_columns).unwrap();
        }
    }
    out
}

#[test]
fn a_no_break_space_parts_words() {
    let ddl = "CREATE TABLE t (id int PRIMARY KEY, name text NOT NULL)";
    assert_eq!(check(&ddl.replace(' ', "\u{a0}"), Dialect::Postgres), check(ddl, Dialect::Postgres));
}

#[test]
fn declared_types() {
    for (declared, dialect, ty, storage) in [
        ("timestamp(3) with time zone", Dialect::Postgres, SqlType::TimestampTz, Storage::Plain),
        ("character(4)", Dialect::Postgres, SqlType::Text, Storage::Padded(4)),
        ("FLOAT(20)", Dialect::Postgres, SqlType::Double, Storage::Float4),
        ("integer[]", Dialect::Postgres, SqlType::Text, Storage::Other("integer[]".into())),
        ("character(4)", Dialect::Sqlite, SqlType::Text, Storage::Plain),
        ("UNSIGNED BIG INT", Dialect::Sqlite, SqlType::Integer, Storage::Plain),
        ("DECIMAL(10, 2)", Dialect::Sqlite, SqlType::Decimal, Storage::Plain),
        ("", Dialect::Sqlite, SqlType::Text, Storage::Other(String::new())),
    ] {
        let column = TableColumn::declared("c", declared, true, dialect);
        assert_eq!((column.ty, column.storage), (ty, storage), "{declared}");
    }
}

#[test]
fn a_postgres_dump() {
    let ddl = r#"
        \restrict it's-a-key
        SET client_encoding = 'UTF8';
        CREATE FUNCTION f() RETURNS void AS $b$ CREATE TABLE ghost (a int); $b$ LANGUAGE sql;
        CREATE TABLE sales.item (id bigint, maker int REFERENCES "Maker", tag uuid, CHECK (id IS NOT NULL));
        CREATE TABLE public."Maker" (ID serial, Code char(2) DEFAULT 'a;'::bpchar NOT NULL, mail text, UNIQUE (code));
        COPY public."Maker" (id) FROM stdin;
        it's data
\.
        ALTER TABLE ONLY public."Maker" ADD CONSTRAINT pk PRIMARY KEY (id);
        ALTER TABLE maker_id_seq OWNER TO someone;
        ALTER TABLE sales.item ADD FOREIGN KEY (id) REFERENCES "Maker" (id) NOT VALID, ALTER id SET NOT NULL;
        CREATE UNIQUE INDEX a ON sales.item USING btree (tag DESC);
        CREATE UNIQUE INDEX b ON "Maker" (lower(mail));
        CREATE UNIQUE INDEX c ON "Maker" (mail) WHERE id > 0;
        CREATE VIEW counted (who, n) AS SELECT maker, count(*) FROM sales.item GROUP BY maker;"#;
    insta::assert_snapshot!(check(ddl, Dialect::Postgres));
}

#[test]
fn sqlite_keys_may_hold_null_and_its_foreign_keys_are_not_trusted() {
    let ddl = "CREATE TABLE [A b] (Id INTEGER PRIMARY KEY AUTOINCREMENT, any, Name TEXT COLLATE NOCASE);
        CREATE TABLE c (k TEXT PRIMARY KEY, a INT REFERENCES `a B`);
        CREATE TABLE d (k INT PRIMARY KEY); CREATE TABLE e (k TEXT PRIMARY KEY) WITHOUT ROWID";
    insta::assert_snapshot!(check(ddl, Dialect::Sqlite));
}

#[test]
fn mysql_scripts_as_people_and_tools_write_them() {
    let ddl = r#"
        # It's a comment.
        CREATE TABLE `Part` (id int(11) unsigned NOT NULL, name varchar(9) DEFAULT 'it\'s', `index` json, made date NOT NULL,
            code char(2) CHARACTER SET ascii, INDEX (name), UNIQUE KEY twice ((id * 2))) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_0900_ai_ci;
        ALTER TABLE `Part` ADD PRIMARY KEY (`id`), ADD UNIQUE KEY `by_code` (`code`) USING BTREE;
        ALTER TABLE `Part` MODIFY `id` bigint AUTO_INCREMENT, AUTO_INCREMENT=5;
        CREATE TABLE old (part bigint, FOREIGN KEY (part) REFERENCES Part (id)) ENGINE=MyISAM;
        CREATE TABLE new (part bigint, inline bigint REFERENCES Part (id), note text, CONSTRAINT FOREIGN KEY f (part) REFERENCES Part (ID));
        CREATE ALGORITHM=MERGE DEFINER=`me`@`%` SQL SECURITY DEFINER VIEW half AS SELECT id / 2 AS n, upper("name") AS s FROM part;"#;
    insta::assert_snapshot!(check(ddl, Dialect::MySql));
}

#[test]
fn errors() {
    let scripts = [
        "CREATE TABLE t (name text, PRIMARY KEY (nmae));",
        "CREATE TABLE maker (id int PRIMARY KEY);\nCREATE TABLE t (m int REFERENCES makers);",
        "CREATE TABLE t (a int",
        "CREATE TABLE t (a int); ALTER TABLE t DROP COLUMN a;",
        "INSERT INTO t VALUES ('open);",
    ];
    insta::assert_snapshot!(scripts.map(|ddl| check(ddl, Dialect::Postgres)).join("\n"));
}
