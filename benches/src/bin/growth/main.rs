//! How costs grow with ten times the `facts`, `rules`, `mappings`, linked `data-sets` and triple `patterns`.

mod generated;
mod mappings;

use ontide_benches::{Options, Outcome, Ratio, facts, median, seconds};
use ontide_core::sql::{self, Dialect};
use ontide_core::{Document, Equality, Specification};

use crate::generated::{Shape, data_sets, reason, rules, triple_patterns};

fn main() -> Outcome {
    let options = Options::read();
    println!("{:58} {:>9} {:>10}  ratio", "ms", "once", "ten times");
    let grow = |part: &str, name: &str, size: usize, measure: &dyn Fn(usize) -> Outcome<f64>| {
        if options.wants(part) { compare(&options, [name], |times| Ok([measure(times * size)?])) } else { Ok(()) }
    };
    let run = |program: facts::Program| reason(program.rules, &program.facts);
    grow("facts", "reason: a million weather facts", options.size(1_000_000), &|count| run(facts::weather(count)))?;
    grow("facts", "reason: a recursive grid of 2,000 nodes", options.size(2_000), &|nodes| run(facts::grid(nodes)))?;
    grow("rules", "reason: 50 rules in chains of five", 50, &|count| rules(count, 5))?;
    grow("rules", "reason: one chain of 20 rules", 20, &|count| rules(count, count))?;
    grow("data-sets", "translation: 3 data sets, canonical IRIs", 3, &|count| data_sets(count, Equality::Canonical))?;
    grow("data-sets", "translation: 3 data sets, owl:sameAs", 3, &|count| data_sets(count, Equality::SameAs))?;
    grow("patterns", "translation: a star of 6 triple patterns", 6, &|count| triple_patterns(count, Shape::Star))?;
    grow("patterns", "translation: 6 optional triple patterns", 6, &|count| triple_patterns(count, Shape::Optional))?;
    grow("patterns", "translation: a chain of 6 triple patterns", 6, &|count| triple_patterns(count, Shape::Chain))?;
    if let Some(folder) = options.wants("mappings").then(|| options.published("npd")).flatten() {
        let names = [
            "NPD's mappings: loading",
            "NPD's mappings: all first translations",
            "NPD's mappings: a later translation",
        ];
        compare(&options, names, |copies| mappings::measure(&folder, copies))?;
    }
    Ok(())
}

fn compare<const FIGURES: usize>(
    options: &Options,
    names: [&str; FIGURES],
    measure: impl Fn(usize) -> Outcome<[f64; FIGURES]>,
) -> Outcome {
    let rounds = (0..options.rounds(5)).map(|_| Ok([measure(1)?, measure(10)?])).collect::<Outcome<Vec<_>>>()?;
    for (figure, name) in names.into_iter().enumerate() {
        let [once, tenfold] = [0, 1].map(|size| rounds.iter().map(|round| round[size][figure]).collect::<Vec<_>>());
        let ratio = Ratio::of(&tenfold, &once);
        println!("{name:58} {:9.2} {:10.2}  {ratio}", 1e3 * median(once), 1e3 * median(tenfold));
    }
    Ok(())
}

/// The seconds from SPARQL to SQL.
fn translate(specification: &Specification, sparql: &str) -> Outcome<f64> {
    let sparql = Document::new("query", sparql);
    let (took, statements) = seconds(|| sql::split(specification.query(&sparql)?.plan(), Dialect::Postgres));
    Ok(statements.map(|_| took)?)
}
