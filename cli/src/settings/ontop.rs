//! The settings for the inputs that come from Ontop.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use ontide_core::{Document, Error, ErrorCode, Result};
use toml::de::DeTable;

use crate::text;

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Ontop's inputs", about = None, long_about = None)]
pub struct Ontop {
    /// Views that the mappings can read like tables, in JSON
    #[arg(short, long, short_alias = 'v', alias = "ontop-views", value_name = "FILE")]
    pub lenses: Option<PathBuf>,
    /// Keys and foreign keys that the database does not declare
    #[arg(short, long, value_name = "FILE")]
    pub constraint: Option<PathBuf>,
    /// The tables and keys, as extract-db-metadata writes them
    #[arg(short, long, value_name = "FILE")]
    pub db_metadata: Option<PathBuf>,
    /// INSERT … WHERE rules, in TOML
    #[arg(long, value_name = "FILE")]
    pub sparql_rules: Option<PathBuf>,
    /// Where imported ontologies lie [default: catalog-v001.xml beside the ontology]
    #[arg(short, long, value_name = "FILE")]
    pub xml_catalog: Option<PathBuf>,
    /// The base of the relative IRIs in the facts [default: that of --base-iri]
    #[arg(long, value_name = "IRI")]
    pub facts_base_iri: Option<String>,
    /// Make the annotations of classes and properties part of the graph
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL")]
    #[arg(hide_possible_values = true)]
    pub enable_annotations: Option<bool>,
    #[arg(skip)]
    pub skip_invalid_mappings: Option<bool>,
    #[arg(skip)]
    pub skip_invalid_lenses: Option<bool>,
    #[arg(skip)]
    pub skip_invalid_triples: Option<bool>,
    /// How long `query` may take.
    #[arg(skip)]
    pub query_timeout: Option<Duration>,
}

impl Ontop {
    pub(super) fn or(self, other: Self) -> Self {
        Self {
            lenses: self.lenses.or(other.lenses),
            constraint: self.constraint.or(other.constraint),
            db_metadata: self.db_metadata.or(other.db_metadata),
            sparql_rules: self.sparql_rules.or(other.sparql_rules),
            xml_catalog: self.xml_catalog.or(other.xml_catalog),
            facts_base_iri: self.facts_base_iri.or(other.facts_base_iri),
            enable_annotations: self.enable_annotations.or(other.enable_annotations),
            skip_invalid_mappings: self.skip_invalid_mappings.or(other.skip_invalid_mappings),
            skip_invalid_lenses: self.skip_invalid_lenses.or(other.skip_invalid_lenses),
            skip_invalid_triples: self.skip_invalid_triples.or(other.skip_invalid_triples),
            query_timeout: self.query_timeout.or(other.query_timeout),
        }
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.lenses, &self.constraint, &self.db_metadata, &self.sparql_rules, &self.xml_catalog].into_iter().flatten()
    }

    /// A file that cannot be read goes to `on_fault`.
    pub(crate) fn read(&self, on_fault: &mut dyn FnMut(Error) -> Result<()>) -> Result<ontide_core::ontop::Inputs> {
        let mut read = |path: &Option<PathBuf>| {
            path.as_deref().map(text::read).transpose().or_else(|fault| on_fault(fault).map(|()| None))
        };
        let (lenses, constraints, metadata) = (read(&self.lenses)?, read(&self.constraint)?, read(&self.db_metadata)?);
        let rules = self.sparql_rules.as_deref().map_or(Ok(Vec::new()), sparql_rules);
        let rules = rules.or_else(|fault| on_fault(fault).map(|()| Vec::new()))?;
        let skip_invalid_lenses = self.skip_invalid_lenses.unwrap_or_default();
        Ok(ontide_core::ontop::Inputs { lenses, constraints, metadata, rules, skip_invalid_lenses })
    }
}

/// Each rule as a document of its own, after as many empty lines as keep it on its line.
fn sparql_rules(path: &Path) -> Result<Vec<Document>> {
    let document = text::read(path)?;
    let fault = |message: &str, place| {
        let hint = "write `rules = ['''PREFIX … INSERT { … } WHERE { … }''']`";
        Error::new(ErrorCode::Rule, message).at(&document.span(place)).with_hint(hint)
    };
    let table =
        DeTable::parse(document.text()).map_err(|error| fault(error.message(), error.span().unwrap_or_default()))?;
    let entry = table.get_ref().iter().find(|(key, _)| key.get_ref() == "rules");
    let (_, list) = entry.ok_or_else(|| fault("this file has no key `rules`", 0..0))?;
    let mut rules = Vec::new();
    for rule in list.get_ref().as_array().ok_or_else(|| fault("`rules` must be a list", list.span()))?.iter() {
        let sparql = rule.get_ref().as_str().ok_or_else(|| fault("a rule must be a string", rule.span()))?;
        let place = document.span(rule.span());
        let starts_below = place.text().trim_start_matches(['"', '\'']).starts_with(['\r', '\n']);
        let blank = "\n".repeat(place.position().0 - 1 + usize::from(starts_below));
        rules.push(Document::new(document.name(), &(blank + sparql)));
    }
    Ok(rules)
}
