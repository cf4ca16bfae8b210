//! Each query of a workload in both systems, warmed up: its translation alone, and the whole of it.

use std::fs;
use std::hint::black_box;
use std::path::Path;

use ontide::{Engine, Project};
use ontide_benches::{Options, Outcome, Ratio, elapsed, median};
use ontide_core::sql::{self, Dialect};
use ontide_core::{Document, Query};

use crate::answers::Answer;
use crate::peer::{AMPLE_HEAP, Ontop};
use crate::workload::Workload;

/// Java compiles its hot code meanwhile.
const WARM_UP_SECONDS: f64 = 30.0;

/// The seconds of each round, for Ontop and for Ontide.
#[derive(Default)]
pub struct Times {
    pub theirs: Vec<f64>,
    pub ours: Vec<f64>,
}

pub struct Measured {
    pub name: String,
    pub translation: Times,
    pub whole: Times,
}

struct Case<'a> {
    file: &'a Path,
    sparql: Document,
    /// Ontop keeps its translations too.
    query: Query,
    answers: usize,
}

/// Leaves out, and says so, the queries that Ontop fails on or answers otherwise.
pub fn measure(options: &Options, workload: &Workload) -> Outcome<Vec<Measured>> {
    let (project, mut ontop) = (workload.project()?, Ontop::start(workload, AMPLE_HEAP)?);
    let mut cases = Vec::new();
    for file in &workload.queries {
        match agreed(workload, &project, &mut ontop, file) {
            Ok(case) => cases.push(case),
            Err(cause) => println!("left out: {}: {cause}", name(workload, file)),
        }
    }
    if cases.is_empty() {
        return Err(format!("the systems agree on no query of {}", workload.name).into());
    }
    let mut round = || cases.iter().map(|case| once(&project, &mut ontop, case)).collect::<Outcome<Vec<_>>>();
    let mut warmed = 0.0;
    while warmed < WARM_UP_SECONDS {
        warmed += elapsed(&mut round)?.0;
    }
    let rounds = (0..options.rounds(9)).map(|_| round()).collect::<Outcome<Vec<_>>>()?;

    println!(
        "{:16} {:>7} {:>23} {:>23}  whole, Ontop ÷ Ontide",
        "ms", "answers", "translate: Ontop, Ontide", "whole: Ontop, Ontide"
    );
    let measured = cases.iter().enumerate().map(|(at, case)| {
        let series = [0, 1, 2, 3].map(|figure| rounds.iter().map(|round| round[at][figure]).collect::<Vec<_>>());
        let medians: String = series.iter().map(|times| format!(" {:11.2}", 1e3 * median(times.clone()))).collect();
        let name = name(workload, case.file);
        println!("{name:16} {:7}{medians}   {}", case.answers, Ratio::of(&series[2], &series[3]));
        let [theirs, ours, whole_theirs, whole_ours] = series;
        Measured { name, translation: Times { theirs, ours }, whole: Times { theirs: whole_theirs, ours: whole_ours } }
    });
    Ok(measured.collect())
}

fn name(workload: &Workload, file: &Path) -> String {
    format!("{} {}", workload.name, file.file_stem().unwrap_or_default().display())
}

fn agreed<'a>(workload: &Workload, project: &Project, ontop: &mut Ontop, file: &'a Path) -> Outcome<Case<'a>> {
    let sparql = Document::new("query", &fs::read_to_string(file)?);
    let (query, mut ours) = (project.specification().query(&sparql)?, Answer::default());
    project.select(&query, Engine::Sql, &mut |solution| {
        ours.add(query.variables(), &solution);
        Ok(())
    })?;
    ontop.request("answers", &[file, &workload.file("answers")])?;
    let theirs = Answer::read(&fs::read_to_string(workload.file("answers"))?)?;
    // A limit without an order may keep any of the solutions.
    let is_open = sparql.text().contains("LIMIT") && !sparql.text().contains("ORDER BY");
    if ours.len() != theirs.len() || (!is_open && ours != theirs) {
        let sides = [("Ontide", &ours, &theirs), ("Ontop", &theirs, &ours)].map(|(system, own, other)| {
            let example = own.surplus(other).map(|solution| format!(", among them {solution}")).unwrap_or_default();
            format!("{system} has {} solutions{example}", own.len())
        });
        return Err(sides.join("; ").into());
    }
    Ok(Case { file, sparql, query, answers: ours.len() })
}

/// The systems take turns, so that whatever else the machine does slows them alike.
fn once(project: &Project, ontop: &mut Ontop, case: &Case<'_>) -> Outcome<[f64; 4]> {
    let translate = || sql::split(project.specification().query(&case.sparql)?.plan(), Dialect::Postgres);
    let mut solutions = Vec::new();
    let mut keep = |solution| {
        solutions.push(solution);
        Ok(())
    };
    let times = [
        ontop.request("translate", &[case.file])?,
        elapsed(translate)?.0,
        ontop.request("query", &[case.file])?,
        elapsed(|| project.select(&case.query, Engine::Sql, &mut keep))?.0,
    ];
    black_box(solutions);
    Ok(times)
}
