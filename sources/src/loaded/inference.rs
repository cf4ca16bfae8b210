//! The type of each column, from all of its cells.
//!
//! Numbers and dates have two readings each. The one that more cells fit wins, and speaks for the other columns that
//! cannot tell. What stays open is not guessed: the column is *in doubt*, and an error for whoever reads it.

use ontide_core::{Error, ErrorCode, Result};

use super::column::{Content, MISSING, Reading, Type};
use super::date::{Calendar, Order};
use super::number::{Number, Point, UNITS};
use super::options::encoded;
use super::rows::{Cells, MOST_COLUMNS};
use super::{Kind, Rows, Typing, Writer, shown};

pub(super) struct Inferred<'a> {
    pub reading: Reading<'a>,
    pub doubt: Option<Error>,
}

/// How a column's cells fit a reading. The positions are those of the first rows of their kinds.
#[derive(Clone, Copy)]
struct Fit<'a> {
    reading: Reading<'a>,
    fits: usize,
    misfits: usize,
    misfit: Option<usize>,
    /// A cell that the rival reading takes for something else, or for nothing.
    contested: Option<usize>,
    short_year: Option<usize>,
    /// Whether some value would be damaged by any type but text.
    needs_text: bool,
}

/// A column's best reading, and the rival one if that fits as well.
type Finding<'a> = (Fit<'a>, Option<Fit<'a>>);

/// Adds the columns that only `types` or the last copy has, and infers all. `before` are the last copy's columns.
pub(super) fn infer<'a>(rows: &mut Rows, typing: &'a Typing, before: &[(&str, Type)]) -> Result<Vec<Inferred<'a>>> {
    if rows.writer == Writer::Program {
        for name in typing.types.iter().map(|(name, _)| name.as_str()).chain(before.iter().map(|(name, _)| *name)) {
            if rows.position(name).is_none() && rows.columns.len() < MOST_COLUMNS {
                rows.add_column(name)?;
            }
        }
    }
    if rows.columns.is_empty() || rows.count == 0 && rows.columns.iter().all(|cells| cells.is_key) {
        return Err(rows.fault(None, "there are no values, so the columns are not known").with_hint(
            "if they are still to come, name the columns with an option such as `types=id:integer,name:text`",
        ));
    }
    let mut declared = vec![None; rows.columns.len()];
    for (name, ty) in &typing.types {
        declared[position(rows, name, "types")?] = Some(*ty);
    }
    let inference = Inference { rows, typing };
    let findings: Vec<_> = rows.columns.iter().zip(declared).map(|(cells, ty)| inference.find(cells, ty)).collect();
    let settle = |(cells, finding): (&Cells, &Finding<'a>)| {
        let mut inferred = inference.settle(cells, *finding, &findings);
        // Emptying a column does not change its type.
        if finding.0.fits == 0 && finding.0.misfits == 0 && !finding.0.reading.is_declared {
            inferred.reading.ty = before.iter().find(|(name, _)| *name == cells.name).map_or(Type::Text, |(_, ty)| *ty);
        }
        inferred
    };
    Ok(rows.columns.iter().zip(&findings).map(settle).collect())
}

/// The position of a column that an option names.
pub(super) fn position(rows: &Rows, name: &str, option: &str) -> Result<usize> {
    rows.position(name).ok_or_else(|| {
        let message = format!("{} has no column {}, which the option `{option}` names", rows.label, shown(name));
        Error::new(ErrorCode::Setting, message).with_nearest(name, rows.columns.iter().map(|cells| &*cells.name))
    })
}

struct Inference<'r, 'a> {
    rows: &'r Rows,
    typing: &'a Typing,
}

