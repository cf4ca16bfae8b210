//! JSON and JSON Lines: an object is a row, and its members are the columns.

use std::fmt;
use std::sync::Arc;

use ontide_core::{Error, Result};
use rustc_hash::FxHashMap;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::{Format, UNENDED, line_ends};
use crate::loaded::{Kind, Options, Rows, shown};

struct Document {
    /// A JSON Pointer to the rows.
    pointer: Option<String>,
}

struct Lines;

pub(super) fn document(options: &mut Options) -> Result<Arc<dyn Format>> {
    Ok(Arc::new(Document { pointer: options.text("rows") }))
}

pub(super) fn lines(_: &mut Options) -> Result<Arc<dyn Format>> {
    Ok(Arc::new(Lines))
}

impl Format for Document {
    fn parse(&self, text: &str, _: bool, rows: &mut Rows) -> Result<()> {
        let mut table = Table::new(text, rows);
        // The usual file is read in one pass less.
        if let (None, Ok(items)) = (&self.pointer, serde_json::from_str::<Vec<&RawValue>>(text)) {
            return items.iter().try_for_each(|item| table.add(item.get()));
        }
        let values = values(text).map_err(|error| table.malformed(text, &error))?;
        if values.is_empty() {
            return Err(table.rows.fault(None, "it is empty"));
        }
        for &value in &values {
            let found = match &self.pointer {
                Some(pointer) => follow(value, pointer, table.rows)?,
                None if values.len() == 1 => only_list(value, table.rows)?,
                None => value,
            };
            items(found).into_iter().try_for_each(|item| table.add(item))?;
        }
        Ok(())
    }
}

impl Format for Lines {
    fn parse(&self, text: &str, is_growing: bool, rows: &mut Rows) -> Result<()> {
        let mut table = Table::new(text, rows);
        // An array, or objects that are spread over several lines.
        let first = text.trim_start().lines().next().unwrap_or_default();
        if (first.starts_with('[') || serde_json::from_str::<&RawValue>(first).is_err())
            && let Ok(values) = values(text)
            && (values.len() == 1 || !first.starts_with('['))
        {
            return values.into_iter().flat_map(items).try_for_each(|item| table.add(item));
        }
        for line in text.split_inclusive('\n').filter(|line| !line.trim().is_empty()) {
            // An object shows by itself that it is whole.
            if is_growing && !line.ends_with('\n') && members(line).is_err() {
                table.rows.warn(UNENDED);
            } else if let Err(fault) = table.add(line.trim()) {
                table.rows.reject(fault)?;
            }
        }
        Ok(())
    }
}

/// Turns pieces of one text into rows.
struct Table<'a, 'r> {
    text: &'a str,
    rows: &'r mut Rows,
    /// By their names, and by those names as they are written.
    columns: FxHashMap<String, usize>,
    written: FxHashMap<&'a str, usize>,
    /// An offset in the text, and its line.
    counted: (usize, usize),
}

impl<'a, 'r> Table<'a, 'r> {
    fn new(text: &'a str, rows: &'r mut Rows) -> Self {
        Self { text, rows, columns: FxHashMap::default(), written: FxHashMap::default(), counted: (0, 1) }
    }

    /// The line on which a piece begins. Pieces come in order.
    fn line(&mut self, piece: &str) -> usize {
        let (offset, (from, line)) = (piece.as_ptr().addr() - self.text.as_ptr().addr(), self.counted);
        self.counted = (offset.max(from), line + line_ends(&self.text.as_bytes()[from..offset.max(from)]));
        self.counted.1
    }

    /// Adds a value as a row, or fails and adds nothing. One that is no object goes into the column `value`.
    fn add(&mut self, value: &'a str) -> Result<()> {
        let members = match value.starts_with('{') {
            true => members(value),
            false => serde_json::from_str(value).map(|value: &RawValue| vec![("\"value\"", value.get())]),
        };
        let members = members.map_err(|error| self.malformed(value, &error))?;
        let mut cells = Vec::with_capacity(members.len());
        for (name, json) in members {
            let (kind, text) = match json.as_bytes()[0] {
                b'n' => (Kind::Absent, "".into()),
                b'"' => (Kind::String, string(json).map_err(|error| self.malformed(json, &error))?),
                b'{' | b'[' => (Kind::Nested, minified(json).into()),
                _ => (Kind::Literal, json.into()),
            };
            cells.push((self.column(name, value)?, kind, text));
        }
        cells.into_iter().for_each(|(column, kind, text)| self.rows.set(column, kind, &text));
        let line = self.line(value);
        self.rows.end_row(Some(line));
        Ok(())
    }

    fn column(&mut self, written: &'a str, object: &str) -> Result<usize> {
        if let Some(&column) = self.written.get(written) {
            return Ok(column);
        }
        let name = string(written).map_err(|error| self.malformed(object, &error))?.into_owned();
        let column = self.columns.get(&name).copied().map_or_else(|| self.rows.add_column(&name), Ok)?;
        self.columns.insert(name, column);
        self.written.insert(written, column);
        Ok(column)
    }

