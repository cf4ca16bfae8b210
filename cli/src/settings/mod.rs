//! A project's settings. Flags come first, then `ontide.toml`; each may name a properties file, which comes after it.

mod config;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz;
mod ontop;
mod properties;
mod serving;
pub(crate) mod sources;
pub(crate) mod variables;

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use ontide_core::{Document, Error, ErrorCode, Result};

pub use self::ontop::Ontop;
use crate::output::Format;
use crate::{Monitoring, Serving, text};

/// What identifies IRIs: `obda:isCanonicalIRIOf`, `owl:sameAs`, or nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Equality {
    Canonical,
    SameAs,
    None,
}

/// The inputs that the commands share. It has no `Debug`, since it holds a password.
#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Project", about = None, long_about = None)]
pub struct Settings {
    /// A mapping, in Ontop's .obda or in R2RML (repeatable)
    #[arg(short, long, value_name = "FILE")]
    pub mapping: Vec<PathBuf>,
    /// An OWL 2 QL or RDFS ontology (repeatable)
    #[arg(short = 't', long, value_name = "FILE")]
    pub ontology: Vec<PathBuf>,
    /// Datalog and DatalogMTL rules (repeatable)
    #[arg(short, long, value_name = "FILE")]
    pub rules: Vec<PathBuf>,
    /// RDF facts beside the mapped ones (repeatable)
    #[arg(short = 'a', long, value_name = "FILE")]
    pub facts: Vec<PathBuf>,
    /// postgres://USER@HOST/DATABASE, mysql://… or sqlite:PATH, or their jdbc: forms
    #[arg(long, value_name = "URL")]
    pub db_url: Option<String>,
    /// The database user, in place of the URL's
    #[arg(short = 'u', long, value_name = "NAME")]
    pub db_user: Option<String>,
    /// The user's password, in place of the URL's
    #[arg(long, value_name = "PASSWORD", allow_hyphen_values = true)]
    pub db_password: Option<String>,
    /// A further database or file, whose tables mapping SQL calls NAME.TABLE (repeatable)
    #[arg(long, value_name = "NAME=URL")]
    pub source: Vec<String>,
    /// How long a source may give no answer [default: 5m with --source]
    #[arg(long, value_name = "DURATION", value_parser = crate::monitor::options::duration)]
    pub source_timeout: Option<i64>,
    /// SQL DDL with the tables and keys, so that translate and rewrite need no database
    #[arg(long, value_name = "FILE")]
    pub schema: Option<PathBuf>,
    /// The base of the relative IRIs that a mapping gives
    #[arg(long, value_name = "IRI")]
    pub base_iri: Option<String>,
    /// Whether obda:isCanonicalIRIOf, owl:sameAs or neither identifies IRIs [default: canonical]
    #[arg(long, value_name = "MODE", value_enum)]
    pub equality: Option<Equality>,
    /// Let variables that are needed nowhere else match individuals that the ontology only promises
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL")]
    #[arg(hide_possible_values = true)]
    pub existential: Option<bool>,
    /// Whether what has no canonical IRI is dropped.
    #[arg(skip)]
    pub canonical_complete: Option<bool>,
    /// Ontop's properties file
    #[arg(short, long, value_name = "FILE")]
    pub properties: Option<PathBuf>,
    /// These settings as a TOML file [default: ./ontide.toml, if present]
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    #[command(flatten)]
    pub ontop: Ontop,
    #[arg(skip)]
    pub query: Option<PathBuf>,
    #[arg(skip)]
    pub output: Option<PathBuf>,
    #[arg(skip)]
    pub format: Option<Format>,
    #[arg(skip)]
    pub monitoring: Monitoring,
    #[arg(skip)]
    pub serving: Serving,
}

impl Settings {
    /// The settings of an `ontide.toml`.
    pub fn from_config(path: &Path) -> Result<Self> {
        Self { config: Some(path.to_owned()), ..Self::default() }.completed()
    }

    /// Fills in what is unset from the properties and configuration files.
    pub(crate) fn completed(self) -> Result<Self> {
        let present = Path::new("ontide.toml").is_file().then(|| "ontide.toml".into());
        let path = self.config.clone().or(present);
        let settings = self.with_properties()?;
        let Some(path) = path else { return Ok(settings) };
        let mut config =
            config::parse(&text::read(&path)?, path.parent().unwrap_or(Path::new("")))?.with_properties()?;
        if settings.db_url.is_some() {
            // These describe the project's usual database, and its password must not be sent to another.
            (config.schema, config.ontop.db_metadata) = (None, None);
            if config.db_url.is_some() && config.db_url != settings.db_url {
                (config.db_user, config.db_password) = (None, None);
            }
        }
        Ok(settings.or(config))
    }

    fn with_properties(self) -> Result<Self> {
        let Some(path) = &self.properties else { return Ok(self) };
        let (properties, options) = properties::parse(&text::read(path)?)?;
        let settings = self.or(properties);
        Ok(Self { db_url: settings.db_url.map(|url| properties::with_options(url, &options)), ..settings })
    }

    fn or(self, other: Self) -> Self {
        let files = |own: Vec<PathBuf>, others| if own.is_empty() { others } else { own };
        Self {
            mapping: files(self.mapping, other.mapping),
            ontology: files(self.ontology, other.ontology),
            rules: files(self.rules, other.rules),
            facts: files(self.facts, other.facts),
            db_url: self.db_url.or(other.db_url),
            db_user: self.db_user.or(other.db_user),
            db_password: self.db_password.or(other.db_password),
            source: sources::merged(self.source, other.source),
            source_timeout: self.source_timeout.or(other.source_timeout),
            schema: self.schema.or(other.schema),
            base_iri: self.base_iri.or(other.base_iri),
            equality: self.equality.or(other.equality),
            existential: self.existential.or(other.existential),
            canonical_complete: self.canonical_complete.or(other.canonical_complete),
            properties: self.properties.or(other.properties),
            config: self.config.or(other.config),
            ontop: self.ontop.or(other.ontop),
            query: self.query.or(other.query),
            output: self.output.or(other.output),
            format: self.format.or(other.format),
            monitoring: self.monitoring.or(other.monitoring),
            serving: self.serving.or(other.serving),
        }
    }
}

fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorCode::Setting, message)
}

/// A copy for messages to quote, with the same offsets, in which values that may hold a password are starred out.
fn without_passwords(document: &Document) -> Document {
    let mut masked = String::with_capacity(document.text().len());
    for line in document.text().split_inclusive('\n') {
        let lower = line.to_ascii_lowercase();
        let is_secret = ["pas", "pwd", "url", "@", "sink", "hook"].iter().any(|sign| lower.contains(sign));
        let key = line.trim_start().trim_start_matches(|c: char| c.is_alphanumeric() || "._-".contains(c));
        let value = if is_secret { key.trim_start_matches([' ', '\t', '=', ':']) } else { "" };
        masked.push_str(&line[..line.len() - value.len()]);
        masked.extend(value.bytes().map(|byte| if byte == b'\n' { '\n' } else { '*' }));
    }
    Document::new(document.name(), &masked)
}
