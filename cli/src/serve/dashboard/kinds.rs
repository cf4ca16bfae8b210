//! The kinds of event that the page can show, each with a standing query.

use ontide_core::reason::Entry;
use ontide_core::{Document, Specification};
use serde_json::{Value as Json, json};
use sha2::{Digest, Sha256};

use super::units;

/// The most kinds that are shown before anybody has chosen. Each has a colour of its own.
const SHOWN: usize = 8;

/// A mapped property is a reading, not an event.
fn is_kind(entry: &&Entry) -> bool {
    entry.is_temporal && (entry.is_derived || entry.is_class)
}

/// A name and a SELECT query for each of the page's standing queries. It is asked again after each reload.
///
/// Each is served as `dashboard.NAME`, and runs while it has subscribers. Its form is one that `--retain` accepts.
pub(in crate::serve) fn standing_queries(specification: &Specification) -> Vec<(String, String)> {
    let query = |entry: &Entry| {
        let (variables, pattern) = match entry.is_class {
            true => ("?entity", format!("?entity a {}", entry.name)),
            false => ("?entity ?object", format!("?entity {} ?object", entry.name)),
        };
        format!(
            "PREFIX ot: <urn:ontide:>\n\
             SELECT {variables} ?begin ?end ?hasBegin ?hasEnd {{\n  \
               GRAPH ?during {{ {pattern} }}\n  \
               ?during ot:beginInclusive ?hasBegin ; ot:endInclusive ?hasEnd .\n  \
               OPTIONAL {{ ?during ot:begin ?begin }}\n  \
               OPTIONAL {{ ?during ot:end ?end }}\n\
             }}\n"
        )
    };
    specification.vocabulary().iter().filter(is_kind).map(|entry| (name(entry), query(entry))).collect()
}

/// It depends on nothing else in the project, so a name never comes to mean another kind.
fn name(entry: &Entry) -> String {
    short_name(&Sha256::digest(format!("{} {}", entry.name, entry.is_class)))
}

pub(super) fn short_name(digest: &[u8]) -> String {
    digest[..8].iter().map(|byte| format!("{byte:02x}")).collect()
}

pub(super) fn describe(specification: &Specification, vocabulary: &[Entry], query: Option<&Document>) -> Vec<Json> {
    let kinds: Vec<&Entry> = vocabulary.iter().filter(is_kind).collect();
    // The algebra writes every IRI in full.
    let algebra = query.and_then(|query| specification.parse(query).ok()).map(|algebra| algebra.to_string());
    let shown = shown_at_first(&kinds, &algebra.unwrap_or_default());
    let describe = |entry: &&Entry| {
        let reach = specification.reach(entry.name.as_ref(), if entry.is_class { 1 } else { 2 });
        json!({
            "iri": entry.name.as_str(),
            "query": format!("dashboard.{}", name(entry)),
            "isDefault": shown.contains(entry),
            "lookBack": reach.map(|(back, _)| units(back)),
        })
    };
    kinds.iter().map(describe).collect()
}

/// Those that the project's query names. Failing that, what no other rule uses and then, the last rules first, what has
/// a temporal operator; a mere threshold is seldom an event.
fn shown_at_first<'a>(kinds: &[&'a Entry], query: &str) -> Vec<&'a Entry> {
    let chosen = |is_chosen: &dyn Fn(&Entry) -> bool| -> Vec<&Entry> {
        kinds.iter().copied().filter(|entry| is_chosen(entry)).collect()
    };
    let named = chosen(&|entry| query.contains(&entry.name.to_string()));
    let mut derived = chosen(&|entry| entry.is_derived && !entry.is_premise);
    derived.extend(chosen(&|entry| entry.is_premise && entry.has_operator).into_iter().rev());
    let shown = [named, derived, chosen(&|entry| entry.is_derived), kinds.to_vec()];
    shown.into_iter().find(|shown| !shown.is_empty()).into_iter().flatten().take(SHOWN).collect()
}
