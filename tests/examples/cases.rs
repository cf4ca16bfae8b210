//! Puts a folder of acceptance cases to MariaDB and DuckDB, which their own runner does not know.
//!
//!     cargo run -p ontide-tests --example cases -- FOLDER [SUITE or the beginning of SUITE/CASE]…
//!
//! It takes the cases of `query` and `materialize` on one database, and loads their scripts for PostgreSQL. MariaDB
//! has its usual collation, unless two keys differ only in what that ignores.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use ontide::{Engine, Project};
use ontide_core::sql::{self, Dialect, Split};
use ontide_core::{Document, Equality, Form, Inputs};
use ontide_tests::{EXACT, LOOSE, TestDatabase, portable};
use oxrdf::dataset::CanonicalizationAlgorithm;
use oxrdf::{Dataset, Term};
use oxrdfio::{RdfFormat, RdfParser};
use oxsdatatypes::{DateTime, DayTimeDuration, TimezoneOffset};
use serde_json::Value as Json;
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput as Results};

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;
type Row = BTreeMap<String, Term>;

enum Answer {
    Boolean(bool),
    Rows(Vec<Row>),
    Graph(Box<Dataset>),
}

/// The cases that these databases cannot express, each with the dialects that it is wrong on.
const EXCEPTIONS: [(&str, &str); 5] = [
    // Both take names that differ in case for the same.
    ("field/quoted-and-unquoted-names-differ-in-case", "mysql duckdb"),
    ("r2rml/R2RMLTC0002f", "mysql duckdb"),
    // Neither keeps the padding of `CHAR(n)`.
    ("r2rml/R2RMLTC0018a", "mysql duckdb"),
    // The scripts have types of PostgreSQL's own.
    ("field/source-with-json-operators", "mysql duckdb"),
    ("field/zoned-timestamps-are-valid-instants", "mysql"),
];

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let Some((root, names)) = arguments.split_first() else {
        eprintln!("usage: cases FOLDER [SUITE]…");
        return ExitCode::from(2);
    };
    let (mut passed, mut failed) = (0, 0);
    for suite in entries(Path::new(root)) {
        for dialect in [Dialect::MySql, Dialect::DuckDb] {
            let (mut right, mut whole, mut all) = (0, 0, 0);
            for folder in entries(&suite) {
                let name = folder.strip_prefix(root).unwrap_or(&folder).display().to_string();
                let is_chosen = |start: &String| {
                    name.starts_with(&if start.contains('/') { start.clone() } else { format!("{start}/") })
                };
                let Some(case) = case(&folder).filter(|_| names.is_empty() || names.iter().any(is_chosen)) else {
                    continue;
                };
                let is_excepted = EXCEPTIONS.iter().any(|(own, on)| *own == name && on.contains(dialect.name()));
                let outcome = match check(&folder, &case, dialect) {
                    Err(_) if is_excepted => continue,
                    Ok(_) if is_excepted => Err("it passes, and is listed among the exceptions".into()),
                    outcome => outcome,
                };
                all += 1;
                match outcome {
                    Ok(is_whole) => (right, whole) = (right + 1, whole + usize::from(is_whole)),
                    Err(fault) => println!("FAIL {name}:{dialect}: {:.600}", fault.to_string()),
                }
            }
            if all > 0 {
                let suite = suite.file_name().unwrap_or_default().to_string_lossy();
                println!("{suite:16} {dialect}: {right} of {all}, {} of them finished in memory", right - whole);
            }
            (passed, failed) = (passed + right, failed + all - right);
        }
    }
    println!("{passed} passed, {failed} failed");
    ExitCode::from(u8::from(failed > 0 || passed == 0))
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> =
        std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

fn case(folder: &Path) -> Option<Json> {
    let case: Json = serde_json::from_slice(&std::fs::read(folder.join("case.json")).ok()?).ok()?;
    let is_known = matches!(case["command"][0].as_str()?, "query" | "materialize");
    (is_known && case["databases"].is_object() && case["sources"].is_null()).then_some(case)
}

fn texts(list: &Json) -> Vec<&str> {
    list.as_array().into_iter().flatten().filter_map(Json::as_str).collect()
}

/// Says whether the database did all the work.
fn check(folder: &Path, case: &Json, dialect: Dialect) -> Outcome<bool> {
    let read = |name: &str| std::fs::read_to_string(folder.join(name));
    let scripts = case["databases"].get("postgres").unwrap_or(&case["databases"]["sqlite"]);
    let database = load(&texts(scripts).into_iter().map(read).collect::<Result<String, _>>()?, dialect)?;
    let (expect, outcome) = (&case["expect"], answer(folder, &texts(&case["command"]), &database));
    if expect["error"].is_array() {
        let message = outcome.err().ok_or("no error")?.to_string().to_lowercase();
        let has_words = texts(&expect["error"]).iter().all(|word| message.contains(&word.to_lowercase()));
        return if has_words { Ok(true) } else { Err(message.into()) };
    }
    let (found, is_whole) = outcome?;
    let expected = match (expect["graph"].as_str(), expect["solutions"].as_str()) {
        (Some(name), _) => Answer::Graph(Box::new(
            RdfParser::from_format(RdfFormat::NQuads).for_slice(&read(name)?).collect::<Result<_, _>>()?,
        )),
        (_, Some(name)) => match QueryResultsParser::from_format(QueryResultsFormat::Json).for_slice(&read(name)?)? {
            Results::Boolean(holds) => Answer::Boolean(holds),
            Results::Solutions(rows) => {
                let row = |row: sparesults::QuerySolution| {
                    row.iter().map(|(name, term)| (name.to_string(), term.clone())).collect()
                };
                Answer::Rows(rows.map(|found| found.map(row)).collect::<Result<_, _>>()?)
            }
        },
        _ => return Err("this kind of expectation is not known".into()),
    };
    let [found, expected] = [found, expected].map(|answer| lines(answer, expect));
    match (0..found.len().max(expected.len())).find(|&at| found.get(at) != expected.get(at)) {
        Some(at) => Err(format!("found {:?}, expected {:?}", found.get(at), expected.get(at)).into()),
        None => Ok(is_whole),
    }
}

