//! Scalar expressions: names, constants, operators and `CASE`.

use sqlparser::ast::{self, BinaryOperator, UnaryOperator};

use super::coerce::{Nature, Scalar};
use super::query::Lowering;
use super::{Field, Lowered, Refusal, require, syntax, unknown_column};
use crate::expr::{Column, Comparison, Expr, Function, Operator};
use crate::plan::AggregateCall;
use crate::sql::Dialect;
use crate::value::{Decimal, SqlType, Value};
use crate::{Error, ErrorCode};

/// `BETWEEN`, `NULLIF` and `CASE x` repeat an operand, so nesting them could double an expression at each level.
const MAX_NODES: usize = 100_000;

/// PostgreSQL's functions that are written like a column.
const NILADIC: [&str; 6] =
    ["current_user", "current_role", "current_schema", "current_catalog", "session_user", "user"];

/// What an expression may refer to.
pub(super) struct Scope<'s> {
    pub fields: &'s [Field],
    /// Those of the enclosing query.
    pub outer: &'s [Field],
    /// `None` where aggregates and windows are not allowed.
    pub calls: Option<Calls<'s>>,
}

/// The aggregates and windows met so far. In the expressions, their columns stand for them.
pub(super) struct Calls<'s> {
    pub named_windows: &'s [ast::NamedWindowDefinition],
    pub aggregates: Vec<(Column, AggregateCall)>,
    pub windows: Vec<WindowCall>,
}

pub(super) struct WindowCall {
    pub output: Column,
    pub of: Expr,
    pub offset: i64,
    pub partition: Vec<Expr>,
    /// Each key, whether it descends, and whether NULLs come first.
    pub order: Vec<(Expr, bool, bool)>,
}

impl WindowCall {
    pub fn exprs(&mut self) -> impl Iterator<Item = &mut Expr> {
        [&mut self.of].into_iter().chain(&mut self.partition).chain(self.order.iter_mut().map(|(key, ..)| key))
    }
}

impl<'s> Scope<'s> {
    pub fn new(fields: &'s [Field]) -> Self {
        Self { fields, outer: &[], calls: None }
    }
}

pub(super) fn comparison(operator: &BinaryOperator) -> Option<Comparison> {
    Some(match operator {
        BinaryOperator::Eq => Comparison::Equal,
        BinaryOperator::NotEq => Comparison::NotEqual,
        BinaryOperator::Lt => Comparison::Less,
        BinaryOperator::LtEq => Comparison::LessOrEqual,
        BinaryOperator::Gt => Comparison::Greater,
        BinaryOperator::GtEq => Comparison::GreaterOrEqual,
        _ => return None,
    })
}

