//! The tables that some SQL names. Only tokens are looked at, since SQL for one source need not be parsed at all.

use std::ops::Range;

use crate::schema::Name;
use crate::schema::tokens::{Statements, Token};
use crate::sql::Dialect;

/// The words after which a `FROM` clause is over.
const CLAUSES: [&str; 11] =
    ["where", "group", "having", "window", "order", "limit", "union", "except", "intersect", "select", "values"];

#[derive(Default)]
pub(super) struct Mentions<'a> {
    pub tokens: Vec<Token<'a>>,
    /// The names that stand where a table does, but for those of common table expressions.
    pub tables: Vec<Path>,
    /// The other names with dots in them.
    pub columns: Vec<Path>,
    /// What lies within the parentheses of each derived table or common table expression that reads no common table
    /// expression from outside. An outer one comes before those in it.
    pub subqueries: Vec<Range<usize>>,
}

/// Names joined by dots.
pub(super) struct Path {
    pub names: Vec<Name>,
    pub range: Range<usize>,
    /// Where the second name starts, or the end if there is none.
    pub second: usize,
    pub is_call: bool,
}

/// The state within one pair of parentheses.
#[derive(Default)]
struct Frame {
    /// Where it starts, if it may be a subquery that stands by itself.
    start: Option<usize>,
    has_select: bool,
    in_from: bool,
    in_with: bool,
    wants_table: bool,
}

/// SQL with a quote that never ends names nothing.
pub(super) fn find(sql: &str) -> Mentions<'_> {
    let tokens = |dialect| Statements::new(sql, dialect).next()?.ok();
    let tokens = tokens(Dialect::Postgres).or_else(|| tokens(Dialect::MySql)).unwrap_or_default();
    let (mut found, mut commons) = (Mentions::default(), Vec::<(Name, usize)>::new());
    let (mut outer, mut frame, mut at) = (Vec::<Frame>::new(), Frame::default(), 0_usize);
    while let Some(token) = tokens.get(at) {
        let follows = |words: &[&str]| tokens[..at].last().is_some_and(|last| words.iter().any(|word| last.is(word)));
        let wanted_table = std::mem::take(&mut frame.wants_table);
        match token.text.to_ascii_lowercase().as_str() {
            "(" => {
                let is_query = tokens.get(at + 1).is_some_and(|next| next.is("select") || next.is("with"));
                let is_table =
                    wanted_table && !follows(&["lateral"]) || frame.in_with && follows(&["as", "materialized"]);
                let start = (is_query && is_table).then_some(token.start + 1);
                let inner = Frame { start, in_from: wanted_table, wants_table: wanted_table, ..Frame::default() };
                outer.push(std::mem::replace(&mut frame, inner));
            }
            ")" => {
                let inner = std::mem::replace(&mut frame, outer.pop().unwrap_or_default());
                found.subqueries.extend(inner.start.map(|start| start..token.start));
            }
            "," => frame.wants_table = frame.in_from,
            "with" if at == 0 || follows(&["("]) => (frame.in_with, frame.in_from) = (true, false),
            // Neither `EXTRACT(… FROM …)` nor `IS DISTINCT FROM` begins a clause.
            "from" if frame.has_select && !follows(&["distinct"]) => (frame.in_from, frame.wants_table) = (true, true),
            "join" | "straight_join" => frame.wants_table = frame.in_from,
            "lateral" | "only" if wanted_table => frame.wants_table = true,
            "recursive" if frame.in_with => {}
            word if CLAUSES.contains(&word) && !tokens.get(at + 1).is_some_and(|next| next.is(".")) => {
                frame =
                    Frame { start: frame.start, has_select: frame.has_select || word == "select", ..Frame::default() };
            }
            _ if !is_name(token) => {}
            _ if frame.in_with && follows(&["with", "recursive", ","]) => {
                commons.push((Name::parse(token.text), token.start));
            }
            _ => {
                let path = path(&tokens, &mut at);
                let is_it = |(name, _): &&(Name, usize)| name.text.eq_ignore_ascii_case(&path.names[0].text);
                match commons.iter().rfind(is_it).filter(|_| path.names.len() == 1) {
                    Some(&(_, declared)) if wanted_table => {
                        for around in outer.iter_mut().chain([&mut frame]) {
                            around.start = around.start.filter(|&start| start <= declared);
                        }
                    }
                    _ if wanted_table => found.tables.push(path),
                    _ if path.names.len() > 1 => found.columns.push(path),
                    _ => {}
                }
            }
        }
        at += 1;
    }
    found.subqueries.sort_by_key(|range| range.start);
    Mentions { tokens, ..found }
}

fn is_name(token: &Token) -> bool {
    token.text.starts_with(|c: char| c.is_alphabetic() || "_\"`".contains(c))
}

/// Leaves `at` on the path's last token.
fn path(tokens: &[Token], at: &mut usize) -> Path {
    let first = *at;
    while tokens.get(*at + 1).is_some_and(|dot| dot.is(".")) && *at + 2 < tokens.len() {
        *at += 2;
    }
    let (own, end) = (&tokens[first..=*at], tokens[*at].range().end);
    Path {
        names: own.iter().step_by(2).map(|token| Name::parse(token.text)).collect(),
        range: own[0].start..end,
        second: own.get(2).map_or(end, |token| token.start),
        is_call: tokens.get(*at + 1).is_some_and(|next| next.is("(")),
    }
}
