//! RDF files as sources. Their triples are compiled in as facts, so a change to one calls for a fresh start.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use ontide_core::{Document, Error, ErrorCode, Result};

use super::of_source;
use crate::text;

pub(super) struct RdfFile {
    name: String,
    path: PathBuf,
    /// From before it was read.
    stamp: Option<(SystemTime, u64)>,
}

fn stamp(path: &Path) -> Option<(SystemTime, u64)> {
    path.metadata().and_then(|file| Ok((file.modified()?, file.len()))).ok()
}

impl RdfFile {
    pub fn new(name: &str, path: &str) -> Self {
        Self { name: name.to_owned(), path: path.into(), stamp: stamp(Path::new(path)) }
    }

    pub fn read(&self) -> Result<Document> {
        text::read(&self.path).map_err(|error| self.fault(error))
    }

    /// Takes an error for this source's, if it lies in its file.
    pub fn claim(&self, error: Error) -> Error {
        let is_own = error.span().is_some_and(|span| Path::new(span.document().name()) == self.path);
        if is_own { self.fault(error) } else { error }
    }

    pub fn check_unchanged(&self) -> Result<()> {
        if stamp(&self.path) == self.stamp {
            return Ok(());
        }
        Err(self.fault(Error::new(ErrorCode::Schema, format!("{} has changed", self.path.display()))))
    }

    /// Every fault may pass: the file may be half written.
    fn fault(&self, error: Error) -> Error {
        of_source(Some(&self.name), error).passing()
    }
}
