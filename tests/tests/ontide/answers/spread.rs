//! The tables of a random project, spread over sources of every kind, give the answers of the one database.

use fastrand::Rng;
use ontide::{Connections, Engine, Project, Settings};
use ontide_core::federation::Limits;
use ontide_core::sql::Dialect;
use ontide_core::value::Value;
use ontide_core::{Document, Inputs};
use ontide_tests::RedisServer;
use tempfile::TempDir;

use super::generate::World;
use super::generate::tables::{COLUMNS, Row};
use super::subject::{self, Subject};
use super::{any_features, any_query, trial};

/// So small that a few rows are probed, cut short and sent in batches.
const TIGHT: Limits = Limits { few: 2, batch: 2, most: 5 };
/// The first is the main database. The others each number the tables in their own way, so that a mix-up shows.
const DATABASES: [Dialect; 3] = [Dialect::Postgres, Dialect::Sqlite, Dialect::MySql];
/// These have a source for each table.
const STORES: [&str; 4] = ["csv", "json", "jsonl", "redis"];
const TYPES: &str = "types=id:integer,a:integer,b:integer,k:text,s:text,u:text";

/// Each has a copy of every table.
struct Sources {
    databases: [Subject; DATABASES.len()],
    redis: RedisServer,
    folder: TempDir,
}

/// Replaces the name of each table in some text.
fn renamed(text: &str, mut name: impl FnMut(usize) -> String) -> String {
    let word = |word: &str| match word.as_bytes() {
        [b't', digit @ b'0'..=b'2', ..] => name(usize::from(digit - b'0')) + &word[2..],
        _ => word.to_owned(),
    };
    text.split(' ').map(word).collect::<Vec<_>>().join(" ")
}

fn name_in(database: usize, table: usize) -> String {
    format!("t{}", (database + table) % 3)
}

fn file(format: &str, rows: &[Row]) -> String {
    let cell = |value: &Value| match value {
        Value::Null => "null".to_owned(),
        Value::Text(text) => format!("\"{text}\""),
        _ => value.to_string(),
    };
    let line = |row: &Row| row.iter().map(cell).collect::<Vec<_>>().join(",") + "\n";
    let object = |row: &Row| {
        let members = COLUMNS.iter().zip(row).map(|(name, value)| format!("\"{name}\": {}", cell(value)));
        format!("{{{}}}", members.collect::<Vec<_>>().join(", "))
    };
    match format {
        "csv" => COLUMNS.join(",") + "\n" + &rows.iter().map(line).collect::<String>(),
        "json" => format!("[{}]", rows.iter().map(object).collect::<Vec<_>>().join(",\n")),
        _ => rows.iter().map(|row| object(row) + "\n").collect(),
    }
}

impl Sources {
    fn new() -> Self {
        Self { databases: DATABASES.map(Subject::new), redis: RedisServer::start(), folder: TempDir::new().unwrap() }
    }

    /// Gives its URL.
    fn store(&self, kind: &str, name: &str, rows: &[Row]) -> String {
        if kind != "redis" {
            let path = self.folder.path().join(format!("{name}.{kind}"));
            std::fs::write(&path, file(kind, rows)).unwrap();
            return format!("{}?{TYPES}{}", path.display(), if kind == "csv" { "&null=null" } else { "" });
        }
        for (number, row) in rows.iter().enumerate() {
            let fields = COLUMNS.iter().zip(row).filter(|(_, value)| !value.is_null());
            let fields = fields.flat_map(|(name, value)| [(*name).to_owned(), value.lexical().to_string()]);
            // A hash needs a field.
            self.redis
                .run(["HSET".into(), format!("{name}:{number}"), "other".into(), "1".into()].into_iter().chain(fields));
        }
        format!("{}?{TYPES}&null=null", self.redis.url())
    }

