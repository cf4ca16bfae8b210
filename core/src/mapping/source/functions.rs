//! Functions, casts and arithmetic, with that of timestamps done on cuts.

use sqlparser::ast;

use super::coerce::{Nature, Scalar, cast};
use super::query::Lowering;
use super::scalar::{Scope, WindowCall};
use super::{Lowered, Refusal, require, syntax};
use crate::expr::{Column, Comparison, Expr, Function, Operator};
use crate::plan::{AggregateCall, AggregateFunction};
use crate::schema::{Storage, TableColumn};
use crate::sql::Dialect;
use crate::time::{MAX_INSTANT, Side};
use crate::value::{Decimal, SqlType, Value};

const SECOND: i64 = 1_000_000;
/// From the start of the Julian period, before which SQLite has no dates, to 1970.
const JULIAN_SECONDS: i64 = 210_866_760_000;

impl Lowering<'_> {
    pub fn function(&mut self, function: &ast::Function, scope: &mut Scope) -> Lowered<Scalar> {
        let name = syntax::function_name(function).ok_or(Refusal::Opaque)?;
        let (arguments, distinct) = syntax::arguments(function).ok_or(Refusal::Opaque)?;
        require(function.filter.is_none() && function.null_treatment.is_none() && function.within_group.is_empty())?;
        if let Some(window) = &function.over {
            require(!distinct && matches!(name.as_str(), "lead" | "lag"))?;
            return self.window(&name, &arguments, window, scope);
        }
        if matches!(name.as_str(), "count" | "sum" | "min" | "max") {
            return self.aggregate(&name, &arguments, distinct, scope);
        }
        let is_sqlite = self.dialect == Dialect::Sqlite;
        let is_mysql = self.dialect == Dialect::MySql;
        // MySQL's `length` counts bytes.
        require(!(is_mysql && name == "length"))?;
        let name = match name.as_str() {
            "ifnull" if self.dialect != Dialect::Postgres => "coalesce",
            "char_length" if !is_sqlite => "length",
            name => name,
        };
        require(matches!(name, "coalesce" | "nullif" | "concat" | "length" | "unixepoch") && !distinct)?;
        let arguments = self.scalars(arguments, scope)?;
        match (name, &arguments[..]) {
            ("coalesce", [_, ..]) => {
                let arguments = self.unify_results(arguments)?;
                let nature = arguments[0].nature.clone();
                Ok(Scalar::new(Expr::call(Function::Coalesce, arguments.into_iter().map(|one| one.expr)), nature))
            }
            ("nullif", [value, other]) => {
                require(
                    value.nature != Nature::Untyped
                        && (is_sqlite || other.nature == Nature::Untyped || other.ty() <= value.ty()),
                )?;
                let unconverted = Scalar { stored: false, ..value.clone() };
                let equal = self.compare(unconverted, Comparison::Equal, Scalar { stored: false, ..other.clone() })?;
                Ok(Scalar::new(Expr::case([(equal, Expr::null(value.ty()))], value.expr.clone()), value.nature.clone()))
            }
            ("concat", [_, ..]) if is_mysql => self.concatenation(arguments, |text| text),
            ("concat", [_, ..]) => {
                self.concatenation(arguments, |text| Expr::call(Function::Coalesce, [text, Expr::text("")]))
            }
            ("length", [text])
                if text.is_plain(SqlType::Text) || matches!(text.nature, Nature::Typed(Storage::Collation(_))) =>
            {
                Ok(text.expr.clone().apply(Function::Length).into())
            }
            ("unixepoch", [instant]) if is_sqlite && is_instant(instant) => {
                // Counting from the earliest date makes the truncating division round down.
                let cut = calculate(to_cut(instant), Operator::Add, Expr::integer(2 * SECOND * JULIAN_SECONDS));
                let seconds = calculate(cut, Operator::Divide, Expr::integer(2 * SECOND));
                Ok(calculate(seconds, Operator::Subtract, Expr::integer(JULIAN_SECONDS)).into())
            }
            _ => Err(Refusal::Opaque),
        }
    }

    fn aggregate(
        &mut self,
        name: &str,
        arguments: &[&ast::Expr],
        distinct: bool,
        scope: &mut Scope,
    ) -> Lowered<Scalar> {
        let argument = match arguments {
            [] if name == "count" => Expr::integer(1).into(),
            [argument] => self.scalar(argument, &mut Scope::new(scope.fields))?,
            _ => return Err(Refusal::Opaque),
        };
        require(!distinct || argument.has_plain_equality())?;
        let (function, ty, nature) = match name {
            "count" => (AggregateFunction::Count, SqlType::Integer, Nature::Typed(Storage::Plain)),
            "sum" => {
                require(
                    argument.is_number() && !(self.dialect == Dialect::Sqlite && argument.ty() == SqlType::Decimal),
                )?;
                (AggregateFunction::Sum, argument.ty(), argument.nature)
            }
            _ => {
                require(self.has_plain_order(&argument) && argument.nature != Nature::Untyped)?;
                (
                    if name == "min" { AggregateFunction::Min } else { AggregateFunction::Max },
                    argument.ty(),
                    argument.nature,
                )
            }
        };
        let call = AggregateCall { function, argument: argument.expr, distinct };
        let aggregates = &mut scope.calls.as_mut().ok_or(Refusal::Opaque)?.aggregates;
        let position = aggregates.iter().position(|(_, known)| *known == call).unwrap_or_else(|| {
            aggregates.push((Column::new(name, ty), call));
            aggregates.len() - 1
        });
        Ok(Scalar::new(aggregates[position].0.expr(), nature))
    }

    fn window(
        &mut self,
        name: &str,
        arguments: &[&ast::Expr],
        window: &ast::WindowType,
        scope: &mut Scope,
    ) -> Lowered<Scalar> {
        let calls = scope.calls.as_ref().ok_or(Refusal::Opaque)?;
        let (named, earlier) = (calls.named_windows, calls.windows.len());
        let find = |name: &ast::Ident| {
            let name = syntax::name(name);
            match named
                .iter()
                .find(|definition| name.means(&syntax::name(&definition.0).stored(self.dialect), self.dialect))
            {
                Some(ast::NamedWindowDefinition(_, ast::NamedWindowExpr::WindowSpec(spec)))
                    if spec.window_name.is_none() =>
                {
                    Ok(spec)
                }
                _ => Err(Refusal::Opaque),
            }
        };
        let spec = match window {
            ast::WindowType::WindowSpec(spec) => spec,
            ast::WindowType::NamedWindow(name) => find(name)?,
        };
        let base = spec.window_name.as_ref().map_or(Ok(spec), find)?;
        let mut order = Vec::new();
        for key in if spec.order_by.is_empty() { &base.order_by } else { &spec.order_by } {
            let scalar = self.scalar(&key.expr, scope)?;
            require(self.has_plain_order(&scalar) && !matches!(key.options.sort, Some(ast::OrderBySort::Using(_))))?;
            let descending = key.options.sort == Some(ast::OrderBySort::Desc);
            let nulls_first = key.options.nulls_first.unwrap_or(match self.dialect {
                Dialect::Postgres => descending,
                Dialect::Sqlite | Dialect::MySql => !descending,
                Dialect::DuckDb => false,
            });
            order.push((scalar.expr, descending, nulls_first));
        }
        let partition = self.scalars(&base.partition_by, scope)?;
        require(!order.is_empty() && partition.iter().all(Scalar::has_plain_equality))?;
        let arguments = self.scalars(arguments.iter().copied(), scope)?;
        let distance = match arguments.get(1).map(|offset| offset.expr.as_constant()) {
            None => 1,
            Some(Some(&Value::Integer(distance @ 1..=1_000_000))) => distance,
            _ => return Err(Refusal::Opaque),
        };
        let offset = if name == "lead" { distance } else { -distance };
        let partition: Vec<_> = partition.into_iter().map(|key| key.expr).collect();
        let windows = &mut scope.calls.as_mut().ok_or(Refusal::Opaque)?.windows;
        require(windows.len() == earlier)?;
        let mut neighbour = |of: Expr| {
            let known = windows.iter().find(|call| {
                (&call.of, call.offset, &call.partition, &call.order) == (&of, offset, &partition, &order)
            });
            known.map(|call| call.output.expr()).unwrap_or_else(|| {
                let output = Column::new(name, of.ty());
                windows.push(WindowCall {
                    output: output.clone(),
                    of,
                    offset,
                    partition: partition.clone(),
                    order: order.clone(),
                });
                output.expr()
            })
        };
        match &arguments[..] {
            [of] | [of, _] => Ok(Scalar::new(neighbour(of.expr.clone()), Nature::Typed(of.storage()?))),
            [of, _, default] => {
                // The default is for a missing row, not for a NULL in it.
                let [of, default]: [_; 2] =
                    self.unify_results(vec![of.clone(), default.clone()])?.try_into().map_err(|_| Refusal::Opaque)?;
                let missing = neighbour(Expr::integer(1)).null_test();
                Ok(Scalar::new(Expr::case([(missing, default.expr)], neighbour(of.expr)), of.nature))
            }
            _ => Err(Refusal::Opaque),
        }
    }

    /// On MySQL and DuckDB, the result has the collation of its parts.
    pub fn concatenation(&self, parts: Vec<Scalar>, wrap: fn(Expr) -> Expr) -> Lowered<Scalar> {
        let inherits = |part: &Scalar| match &part.nature {
            Nature::Typed(Storage::Collated) => matches!(self.dialect, Dialect::MySql | Dialect::DuckDb),
            nature => matches!(nature, Nature::Typed(Storage::Collation(_))),
        };
        let storage = if parts.iter().any(inherits) { Storage::Collated } else { Storage::Plain };
        let texts = parts.into_iter().map(|part| self.text(part).map(wrap)).collect::<Lowered<Vec<_>>>()?;
        Ok(Scalar::new(Expr::call(Function::Concat, texts), Nature::Typed(storage)))
    }

    /// A value as the database turns it into text.
    pub fn text(&self, scalar: Scalar) -> Lowered<Expr> {
        match (scalar.ty(), scalar.storage()?) {
            (SqlType::Text, Storage::Plain | Storage::Uuid | Storage::Collated | Storage::Collation(_)) => {
                Ok(scalar.expr)
            }
            (SqlType::Integer | SqlType::Date, Storage::Plain) => Ok(scalar.expr.apply(Function::Lexical)),
            _ => Err(Refusal::Opaque),
        }
    }

    pub fn cast(&self, operand: Scalar, data_type: &ast::DataType) -> Lowered<Scalar> {
        use SqlType::{Date, Decimal, Double, Integer, Text, Timestamp, TimestampTz};
        let declared = data_type.to_string();
        let is_sqlite = self.dialect == Dialect::Sqlite;
        let TableColumn { ty, storage, .. } = TableColumn::declared("", &declared, true, self.dialect);
        let (ty, storage) = match (self.dialect, ty) {
            // The result has the session's collation, which is exact. A `TIMESTAMP` constant has no zone.
            (Dialect::MySql, Text) if declared == "CHAR" => (Text, Storage::Plain),
            (Dialect::MySql, TimestampTz) => (Timestamp, storage),
            // A bare `DECIMAL` or `DATETIME` has a scale, and `UNSIGNED` wraps around.
            (Dialect::DuckDb, Decimal) | (Dialect::MySql, Decimal | Integer | Timestamp | SqlType::Time) => {
                return Err(Refusal::Opaque);
            }
            _ => (ty, storage),
        };
        let nature =
            if !is_sqlite && declared == "INTERVAL" { Nature::Duration } else { Nature::Typed(storage.clone()) };
        // PostgreSQL rounds or cuts to a size. SQLite ignores it, but casts to any other type name as to a number.
        require(if is_sqlite { matches!(ty, Integer | Double | Text) } else { !declared.contains('(') })?;
        match (operand.expr.as_constant(), &operand.nature) {
            (Some(Value::Null), _) if nature != Nature::Duration => return Ok(Scalar::new(Expr::null(ty), nature)),
            (Some(Value::Text(text)), Nature::Untyped) => {
                return Ok(Scalar::new(self.constant(text, ty, &nature)?, nature));
            }
            _ => require(storage == Storage::Plain)?,
        }
        if ty == Text {
            require(operand.nature != Nature::Typed(Storage::Collated))?;
            return self.text(operand).map(Scalar::from);
        }
        require(operand.is_plain(operand.ty()))?;
        require(match (operand.ty(), ty) {
            (Integer, Decimal | Double) | (Decimal, Double) => true,
            (Decimal | Double, Integer) => is_sqlite,
            (Date | Timestamp | TimestampTz, Date | Timestamp | TimestampTz) => true,
            (from, to) => from == to,
        })?;
        Ok(cast(operand.expr, ty).into())
    }

    pub fn interval(&self, interval: &ast::Interval) -> Lowered<Scalar> {
        let ast::Expr::Value(ast::ValueWithSpan { value: ast::Value::SingleQuotedString(text), .. }) = &*interval.value
        else {
            return Err(Refusal::Opaque);
        };
        require(
            matches!(self.dialect, Dialect::Postgres | Dialect::DuckDb)
                && interval.last_field.is_none()
                && interval.leading_precision.is_none(),
        )?;
        let text = match &interval.leading_field {
            Some(unit) => format!("{} {unit}", text.parse::<i64>().map_err(|_| Refusal::Opaque)?),
            None => text.clone(),
        };
        Ok(Scalar::new(self.constant(&text, SqlType::Integer, &Nature::Duration)?, Nature::Duration))
    }

    /// `EXTRACT(EPOCH FROM …)`.
    pub fn epoch(&self, operand: Scalar) -> Lowered<Scalar> {
        require(self.dialect == Dialect::Postgres && (operand.nature == Nature::Duration || is_instant(&operand)))?;
        let micros = if is_instant(&operand) { halve(to_cut(&operand)) } else { operand.expr };
        let millionth = Expr::constant(Value::Decimal(Decimal::new(1, 6)));
        Ok(calculate(cast(micros, SqlType::Decimal), Operator::Multiply, millionth).into())
    }

    pub fn arithmetic(&self, left: Scalar, operator: Operator, right: Scalar) -> Lowered<Scalar> {
        let is_sqlite = self.dialect == Dialect::Sqlite;
        if matches!(self.dialect, Dialect::Postgres | Dialect::DuckDb) && is_instant(&left) {
            return shift_or_subtract(&left, operator, &right);
        }
        require(left.is_number() && right.is_number())?;
        let ty = left.ty().max(right.ty());
        // SQLite holds a NUMERIC as an integer or a double, and PostgreSQL has its own scale for a quotient.
        require(ty != SqlType::Decimal || !is_sqlite && operator != Operator::Divide)?;
        // The quotient of integers is a decimal on MySQL and a double on DuckDB, whose decimals have few places.
        require(match (self.dialect, operator) {
            (Dialect::MySql | Dialect::DuckDb, Operator::Divide) => false,
            (Dialect::DuckDb, Operator::Multiply) => ty != SqlType::Decimal,
            // MySQL fails where doubles overflow, so the plan's would have to be computed in memory.
            (Dialect::MySql, _) => ty != SqlType::Double,
            _ => true,
        })?;
        let (left, mut right) = (cast(left.expr, ty), cast(right.expr, ty));
        // PostgreSQL fails where the plan's doubles overflow, which its SQL can foresee only for a constant factor.
        let is_scaled = right.as_constant().is_some() || operator == Operator::Multiply && left.as_constant().is_some();
        require(
            is_sqlite || ty != SqlType::Double || is_scaled || matches!(operator, Operator::Add | Operator::Subtract),
        )?;
        if ty == SqlType::Double && operator == Operator::Divide {
            let zero = Expr::constant(Value::double(0.0));
            if right.as_constant().is_none() || right == zero {
                right = Expr::case([(right.clone().equals(zero), Expr::null(ty))], right);
            }
        }
        Ok(calculate(left, operator, right).into())
    }
}