fn load(script: &str, dialect: Dialect) -> Outcome<TestDatabase> {
    let script = portable(script, dialect);
    let attempt = |database: TestDatabase, script: &str| database.try_execute(script).map(|()| database);
    Ok(if dialect == Dialect::MySql {
        let script = format!("SET foreign_key_checks = 0; {script}");
        attempt(TestDatabase::collated(LOOSE, ""), &script)
            .or_else(|_| attempt(TestDatabase::collated(EXACT, ""), &script))?
    } else {
        attempt(TestDatabase::new(dialect, ""), &script)?
    })
}

fn answer(folder: &Path, command: &[&str], database: &TestDatabase) -> Outcome<(Answer, bool)> {
    let (mut inputs, mut sparql, mut words) = (Inputs::default(), None, command[1..].iter());
    while let Some(&flag) = words.next() {
        if flag == "--existential" {
            inputs.options.existential = true;
            continue;
        }
        let value = *words.next().ok_or("a flag has no value")?;
        let document = || std::fs::read_to_string(folder.join(value)).map(|text| Document::new(value, &text));
        match (flag, value) {
            ("-m", _) => inputs.mappings.push(document()?),
            ("-t", _) => inputs.ontologies.push(document()?),
            ("-r", _) => inputs.rules.push(document()?),
            ("-a", _) => inputs.facts.push(document()?),
            ("-q", _) => sparql = Some(document()?),
            ("--base-iri", _) => inputs.options.base_iri = Some(value.to_owned()),
            ("--equality", "same-as") => inputs.options.equality = Equality::SameAs,
            ("--equality", "none") => inputs.options.equality = Equality::None,
            _ => return Err(format!("the flag {flag} {value} is not known").into()),
        }
    }
    let connection = database.open();
    let dialect = connection.dialect();
    let project = Project::new(inputs, connection)?;
    let queries = match &sparql {
        Some(sparql) => vec![project.specification().query(sparql)?],
        None => project.specification().graph()?,
    };
    let is_whole = queries.iter().all(|query| matches!(sql::split(query.plan(), dialect), Ok(Split::Whole(_))));
    let (mut rows, mut graph) = (Vec::new(), Dataset::new());
    let answer = match queries.first().map(|query| (query, query.form())) {
        Some((query, Form::Ask)) => Answer::Boolean(project.ask(query, Engine::Sql)?),
        Some((query, Form::Select)) => {
            project.select(query, Engine::Sql, &mut |terms| {
                let bound =
                    query.variables().iter().zip(terms).filter_map(|(name, term)| Some((name.to_string(), term?)));
                rows.push(bound.collect());
                Ok(())
            })?;
            Answer::Rows(rows)
        }
        _ => {
            project.construct(&queries, Engine::Sql, &mut |quad| {
                graph.insert(&quad);
                Ok(())
            })?;
            Answer::Graph(Box::new(graph))
        }
    };
    Ok((answer, is_whole))
}

/// An answer as it is compared. In rows, a blank node is known only by how often it occurs.
fn lines(answer: Answer, expect: &Json) -> Vec<String> {
    let mut lines: Vec<String> = match answer {
        Answer::Boolean(holds) => vec![holds.to_string()],
        Answer::Graph(mut graph) => {
            graph.canonicalize(CanonicalizationAlgorithm::Unstable);
            graph.iter().map(|quad| quad.to_string()).collect()
        }
        Answer::Rows(rows) => {
            let text = |term: &Term| match term {
                Term::BlankNode(_) => {
                    format!("_:{}", rows.iter().flat_map(Row::values).filter(|it| *it == term).count())
                }
                _ => by_value(term).unwrap_or_else(|| term.to_string()),
            };
            rows.iter().map(|row| row.iter().map(|(name, term)| format!("{name}={} ", text(term))).collect()).collect()
        }
    };
    if expect["ordered"] != true {
        lines.sort();
    }
    if expect["distinct"] == true {
        lines.dedup();
    }
    lines
}

fn by_value(term: &Term) -> Option<String> {
    let Term::Literal(literal) = term else { return None };
    let (text, name) =
        (literal.value(), literal.datatype().as_str().strip_prefix("http://www.w3.org/2001/XMLSchema#")?);
    let value = match name {
        "double" | "decimal" => format!("{:.11e}", text.parse::<f64>().ok()? + 0.0),
        "float" => format!("{:.5e}", text.parse::<f64>().ok()? + 0.0),
        "boolean" => {
            matches!(text, "true" | "1").then_some("true").or(matches!(text, "false" | "0").then_some("false"))?.into()
        }
        "dateTime" | "dateTimeStamp" => {
            let instant: DateTime = text.parse().ok()?;
            instant.adjust(instant.timezone_offset().map(|_| TimezoneOffset::UTC))?.to_string()
        }
        "dayTimeDuration" => text.parse::<DayTimeDuration>().ok()?.to_string(),
        _ if ["nteger", "nt", "ong", "hort", "yte"].iter().any(|end| name.ends_with(end)) => {
            text.parse::<i128>().ok()?.to_string()
        }
        _ => return None,
    };
    Some(format!("{value}^^{name}"))
}
