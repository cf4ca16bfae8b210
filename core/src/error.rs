//! Errors as data: a cause, a place and a hint. The terminal and the editor both draw from them.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// An input's text, under the name that messages call it by.
#[derive(Clone, PartialEq, Eq)]
pub struct Document {
    name: Arc<str>,
    text: Arc<str>,
}

impl Document {
    pub fn new(name: &str, text: &str) -> Self {
        Self { name: name.into(), text: text.strip_prefix('\u{feff}').unwrap_or(text).into() }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// The span of a range of bytes, drawn in to the text and to whole characters.
    pub fn span(&self, range: Range<usize>) -> Span {
        let boundary = |at: usize| (0..=at.min(self.text.len())).rfind(|&i| self.text.is_char_boundary(i)).unwrap_or(0);
        Span { document: self.clone(), range: boundary(range.start)..boundary(range.end.max(range.start)) }
    }

    /// The span of the character at a line and column, both counted from 1.
    pub fn span_at(&self, line: usize, column: usize) -> Span {
        let start: usize = self.text.split_inclusive('\n').take(line.saturating_sub(1)).map(str::len).sum();
        let offset: usize = self.text[start..].chars().take(column.saturating_sub(1)).map(char::len_utf8).sum();
        let width = self.text[start + offset..].chars().next().map_or(0, char::len_utf8);
        self.span(start + offset..start + offset + width)
    }
}

impl fmt::Debug for Document {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

/// A piece of a document.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Span {
    document: Document,
    range: Range<usize>,
}

impl Span {
    pub fn document(&self) -> &Document {
        &self.document
    }

    pub fn range(&self) -> Range<usize> {
        self.range.clone()
    }

    pub fn text(&self) -> &str {
        &self.document.text[self.range()]
    }

    /// The line and column of the span's start, both counted from 1.
    pub fn position(&self) -> (usize, usize) {
        let before = &self.document.text[..self.range.start];
        let line_start = before.rfind('\n').map_or(0, |at| at + 1);
        (before.matches('\n').count() + 1, before[line_start..].chars().count() + 1)
    }

    fn underline(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const CONTEXT: usize = 100;
        let (line, column) = self.position();
        let text = self.document.text.lines().nth(line - 1).unwrap_or("");
        let skipped = (column - 1).saturating_sub(CONTEXT);
        let shown: String =
            text.chars().skip(skipped).take(2 * CONTEXT).map(|c| if c.is_control() { ' ' } else { c }).collect();
        let indent = " ".repeat(column - 1 - skipped);
        let marks = "^".repeat(self.text().lines().next().map_or(0, |first| first.chars().count()).clamp(1, CONTEXT));
        let margin = " ".repeat(line.to_string().len());
        write!(f, "\n{margin}--> {}:{line}:{column}", self.document.name)?;
        write!(f, "\n{line} | {}\n{margin} | {indent}{marks}", shown.trim_end())?;
        // The quoted line cannot show it.
        if self.text().contains('\u{a0}') && !self.text().contains(' ') {
            f.write_str(" this has a no-break space, as text copied from a web page may")?;
        }
        Ok(())
    }
}

/// What was at fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorCode {
    Mapping,
    Ontology,
    Rule,
    Query,
    Schema,
    /// A row that gives an invalid term, or a value that does not fit its column's type.
    Data,
    /// A database that cannot be reached or that refuses a statement.
    Source,
    /// A flag, a configuration file, or a file that cannot be read or written.
    Setting,
    /// Valid input that Ontide does not handle.
    Unsupported,
    /// A fault in Ontide itself.
    Internal,
}

/// A failure, or a warning where it is reported beside a result.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    code: ErrorCode,
    message: String,
    span: Option<Span>,
    hint: Option<String>,
    is_passing: bool,
}

impl Error {
    pub fn new(code: ErrorCode, message: impl Into<String>) -> Self {
        Self(Box::new(Details { code, message: message.into(), span: None, hint: None, is_passing: false }))
    }

    /// Refuses a feature by name.
    pub fn unsupported(feature: impl fmt::Display) -> Self {
        Self::new(ErrorCode::Unsupported, format!("{feature} is not supported"))
    }

    /// Gives the error a place, unless it already has a more exact one.
    #[must_use]
    pub fn at(mut self, span: &Span) -> Self {
        self.0.span.get_or_insert_with(|| span.clone());
        self
    }

    #[must_use]
    pub fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }

    /// Hints at the candidate that is spelled most like `name`. If none is close, an earlier hint stays.
    #[must_use]
    pub fn with_nearest<'a>(self, name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Self {
        let name = name.to_lowercase();
        let (length, most) = (name.chars().count(), name.chars().count().div_ceil(3));
        let nearest = candidates
            .into_iter()
            .filter(|candidate| candidate.chars().count().abs_diff(length) <= most)
            .map(|candidate| (strsim::damerau_levenshtein(&name, &candidate.to_lowercase()), candidate))
            .filter(|(distance, _)| *distance <= most)
            .min();
        match nearest {
            Some((_, candidate)) => self.with_hint(format!("did you mean `{candidate}`?")),
            None => self,
        }
    }

    /// Says before the message what it is about.
    #[must_use]
    pub fn within(mut self, subject: &str) -> Self {
        self.0.message = format!("{subject}: {}", self.0.message);
        self
    }

    /// Marks a fault that a fresh start may cure, such as a lost connection or a changed schema.
    #[must_use]
    pub fn passing(mut self) -> Self {
        self.0.is_passing = true;
        self
    }

    pub fn is_passing(&self) -> bool {
        self.0.is_passing
    }

    pub fn code(&self) -> ErrorCode {
        self.0.code
    }

    pub fn message(&self) -> &str {
        &self.0.message
    }

    pub fn span(&self) -> Option<&Span> {
        self.0.span.as_ref()
    }

    pub fn hint(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())?;
        if let Some(span) = self.span() {
            span.underline(f)?;
        }
        match self.hint() {
            Some(hint) => write!(f, "\nhint: {hint}"),
            None => Ok(()),
        }
    }
}

impl std::error::Error for Error {}
