//! PostgreSQL's binary format.

use ontide_core::Result;
use ontide_core::sql::Statement;
use ontide_core::value::{Decimal, SqlType, Value};
use tokio_postgres::Row;
use tokio_postgres::types::{FromSql, Type};

use super::replication::Reader;
use crate::source::{failure, misfit};

/// PostgreSQL counts from 2000-01-01.
const EPOCH_DAYS: i32 = 10_957;
const DAY: i64 = 86_400_000_000;

struct Raw<'a>(&'a [u8]);

impl<'a> FromSql<'a> for Raw<'a> {
    fn from_sql(_: &Type, raw: &'a [u8]) -> Result<Self, Box<dyn std::error::Error + Sync + Send>> {
        Ok(Self(raw))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

pub(super) fn row(row: &Row, statement: &Statement, values: &mut Vec<Value>) -> Result<()> {
    values.clear();
    for (index, column) in statement.columns.iter().enumerate() {
        let raw: Option<Raw<'_>> = row.try_get(index).map_err(|error| failure(format!("PostgreSQL: {error}")))?;
        values.push(match raw {
            Some(Raw(bytes)) => {
                let sent = row.columns()[index].type_();
                value(bytes, sent, column.ty(), statement.is_rounded(index)).map_err(|shown| misfit(column, shown))?
            }
            None => Value::Null,
        });
    }
    Ok(())
}

/// The fields of a row of binary `COPY`, whose columns are of the types `sent`.
pub(super) fn copied(mut row: Reader<'_>, sent: &[Type], statement: &Statement, values: &mut Vec<Value>) -> Result<()> {
    values.clear();
    for (index, (column, sent)) in statement.columns.iter().zip(sent).enumerate() {
        let decoded = row.field()?.map(|bytes| value(bytes, sent, column.ty(), statement.is_rounded(index)));
        values.push(decoded.transpose().map_err(|shown| misfit(column, shown))?.unwrap_or_default());
    }
    Ok(())
}

/// Fails with a description of the value.
pub(super) fn value(bytes: &[u8], sent: &Type, ty: SqlType, is_rounded: bool) -> Result<Value, String> {
    let integer = || bytes.iter().fold(-i64::from(bytes.first() >= Some(&0x80)), |n, byte| n << 8 | i64::from(*byte));
    let instant = || match integer() {
        infinite @ (i64::MIN | i64::MAX) => Ok(infinite),
        micros => micros.checked_add(i64::from(EPOCH_DAYS) * DAY).ok_or("a time after the year 294246"),
    };
    Ok(match (ty, sent) {
        (SqlType::Boolean, &Type::BOOL) => Value::Boolean(integer() != 0),
        (SqlType::Integer, &Type::INT2 | &Type::INT4 | &Type::INT8) => Value::Integer(integer()),
        (SqlType::Decimal, &Type::NUMERIC) => Value::Decimal(numeric(bytes, is_rounded)?),
        (SqlType::Double, &Type::FLOAT8) => Value::double(f64::from_bits(integer().cast_unsigned())),
        (SqlType::Text, &Type::TEXT | &Type::VARCHAR | &Type::BPCHAR | &Type::NAME) => {
            Value::text(str::from_utf8(bytes).map_err(|_| "text that is not UTF-8")?)
        }
        (SqlType::Date, &Type::DATE) => match integer() as i32 {
            infinite @ (i32::MIN | i32::MAX) => Value::Date(infinite),
            days => Value::Date(days + EPOCH_DAYS),
        },
        (SqlType::Time, &Type::TIME) => Value::Time(integer()),
        (SqlType::Timestamp, &Type::TIMESTAMP) => Value::Timestamp(instant()?),
        (SqlType::TimestampTz, &Type::TIMESTAMPTZ) => Value::TimestampTz(instant()?),
        (SqlType::Binary, &Type::BYTEA) => Value::Binary(bytes.into()),
        _ => return Err(format!("a value of type {sent}")),
    })
}

/// A count of digits, the weight of the first, a sign, a scale, then the digits, in base 10,000.
fn numeric(bytes: &[u8], is_rounded: bool) -> Result<Decimal, String> {
    let word = |at: usize| bytes.get(2 * at..2 * at + 2).map_or(0, |pair| u16::from_be_bytes([pair[0], pair[1]]));
    let (count, weight) = (usize::from(word(0)), i32::from(word(1).cast_signed()));
    let sign = match word(2) {
        0 => "",
        0x4000 => "-",
        0xD000 => return Err("Infinity".to_owned()),
        0xF000 => return Err("-Infinity".to_owned()),
        _ => return Err("NaN".to_owned()),
    };
    let digits = (0..count).map(|at| word(4 + at));
    let exponent = 4 * (weight + 1 - count as i32);
    let exact = || {
        let mut mantissa =
            digits.clone().try_fold(0_i128, |n, digit| n.checked_mul(10_000)?.checked_add(digit.into()))?;
        mantissa = mantissa.checked_mul(10_i128.checked_pow(exponent.max(0).unsigned_abs())?)?;
        let mut scale = exponent.min(0).unsigned_abs();
        while scale > 0 && mantissa % 10 == 0 {
            (mantissa, scale) = (mantissa / 10, scale - 1);
        }
        Decimal::try_from_i128_with_scale(if sign.is_empty() { mantissa } else { -mantissa }, scale).ok()
    };
    if let Some(number) = exact() {
        return Ok(number);
    }
    let digits: String = digits.map(|digit| format!("{digit:04}")).collect();
    let digits = digits.trim_start_matches('0');
    let rounded = if is_rounded { rounded(digits, exponent) } else { None };
    let rounded = rounded.ok_or_else(|| format!("{sign}{digits}E{exponent} (more than 28 digits)"))?;
    Ok(if sign.is_empty() || rounded.is_zero() { rounded } else { -rounded })
}

/// The nearest decimal, with a half going to the even one, as in `Decimal`'s own arithmetic.
pub(crate) fn rounded(digits: &str, exponent: i32) -> Option<Decimal> {
    let fraction = usize::try_from(-exponent).ok()?;
    let digits = "0".repeat((fraction + 1).saturating_sub(digits.len())) + digits;
    (0..=fraction.min(Decimal::MAX_SCALE as usize)).rev().find_map(|scale| {
        let (kept, dropped) = digits.split_at(digits.len() - fraction + scale);
        let (kept, dropped) = (kept.parse::<i128>().ok()?, dropped.trim_end_matches('0'));
        let goes_up = dropped > "5" || dropped == "5" && kept % 2 == 1;
        Decimal::try_from_i128_with_scale(kept.checked_add(goes_up.into())?, scale as u32).ok()
    })
}
