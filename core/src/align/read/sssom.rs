//! SSSOM/TSV: a YAML block of metadata in comments, then a table of mappings.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use itertools::Itertools;
use oxrdf::NamedNode;
use rustc_hash::FxHashSet;

use crate::align::Alignments;
use crate::align::model::{Correspondence, Entity, Relation, Side};
use crate::mapping::Prefixes;
use crate::{Document, Error, ErrorCode, Result};

const BUILT_IN: [(&str, &str); 8] = [
    ("owl", "http://www.w3.org/2002/07/owl#"),
    ("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    ("semapv", "https://w3id.org/semapv/vocab/"),
    ("skos", "http://www.w3.org/2004/02/skos/core#"),
    ("sssom", "https://w3id.org/sssom/"),
    ("xsd", "http://www.w3.org/2001/XMLSchema#"),
    ("linkml", "https://w3id.org/linkml/"),
];
const NO_TERM_FOUND: &str = "https://w3id.org/sssom/NoTermFound";
/// How many lines of titles may stand between the metadata and the header.
const TITLES: usize = 5;

pub(super) fn is_table(document: &Document) -> bool {
    header(document.text()).is_some()
}

/// Where the header begins, and its delimiter, which a spreadsheet may have changed.
fn header(text: &str) -> Option<(usize, char)> {
    let start = table_start(text);
    let starts = text[start..]
        .split_inclusive('\n')
        .scan(start, |at, line| Some((std::mem::replace(at, *at + line.len()), line)));
    let is_known = |cell: &str| ["subject_id", "predicate_id"].contains(&&*column_name(cell.trim().trim_matches('"')));
    starts.take(TITLES + 1).find_map(|(at, line)| {
        ['\t', ';', ',']
            .into_iter()
            .find(|&delimiter| line.split(delimiter).any(is_known))
            .map(|delimiter| (at, delimiter))
    })
}

fn column_name(written: &str) -> String {
    written.to_ascii_lowercase().replace(' ', "_")
}

/// Whether a file is `NAME.yml` for a table `NAME.tsv`.
pub(super) fn is_metadata_of(metadata: &Document, table: &Document) -> bool {
    let stem = table.name().rsplit_once('.').map(|(stem, _)| stem);
    matches!(metadata.name().rsplit_once('.'), Some((own, "yml" | "yaml")) if Some(own) == stem) && is_table(table)
}

fn table_start(text: &str) -> usize {
    text.split_inclusive('\n').take_while(|line| line.starts_with('#') || line.trim().is_empty()).map(str::len).sum()
}

pub(super) fn read(document: &Document, external: Option<&Document>, all: &mut Alignments) -> Result<()> {
    let (mut at, delimiter) = header(document.text()).unwrap_or((0, '\t'));
    // A spreadsheet pads the comments to the width of the table.
    let comments = document.text()[..at].lines().filter_map(|line| line.strip_prefix('#'));
    let embedded = comments.map(|line| line.trim_end_matches(delimiter));
    let metadata = Metadata::read(external.into_iter().flat_map(|file| file.text().lines()).chain(embedded));
    let mut header = record(document, &mut at, delimiter)?;
    header.iter_mut().for_each(|field| field.text = column_name(&field.text));
    for column in ["subject_id", "predicate_id", "object_id"] {
        if !header.iter().any(|field| field.text == column) {
            let error = Error::new(ErrorCode::Mapping, format!("the table has no column `{column}`"));
            return Err(error.at(&document.span(header[0].range.start..at)).with_hint("separate the columns by tabs"));
        }
    }
    let (mut rows, mut denied) = (Vec::new(), FxHashSet::default());
    while at < document.text().len() {
        let row = Row { document, metadata: &metadata, header: &header, fields: record(document, &mut at, delimiter)? };
        // A mapping of a literal has no identifier on that side.
        let is_literal = |side| row.slot(&format!("{side}_type")) == Some("rdfs literal");
        if row.fields.iter().all(|field| field.text.is_empty()) || is_literal("subject") || is_literal("object") {
            continue;
        }
        let key = [row.iri("subject_id")?, row.iri("predicate_id")?, row.iri("object_id")?];
        let mut correspondence = row.correspondence(&key);
        match row.field("predicate_modifier") {
            None => {}
            Some(field) if field.text.eq_ignore_ascii_case("not") => denied.extend([key.clone()]),
            Some(field) => {
                return Err(row
                    .error(field, format!("unknown predicate_modifier `{}`", field.text))
                    .with_hint("write `Not`, or nothing"));
            }
        }
        if key.iter().any(|iri| *iri == NO_TERM_FOUND) {
            correspondence.relation = Relation::Unusable("the mapping set found no term for it".to_owned());
        } else if row.field("confidence").is_some_and(|field| field.text.parse() == Ok(0.0)) {
            correspondence.relation = Relation::Unusable("its mapping has the confidence 0".to_owned());
        }
        rows.push((key, correspondence));
    }
    for (key, mut correspondence) in rows {
        let [subject, predicate, object] = key.clone();
        let is_symmetric = correspondence.relation == Relation::Equivalent;
        if denied.contains(&key) || is_symmetric && denied.contains(&[object, predicate, subject]) {
            correspondence.relation = Relation::Unusable("its mapping is negated".to_owned());
        }
        all.correspondences.push(correspondence);
    }
    all.declare(metadata.curie_map);
    Ok(())
}

/// The `curie_map` and the slots with a single value. The format forbids YAML's anchors, aliases and tags.
struct Metadata {
    curie_map: Prefixes,
    slots: BTreeMap<String, String>,
}

impl Metadata {
    fn read<'t>(lines: impl Iterator<Item = &'t str>) -> Self {
        let curie_map = BUILT_IN.iter().map(|&(prefix, namespace)| (prefix.to_owned(), namespace.to_owned())).collect();
        let mut metadata = Self { curie_map, slots: BTreeMap::new() };
        let (mut margin, mut in_map) = (usize::MAX, false);
        for line in lines.filter(|line| !line.trim_start().starts_with('#')) {
            let Some((key, value)) = entry(line) else { continue };
            let indent = line.len() - line.trim_start().len();
            margin = margin.min(indent);
            let entries = if key == "curie_map" {
                (margin, in_map) = (indent, true);
                &value
            } else if indent == margin {
                in_map = false;
                metadata.slots.insert(key, value);
                continue;
            } else if in_map {
                line
            } else {
                continue;
            };
            // In flow style, entries share a line.
            metadata.curie_map.extend(entries.trim().trim_matches(['{', '}', ',']).split(", ").filter_map(entry));
        }
        metadata
    }

    /// A CURIE's namespace and the rest. Some files have whole IRIs instead.
    fn expand<'t>(&'t self, curie: &'t str) -> Option<(&'t str, &'t str)> {
        let (prefix, local) = curie.split_once(':')?;
        match self.curie_map.get(prefix) {
            Some(namespace) => Some((namespace, local)),
            None => local.starts_with("//").then(|| curie.split_at(crate::align::model::namespace(curie).len())),
        }
    }
}