/// `LIKE` with a constant pattern whose only wildcards are `%` at its ends.
pub(super) fn like(text: Scalar, pattern: &Scalar) -> Lowered<Expr> {
    let Some(Value::Text(pattern)) = pattern.expr.as_constant() else { return Err(Refusal::Opaque) };
    let part = pattern.trim_matches('%');
    require(text.is_plain(SqlType::Text) && !part.contains(['%', '_', '\\']))?;
    let function = match (pattern.starts_with('%'), pattern.ends_with('%')) {
        (true, true) => Function::Contains,
        (true, false) => Function::EndsWith,
        (false, true) => Function::StartsWith,
        (false, false) => Function::Compare(Comparison::Equal),
    };
    Ok(Expr::call(function, [text.expr, Expr::text(part)]))
}

fn shift_or_subtract(instant: &Scalar, operator: Operator, other: &Scalar) -> Lowered<Scalar> {
    match (operator, other.expr.as_constant()) {
        (Operator::Add | Operator::Subtract, Some(&Value::Integer(micros))) if other.nature == Nature::Duration => {
            let by = if operator == Operator::Add { micros } else { -micros };
            let cut = to_cut(instant).apply(Function::ShiftCut { by, side: None });
            let ty = instant.ty().max(SqlType::Timestamp);
            let shifted = cast(cut.apply(Function::FromCut(SqlType::TimestampTz)), ty);
            // An infinite timestamp has no instant, and stays as it is.
            Ok(Expr::call(Function::Coalesce, [shifted, cast(instant.expr.clone(), ty)]).into())
        }
        (Operator::Subtract, _) if is_instant(other) => {
            let micros = calculate(halve(to_cut(instant)), Operator::Subtract, halve(to_cut(other)));
            if instant.ty() == SqlType::Date && other.ty() == SqlType::Date {
                return Ok(calculate(micros, Operator::Divide, Expr::integer(86_400 * SECOND)).into());
            }
            Ok(Scalar::new(micros, Nature::Duration))
        }
        _ => Err(Refusal::Opaque),
    }
}

