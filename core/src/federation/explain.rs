//! A plan in parts, for people.

use itertools::Itertools;

use super::lookups::Lookup;
use super::{Part, Range, Spread};

impl Spread {
    /// Each part's SQL for all its rows, under a comment that tells its source and the keys that can narrow it.
    pub fn statements(&self) -> String {
        let part = |(part, number): (&Part, usize)| {
            let source = match &self.sites[part.source].name {
                Some(name) => format!("source {name}"),
                None => "the main database".to_owned(),
            };
            let lookups = part.lookups.iter().filter_map(lookup).unique().map(|line| format!("-- {line}\n")).join("");
            format!("-- part{number}, in {source}\n{lookups}{};\n", part.statement.text)
        };
        let rest = self.whole().is_none().then(|| "-- Ontide computes the rest.\n".to_owned());
        self.parts.iter().zip(1..).map(part).chain(rest).join("\n")
    }

    /// What the dataflow does with the parts.
    pub fn rest(&self) -> String {
        match self.range {
            Some(Range { offset, limit }) => format!("offset {offset} limit {limit} of\n{}", self.residual),
            None => self.residual.to_string(),
        }
    }
}

/// `None` if it would not stay within a comment.
fn lookup(Lookup { key, supply, .. }: &Lookup) -> Option<String> {
    let parts = supply.parts.iter().map(|(at, expr)| format!("{expr} in part{}", at + 1));
    let given = (!supply.constants.is_empty()).then(|| "constants".to_owned());
    let line = format!("may be read by {key}, with keys from {}", parts.chain(given).unique().join(" and "));
    (!line.contains(char::is_control)).then_some(line)
}
