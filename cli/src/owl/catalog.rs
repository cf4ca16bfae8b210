//! [XML catalogs](https://www.oasis-open.org/committees/entity/spec.html), which say where an imported ontology lies.

use std::path::{Path, PathBuf};

use ontide_core::Result;
use percent_encoding::percent_decode_str;
use roxmltree::{NS_XML_URI, Node};

use super::xml;
use crate::text;

#[derive(Default)]
pub(super) struct Catalog {
    entries: Vec<Entry>,
    files: Vec<PathBuf>,
}

struct Entry {
    name: String,
    /// Whether the name is only the start of the IRIs that it is for.
    is_start: bool,
    location: String,
    folder: PathBuf,
}

impl Catalog {
    /// Adds a file's entries after those so far, and those of the catalogs that it names.
    pub fn add(&mut self, path: &Path) -> Result<()> {
        let identity = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        if self.files.contains(&identity) {
            return Ok(());
        }
        self.files.push(identity);
        let document = text::read(path)?;
        let mut further = Vec::new();
        for node in xml::parse(&document)?.descendants() {
            let folder = folder_of(node, path);
            let (name, location, is_start) = match node.tag_name().name() {
                "uri" => ("name", "uri", false),
                "system" => ("systemId", "uri", false),
                "rewriteURI" => ("uriStartString", "rewritePrefix", true),
                "nextCatalog" => {
                    further.extend(node.attribute("catalog").and_then(|next| local_file(next, &folder)));
                    continue;
                }
                _ => continue,
            };
            if let (Some(name), Some(location)) = (node.attribute(name), node.attribute(location)) {
                self.entries.push(Entry { name: name.to_owned(), is_start, location: location.to_owned(), folder });
            }
        }
        further.iter().try_for_each(|next| self.add(next))
    }

    /// The file of the first entry for the whole IRI, or else of the one for its longest start.
    pub fn find(&self, iri: &str) -> Option<PathBuf> {
        let starts = self.entries.iter().rev().filter(|entry| entry.is_start && iri.starts_with(&entry.name));
        let whole = self.entries.iter().find(|entry| entry.name == iri);
        let entry = whole.or(starts.max_by_key(|entry| entry.name.len()))?;
        local_file(&format!("{}{}", entry.location, &iri[entry.name.len()..]), &entry.folder)
    }
}

/// The folder that an entry's paths start from.
fn folder_of(node: Node, catalog: &Path) -> PathBuf {
    let bases: Vec<&str> = node.ancestors().filter_map(|outer| outer.attribute((NS_XML_URI, "base"))).collect();
    let enter = |folder: PathBuf, base: &&str| {
        local_file(&base[..base.rfind('/').map_or(0, |end| end + 1)], &folder).unwrap_or(folder)
    };
    bases.iter().rev().fold(catalog.parent().unwrap_or(Path::new("")).to_owned(), enter)
}

/// The path of a relative reference or a `file:` IRI.
pub(super) fn local_file(reference: &str, folder: &Path) -> Option<PathBuf> {
    let path = match reference.strip_prefix("file:") {
        Some(path) => path.strip_prefix("//localhost").or(path.strip_prefix("//")).unwrap_or(path),
        None if oxiri::Iri::parse(reference).is_ok() => return None,
        None => reference,
    };
    Some(folder.join(&*percent_decode_str(path).decode_utf8_lossy()))
}
