//! CSV and TSV: finding the delimiter and the header, and the rows below it.

use std::sync::Arc;

use ontide_core::{Error, Result};

use super::records::{OpenQuote, Record, Records};
use super::{Format, UNENDED};
use crate::loaded::{Kind, Options, Rows, Writer, shown};

/// How many records show a file's layout.
const SAMPLE: usize = 100;
/// Where two fit alike, the later is less likely to be part of the values.
const DELIMITERS: [u8; 4] = [b'|', b',', b';', b'\t'];
const TOTALS: [&str; 7] = ["total", "totals", "grand total", "sum", "summe", "gesamt", "totale"];

struct Csv {
    delimiter: Option<u8>,
    /// For a file that shows none.
    usual_delimiter: u8,
    has_quotes: bool,
    /// The line with the names, or 0 if there is none.
    header: Option<usize>,
    /// How many rows at the end are not data.
    footer: Option<usize>,
    pads_short_rows: bool,
}

pub(super) fn commas(options: &mut Options) -> Result<Arc<dyn Format>> {
    configure(options, b',')
}

pub(super) fn tabs(options: &mut Options) -> Result<Arc<dyn Format>> {
    configure(options, b'\t')
}

fn configure(options: &mut Options, usual_delimiter: u8) -> Result<Arc<dyn Format>> {
    let delimiter = |text: &str| match text.as_bytes() {
        b"tab" | b"\\t" => Some(b'\t'),
        &[byte] => Some(byte).filter(|byte| !b"\"\r\n".contains(byte)),
        _ => None,
    };
    let header = |line: &str| if line == "none" { Some(0) } else { line.parse().ok() };
    Ok(Arc::new(Csv {
        delimiter: options.take("delimiter", "one ASCII character, or tab", delimiter)?,
        usual_delimiter,
        has_quotes: options.take("quote", "none", |quote| (quote == "none").then_some(()))?.is_none(),
        header: options.take("header", "a line's number, or none", header)?,
        footer: options.take("footer", "a number of rows", |count| count.parse().ok())?,
        pads_short_rows: options.take("short-rows", "pad", |way| (way == "pad").then_some(()))?.is_some(),
    }))
}

impl Format for Csv {
    fn parse(&self, text: &str, is_growing: bool, rows: &mut Rows) -> Result<()> {
        // Excel's way to name the delimiter.
        let named = match text.as_bytes() {
            [b's', b'e', b'p', b'=', delimiter, b'\r' | b'\n', ..] => Some(*delimiter),
            _ => None,
        };
        let start = |delimiter| {
            let mut records = Records::new(text, delimiter, self.has_quotes);
            records.skip_to(self.header.unwrap_or(0).max(if named.is_some() { 2 } else { 1 }));
            records
        };
        let delimiter =
            self.delimiter.or(named).or_else(|| likeliest_delimiter(&|delimiter| sample(start(delimiter), is_growing)));
        let delimiter = delimiter.unwrap_or(self.usual_delimiter);
        rows.writer = Writer::Spreadsheet { delimiter };

        let (mut records, mut header) = (start(delimiter), Record::default());
        if self.header.is_none() {
            records.skip_to(header_line(&sample(records.clone(), is_growing)));
        }
        let first = records.clone();
        if !records.read(&mut header).map_err(|quote| open_quote(&quote, rows))? {
            return Err(rows.fault(None, "there is no header, and there are no rows"));
        }
        if is_growing && !header.is_ended {
            return Err(rows
                .fault(Some(header.line), "the first row has no line end yet")
                .with_hint("end the line, or add the option `tail=read`"));
        }
        if self.header == Some(0) {
            records = first;
            header.fields.fill("".into());
        } else if self.header.is_none() && header.fields.iter().all(|name| name.is_empty() || is_value(name)) {
            return Err(rows.fault(Some(header.line), "the first row has values where the columns' names should be").with_hint(
                "add the option `header=none` for columns called column1, column2 and so on, or `header=LINE` or `delimiter=;`",
            ));
        }
        for name in &header.fields {
            rows.add_column(name.trim())?;
        }
        self.body(records, &header, is_growing, rows)
    }
}

