//! Scalar expressions, as far as every dialect writes them alike.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::fragment::{BREAK, Binding, Form, MAX_OPERANDS, Sql, chain, indented, parenthesized};
use super::syntax::{Abilities, Context, Syntax};
use crate::expr::{Column, Comparison, Expr, Function};
use crate::schema::Storage;
use crate::time::{BEGINNING, ETERNITY, MAX_INSTANT, Side};
use crate::value::{SqlType, Value};
use crate::{Error, ErrorCode, Result};

pub(super) type Scope = FxHashMap<Column, Sql>;

/// Expressions longer than this are laid out on several lines.
const LINE: usize = 100;
const MAX_NESTING: usize = 5;

pub(super) struct Scalars {
    pub syntax: &'static dyn Syntax,
    pub context: Context,
}

impl Scalars {
    pub fn expr(&mut self, expr: &Expr, scope: &Scope) -> Result<Sql> {
        match expr {
            Expr::Column(column) => lookup(scope, column).cloned(),
            Expr::Constant(value, ty) => self.constant(value, *ty),
            Expr::Call(function, arguments) => {
                let plainer = on_integers(function, arguments).or_else(|| one_shift(function, arguments));
                if let Some(plainer) = plainer.or_else(|| self.on_finite_numbers(function, arguments)) {
                    return self.expr(&plainer, scope);
                }
                let operands = self.operands(function, arguments, scope)?;
                if let (Function::Not, [Expr::Call(Function::IsNull, _)]) = (function, &arguments[..])
                    && let Some(subject) = operands[0].text.strip_suffix(" IS NULL")
                {
                    return Ok(Sql::test(format!("{subject} IS NOT NULL")).of(&operands));
                }
                self.call(function, &operands, expr.ty())
            }
        }
    }

    /// Where operands cannot be named they are repeated, so the text grows exponentially with their depth.
    fn operands(&mut self, function: &Function, arguments: &[Expr], scope: &Scope) -> Result<Vec<Sql>> {
        use Function::{Cast, Compare, Concat, In, Not};
        let is_plain = !function.is_strict() || matches!(function, Cast(_) | Compare(_) | Concat | In | Not);
        let step = usize::from(!is_plain && !self.syntax.abilities().named_operands);
        if self.context.nesting + step > MAX_NESTING {
            return Err(self.refusal("so deeply nested an expression"));
        }
        self.context.nesting += step;
        let operands = arguments.iter().map(|argument| self.expr(argument, scope)).collect();
        self.context.nesting -= step;
        operands
    }

    /// A comparison with NaN or an infinity, for a database that has neither. It ends alike for every number.
    fn on_finite_numbers(&self, function: &Function, arguments: &[Expr]) -> Option<Expr> {
        let is_lacked = |side: &Expr| matches!(side, Expr::Constant(value @ Value::Double(number), ty) if !number.is_finite() && self.syntax.literal(value, *ty).is_none());
        matches!(function, Function::Compare(_)).then_some(())?;
        let at = arguments.iter().positions(is_lacked).exactly_one().ok()?;
        let mut values = [Value::double(0.0), Value::double(0.0)];
        values[at] = arguments[at].as_constant()?.clone();
        let number = arguments[1 - at].clone();
        Some(Expr::case(
            [(number.not_null(), Expr::constant(function.evaluate(&values)))],
            Expr::null(SqlType::Boolean),
        ))
    }

    pub fn constant(&self, value: &Value, ty: SqlType) -> Result<Sql> {
        let literal = self.syntax.literal(value, ty);
        let literal =
            literal.ok_or_else(|| self.refusal(&format!("the value {}", value.to_string().escape_debug())))?;
        Ok(Sql { form: Form::Constant(value.clone()), ..literal })
    }

