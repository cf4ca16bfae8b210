//! The `interval` of a temporal mapping: `[{begin}, {end})`, or Ontop-temporal's `{inc} {begin}, {end} {inc}`.

use super::template::{Binder, Reference, error};
use super::{BoundTemplate, IntervalTemplate};
use crate::expr::{Expr, Function, LexicalSpace};
use crate::time::{Side, TimeLine};
use crate::value::{SqlType, Value};
use crate::{Error, Result, Span};

#[derive(Clone, Debug)]
pub(super) struct WrittenInterval {
    #[cfg(feature = "ontop")]
    pub text: String,
    span: Span,
    ends: [(Bound, Inclusion); 2],
}

#[derive(Clone, Debug)]
enum Bound {
    Infinite,
    Constant(Value),
    /// With the datatype that is written after it, less its namespace.
    Column(Reference, Option<String>),
}

#[derive(Clone, Debug)]
enum Inclusion {
    Fixed(bool),
    Column(Reference),
}

impl WrittenInterval {
    /// The span holds the text byte for byte, or else in some escaped form.
    pub fn parse(text: &str, span: &Span) -> Result<Self> {
        let place = |part: &str| {
            let start = span.range().start + (part.as_ptr() as usize - text.as_ptr() as usize);
            if span.text().len() == text.len() { span.document().span(start..start + part.len()) } else { span.clone() }
        };
        let malformed = |part: &str, message: &str| {
            error(&place(part), message).with_hint("an interval looks like `[{begin}, {end})` or `({begin}, inf)`")
        };
        let mut in_braces = false;
        let comma = |c: char| {
            in_braces = c == '{' || in_braces && c != '}';
            c == ',' && !in_braces
        };
        let (first, last) =
            text.trim().split_once(comma).ok_or_else(|| malformed(text, "an interval needs two bounds"))?;
        let (first, last) = (first.trim(), last.trim());
        let split = match first.chars().next() {
            Some('[' | '(') => Some(1),
            Some('{') => first.find('}').map(|end| end + 1),
            _ => first.find(char::is_whitespace),
        };
        let (open, begin) = first.split_at(split.unwrap_or(0));
        let split = match last.chars().next_back() {
            Some(']' | ')') => Some(last.len() - 1),
            Some('}') => last.rfind('{'),
            _ => last.rfind(char::is_whitespace),
        };
        let (end, close) = last.split_at(split.unwrap_or(last.len()));

        let mut ends = Vec::new();
        for (bound, inclusion, infinities) in [(begin, open, &["-inf"][..]), (end, close, &["inf", "+inf"])] {
            let (bound, inclusion) = (bound.trim(), inclusion.trim());
            let word = untyped(inclusion).0.trim_matches(['{', '}', '"']).to_ascii_lowercase();
            let inclusion = match (word.as_str(), braced(inclusion)) {
                _ if bound.is_empty() => {
                    return Err(malformed(text, "an interval needs a bracket and a bound at each end"));
                }
                ("[" | "]" | "true", _) => Inclusion::Fixed(true),
                ("(" | ")" | "false", _) => Inclusion::Fixed(false),
                (_, Some(name)) => Inclusion::Column(Reference::new(name, place(inclusion))),
                _ => return Err(malformed(text, "an interval needs a bracket and a bound at each end")),
            };
            let (value, datatype) = untyped(bound);
            let constant = value.trim_matches(['"', '\'']);
            let bound = match braced(value) {
                Some(name) => Bound::Column(Reference::new(name, place(value)), datatype.map(str::to_owned)),
                None if infinities.contains(&constant) => Bound::Infinite,
                None if constant.ends_with("inf") => {
                    return Err(malformed(bound, "only `-inf` can begin an interval, and only `inf` end it"));
                }
                None => {
                    let parsed =
                        [SqlType::Integer, SqlType::Decimal, SqlType::TimestampTz].map(|ty| Value::parse(constant, ty));
                    let invalid =
                        || malformed(bound, "a bound is a column in braces, a number, a timestamp or an infinity");
                    Bound::Constant(parsed.into_iter().flatten().next().ok_or_else(invalid)?)
                }
            };
            ends.push((bound, inclusion));
        }
        let ends = ends.try_into().map_err(|_| malformed(text, "an interval needs two bounds"))?;
        Ok(Self {
            #[cfg(feature = "ontop")]
            text: text.to_owned(),
            span: span.clone(),
            ends,
        })
    }

