//! `ontide serve` under load on loopback, with simulated readings. A wrong or missing answer fails the run.
//!
//! The parts are `overhead`, `clients`, `subscribers` and `memory`.

mod client;

use std::ops::ControlFlow;
use std::path::Path;
use std::time::{Duration, Instant};
use std::{fs, io, thread};

use ontide::{Engine, Project, Settings};
use ontide_benches::{Options, Outcome, Ratio, Target, elapsed, median};
use ontide_core::Document;
use ontide_core::sql::Dialect;
use ontide_tests::TestDatabase;

use self::client::{Client, Service};

const DATA: &str = "CREATE TABLE sensor (id INTEGER PRIMARY KEY, site TEXT NOT NULL);
    CREATE TABLE reading (sensor INTEGER NOT NULL, at INTEGER NOT NULL, level INTEGER NOT NULL, PRIMARY KEY (sensor, at));
    WITH RECURSIVE n (i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 199) INSERT INTO sensor SELECT i, 'site ' || i FROM n;
    INSERT INTO reading SELECT s.id, t.id, (s.id * 31 + t.id * t.id) % 100 FROM sensor s, sensor t";
const MAPPING: &str = "[PrefixDeclaration]
: http://example.org/

[MappingDeclaration] @collection [[
mappingId site
target :s{id} :site {site} .
source SELECT id, site FROM sensor

mappingId level
target :s{sensor} :level {level} .
interval [{at}, {next})
source SELECT sensor, level, at, LEAD(at) OVER (PARTITION BY sensor ORDER BY at) AS next FROM reading
]]";
const RULES: &str = "PREFIX : <http://example.org/>
:High(?s) :- :level(?s, ?v), ?v >= 50 .
:Alarm(?s) :- Boxminus[0,2] :High(?s) .";
const PREFIXES: &str = "PREFIX : <http://example.org/> PREFIX ot: <urn:ontide:>";

fn main() -> Outcome {
    let options = Options::read();
    rlimit::increase_nofile_limit(1 << 16)?;
    for dialect in [Dialect::Sqlite, Dialect::Postgres] {
        let (database, folder) = (TestDatabase::new(dialect, DATA), tempfile::tempdir()?);
        let folder = folder.path();
        fs::write(folder.join("m.obda"), MAPPING)?;
        fs::write(folder.join("r.dmtl"), RULES)?;
        fs::write(
            folder.join("ontide.toml"),
            format!("mapping = 'm.obda'\nrules = 'r.dmtl'\ndb-url = '{}'", database.url()),
        )?;
        println!("{dialect:?}");
        if options.wants("overhead") {
            overhead(folder, options.size(5000))?;
        }
        if options.wants("clients") {
            clients(&Service::start(folder, &[])?, 200, options.size(250))?;
        }
        if options.wants("subscribers") && dialect == Dialect::Sqlite {
            subscribers(&Service::start(folder, &["--writable", "sensor"])?, 1000, options.size(200))?;
        }
        if options.wants("memory") && dialect == Dialect::Sqlite {
            memory(&Service::start(folder, &[])?, options.size(1000).min(1000), options.rounds(3))?;
        }
    }
    Ok(())
}

fn site_of(sensor: usize) -> String {
    format!("{PREFIXES} SELECT ?site {{ :s{sensor} :site ?site }}")
}

fn look_up(client: &mut Client, sensor: usize) -> io::Result<f64> {
    let (seconds, answer) = elapsed(|| client.ask("POST /sparql", &site_of(sensor)))?;
    if answer.contains(&format!("\"site {sensor}\"")) { Ok(seconds) } else { Err(io::Error::other(answer)) }
}

/// The median, and the 99th percentile.
fn milliseconds(mut seconds: Vec<f64>) -> String {
    seconds.sort_by(f64::total_cmp);
    let [median, high] = [50, 99].map(|percent| seconds[seconds.len() * percent / 100] * 1e3);
    format!("{median:.2} ms at the median, {high:.2} ms at the 99th percentile")
}

/// A cached query over HTTP, beside the same SQL on a connection of this process.
fn overhead(folder: &Path, requests: usize) -> Outcome {
    let project = Project::open(&Settings::from_config(&folder.join("ontide.toml"))?)?;
    let query = project.specification().query(&Document::new("query", &site_of(7)))?;
    let prepared = project.connections().prepare(query.plan(), Engine::Sql)?;
    let service = Service::start(folder, &[])?;
    let (mut client, mut direct, mut served) = (service.connect()?, Vec::new(), Vec::new());
    for _ in 0..requests {
        direct.push(elapsed(|| project.connections().execute(&prepared, &mut |_| Ok(ControlFlow::Continue(()))))?.0);
        served.push(look_up(&mut client, 7)?);
    }
    let [direct, served] = [direct, served].map(|seconds| median(seconds) * 1e3);
    let verdict = if served - direct < 1.0 { "met" } else { "MISSED" };
    println!("  a cached query takes {served:.3} ms, and its SQL alone {direct:.3} ms");
    println!("» the service adds {:.3} ms at the median; target 1 ms, {verdict}", served - direct);
    Ok(())
}

