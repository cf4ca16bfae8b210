//! `mapping`: a mapping file in another syntax, or tidied.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use ontide_core::ontop::{convert, prettify, upgrade};
use ontide_core::{Error, ErrorCode, MappingFormat, Result};

use crate::args::Shared;
use crate::commands::Outcome;
use crate::output::{Destination, report};
use crate::project::compile_only;
use crate::text::{self, file_error};

#[derive(Subcommand)]
pub(crate) enum Conversion {
    /// Turn .obda into R2RML; by default the output is the input with the extension .ttl
    #[command(after_help = "\
Examples:
  ontide mapping to-r2rml -i mapping.obda -p ontop.properties
  ontide mapping to-r2rml -i mapping.obda -o -")]
    ToR2rml {
        /// The .obda file
        #[arg(short, long, value_name = "FILE")]
        input: PathBuf,
        /// Do not ask the database which column names need quotes
        #[arg(long)]
        force: bool,
        #[command(flatten)]
        shared: Box<Shared>,
    },

    /// Turn R2RML into .obda; by default the output is the input with the extension .obda
    #[command(after_help = "Examples:\n  ontide mapping to-obda -i mapping.ttl")]
    ToObda(Files),

    /// Lay out R2RML as nested Turtle; by default on standard output
    #[command(after_help = "Examples:\n  ontide mapping pretty-r2rml -i mapping.nt -o mapping.ttl")]
    PrettyR2rml(Files),

    /// Update a mapping from Ontop 1, and move its connection to a properties file
    #[command(name = "v1-to-v3", after_help = "Examples:\n  ontide mapping v1-to-v3 -m old.obda -o new.obda")]
    Upgrade {
        /// The .obda or R2RML file
        #[arg(short, long, value_name = "FILE")]
        mapping: PathBuf,
        /// The file to write
        #[arg(short, long, value_name = "FILE", required_unless_present = "overwrite", conflicts_with = "overwrite")]
        output: Option<PathBuf>,
        /// Replace the input
        #[arg(long)]
        overwrite: bool,
        /// Ontop would write `*` for some lists of columns. The graph is the same.
        #[arg(long = "simplify-projection", hide = true)]
        _simplify: bool,
    },
}

#[derive(Args)]
pub(crate) struct Files {
    /// The R2RML file
    #[arg(short, long, value_name = "FILE")]
    input: PathBuf,
    /// The file to write; - is standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Conversion {
    pub fn run(self) -> Outcome {
        let (text, output) = match self {
            Self::ToR2rml { input, force, shared } => {
                let (document, output) = (text::read(&input)?, shared.output.clone());
                let mut settings = shared.settings(None, None)?;
                settings.mapping = vec![input.clone()];
                let has_tables =
                    settings.db_url.is_some() || settings.schema.is_some() || settings.ontop.db_metadata.is_some();
                if !has_tables && !force {
                    report::note(&"no database was given, so column names get no quotes that they do not have");
                }
                let bound = (has_tables && !force).then(|| compile_only(&settings, None)).transpose()?;
                let text = convert(&document, MappingFormat::R2rml, bound.as_ref().map(|(bound, _)| bound))?;
                (text, output.map_or_else(|| beside(&input, "ttl"), Ok)?)
            }
            Self::ToObda(Files { input, output }) => {
                let text = convert(&text::read(&input)?, MappingFormat::Obda, None)?;
                (text, output.map_or_else(|| beside(&input, "obda"), Ok)?)
            }
            Self::PrettyR2rml(Files { input, output }) => {
                (prettify(&text::read(&input)?)?, output.unwrap_or("-".into()))
            }
            Self::Upgrade { mapping, output, .. } => {
                let (text, connection) = upgrade(&text::read(&mapping)?)?;
                let output = output.unwrap_or(mapping.clone());
                let named = if output == Path::new("-") { &mapping } else { &output };
                save_connection(&connection, &named.with_extension("properties"))?;
                (text, output)
            }
        };
        Ok(Destination::write(Some(&output), &text)?)
    }
}

/// The output when none is named. It is never a file that exists, which may well be the ontology.
fn beside(input: &Path, extension: &str) -> Result<PathBuf> {
    if input == Path::new("-") {
        return Ok(input.to_owned());
    }
    let path = input.with_extension(extension);
    if path.exists() {
        let error = Error::new(ErrorCode::Setting, format!("{} already exists", path.display()));
        return Err(error.with_hint("name the output with -o, which replaces a file"));
    }
    report::note(&format!("writing {}", path.display()));
    Ok(path)
}

/// Writes the entries of a `[SourceDeclaration]` as properties, which only their owner can read.
fn save_connection(connection: &[(String, String)], path: &Path) -> Result<()> {
    let keys = [("connectionUrl", "url"), ("username", "user"), ("password", "password"), ("driverClass", "driver")];
    let line = |(old, value): &(String, String)| {
        let (_, key) = keys.iter().find(|(own, _)| own == old)?;
        Some(format!("jdbc.{key}={}\n", value.replace('\\', r"\\")))
    };
    let text: String = connection.iter().filter_map(line).collect();
    if text.is_empty() || std::fs::read_to_string(path).is_ok_and(|present| present == text) {
        return Ok(());
    }
    let failed = |error| file_error("write", path.display(), &error);
    let folder = Path::new(".").join(path.parent().unwrap_or(Path::new("")));
    let mut file = tempfile::NamedTempFile::new_in(folder).map_err(failed)?;
    file.write_all(text.as_bytes()).map_err(failed)?;
    file.persist_noclobber(path)
        .map_err(|error| failed(error.error).with_hint("move that file, or choose another -o"))?;
    report::note(&format!("the connection is now in {}", path.display()));
    Ok(())
}
