//! Simulated readings in a file, counted by `ontide query` and by the `sqlite3` program after its `.import`.

use std::fmt::Write;
use std::fs;
use std::process::Command;

use ontide_benches::{Options, Outcome, Ratio, Target, median, program, run};

const MAPPING: &str = "[PrefixDeclaration]
: http://example.org/

[MappingDeclaration] @collection [[
mappingId reading
target    :reading/{id} :level {level} .
source    SELECT id, level FROM reading
]]";
const QUERY: &str = "SELECT (COUNT(*) AS ?n) { ?reading <http://example.org/level> ?level FILTER (?level >= 50) }";
/// It is told the types, which Ontide must find.
const IMPORT: [&str; 4] = [
    "CREATE TABLE reading (id INTEGER, sensor TEXT, at TEXT, level REAL, load INTEGER, state TEXT)",
    ".import --csv --skip 1 reading.csv reading",
    ".output expected",
    "SELECT count(*) FROM reading WHERE level >= 50",
];

fn main() -> Outcome {
    let options = Options::read();
    let (count, folder) = (options.size(1_000_000), tempfile::tempdir()?);
    let (mut csv, mut jsonl) = ("id,sensor,at,level,load,state\n".to_owned(), String::new());
    let mut random = fastrand::Rng::with_seed(1);
    for id in 0..count {
        let at = format!("2026-01-01T{:02}:{:02}:{:02}Z", id / 3600 % 24, id / 60 % 60, id % 60);
        let (sensor, level, load) = (id % 500, f64::from(random.u32(..10_000)) / 100.0, random.u32(..2000));
        let state = ["running", "idle", "stopped"][id % 3];
        writeln!(csv, "{id},s{sensor},{at},{level},{load},{state}")?;
        writeln!(
            jsonl,
            r#"{{"id":{id},"sensor":"s{sensor}","at":"{at}","level":{level},"load":{load},"state":"{state}"}}"#
        )?;
    }
    for (name, text) in
        [("reading.csv", &*csv), ("reading.jsonl", &*jsonl), ("mapping.obda", MAPPING), ("query.rq", QUERY)]
    {
        fs::write(folder.path().join(name), text)?;
    }
    let result = |name| fs::read_to_string(folder.path().join(name)).map(|text| text.lines().last().map(str::to_owned));
    let (mut peer, mut own) = (Vec::new(), [("reading.csv", Vec::new()), ("reading.jsonl", Vec::new())]);
    for _ in 0..options.rounds(5) {
        peer.push(run(Command::new("sqlite3").arg(":memory:").args(IMPORT).current_dir(folder.path()))?);
        for (file, times) in &mut own {
            let arguments = ["query", "-m", "mapping.obda", "-q", "query.rq", "-o", "answer.csv", "--db-url", file];
            times.push(run(Command::new(program()?).args(arguments).current_dir(folder.path()))?);
            if result("answer.csv")? != result("expected")? {
                return Err(format!("the answers for {file} differ").into());
            }
        }
    }
    for (file, times) in own {
        println!("{count} rows of {file}: {:.2} s", median(times.clone()));
        Ratio::of(&peer, &times).report(
            &format!("load {file} and count"),
            "sqlite3 on the CSV",
            Target::Within(2.0),
        )?;
    }
    Ok(())
}