    /// Puts each table in some source or, every other time, each mention of a table.
    fn spread(&self, world: &World, rng: &mut Rng) -> (Settings, Inputs) {
        let mut settings = Settings { db_url: Some(self.databases[0].url().to_owned()), ..Settings::default() };
        self.redis.run(["FLUSHALL".to_owned()]);
        for (at, database) in self.databases.iter().enumerate() {
            database.load(&renamed(&world.tables.script(), |table| name_in(at, table)));
            settings.source.extend((at > 0).then(|| format!("db{at}={}", database.url())));
        }
        let mut places: Vec<usize> = (0..DATABASES.len() + STORES.len()).chain(0..DATABASES.len()).collect();
        rng.shuffle(&mut places);
        let is_scattered = rng.bool();
        let mapping = renamed(&world.obda(), |table| {
            let place = places[if is_scattered { rng.usize(..3) } else { table }];
            let Some(kind) = place.checked_sub(DATABASES.len()).map(|at| STORES[at]) else {
                return if place == 0 { name_in(0, table) } else { format!("db{place}.{}", name_in(place, table)) };
            };
            let name = format!("{kind}{table}");
            if !settings.source.iter().any(|source| source.starts_with(&format!("{name}="))) {
                settings.source.push(format!("{name}={}", self.store(kind, &name, &world.tables.0[table].rows)));
            }
            format!("(SELECT {} FROM {name})", COLUMNS.join(", "))
        });
        // A table that has become a subquery needs a name.
        let mapping = mapping.lines().map(|line| line.to_owned() + if line.ends_with(')') { " z\n" } else { "\n" });
        let mapping = mapping.collect::<String>();
        (settings, Inputs { mappings: vec![Document::new("spread.obda", &mapping)], ..world.inputs() })
    }
}

/// Whether some rows are those at a range of the whole answer, in some order of that.
fn is_range_of(whole: &[String], rows: &[String], offset: usize, limit: usize) -> bool {
    let count = |rows: &[String], row: &String| rows.iter().filter(|other| *other == row).count();
    rows.len() == whole.len().saturating_sub(offset).min(limit)
        && rows.iter().all(|row| count(rows, row) <= count(whole, row))
}

#[test]
fn over_several_sources() {
    let sources = Sources::new();
    let project = |rng: &mut Rng| {
        let features = any_features(rng);
        trial::project(rng, &features, any_query)
    };
    trial::run(14, &project, &|world, graph, queries, outcome| {
        let mut rng = Rng::with_seed(world.obda().len() as u64);
        let (settings, inputs) = sources.spread(world, &mut rng);
        let mapping = inputs.mappings[0].text();
        let open = |limits| {
            let project =
                Connections::open(&settings).and_then(|all| Project::new(inputs.clone(), all.with_limits(limits)));
            project.unwrap_or_else(|error| panic!("{error}\n{mapping}"))
        };
        let (one, usual, tight) =
            (sources.databases[0].open(world.inputs()).unwrap(), open(Limits::default()), open(TIGHT));
        let ways = [(&usual, Engine::Sql, "usual limits"), (&tight, Engine::Sql, "tight limits")];
        let ways = ways.map(|(project, engine, how)| (project, engine, format!("{how}, with {mapping}")));
        for (project, engine, how) in
            [ways[1].clone(), (&usual, Engine::Dataflow, format!("the dataflow, with {mapping}"))]
        {
            let found = || subject::quads(project, &project.specification().graph()?, engine, false);
            outcome.compare("the graph", &how, &graph.quads(), found);
        }
        for query in queries {
            let Ok(expected) = subject::answer(&one, query, Engine::Sql) else { continue };
            // Where SPARQL leaves a choice, the sources may make another one.
            if super::naive::sparql::answer(graph, query).is_none() {
                continue;
            }
            for (project, engine, how) in &ways {
                outcome.compare(query, how, &expected, || subject::answer(project, query, *engine));
            }
            if query.starts_with("SELECT") && query.ends_with('}') {
                let (offset, limit) = (rng.usize(..3) / 2, rng.usize(1..3));
                let cut = format!("{query} OFFSET {offset} LIMIT {limit}");
                outcome.compare(query, &format!("{cut}, {}", ways[1].2), &expected, || {
                    let rows = subject::answer(&tight, &cut, Engine::Sql)?;
                    Ok(if is_range_of(&expected, &rows, offset, limit) {
                        expected.clone()
                    } else {
                        vec![format!("{rows:?}")]
                    })
                });
            }
        }
    });
}
