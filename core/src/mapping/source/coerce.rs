//! Brings operands to one type as the database would, and refuses where its comparison is not the plan's.

use super::query::Lowering;
use super::{Lowered, Refusal, require};
use crate::expr::{Comparison, Expr, Function};
use crate::schema::Storage;
use crate::sql::Dialect;
use crate::value::{Decimal, SqlType, Value};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Nature {
    Typed(Storage),
    /// A string constant or NULL, which takes the type of what it meets.
    Untyped,
    /// An SQL interval, as an integer of microseconds.
    Duration,
}

#[derive(Clone, Debug)]
pub(super) struct Scalar {
    pub expr: Expr,
    pub nature: Nature,
    /// Whether it is a table's own column.
    pub stored: bool,
}

const PLAIN: Nature = Nature::Typed(Storage::Plain);

impl From<Expr> for Scalar {
    fn from(expr: Expr) -> Self {
        Self::new(expr, PLAIN)
    }
}

impl Scalar {
    pub fn new(expr: Expr, nature: Nature) -> Self {
        Self { expr, nature, stored: false }
    }

    pub fn ty(&self) -> SqlType {
        self.expr.ty()
    }

    pub fn is_plain(&self, ty: SqlType) -> bool {
        self.nature == PLAIN && self.ty() == ty
    }

    pub fn is_number(&self) -> bool {
        self.nature == PLAIN && matches!(self.ty(), SqlType::Integer | SqlType::Decimal | SqlType::Double)
    }

    /// Whether it is a string constant.
    pub fn is_string(&self) -> bool {
        self.nature == Nature::Untyped && self.expr != Expr::null(SqlType::Text)
    }

    /// As a column of a result.
    pub fn storage(&self) -> Lowered<Storage> {
        match &self.nature {
            Nature::Typed(storage) => Ok(storage.clone()),
            Nature::Untyped => Ok(Storage::Plain),
            Nature::Duration => Err(Refusal::Opaque),
        }
    }

    /// As it compares with a value from another source: without its padding, and as text if that one is text.
    fn beside(&self, other: &Self, is_equation: bool) -> Self {
        match (&self.nature, self.ty()) {
            (Nature::Typed(Storage::Padded(_)), _) if self.nature != other.nature => {
                Expr::call(Function::Replace, [self.expr.clone(), Expr::text(" +$"), Expr::text(""), Expr::text("")])
                    .into()
            }
            (Nature::Typed(_), SqlType::Integer | SqlType::Date) if is_equation && other.ty() == SqlType::Text => {
                self.expr.clone().apply(Function::Lexical).into()
            }
            _ => self.clone(),
        }
    }

    /// Whether the database takes two of its values for equal just when the plan does.
    pub fn has_plain_equality(&self) -> bool {
        !matches!(&self.nature, Nature::Typed(storage) if !storage.has_plain_equality())
    }
}

/// Converts a number, or a date or timestamp.
pub(super) fn cast(expr: Expr, ty: SqlType) -> Expr {
    match (expr.as_constant(), ty) {
        _ if expr.ty() == ty => expr,
        (Some(Value::Null), _) => Expr::null(ty),
        (Some(&Value::Integer(number)), SqlType::Decimal) => Expr::constant(Value::Decimal(number.into())),
        (Some(&Value::Integer(number)), SqlType::Double) => Expr::constant(Value::double(number as f64)),
        _ => expr.apply(Function::Cast(ty)),
    }
}

/// The type that holds the values of both.
pub(super) fn wider(a: SqlType, b: SqlType) -> Option<SqlType> {
    const NUMBERS: [SqlType; 3] = [SqlType::Integer, SqlType::Decimal, SqlType::Double];
    const INSTANTS: [SqlType; 3] = [SqlType::Date, SqlType::Timestamp, SqlType::TimestampTz];
    let related = a == b || [NUMBERS, INSTANTS].iter().any(|family| family.contains(&a) && family.contains(&b));
    related.then_some(a.max(b))
}

