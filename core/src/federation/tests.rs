//! What goes to which source, and in which order.

use std::fmt::Write;

use insta::assert_snapshot;
use itertools::Itertools;

use super::{Limits, Schedule, Site, SiteSchema, Spread};
use crate::schema::{Schema, TableColumn};
use crate::sql::Dialect;
use crate::testing::{Project, document};
use crate::value::{SqlType, Value};
use crate::{Document, Result, Specification};

const MAPPINGS: &[&str] = &[
    ":p/{id} :name {name} ; :age {age} . <- SELECT * FROM person",
    ":p/{id} :town {town} . <- SELECT * FROM address",
    ":p/{code} :score {score} . <- SELECT * FROM game.player",
    ":p/{person} :bought :s/{id} . :s/{id} :price {price} . <- SELECT * FROM shop.sale",
    ":t/{id} :price {price} . <- SELECT * FROM game.ticket",
];

fn sites() -> Vec<SiteSchema> {
    let main = "CREATE TABLE person (id INT PRIMARY KEY, name TEXT NOT NULL, age INT NOT NULL, tag CHAR(4));
                CREATE TABLE address (id INT PRIMARY KEY, town TEXT NOT NULL);";
    let game = "CREATE TABLE player (code TEXT NOT NULL PRIMARY KEY, score INT NOT NULL, Nick TEXT COLLATE NOCASE);
                CREATE TABLE ticket (id INTEGER PRIMARY KEY, price INT NOT NULL); CREATE TABLE game (round INT);";
    let shop = "CREATE TABLE sale (id INT PRIMARY KEY, person INT NOT NULL, price INT NOT NULL);";
    let site = |(name, dialect, ddl): (Option<&str>, _, _)| {
        (Site { name: name.map(Into::into), dialect }, Schema::from_ddl(&Document::new("ddl", ddl), dialect).unwrap())
    };
    [(None, Dialect::Postgres, main), (Some("game"), Dialect::Sqlite, game), (Some("shop"), Dialect::Postgres, shop)]
        .map(site)
        .into()
}

fn spread(mappings: &[&str], sparql: &str) -> Result<Spread> {
    let mut describe = |_, _: &str| Ok(vec![TableColumn::declared("x", "text", true, Dialect::Postgres)]);
    let inputs = Project { mappings, ..Project::default() }.inputs()?;
    let query = Specification::compile_across(inputs, &sites(), &mut describe)?.query(&document("query.rq", sparql))?;
    Spread::new(query.plan(), &sites().into_iter().map(|(site, _)| site).collect_vec(), 0)
}

fn one_line(sql: &str) -> String {
    sql.split_whitespace().join(" ")
}

/// The statements of each round of a first attempt, if those of each source give so many rows.
fn check(sparql: &str, rows: [i64; 3]) -> String {
    let spread = spread(MAPPINGS, sparql).unwrap();
    let mut schedule = Schedule::new(&spread, Limits { few: 4, batch: 3, most: 8 });
    let mut text = format!("# {sparql} with {rows:?} rows\n");
    for round in 1.. {
        let reads = schedule.next_round().unwrap();
        if reads.is_empty() {
            break;
        }
        for (read, statement) in reads.iter().flat_map(|read| read.statements.iter().map(move |own| (read, own))) {
            let (source, sql) =
                (spread.sites[read.source].name.as_deref().unwrap_or("main"), one_line(&statement.text));
            writeln!(text, "{round}. {source}: {sql}").unwrap();
            for (&part, row) in read.parts.iter().cartesian_product(1..=rows[read.source]) {
                let value = |ty| match ty {
                    SqlType::Text if row == 2 => Value::text("007"),
                    SqlType::Text => Value::text((10 * row).to_string()),
                    _ => Value::Integer(10 * row),
                };
                schedule.take(part, &statement.columns.iter().map(|column| value(column.ty())).collect_vec());
            }
        }
        schedule.end_round();
    }
    text
}

#[test]
fn keys_go_from_the_smaller_side_to_the_larger() {
    let bought = "SELECT * { ?p :name ?name ; :bought ?s }";
    let cases = [
        ("SELECT * { ?p :name 'Ada' ; :bought ?s }", [2, 0, 9]),
        ("SELECT * { ?p :name 'Ada' ; :bought ?s }", [0, 0, 9]),
        ("SELECT * { ?p :name ?name ; :bought <http://example.org/s/5> }", [9, 0, 1]),
        (bought, [9, 0, 2]),
        (bought, [5, 0, 9]),
        (bought, [9, 0, 9]),
        ("SELECT * { ?p :name ?name OPTIONAL { ?p :bought ?s } }", [2, 0, 9]),
        ("SELECT * { ?p :name ?name FILTER NOT EXISTS { ?p :bought ?s } }", [9, 0, 1]),
        ("SELECT * { ?p :score 3 ; :name ?name ; :town ?town }", [9, 3, 0]),
    ];
    assert_snapshot!(cases.map(|(sparql, rows)| check(sparql, rows)).join("\n"));
}

#[test]
fn limits_and_aggregates_begin_in_the_sources() {
    let cases = [
        "SELECT * { ?p :age ?age OPTIONAL { ?p :bought ?s } } ORDER BY DESC(?age) LIMIT 2",
        "SELECT * { ?p :name ?name ; :bought ?s } LIMIT 1",
        "SELECT (COUNT(*) AS ?n) (MAX(?price) AS ?most) { ?s :price ?price }",
        "SELECT ?town (SUM(?price) AS ?total) { ?p :town ?town ; :bought/:price ?price } GROUP BY ?town",
        "SELECT DISTINCT ?price { ?s :price ?price }",
        "SELECT * { ?p :name ?name ; :town ?town }",
    ];
    assert_snapshot!(cases.map(|sparql| check(sparql, [5, 5, 5])).join("\n"));
}

#[test]
fn mapping_sql_finds_its_sources() {
    let check = |sql: &str| {
        let outcome = spread(&[&format!(":a :b {{x}} . <- {sql}")], "SELECT ?x { :a :b ?x }");
        let found = outcome.map(|spread| {
            let parts = spread.statements().split("\n-- ").map(one_line).join("\n-- ");
            format!("{parts}\n{}", spread.rest().trim_end())
        });
        format!("# {sql}\n{}\n", found.unwrap_or_else(|error| error.to_string()))
    };
    let cases = [
        "SELECT game.round AS x FROM game",
        "SELECT GAME.player.nick AS x FROM \"Game\" . player",
        "SELECT printf('shop.sale %s', value) AS x FROM game.player shop, json_each(shop.nick)",
        "WITH game AS (SELECT * FROM person) SELECT extract(year FROM shop.born) AS x FROM game AS shop",
        "SELECT p.name AS x FROM person p JOIN game.player ON p.id = code AND player.\"NICK\" = tag",
        "SELECT x FROM person JOIN (SELECT hex(nick) AS x FROM game.player) AS coded ON name = x",
        "SELECT md5(name) AS x FROM person, game.player",
        "SELECT nmae AS x FROM person, game.player",
        "SELECT code AS x FROM player",
    ];
    assert_snapshot!(cases.map(check).join("\n"));
}
