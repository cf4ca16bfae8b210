//! Questions about what rules derive, and their answers as data.

use std::ops::Range;

use ontide_core::plan::Plan;
use ontide_core::reason::{Answer, Derivation, Goal, Outcome, Question, Reason, Reasoner};
use ontide_core::time::{BEGINNING, Cut, ETERNITY, TimeLine};
use ontide_core::value::{Decimal, Value};
use ontide_core::{Document, Result};
use ontide_stream::Dataflow;

use crate::diagnostic::{self, Cursor};
use crate::reply::Json;
use crate::request::Data;

/// A question is its kind, its fact or its predicates, and its two bounds.
pub(super) fn question(listed: &Data<'_>) -> Question {
    let fact = || Document::new("fact", listed[1].text());
    let goal = match listed[0].text() {
        "entails" => Goal::Entails(fact()),
        "why" => Goal::Why(fact()),
        _ => Goal::Facts(listed[1].items().iter().map(|name| name.text().to_owned()).collect()),
    };
    Question { goal, from: listed[2].optional_text(), until: listed[3].optional_text() }
}

pub(super) fn ask_files(reasoner: &Reasoner, listed: &Data<'_>) -> Result<Json> {
    let mut run = |plan: &Plan| {
        let mut dataflow = Dataflow::new(plan, 1)?;
        for (number, input) in dataflow.inputs().to_vec().iter().enumerate() {
            reasoner.rows(&input.table, &input.columns, &mut |row| dataflow.update(number, row, 1));
        }
        rows(dataflow)
    };
    json(&reasoner.ask(&question(listed), &mut run)?)
}

pub(super) fn rows(mut dataflow: Dataflow) -> Result<Vec<Vec<Value>>> {
    Ok(dataflow.commit()?.into_iter().map(|(row, _)| row).collect())
}

pub(super) fn json(answer: &Answer) -> Result<Json> {
    let warnings = ("warnings", diagnostic::all(&answer.warnings));
    Ok(match &answer.outcome {
        Outcome::Entailed(holds) => Json::plain(holds),
        Outcome::Facts(model) => {
            let (mut facts, mut text, mut line) = (Vec::new(), String::new(), None);
            model.for_each(&mut |fact| {
                line = fact.time_line;
                facts.push(Json::object(&[
                    ("predicate", Json::text(fact.predicate.as_str())),
                    ("arguments", Json::list(fact.arguments.iter().map(|term| Json::term(*term)))),
                    ("interval", interval(&(fact.begin..fact.end), line)),
                ]));
            })?;
            model.write(&mut |lines| {
                text.push_str(lines);
                Ok(())
            })?;
            let violations = ("violations", Json::list(answer.violations.iter().map(|own| Json::text(own))));
            let text = ("text", Json::text(&text));
            Json::object(&[("facts", Json::list(facts)), ("timeLine", time_line(line)), text, violations, warnings])
        }
        Outcome::Explained(explanation) => {
            let line = explanation.time_line();
            Json::object(&[
                ("holds", Json::plain(explanation.holds())),
                ("atom", Json::text(&explanation.atom)),
                ("interval", interval(&explanation.interval, line)),
                ("timeLine", time_line(line)),
                ("derivations", derivations(&explanation.derivations, line)),
                ("text", Json::text(&explanation.to_string())),
                warnings,
            ])
        }
    })
}

fn derivations(all: &[Derivation], line: Option<TimeLine>) -> Json {
    Json::list(all.iter().map(|own| {
        let count = |count: &usize| vec![("count", Json::plain(count))];
        let (reason, mut fields) = match &own.reason {
            Reason::Given { mapping, .. } => {
                ("given", vec![("mapping", Json::optional(mapping.as_deref().map(Json::text)))])
            }
            Reason::Rule { rule, bindings } => {
                let (file, range) = (Json::text(rule.document().name()), Cursor::default().range(rule));
                let rule = Json::object(&[("file", file), ("range", range), ("text", Json::text(rule.text()))]);
                let bindings =
                    bindings.iter().map(|(name, term)| Json::list([Json::text(name), Json::term(term.as_ref())]));
                ("rule", vec![("rule", rule), ("bindings", Json::list(bindings))])
            }
            Reason::Ontology => ("ontology", Vec::new()),
            Reason::Above => ("above", Vec::new()),
            Reason::Skipped(steps) => ("skipped", count(steps)),
            Reason::Continued => ("continued", Vec::new()),
            Reason::Omitted(others) => ("omitted", count(others)),
            Reason::Absent(_) => ("absent", Vec::new()),
            _ => ("operands", Vec::new()),
        };
        fields.extend([
            ("formula", Json::text(&own.formula)),
            ("interval", interval(&own.interval, line)),
            ("holds", Json::plain(own.holds)),
            ("whenever", Json::list(own.whenever.iter().map(|own| interval(own, line)))),
            ("reason", Json::text(reason)),
            ("premises", derivations(&own.premises, line)),
        ]);
        Json::object(&fields)
    }))
}

fn interval(cuts: &Range<Cut>, line: Option<TimeLine>) -> Json {
    let instant = |cut: Cut| match cut {
        // `JSON.parse` reads these as the infinities.
        BEGINNING => Json::plain("-1e999"),
        ETERNITY => Json::plain("1e999"),
        _ => Json::plain(Decimal::new(cut >> 1, if line == Some(TimeLine::Timestamps) { 3 } else { 6 })),
    };
    Json::object(&[
        ("begin", instant(cuts.start)),
        ("end", instant(cuts.end)),
        ("beginInclusive", Json::plain(cuts.start != BEGINNING && cuts.start & 1 == 0)),
        ("endInclusive", Json::plain(cuts.end & 1 == 1)),
    ])
}

fn time_line(line: Option<TimeLine>) -> Json {
    Json::optional(line.map(|line| Json::text(if line == TimeLine::Numbers { "numbers" } else { "timestamps" })))
}
