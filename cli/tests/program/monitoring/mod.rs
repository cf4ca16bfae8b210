//! A monitor that is left running: its outputs, its faults, its retained history and its cluster.

mod cluster;
mod faults;
mod outputs;
mod retain;

use std::net::TcpListener;

use ontide_sources::{Credentials, PostgresWriter};
use serde_json::Value as Json;

pub use self::retain::readings;
use crate::sandbox::{Running, Sandbox, eventually};

pub const PLANT: &str = "
    CREATE TABLE sensor (id INTEGER PRIMARY KEY, site TEXT NOT NULL);
    CREATE TABLE reading (sensor INTEGER NOT NULL, at INTEGER NOT NULL, level INTEGER NOT NULL, PRIMARY KEY (sensor, at));
    INSERT INTO sensor VALUES (0, 'north'), (1, 'north'), (2, 'south'), (3, 'south');";

const MAPPING: &str = "[PrefixDeclaration]
: http://example.org/

[MappingDeclaration] @collection [[
mappingId sensor
target :s{id} a :Sensor ; :site {site} .
source SELECT id, site FROM sensor

mappingId level
target :s{sensor} :level {level} .
interval [{at}, {next})
source SELECT sensor, level, at, LEAD(at) OVER (PARTITION BY sensor ORDER BY at) AS next FROM reading

mappingId jump
target :s{id} :jump {jump} .
interval ({at}, {next}]
source SELECT s.id, at, LEAD(at) OVER w AS next, level - LAG(level) OVER w AS jump
    FROM reading r, sensor s WHERE r.sensor = s.id AND s.site <> 'nowhere' AND level <> 4
    WINDOW w AS (PARTITION BY s.id ORDER BY at)

mappingId reporting
target :s{sensor} a :Reporting .
source SELECT sensor FROM reading
]]";

const RULES: &str = "PREFIX : <http://example.org/>
:High(?s) :- :level(?s, ?v), ?v >= 5 .
:Alarm(?s) :- Diamondminus[0,2] Boxminus[0,3] :High(?s) .
:Rising(?s) :- :level(?s, ?v), ?v < 5, Diamondplus(0,4] :Alarm(?s) .
:Calm(?s) :- :Sensor(?s), not :Alarm(?s) .
:Steady(?s) :- :jump(?s, ?j), ?j < 3, ?j > -3 .
:Ever(?s) :- Diamondminus[0,inf) :High(?s) .
:Latched(?s) :- :High(?s) .
:Latched(?s) :- Diamondminus[0,1] :Latched(?s) .
";

pub const PREFIXES: &str = "PREFIX : <http://example.org/> PREFIX ot: <urn:ontide:>\n";
pub const HIGH: &str = "SELECT ?s ?begin ?end { GRAPH ?g { ?s a :High } ?g ot:begin ?begin ; ot:end ?end }";
pub const EVENTS: &str = "SELECT ?s ?site ?kind ?begin ?end ?first ?last ?length {
    ?s :site ?site
    { GRAPH ?g { ?s a :Alarm } BIND('alarm' AS ?kind) }
    UNION { GRAPH ?g { ?s a :Rising } BIND('rising' AS ?kind) }
    UNION { GRAPH ?g { ?s a :Calm } BIND('calm' AS ?kind) }
    UNION { GRAPH ?g { ?s a :Steady } BIND('steady' AS ?kind) }
    ?g ot:begin ?begin ; ot:beginInclusive ?first ; ot:endInclusive ?last
    OPTIONAL { ?g ot:end ?end } OPTIONAL { ?g ot:duration ?length } }";

/// A project on a numeric time line.
pub fn plant(url: &str, query: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("m.obda", MAPPING).write("r.dmtl", RULES).write("q.rq", format!("{PREFIXES}{query}"));
    sandbox.write("ontide.toml", format!("mapping = 'm.obda'\nrules = 'r.dmtl'\nquery = 'q.rq'\ndb-url = '{url}'\n"));
    sandbox
}

/// The lines up to the next `progress`, and that.
fn batch(monitor: &Running) -> (Vec<Json>, Json) {
    let mut lines = Vec::new();
    loop {
        let line: Json = serde_json::from_str(&monitor.line()).unwrap();
        match line.get("progress") {
            Some(progress) => return (lines, progress.clone()),
            None => lines.push(line),
        }
    }
}

/// A line's `diff` or `alert`, then its sensor and bounds.
fn short(line: &Json) -> String {
    let values = ["s", "begin", "end"].map(|name| line["bindings"][name]["value"].as_str());
    let values: Vec<_> = values.iter().flatten().filter_map(|value| value.rsplit('/').next()).collect();
    format!("{} {}", line["alert"].as_str().map_or(line["diff"].to_string(), str::to_owned), values.join(" "))
}

/// The next batch that has any lines.
fn changes(monitor: &Running) -> Vec<String> {
    let lines = std::iter::repeat_with(|| batch(monitor).0).find(|lines| !lines.is_empty()).unwrap();
    let mut lines: Vec<_> = lines.iter().map(short).collect();
    lines.sort();
    lines
}

/// The rows of a table of text, sorted, as CSV without quotes. `None` if it cannot be read just now.
fn table(url: &str, name: &str) -> Option<Vec<String>> {
    let sql = format!("SELECT * FROM {name}");
    let rows: Vec<Vec<Option<String>>> = if let Some(path) = url.strip_prefix("sqlite:") {
        let connection = rusqlite::Connection::open(path).ok()?;
        let mut statement = connection.prepare(&sql).ok()?;
        let width = statement.column_count();
        statement
            .query_map([], |row| (0..width).map(|at| row.get(at)).collect())
            .ok()?
            .collect::<Result<_, _>>()
            .ok()?
    } else {
        let mut writer = PostgresWriter::open(url, &Credentials::default()).ok()?;
        let rows = writer.run(async |client| client.query(&sql, &[]).await).ok()?;
        rows.iter().map(|row| (0..row.len()).map(|at| row.get(at)).collect()).collect()
    };
    let line = |row: Vec<Option<String>>| row.into_iter().map(Option::unwrap_or_default).collect::<Vec<_>>().join(",");
    let mut rows: Vec<_> = rows.into_iter().map(line).collect();
    rows.sort();
    Some(rows)
}

/// Waits for the table `events` to hold what `ontide query` answers, and gives that.
#[track_caller]
fn converge(sandbox: &Sandbox, sink: &str) -> Vec<String> {
    let mut wanted: Vec<_> = sandbox.ok("query").lines().skip(1).map(str::to_owned).collect();
    wanted.sort();
    let mut last = None;
    eventually(|| {
        let held = table(sink, "events").unwrap_or_default();
        if held != wanted && last.as_ref() != Some(&held) {
            let only = |one: &[String], other: &[String]| {
                one.iter().filter(|row| !other.contains(row)).cloned().collect::<Vec<_>>()
            };
            eprintln!("the sink lacks {:?} and has {:?}", only(&wanted, &held), only(&held, &wanted));
        }
        *last.insert(held) == wanted
    });
    wanted
}

fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}