fn entry(line: &str) -> Option<(String, String)> {
    let line = line.split(" #").next().unwrap_or(line).trim();
    let (key, value) = line.split_once(": ").or_else(|| Some((line.strip_suffix(':')?, "")))?;
    let unquoted = |text: &str| text.trim().trim_matches(['"', '\'']).to_owned();
    Some((unquoted(key), unquoted(value)))
}

struct Field {
    text: String,
    range: Range<usize>,
}

/// Reads the fields of one row, of which there is at least one. Quotes work as in RFC 4180.
fn record(document: &Document, at: &mut usize, delimiter: char) -> Result<Vec<Field>> {
    let (text, mut fields) = (document.text(), Vec::new());
    loop {
        let (start, mut value) = (*at, String::new());
        while text[*at..].starts_with('"') {
            let length = text[*at + 1..].find('"').ok_or_else(|| {
                Error::new(ErrorCode::Mapping, "this quote is never closed")
                    .at(&document.span(start..start + 1))
                    .with_hint("write a quote inside a quoted value twice")
            })?;
            value.push_str(&text[*at + usize::from(*at == start)..=*at + length]);
            *at += length + 2;
        }
        let end = text[*at..].find([delimiter, '\n']).map_or(text.len(), |length| *at + length);
        value.push_str(&text[*at..end]);
        fields.push(Field { text: value.trim().to_owned(), range: start..end });
        *at = text.len().min(end + 1);
        if !text[end..].starts_with(delimiter) {
            return Ok(fields);
        }
    }
}