impl<'a> Inference<'_, 'a> {
    fn delimiter(&self) -> Option<u8> {
        if let Writer::Spreadsheet { delimiter } = self.rows.writer { Some(delimiter) } else { None }
    }

    fn find(&self, cells: &Cells, declared: Option<Type>) -> Finding<'a> {
        let Typing { null, point, order, years, .. } = self.typing;
        let base = Reading {
            ty: Type::Text,
            is_declared: declared.is_some(),
            point: point.or(self.delimiter().map(|_| Point::Stop)),
            calendar: Calendar { order: order.unwrap_or(Order::DayFirst), is_given: order.is_some(), years: *years },
            null: null.as_deref(),
            has_missing_text: self.delimiter().is_some(),
        };
        let has = |kind| cells.kinds.contains(&kind);
        let candidates: &[Type] = match declared {
            Some(ty) => &[ty],
            None if has(Kind::Nested) => &[Type::Json],
            // No other type keeps all that tells two keys apart.
            None if cells.is_key && cells.present().all(|(_, _, text)| is_plain_integer(text)) => &[Type::Double],
            None if cells.is_key => &[],
            None if has(Kind::Bare) || has(Kind::Literal) => {
                &[Type::Double, Type::Timestamp, Type::Boolean, Type::Time]
            }
            None => &[Type::Timestamp, Type::Time],
        };
        let tolerated = if base.is_declared { usize::MAX } else { cells.kinds.len() / 3 };
        let found = candidates.iter().find_map(|&ty| {
            let finding = self.contest(cells, Reading { ty, ..base }, tolerated)?;
            (base.is_declared || ty == Type::Json || is_convincing(cells, &finding.0)).then_some(finding)
        });
        found.unwrap_or_else(|| (fit(cells, base, usize::MAX), None))
    }

    /// Tries a reading and its rival.
    fn contest(&self, cells: &Cells, reading: Reading<'a>, tolerated: usize) -> Option<Finding<'a>> {
        let own = fit(cells, reading, tolerated);
        let rival = match reading.ty {
            _ if own.misfits == 0 && own.contested.is_none() => None,
            ty if ty.is_number() && self.typing.point.is_none() && self.delimiter().is_some() => {
                Some(Reading { point: Some(Point::Comma), ..reading })
            }
            ty if ty.is_moment() && self.typing.order.is_none() => {
                Some(Reading { calendar: Calendar { order: Order::MonthFirst, ..reading.calendar }, ..reading })
            }
            _ => None,
        };
        let finding = match rival.map(|rival| fit(cells, rival, own.misfits.min(tolerated))) {
            // Full stops alone, as in 192.168.100.200, do not show decimal commas.
            Some(rival) if rival.misfits < own.misfits && (!reading.ty.is_number() || self.suggests_commas(cells)) => {
                (rival, None)
            }
            Some(rival) if rival.misfits == own.misfits && own.contested.is_some() => (own, Some(rival)),
            _ => (own, None),
        };
        (finding.0.misfits <= tolerated).then_some(finding)
    }

    fn suggests_commas(&self, cells: &Cells) -> bool {
        self.delimiter() == Some(b';') || cells.text.contains(',')
    }

    /// Whether a column's commas may as well part the items of a list.
    fn may_be_lists(&self, fit: &Fit<'_>) -> bool {
        let is_guessed = self.typing.point.is_none() && !fit.reading.is_declared;
        is_guessed && fit.reading.point == Some(Point::Comma) && self.delimiter() == Some(b',')
    }

    fn settle(&self, cells: &Cells, (own, rival): Finding<'a>, all: &[Finding<'a>]) -> Inferred<'a> {
        let is_number = own.reading.ty.is_number();
        let is_attested = |fit: &Fit<'_>| {
            all.iter().any(|(other, rival)| {
                let (this, that) = (fit.reading, other.reading);
                let agrees = if is_number {
                    that.ty.is_number() && this.point == that.point
                } else {
                    that.ty.is_moment() && this.calendar.order == that.calendar.order
                };
                agrees && rival.is_none() && other.contested.is_some() && !self.may_be_lists(other)
            })
        };
        let (fit, is_open) = match rival.map(|rival| (rival, is_attested(&own), is_attested(&rival))) {
            None | Some((_, true, false)) => (own, false),
            Some((rival, false, true)) => (rival, false),
            Some(_) => (own, !is_number || self.suggests_commas(cells)),
        };
        let (column, name) = (shown(&cells.name), encoded(&cells.name));
        let doubt = |row: Option<usize>, which: &str, hint: String| {
            let message = format!("column {column} has {}, which {which}", shown(cells.get(row?).1));
            Some(self.rows.fault_in(row?, message).with_hint(hint))
        };
        let as_text = format!("`types={name}:text` to keep the column as text");
        let contested = fit.contested.filter(|_| is_open || self.may_be_lists(&fit));
        let ambiguity = match (is_number, is_open) {
            (true, true) => doubt(
                contested,
                "has either a fraction or a thousands separator",
                format!("add the option `decimal=.` or `decimal=,` for the mark before a fraction, or {as_text}"),
            ),
            (true, false) => doubt(
                contested,
                "is either a number with a decimal comma or a list",
                format!("add the option `decimal=,`, or {as_text}"),
            ),
            (false, _) => doubt(
                contested,
                "begins with either the day or the month",
                format!("add the option `dates=dmy` or `dates=mdy`, or {as_text}"),
            ),
        };
        let century = || {
            let hint = format!("add the option `years=1950` for the years 1950 to 2049, or {as_text}");
            doubt(fit.short_year, "has no century", hint)
        };
        let code = || {
            let hint = format!("add the option `null=NA` if it is missing, or {as_text}");
            doubt(code_or_missing(cells, &fit.reading), "is either a code or a missing value", hint)
        };
        let amount = |row, which| {
            doubt(row, which, format!("add the option `types={name}:decimal` to read it as a number, or {as_text}"))
        };
        let unit = || amount(with_units(cells, &fit.reading), "is a number with a unit");
        // A follower leaves such a row out, as it does for a database.
        let misfit = || match cells.get(fit.misfit.filter(|_| !self.rows.is_followed())?) {
            (Kind::Binary, _) => doubt(fit.misfit, "is not UTF-8", "leave this column out of the mappings".to_owned()),
            (_, text) if is_number && !fit.reading.is_declared && is_amount(text) => {
                amount(fit.misfit, "is not a plain number")
            }
            (_, text) => {
                let ty = if is_number && !fit.reading.is_declared { "number" } else { fit.reading.ty.name() };
                let mut spellings: Vec<_> = self.typing.null.iter().flatten().map(|text| encoded(text)).collect();
                spellings.push(encoded(text));
                let null = shown(&format!("null={}", spellings.join(",")));
                let hint = format!("correct it, or add the option {null} if it means a missing value, or {as_text}");
                doubt(fit.misfit, &format!("is not a valid {ty}"), hint)
            }
        };
        Inferred { reading: fit.reading, doubt: ambiguity.or_else(century).or_else(code).or_else(unit).or_else(misfit) }
    }
}

