//! Ontide's SQL beside hand-written SQL, on PostgreSQL. The parts are `wisconsin` and `trip`.

mod trip;
mod wisconsin;

use std::hint::black_box;
use std::ops::ControlFlow;
use std::sync::Arc;

use ontide_benches::{Options, Outcome, elapsed};
use ontide_core::plan::Plan;
use ontide_core::schema::{Table, TableSource};
use ontide_core::sql::{self, Dialect, Statement};
use ontide_core::value::Value;
use ontide_core::{Document, Result, Specification};
use ontide_sources::Database;
use oxrdf::Term;

/// The text of each term of each solution.
type Answer = Vec<Vec<String>>;

fn main() -> Outcome {
    let options = Options::read();
    if options.wants("wisconsin") {
        wisconsin::compare(&options)?;
    }
    if options.wants("trip") {
        trip::compare(&options)?;
    }
    Ok(())
}

/// Translates a query, runs it and builds its terms.
fn ask(specification: &Specification, sparql: &str, database: &Database) -> Result<Answer> {
    let query = specification.query(&Document::new("query", sparql))?;
    let text = |term: Option<Term>| match term {
        Some(Term::NamedNode(iri)) => iri.into_string(),
        Some(Term::Literal(literal)) => literal.destruct().0,
        _ => String::new(),
    };
    let statement = sql::statement(query.plan(), Dialect::Postgres)?;
    rows(database, &statement, |row| Ok(query.solution(row)?.into_iter().map(text).collect()))
}

fn rows(database: &Database, statement: &Statement, spell: impl Fn(&[Value]) -> Result<Vec<String>>) -> Result<Answer> {
    let mut answer = Vec::new();
    database.run(statement, |row| spell(row).map(|terms| answer.push(terms)).map(ControlFlow::Continue))?;
    Ok(answer)
}

fn statement(database: &Database, text: String) -> Result<Statement> {
    let columns = database.describe(&text)?;
    let table = Table { columns, source: TableSource::Query(text), keys: Vec::new(), foreign_keys: Vec::new() };
    sql::statement(&Plan::scan(Arc::new(table)), Dialect::Postgres)
}

/// The seconds of each round and the sorted answer, for each way. They take turns, so that whatever else the machine
/// does slows them alike.
fn in_turns<const WAYS: usize>(
    rounds: usize,
    ways: [&dyn Fn() -> Result<Answer>; WAYS],
) -> Result<[(Vec<f64>, Answer); WAYS]> {
    let mut results = [const { (Vec::new(), Vec::new()) }; WAYS];
    for _ in 0..rounds {
        for (way, (times, answer)) in ways.iter().zip(&mut results) {
            let (seconds, new) = elapsed(way)?;
            times.push(seconds);
            *answer = black_box(new);
        }
    }
    results.iter_mut().for_each(|(_, answer)| answer.sort());
    Ok(results)
}