    /// The error of reading a piece.
    fn malformed(&mut self, piece: &str, error: &serde_json::Error) -> Error {
        let cause = error.to_string();
        let cause = cause.split(" at line ").next().unwrap_or_default();
        let text = piece.split('\n').nth(error.line().saturating_sub(1)).unwrap_or_default();
        let at = (0..error.column().min(text.len())).rfind(|&at| text.is_char_boundary(at)).unwrap_or(0);
        let (line, rest) = (self.line(piece) + error.line().saturating_sub(1), text[at..].trim());
        let place = if error.is_eof() || rest.is_empty() { String::new() } else { format!(" at {}", shown(rest)) };
        let fault = self.rows.fault(Some(line), format_args!("this is not JSON: {cause}{place}"));
        match rest {
            _ if error.is_eof() => fault.with_hint("it seems to be cut short"),
            _ if rest.starts_with("NaN") || rest.starts_with("Infinity") => {
                fault.with_hint("JSON has no NaN or Infinity; write null")
            }
            _ if rest.starts_with(['/', '#', '`']) => {
                fault.with_hint("JSON has no comments or code fences; remove them")
            }
            _ => fault,
        }
    }
}

/// The values of a text, of which there may be any number.
fn values(text: &str) -> serde_json::Result<Vec<&str>> {
    serde_json::Deserializer::from_str(text).into_iter().map(|value| value.map(RawValue::get)).collect()
}

/// The items of an array. Any other value is its own only item.
fn items(value: &str) -> Vec<&str> {
    serde_json::from_str::<Vec<&RawValue>>(value)
        .map_or(vec![value], |items| items.into_iter().map(RawValue::get).collect())
}

/// The names and values of an object, as they are written.
fn members(object: &str) -> serde_json::Result<Vec<(&str, &str)>> {
    struct Members<'a>(Vec<(&'a str, &'a str)>);

    impl<'a> Deserialize<'a> for Members<'a> {
        fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
            deserializer.deserialize_map(Self(Vec::with_capacity(16)))
        }
    }

    impl<'a> Visitor<'a> for Members<'a> {
        type Value = Self;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
            while let Some((name, value)) = map.next_entry::<&RawValue, &RawValue>()? {
                self.0.push((name.get(), value.get()));
            }
            Ok(self)
        }
    }

    serde_json::from_str(object).map(|Members(members)| members)
}

fn string(json: &str) -> serde_json::Result<std::borrow::Cow<'_, str>> {
    if json.contains('\\') {
        serde_json::from_str::<String>(json).map(Into::into)
    } else {
        Ok(json[1..json.len() - 1].into())
    }
}

/// Valid JSON without the space between its tokens. Numbers keep every digit.
fn minified(json: &str) -> String {
    let (mut is_quoted, mut is_escaped) = (false, false);
    let is_kept = |&c: &char| {
        is_quoted ^= c == '"' && !is_escaped;
        is_escaped = c == '\\' && !is_escaped;
        is_quoted || !c.is_ascii_whitespace()
    };
    json.chars().filter(is_kept).collect()
}

/// The one list of objects in an object that wraps it, as `features` is in GeoJSON. Without any, the value itself.
fn only_list<'a>(value: &'a str, rows: &Rows) -> Result<&'a str> {
    let members = members(value).unwrap_or_default();
    let beginning_with = |first: char| -> Vec<_> {
        let is_list = |json: &str| json.strip_prefix('[').is_some_and(|items| items.trim_start().starts_with(first));
        members.iter().filter(|(_, json)| is_list(json)).collect()
    };
    match (&beginning_with('{')[..], &beginning_with(']')[..]) {
        ([(_, list)], _) | ([], [(_, list)]) => Ok(list),
        ([], _) => Ok(value),
        (lists, _) => {
            let names: Vec<_> = lists.iter().map(|(name, _)| name.trim_matches('"')).collect();
            let listed = names.iter().take(10).map(|name| shown(name)).collect::<Vec<_>>().join(", ");
            let option = shown(&format!("rows=/{}", names[0]));
            Err(rows.fault(None, format_args!("it has several lists of objects: {listed}")).with_hint(format!(
                "choose one with an option such as {option}, or the whole as one row with `rows=/`"
            )))
        }
    }
}

/// The value that a JSON Pointer leads to.
fn follow<'a>(mut value: &'a str, pointer: &str, rows: &Rows) -> Result<&'a str> {
    for step in pointer.split('/').filter(|step| !step.is_empty()) {
        let step = step.replace("~1", "/").replace("~0", "~");
        let members = members(value).unwrap_or_default();
        let named =
            members.iter().rfind(|(name, _)| string(name).is_ok_and(|name| name == step)).map(|(_, json)| *json);
        let numbered = || items(value).get(step.parse::<usize>().ok().filter(|_| value.starts_with('['))?).copied();
        value = named.or_else(numbered).ok_or_else(|| {
            rows.fault(None, format_args!("there is no {} where the option `rows` leads", shown(&step)))
                .with_nearest(&step, members.iter().map(|(name, _)| name.trim_matches('"')))
        })?;
    }
    Ok(value)
}
