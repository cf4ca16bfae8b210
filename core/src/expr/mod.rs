//! Typed scalar expressions with SQL's three-valued logic.

pub(crate) mod eval;
mod function;
mod simplify;
pub(crate) mod text;

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::{self, AtomicU64};

pub use eval::Evaluator;
pub use function::{Comparison, Digest, Field, Function, LexicalSpace, Operator};

use crate::value::{SqlType, Value};

/// A column of a plan. Each is produced by exactly one node; its name only makes the output readable.
#[derive(Clone, Debug)]
pub struct Column {
    id: u64,
    ty: SqlType,
    name: Arc<str>,
}

impl Column {
    /// A column unlike every other.
    pub fn new(name: impl Into<Arc<str>>, ty: SqlType) -> Self {
        // Printed plans and SQL number columns by their own traversal, so this counter never shows.
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self { id: NEXT.fetch_add(1, atomic::Ordering::Relaxed), ty, name: name.into() }
    }

    /// A new column with this one's name and type.
    #[must_use]
    pub fn fresh(&self) -> Self {
        Self::new(self.name.clone(), self.ty)
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn ty(&self) -> SqlType {
        self.ty
    }

    pub fn expr(&self) -> Expr {
        Expr::Column(self.clone())
    }
}

impl PartialEq for Column {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Eq for Column {}

impl PartialOrd for Column {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Column {
    fn cmp(&self, other: &Self) -> Ordering {
        self.id.cmp(&other.id)
    }
}

impl Hash for Column {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.id.hash(state);
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Expr {
    Column(Column),
    /// A value of the type, or its NULL.
    Constant(Value, SqlType),
    Call(Function, Vec<Expr>),
}

impl Expr {
    pub const TRUE: Self = Self::Constant(Value::Boolean(true), SqlType::Boolean);
    pub const FALSE: Self = Self::Constant(Value::Boolean(false), SqlType::Boolean);
    /// The most bytes of a text that is computed at compile time.
    pub(crate) const LONG_TEXT: usize = 4 << 20;

    /// A bare NULL counts as text; [`Expr::null`] makes one of another type.
    pub fn constant(value: Value) -> Self {
        let ty = value.ty().unwrap_or(SqlType::Text);
        Self::Constant(value, ty)
    }

    pub fn null(ty: SqlType) -> Self {
        Self::Constant(Value::Null, ty)
    }

    pub fn integer(number: i64) -> Self {
        Self::constant(Value::Integer(number))
    }

    pub fn text(text: &str) -> Self {
        Self::constant(Value::text(text))
    }

    /// Applies a function, simplified as far as its arguments allow.
    pub fn call(function: Function, arguments: impl IntoIterator<Item = Self>) -> Self {
        simplify::call(function, arguments.into_iter().collect())
    }

    pub fn all(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::call(Function::And, conditions)
    }

    pub fn any(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::call(Function::Or, conditions)
    }

    /// The value of the first branch whose condition is true, else `otherwise`.
    pub fn case(branches: impl IntoIterator<Item = (Self, Self)>, otherwise: Self) -> Self {
        Self::call(Function::Case, branches.into_iter().flat_map(|(when, then)| [when, then]).chain([otherwise]))
    }

    /// Applies a function of one argument.
    #[must_use]
    pub fn apply(self, function: Function) -> Self {
        Self::call(function, [self])
    }

    #[must_use]
    pub fn compare(self, comparison: Comparison, other: Self) -> Self {
        Self::call(Function::Compare(comparison), [self, other])
    }

    #[must_use]
    pub fn equals(self, other: Self) -> Self {
        self.compare(Comparison::Equal, other)
    }

    #[must_use]
    pub fn negated(self) -> Self {
        self.apply(Function::Not)
    }

    #[must_use]
    pub fn null_test(self) -> Self {
        self.apply(Function::IsNull)
    }

    #[must_use]
    pub fn not_null(self) -> Self {
        self.null_test().negated()
    }

