//! Following `owl:imports` to local files. Nothing is fetched; the compiler warns of each import that is left.

use std::collections::{HashSet, VecDeque};
use std::path::{Path, PathBuf};

use ontide_core::ontology::{DEFAULT_BASE, read_facts};
use ontide_core::{Document, Result};
use oxrdf::{NamedNode, NamedOrBlankNode, Term};

use super::catalog::{Catalog, local_file};
use super::{OWL, read};

/// The catalog that Protégé keeps beside an ontology.
const USUAL_CATALOG: &str = "catalog-v001.xml";
const EXTENSIONS: [&str; 6] = ["", ".owl", ".ttl", ".rdf", ".owx", ".ofn"];

/// These ontologies and all that they import, as RDF. A file that cannot be read goes to `on_fault`.
pub(crate) fn read_all(
    paths: &[PathBuf],
    catalog: Option<&Path>,
    on_fault: &mut dyn FnMut(ontide_core::Error) -> Result<()>,
) -> Result<Vec<Document>> {
    let mut closure = Closure::default();
    if let Some(Err(fault)) = catalog.map(|path| closure.catalog.add(path)) {
        on_fault(fault)?;
    }
    for path in paths {
        closure.add(path).or_else(&mut *on_fault)?;
    }
    let mut found = String::new();
    while let Some((iri, importer)) = closure.wanted.pop_front() {
        match closure.follow(&iri, &importer) {
            Ok(false) => continue,
            Ok(true) => {}
            Err(fault) => on_fault(fault.within(&format!("{} imports {iri}", importer.display())))?,
        }
        // The file may call its ontology by another name.
        found += &format!("{iri} a <{OWL}Ontology> .\n");
    }
    closure.documents.extend((!found.is_empty()).then(|| Document::new("the imports", &found)));
    Ok(closure.documents)
}

#[derive(Default)]
struct Closure {
    catalog: Catalog,
    documents: Vec<Document>,
    files: HashSet<PathBuf>,
    /// Each import, and the file that has it.
    wanted: VecDeque<(NamedNode, PathBuf)>,
}

impl Closure {
    fn add(&mut self, path: &Path) -> Result<()> {
        if self.files.insert(path.canonicalize().unwrap_or_else(|_| path.to_owned())) {
            let document = read(path)?;
            if document.text().contains("imports") {
                self.wanted.extend(header(&document)?.imports.into_iter().map(|iri| (iri, path.to_owned())));
            }
            self.documents.push(document);
        }
        Ok(())
    }

    /// Whether a file was found.
    fn follow(&mut self, iri: &NamedNode, importer: &Path) -> Result<bool> {
        let (iri, folder) = (iri.as_str(), importer.parent().unwrap_or(Path::new("")));
        if folder.join(USUAL_CATALOG).is_file() {
            self.catalog.add(&folder.join(USUAL_CATALOG))?;
        }
        let written = iri.strip_prefix(DEFAULT_BASE).unwrap_or(iri);
        let file = self.catalog.find(iri).or_else(|| local_file(written, folder)).or_else(|| neighbour(iri, folder));
        file.map_or(Ok(false), |file| self.add(&file).map(|()| true))
    }
}

/// The file in the folder that is named like the end of the IRI, and that says it is this ontology.
fn neighbour(iri: &str, folder: &Path) -> Option<PathBuf> {
    let bare = |iri: &str| iri.trim_end_matches(['#', '/']).to_owned();
    let name = bare(iri).rsplit(['/', ':']).next()?.to_owned();
    let mut files = EXTENSIONS.iter().map(|extension| folder.join(format!("{name}{extension}")));
    files.find(|file| {
        file.is_file()
            && (read(file).and_then(|document| header(&document)))
                .is_ok_and(|header| header.names.iter().any(|own| bare(own.as_str()) == bare(iri)))
    })
}

#[derive(Default)]
struct Header {
    names: Vec<NamedNode>,
    imports: Vec<NamedNode>,
}

fn header(document: &Document) -> Result<Header> {
    let mut header = Header::default();
    for quad in read_facts(document, Some(DEFAULT_BASE))? {
        let Term::NamedNode(object) = quad.object else { continue };
        match (quad.predicate.as_str().strip_prefix(OWL), quad.subject) {
            (Some("imports"), _) => header.imports.push(object),
            (Some("versionIRI"), _) => header.names.push(object),
            (_, NamedOrBlankNode::NamedNode(name)) if object.as_str().strip_prefix(OWL) == Some("Ontology") => {
                header.names.push(name);
            }
            _ => {}
        }
    }
    Ok(header)
}
