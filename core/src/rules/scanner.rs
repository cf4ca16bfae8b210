//! The words that rules and interval facts share: names, constants, prefixes and amounts of time.

use oxrdf::vocab::xsd;
use oxrdf::{Literal, LiteralRef, NamedNode, NamedNodeRef, Term, TermRef};

use super::SYMBOL;
use crate::mapping::Prefixes;
use crate::time::MAX_INSTANT;
use crate::{Document, Error, ErrorCode, Result, Span};

/// A constant, which borrows its text where it can.
pub(super) enum Constant<'a> {
    Borrowed(TermRef<'a>),
    Owned(Term),
}

impl Constant<'_> {
    pub fn as_ref(&self) -> TermRef<'_> {
        match self {
            Self::Borrowed(term) => *term,
            Self::Owned(term) => term.as_ref(),
        }
    }
}

pub(super) struct Scanner<'a> {
    document: &'a Document,
    text: &'a str,
    pub at: usize,
    pub prefixes: Prefixes,
    code: ErrorCode,
}

impl<'a> Scanner<'a> {
    pub fn new(document: &'a Document, prefixes: Prefixes, code: ErrorCode) -> Self {
        Self { document, text: document.text(), at: 0, prefixes, code }
    }

    pub fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    pub fn byte(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    /// `test` must give one answer for all bytes outside ASCII.
    pub fn take_while(&mut self, test: impl Fn(u8) -> bool) -> &'a str {
        let start = self.at;
        while self.byte().is_some_and(&test) {
            self.at += 1;
        }
        &self.text[start..self.at]
    }

    /// Skips spaces and a comment, but not the end of the line.
    pub fn skip_spaces(&mut self) {
        self.take_while(|byte| matches!(byte, b' ' | b'\t' | b'\r'));
        if self.byte() == Some(b'#') {
            self.take_while(|byte| byte != b'\n');
        }
    }

    pub fn skip_lines(&mut self) {
        self.skip_spaces();
        while self.eat("\n") {
            self.skip_spaces();
        }
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let found = self.text.as_bytes()[self.at..].starts_with(text.as_bytes());
        self.at += if found { text.len() } else { 0 };
        found
    }

    /// Takes a text if it comes next on this line or a later one, and otherwise stays.
    pub fn eat_later(&mut self, text: &str) -> bool {
        let start = self.at;
        self.skip_lines();
        self.eat(text) || {
            self.at = start;
            false
        }
    }

    pub fn since(&self, start: usize) -> Span {
        self.document.span(start..self.at)
    }

    #[cold]
    pub fn error(&self, start: usize, message: impl Into<String>) -> Error {
        Error::new(self.code, message).at(&self.since(start))
    }

    #[cold]
    pub fn expected(&mut self, what: &str) -> Error {
        self.skip_spaces();
        let start = self.at;
        let found = match self.take_while(|byte| !byte.is_ascii_whitespace()) {
            "" if self.byte().is_none() => "the end of the file".to_owned(),
            "" => "the end of the line".to_owned(),
            found => format!("`{}`", found.chars().take(30).collect::<String>()),
        };
        self.error(start, format!("expected {what}, but found {found}"))
    }

    /// Takes a `PREFIX` or `@prefix` line if one comes next.
    pub fn declaration(&mut self) -> Result<bool> {
        let rest = self.rest().strip_prefix('@').unwrap_or(self.rest()).as_bytes();
        if !rest.get(..7).is_some_and(|word| word[..6].eq_ignore_ascii_case(b"prefix") && b" \t".contains(&word[6])) {
            return Ok(false);
        }
        // A predicate may be called so too.
        if matches!(rest[6..].trim_ascii_start(), [b'.', ..] | [b':', b'-', ..]) {
            return Ok(false);
        }
        self.take_while(|byte| !byte.is_ascii_whitespace());
        self.skip_spaces();
        let prefix = self.take_while(|byte| is_word(byte) || byte == b'-' || byte == b'.');
        if !self.eat(":") || !self.eat_later("<") {
            return Err(self.expected("a prefix and its IRI").with_hint("write `PREFIX ex: <http://example.org/>`"));
        }
        let namespace = self.iri()?.as_str().to_owned();
        self.prefixes.insert(prefix.to_owned(), namespace);
        self.eat_later(".");
        Ok(true)
    }

