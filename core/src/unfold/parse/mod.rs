//! Reading SPARQL, with errors that point at the text.

mod limits;
mod syntax;
mod tokens;

use std::fmt;

use spargebra::algebra::GraphPattern;
use spargebra::{Query, SparqlParser};

use super::walk;
use crate::mapping::Prefixes;
use crate::{Document, Result, Span};

pub(crate) fn parse(document: &Document, prefixes: &Prefixes) -> Result<Query> {
    let tokens = tokens::tokens(document.text());
    limits::check(document, &tokens)?;
    let query = SparqlParser::new().parse_query(document.text());
    let query = query.map_err(|_| syntax::error(document, &tokens, prefixes))?;
    // A collection is short to write, and makes two triple patterns for each member.
    let is_long = |pattern: &GraphPattern| matches!(pattern, GraphPattern::Bgp { patterns } if patterns.len() > limits::MAX_STEPS);
    let (Query::Select { pattern, .. }
    | Query::Construct { pattern, .. }
    | Query::Describe { pattern, .. }
    | Query::Ask { pattern, .. }) = &query;
    if walk::subpatterns(pattern).into_iter().any(is_long) {
        return Err(limits::too_long().at(&find(document, "{")));
    }
    Ok(query)
}

/// Refuses a text that is too long or too deep to be parsed.
#[cfg(feature = "ontop")]
pub(crate) fn check_limits(document: &Document) -> Result<()> {
    limits::check(document, &tokens::tokens(document.text()))
}

/// Where a word first stands in the query, in any letter case, or else the query's start. The algebra keeps no places.
pub(crate) fn find(document: &Document, word: &str) -> Span {
    let text = document.text();
    let is_name = |c: char| c.is_alphanumeric() || c == '_';
    let whole_word = |text: &str, word: &str| {
        text.match_indices(word).map(|(at, _)| at).find(|&at| {
            (!word.starts_with(is_name) || !text[..at].ends_with(is_name))
                && (!word.ends_with(is_name) || !text[at + word.len()..].starts_with(is_name))
        })
    };
    let at = whole_word(text, word).or_else(|| whole_word(&text.to_ascii_lowercase(), &word.to_ascii_lowercase()));
    document.span(at.map_or(0..0, |at| at..at + word.len()))
}

/// The algebra as an S-expression, with numbers in place of the names that the parser makes up at random.
pub(crate) struct Algebra<'a>(pub &'a Query);

impl fmt::Display for Algebra<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let random = regex::Regex::new("(_:|[?])[0-9a-f]{21,32}").map_err(|_| fmt::Error)?;
        let mut seen = indexmap::IndexSet::new();
        let text = self.0.to_sse();
        f.write_str(&random.replace_all(&text, |name: &regex::Captures<'_>| {
            format!("{}_{}", &name[1], seen.insert_full(name[0].to_owned()).0 + 1)
        }))
    }
}
