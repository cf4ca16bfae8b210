//! Errors in the form that JavaScript's editors take.

use ontide_core::{Error, Span};

use crate::reply::Json;

pub(crate) fn one(error: &Error) -> Json {
    Cursor::default().diagnostic(error)
}

pub(crate) fn all(errors: &[Error]) -> Json {
    let mut cursor = Cursor::default();
    Json::list(errors.iter().map(|error| cursor.diagnostic(error)))
}

/// A place in a text. It moves from one span to the next, so that many warnings do not each count from the start.
#[derive(Default)]
pub(crate) struct Cursor<'a> {
    text: &'a str,
    byte: usize,
    /// In UTF-16 code units, as JavaScript counts.
    offset: usize,
    line_breaks: usize,
}

impl<'a> Cursor<'a> {
    fn diagnostic(&mut self, error: &'a Error) -> Json {
        Json::object(&[
            ("message", Json::text(error.message())),
            ("code", Json::text(&format!("{:?}", error.code()).to_ascii_lowercase())),
            ("file", Json::optional(error.span().map(|span| Json::text(span.document().name())))),
            ("range", Json::optional(error.span().map(|span| self.range(span)))),
            ("hint", Json::optional(error.hint().map(Json::text))),
        ])
    }

    pub fn range(&mut self, span: &'a Span) -> Json {
        let text = span.document().text();
        if !std::ptr::eq(self.text, text) {
            *self = Self { text, ..Self::default() };
        }
        Json::object(&[("start", self.position(span.range().start)), ("end", self.position(span.range().end))])
    }

    fn position(&mut self, byte: usize) -> Json {
        let (units, breaks) = measure(&self.text.as_bytes()[self.byte.min(byte)..self.byte.max(byte)]);
        (self.offset, self.line_breaks) = if byte < self.byte {
            (self.offset - units, self.line_breaks - breaks)
        } else {
            (self.offset + units, self.line_breaks + breaks)
        };
        self.byte = byte;
        let line = self.text[..byte].rfind('\n').map_or(0, |at| at + 1);
        Json::object(&[
            ("offset", Json::plain(self.offset)),
            ("line", Json::plain(self.line_breaks + 1)),
            ("column", Json::plain(measure(&self.text.as_bytes()[line..byte]).0 + 1)),
        ])
    }
}

/// The UTF-16 code units and the line breaks of some UTF-8.
fn measure(bytes: &[u8]) -> (usize, usize) {
    let (mut units, mut breaks) = (0, 0);
    for &byte in bytes {
        units += usize::from(byte & 0xC0 != 0x80) + usize::from(byte >= 0xF0);
        breaks += usize::from(byte == b'\n');
    }
    (units, breaks)
}
