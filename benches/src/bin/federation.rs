//! The canonical Wisconsin queries with their tables in PostgreSQL, MariaDB and SQLite, beside the same on PostgreSQL
//! alone; and lookups by IRI at two sizes. The data is generated, and the servers are throwaway ones.

use std::ops::ControlFlow;

use ontide::{Connections, Engine, Project, Settings, Solution};
use ontide_benches::wisconsin::{Query, mapping, tables};
use ontide_benches::{Options, Outcome, Ratio, Target, elapsed, median};
use ontide_core::plan::Plan;
use ontide_core::sql::{self, Dialect};
use ontide_core::value::{SqlType, Value};
use ontide_core::{Document, Equality, Inputs, Result};
use ontide_tests::TestDatabase;

const LOOKUPS: usize = 50;
const ROWS_PER_INSERT: usize = 2000;

fn main() -> Outcome {
    let options = Options::read();
    let (size, rounds) = (options.size(1_000_000).max(1000), options.rounds(9));
    let large = Setting::new(size)?;
    if options.wants("queries") {
        queries(&large, rounds)?;
    }
    if options.wants("lookups") {
        lookups(&Setting::new(size / 10)?, &large, rounds)?;
    }
    Ok(())
}

/// `tab1` and `tab3` stay in PostgreSQL, the master table is in MariaDB, and `tab2` is in SQLite.
struct Setting {
    size: usize,
    one: Project,
    spread: Project,
    _databases: [TestDatabase; 3],
}

impl Setting {
    fn new(size: usize) -> Outcome<Self> {
        let postgres = TestDatabase::new(Dialect::Postgres, &tables(size));
        postgres.execute("VACUUM ANALYZE");
        let mariadb = copy(&postgres, "master", "canonical, provenance", &["key1", "key2", "key3"], Dialect::MySql)?;
        mariadb.execute("ANALYZE TABLE master");
        let sqlite = copy(&postgres, "tab2", "unique2", &["unique1"], Dialect::Sqlite)?;
        sqlite.execute("ANALYZE");

        let inputs = |text: &str| Inputs { mappings: vec![Document::new("mapping", text)], ..Inputs::default() };
        let own = mapping(Equality::Canonical);
        let spread = own.replace("FROM master", "FROM maria.master").replace("FROM tab2", "FROM lite.tab2");
        let source = vec![format!("maria={}", mariadb.url()), format!("lite={}", sqlite.url())];
        let settings = Settings { db_url: Some(postgres.url().to_owned()), source, ..Settings::default() };
        let one = Project::new(inputs(&own), postgres.open())?;
        let spread = Project::new(inputs(&spread), Connections::open(&settings)?)?;
        Ok(Self { size, one, spread, _databases: [postgres, mariadb, sqlite] })
    }
}

/// A new database with a copy of a table and its indexes.
fn copy(from: &TestDatabase, name: &str, key: &str, indexed: &[&str], dialect: Dialect) -> Outcome<TestDatabase> {
    let from = from.open();
    let table = from.schema()?.tables.into_iter().find(|table| table.source.text() == name).ok_or("no such table")?;
    let columns = table.columns.iter().map(|column| {
        let ty = if column.ty == SqlType::Text { "VARCHAR(52)" } else { "INTEGER" };
        format!("{} {ty}{}", column.name, if column.nullable { "" } else { " NOT NULL" })
    });
    let columns = columns.collect::<Vec<_>>().join(", ");
    let to = TestDatabase::new(dialect, &format!("CREATE TABLE {name} ({columns}, PRIMARY KEY ({key}))"));
    let cell = |value: &Value| match value {
        Value::Null => "NULL".to_owned(),
        Value::Text(text) => format!("'{text}'"),
        _ => value.lexical().to_string(),
    };
    let mut rows = Vec::new();
    let insert = |rows: Vec<String>| to.execute(&format!("INSERT INTO {name} VALUES {}", rows.join(", ")));
    from.run(&sql::statement(&Plan::scan(table), Dialect::Postgres)?, |row| {
        if rows.len() == ROWS_PER_INSERT {
            insert(std::mem::take(&mut rows));
        }
        rows.push(format!("({})", row.iter().map(cell).collect::<Vec<_>>().join(", ")));
        Ok(ControlFlow::Continue(()))
    })?;
    insert(rows);
    indexed.iter().for_each(|column| to.execute(&format!("CREATE INDEX by_{column} ON {name} ({column})")));
    Ok(to)
}