/// Reads cells until more than `tolerated` misfit, and narrows the type to what they need.
fn fit<'a>(cells: &Cells, reading: Reading<'a>, tolerated: usize) -> Fit<'a> {
    let mut fit =
        Fit { reading, fits: 0, misfits: 0, misfit: None, contested: None, short_year: None, needs_text: false };
    let (mut ty, mut has_long) = (if reading.ty.is_number() { Type::Integer } else { Type::Date }, false);
    let mut are_reals = true;
    for (row, kind, text) in cells.present() {
        let mut is_contested = false;
        match reading.content(kind, text) {
            Content::Missing => continue,
            Content::Misfit => {
                fit.misfit.get_or_insert(row);
                fit.misfits += 1;
                if fit.misfits > tolerated {
                    break;
                }
                continue;
            }
            Content::Number(number) => {
                (is_contested, has_long) = (number.has_mark, has_long || number.is_long());
                fit.needs_text |= number.is_code;
                are_reals = are_reals && number.is_real();
                if !number.is_decimal() {
                    ty = Type::Double;
                } else if ty == Type::Integer && !(number.is_whole && number.integer().is_some()) {
                    ty = Type::Decimal;
                }
            }
            Content::Infinity(_) => ty = Type::Double,
            Content::Moment(moment) => {
                is_contested = moment.depends_on_order;
                fit.short_year = fit.short_year.or(moment.lacks_century.then_some(row));
                if moment.has_zone {
                    ty = Type::TimestampTz;
                } else if moment.has_time && ty == Type::Date {
                    ty = Type::Timestamp;
                }
            }
            Content::Boolean(_) | Content::Time(_) | Content::Text => {}
        }
        fit.fits += 1;
        fit.contested = fit.contested.or(is_contested.then_some(row));
    }
    fit.needs_text |= ty == Type::Double && has_long;
    if !reading.is_declared && (reading.ty.is_number() || reading.ty.is_moment()) {
        fit.reading.ty = ty;
    }
    if fit.reading.ty == Type::Decimal && !are_reals {
        fit.reading.ty = Type::LongDecimal;
    }
    fit
}

/// Whether a column is of a type, with its misfits as errors, rather than text.
fn is_convincing(cells: &Cells, fit: &Fit<'_>) -> bool {
    // Such as house numbers: 12, 14, 14a.
    let is_code = |text: &str| {
        let is_inside = |c: char| c.is_ascii_alphanumeric() || "-_/".contains(c);
        text.contains(|c: char| c.is_ascii_digit()) && text.chars().all(is_inside) && !text.ends_with('-')
    };
    let mut misfits =
        cells.present().filter(|(_, kind, text)| matches!(fit.reading.content(*kind, text), Content::Misfit));
    match fit.reading.ty {
        _ if fit.fits == 0 || fit.needs_text => false,
        _ if fit.misfits == 0 => true,
        Type::Boolean | Type::Time => false,
        Type::Integer if misfits.all(|(_, _, text)| is_code(text)) => false,
        _ => fit.fits >= 2 * fit.misfits,
    }
}

fn is_amount(text: &str) -> bool {
    [Point::Stop, Point::Comma].into_iter().any(|point| Number::parse_amount(text, Some(point)).is_some())
}

/// A row with a currency or percent sign in a column of nothing but amounts. As text, no comparison would find them.
fn with_units(cells: &Cells, reading: &Reading<'_>) -> Option<usize> {
    (reading.ty == Type::Text && reading.has_missing_text && !reading.is_declared).then_some(())?;
    let values = || cells.present().filter(|(_, kind, text)| matches!(reading.content(*kind, text), Content::Text));
    values().all(|(_, _, text)| is_amount(text)).then_some(())?;
    values().find(|(_, _, text)| text.contains(UNITS)).map(|(row, ..)| row)
}

fn is_plain_integer(text: &str) -> bool {
    text.parse::<i64>().is_ok_and(|number| number.to_string() == text)
}

/// A row with `NA` among short codes in capitals, where it may be Namibia or North America.
fn code_or_missing(cells: &Cells, reading: &Reading<'_>) -> Option<usize> {
    let is_guessed = reading.has_missing_text && reading.null.is_none() && !reading.is_declared;
    (reading.ty == Type::Text && is_guessed).then_some(())?;
    let is_code = |text: &str| (2..=5).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_uppercase());
    let others = || cells.present().map(|(_, _, text)| text).filter(|text| !MISSING.contains(text));
    (others().all(is_code) && others().any(|text| text.len() == 2)).then_some(())?;
    cells.present().find(|(_, _, text)| *text == "NA").map(|(row, ..)| row)
}
