//! The records of a body in CSV or JSON Lines.

use std::collections::BTreeMap;

use axum::http::StatusCode;
use serde_json::value::RawValue;

use crate::serve::fault::{Fault, Outcome};

/// A column's name, and its value as text unless that is NULL.
pub(in crate::serve) type Field<'a> = (&'a str, Option<&'a str>);
type Take<'a> = &'a mut dyn FnMut(&[Field<'_>]) -> Outcome<()>;

#[derive(Clone, Copy)]
pub(in crate::serve) enum Syntax {
    Csv,
    JsonLines,
}

impl Syntax {
    pub fn of(media_type: &str) -> Outcome<Self> {
        match media_type {
            "text/csv" => Ok(Self::Csv),
            "application/jsonl" | "application/x-ndjson" | "application/x-jsonlines" => Ok(Self::JsonLines),
            _ => Err(Fault::new(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                "the body's `Content-Type` must be text/csv or application/jsonl",
            )),
        }
    }
}

/// Passes each record on. A fault names its line.
pub(in crate::serve) fn read(syntax: Syntax, body: &str, take: Take<'_>) -> Outcome<()> {
    match syntax {
        Syntax::Csv => read_csv(body, take),
        Syntax::JsonLines => {
            let mut lines = (1..).zip(body.lines()).filter(|(_, line)| !line.trim().is_empty());
            lines.try_for_each(|(number, line)| read_json(line, take).map_err(|fault| at_line(number, fault)))
        }
    }
}

fn read_csv(body: &str, take: Take<'_>) -> Outcome<()> {
    let mut reader = csv::ReaderBuilder::new().flexible(true).from_reader(body.as_bytes());
    let (names, mut record) = (reader.headers().map_err(Fault::bad_request)?.clone(), csv::StringRecord::new());
    while reader.read_record(&mut record).map_err(Fault::bad_request)? {
        let outcome = if record.len() == names.len() {
            let values = record.iter().map(|value| Some(value).filter(|value| !value.is_empty()));
            take(&names.iter().map(str::trim).zip(values).collect::<Vec<_>>())
        } else {
            Err(Fault::bad_request(format_args!("it has {} fields, and the header {}", record.len(), names.len())))
        };
        outcome.map_err(|fault| {
            // The reader's position lies before any line ends that it has yet to skip.
            let from = record.position().map_or(0, |position| position.byte() as usize);
            let start = body.len() - body[from..].trim_start_matches(['\r', '\n']).len();
            at_line(body[..start].matches('\n').count() + 1, fault)
        })?;
    }
    Ok(())
}

/// A number keeps its digits, and an array or an object is its text.
fn read_json(line: &str, take: Take<'_>) -> Outcome<()> {
    let invalid = |error: serde_json::Error| {
        let cause = error.to_string();
        Fault::bad_request(format_args!("it is not a JSON object: {}", cause.replace("at line 1 column", "at column")))
    };
    let object: BTreeMap<String, &RawValue> = serde_json::from_str(line).map_err(invalid)?;
    let text = |value: &&RawValue| match value.get() {
        "null" => Ok(None),
        quoted if quoted.starts_with('"') => serde_json::from_str(quoted).map(Some).map_err(invalid),
        other => Ok(Some(other.to_owned())),
    };
    let values: Vec<Option<String>> = object.values().map(text).collect::<Outcome<_>>()?;
    take(&object.keys().map(String::as_str).zip(values.iter().map(Option::as_deref)).collect::<Vec<_>>())
}

fn at_line(number: usize, fault: Fault) -> Fault {
    Fault::new(fault.status, format_args!("line {number}: {}", fault.message))
}