struct Row<'a> {
    document: &'a Document,
    metadata: &'a Metadata,
    header: &'a [Field],
    fields: Vec<Field>,
}

impl Row<'_> {
    fn field(&self, column: &str) -> Option<&Field> {
        self.fields
            .get(self.header.iter().position(|field| field.text == column)?)
            .filter(|field| !field.text.is_empty())
    }

    /// The row's own value, or else the mapping set's.
    fn slot(&self, name: &str) -> Option<&str> {
        self.field(name).map(|field| &field.text).or_else(|| self.metadata.slots.get(name)).map(String::as_str)
    }

    fn error(&self, field: &Field, message: String) -> Error {
        Error::new(ErrorCode::Mapping, message).at(&self.document.span(field.range.clone()))
    }

    fn iri(&self, column: &str) -> Result<NamedNode> {
        let field = self.field(column).ok_or_else(|| {
            self.error(&self.fields[0], format!("this row has no {column}")).with_hint("separate the columns by tabs")
        })?;
        let (namespace, local) = self.metadata.expand(&field.text).ok_or_else(|| {
            let prefix = field.text.split(':').next().unwrap_or_default();
            self.error(field, format!("the prefix of `{}` is not declared", field.text))
                .with_hint("add it to the curie_map, or give the .sssom.yml file as an alignment too")
                .with_nearest(prefix, self.metadata.curie_map.keys().map(String::as_str))
        })?;
        NamedNode::new(format!("{namespace}{local}")).map_err(|error| {
            self.error(field, format!("`{}` gives no valid IRI: {error}", field.text))
                .with_hint("percent-encode that character")
        })
    }

    fn correspondence(&self, [subject, predicate, object]: &[NamedNode; 3]) -> Correspondence {
        let side = |side: &str, iri: &NamedNode| {
            let expanded = |name: &str| self.metadata.expand(self.slot(name)?);
            let whole = |(namespace, local): (&str, &str)| Arc::from(format!("{namespace}{local}"));
            let mut names = expanded(&format!("{side}_source")).map(whole).into_iter().collect_vec();
            names.extend(
                expanded(&format!("{side}_id"))
                    .filter(|_| *iri != NO_TERM_FOUND)
                    .map(|(namespace, _)| namespace.into()),
            );
            names.extend(expanded("mapping_set_id").filter(|_| side == "object").map(whole));
            Side { entity: Entity::Named(iri.clone()), names }
        };
        let mut sides = [side("subject", subject), side("object", object)];
        let name = BUILT_IN
            .iter()
            .find_map(|(prefix, namespace)| Some((*prefix, predicate.as_str().strip_prefix(namespace)?)));
        let relation = match name {
            Some(("owl", "equivalentClass" | "equivalentProperty" | "sameAs") | ("skos", "exactMatch")) => {
                Relation::Equivalent
            }
            Some(("rdfs", "subClassOf" | "subPropertyOf") | ("skos", "broadMatch")) => Relation::Narrower,
            Some(("skos", "narrowMatch")) => Relation::Broader,
            Some(("owl", "inverseOf")) => {
                sides[1].entity = Entity::Inverse(Box::new(Entity::Named(object.clone())));
                Relation::Equivalent
            }
            _ => Relation::Unusable(format!(
                "{} is neither equivalence nor subsumption",
                self.slot("predicate_id").unwrap_or_default()
            )),
        };
        Correspondence { sides, relation }
    }
}
