//! The text of a scalar expression, with what must be known to build on it.

use std::collections::BTreeSet;
use std::fmt;

use itertools::Itertools;

use crate::schema::Storage;
use crate::value::{SqlType, Value};

/// A line break of the layout. No name or literal holds a NUL, so indenting cannot change what a user wrote.
pub(super) const BREAK: &str = "\0";

/// The most operands side by side. SQLite bounds the depth of an expression and the arguments of a call.
pub(super) const MAX_OPERANDS: usize = 100;

pub(super) fn indented(text: &str) -> String {
    format!("{BREAK}{text}").replace(BREAK, "\0  ")
}

pub(super) fn parenthesized(query: &str) -> String {
    format!("({}{BREAK})", indented(query))
}

/// Joins the operands of an associative operator, in groups if there are many.
pub(super) fn chain(operands: &[String], operator: &str) -> String {
    if operands.len() <= MAX_OPERANDS {
        return operands.join(operator);
    }
    chain(&operands.chunks(MAX_OPERANDS).map(|group| format!("({})", group.join(operator))).collect_vec(), operator)
}

pub(super) fn can_be_wide(ty: SqlType) -> bool {
    matches!(ty, SqlType::Decimal | SqlType::Date | SqlType::Timestamp | SqlType::TimestampTz)
}

/// How tightly an expression's outermost operator binds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Binding {
    Or,
    And,
    Not,
    Comparison,
    /// Any other operator. The dialects rank these differently, so one inside another gets parentheses.
    Operator,
    Atom,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Form {
    Constant(Value),
    Column(Access),
    /// A table's column, as it is spelled and stored, converted to its type.
    Converted(String, Storage),
    Computed,
}

/// Whether SQLite can search a column through an index, its own or one made for the query.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Access {
    /// It may stand for an expression once subqueries are flattened.
    None,
    /// It lies in a temporary table, but may lack the affinity that a comparison with a table's column needs.
    Temporary,
    Table,
    /// It is a table's key, so a search by it alone finds one row.
    Key,
}

#[derive(Clone, Debug)]
pub(super) struct Sql {
    pub text: String,
    pub ty: SqlType,
    pub binding: Binding,
    pub form: Form,
    /// The items of `FROM` that it reads.
    pub reads: BTreeSet<usize>,
    pub volatile: bool,
    /// Whether it may be a value that no column holds: a decimal with more digits, or a more distant year.
    pub wide: bool,
    /// A test on columns as they are stored, which passes whenever this one does and lets an index work.
    pub search: Option<String>,
}

impl Sql {
    pub fn new(text: impl Into<String>, ty: SqlType, binding: Binding) -> Self {
        let (reads, form) = (BTreeSet::new(), Form::Computed);
        Self { text: text.into(), ty, binding, form, reads, volatile: false, wide: false, search: None }
    }

    pub fn atom(text: impl Into<String>, ty: SqlType) -> Self {
        Self::new(text, ty, Binding::Atom)
    }

    pub fn test(text: impl Into<String>) -> Self {
        Self::new(text, SqlType::Boolean, Binding::Comparison)
    }

    /// Records what it was computed from.
    pub fn of<'a>(mut self, operands: impl IntoIterator<Item = &'a Self>) -> Self {
        for operand in operands {
            self.reads.extend(&operand.reads);
            self.volatile |= operand.volatile;
            self.wide |= operand.wide && operand.ty == self.ty;
        }
        self
    }

    pub fn widened(self) -> Self {
        Self { wide: can_be_wide(self.ty), ..self }
    }

    pub fn constant(&self) -> Option<&Value> {
        if let Form::Constant(value) = &self.form { Some(value) } else { None }
    }

    pub fn constant_text(&self) -> Option<&str> {
        if let Some(Value::Text(text)) = self.constant() { Some(text) } else { None }
    }

    pub fn access(&self) -> Access {
        if let Form::Column(access) = self.form { access } else { Access::None }
    }

    /// The text, in parentheses unless it binds at least as tightly as `binding`.
    pub fn at(&self, binding: Binding) -> String {
        if self.binding >= binding { self.text.clone() } else { format!("({})", self.text) }
    }

    /// Whether writing it several times neither changes the result nor makes the statement grow out of bounds.
    pub fn is_repeatable(&self) -> bool {
        !self.volatile && (self.text.len() <= 160 || self.constant().is_some())
    }
}

/// The text as the operand of any operator.
impl fmt::Display for Sql {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.at(Binding::Atom))
    }
}
