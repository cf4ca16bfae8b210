//! Rewriting SPARQL for another data set's vocabulary and IRIs, after Correndo et al. (EDBT 2010).
//!
//! `read` turns each format into the `model`, `rewrite` replaces triple patterns in the algebra, and `print` writes
//! the algebra as SPARQL again. `mediate` divides a query between several endpoints and their caller.

mod algebra;
mod links;
mod mediate;
mod model;
mod print;
mod read;
mod rewrite;
mod target;
#[cfg(test)]
mod tests;

use spargebra::Query;

pub use self::algebra::{operands_mut, pattern_mut};
use self::links::Links;
pub use self::mediate::Mediation;
use self::model::{Correspondence, OntologyAlignment};
use self::target::Selection;
pub use self::target::Target;
use crate::mapping::Prefixes;
use crate::{Document, Error, Result, unfold};

/// Alignments between vocabularies, and `owl:sameAs` links between IRIs.
#[derive(Default)]
pub struct Alignments {
    ontologies: Vec<OntologyAlignment>,
    correspondences: Vec<Correspondence>,
    links: Links,
    prefixes: Prefixes,
}

/// A query in a target's terms.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rewriting {
    pub sparql: String,
    /// What was left as it stood, or translated only in part.
    pub warnings: Vec<Error>,
}

impl Alignments {
    /// Reads entity alignments, the Alignment API's RDF and SSSOM/TSV, which are told apart by content.
    pub fn read(alignments: &[Document], links: &[Document]) -> Result<Self> {
        let mut all = Self::default();
        read::alignments(alignments, &mut all)?;
        for document in links {
            let prefixes = all.links.read(document)?;
            all.declare(prefixes);
        }
        Ok(all)
    }

    /// The target may be left out where all the alignments have the same one.
    pub fn rewrite(&self, query: &Document, target: Option<&Target>) -> Result<Rewriting> {
        let selection = Selection::new(self, target)?;
        Ok(self.translate(unfold::parse(query, &self.prefixes)?, query, &selection))
    }

    /// Plans a query over several data sets.
    pub fn mediate(&self, query: &Document, datasets: &[Target]) -> Result<Mediation<'_>> {
        Mediation::new(self, query, datasets)
    }

    fn translate(&self, mut query: Query, document: &Document, selection: &Selection<'_>) -> Rewriting {
        let warnings = rewrite::rewrite(&mut query, document, selection, &self.links);
        Rewriting { sparql: print::print(&query, document, &self.prefixes_for(document)), warnings }
    }

    /// The query's own prefixes, and those of the alignments that add a namespace.
    fn prefixes_for(&self, query: &Document) -> Prefixes {
        let mut prefixes = print::declared_prefixes(query);
        let xsd = ("xsd".to_owned(), "http://www.w3.org/2001/XMLSchema#".to_owned());
        for (prefix, namespace) in self.prefixes.clone().into_iter().chain([xsd]) {
            add_prefix(&mut prefixes, &prefix, namespace);
        }
        prefixes
    }

    fn declare(&mut self, prefixes: Prefixes) {
        for (prefix, namespace) in prefixes {
            add_prefix(&mut self.prefixes, &prefix, namespace);
        }
    }
}

/// A prefix that another namespace has taken gets a number.
fn add_prefix(prefixes: &mut Prefixes, prefix: &str, namespace: String) {
    if prefixes.values().any(|known| *known == namespace) {
        return;
    }
    let (stem, mut name, mut number) = (if prefix.is_empty() { "ns" } else { prefix }, prefix.to_owned(), 1);
    while prefixes.contains_key(&name) {
        number += 1;
        name = format!("{stem}{number}");
    }
    prefixes.insert(name, namespace);
}
