//! Ontide beside Ontop, on the same PostgreSQL databases.
//!
//! The parts are `start`, `materialize`, and the queries of `npd`, `gtfs` and `wisconsin`.

mod answers;
mod peer;
mod processes;
mod queries;
mod workload;

use ontide_benches::{Options, Outcome, Ratio, Target, geometric_mean};

use crate::queries::{Measured, Times};
use crate::workload::Workload;

fn main() -> Outcome {
    let options = Options::read();
    peer::install()?;
    let mut measured = Vec::new();
    let wants_npd = ["start", "materialize", "npd"].iter().any(|part| options.wants(part));
    if let Some(folder) = wants_npd.then(|| options.published("npd")).flatten() {
        let npd = Workload::npd(&folder)?;
        if options.wants("start") {
            processes::start_and_memory(&options, &npd)?;
        }
        if options.wants("materialize") {
            processes::materialize(&options, &npd)?;
        }
        if options.wants("npd") {
            measured.extend(queries::measure(&options, &npd)?);
        }
    }
    if let Some(folder) = options.wants("gtfs").then(|| options.published("gtfs")).flatten() {
        measured.extend(queries::measure(&options, &Workload::gtfs(&folder)?)?);
    }
    if options.wants("wisconsin") {
        measured.extend(queries::measure(&options, &Workload::wisconsin(options.size(1_000_000))?)?);
    }
    summarise(&measured)
}

fn summarise(measured: &[Measured]) -> Outcome {
    let mean = |part: fn(&Measured) -> &Times| {
        let theirs = geometric_mean(measured.iter().map(|query| &part(query).theirs));
        Ratio::of(&theirs, &geometric_mean(measured.iter().map(|query| &part(query).ours)))
    };
    let mut ratios: Vec<_> =
        measured.iter().map(|query| (Ratio::of(&query.whole.theirs, &query.whole.ours), &query.name)).collect();
    ratios.sort_by(|(left, _), (right, _)| left.median.total_cmp(&right.median));
    let Some((worst, _)) = ratios.first() else { return Ok(()) };
    for (ratio, name) in ratios.iter().filter(|(ratio, _)| ratio.median < 1.0) {
        println!("Ontide loses on {name}: {ratio}");
    }
    mean(|query| &query.translation).report("translation, geometric mean", "Ontop", Target::Faster(20.0))?;
    mean(|query| &query.whole).report("whole queries, geometric mean", "Ontop", Target::Faster(2.0))?;
    worst.report("whole queries, the worst", "Ontop", Target::Within(1.2))
}
