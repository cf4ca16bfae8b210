//! Whether two systems gave the same answer.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use ontide_benches::Outcome;
use oxrdf::vocab::xsd;
use oxrdf::{Term, Variable};
use oxrdfio::{RdfFormat, RdfParser};
use rustc_hash::FxHashSet;

/// How often each solution occurs.
#[derive(Default, PartialEq)]
pub struct Answer(BTreeMap<Vec<String>, usize>);

impl Answer {
    /// From the driver's lines.
    pub fn read(text: &str) -> Outcome<Self> {
        let mut answer = Self::default();
        for line in text.lines() {
            let term = |text: &str| (!text.is_empty()).then(|| text.parse::<Term>()).transpose();
            let terms = line.split('\t').map(term).collect::<Result<Vec<_>, _>>()?;
            answer.count(terms.iter());
        }
        Ok(answer)
    }

    pub fn add(&mut self, variables: &[Variable], solution: &[Option<Term>]) {
        self.count(variables.iter().zip(solution).collect::<BTreeMap<_, _>>().into_values());
    }

    fn count<'a>(&mut self, terms: impl Iterator<Item = &'a Option<Term>>) {
        *self.0.entry(terms.map(|term| term.as_ref().map(by_value).unwrap_or_default()).collect()).or_default() += 1;
    }

    pub fn len(&self) -> usize {
        self.0.values().sum()
    }

    /// A solution that this has more often than the other.
    pub fn surplus(&self, other: &Self) -> Option<String> {
        let mut surplus = self.0.iter().filter(|(solution, count)| other.0.get(*solution).unwrap_or(&0) < *count);
        surplus.next().map(|(solution, _)| solution.join(" "))
    }
}

/// One spelling for each value. Quotients have no fixed number of digits, and blank nodes no fixed names.
fn by_value(term: &Term) -> String {
    match term {
        Term::BlankNode(_) => "_:".to_owned(),
        Term::Literal(literal) if [xsd::DECIMAL, xsd::DOUBLE, xsd::FLOAT].contains(&literal.datatype()) => {
            let number = literal.value().parse::<f64>();
            number.map_or_else(|_| term.to_string(), |number| format!("{number:.11e}^^{}", literal.datatype()))
        }
        _ => term.to_string(),
    }
}

/// The triples of an N-Triples file.
pub fn graph(path: &Path) -> Outcome<FxHashSet<String>> {
    let triples = RdfParser::from_format(RdfFormat::NTriples).lenient().for_reader(BufReader::new(File::open(path)?));
    let line =
        |quad: oxrdf::Quad| format!("{} {} {}", by_value(&quad.subject.into()), quad.predicate, by_value(&quad.object));
    Ok(triples.map(|quad| quad.map(line)).collect::<Result<_, _>>()?)
}
