//! Values as JavaScript's database drivers and users give them.

use ontide_core::sql::{Cell, Dialect, Routine, Statement};
use ontide_core::value::{Decimal, SqlType, Value};
use ontide_core::{Error, ErrorCode, Result};

use crate::reply::Json;
use crate::request::Data;
use crate::schema::type_name;

/// A JavaScript number beyond this may be an integer that was rounded on its way.
const MAX_SAFE_INTEGER: f64 = 9_007_199_254_740_991.0;

/// A row of a statement's result.
pub(crate) fn row(cells: &Data<'_>, statement: &Statement, dialect: Dialect) -> Result<Vec<Value>> {
    let mut values = Vec::with_capacity(statement.columns.len());
    for (at, column) in statement.columns.iter().enumerate() {
        let (cell, ty) = (&cells[at], column.ty());
        let value = match dialect {
            Dialect::Sqlite => sqlite(cell).value(ty).or_else(|| Cell::Integer(whole(cell)?).value(ty)),
            _ => value(cell, ty, statement.is_rounded(at)),
        };
        let hint = "correct the row, or convert the column in the mapping's source";
        values.push(value.ok_or_else(|| misfit(column.name(), cell, ty).with_hint(hint))?);
    }
    Ok(values)
}

/// Text is read as PostgreSQL writes it. A decimal with too many digits is refused, unless it may be rounded.
pub(crate) fn value(cell: &Data<'_>, ty: SqlType, is_rounded: bool) -> Option<Value> {
    match (cell, ty) {
        (Data::Text(text), SqlType::Decimal) if !text.contains(['e', 'E']) => decimal(text, is_rounded),
        (Data::Text(text), _) => Value::parse(text, ty),
        (Data::Boolean(truth), SqlType::Boolean) => Some(Value::Boolean(*truth)),
        (Data::Null | Data::Bytes(_), _) | (_, SqlType::Double) => sqlite(cell).value(ty),
        (_, SqlType::Decimal) => sqlite(cell).value(ty),
        (_, SqlType::Boolean | SqlType::Integer) => Cell::Integer(whole(cell)?).value(ty),
        _ => None,
    }
}

fn whole(cell: &Data<'_>) -> Option<i64> {
    match *cell {
        Data::Integer(number) => Some(number),
        Data::Real(number) if number.fract() == 0.0 && number.abs() <= MAX_SAFE_INTEGER => Some(number as i64),
        _ => None,
    }
}

/// A half goes to the even neighbour, as in `Decimal`'s own arithmetic.
fn decimal(text: &str, is_rounded: bool) -> Option<Value> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    Value::parse(text, SqlType::Decimal).filter(|_| fraction.bytes().all(|byte| byte.is_ascii_digit()))?;
    let fraction = fraction.trim_end_matches('0');
    (0..=fraction.len().min(Decimal::MAX_SCALE as usize)).rev().find_map(|scale| {
        let (kept, dropped) = fraction.split_at(scale);
        let kept: i128 = format!("0{}{kept}", whole.trim().trim_start_matches(['+', '-'])).parse().ok()?;
        let digits = kept.checked_add((dropped > "5" || dropped == "5" && kept % 2 == 1).into())?;
        let signed = if whole.contains('-') { -digits } else { digits };
        let number = Decimal::try_from_i128_with_scale(signed, scale as u32).ok()?;
        (is_rounded || dropped.is_empty()).then_some(Value::Decimal(number))
    })
}

pub(crate) fn misfit(column: &str, cell: &Data<'_>, ty: SqlType) -> Error {
    const SHOWN: usize = 80;
    let mut shown = sqlite(cell).to_string();
    if let Some((cut, _)) = shown.char_indices().nth(SHOWN) {
        shown.replace_range(cut.., "…");
    }
    Error::new(ErrorCode::Data, format!("column `{column}` holds {shown}, which is not a valid {}", type_name(ty)))
}

fn sqlite<'a>(cell: &Data<'a>) -> Cell<'a> {
    match *cell {
        Data::Null | Data::List(_) => Cell::Null,
        Data::Boolean(truth) => Cell::Integer(truth.into()),
        Data::Integer(number) => Cell::Integer(number),
        Data::Real(number) => Cell::Real(number),
        Data::Text(text) => Cell::Text(text.into()),
        Data::Bytes(bytes) => Cell::Blob(bytes),
    }
}

/// What a function that SQLite calls gives: a storage class and the value's text. An aggregate gets the result so far,
/// if there is one, and the next value.
pub(crate) fn call(routine: &Routine, cells: &Data<'_>) -> Result<Json> {
    let mut arguments = Vec::new();
    for (cell, &ty) in cells.items().iter().map(sqlite).zip(routine.parameters().iter().cycle()) {
        arguments.push(cell.value(ty).ok_or_else(|| Error::new(ErrorCode::Data, cell.fault(ty)))?);
    }
    let result = match &mut arguments[..] {
        [first] if routine.is_aggregate() => std::mem::take(first),
        all => routine.call(all),
    };
    let (class, text) = match Cell::of(&result) {
        Cell::Null => return Ok(Json::null()),
        Cell::Integer(number) => ("integer", number.to_string()),
        Cell::Text(text) => ("text", text.into_owned()),
        real @ Cell::Real(_) => ("real", real.to_string()),
        Cell::Blob(_) => ("blob", result.lexical().into()),
    };
    Ok(Json::list([Json::text(class), Json::text(&text)]))
}
