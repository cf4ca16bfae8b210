//! OWL 2's [functional syntax](https://www.w3.org/TR/owl2-syntax/).

use ontide_core::{Error, Result};
use oxrdf::{Literal, NamedNode, Term};

use super::{Content, Item, MAX_DEPTH, Names, PLAIN_LITERAL, anonymous, cardinality, error};

pub(super) fn recognises(text: &str) -> bool {
    let start = after_blanks(text);
    let rest = ["Prefix", "Ontology"].iter().find_map(|word| start.strip_prefix(word));
    rest.is_some_and(|rest| after_blanks(rest).starts_with('('))
}

/// The parts of the ontology: its IRIs, imports, annotations and axioms.
pub(super) fn read(names: &mut Names<'_>) -> Result<Vec<Item>> {
    let document = names.document;
    let mut parser = Parser { text: document.text(), at: 0, names };
    while parser.eat("Prefix") {
        parser.expect("(")?;
        parser.skip();
        let prefix = parser.word().trim_end_matches(':').to_owned();
        parser.expect("=")?;
        parser.skip();
        let namespace = parser.iri()?.into_string();
        parser.names.prefixes.insert(prefix, namespace);
        parser.expect(")")?;
    }
    parser.expect("Ontology")?;
    let parts = parser.list(0)?;
    parser.skip();
    if parser.rest().is_empty() { Ok(parts) } else { Err(parser.expected("the end of the file")) }
}

fn after_blanks(text: &str) -> &str {
    let mut rest = text.trim_start();
    while rest.starts_with('#') {
        rest = rest.split_once(['\n', '\r']).map_or("", |(_, rest)| rest).trim_start();
    }
    rest
}

struct Parser<'a, 'n> {
    text: &'a str,
    at: usize,
    names: &'n mut Names<'a>,
}

impl<'a> Parser<'a, '_> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn skip(&mut self) {
        self.at = self.text.len() - after_blanks(self.rest()).len();
    }

    fn eat(&mut self, token: &str) -> bool {
        self.skip();
        let is_there = self.rest().starts_with(token);
        self.at += if is_there { token.len() } else { 0 };
        is_there
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    fn expected(&self, what: &str) -> Error {
        error(self.names.document, self.at..self.at + 1, format!("expected {what}"))
    }

    fn word(&mut self) -> &'a str {
        let (rest, mut escaped) = (self.rest(), false);
        let ends = |c: char| {
            let ends = !escaped && (c.is_whitespace() || "()=<>\"^#".contains(c));
            escaped = !escaped && c == '\\';
            ends
        };
        let word = &rest[..rest.find(ends).unwrap_or(rest.len())];
        self.at += word.len();
        word
    }

    fn list(&mut self, depth: usize) -> Result<Vec<Item>> {
        self.expect("(")?;
        let opening = self.at - 1..self.at;
        if depth > MAX_DEPTH {
            return Err(self.names.too_deep(opening));
        }
        let mut items = Vec::new();
        while !self.eat(")") {
            if self.rest().is_empty() {
                return Err(error(self.names.document, opening, "this `(` is never closed"));
            }
            let start = self.at;
            let content = self.content(depth)?;
            items.push(Item { place: start..self.at, content });
        }
        Ok(items)
    }

    fn content(&mut self, depth: usize) -> Result<Content> {
        let start = self.at;
        let term = match self.word() {
            "" if self.rest().starts_with('"') => self.literal()?,
            // The properties of `HasKey` are in parentheses with no name.
            "" if self.rest().starts_with('(') => return Ok(Content::Node(String::new(), self.list(depth + 1)?)),
            word if word.starts_with("_:") => anonymous(word),
            word if word.is_empty() || word.contains(':') => {
                self.at = start;
                self.iri()?.into()
            }
            word if word.bytes().all(|byte| byte.is_ascii_digit()) => cardinality(word),
            name => return Ok(Content::Node(name.to_owned(), self.list(depth + 1)?)),
        };
        Ok(Content::Term(term))
    }

    fn iri(&mut self) -> Result<NamedNode> {
        let start = self.at;
        let Some(inside) = self.rest().strip_prefix('<') else {
            let word = self.word();
            return if word.is_empty() {
                Err(self.expected("an IRI"))
            } else {
                self.names.abbreviated(word, start..self.at)
            };
        };
        let length = inside.find(['>', '\n']).filter(|&end| inside[end..].starts_with('>'));
        let length = length.ok_or_else(|| error(self.names.document, start..start + 1, "this `<` is never closed"))?;
        self.at += length + 2;
        self.names.iri(&inside[..length], start..self.at)
    }

    fn literal(&mut self) -> Result<Term> {
        let (start, mut value) = (self.at, String::new());
        let mut characters = self.rest()[1..].chars();
        loop {
            match characters.next() {
                Some('"') => break,
                Some('\\') if characters.as_str().starts_with(['"', '\\']) => value.extend(characters.next()),
                Some(character) => value.push(character),
                None => return Err(error(self.names.document, start..start + 1, "this string is never closed")),
            }
        }
        self.at = self.text.len() - characters.as_str().len();
        if !self.eat("^^") {
            let tag = if self.eat("@") { self.word() } else { "" };
            return self.names.tagged(&value, tag, start..self.at);
        }
        self.skip();
        let datatype = self.iri()?;
        if datatype == PLAIN_LITERAL {
            let (text, tag) = value.rsplit_once('@').unwrap_or((&value, ""));
            return self.names.tagged(text, tag, start..self.at);
        }
        Ok(Literal::new_typed_literal(value, datatype).into())
    }
}
