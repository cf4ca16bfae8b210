//! The operations that only the stream module has.

mod monitor;
mod reasoning;
mod tables;

use std::cell::RefCell;
use std::rc::Rc;

use ontide_core::align::{Alignments, Target};
use ontide_core::reason::Reasoner;
use ontide_core::{Check, Error, ErrorCode, Result};
use ontide_stream::Dataflow;
use oxrdf::{BlankNode, Literal, NamedNode, Term};

use self::monitor::Monitor;
use crate::compiler::{self, keep, kept};
use crate::prepared::Prepared;
use crate::project::{self, Compiled};
use crate::reply::Json;
use crate::request::Data;
use crate::{cell, diagnostic};

/// The most facts that are shown for each premise of a witness.
const FACTS: u64 = 5;

pub(crate) fn call(name: &str, arguments: &Data<'_>) -> Result<Json> {
    let (first, second, third) = (&arguments[0], &arguments[1], &arguments[2]);
    Ok(match name {
        "finish" => finish(&*kept(first)?, second, third.number())?,
        "align" => align(arguments)?,
        "checks" => {
            let checks = Rc::new(kept::<Compiled>(second)?.specification.checks(third.number())?);
            keep(first, checks.clone());
            Json::list(checks.iter().map(|check| Json::text(check.axiom())))
        }
        "translate check" => {
            let check = &kept::<Vec<Check>>(first)?[second.number() as usize];
            compiler::translation(check.query(), project::dialect(third)?)?
        }
        "prepare check" => {
            let check = &kept::<Vec<Check>>(second)?[third.number() as usize];
            compiler::prepare(first, check.query().clone(), &arguments[3])?
        }
        // Null once there is no query with this number.
        "prepare evidence" => {
            let check = &kept::<Vec<Check>>(third)?[arguments[3].number() as usize];
            let witness: Vec<_> = arguments[4].items().iter().map(term).collect();
            let queries = kept::<Compiled>(second)?.specification.evidence(check, &witness, FACTS);
            let query = queries.into_iter().nth(arguments[5].number() as usize);
            Json::optional(query.map(|query| compiler::prepare(first, query, &arguments[6])).transpose()?)
        }
        "reasoner" => {
            let [rules, ontologies, facts] = [0, 1, 2].map(|at| second[at].documents());
            let reasoner = Rc::new(Reasoner::read(&rules, &ontologies, &facts, project::options(third))?);
            keep(first, reasoner.clone());
            diagnostic::all(reasoner.warnings())
        }
        "ask reasoner" => reasoning::ask_files(&*kept(first)?, second)?,
        "monitor" => {
            let monitor = Monitor::new(second, project::dialect(third)?, &arguments[3])?;
            let description = monitor.describe();
            keep(first, Rc::new(RefCell::new(monitor)));
            description
        }
        "monitor function" | "load" | "update" | "watch" | "stop" | "ask monitor" => {
            let monitor = kept::<RefCell<Monitor>>(first)?;
            let mut monitor = monitor.borrow_mut();
            match name {
                "monitor function" => {
                    let statement = monitor.statement(second.number() as usize);
                    cell::call(&statement.routines[third.number() as usize], &arguments[3])?
                }
                "load" => monitor.load(second.number() as usize, third)?,
                "update" => monitor.update(second)?,
                "watch" => monitor.watch(second.number(), &third.document())?,
                "stop" => monitor.stop(second.number()),
                _ => monitor.ask(second)?,
            }
        }
        _ => compiler::call(name, arguments, true)?,
    })
}

/// Computes what the database could not, from the rows of each statement. `now` is in milliseconds.
fn finish(prepared: &Prepared, results: &Data<'_>, now: u64) -> Result<Json> {
    let lost = || Error::new(ErrorCode::Internal, "a part of the query has no statement");
    let (plan, tables) = prepared.residual.as_ref().ok_or_else(lost)?;
    let mut dataflow = Dataflow::new_at(plan, 1, now as i64 * 1000)?;
    for (number, input) in dataflow.inputs().to_vec().iter().enumerate() {
        let part = tables.iter().position(|table| *table == input.table).ok_or_else(lost)?;
        for cells in results[part].items() {
            let row = cell::row(cells, &prepared.statements[part], prepared.dialect)?;
            dataflow.update(number, &tables::project(&row, &input.columns), 1);
        }
    }
    let rows = dataflow.commit_in_order()?.into_iter().flat_map(|(row, count)| vec![row; count.max(0).unsigned_abs()]);
    prepared.answer(&rows.collect::<Vec<_>>(), 1)
}

/// The arguments are a query, alignments, links, VoID descriptions and a target.
fn align(arguments: &Data<'_>) -> Result<Json> {
    let alignments = Alignments::read(&arguments[1].documents(), &arguments[2].documents())?;
    let mut datasets = Vec::new();
    for description in arguments[3].documents() {
        datasets.extend(Target::described(&description)?);
    }
    let known = datasets.iter().map(|dataset| format!("<{}>", dataset.iri())).collect::<Vec<_>>().join(", ");
    let choose = |message| Error::new(ErrorCode::Setting, message).with_hint(format!("set `target` to one of {known}"));
    let target = match arguments[4].optional_text() {
        Some(iri) if datasets.is_empty() => Some(Target::named(&iri)),
        Some(iri) => {
            let found = datasets.into_iter().find(|dataset| dataset.iri() == iri);
            Some(found.ok_or_else(|| choose(format!("no data set <{iri}> is described")))?)
        }
        None if datasets.len() > 1 => return Err(choose("several data sets are described".to_owned())),
        None => datasets.pop(),
    };
    let rewriting = alignments.rewrite(&arguments[0].document(), target.as_ref())?;
    Ok(Json::object(&[("sparql", Json::text(&rewriting.sparql)), ("warnings", diagnostic::all(&rewriting.warnings))]))
}

/// A term that [`Json::term`] wrote.
fn term(data: &Data<'_>) -> Option<Term> {
    Some(match data.given()?.items() {
        [] => NamedNode::new_unchecked(data.text()).into(),
        [label] => BlankNode::new_unchecked(label.text()).into(),
        [value, datatype, language] if language.text().is_empty() => {
            Literal::new_typed_literal(value.text(), NamedNode::new_unchecked(datatype.text())).into()
        }
        [value, .., language] => Literal::new_language_tagged_literal_unchecked(value.text(), language.text()).into(),
    })
}