/// The seconds from a query's text to its terms, and those.
fn ask(project: &Project, sparql: &str) -> Result<(f64, Vec<Solution>)> {
    elapsed(|| {
        let (query, mut solutions) = (project.specification().query(&Document::new("query", sparql))?, Vec::new());
        project.select(&query, Engine::Sql, &mut |solution| {
            solutions.push(solution);
            Ok(())
        })?;
        Ok(solutions)
    })
}

fn sorted(solutions: &[Solution]) -> Vec<String> {
    let mut rows: Vec<_> = solutions.iter().map(|solution| format!("{solution:?}")).collect();
    rows.sort_unstable();
    rows
}

fn queries(setting: &Setting, rounds: usize) -> Outcome {
    println!("group  answers  one PostgreSQL (ms)  three sources (ms)  three sources ÷ one");
    let mut ratios = Vec::new();
    for query in Query::all(setting.size) {
        let sparql = query.sparql();
        // This also warms the caches. A limit may keep any of the solutions.
        let (expected, found) = (ask(&setting.one, &sparql)?.1, ask(&setting.spread, &sparql)?.1);
        if found.len() != expected.len() || query.limit().is_empty() && sorted(&found) != sorted(&expected) {
            return Err(format!("the answers of {} differ", query.name).into());
        }
        let (mut one, mut spread) = (Vec::new(), Vec::new());
        // They take turns, so that whatever else the machine does slows them alike.
        for _ in 0..rounds {
            one.push(ask(&setting.one, &sparql)?.0);
            spread.push(ask(&setting.spread, &sparql)?.0);
        }
        ratios.push(Ratio::of(&one, &spread));
        let ratio = Ratio::of(&spread, &one);
        println!("{} {:11} {:20.1} {:19.1}  {ratio}", query.name, found.len(), 1e3 * median(one), 1e3 * median(spread));
    }
    let worst = ratios.into_iter().min_by(|left, right| left.median.total_cmp(&right.median)).ok_or("no queries")?;
    worst.report("Wisconsin queries on three sources, the worst", "one PostgreSQL", Target::Within(3.0))
}

/// The mean seconds of asking for all that is known of an entity, by its canonical IRI and by one of its others.
fn look_up(setting: &Setting, project: &Project, random: &mut fastrand::Rng) -> Outcome<f64> {
    let mut total = 0.0;
    for _ in 0..LOOKUPS {
        let key = random.usize(1..setting.size / 2);
        for iri in [format!("entity/{key}/{key}"), format!("A1/{key}")] {
            let sparql = format!("SELECT * {{ <http://example.org/{iri}> ?p ?o }}");
            let ((seconds, found), (_, expected)) = (ask(project, &sparql)?, ask(&setting.one, &sparql)?);
            if found.is_empty() || sorted(&found) != sorted(&expected) {
                return Err(format!("the answers for {iri} differ").into());
            }
            total += seconds;
        }
    }
    Ok(total / (2 * LOOKUPS) as f64)
}

fn lookups(small: &Setting, large: &Setting, rounds: usize) -> Outcome {
    let (mut random, mut times) = (fastrand::Rng::with_seed(0), [const { Vec::new() }; 3]);
    for _ in 0..rounds {
        times[0].push(look_up(small, &small.spread, &mut random)?);
        times[1].push(look_up(large, &large.spread, &mut random)?);
        times[2].push(look_up(large, &large.one, &mut random)?);
    }
    let ratio = Ratio::of(&times[0], &times[1]);
    let [few, many, one] = times.map(|times| 1e3 * median(times));
    println!(
        "a lookup: {few:.2} ms at {} rows, {many:.2} ms at {}, {one:.2} ms on one PostgreSQL",
        small.size, large.size
    );
    ratio.report("a lookup by IRI on three sources, at ten times the rows", "one at a tenth", Target::Within(1.5))
}
