//! Random plans on each database, against the naive evaluator. `ONTIDE_TEST_SEEDS` asks for more of them.

use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;
use ontide_core::plan::{Plan, Select};
use ontide_core::sql::{self, Dialect};
use ontide_stream::Row;
use ontide_tests::portable;

use super::generate::{Generator, TYPES};
use super::{Tables, empty, literal, naive, split_rows, table};

fn check_plans(dialect: Dialect, seeds: u64) {
    let files = empty(dialect);
    let database = files.open();
    let mut generator = Generator {
        random: Rng::with_seed(1),
        tables: Vec::new(),
        views: Vec::new(),
        is_finite: dialect == Dialect::MySql,
    };
    let mut tables = Tables::new();
    for (name, count) in [("r", 7), ("s", 5), ("t", 3)] {
        let types = [&TYPES[..], &TYPES[..2]].concat();
        let rows: Vec<Row> = (0..count).map(|_| types.iter().map(|ty| generator.value(*ty)).collect()).collect();
        let tuple = |row: &Row| row.iter().map(|value| literal(value, dialect).unwrap()).collect::<Vec<_>>().join(", ");
        let nocase = if matches!(dialect, Dialect::Sqlite | Dialect::DuckDb) { "COLLATE NOCASE" } else { "" };
        let analyze = if dialect == Dialect::MySql { "" } else { "; ANALYZE" };
        let script = format!(
            "CREATE TABLE {name} (n INTEGER, \"Text\" VARCHAR(9), d NUMERIC(5, 2), f DOUBLE PRECISION, \"group\" BOOLEAN,
                                  \"at\" TIMESTAMP, m BIGINT, word TEXT {nocase});
             INSERT INTO {name} VALUES ({}){analyze}",
            rows.iter().map(tuple).collect::<Vec<_>>().join("), (")
        );
        files.execute(&portable(&script, dialect));
        let table = table(&database, name);
        tables.insert(table.source.clone(), rows);
        generator.tables.push(table);
    }

    let seeds = std::env::var("ONTIDE_TEST_SEEDS").map_or(seeds, |count| count.parse().unwrap());
    let (mut whole, mut inhabited, mut failed) = (0, 0, Vec::new());
    for seed in 0..seeds {
        (generator.random, generator.views) = (Rng::with_seed(seed), Vec::new());
        let depth = 1 + seed as u32 % 4;
        let plan = match seed % 7 {
            0 => generator.slice(depth - 1),
            1 => {
                let slice = generator.slice(depth - 1);
                let outputs = Select::passing(slice.columns().into_iter().skip(1));
                slice.project(outputs)
            }
            2 => *generator.timed(depth.min(3)).plan,
            _ => generator.plan(depth),
        };
        let mut expected = naive::evaluate(&plan, &tables);
        let Ok((mut found, is_whole)) = catch_unwind(AssertUnwindSafe(|| split_rows(&database, &plan))) else {
            failed.push(seed);
            continue;
        };
        if seed % 7 > 1 && !matches!(plan, Plan::Slice(_)) {
            expected.sort();
            found.sort();
        }
        let text = || sql::statement(&plan, dialect).map_or_else(|error| error.to_string(), |statement| statement.text);
        if found != expected {
            println!("seed {seed}\n{plan}\n{}\n   found {found:?}\nexpected {expected:?}", text());
            failed.push(seed);
        }
        whole += u64::from(is_whole);
        inhabited += u64::from(!expected.is_empty());
    }
    assert!(failed.is_empty(), "these seeds fail: {failed:?}");
    assert!(whole > seeds / 2 && inhabited > seeds / 2, "{whole} whole and {inhabited} with rows, of {seeds}");
}

#[test]
fn postgres_computes_random_plans() {
    check_plans(Dialect::Postgres, 600);
}

#[test]
fn sqlite_computes_random_plans() {
    check_plans(Dialect::Sqlite, 600);
}

#[test]
fn mariadb_computes_random_plans() {
    check_plans(Dialect::MySql, 600);
}

#[test]
fn duckdb_computes_random_plans() {
    check_plans(Dialect::DuckDb, 400);
}
