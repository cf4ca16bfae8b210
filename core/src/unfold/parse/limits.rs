//! Refusing a query before it can exhaust the stack, which in WebAssembly is one megabyte.
//!
//! The parser turns each chain into a tree as deep as the chain is long, so length counts like nesting.

use super::tokens::Token;
use crate::{Document, Error, ErrorCode, Result};

const MAX_NESTING: usize = 128;
const BUDGET: usize = 2200;
/// What a bracket, a triple pattern, an `OPTIONAL`, a `BIND` or an arithmetic operator costs. Each nests the plan.
const STEP: usize = 8;
/// What a `UNION`, `||`, `&&` or selected variable costs. The compiler does not recurse over these.
const LINK: usize = 1;

pub(super) const MAX_STEPS: usize = BUDGET / STEP;

/// The parser reads the operand of each of these twice, so its time doubles with each that nests.
const READ_TWICE: &str = "! REGEX REPLACE SUBSTR GROUP_CONCAT";
const MAX_READ_TWICE: usize = 14;

/// What is known of an open bracket.
#[derive(Clone, Copy, Default)]
struct Level {
    /// The cost of the chain in it so far.
    own: usize,
    /// The highest cost of a bracket in it.
    inner: usize,
    read_twice: usize,
    /// Whether it holds the rows of `VALUES` or a template, which are lists.
    is_list: bool,
}

pub(super) fn check(document: &Document, tokens: &[Token<'_>]) -> Result<()> {
    let (mut outer, mut level) = (Vec::<Level>::new(), Level::default());
    let (mut list_follows, mut describes, mut read_twice) = (false, false, 0);
    for (at, token) in tokens.iter().enumerate() {
        let follows = |words| at > 0 && tokens[at - 1].is(words);
        let in_parentheses = token.within.is_some_and(|open| tokens[open].is("("));
        level.own += match token.text {
            _ if level.is_list => 0,
            "||" | "&&" => LINK,
            "{" if follows("UNION") => LINK,
            "+" | "-" if follows("( , = != < > * / ||") => 0,
            "{" | "|" | "+" | "-" | "*" | "/" => STEP,
            "(" | "." | ";" | "," if !in_parentheses => STEP,
            _ if !describes && outer.is_empty() && token.text.starts_with(['?', '$']) => LINK,
            _ if describes && outer.is_empty() => STEP,
            _ => 0,
        };
        describes |= token.is("DESCRIBE");
        list_follows = (list_follows && !token.is("WHERE FROM")) || token.is("VALUES CONSTRUCT");
        read_twice += usize::from(token.is(READ_TWICE));
        match token.text {
            "{" | "(" | "[" => {
                let is_list = level.is_list || (token.is("{") && std::mem::take(&mut list_follows));
                outer.push(level);
                level = Level {
                    read_twice: level.read_twice + std::mem::take(&mut read_twice),
                    is_list,
                    ..Level::default()
                };
            }
            "}" | ")" | "]" => {
                let cost = STEP + level.own + level.inner;
                level = outer.pop().unwrap_or_default();
                level.inner = level.inner.max(cost);
            }
            _ if token.text.starts_with(['?', '$']) => read_twice = 0,
            _ => {}
        }
        let error = if outer.len() > MAX_NESTING {
            Error::new(ErrorCode::Query, format!("the query nests brackets more than {MAX_NESTING} deep"))
                .with_hint("flatten the groups or expressions here")
        } else if level.read_twice + read_twice > MAX_READ_TWICE {
            let message =
                format!("the query nests `!`, `REGEX`, `REPLACE` and `SUBSTR` more than {MAX_READ_TWICE} deep");
            Error::new(ErrorCode::Query, message).with_hint("give the inner part a name with `BIND`")
        } else if level.own + level.inner > BUDGET {
            too_long()
        } else {
            continue;
        };
        return Err(error.at(&document.span(token.start..token.end())));
    }
    Ok(())
}

pub(super) fn too_long() -> Error {
    Error::new(ErrorCode::Query, "the query is too long to compile").with_hint(format!(
        "a group takes about {} `UNION` branches or `||` operands, or {} other parts; `VALUES` and `IN` take any number",
        BUDGET / 1000 * 1000,
        MAX_STEPS / 50 * 50
    ))
}