fn is_instant(scalar: &Scalar) -> bool {
    [SqlType::Date, SqlType::Timestamp, SqlType::TimestampTz].into_iter().any(|ty| scalar.is_plain(ty))
}

fn to_cut(instant: &Scalar) -> Expr {
    instant.expr.clone().apply(Function::ToCut(Side::Before))
}

fn halve(cut: Expr) -> Expr {
    calculate(cut, Operator::Divide, Expr::integer(2))
}

fn calculate(left: Expr, operator: Operator, right: Expr) -> Expr {
    Expr::call(Function::Arithmetic(operator), [left, right])
}

/// The microseconds of an interval such as `1 day 12 hours`. Months and years have no fixed length.
pub(super) fn duration(text: &str) -> Option<i64> {
    let lower = text.to_ascii_lowercase();
    let (mut rest, mut total) = (lower.trim(), None);
    while !rest.is_empty() {
        let (count, after) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit())?);
        let after = after.trim_start();
        let (unit, after) = after.split_at(after.find(' ').unwrap_or(after.len()));
        let micros = match unit {
            "microsecond" | "microseconds" => 1,
            "ms" | "millisecond" | "milliseconds" => 1_000,
            "s" | "sec" | "secs" | "second" | "seconds" => SECOND,
            "m" | "min" | "mins" | "minute" | "minutes" => 60 * SECOND,
            "h" | "hour" | "hours" => 3_600 * SECOND,
            "d" | "day" | "days" => 86_400 * SECOND,
            "w" | "week" | "weeks" => 7 * 86_400 * SECOND,
            _ => return None,
        };
        total = Some(count.parse::<i64>().ok()?.checked_mul(micros)?.checked_add(total.unwrap_or(0))?);
        rest = after.trim_start();
    }
    total.filter(|total| *total <= MAX_INSTANT)
}
