//! `--source NAME=URL`. No message repeats a URL, which may hold a password.

use std::path::{Path, PathBuf};

use ontide_core::Result;

use super::{Settings, invalid};

const RDF_EXTENSIONS: [&str; 8] = ["ttl", "nt", "nq", "trig", "n3", "rdf", "owl", "jsonld"];

impl Settings {
    /// The name and the URL or path of each further source.
    pub(crate) fn sources(&self) -> Result<Vec<(&str, &str)>> {
        let mut sources: Vec<(&str, &str)> = Vec::new();
        for written in &self.source {
            let (name, url) = split(written)?;
            if sources.iter().any(|(other, _)| other.eq_ignore_ascii_case(name)) {
                return Err(invalid(format!("more than one source is called `{name}`")));
            }
            sources.push((name, url));
        }
        Ok(sources)
    }

    pub(crate) fn rdf_sources(&self) -> impl Iterator<Item = PathBuf> {
        self.source
            .iter()
            .filter_map(|written| split(written).ok())
            .filter(|(_, url)| is_rdf(url))
            .map(|(_, url)| url.into())
    }

    /// Whether any file was given from which facts could follow.
    pub(crate) fn has_inputs(&self) -> bool {
        [&self.mapping, &self.ontology, &self.rules, &self.facts].iter().any(|files| !files.is_empty())
            || self.rdf_sources().next().is_some()
    }
}

pub(super) fn split(written: &str) -> Result<(&str, &str)> {
    let is_word = |name: &str| name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    let is_name = |name: &str| is_word(name) && name.starts_with(|c: char| !c.is_ascii_digit());
    match written.split_once('=') {
        Some((name, "")) if is_name(name) => Err(invalid(format!("the source `{name}` has no URL or path"))),
        Some((name, url)) if is_name(name) => Ok((name, url)),
        _ => Err(invalid("a source needs a name of letters, digits and `_` that does not begin with a digit")
            .with_hint("write --source NAME=URL, as in --source plant=sqlite:plant.db")),
    }
}

/// The first sources, and those of the second that have other names.
pub(super) fn merged(mut own: Vec<String>, mut others: Vec<String>) -> Vec<String> {
    let name = |written: &String| written.split('=').next().unwrap_or_default().to_ascii_lowercase();
    others.retain(|other| own.iter().all(|own| name(own) != name(other)));
    own.append(&mut others);
    own
}

/// Whether it has no scheme. One letter before a colon is a drive.
fn is_path(url: &str) -> bool {
    let is_scheme = |text: &str| text.len() > 1 && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '+');
    !url.split_once(':').is_some_and(|(scheme, _)| is_scheme(scheme))
}

pub(crate) fn is_rdf(url: &str) -> bool {
    let extension = Path::new(url.strip_suffix(".gz").unwrap_or(url)).extension().unwrap_or_default();
    is_path(url) && RDF_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
}
