//! The `reason` command: questions about what rules derive, from files of facts or from a project's database.

use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::path::PathBuf;

use clap::Args;
use ontide_core::plan::Plan;
use ontide_core::reason::{Answer, Goal, Outcome, Question, Reasoner};
use ontide_core::{Document, Error, Result};
use ontide_stream::{Dataflow, Row};

use crate::output::{Destination, report};
use crate::project::options;
use crate::{Engine, Project, Settings, owl, text};

/// The exit status where a `⊥` rule fires.
const INCONSISTENT: u8 = 3;
/// The exit status where the fact of `--entails` does not hold.
const NOT_ENTAILED: u8 = 4;

#[derive(Args)]
#[group(skip)]
pub(crate) struct Reason {
    /// Print only this predicate (repeatable)
    #[arg(long, value_name = "PREDICATE")]
    show: Vec<String>,
    /// Print nothing, and exit with 0 if the fact holds and 4 if not
    #[arg(long, value_name = "FACT", conflicts_with = "show")]
    entails: Option<String>,
    /// Print how the fact is derived, or where each rule for it fails
    #[arg(long, value_name = "FACT", conflicts_with_all = ["show", "entails"])]
    why: Option<String>,
    /// The first instant of the time line
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    from: Option<String>,
    /// The last instant of the time line
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    until: Option<String>,
    /// The dataflow's threads
    #[arg(long, value_name = "N", default_value = "1")]
    workers: NonZeroUsize,
}

impl Reason {
    /// Gives the exit status.
    pub fn run(self, settings: &Settings) -> Result<u8> {
        let goal = match (&self.entails, &self.why) {
            (Some(fact), _) => Goal::Entails(Document::new("--entails", fact)),
            (_, Some(fact)) => Goal::Why(Document::new("--why", fact)),
            _ => Goal::Facts(self.show),
        };
        let question = Question { goal, from: self.from, until: self.until };
        let destination = Destination::open(settings.output.as_deref())?;
        let answer = if settings.mapping.is_empty() && settings.source.is_empty() {
            ask_files(settings, &question, self.workers.into())?
        } else {
            ask_database(settings, &question)?
        };
        answer.warnings.iter().for_each(report::warning);
        let status = match &answer.outcome {
            Outcome::Facts(model) => model.write(&mut |lines| destination.print(lines)).map(|()| 0)?,
            Outcome::Explained(explanation) => destination.print(&explanation.to_string()).map(|()| 0)?,
            Outcome::Entailed(true) => 0,
            Outcome::Entailed(false) => NOT_ENTAILED,
        };
        destination.finish()?;
        for violation in &answer.violations {
            report::error(&format!("the facts violate {violation}"));
        }
        Ok(if answer.violations.is_empty() { status } else { INCONSISTENT })
    }
}

fn ask_files(settings: &Settings, question: &Question, workers: usize) -> Result<Answer> {
    if settings.ontop.sparql_rules.is_some() {
        return Err(Error::unsupported("`--sparql-rules` with interval facts from files"));
    }
    let read = |paths: &[PathBuf]| paths.iter().map(|path| text::read(path)).collect::<Result<Vec<_>>>();
    let reasoner = Reasoner::read(
        &read(&settings.rules)?,
        &owl::read_all(&settings.ontology, settings.ontop.xml_catalog.as_deref(), &mut Err)?,
        &read(&settings.facts)?,
        options(settings),
    )?;
    reasoner.warnings().iter().for_each(report::warning);
    reasoner.ask(question, &mut |plan| on_dataflow(&reasoner, plan, workers))
}

fn on_dataflow(reasoner: &Reasoner, plan: &Plan, workers: usize) -> Result<Vec<Row>> {
    let mut dataflow = Dataflow::new(plan, workers)?;
    for (number, input) in dataflow.inputs().to_vec().iter().enumerate() {
        reasoner.rows(&input.table, &input.columns, &mut |row| dataflow.update(number, row, 1));
    }
    Ok(dataflow.commit()?.into_iter().map(|(row, _)| row).collect())
}

fn ask_database(settings: &Settings, question: &Question) -> Result<Answer> {
    let project = Project::open(settings)?;
    let mut run = |plan: &Plan| {
        let mut rows = Vec::new();
        project.connections.run(plan, Engine::Sql, &mut |row| {
            rows.push(row.to_vec());
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(rows)
    };
    project.connections.snapshot(|| project.specification.reason(question, &mut run))
}
