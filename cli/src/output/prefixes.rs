//! The prefixes by which results are shortened.

use ontide_core::Document;
use ontide_core::mapping::Prefixes;

/// The project's prefixes and those that open the query, which the SPARQL parser does not keep.
pub(crate) fn with_prefixes_of(sparql: &Document, project: &Prefixes) -> Prefixes {
    let mut prefixes = project.clone();
    let lines = sparql.text().lines().filter(|line| !line.trim_start().starts_with('#'));
    let text = lines.collect::<Vec<_>>().join(" ");
    for declaration in text.split('>') {
        let Some((head, namespace)) = declaration.split_once('<') else { break };
        match head.split_whitespace().collect::<Vec<_>>()[..] {
            [keyword, prefix] if keyword.eq_ignore_ascii_case("prefix") && namespace.contains(':') => {
                prefixes.insert(prefix.trim_end_matches(':').to_owned(), namespace.to_owned());
            }
            _ => break,
        }
    }
    prefixes
}

/// Whether both Turtle and XML can declare a prefix. `.obda` files allow more.
pub(crate) fn is_portable(prefix: &str) -> bool {
    prefix.chars().next().is_none_or(|first| first.is_ascii_alphabetic())
        && prefix.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_')
        && !prefix.to_ascii_lowercase().starts_with("xml")
}
