//! Interval facts in CSV: a row for each fact, with columns for its arguments and its bounds.

use csv::{ReaderBuilder, StringRecord};
use oxrdf::{LiteralRef, NamedNode, NamedNodeRef, TermRef};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::facts::{IntervalFact, cut_at, read_instant};
use super::scanner::{Constant, Scanner};
use crate::mapping::Prefixes;
use crate::time::{BEGINNING, ETERNITY, Side, TimeLine};
use crate::{Document, Error, ErrorCode, Result};

const BEGIN: [&str; 3] = ["begin", "start", "from"];
const END: [&str; 3] = ["end", "until", "to"];

/// Which column holds what.
struct Columns {
    predicate: Option<usize>,
    begin: usize,
    end: usize,
}

impl Columns {
    /// By their names if the first row has them. Otherwise the last two are the bounds.
    fn of(first: &StringRecord) -> Option<(Self, bool)> {
        let named =
            |names: &[&str]| first.iter().position(|cell| names.iter().any(|name| name.eq_ignore_ascii_case(cell)));
        let both = named(&BEGIN).zip(named(&END));
        let last = first.len().checked_sub(2).map(|at| (at, at + 1));
        let (begin, end) = both.or(named(&["time"]).map(|at| (at, at))).or(last)?;
        let is_header = [begin, end]
            .iter()
            .all(|&at| !first[at].contains(|c: char| c.is_ascii_digit()) || first[at].starts_with(char::is_alphabetic))
            && read_instant(first[end].trim_end_matches([']', ')'])).is_err();
        Some((Self { predicate: named(&["predicate"]).filter(|_| is_header), begin, end }, is_header))
    }
}

/// Where the table begins, below any title, and its delimiter.
fn start(text: &str, usual: char) -> (usize, char) {
    let mut at = 0;
    for line in text.split_inclusive('\n') {
        for delimiter in [usual, '\t', ';', ','] {
            let cells =
                || line.split(delimiter).map(|cell| cell.trim().trim_matches('"')).filter(|cell| !cell.is_empty());
            let has = |names: &[&str]| cells().any(|cell| names.iter().any(|name| name.eq_ignore_ascii_case(cell)));
            let is_bound = |cell: &str| read_instant(cell.trim_matches(['[', '(', ']', ')'])).is_ok();
            if cells().rev().take(2).filter(|cell| is_bound(cell)).count() == 2 {
                // A fact has come before any header that names the bounds.
                return (0, delimiter);
            } else if has(&BEGIN) && has(&END) || has(&["time"]) {
                return (at, delimiter);
            }
        }
        at += line.len();
    }
    (0, usual)
}

