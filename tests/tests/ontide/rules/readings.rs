//! SQL drops the readings that change no test. The dataflow keeps them all, and must find the same intervals.

use fastrand::Rng;
use ontide_core::plan::Plan;
use ontide_core::sql::{self, Dialect};
use ontide_core::value::Value;
use ontide_sources::Database;
use ontide_stream::Dataflow;
use ontide_tests::TestDatabase;

use super::generate::Program;
use super::{as_sql, document, for_seeds};

/// Each type of time, how to write the nth, and times that lie far out, some beyond the time line.
const TIMES: [(&str, &str, &[&str]); 5] = [
    ("BIGINT", "N", &["-400000000000", "-200000000000", "200000000000", "400000000000", "500000000000"]),
    ("NUMERIC", "1.000000N", &["-400000000000", "400000000000"]),
    ("DOUBLE PRECISION", "N.5", &["-1e15", "2e11", "1e15"]),
    ("TIMESTAMP", "'2020-01-01 10:N:00'", &["'1000-01-01 00:00:00'", "'9999-01-01 00:00:00'"]),
    ("DATE", "'2020-01-N'", &["'1000-01-01'", "'9999-01-01'"]),
];

const RULES: &str = ":Low(S) :- :level(S,V), V < 2
:High(S) :- :level(S,V), V >= 2
:Odd(S) :- :level(S,V), V = 1
:Odd(S) :- :level(S,V), V = 3
:Rise(S) :- :High(S), Diamondminus[0,2] :Low(S)
:Known(S) :- :level(S,V)";

fn on_dataflow(database: &Database, plan: &Plan) -> Vec<Vec<Value>> {
    let mut dataflow = Dataflow::new(plan, 1).unwrap();
    for (number, input) in dataflow.inputs().to_vec().iter().enumerate() {
        for row in as_sql(database, &Plan::scan(input.table.clone())).unwrap() {
            dataflow.update(number, &input.columns.iter().map(|&at| row[at].clone()).collect::<Vec<_>>(), 1);
        }
    }
    dataflow.commit().unwrap().into_iter().map(|(row, _)| row).collect()
}

fn check(database: &TestDatabase, seed: u64) -> bool {
    let mut random = Rng::with_seed(seed);
    let (ty, nth, far) = TIMES[random.usize(..TIMES.len())];
    let mut script = format!(
        "DROP TABLE IF EXISTS reading;
        CREATE TABLE reading (sensor INTEGER NOT NULL, ts {ty} NOT NULL, level INTEGER, PRIMARY KEY (sensor, ts));"
    );
    for sensor in 0..4 {
        let mut level = "2";
        for time in (10..28).map(|n| nth.replace('N', &n.to_string())).chain(far.iter().map(|far| far.to_string())) {
            level = ["NULL", "0", "1", "2", "3"].get(random.usize(..14)).unwrap_or(&level);
            if random.u8(..4) > 0 {
                script += &format!("INSERT INTO reading VALUES ({sensor}, {time}, {level});");
            }
        }
    }
    database.execute(&script);
    let (function, bounds) = [("LEAD", "{ts}, {other}"), ("LAG", "{other}, {ts}")][random.usize(..2)];
    let (open, close) = [('[', ')'), ('(', ']'), ('[', ']'), ('[', ')'), ('(', ']'), ('(', ')')][random.usize(..6)];
    let mapping = format!(
        "mappingId level\ntarget :sensor/{{sensor}} :level {{level}} .\ninterval {open}{bounds}{close}
source SELECT sensor, ts, level, {function}(ts) OVER (PARTITION BY sensor ORDER BY ts) AS other FROM reading\n"
    );
    let connection = database.open();
    let program = Program { strata: Vec::new(), rules: RULES.to_owned(), ontology: String::new() };
    let specification = program.compile(&mapping, connection.schema().unwrap(), connection.dialect());
    let thinned = ["Low", "Odd", "Rise", "Known"].map(|class| {
        let query =
            specification.query(&document("query", &format!("SELECT * {{ GRAPH ?g {{ ?s a :{class} }} }}"))).unwrap();
        let sorted = |mut rows: Vec<Vec<Value>>| {
            rows.sort();
            rows
        };
        let (found, expected) = (as_sql(&connection, query.plan()).unwrap(), on_dataflow(&connection, query.plan()));
        assert_eq!(sorted(found), sorted(expected), "{class} on\n{mapping}{script}");
        sql::statement(query.plan(), connection.dialect()).unwrap().text.contains("other_state")
    });
    assert_eq!(thinned, [(open, close) != ('(', ')'); 4], "{mapping}");
    true
}

#[test]
fn dropping_readings_changes_no_interval() {
    for dialect in [Dialect::Postgres, Dialect::Sqlite] {
        let database = TestDatabase::new(dialect, "");
        for_seeds(0..30, |seed| check(&database, seed));
    }
}
