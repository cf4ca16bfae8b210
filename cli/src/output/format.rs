//! The names of the output formats, and which one applies.

use std::fmt;
use std::path::Path;

use clap::ValueEnum;
use ontide_core::{Error, ErrorCode, Result};

/// An output format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[value(rename_all = "lower")]
pub enum Format {
    Table,
    Csv,
    Tsv,
    Json,
    Xml,
    Xlsx,
    Turtle,
    NTriples,
    NQuads,
    TriG,
    RdfXml,
    JsonLd,
    RdfJson,
    Obda,
    R2rml,
    JsonL,
    Text,
}

impl Format {
    pub(crate) const SOLUTIONS: &[Self] = &[Self::Table, Self::Csv, Self::Tsv, Self::Json, Self::Xml, Self::Xlsx];
    pub(crate) const GRAPHS: &[Self] =
        &[Self::Turtle, Self::NTriples, Self::NQuads, Self::TriG, Self::RdfXml, Self::JsonLd, Self::RdfJson];
    pub(crate) const MAPPINGS: &[Self] = &[Self::Obda, Self::R2rml];
    pub(crate) const VIOLATIONS: &[Self] = &[Self::Table, Self::Json];
    pub(crate) const CHANGES: &[Self] = &[Self::JsonL, Self::Text];

    /// The format that was asked for, else the one of `formats` that the file's extension stands for.
    pub(crate) fn choose(
        asked: Option<Self>,
        file: Option<&Path>,
        formats: &[Self],
        what: &str,
    ) -> Result<Option<Self>> {
        match asked {
            Some(format) if formats.contains(&format) => Ok(asked),
            Some(format) => {
                let names: Vec<_> = formats.iter().map(Self::to_string).collect();
                Err(Error::new(ErrorCode::Setting, format!("{what} cannot be written as `{format}`"))
                    .with_hint(format!("choose one of {}", names.join(", "))))
            }
            None => {
                let extension = file.and_then(Path::extension).unwrap_or_default().to_string_lossy().to_lowercase();
                Ok(formats.iter().copied().find(|format| format.extensions().contains(&extension.as_str())))
            }
        }
    }

    pub(crate) fn extension(self) -> &'static str {
        self.extensions().first().unwrap_or(&"txt")
    }

    fn extensions(self) -> &'static [&'static str] {
        match self {
            Self::Table | Self::Text => &[],
            Self::Csv => &["csv"],
            Self::Tsv => &["tsv"],
            Self::Json => &["json", "srj"],
            Self::Xml => &["xml", "srx"],
            Self::Xlsx => &["xlsx"],
            Self::Turtle | Self::R2rml => &["ttl"],
            Self::NTriples => &["nt"],
            Self::NQuads => &["nq"],
            Self::TriG => &["trig"],
            Self::RdfXml => &["rdf", "owl", "xml"],
            Self::JsonLd => &["jsonld", "json"],
            Self::RdfJson => &["rj"],
            Self::Obda => &["obda", "tobda"],
            Self::JsonL => &["jsonl"],
        }
    }

    /// Refuses a literal that the format has no way to write.
    pub(super) fn admit(self, term: &oxrdf::Term) -> Result<()> {
        let (Self::Xml | Self::RdfXml, oxrdf::Term::Literal(literal)) = (self, term) else { return Ok(()) };
        let is_allowed = |c: &char| matches!(c, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..);
        let Some(c) = literal.value().chars().find(|c| !is_allowed(c)) else { return Ok(()) };
        Err(Error::new(ErrorCode::Data, format!("XML cannot hold the character U+{:04X} in {literal}", u32::from(c)))
            .with_hint("choose another --format"))
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_possible_value().map_or(Ok(()), |value| f.write_str(value.get_name()))
    }
}
