//! A mapping file in the other syntax, with its SQL as it is written. It needs no schema.

use std::ops::Range;

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::source::name_columns;
use super::template::{Part, Reference, Written, WrittenMapping};
pub use super::write::prettify;
use super::{MappingFormat, obda, r2rml, write};
use crate::schema::Name;
use crate::{Document, Result, Specification};

/// With the `bound` file, the names that `.obda` finds by their exact spelling get the quotes that R2RML needs.
pub fn convert(document: &Document, format: MappingFormat, bound: Option<&Specification>) -> Result<String> {
    let (mut mappings, prefixes) = if obda::recognises(document) {
        let (mappings, prefixes) = obda::parse(document)?;
        (mappings.into_iter().collect::<Result<Vec<_>>>()?, prefixes)
    } else {
        r2rml::unbound::read(document)?
    };
    let mut taken = FxHashSet::default();
    for mapping in &mut mappings {
        unqualify(mapping);
        if let Some(bound) = bound {
            quote(mapping, bound);
        }
        let mut ids = [mapping.id.clone()].into_iter().chain((2..).map(|number| format!("{}-{number}", mapping.id)));
        mapping.id = ids.find(|id| taken.insert(id.clone())).unwrap_or_default();
    }
    write::as_written(&mappings, format, &prefixes)
}

/// A mapping from Ontop 1 as later versions read it, and the keys and values of the connection that it held.
pub fn upgrade(document: &Document) -> Result<(String, Vec<(String, String)>)> {
    if !obda::recognises(document) {
        return Ok((convert(document, MappingFormat::R2rml, None)?, Vec::new()));
    }
    let (mut text, mut edits) = (document.text().to_owned(), Vec::new());
    for mapping in obda::parse(document)?.0 {
        edits.extend(unqualify(&mut mapping?));
    }
    edits.sort_by_key(|(range, _)| range.start);
    edits.dedup();
    edits.into_iter().rev().for_each(|(range, new)| text.replace_range(range, &new));

    let (mut kept, mut connection, mut is_inside) = (String::new(), Vec::new(), false);
    for line in text.split_inclusive('\n') {
        let content = line.trim();
        is_inside = if content.starts_with('[') { content.starts_with("[SourceDeclaration]") } else { is_inside };
        match content.split_once(char::is_whitespace) {
            _ if !is_inside || content.starts_with(';') => kept += line,
            Some((key, value)) => connection.push((key.to_owned(), value.trim_start().to_owned())),
            None => {}
        }
    }
    Ok((kept, connection))
}

impl Written {
    pub(super) fn references_mut(&mut self) -> Vec<&mut Reference> {
        match self {
            Self::Bound(_) => Vec::new(),
            Self::Parts(_, parts) => parts
                .iter_mut()
                .filter_map(|part| if let Part::Column(column) = part { Some(column) } else { None })
                .collect(),
            Self::Natural(reference) => vec![reference],
        }
    }
}

fn references(mapping: &mut WrittenMapping) -> impl Iterator<Item = &mut Reference> {
    let quads = mapping.quads.iter_mut();
    let terms = quads
        .flat_map(|quad| [&mut quad.subject, &mut quad.predicate, &mut quad.object].into_iter().chain(&mut quad.graph));
    terms.flat_map(Written::references_mut)
}

/// Gives each `{table.column}` a name of its own. Also gives the same changes as edits of an `.obda` file.
fn unqualify(mapping: &mut WrittenMapping) -> Vec<(Range<usize>, String)> {
    let (sql, start) = (mapping.sql.clone(), mapping.sql_span.range().start);
    let qualified = references(mapping).filter(|reference| reference.qualifier.is_some()).collect_vec();
    let wanted = qualified.iter().filter_map(|it| Some((it.qualifier.as_ref()?, &it.name))).collect_vec();
    let Some((names, mut insertions)) = (!wanted.is_empty()).then(|| name_columns(&sql, &wanted)).flatten() else {
        return Vec::new();
    };
    let mut edits = Vec::new();
    for (reference, name) in qualified.into_iter().zip(names) {
        edits.push((reference.span.range(), format!("{{{name}}}")));
        (reference.qualifier, reference.name) = (None, name);
    }
    insertions.sort_by_key(|(at, _)| *at);
    insertions.iter().rev().for_each(|(at, text)| mapping.sql.insert_str(*at, text));
    edits.extend(insertions.into_iter().map(|(at, text)| (start + at..start + at, text)));
    edits
}

fn quote(mapping: &mut WrittenMapping, bound: &Specification) {
    let own = bound.mappings.iter().filter(|other| other.span.range() == mapping.span.range());
    let columns = own.flat_map(|own| own.source.columns()).collect_vec();
    for Reference { name, .. } in references(mapping) {
        let is_found = |name: &Name| columns.iter().any(|column| name.means(column.name(), bound.dialect));
        let exact = Name { text: name.text.clone(), quoted: true };
        if !is_found(name) && is_found(&exact) {
            *name = exact;
        }
    }
}