impl Lowering<'_> {
    pub fn scalar(&mut self, expr: &ast::Expr, scope: &mut Scope) -> Lowered<Scalar> {
        let scalar = self.nested(|this| this.lower(expr, scope))?;
        let mut nodes = 0;
        require(!scalar.expr.contains(&mut |_| {
            nodes += 1;
            nodes > MAX_NODES
        }))?;
        Ok(scalar)
    }

    pub fn scalars<'e>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e ast::Expr>,
        scope: &mut Scope,
    ) -> Lowered<Vec<Scalar>> {
        exprs.into_iter().map(|expr| self.scalar(expr, scope)).collect()
    }

    pub fn condition(&mut self, expr: &ast::Expr, scope: &mut Scope) -> Lowered<Expr> {
        let scalar = self.scalar(expr, scope)?;
        match scalar.ty() {
            _ if scalar.is_plain(SqlType::Boolean) => Ok(scalar.expr),
            _ if scalar.expr.as_constant() == Some(&Value::Null) => Ok(Expr::null(SqlType::Boolean)),
            SqlType::Integer if self.has_integer_booleans() => {
                Ok(scalar.expr.compare(Comparison::NotEqual, Expr::integer(0)))
            }
            _ => Err(Refusal::Opaque),
        }
    }

    fn lower(&mut self, expr: &ast::Expr, scope: &mut Scope) -> Lowered<Scalar> {
        use ast::Expr as Sql;
        match expr {
            Sql::Identifier(name) => self.column(None, name, scope),
            Sql::CompoundIdentifier(path) => match &path[..] {
                [table, name] => self.column(Some(table), name, scope),
                _ => Err(Refusal::Opaque),
            },
            Sql::Nested(inner) => self.scalar(inner, scope),
            Sql::Value(value) => self.literal(&value.value),
            Sql::TypedString(typed) => self.cast(self.literal(&typed.value.value)?, &typed.data_type),
            Sql::Cast { kind: ast::CastKind::Cast | ast::CastKind::DoubleColon, expr, data_type, format: None } => {
                let operand = self.scalar(expr, scope)?;
                self.cast(operand, data_type)
            }
            Sql::Interval(interval) => self.interval(interval),
            Sql::Extract { field: ast::DateTimeField::Epoch, expr, .. } => {
                let operand = self.scalar(expr, scope)?;
                self.epoch(operand)
            }
            Sql::Function(function) => self.function(function, scope),
            Sql::Case { operand, conditions, else_result, .. } => {
                self.case(operand.as_deref(), conditions, else_result.as_deref(), scope)
            }
            Sql::UnaryOp { op: UnaryOperator::Minus, expr } => {
                if let Sql::Value(ast::ValueWithSpan { value: ast::Value::Number(digits, _), .. }) = &**expr {
                    return self.number(&format!("-{digits}"));
                }
                let operand = self.scalar(expr, scope)?;
                self.arithmetic(Expr::integer(-1).into(), Operator::Multiply, operand)
            }
            Sql::BinaryOp { op: op @ BinaryOperator::StringConcat, left, right } => {
                // sqlparser does not give `||` its precedence in SQLite and MySQL, which is above that of arithmetic.
                let is_mixed = |side: &Sql| matches!(side, Sql::BinaryOp { op: inner, .. } if inner != op);
                require(self.dialect == Dialect::Postgres || !is_mixed(left) && !is_mixed(right))?;
                let parts = self.scalars(syntax::chain(expr, op), scope)?;
                self.concatenation(parts, |text| text)
            }
            Sql::BinaryOp { left, op, right } if operator(op).is_some() => {
                let operator = operator(op).ok_or(Refusal::Opaque)?;
                let (left, right) = (self.scalar(left, scope)?, self.scalar(right, scope)?);
                self.arithmetic(left, operator, right)
            }
            _ => self.predicate(expr, scope).map(Scalar::from),
        }
    }

    fn predicate(&mut self, expr: &ast::Expr, scope: &mut Scope) -> Lowered<Expr> {
        use ast::Expr as Sql;
        let negate = |condition: Expr, negated: bool| if negated { condition.negated() } else { condition };
        let is_true = |condition| Expr::call(Function::Coalesce, [condition, Expr::FALSE]);
        Ok(match expr {
            Sql::BinaryOp { op: op @ (BinaryOperator::And | BinaryOperator::Or), .. } => {
                let parts = syntax::chain(expr, op).into_iter().map(|part| self.condition(part, scope));
                let function = if *op == BinaryOperator::And { Function::And } else { Function::Or };
                Expr::call(function, parts.collect::<Lowered<Vec<_>>>()?)
            }
            Sql::BinaryOp { left, op, right } => {
                let comparison = comparison(op).ok_or(Refusal::Opaque)?;
                let (left, right) = (self.scalar(left, scope)?, self.scalar(right, scope)?);
                self.compare(left, comparison, right)?
            }
            Sql::UnaryOp { op: UnaryOperator::Not, expr } => self.condition(expr, scope)?.negated(),
            Sql::IsNull(operand) => self.scalar(operand, scope)?.expr.null_test(),
            Sql::IsNotNull(operand) => self.scalar(operand, scope)?.expr.not_null(),
            Sql::IsUnknown(operand) => self.condition(operand, scope)?.null_test(),
            Sql::IsNotUnknown(operand) => self.condition(operand, scope)?.not_null(),
            Sql::IsTrue(operand) => is_true(self.condition(operand, scope)?),
            Sql::IsNotTrue(operand) => is_true(self.condition(operand, scope)?).negated(),
            Sql::IsFalse(operand) => is_true(self.condition(operand, scope)?.negated()),
            Sql::IsNotFalse(operand) => is_true(self.condition(operand, scope)?.negated()).negated(),
            Sql::IsDistinctFrom(left, right) | Sql::IsNotDistinctFrom(left, right) => {
                // The parser may take a following AND or OR into the right operand.
                require(!matches!(**right, Sql::BinaryOp { op: BinaryOperator::And | BinaryOperator::Or, .. }))?;
                let operands = self.scalars([&**left, &**right], scope)?;
                let operands = self.unify_compared(operands)?.into_iter().map(|operand| operand.expr);
                negate(Expr::call(Function::NotDistinct, operands), matches!(expr, Sql::IsDistinctFrom(..)))
            }
            // SQLite's LIKE ignores the case of ASCII letters.
            Sql::Like { negated, any: false, expr, pattern, escape_char: None } if self.dialect != Dialect::Sqlite => {
                let (text, pattern) = (self.scalar(expr, scope)?, self.scalar(pattern, scope)?);
                negate(super::functions::like(text, &pattern)?, *negated)
            }
            Sql::Between { expr, negated, low, high } => {
                let (value, low, high) =
                    (self.scalar(expr, scope)?, self.scalar(low, scope)?, self.scalar(high, scope)?);
                let above = self.compare(value.clone(), Comparison::GreaterOrEqual, low)?;
                negate(Expr::all([above, self.compare(value, Comparison::LessOrEqual, high)?]), *negated)
            }
            Sql::In { expr, target: ast::InTarget::List(list), negated, .. } if !list.is_empty() => {
                let operands = self.scalars([&**expr].into_iter().chain(list), scope)?;
                let mut operands: Vec<_> = self.unify_compared(operands)?.into_iter().map(|one| one.expr).collect();
                if operands[1..].iter().all(|member| member.as_constant().is_some_and(|value| !value.is_null())) {
                    return Ok(negate(Expr::call(Function::In, operands), *negated));
                }
                let value = operands.remove(0);
                negate(Expr::any(operands.into_iter().map(|member| value.clone().equals(member))), *negated)
            }
            _ => return Err(Refusal::Opaque),
        })
    }

    fn case(
        &mut self,
        operand: Option<&ast::Expr>,
        branches: &[ast::CaseWhen],
        otherwise: Option<&ast::Expr>,
        scope: &mut Scope,
    ) -> Lowered<Scalar> {
        let operand = operand.map(|operand| self.scalar(operand, scope)).transpose()?;
        let mut conditions = Vec::new();
        for branch in branches {
            conditions.push(match &operand {
                Some(operand) => {
                    let value = self.scalar(&branch.condition, scope)?;
                    self.compare(operand.clone(), Comparison::Equal, value)?
                }
                None => self.condition(&branch.condition, scope)?,
            });
        }
        let mut results = self.scalars(branches.iter().map(|branch| &branch.result).chain(otherwise), scope)?;
        if otherwise.is_none() {
            results.push(self.literal(&ast::Value::Null)?);
        }
        let mut results = self.unify_results(results)?;
        let last = results.pop().ok_or(Refusal::Opaque)?;
        let branches = conditions.into_iter().zip(results.into_iter().map(|result| result.expr));
        Ok(Scalar::new(Expr::case(branches, last.expr), last.nature))
    }

    fn column(&self, table: Option<&ast::Ident>, ident: &ast::Ident, scope: &Scope) -> Lowered<Scalar> {
        let (qualifier, name) = (table.map(syntax::name), syntax::name(ident));
        let visible =
            |field: &&Field| qualifier.as_ref().map_or(!field.hidden, |table| field.is_from(table, self.dialect));
        for fields in [scope.fields, scope.outer] {
            let mut found = fields.iter().filter(|field| name.means(&field.name, self.dialect)).filter(visible);
            match (found.next(), found.next()) {
                (Some(field), None) => return Ok(field.scalar()),
                (Some(field), Some(_)) => {
                    let error =
                        Error::new(ErrorCode::Mapping, format!("more than one column is called `{}`", name.text));
                    let example = field.qualifier.as_deref().unwrap_or("table");
                    let hint = format!("name its table, as in `{example}.{ident}`");
                    return Err(Refusal::Invalid(error.with_hint(hint), ident.clone()));
                }
                _ => {}
            }
        }
        let is_special = |word: &str| word.eq_ignore_ascii_case(&name.text);
        require(self.dialect == Dialect::Postgres || !["rowid", "oid", "_rowid_"].into_iter().any(is_special))?;
        require(self.dialect == Dialect::Sqlite || name.quoted || !NILADIC.into_iter().any(is_special))?;
        match table {
            Some(table) if !scope.fields.iter().any(|field| visible(&field)) => {
                let error = Error::new(ErrorCode::Mapping, format!("no table in FROM is called `{}`", table.value));
                let tables = scope.fields.iter().filter_map(|field| field.qualifier.as_deref());
                Err(Refusal::Invalid(error.with_nearest(&table.value, tables), table.clone()))
            }
            _ => Err(Refusal::Invalid(unknown_column(&name, scope.fields.iter().filter(visible)), ident.clone())),
        }
    }

    pub fn literal(&self, value: &ast::Value) -> Lowered<Scalar> {
        match value {
            ast::Value::Number(digits, false) => self.number(digits),
            ast::Value::SingleQuotedString(text) => Ok(Scalar::new(Expr::text(text), Nature::Untyped)),
            ast::Value::Boolean(truth) => Ok(Expr::constant(Value::Boolean(*truth)).into()),
            ast::Value::Null => Ok(Scalar::new(Expr::null(SqlType::Text), Nature::Untyped)),
            _ => Err(Refusal::Opaque),
        }
    }

    fn number(&self, digits: &str) -> Lowered<Scalar> {
        let value = match digits.parse() {
            Ok(integer) => Some(Value::Integer(integer)),
            _ if self.dialect == Dialect::Sqlite
                || self.dialect != Dialect::Postgres && digits.contains(['e', 'E']) =>
            {
                digits.parse().ok().map(Value::double)
            }
            _ => Decimal::from_str_exact(digits).or_else(|_| Decimal::from_scientific(digits)).ok().map(Value::Decimal),
        };
        Ok(Expr::constant(value.ok_or(Refusal::Opaque)?).into())
    }
}

pub(super) fn operator(operator: &BinaryOperator) -> Option<Operator> {
    Some(match operator {
        BinaryOperator::Plus => Operator::Add,
        BinaryOperator::Minus => Operator::Subtract,
        BinaryOperator::Multiply => Operator::Multiply,
        BinaryOperator::Divide => Operator::Divide,
        _ => return None,
    })
}
