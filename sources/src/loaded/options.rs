//! The options after a source's `?`.

use ontide_core::{Error, ErrorCode, Result};
use percent_encoding::percent_decode_str;

use super::column::Type;
use super::date::Order;
use super::number::Point;

/// Options that have not been taken yet. Messages never quote a value, which could be part of a password.
pub(crate) struct Options {
    given: Vec<(String, String)>,
    known: Vec<&'static str>,
}

impl Options {
    pub fn parse(query: &str) -> Self {
        let pairs =
            query.split('&').filter(|pair| !pair.is_empty()).map(|pair| pair.split_once('=').unwrap_or((pair, "")));
        Self { given: pairs.map(|(name, value)| (name.to_owned(), value.to_owned())).collect(), known: Vec::new() }
    }

    /// The last value of an option. `wanted` says what `read` accepts.
    pub fn take<T>(&mut self, name: &'static str, wanted: &str, read: impl Fn(&str) -> Option<T>) -> Result<Option<T>> {
        self.values(name).last().map(|value| read(&decoded(value)).ok_or_else(|| must_be(name, wanted))).transpose()
    }

    pub fn text(&mut self, name: &'static str) -> Option<String> {
        self.values(name).last().map(|value| decoded(value))
    }

    /// The items of an option, which may be repeated or have commas between them.
    fn list(&mut self, name: &'static str) -> Option<Vec<String>> {
        let values = Some(self.values(name)).filter(|values| !values.is_empty())?;
        Some(values.iter().flat_map(|value| value.split(',')).filter(|item| !item.is_empty()).map(decoded).collect())
    }

    fn values(&mut self, name: &'static str) -> Vec<String> {
        self.known.push(name);
        self.given.extract_if(.., |(given, _)| *given == name).map(|(_, value)| value).collect()
    }

    /// Refuses those that nothing took.
    pub fn finish(mut self) -> Result<()> {
        let Some((name, _)) = self.given.first() else { return Ok(()) };
        let is_name = name.chars().all(|c| c.is_ascii_alphabetic() || c == '-' || c == '_');
        let message = if is_name { format!("unknown option `{name}`") } else { "an option is malformed".to_owned() };
        self.known.sort_unstable();
        let error = Error::new(ErrorCode::Setting, message);
        Err(error.with_hint(format!("this source takes {}", self.known.join(", "))).with_nearest(name, self.known))
    }
}

fn decoded(value: &str) -> String {
    percent_decode_str(value).decode_utf8_lossy().into_owned()
}

/// A text as an item of an option's list.
pub(super) fn encoded(item: &str) -> String {
    item.replace('%', "%25").replace('&', "%26").replace(',', "%2C")
}

fn must_be(name: &str, wanted: &str) -> Error {
    Error::new(ErrorCode::Setting, format!("the option `{name}` must be {wanted}"))
}

/// What the user says of the values, for any kind of source.
pub(crate) struct Typing {
    pub(super) types: Vec<(String, Type)>,
    pub(super) key: Vec<String>,
    pub(super) null: Option<Vec<String>>,
    pub(super) point: Option<Point>,
    pub(super) order: Option<Order>,
    /// The first of the hundred years that two digits can mean.
    pub(super) years: Option<u32>,
}

impl Typing {
    pub fn take(options: &mut Options) -> Result<Self> {
        let typed = |item: String| {
            let pair = item.rsplit_once(':').and_then(|(column, ty)| Some((column.to_owned(), Type::named(ty)?)));
            pair.ok_or_else(|| {
                must_be("types", "a list such as id:text,price:decimal")
                    .with_hint(format!("the types are {}", Type::NAMED.map(Type::name).join(", ")))
            })
        };
        Ok(Self {
            types: options.list("types").into_iter().flatten().map(typed).collect::<Result<_>>()?,
            key: options.list("key").unwrap_or_default(),
            null: options.list("null"),
            point: options.take("decimal", "`.` or `,`", |mark| match mark {
                "." => Some(Point::Stop),
                "," => Some(Point::Comma),
                _ => None,
            })?,
            order: options.take("dates", "dmy or mdy", |order| match order {
                "dmy" => Some(Order::DayFirst),
                "mdy" => Some(Order::MonthFirst),
                _ => None,
            })?,
            years: options.take("years", "a year, such as 1950", |year| {
                year.parse().ok().filter(|year| (1000..=9900).contains(year))
            })?,
        })
    }
}