/// Each client asks its next query as soon as it has an answer.
fn clients(service: &Service, count: usize, requests: usize) -> Outcome {
    let connected = (0..count).map(|_| service.connect()).collect::<io::Result<Vec<_>>>()?;
    let start = Instant::now();
    let work = |(number, mut client): (usize, Client)| {
        thread::spawn(move || (0..requests).map(|turn| look_up(&mut client, (number + turn) % 200)).collect())
    };
    let mut seconds = Vec::new();
    for thread in Vec::from_iter(connected.into_iter().enumerate().map(work)) {
        let own: io::Result<Vec<f64>> = thread.join().map_err(|_| "a client has panicked")?;
        seconds.extend(own?);
    }
    let rate = seconds.len() as f64 / start.elapsed().as_secs_f64();
    println!(
        "» {count} clients, {} right answers and no error: {rate:.0} a second, {}",
        seconds.len(),
        milliseconds(seconds)
    );
    Ok(())
}

/// A latency runs from just before a row is posted until a subscriber has read its change.
fn subscribers(service: &Service, count: usize, changes: usize) -> Outcome {
    let mut writer = service.connect()?;
    writer.ask("PUT /queries/sites", &format!("{PREFIXES} SELECT * {{ ?s :site ?site }}"))?;
    let mut threads = Vec::new();
    for _ in 0..count {
        let mut client = service.connect()?;
        client.subscribe("sites")?;
        threads.push(thread::spawn(move || {
            let (mut arrivals, mut seen) = (vec![None; changes], 0);
            while seen < changes {
                let (kind, data) = client.event()?;
                for number in
                    data.split("\"new ").skip(1).filter_map(|rest| rest.split('"').next()?.parse::<usize>().ok())
                {
                    if kind != "changes" || arrivals[number].replace(Instant::now()).is_some() {
                        return Err(io::Error::other(format!("change {number} came twice, or in a snapshot")));
                    }
                    seen += 1;
                }
            }
            Ok(arrivals)
        }));
    }
    let mut posted = Vec::new();
    for number in 0..changes {
        posted.push(Instant::now());
        writer.ask("POST /tables/sensor", &format!("id,site\n{},new {number}", 1000 + number))?;
        thread::sleep(Duration::from_millis(50));
    }
    let (megabytes, mut seconds) = (service.megabytes(), Vec::new());
    for thread in threads {
        let arrivals = thread.join().map_err(|_| "a subscriber has panicked")??;
        seconds.extend(arrivals.into_iter().flatten().zip(&posted).map(|(came, sent)| (came - *sent).as_secs_f64()));
    }
    println!("» {count} subscribers each got all {changes} changes once: {}; {megabytes:.0} MB", milliseconds(seconds));
    Ok(())
}

/// Each query has an aggregate of its own over a rule's results, which one query keeps standing throughout.
fn memory(service: &Service, count: usize, rounds: usize) -> Outcome {
    let alarms = "GRAPH ?g { ?s a :Alarm } ?g ot:begin ?begin";
    let mut client = service.connect()?;
    client.ask("PUT /queries/q", &format!("{PREFIXES} SELECT (COUNT(*) AS ?n) {{ {alarms} }}"))?;
    let measure = |client: &mut Client| -> Outcome<(f64, String)> {
        // The allocator gives freed pages back after a moment.
        thread::sleep(Duration::from_secs(3));
        let metrics = client.ask("GET /metrics", "")?;
        let operators = metrics.lines().find_map(|line| line.strip_prefix("ontide_operators ")).ok_or("no count")?;
        Ok((service.megabytes(), operators.to_owned()))
    };
    let (before, operators) = measure(&mut client)?;
    println!("  one query: {before:.0} MB, {operators} operators");
    let mut levels = Vec::new();
    for round in 0..rounds {
        let start = Instant::now();
        for number in 1..count {
            let own = round * count + number;
            let sparql = format!(
                "{PREFIXES} SELECT ?s (COUNT(*) + {own} AS ?n) {{ {alarms} FILTER (?begin != {own}) }} GROUP BY ?s"
            );
            client.ask(&format!("PUT /queries/q{number}"), &sparql)?;
        }
        let (each, (peak, most)) = (start.elapsed().as_secs_f64() * 1e3 / count as f64, measure(&mut client)?);
        (1..count).try_for_each(|number| client.ask(&format!("DELETE /queries/q{number}"), "").map(drop))?;
        let (after, left) = measure(&mut client)?;
        println!(
            "  {count} queries, at {each:.1} ms each: {peak:.0} MB, {most} operators; then {after:.0} MB, {left} operators"
        );
        if left != operators {
            return Err("operators were left behind".into());
        }
        levels.push(after);
    }
    let measure = format!("memory after {count} standing queries came and went");
    Ratio::of(&vec![before; rounds], &levels).report(&measure, "one query before them", Target::Within(1.25))
}
