//! `materialize`: the whole graph, in one file or in one for each class and property.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use clap::Args;
use indexmap::IndexMap;
use ontide_core::mapping::Prefixes;
use ontide_core::{Error, ErrorCode, Result};
use oxrdf::vocab::rdf;
use oxrdf::{Quad, Term};

use crate::args::formats;
use crate::commands::{Failure, Outcome, require_inputs};
use crate::output::{Compression, Destination, Format, write_graph};
use crate::text::file_error;
use crate::{Engine, Project, Settings, Visit};

/// The most triples in a separate file, as in Ontop, and the most that wait to be written.
const BATCH: usize = 500_000;
/// File systems allow 255 bytes.
const LONGEST_NAME: usize = 200;

#[derive(Args)]
#[group(skip)]
pub(crate) struct Materialize {
    /// By default: as the file's extension says, else rdfxml
    #[arg(short, long, value_name = "NAME", value_parser = formats(&[Format::GRAPHS]))]
    pub format: Option<Format>,
    /// Compute in the database, or in memory
    #[arg(long, value_enum, default_value_t)]
    engine: Engine,
    /// Write files for each class and property, into the folder of -o
    #[arg(long)]
    separate_files: bool,
    /// By default as the file's extension says
    #[arg(long, value_name = "NAME", value_enum)]
    compression: Option<Compression>,
    /// Ontop would then hold all rows in memory. The graph is the same.
    #[arg(long = "no-streaming", hide = true)]
    _no_streaming: bool,
}

impl Materialize {
    pub fn run(self, settings: &Settings) -> Outcome {
        let output = settings.output.as_deref();
        let named = output.and_then(Compression::of);
        let inner = output.map(|path| if named.is_some() { path.with_extension("") } else { path.to_owned() });
        let style = Style {
            format: Format::choose(settings.format, inner.as_deref(), Format::GRAPHS, "a graph")?
                .unwrap_or(Format::RdfXml),
            compression: self.compression.or(named).unwrap_or(Compression::None),
        };
        if self.separate_files && output.is_none() {
            let error = Error::new(ErrorCode::Setting, "--separate-files needs a folder");
            return Err(Failure::Usage(error.with_hint("give -o FOLDER")));
        }
        require_inputs(settings)?;
        let project = Project::open(settings)?;
        let (parts, prefixes) = (project.specification().graph()?, project.specification().prefixes());
        let produce = |visit: Visit<'_, Quad>| project.construct(&parts, self.engine, visit);
        let Some(path) = inner.as_deref().filter(|_| self.separate_files) else {
            let path = output
                .map(|path| if named.is_some() || is_special(path) { path.to_owned() } else { style.completed(path) });
            return Ok(style.write(path.as_deref(), prefixes, produce)?);
        };
        let path = if path.is_dir() { path.to_owned() } else { path.with_extension("") };
        fs::create_dir_all(&path).map_err(|error| file_error("make the folder", path.display(), &error))?;
        let mut folder = Folder { path, style, prefixes, waiting: IndexMap::new(), count: 0, numbers: HashMap::new() };
        produce(&mut |quad| folder.add(quad))?;
        while !folder.waiting.is_empty() {
            folder.write(folder.waiting.len() - 1)?;
        }
        Ok(())
    }
}

/// Whether it names standard output, a device or a pipe.
fn is_special(path: &Path) -> bool {
    path == Path::new("-")
        || ["/dev", "/proc"].iter().any(|folder| path.starts_with(folder))
        || fs::metadata(path).is_ok_and(|file| !file.is_file())
}

#[derive(Clone, Copy)]
struct Style {
    format: Format,
    compression: Compression,
}

impl Style {
    /// The path with the format's extension if it has none, and then the compression's.
    fn completed(self, path: &Path) -> PathBuf {
        let path =
            if path.extension().is_none() { path.with_extension(self.format.extension()) } else { path.to_owned() };
        let mut name = path.into_os_string();
        name.push(self.compression.suffix());
        name.into()
    }

    fn write(
        self,
        path: Option<&Path>,
        prefixes: &Prefixes,
        produce: impl FnOnce(Visit<'_, Quad>) -> Result<()>,
    ) -> Result<()> {
        let destination = Destination::open(path)?;
        let stem = path.filter(|path| !is_special(path)).and_then(Path::file_stem).unwrap_or("data".as_ref());
        let entry = Path::new(stem).with_extension(self.format.extension());
        destination.compress(self.compression, &entry.to_string_lossy())?;
        write_graph(&destination, self.format, prefixes, produce)?;
        destination.finish()
    }
}

/// Sorts quads into files, which are named as Ontop names them.
struct Folder<'a> {
    path: PathBuf,
    style: Style,
    prefixes: &'a Prefixes,
    /// By the IRI of their class or property, followed by `C` or `P`.
    waiting: IndexMap<String, Vec<Quad>>,
    count: usize,
    /// How many files have each name, in lower case. Several IRIs may give one name.
    numbers: HashMap<String, usize>,
}

impl Folder<'_> {
    fn add(&mut self, quad: Quad) -> Result<()> {
        let key = match &quad.object {
            Term::NamedNode(class) if quad.predicate == rdf::TYPE => format!("{}C", class.as_str()),
            _ => format!("{}P", quad.predicate.as_str()),
        };
        self.waiting.entry(key).or_default().push(quad);
        self.count += 1;
        if self.count < BATCH {
            return Ok(());
        }
        self.write((0..self.waiting.len()).max_by_key(|&at| self.waiting[at].len()).unwrap_or(0))
    }

    fn write(&mut self, at: usize) -> Result<()> {
        let Some((key, quads)) = self.waiting.swap_remove_index(at) else { return Ok(()) };
        self.count -= quads.len();
        let name = key.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        let name = &name[name.len().saturating_sub(LONGEST_NAME)..];
        let number = self.numbers.entry(name.to_ascii_lowercase()).and_modify(|number| *number += 1).or_default();
        let path = self.style.completed(&self.path.join(format!("{name}_{number}")));
        self.style.write(Some(&path), self.prefixes, |visit| quads.into_iter().try_for_each(visit))
    }
}
