//! Delimited text as records of fields.
//!
//! The `csv` crate would take the rest of a file for one field after a stray quote, and does not see a quote that
//! follows a space. Both are common in files that people have edited.

use std::borrow::Cow;

use super::line_ends;

#[derive(Clone, Default)]
pub(super) struct Record<'a> {
    /// Without the spaces around them, and without their quotes.
    pub fields: Vec<Cow<'a, str>>,
    /// Where it begins, from 1.
    pub line: usize,
    /// Whether a line end follows it.
    pub is_ended: bool,
}

/// A quote that opens a field on a line, and is not closed at the end of a field.
#[derive(Debug)]
pub(super) struct OpenQuote {
    pub line: usize,
    /// Whether more text could close it.
    pub reaches_end: bool,
}

#[derive(Clone)]
pub(super) struct Records<'a> {
    rest: &'a str,
    line: usize,
    delimiter: u8,
    has_quotes: bool,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, delimiter: u8, has_quotes: bool) -> Self {
        Self { rest: text, line: 1, delimiter, has_quotes }
    }

    /// Goes on to a line, whatever those before it hold.
    pub fn skip_to(&mut self, line: usize) {
        while self.line < line && !self.rest.is_empty() {
            self.rest = &self.rest[self.rest.find(['\n', '\r']).unwrap_or(self.rest.len())..];
            self.end_line();
        }
    }

    /// Reads the next record that has something in it, and says whether there was one.
    pub fn read(&mut self, record: &mut Record<'a>) -> Result<bool, OpenQuote> {
        while !self.rest.is_empty() {
            record.fields.clear();
            record.line = self.line;
            loop {
                record.fields.push(self.field()?);
                if self.rest.as_bytes().first() != Some(&self.delimiter) {
                    break;
                }
                self.rest = &self.rest[1..];
            }
            record.is_ended = self.end_line();
            if record.fields.iter().any(|field| !field.is_empty()) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn count(mut self) -> Result<usize, OpenQuote> {
        let (mut record, mut count) = (Record::default(), 0);
        while self.read(&mut record)? {
            count += 1;
        }
        Ok(count)
    }

    fn end_line(&mut self) -> bool {
        let after = self.rest.strip_prefix("\r\n").or_else(|| self.rest.strip_prefix(['\n', '\r']));
        after.map(|after| (self.rest, self.line) = (after, self.line + 1)).is_some()
    }

    /// The text up to the next delimiter or line end, and the text from there on.
    fn split(&self, text: &'a str) -> (&'a str, &'a str) {
        let is_end = |byte: u8| byte == self.delimiter || byte == b'\n' || byte == b'\r';
        text.split_at(text.bytes().position(is_end).unwrap_or(text.len()))
    }

    fn field(&mut self) -> Result<Cow<'a, str>, OpenQuote> {
        let (written, after) = self.split(self.rest);
        let is_tight = matches!(written.as_bytes(), [b'!'..=b'~', .., b'!'..=b'~'] | [b'!'..=b'~'] | []);
        let plain = if is_tight { written } else { written.trim() };
        if self.has_quotes
            && plain.starts_with('"')
            && let Some(field) = self.quoted(&self.rest.trim_start()[1..])?
        {
            return Ok(field);
        }
        self.rest = after;
        Ok(plain.into())
    }

    /// `None` for a field that only begins with something in quotes, such as `"Big" Jim`.
    fn quoted(&mut self, text: &'a str) -> Result<Option<Cow<'a, str>>, OpenQuote> {
        let (mut end, mut has_doubled) = (0, false);
        loop {
            end += text[end..].find('"').ok_or(OpenQuote { line: self.line, reaches_end: true })?;
            if !text[end + 1..].starts_with('"') {
                break;
            }
            (end, has_doubled) = (end + 2, true);
        }
        let (mut field, (trailing, after)) = (Cow::from(&text[..end]), self.split(&text[end + 1..]));
        let lines = line_ends(field.as_bytes());
        if !trailing.trim().is_empty() {
            return if lines == 0 { Ok(None) } else { Err(OpenQuote { line: self.line, reaches_end: false }) };
        }
        if has_doubled {
            field = field.replace("\"\"", "\"").into();
        }
        if lines > 0 {
            field = field.replace("\r\n", "\n").into();
        }
        (self.rest, self.line) = (after, self.line + lines);
        Ok(Some(field))
    }
}