impl Lowering<'_> {
    pub fn compare(&self, left: Scalar, comparison: Comparison, right: Scalar) -> Lowered<Expr> {
        let is_unlike = self.catalog.is_mixed && left.nature != Nature::Untyped && right.nature != Nature::Untyped;
        let operands = if is_unlike {
            let is_equation = matches!(comparison, Comparison::Equal | Comparison::NotEqual);
            vec![left.beside(&right, is_equation), right.beside(&left, is_equation)]
        } else {
            vec![left, right]
        };
        let operands = self.unify_compared(operands)?;
        require(matches!(comparison, Comparison::Equal | Comparison::NotEqual) || self.has_plain_order(&operands[0]))?;
        Ok(Expr::call(Function::Compare(comparison), operands.into_iter().map(|operand| operand.expr)))
    }

    /// PostgreSQL orders text by a collation, which the schema does not tell.
    pub fn has_plain_order(&self, scalar: &Scalar) -> bool {
        let is_uuid = scalar.nature == Nature::Typed(Storage::Uuid);
        let by_code_point = match self.dialect {
            Dialect::Postgres => is_uuid || self.catalog.is_mixed,
            // MariaDB orders the parts of a UUID from the last.
            Dialect::MySql => !is_uuid,
            Dialect::Sqlite | Dialect::DuckDb => true,
        };
        scalar.has_plain_equality() && (scalar.ty() != SqlType::Text || by_code_point)
    }

    /// Operands that are compared with one another.
    pub fn unify_compared(&self, mut operands: Vec<Scalar>) -> Lowered<Vec<Scalar>> {
        require(operands.iter().all(Scalar::has_plain_equality))?;
        if self.dialect == Dialect::MySql && operands.iter().any(Scalar::is_string) {
            // It compares a string with a number as doubles, and with a date by rules of its own.
            let is_read_alike = |other: &Scalar| match other.ty() {
                SqlType::Text => true,
                ty => other.stored && !matches!(ty, SqlType::Boolean | SqlType::Decimal | SqlType::Double),
            };
            require(operands.iter().all(is_read_alike))?;
        }
        if self.dialect == Dialect::Sqlite {
            // SQLite converts a string to a number only beside a column, and never to a boolean.
            let converts = |other: &Scalar| other.ty() != SqlType::Boolean && (other.stored || !other.is_number());
            require(!operands.iter().any(Scalar::is_string) || operands.iter().all(converts))?;
            // Its constants are doubles, whose shortest decimal forms are in the same order.
            if operands.iter().any(|operand| operand.ty() == SqlType::Decimal) {
                for operand in &mut operands {
                    if let Some(Value::Double(number)) = operand.expr.as_constant()
                        && let Ok(decimal) = Decimal::from_str_exact(&number.to_string())
                    {
                        operand.expr = Expr::constant(Value::Decimal(decimal));
                    }
                }
            }
        }
        self.unify(operands)
    }

    /// Alternative results, such as those of a `CASE` or of one column of a `UNION`.
    pub fn unify_results(&self, results: Vec<Scalar>) -> Lowered<Vec<Scalar>> {
        let is_string = Scalar::is_string;
        // MySQL turns the others into strings.
        let is_text = |result: &Scalar| result.ty() == SqlType::Text;
        require(self.dialect != Dialect::MySql || !results.iter().any(is_string) || results.iter().all(is_text))?;
        let has = |ty| results.iter().any(|result| result.ty() == ty);
        if self.dialect == Dialect::Sqlite {
            // Each of SQLite's values keeps its own type, which would show in a later division.
            let is_whole = |result: &Scalar| result.ty() == SqlType::Integer && result.expr != Expr::integer(0);
            require(!(has(SqlType::Double) && results.iter().any(is_whole)))?;
            let is_numeric = |result: &Scalar| result.is_number() || result.ty() == SqlType::Boolean;
            require(!(results.iter().any(is_string) && results.iter().any(is_numeric)))?;
        }
        let is_padded = |result: &Scalar| matches!(result.nature, Nature::Typed(Storage::Padded(_)));
        require(!(results.iter().any(is_string) && results.iter().any(is_padded)))?;
        self.unify(results)
    }

    pub fn has_integer_booleans(&self) -> bool {
        matches!(self.dialect, Dialect::Sqlite | Dialect::MySql)
    }

    pub fn unify(&self, mut operands: Vec<Scalar>) -> Lowered<Vec<Scalar>> {
        if self.has_integer_booleans() && operands.iter().any(|operand| operand.ty() == SqlType::Boolean) {
            for operand in &mut operands {
                if let Some(&Value::Integer(bit @ 0..=1)) = operand.expr.as_constant() {
                    operand.expr = Expr::constant(Value::Boolean(bit == 1));
                }
            }
        }
        let mut typed = operands.iter().filter(|operand| operand.nature != Nature::Untyped);
        let (nature, mut ty) = typed.next().map_or((PLAIN, SqlType::Text), |first| (first.nature.clone(), first.ty()));
        for operand in typed {
            require(operand.nature == nature)?;
            ty = wider(ty, operand.ty()).ok_or(Refusal::Opaque)?;
        }
        let convert = |operand: Scalar| match (operand.expr.as_constant(), &operand.nature) {
            (Some(Value::Text(text)), Nature::Untyped) => {
                Ok(Scalar::new(self.constant(text, ty, &nature)?, nature.clone()))
            }
            _ => Ok(Scalar { stored: operand.stored, ..Scalar::new(cast(operand.expr, ty), nature.clone()) }),
        };
        operands.into_iter().map(convert).collect()
    }

    /// A string constant as a value of some type.
    pub fn constant(&self, text: &str, ty: SqlType, nature: &Nature) -> Lowered<Expr> {
        let value = match nature {
            Nature::Duration => super::functions::duration(text).map(Value::Integer),
            Nature::Typed(Storage::Padded(width)) => {
                let text = text.trim_end_matches(' ');
                let padding = (*width as usize).min(1 << 20).checked_sub(text.chars().count());
                padding.map(|padding| Value::text(text.to_owned() + &" ".repeat(padding)))
            }
            Nature::Typed(Storage::Uuid) => {
                let fits =
                    |(i, c): (usize, char)| if [8, 13, 18, 23].contains(&i) { c == '-' } else { c.is_ascii_hexdigit() };
                (text.len() == 36 && text.char_indices().all(fits)).then(|| Value::text(text.to_ascii_lowercase()))
            }
            Nature::Typed(Storage::Collated | Storage::Collation(_) | Storage::Other(_)) => None,
            _ if self.dialect == Dialect::MySql && ty != SqlType::Text && !is_customary(text) => None,
            _ if ty == SqlType::Text => Some(Value::text(text)),
            _ if ty == SqlType::Binary => None,
            // SQLite would compare the time of day too, and PostgreSQL would drop a zone that a timestamp cannot keep.
            _ if ty == SqlType::Date && text.len() != 10 => None,
            _ if ty == SqlType::Timestamp && self.dialect != Dialect::Sqlite && has_offset(text) => None,
            _ => Value::parse(text, ty),
        };
        value.map(Expr::constant).ok_or(Refusal::Opaque)
    }
}

/// Whether a number, date or time has only the marks that MySQL reads as Ontide does.
fn is_customary(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit() || b"-:. ".contains(&byte)) && !has_offset(text)
}

fn has_offset(timestamp: &str) -> bool {
    timestamp.get(10..).is_some_and(|time| time.contains(['+', '-']))
}
