//! What each database says of its tables, and which of its keys are believed.

use insta::assert_snapshot;
use ontide_core::schema::{Schema, Storage, Table, TableColumn, TableSource};
use ontide_core::sql::Dialect;
use ontide_tests::TestDatabase;

fn columns(columns: &[TableColumn]) -> String {
    let column = |TableColumn { name, ty, nullable, storage }: &TableColumn| {
        let storage = if *storage == Storage::Plain { String::new() } else { format!(" as {storage:?}") };
        format!("{name} {ty:?}{}{storage}", if *nullable { "?" } else { "" })
    };
    columns.iter().map(column).collect::<Vec<_>>().join(", ")
}

fn show(schema: &Schema) -> String {
    let name = |source: &TableSource| match source {
        TableSource::Named { schema: Some(schema), name } => format!("{schema}.{name}"),
        other => other.text().to_owned(),
    };
    let line = |table: &Table| {
        let keys = table.keys.iter().map(|key| format!(" key {key:?}"));
        let foreign = table
            .foreign_keys
            .iter()
            .map(|key| format!(" {:?} -> {}{:?}", key.columns, name(&key.parent), key.parent_columns));
        format!("{}({}){}\n", name(&table.source), columns(&table.columns), keys.chain(foreign).collect::<String>())
    };
    schema.tables.iter().map(|table| line(table)).collect()
}

#[test]
fn postgres_keys_are_believed_only_where_they_bind_every_row() {
    let files = TestDatabase::new(
        Dialect::Postgres,
        "CREATE DOMAIN code AS char(3); CREATE DOMAIN short_code AS code;
         CREATE TABLE types (gone int, a short_code, b real NOT NULL, c uuid, d jsonb, e timestamptz(3), f int[]);
         ALTER TABLE types DROP gone; CREATE UNIQUE INDEX ON types (c) INCLUDE (b);
         CREATE TABLE parent (a int UNIQUE, id int PRIMARY KEY, b int UNIQUE DEFERRABLE, c text);
         CREATE UNIQUE INDEX ON parent (c) WHERE a > 0; CREATE UNIQUE INDEX ON parent (b, lower(c));
         CREATE TABLE child (good int REFERENCES parent, unchecked int, late int REFERENCES parent DEFERRABLE);
         ALTER TABLE child ADD FOREIGN KEY (unchecked) REFERENCES parent NOT VALID;
         CREATE TABLE disabled (id int REFERENCES parent); ALTER TABLE disabled DISABLE TRIGGER ALL;
         CREATE TABLE base (id int PRIMARY KEY REFERENCES parent); CREATE TABLE heir () INHERITS (base);
         CREATE TABLE whole (id int PRIMARY KEY) PARTITION BY RANGE (id);
         CREATE TABLE whole_low PARTITION OF whole FOR VALUES FROM (0) TO (9);
         CREATE TABLE of_whole (id int REFERENCES whole);
         CREATE TABLE twice (n int); INSERT INTO twice VALUES (1), (1);
         CREATE VIEW seen AS SELECT id, count(*) FROM parent GROUP BY id;
         CREATE SCHEMA other; CREATE TABLE other.parent (\"Id\" bigint PRIMARY KEY)",
    );
    assert!(files.try_execute("CREATE UNIQUE INDEX CONCURRENTLY ON twice (n)").is_err());
    let database = files.open();
    assert_snapshot!(show(&database.schema().unwrap()), @r#"
    base(id Integer?)
    child(good Integer?, unchecked Integer?, late Integer?) [0] -> parent[1] [2] -> parent[1]
    disabled(id Integer?)
    heir(id Integer)
    of_whole(id Integer?) [0] -> whole[0]
    parent(a Integer?, id Integer, b Integer?, c Text?) key [1] key [0]
    seen(id Integer?, count Integer?)
    twice(n Integer?)
    types(a Text? as Padded(3), b Double as Float4, c Text? as Uuid, d Text? as Other("jsonb"), e TimestampTz?, f Text? as Other("integer[]")) key [2]
    whole(id Integer) key [0]
    whole_low(id Integer) key [0]
    other.parent(Id Integer) key [0]
    "#);
    let described = database.describe("SELECT a, b, 1.5 AS \"C\", now() FROM types -- all;").unwrap();
    assert_snapshot!(columns(&described), @"a Text? as Padded(3), b Double? as Float4, C Decimal?, now TimestampTz?");
    assert_snapshot!(database.describe("SELECT idd FROM parent").unwrap_err(), @r#"
    PostgreSQL: column "idd" does not exist
    hint: Perhaps you meant to reference the column "parent.id".
    "#);
}

#[test]
fn sqlite_foreign_keys_are_checked_against_the_rows() {
    let files = TestDatabase::new(
        Dialect::Sqlite,
        "PRAGMA foreign_keys = OFF;
         CREATE TABLE parent (id INTEGER PRIMARY KEY, name TEXT COLLATE NOCASE UNIQUE, c TEXT, g INT AS (id + 1));
         CREATE UNIQUE INDEX partial ON parent (c) WHERE id > 0; CREATE UNIQUE INDEX computed ON parent (g, lower(c));
         CREATE TABLE loose (a TEXT, b INT, PRIMARY KEY (b, a));
         CREATE TABLE tight (a TEXT PRIMARY KEY, at DATETIME, any) WITHOUT ROWID;
         CREATE TABLE child (good INT REFERENCES PARENT, broken INT REFERENCES parent (id),
                             name TEXT REFERENCES parent (name), digits TEXT REFERENCES parent);
         INSERT INTO parent VALUES (1, 'a', 'c'); INSERT INTO child VALUES (1, 2, 'A', '1');
         CREATE VIEW seen AS SELECT name, count(*) AS n FROM parent;
         CREATE VIEW dangling AS SELECT * FROM nowhere",
    );
    let database = files.open();
    assert_snapshot!(show(&database.schema().unwrap()), @r#"
    child(good Integer?, broken Integer?, name Text?, digits Text?) [0] -> parent[0]
    loose(a Text?, b Integer?) key [1, 0]
    parent(id Integer, name Text? as Collated, c Text?, g Integer?) key [0] key [1]
    seen(name Text? as Collated, n Integer?)
    tight(a Text, at Timestamp?, any Text? as Other("")) key [0]
    "#);
    assert!(database.enforced_schema().unwrap().tables.iter().all(|table| table.foreign_keys.is_empty()));
    let described = database.describe("SELECT name, id / 2.0 AS half, c || 'x' AS longer FROM parent;").unwrap();
    assert_snapshot!(columns(&described), @r#"name Text? as Collated, half Double?, longer Text? as Other("")"#);
    assert_snapshot!(database.describe("SELECT \"idd\" FROM parent").unwrap_err(), @r#"SQLite: no such column: "idd" - should this be a string literal in single-quotes?"#);
    assert!(database.describe("DELETE FROM parent RETURNING id").is_err());
}