    /// What follows a `<`.
    fn iri(&mut self) -> Result<NamedNodeRef<'a>> {
        let start = self.at - 1;
        let text = self.take_while(|byte| byte != b'>' && byte != b'\n');
        if !self.eat(">") {
            return Err(self.error(start, "this IRI has no closing `>`"));
        }
        NamedNodeRef::new(text).map_err(|cause| self.error(start, format!("this is not a valid IRI: {cause}")))
    }

    /// A bare or prefixed name. It may hold `.` and `:`, but not the `.` or `:-` of a rule.
    pub fn name(&mut self) -> &'a str {
        let start = self.at;
        let bytes = self.text.as_bytes();
        while let Some(byte) = self.byte() {
            let next = bytes.get(self.at + 1).copied().unwrap_or(b' ');
            let continues = match byte {
                b':' => next != b'-',
                b'.' | b'#' => self.at > start && is_word(next) && self.text[start..self.at].contains(':'),
                b'-' | b'/' | b'%' | b'~' => self.at > start,
                _ => is_word(byte),
            };
            if !continues {
                break;
            }
            self.at += 1;
        }
        &self.text[start..self.at]
    }

    /// The text of a predicate, for [`Self::predicate`].
    pub fn predicate_text(&mut self) -> &'a str {
        let start = self.at;
        if !self.eat("<") {
            return self.name();
        }
        self.take_while(|byte| byte != b'>' && byte != b'\n');
        self.eat(">");
        &self.text[start..self.at]
    }

    /// The predicate whose text has just been taken.
    pub fn predicate(&mut self, text: &str) -> Result<NamedNode> {
        if text.starts_with('<') {
            self.at -= text.len() - 1;
            return self.iri().map(NamedNode::from);
        } else if text.is_empty() || text.starts_with(|c: char| c.is_ascii_digit()) {
            self.at -= text.len();
            return Err(self.expected("a predicate"));
        }
        Ok(self.expand(text)?.unwrap_or_else(|| NamedNode::new_unchecked(format!("{SYMBOL}{text}"))))
    }

    /// The IRI of the name that has just been taken, if its prefix is declared.
    fn expand(&self, name: &str) -> Result<Option<NamedNode>> {
        let split = if self.prefixes.is_empty() { None } else { name.split_once(':') };
        let Some((namespace, local)) = split.and_then(|(prefix, local)| Some((self.prefixes.get(prefix)?, local)))
        else {
            return Ok(None);
        };
        let iri = [namespace, local].concat();
        if local.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-./".contains(&byte)) {
            return Ok(Some(NamedNode::new_unchecked(iri)));
        }
        let invalid = |cause| self.error(self.at - name.len(), format!("this is not a valid IRI: {cause}"));
        NamedNode::new(iri).map(Some).map_err(invalid)
    }

    /// A constant between the parentheses of an atom, where a bare word may hold almost anything.
    pub fn constant(&mut self) -> Result<Constant<'a>> {
        if self.eat("<") {
            return self.iri().map(|iri| Constant::Borrowed(iri.into()));
        } else if let Some(quote @ (b'"' | b'\'')) = self.byte() {
            return self.string(quote);
        }
        let word = self.take_while(|byte| byte > b' ' && !matches!(byte, b',' | b'(' | b')' | b'"' | b'<' | b'>'));
        self.word(word)
    }

    /// The number, boolean, prefixed name or symbol that has just been taken.
    pub fn word(&mut self, word: &'a str) -> Result<Constant<'a>> {
        let datatype = match word.as_bytes().first() {
            None => return Err(self.expected("a variable or a constant")),
            Some(b'0'..=b'9' | b'+' | b'-' | b'.') if number_length(word) == word.len() => {
                crate::rdf::number_type(word)
            }
            _ if word == "true" || word == "false" => xsd::BOOLEAN,
            _ => match self.expand(word)? {
                Some(iri) => return Ok(Constant::Owned(iri.into())),
                None => NamedNodeRef::new_unchecked(SYMBOL),
            },
        };
        Ok(Constant::Borrowed(LiteralRef::new_typed_literal(word, datatype).into()))
    }

    fn string(&mut self, quote: u8) -> Result<Constant<'a>> {
        let (start, mut value) = (self.at, String::new());
        self.at += 1;
        loop {
            value.push_str(self.take_while(|byte| byte != quote && byte != b'\\' && byte != b'\n'));
            if self.byte() == Some(quote) {
                self.at += 1;
                break;
            } else if !self.eat("\\") {
                return Err(self.error(start, "this string is not closed on its line"));
            }
            value.push(self.escape().ok_or_else(|| self.error(self.at - 1, "this is not an escape"))?);
        }
        let start = self.at;
        let literal = if self.eat("@") {
            let tag = self.take_while(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
            Literal::new_language_tagged_literal(value, tag)
                .map_err(|_| self.error(start, "this is not a language tag"))?
        } else if self.eat("^^") {
            let name = self.predicate_text();
            let datatype = self.predicate(name)?;
            match (datatype.as_str().starts_with(SYMBOL) && !name.starts_with('<'), name.strip_prefix("xsd:")) {
                (false, _) => Literal::new_typed_literal(value, datatype),
                (true, Some(local)) => Literal::new_typed_literal(
                    value,
                    NamedNode::new_unchecked(format!("http://www.w3.org/2001/XMLSchema#{local}")),
                ),
                (true, None) => return Err(self.error(start, "the prefix of this datatype is not declared")),
            }
        } else {
            Literal::new_simple_literal(value)
        };
        Ok(Constant::Owned(literal.into()))
    }

    fn escape(&mut self) -> Option<char> {
        let (character, length) = match self.byte()? {
            letter @ (b'u' | b'U') => {
                let digits = self.rest().get(1..if letter == b'u' { 5 } else { 9 })?;
                (char::from_u32(u32::from_str_radix(digits, 16).ok()?)?, digits.len() + 1)
            }
            letter => (char::from(b"\t\x08\n\r\x0c\"'\\"[b"tbnrf\"'\\".iter().position(|known| *known == letter)?]), 1),
        };
        self.at += length;
        Some(character)
    }

    /// The text of one bound of a range or interval.
    pub fn bound(&mut self) -> &'a str {
        self.take_while(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'-' | b'.' | b':'))
    }
}