    /// A condition that is false instead of NULL.
    #[must_use]
    pub(crate) fn or_false(self) -> Self {
        if self.is_two_valued() { self } else { Self::call(Function::Coalesce, [self, Self::FALSE]) }
    }

    fn is_two_valued(&self) -> bool {
        match self {
            Self::Call(Function::IsNull | Function::NotDistinct, _) => true,
            Self::Call(Function::And | Function::Or | Function::Not, parts) => parts.iter().all(Self::is_two_valued),
            _ => self.as_constant().is_some_and(|value| !value.is_null()),
        }
    }

    /// Some value of the type, for a column that has to hold one.
    pub(crate) fn filler(ty: SqlType) -> Self {
        Self::constant(match ty {
            SqlType::Boolean => Value::Boolean(false),
            SqlType::Integer => Value::Integer(0),
            SqlType::Decimal => Value::Decimal(0.into()),
            SqlType::Double => Value::double(0.0),
            SqlType::Text => Value::text(""),
            SqlType::Date => Value::Date(0),
            SqlType::Time => Value::Time(0),
            SqlType::Timestamp => Value::Timestamp(0),
            SqlType::TimestampTz => Value::TimestampTz(0),
            SqlType::Binary => Value::Binary(Box::default()),
        })
    }

    /// Whether it is NULL when all its columns are, as in the unmatched rows of an outer join.
    pub(crate) fn is_null_without_row(&self) -> bool {
        let mut unmatched = self.clone();
        unmatched.substitute(&|column| Some(Self::null(column.ty())));
        unmatched.as_constant().is_some_and(Value::is_null)
    }

    pub fn ty(&self) -> SqlType {
        match self {
            Self::Column(column) => column.ty(),
            Self::Constant(_, ty) => *ty,
            Self::Call(function, arguments) => function.result_type(arguments),
        }
    }

    pub fn as_column(&self) -> Option<&Column> {
        if let Self::Column(column) = self { Some(column) } else { None }
    }

    pub fn as_constant(&self) -> Option<&Value> {
        if let Self::Constant(value, _) = self { Some(value) } else { None }
    }

    /// Whether `test` holds of this expression or of any part of it.
    pub fn contains(&self, test: &mut impl FnMut(&Self) -> bool) -> bool {
        test(self) || matches!(self, Self::Call(_, arguments) if arguments.iter().any(|part| part.contains(test)))
    }

    pub fn for_each_column<'a>(&'a self, visit: &mut impl FnMut(&'a Column)) {
        match self {
            Self::Column(column) => visit(column),
            Self::Constant(..) => {}
            Self::Call(_, arguments) => arguments.iter().for_each(|argument| argument.for_each_column(visit)),
        }
    }

    pub(crate) fn has_long_text(&self) -> bool {
        self.contains(&mut |part| matches!(part, Self::Constant(Value::Text(text), _) if text.len() > Self::LONG_TEXT))
    }

    /// Whether two evaluations on one row may differ.
    pub fn is_volatile(&self) -> bool {
        self.contains(&mut |part| matches!(part, Self::Call(function, _) if function.is_volatile()))
    }

    /// Replaces the columns that `replacement` knows, and simplifies what changed.
    pub fn substitute(&mut self, replacement: &impl Fn(&Column) -> Option<Self>) -> bool {
        match self {
            Self::Column(column) => replacement(column).map(|expr| *self = expr).is_some(),
            Self::Constant(..) => false,
            Self::Call(function, arguments) => {
                let changed = arguments.iter_mut().fold(false, |changed, part| part.substitute(replacement) | changed);
                if changed {
                    *self = Self::call(function.clone(), std::mem::take(arguments));
                }
                changed
            }
        }
    }

    /// The conditions whose conjunction this is.
    pub fn conjuncts(self) -> Vec<Self> {
        match self {
            Self::Call(Function::And, conditions) => conditions,
            Self::Constant(Value::Boolean(true), _) => Vec::new(),
            condition => vec![condition],
        }
    }
}
