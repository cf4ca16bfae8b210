//! The datatypes whose values SPARQL's operators know.

use std::str::FromStr;

use oxrdf::NamedNodeRef;
use oxrdf::vocab::xsd;

/// Datatypes whose values are read alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Family {
    Number(Numeric),
    Boolean,
    Moment(Moment),
    Duration(Duration),
    String,
}

/// In the order of promotion.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Numeric {
    Integer,
    Decimal,
    Float,
    Double,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Moment {
    DateTime,
    Date,
    Time,
    YearMonth,
    Year,
    MonthDay,
    Month,
    Day,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Duration {
    General,
    YearMonth,
    DayTime,
}

/// The first datatype of a family is the one that its results get.
const PRIMITIVE: [(NamedNodeRef<'static>, Family); 18] = [
    (xsd::STRING, Family::String),
    (xsd::BOOLEAN, Family::Boolean),
    (xsd::INTEGER, Family::Number(Numeric::Integer)),
    (xsd::DECIMAL, Family::Number(Numeric::Decimal)),
    (xsd::FLOAT, Family::Number(Numeric::Float)),
    (xsd::DOUBLE, Family::Number(Numeric::Double)),
    (xsd::DATE_TIME, Family::Moment(Moment::DateTime)),
    (xsd::DATE_TIME_STAMP, Family::Moment(Moment::DateTime)),
    (xsd::DATE, Family::Moment(Moment::Date)),
    (xsd::TIME, Family::Moment(Moment::Time)),
    (xsd::G_YEAR_MONTH, Family::Moment(Moment::YearMonth)),
    (xsd::G_YEAR, Family::Moment(Moment::Year)),
    (xsd::G_MONTH_DAY, Family::Moment(Moment::MonthDay)),
    (xsd::G_MONTH, Family::Moment(Moment::Month)),
    (xsd::G_DAY, Family::Moment(Moment::Day)),
    (xsd::DURATION, Family::Duration(Duration::General)),
    (xsd::YEAR_MONTH_DURATION, Family::Duration(Duration::YearMonth)),
    (xsd::DAY_TIME_DURATION, Family::Duration(Duration::DayTime)),
];

/// The least and the greatest value, where there is one.
pub(crate) type Bounds = [Option<i128>; 2];

const DERIVED_INTEGERS: [(NamedNodeRef<'static>, Bounds); 12] = [
    (xsd::LONG, [Some(-1 << 63), Some((1 << 63) - 1)]),
    (xsd::INT, [Some(-1 << 31), Some((1 << 31) - 1)]),
    (xsd::SHORT, [Some(-32_768), Some(32_767)]),
    (xsd::BYTE, [Some(-128), Some(127)]),
    (xsd::UNSIGNED_LONG, [Some(0), Some((1 << 64) - 1)]),
    (xsd::UNSIGNED_INT, [Some(0), Some((1 << 32) - 1)]),
    (xsd::UNSIGNED_SHORT, [Some(0), Some(65_535)]),
    (xsd::UNSIGNED_BYTE, [Some(0), Some(255)]),
    (xsd::NON_NEGATIVE_INTEGER, [Some(0), None]),
    (xsd::POSITIVE_INTEGER, [Some(1), None]),
    (xsd::NON_POSITIVE_INTEGER, [None, Some(0)]),
    (xsd::NEGATIVE_INTEGER, [None, Some(-1)]),
];

/// Every datatype that has a family.
pub(crate) fn known() -> impl Iterator<Item = (NamedNodeRef<'static>, Family)> {
    let derived = DERIVED_INTEGERS.into_iter().map(|(datatype, _)| (datatype, Family::Number(Numeric::Integer)));
    PRIMITIVE.into_iter().chain(derived)
}

/// The bounds of a datatype that is derived from `xsd:integer`.
pub(crate) fn bounds(datatype: NamedNodeRef<'_>) -> Bounds {
    DERIVED_INTEGERS.into_iter().find(|(other, _)| *other == datatype).map_or([None; 2], |(_, bounds)| bounds)
}

/// Whether a text is in the lexical space of a datatype. That of an unknown datatype holds everything.
pub(super) fn is_well_typed(datatype: NamedNodeRef<'_>, text: &str) -> bool {
    use oxsdatatypes as types;
    fn parses<T: FromStr>(text: &str) -> bool {
        text.parse::<T>().is_ok()
    }
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    match Family::of(datatype) {
        Some(Family::Number(Numeric::Integer)) => {
            let value = text.parse().unwrap_or(if text.starts_with('-') { i128::MIN } else { i128::MAX });
            let [least, greatest] = bounds(datatype);
            digits(unsigned) && (least.unwrap_or(value)..=greatest.unwrap_or(value)).contains(&value)
        }
        Some(Family::Number(Numeric::Decimal)) => digits(&unsigned.replacen('.', "", 1)),
        Some(Family::Number(_)) => {
            unsigned == "INF"
                || text == "NaN"
                || (unsigned.starts_with(|c: char| !c.is_alphabetic()) && parses::<f64>(text))
        }
        Some(Family::Boolean) => parses::<types::Boolean>(text),
        Some(Family::Moment(Moment::DateTime)) => parses::<types::DateTime>(text),
        Some(Family::Moment(Moment::Date)) => parses::<types::Date>(text),
        Some(Family::Moment(Moment::Time)) => parses::<types::Time>(text),
        Some(Family::Moment(Moment::YearMonth)) => parses::<types::GYearMonth>(text),
        Some(Family::Moment(Moment::Year)) => parses::<types::GYear>(text),
        Some(Family::Moment(Moment::MonthDay)) => parses::<types::GMonthDay>(text),
        Some(Family::Moment(Moment::Month)) => parses::<types::GMonth>(text),
        Some(Family::Moment(Moment::Day)) => parses::<types::GDay>(text),
        Some(Family::Duration(Duration::General)) => parses::<types::Duration>(text),
        Some(Family::Duration(Duration::DayTime)) => parses::<types::DayTimeDuration>(text),
        Some(Family::Duration(Duration::YearMonth)) => parses::<types::YearMonthDuration>(text),
        None if datatype == xsd::HEX_BINARY => {
            text.len().is_multiple_of(2) && text.bytes().all(|byte| byte.is_ascii_hexdigit())
        }
        Some(Family::String) | None => true,
    }
}

impl Family {
    pub fn of(datatype: NamedNodeRef<'_>) -> Option<Self> {
        known().find(|(other, _)| *other == datatype).map(|(_, family)| family)
    }

    pub fn datatype(self) -> NamedNodeRef<'static> {
        known().find(|(_, family)| *family == self).map_or(xsd::STRING, |(datatype, _)| datatype)
    }

    /// One member for all the families whose values can be compared with this one's.
    pub fn comparable(self) -> Self {
        match self {
            Self::Number(_) => Self::Number(Numeric::Double),
            Self::Duration(_) => Self::Duration(Duration::General),
            _ => self,
        }
    }
}
