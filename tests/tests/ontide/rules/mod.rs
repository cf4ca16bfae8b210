//! Rules and temporal queries, against an evaluator that follows the definitions point by point.
//!
//! `ONTIDE_RULE_SEEDS=0..5000` runs the seeded tests for longer.

mod blocks;
mod examples;
mod generate;
mod maintained;
mod oracle;
mod programs;
mod readings;

use std::ops::{ControlFlow, Range};

use ontide_core::plan::Plan;
use ontide_core::reason::{Answer, Outcome, Question, Reasoner};
use ontide_core::value::Value;
use ontide_core::{Document, Result, sql};
use ontide_sources::Database;
use ontide_stream::Dataflow;

const PREFIXES: &str = "PREFIX : <http://example.org/>
PREFIX ot: <urn:ontide:>
PREFIX owl: <http://www.w3.org/2002/07/owl#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
";

fn document(name: &str, text: &str) -> Document {
    Document::new(name, &format!("{PREFIXES}{text}"))
}

/// Runs a check for each seed, and names all that fail. The check says whether it could decide anything.
fn for_seeds(quick: Range<u64>, mut check: impl FnMut(u64) -> bool) {
    let seeds = std::env::var("ONTIDE_RULE_SEEDS").map_or(quick, |range| {
        let (first, end) = range.split_once("..").expect("a range such as 0..5000");
        first.parse().unwrap()..end.parse().unwrap()
    });
    let (mut decided, mut failed) = (0, Vec::new());
    for seed in seeds.clone() {
        match std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| check(seed))) {
            Ok(was_decided) => decided += u64::from(was_decided),
            Err(_) => failed.push(seed),
        }
    }
    assert!(failed.is_empty(), "these seeds fail: {failed:?}");
    assert!(decided >= (seeds.end - seeds.start) * 3 / 4, "only {decided} of {seeds:?} were decided");
}

fn ask(reasoner: &Reasoner, question: &Question, workers: usize) -> Result<Answer> {
    reasoner.ask(question, &mut |plan| {
        let mut dataflow = Dataflow::new(plan, workers)?;
        for (number, input) in dataflow.inputs().to_vec().iter().enumerate() {
            reasoner.rows(&input.table, &input.columns, &mut |row| dataflow.update(number, row, 1));
        }
        Ok(dataflow.commit()?.into_iter().map(|(row, _)| row).collect())
    })
}

/// The database has to compute all of it, unless it is too large for SQLite or MySQL.
fn as_sql(database: &Database, plan: &Plan) -> Result<Vec<Vec<Value>>> {
    let rows = |statement: &sql::Statement| {
        let mut rows = Vec::new();
        let outcome = database.run(statement, |row| {
            rows.push(row.to_vec());
            Ok(ControlFlow::Continue(()))
        });
        outcome.map(|()| rows)
    };
    let (residual, statements) = match sql::split(plan, database.dialect())? {
        sql::Split::Whole(statement) => return rows(&statement),
        sql::Split::Parts { residual, statements, reason }
            if ["would copy", "so many subqueries"].iter().any(|words| reason.message().contains(words)) =>
        {
            (residual, statements)
        }
        sql::Split::Parts { reason, .. } => return Err(reason),
    };
    let mut dataflow = Dataflow::new(&residual, 1)?;
    for (number, input) in dataflow.inputs().to_vec().iter().enumerate() {
        let (_, statement) = statements.iter().find(|(table, _)| *table == input.table).unwrap();
        for row in rows(statement)? {
            dataflow.update(number, &input.columns.iter().map(|&at| row[at].clone()).collect::<Vec<_>>(), 1);
        }
    }
    Ok(dataflow.commit()?.into_iter().flat_map(|(row, count)| vec![row; count as usize]).collect())
}

/// What the program would print.
fn printed(answer: &Answer) -> String {
    let mut text = String::new();
    match &answer.outcome {
        Outcome::Facts(model) => {
            let mut append = |lines: &str| {
                text.push_str(lines);
                Ok(())
            };
            model.write(&mut append).unwrap();
        }
        Outcome::Entailed(holds) => text = format!("{holds}\n"),
        Outcome::Explained(explanation) => text = explanation.to_string(),
    }
    text.extend(answer.violations.iter().map(|violation| format!("violates {violation}\n")));
    text.extend(answer.warnings.iter().map(|warning| format!("warning: {warning}\n")));
    text
}

#[track_caller]
fn assert_same_lines(mut actual: Vec<String>, mut expected: Vec<String>, context: &str) {
    actual.sort();
    expected.sort();
    let only =
        |own: &[String], other: &[String]| own.iter().filter(|line| !other.contains(line)).cloned().collect::<Vec<_>>();
    assert!(
        actual == expected,
        "{context}\nwrong: {:?}\nmissing: {:?}",
        only(&actual, &expected),
        only(&expected, &actual)
    );
}
