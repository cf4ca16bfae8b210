//! Splits an SQL script into statements of tokens. It accepts any text, since dumps hold much that is not SQL.

use std::ops::Range;

use crate::sql::Dialect;

#[derive(Clone, Debug)]
pub(crate) struct Token<'a> {
    /// With its quotes, if it has any.
    pub text: &'a str,
    pub start: usize,
}

impl Token<'_> {
    pub fn is(&self, word: &str) -> bool {
        self.text.eq_ignore_ascii_case(word)
    }

    pub fn range(&self) -> Range<usize> {
        self.start..self.start + self.text.len()
    }
}

pub(crate) struct Statements<'a> {
    text: &'a str,
    at: usize,
    dialect: Dialect,
}

impl<'a> Statements<'a> {
    pub fn new(text: &'a str, dialect: Dialect) -> Self {
        Self { text, at: 0, dialect }
    }

    /// The next token, or the position of a quote or comment that never ends.
    fn token(&mut self) -> Option<Result<Token<'a>, usize>> {
        loop {
            let rest = self.text[self.at..].trim_start();
            let start = self.text.len() - rest.len();
            let first = rest.chars().next()?;
            let is_word = |c: char| c.is_alphanumeric() || c == '_' || c == '$' || !c.is_ascii() && !c.is_whitespace();
            let is_mysql = self.dialect == Dialect::MySql;
            // A dump of MySQL puts its views into comments that the server runs.
            if let Some(inner) = rest.strip_prefix("/*!").or_else(|| rest.strip_prefix("*/")).filter(|_| is_mysql) {
                self.at = self.text.len() - inner.trim_start_matches(|c: char| c.is_ascii_digit()).len();
                continue;
            }
            let line_comment = rest.starts_with("--") || first == '\\' || is_mysql && first == '#';
            let length = match first {
                _ if line_comment => Some(rest.find('\n').unwrap_or(rest.len())),
                _ if rest.starts_with("/*") => rest[2..].find("*/").map(|end| end + 4),
                '\'' | '"' | '`' => quoted(rest, is_mysql && first != '`'),
                'e' | 'E' if rest[1..].starts_with('\'') => quoted(&rest[1..], true).map(|length| length + 1),
                '[' if self.dialect == Dialect::Sqlite => rest.find(']').map(|end| end + 1),
                '$' if !is_mysql => dollar_quoted(rest),
                _ if is_word(first) => Some(rest.find(|c| !is_word(c)).unwrap_or(rest.len())),
                _ => Some(1),
            };
            let Some(length) = length else {
                self.at = self.text.len();
                return Some(Err(start));
            };
            self.at = start + length;
            if !line_comment && !rest.starts_with("/*") {
                return Some(Ok(Token { text: &rest[..length], start }));
            }
        }
    }
}

impl<'a> Iterator for Statements<'a> {
    type Item = Result<Vec<Token<'a>>, usize>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut tokens: Vec<Token> = Vec::new();
        while let Some(token) = self.token() {
            match token {
                Err(at) => return Some(Err(at)),
                // Routines follow, up to the line that restores the semicolon.
                Ok(token) if tokens.is_empty() && token.is("delimiter") => {
                    self.at = token.start;
                    for line in self.text[token.start..].split_inclusive('\n') {
                        self.at += line.len();
                        if line.trim().eq_ignore_ascii_case("delimiter ;") {
                            break;
                        }
                    }
                }
                Ok(token) if !token.is(";") => tokens.push(token),
                Ok(_) if tokens.is_empty() => {}
                Ok(_) => break,
            }
        }
        if tokens.first()?.is("copy") && tokens.iter().any(|token| token.is("stdin")) {
            self.at = self.text[self.at..].find("\n\\.").map_or(self.text.len(), |end| self.at + end + 1);
        }
        Some(Ok(tokens))
    }
}

fn quoted(text: &str, backslashes: bool) -> Option<usize> {
    let bytes = text.as_bytes();
    let mut at = 1;
    loop {
        match *bytes.get(at)? {
            b'\\' if backslashes => at += 2,
            byte if byte != bytes[0] => at += 1,
            _ if bytes.get(at + 1) == Some(&bytes[0]) => at += 2,
            _ => return Some(at + 1),
        }
    }
}

fn dollar_quoted(text: &str) -> Option<usize> {
    let name = text[1..].bytes().take_while(|byte| byte.is_ascii_alphanumeric() || *byte == b'_').count();
    if !text[1 + name..].starts_with('$') {
        return Some(1 + name);
    }
    let (tag, body) = text.split_at(name + 2);
    body.find(tag).map(|end| end + 2 * tag.len())
}

/// Reads the tokens of one statement, or of a part of it, from the front.
#[derive(Clone, Copy)]
pub(super) struct Cursor<'t, 'a>(pub &'t [Token<'a>]);

impl<'t, 'a> Cursor<'t, 'a> {
    pub fn at(&self, words: &str) -> bool {
        words.split(' ').enumerate().all(|(i, word)| self.0.get(i).is_some_and(|token| token.is(word)))
    }

    /// Takes these words, which are separated by spaces, if they come next.
    pub fn eat(&mut self, words: &str) -> bool {
        let found = self.at(words);
        if found {
            self.0 = &self.0[words.split(' ').count()..];
        }
        found
    }

    pub fn eat_any(&mut self, choices: &[&str]) -> bool {
        choices.iter().any(|words| self.eat(words))
    }

    /// Takes one token, or a whole group in parentheses.
    pub fn take(&mut self) -> Option<&'t [Token<'a>]> {
        let mut depth = 0_isize;
        let last = self.0.iter().position(|token| {
            depth += isize::from(token.is("(")) - isize::from(token.is(")"));
            depth <= 0
        })?;
        let (taken, rest) = self.0.split_at(last + 1);
        self.0 = rest;
        Some(taken)
    }

    /// Whether these words come later, outside all parentheses.
    pub fn has(mut self, words: &str) -> bool {
        while !self.at(words) {
            if self.take().is_none() {
                return false;
            }
        }
        true
    }

    /// Takes a list in parentheses.
    pub fn list(&mut self) -> Option<Vec<Self>> {
        let group = if self.at("(") { self.take()? } else { return None };
        Some(Self(&group[1..group.len() - 1]).split())
    }

    /// The parts between commas.
    pub fn split(mut self) -> Vec<Self> {
        let mut parts = Vec::new();
        while !self.0.is_empty() {
            let all = self.0;
            while !self.at(",") && self.take().is_some() {}
            parts.push(Self(&all[..all.len() - self.0.len()]));
            if !self.eat(",") {
                break;
            }
        }
        parts
    }
}
