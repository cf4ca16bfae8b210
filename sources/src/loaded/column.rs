//! A column's type, and how its cells are read as that.

use ontide_core::sql::Cell;
use ontide_core::value::{SqlType, Value};

use super::Kind;
use super::date::{Calendar, DAY, Moment};
use super::number::{Number, Point};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Type {
    Text,
    /// Text in which every value is JSON, so that SQLite's JSON functions take any of them.
    Json,
    Boolean,
    Integer,
    /// Decimals that SQLite's reals hold exactly.
    Decimal,
    /// Decimals of which some must be kept as text.
    LongDecimal,
    Double,
    Date,
    Time,
    Timestamp,
    TimestampTz,
}

impl Type {
    /// Those that the option `types` takes.
    pub const NAMED: [Self; 9] = {
        use Type::*;
        [Text, Boolean, Integer, Decimal, Double, Date, Time, Timestamp, TimestampTz]
    };

    pub fn named(name: &str) -> Option<Self> {
        Self::NAMED.into_iter().find(|ty| ty.name().eq_ignore_ascii_case(name))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Text | Self::Json => "text",
            Self::Boolean => "boolean",
            Self::Integer => "integer",
            Self::Decimal | Self::LongDecimal => "decimal",
            Self::Double => "double",
            Self::Date => "date",
            Self::Time => "time",
            Self::Timestamp => "timestamp",
            Self::TimestampTz => "timestamptz",
        }
    }

    /// The type in SQLite. A plain `DECIMAL` would keep 10.0 as an integer, which divides as one, and round long digits.
    pub fn declaration(self) -> &'static str {
        match self {
            Self::Decimal => "decimal real",
            Self::LongDecimal => "decimal blob",
            other => other.name(),
        }
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Integer | Self::Decimal | Self::LongDecimal | Self::Double)
    }

    pub fn is_moment(self) -> bool {
        matches!(self, Self::Date | Self::Timestamp | Self::TimestampTz)
    }
}

/// What stands for a missing value in any column of a spreadsheet, and what does so only among numbers or dates.
pub(super) const MISSING: [&str; 6] = ["NA", "N/A", "n/a", "#N/A", "NULL", "\\N"];
const MISSING_UNLESS_TEXT: [&str; 12] = ["", "na", "n/a", "#n/a", "null", "none", "nan", "nat", "\\n", "-", ".", "?"];

/// What a cell holds.
pub(super) enum Content {
    Missing,
    Misfit,
    Boolean(bool),
    Number(Number),
    Infinity(f64),
    Moment(Moment),
    Time(i64),
    Text,
}

/// How to read a column's cells.
#[derive(Clone, Copy)]
pub(super) struct Reading<'a> {
    pub ty: Type,
    /// Whether the user gave the type, so that what only might be of it is.
    pub is_declared: bool,
    pub point: Option<Point>,
    pub calendar: Calendar,
    /// The user's spellings of a missing value, in place of the usual ones.
    pub null: Option<&'a [String]>,
    /// Whether the usual ones count among text.
    pub has_missing_text: bool,
}

impl Reading<'_> {
    pub fn content(&self, kind: Kind, text: &str) -> Content {
        let is_text = matches!(self.ty, Type::Text | Type::Json);
        let trimmed = text.trim_ascii();
        let is_missing = match self.null {
            _ if kind == Kind::Absent => true,
            _ if is_text && self.is_declared => false,
            Some(spellings) => spellings.iter().any(|spelling| spelling == trimmed) || !is_text && trimmed.is_empty(),
            None => is_text && self.has_missing_text && MISSING.contains(&text),
        };
        match kind {
            _ if is_missing => Content::Missing,
            Kind::Binary => Content::Misfit,
            _ if is_text => Content::Text,
            _ => self.value(kind, trimmed).unwrap_or_else(|| {
                let is_usual = MISSING_UNLESS_TEXT.iter().any(|spelling| spelling.eq_ignore_ascii_case(trimmed));
                if is_usual && self.null.is_none() { Content::Missing } else { Content::Misfit }
            }),
        }
    }

    fn value(&self, kind: Kind, text: &str) -> Option<Content> {
        if self.ty.is_number() {
            let parse = if self.is_declared { Number::parse_amount } else { Number::parse };
            let Some(number) = parse(text, self.point.filter(|_| kind != Kind::Literal)) else {
                let infinity = text.parse::<f64>().ok().filter(|real| real.is_infinite() && !text.contains(['e', 'E']));
                return infinity.filter(|_| self.ty == Type::Double).map(Content::Infinity);
            };
            let fits = match self.ty {
                _ if number.is_spaced && !self.is_declared => false,
                Type::Integer => number.integer().is_some(),
                Type::Double => true,
                _ => number.is_decimal(),
            };
            return fits.then_some(Content::Number(number));
        }
        if self.ty.is_moment() {
            let moment = Moment::parse(text, self.calendar)?;
            return (self.ty != Type::Date || moment.micros % DAY == 0).then_some(Content::Moment(moment));
        }
        let is_plain = || match self.ty {
            Type::Boolean => text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false"),
            // 1:30 may be a duration or a scale.
            _ => matches!(text.as_bytes(), [_, _, b':', _, _, b':', .., b'0'..=b'9']) && !text.contains(['+', '-']),
        };
        (self.is_declared || is_plain()).then_some(())?;
        match Value::parse(text, if self.ty == Type::Boolean { SqlType::Boolean } else { SqlType::Time })? {
            Value::Boolean(truth) => Some(Content::Boolean(truth)),
            Value::Time(micros) if micros < DAY => Some(Content::Time(micros)),
            _ => None,
        }
    }

    /// A cell as SQLite is to hold it. A misfit stays one: what a column might convert becomes a blob.
    pub fn cell<'t>(&self, kind: Kind, text: &'t str) -> Cell<'t> {
        let written = |value: Value| Cell::Text(value.lexical().into_string().into());
        match (self.content(kind, text), self.ty) {
            (Content::Missing, _) => Cell::Null,
            (Content::Misfit, _) if kind == Kind::Binary || text.trim().parse::<f64>().is_ok() => {
                Cell::Blob(text.as_bytes())
            }
            (Content::Text, Type::Json) if kind == Kind::String => {
                Cell::Text(serde_json::Value::from(text).to_string().into())
            }
            (Content::Text | Content::Misfit, _) => Cell::Text(text.into()),
            (Content::Boolean(truth), _) => Cell::Integer(truth.into()),
            (Content::Number(number), Type::Integer) => number.integer().map_or(Cell::Null, Cell::Integer),
            (Content::Number(number), Type::LongDecimal) if !number.is_real() => {
                let value = number.decimal().map_or(Value::Null, Value::Decimal);
                match Cell::of(&value) {
                    Cell::Integer(integer) => Cell::Integer(integer),
                    Cell::Real(real) => Cell::Real(real),
                    _ => written(value.clone()),
                }
            }
            (Content::Number(number), _) => Cell::Real(number.real()),
            (Content::Infinity(real), _) => Cell::Real(real),
            (Content::Moment(moment), Type::Date) => written(Value::Date(moment.micros.div_euclid(DAY) as i32)),
            (Content::Moment(moment), Type::Timestamp) => written(Value::Timestamp(moment.micros)),
            (Content::Moment(moment), _) => written(Value::TimestampTz(moment.micros)),
            (Content::Time(micros), _) => written(Value::Time(micros)),
        }
    }
}