/// Whether a byte is part of a letter, a digit or `_`.
pub(super) fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii()
}

/// The length of the number in Turtle's syntax that a text begins with, or 0.
pub(super) fn number_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let digits = |from: usize| from + bytes.iter().skip(from).take_while(|byte| byte.is_ascii_digit()).count();
    let sign = |at: usize| at + usize::from(matches!(bytes.get(at), Some(b'+' | b'-')));
    let mut end = digits(sign(0));
    if bytes.get(end) == Some(&b'.') && digits(end + 1) > end + 1 {
        end = digits(end + 1);
    }
    if end == sign(0) {
        return 0;
    }
    let exponent = sign(end + 1);
    if matches!(bytes.get(end), Some(b'e' | b'E')) && digits(exponent) > exponent { digits(exponent) } else { end }
}

#[derive(PartialEq)]
pub(super) enum BadAmount {
    Malformed,
    TooFine,
    TooLarge,
}

impl BadAmount {
    pub fn explain(&self, otherwise: &'static str) -> &'static str {
        match self {
            Self::Malformed => otherwise,
            Self::TooFine => "time is exact only to a millionth of a second or unit",
            Self::TooLarge => {
                "this lies beyond the time line, which reaches about 288 billion seconds or units each way"
            }
        }
    }
}

/// A decimal number of units, in millionths.
pub(super) fn millionths(text: &str, unit: i64) -> Result<i64, BadAmount> {
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (whole, fraction) = digits.split_at(digits.bytes().position(|byte| byte == b'.').unwrap_or(digits.len()));
    let fraction = fraction.get(1..).unwrap_or("");
    if whole.len() + fraction.len() == 0 || !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
        return Err(BadAmount::Malformed);
    }
    let (whole, fraction) = (whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
    if whole.len() > 15 || fraction.len() > 9 {
        return Err(if whole.len() > 15 { BadAmount::TooLarge } else { BadAmount::TooFine });
    }
    let value = |digits: &str| digits.bytes().fold(0, |value, digit| value * 10 + i64::from(digit - b'0'));
    let (part, scale) = (i128::from(value(fraction)) * i128::from(unit), 10_i128.pow(fraction.len() as u32));
    let part = if part == 0 {
        0
    } else if part % scale == 0 {
        (part / scale) as i64
    } else {
        return Err(BadAmount::TooFine);
    };
    let amount =
        value(whole).checked_mul(unit).map(|whole| whole.saturating_add(part)).filter(|amount| *amount <= MAX_INSTANT);
    amount.map(|amount| if text.starts_with('-') { -amount } else { amount }).ok_or(BadAmount::TooLarge)
}