impl Csv {
    fn body<'a>(&self, mut records: Records<'a>, header: &Record<'a>, is_growing: bool, rows: &mut Rows) -> Result<()> {
        let width = header.fields.len();
        let needed = header.fields.iter().rposition(|name| !name.is_empty()).map_or(width, |last| last + 1);
        let (mut record, mut last) = (Record::default(), Record::default());
        // A quote that is not closed leaves the rows uncounted, and is met below.
        let footer = self.footer.filter(|&footer| footer > 0);
        let above_footer = footer.and_then(|footer| Some(records.clone().count().ok()?.saturating_sub(footer)));
        for _ in 0..above_footer.unwrap_or(usize::MAX) {
            match records.read(&mut record) {
                Ok(false) => break,
                Ok(true) if record.is_ended || !is_growing => {}
                Err(quote) if !(is_growing && quote.reaches_end) => return Err(open_quote(&quote, rows)),
                Ok(true) | Err(_) => {
                    rows.warn(UNENDED);
                    break;
                }
            }
            let fields = &record.fields;
            // Files that were joined end to end repeat their header.
            if width > 1 && (*fields == header.fields || fields.len() < needed && is_comment(&record)) {
                continue;
            }
            let is_long = fields.len() > width && fields[width..].iter().any(|field| !field.is_empty());
            if is_long || fields.len() < needed && !self.pads_short_rows {
                let count = format!("{} field{}", fields.len(), if fields.len() == 1 { "" } else { "s" });
                let message = format!("this row has {count}, but line {} has {needed}", header.line);
                rows.reject(rows.fault(Some(record.line), message).with_hint(if is_long {
                    "put quotes around a value that has the delimiter in it, or give the option `delimiter` or `header=LINE`"
                } else {
                    "correct it, or add the option `short-rows=pad`, or `footer=ROWS` for notes below the table"
                }))?;
                continue;
            }
            for (column, field) in fields.iter().enumerate().filter(|(_, field)| !field.is_empty()) {
                rows.set(column, Kind::Bare, field);
            }
            rows.end_row(Some(record.line));
            std::mem::swap(&mut record, &mut last);
        }
        match last.fields.split_first() {
            Some((label, sums)) if self.footer.is_none() && is_total(label) && sums.iter().any(|sum| is_value(sum)) => {
                Err(rows
                    .fault(
                        Some(last.line),
                        format_args!("the last row begins with {}, like a sum of the others", shown(label)),
                    )
                    .with_hint("add the option `footer=1` to leave it out, or `footer=0` to keep it"))
            }
            _ => Ok(()),
        }
    }
}

fn open_quote(quote: &OpenQuote, rows: &Rows) -> Error {
    rows.fault(Some(quote.line), "a field begins with a quote that is not closed")
        .with_hint("correct it, or add the option `quote=none` if quotes are ordinary characters in this file")
}

fn sample(mut records: Records<'_>, is_growing: bool) -> Vec<Record<'_>> {
    let mut record = Record::default();
    let all = std::iter::from_fn(|| records.read(&mut record).ok()?.then(|| record.clone()));
    all.filter(|record| record.is_ended || !is_growing).take(SAMPLE).collect()
}

/// The commonest number of fields above one, and how many records have it.
fn usual_width(sample: &[Record<'_>]) -> Option<(usize, usize)> {
    let widths = || sample.iter().map(|record| record.fields.len()).filter(|&width| width > 1);
    let (count, width) = widths().map(|width| (widths().filter(|&other| other == width).count(), width)).max()?;
    Some((width, count))
}

/// The one that cuts the most records, and the largest share of them, into the same number of fields.
fn likeliest_delimiter<'a>(sample: &dyn Fn(u8) -> Vec<Record<'a>>) -> Option<u8> {
    let scored = DELIMITERS.into_iter().filter_map(|delimiter| {
        let sample = sample(delimiter);
        let (width, count) = usual_width(&sample)?;
        let is_table = |rows: &[Record<'_>]| rows.iter().all(|record| record.fields.len() == width);
        // A short table may have fewer rows than there are lines above it.
        let is_usual = 2 * count >= sample.len() || count > 1 && is_table(&sample[sample.len() - count..]);
        is_usual.then_some((delimiter, count * count * SAMPLE / sample.len()))
    });
    scored.max_by_key(|(_, score)| *score).map(|(delimiter, _)| delimiter)
}

/// The first line that names every column that most rows fill. Titles, notes and the names of groups do not.
fn header_line(sample: &[Record<'_>]) -> usize {
    let filled = |record: &Record<'_>| record.fields.iter().filter(|field| !field.is_empty()).count();
    let has = |record: &Record<'_>, column: usize| record.fields.get(column).is_some_and(|field| !field.is_empty());
    let width = usual_width(sample).map_or(1, |(width, _)| width);
    // A header may begin with `#` too.
    let rows: Vec<_> = sample.iter().filter(|row| !is_comment(row) || width > 1 && row.fields.len() == width).collect();
    let least = rows.iter().map(|row| filled(row)).max().unwrap_or(1).min(2);
    let full = || rows.iter().filter(|row| row.fields.len() == width);
    // The first column is often an index that has no name.
    let used: Vec<_> =
        (1..width).filter(|&at| 2 * full().filter(|row| has(row, at)).count() > full().count()).collect();
    let names_all = |row: &&&Record<'_>| filled(row) >= least && used.iter().all(|&column| has(row, column));
    let found = rows.iter().find(names_all).filter(|row| !row.fields.iter().any(|field| is_value(field)));
    let first_full = || full().find(|row| filled(row) >= least.min(width - 1));
    found.or_else(first_full).map_or(1, |row| row.line)
}

fn is_comment(record: &Record<'_>) -> bool {
    record.fields[0].starts_with('#') || record.fields[0].starts_with("```")
}

/// Whether a field looks like a number or a date. A year may well name a column.
fn is_value(field: &str) -> bool {
    let is_year = field.parse::<u16>().is_ok_and(|year| (1800..2200).contains(&year));
    !is_year && field.contains(|c: char| c.is_ascii_digit()) && field.chars().all(|c| "0123456789+-.,:/ ".contains(c))
}

fn is_total(label: &str) -> bool {
    TOTALS.iter().any(|word| word.eq_ignore_ascii_case(label.trim_end_matches(':')))
}