    pub fn references(&self) -> impl Iterator<Item = &Reference> {
        self.ends.iter().flat_map(|(bound, inclusion)| {
            let bound = if let Bound::Column(column, _) = bound { Some(column) } else { None };
            bound.into_iter().chain(if let Inclusion::Column(column) = inclusion { Some(column) } else { None })
        })
    }

    /// Each way in which a row's ends may be closed. There are several only where a column decides.
    pub fn closures(interval: Option<&Self>) -> Vec<[bool; 2]> {
        let choices = |end: usize| match interval.map(|interval| &interval.ends[end].1) {
            Some(Inclusion::Column(_)) => vec![true, false],
            Some(&Inclusion::Fixed(closed)) => vec![closed],
            None => vec![false],
        };
        choices(0).into_iter().flat_map(|begin| choices(1).into_iter().map(move |end| [begin, end])).collect()
    }

    /// The interval of the rows whose ends are closed in this way, and the condition that finds those rows.
    pub fn bind(
        interval: Option<&Self>,
        closed: [bool; 2],
        binder: &Binder,
    ) -> Result<(Option<IntervalTemplate>, Expr)> {
        let Some(Self { span, ends, .. }) = interval else { return Ok((None, Expr::TRUE)) };
        let (mut conditions, mut time_line) = (Vec::new(), None);
        let mut bind = |end: usize| {
            if let Inclusion::Column(reference) = &ends[end].1 {
                let column = &binder.field(reference)?.column;
                let value = Value::parse(
                    if column.ty() == SqlType::Integer { ["0", "1"] } else { ["false", "true"] }
                        [usize::from(closed[end])],
                    column.ty(),
                );
                let value = value.ok_or_else(|| {
                    error(&reference.span, "this column must be a boolean: whether the end is closed")
                })?;
                conditions.push(column.expr().equals(Expr::constant(value)));
            }
            let at = match &ends[end].0 {
                Bound::Infinite => return Ok(BoundTemplate::Infinite),
                Bound::Constant(value) => Expr::constant(value.clone()),
                Bound::Column(reference, datatype) => {
                    instant(binder.field(reference)?.column.expr(), datatype.as_deref())
                        .map_err(|error| error.at(&reference.span))?
                }
            };
            let is_number = matches!(at.ty(), SqlType::Integer | SqlType::Decimal | SqlType::Double);
            let line = if is_number { TimeLine::Numbers } else { TimeLine::Timestamps };
            if *time_line.get_or_insert(line) != line {
                return Err(error(span, "one bound of this interval is a number and the other a timestamp"));
            }
            Ok(BoundTemplate::At(at, if closed[end] == (end == 0) { Side::Before } else { Side::After }))
        };
        let (begin, end) = (bind(0)?, bind(1)?);
        let condition = if conditions.is_empty() { Expr::TRUE } else { Expr::all(conditions) };
        Ok((Some(IntervalTemplate { begin, end, time_line }), condition))
    }
}

/// A column as a number, date or timestamp.
fn instant(column: Expr, datatype: Option<&str>) -> Result<Expr> {
    match (column.ty(), datatype) {
        (SqlType::Text, Some("dateTime" | "dateTimeStamp")) => {
            let around_space = |function| Expr::call(function, [column.clone(), Expr::text(" ")]);
            let joined = Expr::call(
                Function::Concat,
                [around_space(Function::Before), Expr::text("T"), around_space(Function::After)],
            );
            Ok(Expr::case([(around_space(Function::Contains), joined)], column.clone())
                .apply(Function::Parse(LexicalSpace::DateTime)))
        }
        (SqlType::Text, Some("decimal" | "integer")) => Ok(column.apply(Function::Parse(LexicalSpace::Decimal))),
        (SqlType::Text | SqlType::Boolean | SqlType::Time | SqlType::Binary, _) => {
            Err(Error::new(crate::ErrorCode::Mapping, "this column is not a timestamp, a date or a number")
                .with_hint("cast it in the source; if it is text, write `^^xsd:dateTime` or `^^xsd:decimal` after it"))
        }
        _ => Ok(column),
    }
}

/// Splits off `^^xsd:name`.
fn untyped(text: &str) -> (&str, Option<&str>) {
    match text.rsplit_once("^^") {
        Some((value, datatype)) if !datatype.contains(char::is_whitespace) => {
            (value, datatype.trim_end_matches('>').rsplit([':', '#']).next())
        }
        _ => (text, None),
    }
}

fn braced(text: &str) -> Option<&str> {
    text.strip_prefix('{')?.strip_suffix('}')
}