    pub fn call(&mut self, function: &Function, operands: &[Sql], ty: SqlType) -> Result<Sql> {
        // Folding here leaves the database no constant call to fail on, or to find a type for.
        let constants: Option<Vec<Value>> = operands.iter().map(|operand| operand.constant().cloned()).collect();
        if let Some(values) = constants.filter(|_| function.is_foldable()) {
            return self.constant(&function.evaluate(&values), ty);
        }
        let joined = |binding: Binding, tighter: Binding, operator: &str| {
            let texts = operands.iter().map(|operand| operand.at(tighter)).collect_vec();
            Sql::new(chain(&texts, operator), ty, binding)
        };
        let is_long = operands.iter().map(|operand| operand.text.len()).sum::<usize>() > LINE;
        let gap = if is_long { "\0  " } else { " " };
        let mut sql = match (function, operands) {
            (Function::And | Function::Or | Function::Coalesce | Function::Concat | Function::Case, [only]) => {
                only.clone()
            }
            (Function::And, _) => joined(Binding::And, Binding::And, &format!("{gap}AND ")),
            (Function::Or, _) => joined(Binding::Or, Binding::Not, &format!("{gap}OR ")),
            (Function::Concat, _) => self.syntax.concatenation(operands),
            (Function::Not, [operand]) => Sql::new(format!("NOT {operand}"), ty, Binding::Not),
            (Function::IsNull, [operand]) => Sql::test(format!("{} IS NULL", self.tested(operand))),
            (Function::Coalesce, _) => Sql::atom(coalesce(operands.iter().map(|o| o.text.clone()).collect()), ty),
            (Function::Case, _) => Sql::atom(case(operands, is_long), ty),
            (Function::Compare(comparison), [left, right]) => {
                let stored = (*comparison == Comparison::Equal).then(|| {
                    let sides = if left.constant().is_some() { [right, left] } else { [left, right] };
                    self.syntax.stored_equality(sides[0], std::slice::from_ref(sides[1]))
                });
                stored.flatten().unwrap_or_else(|| self.syntax.comparison(*comparison, left, right, &mut self.context))
            }
            (Function::In, [subject, members @ ..]) => {
                self.syntax.stored_equality(subject, members).unwrap_or_else(|| {
                    // A leading plus keeps SQLite from rounding a wide decimal to the column's affinity.
                    let is_wide = subject.ty == SqlType::Decimal && members.iter().any(|member| member.wide);
                    let subject = if is_wide { format!("+{subject}") } else { subject.at(Binding::Operator) };
                    membership(&subject, members.iter().map(|member| member.text.clone()).collect())
                })
            }
            (Function::Cast(_) | Function::Lexical, [operand]) if operand.ty == ty => operand.clone(),
            (Function::Ceiling | Function::Floor | Function::Round, [operand]) if ty == SqlType::Integer => {
                operand.clone()
            }
            _ => {
                let sql = self.syntax.call(function, operands, ty, &mut self.context);
                sql.ok_or_else(|| {
                    let types = operands.iter().map(|operand| format!("{:?}", operand.ty).to_lowercase()).join(", ");
                    self.refusal(&format!("the function `{}` of ({types})", function.name()))
                })?
            }
        };
        sql.volatile |= function.is_volatile();
        Ok(sql.of(operands))
    }

    /// A converted column is NULL when the stored one is. But a row of NULLs counts as NULL only before its
    /// conversion, and a zero date only after it.
    fn tested(&self, operand: &Sql) -> String {
        match &operand.form {
            Form::Converted(_, Storage::Plain) if self.syntax.abilities().converts_keys => operand.to_string(),
            Form::Converted(stored, storage) if !matches!(storage, Storage::Other(_)) => stored.clone(),
            _ => operand.at(Binding::Operator),
        }
    }

    pub fn refusal(&self, what: &str) -> Error {
        Error::unsupported(format_args!("{what} in {}'s SQL", self.syntax.abilities().name))
    }
}

pub(super) fn lookup<'a>(scope: &'a Scope, column: &Column) -> Result<&'a Sql> {
    let missing = || Error::new(ErrorCode::Internal, format!("the plan reads `{}` out of scope", column.name()));
    scope.get(column).ok_or_else(missing)
}

/// A comparison of integers that were only widened to decimals, without the casts that would hide an index.
fn on_integers(function: &Function, arguments: &[Expr]) -> Option<Expr> {
    let narrowed = |argument: &Expr| match argument {
        Expr::Call(Function::Cast(SqlType::Decimal), inner) if inner[0].ty() == SqlType::Integer => {
            Some(inner[0].clone())
        }
        Expr::Constant(Value::Decimal(number), _) if number.is_integer() => {
            i64::try_from(*number).ok().map(Expr::integer)
        }
        _ => None,
    };
    matches!(function, Function::Compare(_) | Function::In).then_some(())?;
    Some(Expr::Call(function.clone(), arguments.iter().map(narrowed).collect::<Option<_>>()?))
}

/// Two shifts of a cut in one direction, as one.
fn one_shift(function: &Function, arguments: &[Expr]) -> Option<Expr> {
    match (function, arguments) {
        (Function::ShiftCut { by, side }, [Expr::Call(Function::ShiftCut { by: first, side: first_side }, cut)])
            if by.signum() * first.signum() >= 0 =>
        {
            Some(Expr::Call(
                Function::ShiftCut { by: by.checked_add(*first)?, side: side.or(*first_side) },
                cut.clone(),
            ))
        }
        _ => None,
    }
}

fn coalesce(operands: Vec<String>) -> String {
    match &operands[..] {
        [only] => only.clone(),
        few if few.len() <= MAX_OPERANDS => format!("COALESCE({})", few.join(", ")),
        many => coalesce(many.chunks(MAX_OPERANDS).map(|group| coalesce(group.to_vec())).collect()),
    }
}

fn case(operands: &[Sql], is_long: bool) -> String {
    let mut arms = operands.chunks(2).filter_map(|arm| match arm {
        [when, then] => Some(format!("WHEN {} THEN {}", when.text, then.text)),
        // Without another branch that has a type, the NULL must give it.
        _ if arm[0].constant() == Some(&Value::Null) && operands[1].constant() != Some(&Value::Null) => None,
        _ => Some(format!("ELSE {}", arm[0].text)),
    });
    if is_long {
        format!("CASE{}{BREAK}END", indented(&arms.join(BREAK)))
    } else {
        format!("CASE {} END", arms.join(" "))
    }
}

