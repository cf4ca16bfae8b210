//! The cells that a reader finds, as text, before their columns have types.

use ontide_core::{Error, ErrorCode, Result};

/// SQLite's limit.
pub(super) const MOST_COLUMNS: usize = 2000;

/// What the format itself says of a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Absent,
    /// Text that may stand for any type.
    Bare,
    /// A string, in a format that could have said number or boolean.
    String,
    /// A number or a boolean, as JSON writes it.
    Literal,
    /// The JSON text of an array or an object.
    Nested,
    /// Bytes that are not UTF-8.
    Binary,
}

/// Who wrote the values.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Writer {
    /// Numbers are plain, and a column exists only while a row has it.
    Program,
    /// Numbers may follow any country's habits, of which the delimiter is a sign.
    Spreadsheet { delimiter: u8 },
}

/// One column's cells. Those after the last are absent.
#[derive(Default)]
pub(super) struct Cells {
    pub name: String,
    /// All of their texts.
    pub text: String,
    ends: Vec<u32>,
    pub kinds: Vec<Kind>,
    /// Whether the source never has one value in two rows.
    pub is_key: bool,
}

impl Cells {
    pub fn get(&self, row: usize) -> (Kind, &str) {
        let Some(&kind) = self.kinds.get(row) else { return (Kind::Absent, "") };
        let start = row.checked_sub(1).map_or(0, |before| self.ends[before]);
        (kind, &self.text[start as usize..self.ends[row] as usize])
    }

    /// Those that are not absent, after their rows.
    pub fn present(&self) -> impl Iterator<Item = (usize, Kind, &str)> {
        (0..self.kinds.len()).filter(|&row| self.kinds[row] != Kind::Absent).map(|row| {
            let (kind, text) = self.get(row);
            (row, kind, text)
        })
    }
}

pub(crate) struct Rows {
    pub writer: Writer,
    pub(super) label: String,
    pub(super) columns: Vec<Cells>,
    pub(super) count: usize,
    lines: Vec<usize>,
    is_followed: bool,
    is_too_large: bool,
    notices: Vec<String>,
    rejected: Option<(usize, Error)>,
}

impl Rows {
    pub(super) fn new(label: &str, is_followed: bool) -> Self {
        let (columns, lines, is_too_large, notices, rejected) = Default::default();
        Self {
            writer: Writer::Program,
            label: label.to_owned(),
            columns,
            count: 0,
            lines,
            is_followed,
            is_too_large,
            notices,
            rejected,
        }
    }

    /// Whether the rows are for a follower of changes, which goes on past a bad row.
    pub fn is_followed(&self) -> bool {
        self.is_followed
    }

    /// Returns the new column's position. SQL ignores case, so a name that is taken in any case gets a number.
    pub fn add_column(&mut self, name: &str) -> Result<usize> {
        if self.columns.len() == MOST_COLUMNS {
            return Err(Error::unsupported(format_args!("{} has over {MOST_COLUMNS} columns, which", self.label)));
        }
        let name = match name.replace('\0', "") {
            name if name.is_empty() => format!("column{}", self.columns.len() + 1),
            name => name,
        };
        let mut unique = name.clone();
        for number in 2.. {
            if self.position(&unique).is_none() {
                break;
            }
            unique = format!("{name}_{number}");
        }
        self.columns.push(Cells { name: unique, ..Cells::default() });
        Ok(self.columns.len() - 1)
    }

    /// Adds a column that tells the rows apart. In a source without lines, the first column names a row in messages.
    pub fn add_key(&mut self, name: &str) -> Result<usize> {
        self.add_column(name).inspect(|&column| self.columns[column].is_key = true)
    }

    pub(super) fn position(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name.eq_ignore_ascii_case(name))
    }

    /// Gives the current row a cell, in place of any that it has in that column.
    pub fn set(&mut self, column: usize, kind: Kind, text: &str) {
        let cells = &mut self.columns[column];
        if cells.kinds.len() != self.count {
            cells.kinds.resize(self.count, Kind::Absent);
            cells.ends.resize(self.count, cells.text.len() as u32);
            cells.text.truncate(cells.ends.last().map_or(0, |&end| end as usize));
        }
        // `check_size` refuses a column whose offsets would not fit.
        if cells.text.len() + text.len() < u32::MAX as usize {
            cells.text.push_str(text);
            cells.kinds.push(kind);
            cells.ends.push(cells.text.len() as u32);
        } else {
            self.is_too_large = true;
        }
    }

    pub fn end_row(&mut self, line: Option<usize>) {
        self.count += 1;
        self.lines.extend(line);
    }

    /// A fault in the source's content, which a later version may not have.
    pub fn fault(&self, line: Option<usize>, message: impl std::fmt::Display) -> Error {
        let place = line.map(|line| format!(", line {line}")).unwrap_or_default();
        Error::new(ErrorCode::Data, format!("{}{place}: {message}", self.label)).passing()
    }

    pub(super) fn fault_in(&self, row: usize, message: impl std::fmt::Display) -> Error {
        Error::new(ErrorCode::Data, format!("{}, {}: {message}", self.label, self.place(row))).passing()
    }

    pub(super) fn place(&self, row: usize) -> String {
        match self.lines.get(row) {
            Some(line) => format!("line {line}"),
            None => format!("key {}", shown(self.columns[0].get(row).1)),
        }
    }

    /// Leaves out what is no row, if the source is followed. Otherwise that is an error.
    pub fn reject(&mut self, fault: Error) -> Result<()> {
        if !self.is_followed {
            return Err(fault);
        }
        self.rejected = Some((self.rejected.take().map_or(1, |(count, _)| count + 1), fault));
        Ok(())
    }

    /// Tells a follower something, once.
    pub fn warn(&mut self, message: &str) {
        self.notices.push(format!("{}: {message}", self.label));
    }

    pub(super) fn notices(&self) -> Vec<String> {
        let rejected =
            |(count, last): &(usize, Error)| format!("a row is left out ({count} so far): {}", last.message());
        self.notices.iter().cloned().chain(self.rejected.iter().map(rejected)).collect()
    }

    pub(super) fn check_size(&self) -> Result<()> {
        if self.is_too_large {
            return Err(Error::unsupported(format_args!("{} has a column of over 4 GB, which", self.label))
                .with_hint("load it into a database"));
        }
        Ok(())
    }
}

/// A value for a message: quoted, short, and without control characters.
pub(crate) fn shown(text: &str) -> String {
    const LONGEST: usize = 60;
    let start: String = text.chars().take(LONGEST).map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect();
    format!("`{start}{}`", if text.chars().nth(LONGEST).is_some() { "…" } else { "" })
}
