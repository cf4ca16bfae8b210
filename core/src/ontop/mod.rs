//! The inputs and tools that come from Ontop. The npm package goes without them.

mod constraints;
pub(crate) mod lens;
mod metadata;
pub(crate) mod rules;

use serde::Deserialize;
use serde_json::value::RawValue;

pub use self::metadata::{read_metadata, write_metadata};
pub use crate::mapping::convert::{convert, prettify, upgrade};
use crate::mapping::{Tables, constrain};
use crate::schema::Name;
use crate::specification::Findings;
use crate::{Document, Error, ErrorCode, Result, Span};

#[derive(Clone, Debug, Default)]
pub struct Inputs {
    pub lenses: Option<Document>,
    /// Makes a warning of each lens that is not valid.
    pub skip_invalid_lenses: bool,
    /// Keys and foreign keys, one a line.
    pub constraints: Option<Document>,
    /// A description of the tables. Its keys are added to the schema's.
    pub metadata: Option<Document>,
    /// Each is an `INSERT … WHERE`.
    pub rules: Vec<Document>,
}

/// What a user promises of some columns of a table.
pub(crate) struct Constraint {
    /// `None` if its faults are reported elsewhere.
    pub span: Option<Span>,
    pub columns: Columns,
    pub promise: Promise,
}

#[derive(Clone)]
pub(crate) struct Columns {
    pub table: Vec<Name>,
    pub names: Vec<Name>,
}

pub(crate) enum Promise {
    Unique,
    NotNull,
    References(Columns),
}

impl Inputs {
    /// Adds all the declared keys to the tables.
    pub(crate) fn constrain(&self, sources: &mut [Tables<'_>], findings: &mut Findings) -> Result<()> {
        let mut all =
            self.constraints.as_ref().map_or(Vec::new(), |file| constraints::read(file, &mut findings.warnings));
        if let Some(file) = &self.metadata {
            all.extend(findings.recover(metadata::constraints(file))?.unwrap_or_default());
        }
        if let Some((file, first)) = self.lenses.as_ref().zip(sources.first()) {
            let lenses = lens::read(file, &mut Vec::new(), &mut Vec::new()).unwrap_or_default();
            all.extend(lens::constraints_of_tables(&lenses, first.dialect));
        }
        constrain(sources, &all, findings)
    }
}

fn names(written: &[String]) -> Vec<Name> {
    written.iter().map(|name| Name::parse(name.trim())).collect()
}

/// The entries of a file of the form `{"relations": […]}`, each with its place.
fn relations(document: &Document) -> Result<Vec<Span>> {
    #[derive(Deserialize)]
    struct File<'a> {
        #[serde(borrow)]
        relations: Vec<&'a RawValue>,
    }
    let (text, whole) = (document.text(), document.span(0..document.text().len()));
    let place = |entry: &RawValue| {
        let start = entry.get().as_ptr() as usize - text.as_ptr() as usize;
        document.span(start..start + entry.get().len())
    };
    Ok(serde_json::from_str::<File>(text)
        .map_err(|error| json_error(&error, &whole))?
        .relations
        .into_iter()
        .map(place)
        .collect())
}

fn from_json<T: for<'a> Deserialize<'a>>(span: &Span) -> Result<T> {
    serde_json::from_str(span.text()).map_err(|error| json_error(&error, span))
}

fn json_error(error: &serde_json::Error, span: &Span) -> Error {
    let lines: usize = span.text().split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
    let at = span.range().start + lines + error.column().saturating_sub(1);
    let cause = error.to_string();
    let cause = cause.rsplit_once(" at line ").map_or(&*cause, |(cause, _)| cause);
    Error::new(ErrorCode::Schema, format!("invalid JSON: {cause}")).at(&span.document().span(at..at + 1))
}