pub(super) fn membership(subject: &str, members: Vec<String>) -> Sql {
    match &members[..] {
        [only] => Sql::test(format!("{subject} = {only}")),
        _ => Sql::test(format!("{subject} IN ({})", members.join(", "))),
    }
}

pub(super) fn compared(comparison: Comparison, left: &Sql, right: &Sql) -> Sql {
    let operator = Function::Compare(comparison).name();
    Sql::test(format!("{} {operator} {}", left.at(Binding::Operator), right.at(Binding::Operator)))
}

/// Writes a function that repeats its operands. Long ones get names in a subquery, or nested calls would grow
/// exponentially; `fence` keeps the planner from putting them back.
pub(super) fn repeating(
    operands: &[Sql],
    fence: &str,
    context: &Context,
    write: impl Fn(&[Sql]) -> Option<Sql>,
) -> Option<Sql> {
    if operands.iter().any(|operand| operand.volatile) {
        return None;
    }
    if context.grouped || operands.iter().all(Sql::is_repeatable) {
        return write(operands);
    }
    let name = |(at, operand): (usize, &Sql)| match operand.constant() {
        Some(_) => operand.clone(),
        None => Sql { wide: operand.wide, ..Sql::atom(format!("_let.v{at}"), operand.ty) },
    };
    let body = write(&operands.iter().enumerate().map(name).collect_vec())?;
    let bound = operands.iter().enumerate().filter(|(_, operand)| operand.constant().is_none());
    let bound = bound.map(|(at, operand)| format!("{} AS v{at}", operand.text)).join(", ");
    let query = format!("SELECT {}{BREAK}FROM (SELECT {bound}{fence}) AS _let", body.text);
    Some(Sql { wide: body.wide, ..Sql::atom(parenthesized(&query), body.ty) })
}

/// The start and any length of a substring, after commas, if they are constant.
pub(super) fn substring_bounds(bounds: &[Sql]) -> Option<String> {
    let bound = |sql: &Sql| if let Some(Value::Integer(number)) = sql.constant() { Some(*number) } else { None };
    // No text is longer than a gigabyte.
    let position = |number: i64| number.clamp(1, 1 << 30);
    let start = bound(bounds.first()?)?;
    let length = match bounds.get(1) {
        Some(length) => format!(", {}", (position(start.saturating_add(bound(length)?)) - position(start)).max(0)),
        None => String::new(),
    };
    Some(format!(", {}{length}", position(start)))
}

/// What turns twice an instant into the cut on one of its sides.
pub(super) fn side_offset(side: Side) -> &'static str {
    if side == Side::After { " + 1" } else { "" }
}

/// The cut beside an integer. Its multiplier is too large for 32 bits, or marked so by `suffix`.
pub(super) fn integer_cut(number: &Sql, side: Side, suffix: &str) -> String {
    let (limit, offset) = (MAX_INSTANT / 1_000_000, side_offset(side));
    format!("CASE WHEN {number} BETWEEN -{limit} AND {limit} THEN {number} * 2000000{suffix}{offset} END")
}

/// `None` for a shift so long that the sum could overflow.
pub(super) fn shifted_cut(cut: &Sql, by: i64, side: Option<Side>, suffix: &str, sql: &Abilities) -> Option<String> {
    let distance = by.checked_mul(2).filter(|distance| distance.unsigned_abs() < ETERNITY.unsigned_abs())?;
    let placed = match side {
        Some(side) if !sql.signed_bits => format!("({cut} - ABS({cut} % 2){})", side_offset(side)),
        Some(Side::Before) => format!("({cut} & -2)"),
        Some(Side::After) => format!("({cut} | 1)"),
        None => cut.to_string(),
    };
    let (finite, moved) = match distance.signum() {
        1 => (format!("{cut} > {BEGINNING}"), format!("{}({placed} + {distance}{suffix}, {ETERNITY})", sql.least)),
        -1 => {
            (format!("{cut} < {ETERNITY}"), format!("{}({placed} - {}{suffix}, {BEGINNING})", sql.greatest, -distance))
        }
        _ => (finite_cut(cut), placed),
    };
    Some(format!("CASE WHEN {finite} THEN {moved} ELSE {} END", cut.text))
}

pub(super) fn finite_cut(cut: &Sql) -> String {
    format!("{cut} BETWEEN {} AND {}", BEGINNING + 1, ETERNITY - 1)
}

/// The infinite cuts are even, so they need no case of their own.
pub(super) fn cut_is_after(cut: &Sql) -> Sql {
    Sql::test(format!("({cut} & 1) = 1"))
}

/// The least double from zero up for which a test holds, given that it goes on to hold of every greater one.
pub(super) fn threshold(holds: impl Fn(f64) -> bool) -> f64 {
    let (mut low, mut high) = (0, f64::INFINITY.to_bits());
    while low < high {
        let middle = low + (high - low) / 2;
        if holds(f64::from_bits(middle)) { high = middle } else { low = middle + 1 }
    }
    f64::from_bits(low)
}