/// Like [`read_interval_facts`](super::read_interval_facts), for CSV or TSV.
///
/// The predicate is the column `predicate`, or else the file's name. Bounds are inclusive unless they have a bracket.
pub(crate) fn read_fact_table(
    document: &Document,
    prefixes: &Prefixes,
    visit: &mut dyn FnMut(IntervalFact),
) -> Result<Option<TimeLine>> {
    let file = document.name().rsplit(['/', '\\']).next().unwrap_or_default();
    let (stem, extension) = file.rsplit_once('.').unwrap_or((file, ""));
    let (start, delimiter) = start(document.text(), if extension.eq_ignore_ascii_case("tsv") { '\t' } else { ',' });
    let mut reader = ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter as u8)
        .from_reader(&document.text().as_bytes()[start..]);
    let error = |at: u64, message: &str| {
        let line = document.text().get(start + at as usize..).unwrap_or_default().trim_start_matches(['\r', '\n']);
        let start = document.text().len() - line.len();
        Error::new(ErrorCode::Data, message).at(&document.span(start..start + line.find('\n').unwrap_or(line.len())))
    };
    let mut predicates: FxHashMap<String, NamedNode> = FxHashMap::default();
    let (mut row, mut layout, mut shared) = (StringRecord::new(), None::<(Columns, usize)>, None);
    loop {
        let at = reader.position().byte();
        if !reader.read_record(&mut row).map_err(|cause| error(at, &cause.to_string()))? {
            return Ok(shared);
        }
        // Spreadsheets pad rows with empty cells.
        let least = layout.as_ref().map_or(0, |(_, width)| *width);
        let filled = (0..row.len()).rfind(|&at| !row[at].trim_ascii().is_empty()).map_or(0, |last| last + 1);
        if filled == 0 || row.len() == 1 && (row[0].starts_with('#') || row[0].starts_with("```")) {
            continue;
        }
        row.truncate(filled.max(least));
        let (columns, width) = match &layout {
            Some(known) => known,
            None => {
                row.trim();
                let no_bounds = || {
                    error(at, "this table has no bounds").with_hint("name two columns `begin` and `end`, or one `time`")
                };
                let (columns, is_header) = Columns::of(&row).ok_or_else(no_bounds)?;
                let known = layout.insert((columns, row.len()));
                if is_header {
                    continue;
                }
                known
            }
        };
        if row.len() != *width {
            return Err(error(at, &format!("this row has {} columns, but the first has {width}", row.len())));
        }
        let (first, last) = (row[columns.begin].trim_ascii(), row[columns.end].trim_ascii());
        let mut cut = |text: &str, is_after: bool| {
            let (instant, line) = read_instant(text).map_err(|cause| error(at, cause))?;
            if line.is_some_and(|line| *shared.get_or_insert(line) != line) {
                return Err(error(at, "these facts mix numbers and timestamps as their bounds"));
            }
            Ok(cut_at(instant, if is_after { Side::After } else { Side::Before }))
        };
        let begin = cut(first.strip_prefix(['[', '(']).unwrap_or(first), first.starts_with('('))?;
        let end = cut(last.strip_suffix([']', ')']).unwrap_or(last), !last.ends_with(')'))?;
        if begin >= end {
            return Err(error(at, "this interval is empty"));
        }

        let name = columns.predicate.map_or(stem, |at| row[at].trim_ascii());
        if !predicates.contains_key(name) {
            let hint = "name the file after its predicate, or give it a column `predicate`";
            let invalid = || error(at, &format!("`{name}` is not the name of a predicate")).with_hint(hint);
            predicates.insert(name.to_owned(), predicate(name, prefixes).ok_or_else(invalid)?);
        }
        let is_argument =
            |(at, _): &(usize, &str)| ![Some(columns.begin), Some(columns.end), columns.predicate].contains(&Some(*at));
        let constants: SmallVec<[Constant<'_>; 4]> = (row.iter().enumerate().filter(is_argument))
            .map(|(_, cell)| constant(cell.trim_ascii(), prefixes).map_err(|cause| error(at, &cause)))
            .collect::<Result<_>>()?;
        let arguments: SmallVec<[TermRef<'_>; 4]> = constants.iter().map(Constant::as_ref).collect();
        let time_line = shared.filter(|_| (begin, end) != (BEGINNING, ETERNITY));
        visit(IntervalFact { predicate: predicates[name].as_ref(), arguments: &arguments, begin, end, time_line });
    }
}

fn predicate(name: &str, prefixes: &Prefixes) -> Option<NamedNode> {
    let document = Document::new("", name);
    let mut scanner = Scanner::new(&document, prefixes.clone(), ErrorCode::Data);
    let text = scanner.predicate_text();
    scanner.predicate(text).ok().filter(|_| text == name)
}

/// Such as `20,5` or `1,500`, which no comparison would find as a string.
fn is_local_number(cell: &str) -> bool {
    let is_digits = |group: &str| !group.is_empty() && group.bytes().all(|byte| byte.is_ascii_digit());
    cell.contains([',', '\u{a0}']) && cell.trim_start_matches('-').split([',', '.', '\u{a0}']).all(is_digits)
}

/// A cell means what it would in a fact. One that could not stand bare there is a string.
fn constant<'a>(cell: &'a str, prefixes: &Prefixes) -> Result<Constant<'a>, String> {
    let invalid = |cause| format!("`{cell}` is not a valid IRI: {cause}");
    if cell.is_empty() {
        return Err("this row has an empty argument".to_owned());
    } else if let Some(iri) = cell.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')) {
        return NamedNodeRef::new(iri).map(|iri| Constant::Borrowed(iri.into())).map_err(invalid);
    } else if is_local_number(cell) {
        return Err(format!("write `{cell}` with a full stop before any fraction, and no thousands separators"));
    } else if cell.bytes().any(|byte| byte <= b' ' || b",()\"<>".contains(&byte)) {
        return Ok(Constant::Borrowed(LiteralRef::new_simple_literal(cell).into()));
    } else if let Some((namespace, local)) =
        cell.split_once(':').and_then(|(prefix, local)| Some((prefixes.get(prefix)?, local)))
    {
        return NamedNode::new([namespace, local].concat()).map(|iri| Constant::Owned(iri.into())).map_err(invalid);
    }
    let datatype = match cell {
        "true" | "false" => oxrdf::vocab::xsd::BOOLEAN,
        _ if super::scanner::number_length(cell) == cell.len() => crate::rdf::number_type(cell),
        _ => NamedNodeRef::new_unchecked(super::SYMBOL),
    };
    Ok(Constant::Borrowed(LiteralRef::new_typed_literal(cell, datatype).into()))
}
