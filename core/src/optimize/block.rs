//! Small operations on a select block that many rules need.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::expr::{Column, Comparison, Expr, Function};
use crate::plan::{Plan, Scan, Select};

pub(crate) type Columns = FxHashSet<Column>;
pub(crate) type Substitution = FxHashMap<Column, Expr>;

impl Select {
    pub(crate) fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let on = self.attachments.iter().flat_map(|attachment| &attachment.on);
        on.chain(&self.conditions).chain(self.outputs.iter().map(|(_, expr)| expr))
    }

    pub(crate) fn expressions_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let on = self.attachments.iter_mut().flat_map(|attachment| &mut attachment.on);
        on.chain(&mut self.conditions).chain(self.outputs.iter_mut().map(|(_, expr)| expr))
    }

    /// The expressions that see the columns of the attachment at `index`, other than its own conditions.
    pub(super) fn expressions_after(&mut self, index: usize) -> impl Iterator<Item = &mut Expr> {
        let on = self.attachments[index + 1..].iter_mut().flat_map(|attachment| &mut attachment.on);
        on.chain(&mut self.conditions).chain(self.outputs.iter_mut().map(|(_, expr)| expr))
    }

    pub(super) fn substitute(&mut self, substitution: &Substitution) -> bool {
        substitute(self.expressions_mut(), substitution)
    }

    pub(crate) fn is_volatile(&self) -> bool {
        self.expressions().any(Expr::is_volatile)
    }

    /// Turns an attachment into an input, and its conditions into the block's.
    pub(super) fn make_inner(&mut self, index: usize) {
        let attachment = self.attachments.remove(index);
        self.inputs.push(attachment.plan);
        self.conditions.extend(attachment.on);
    }
}

impl Scan {
    pub(super) fn column_at(&self, position: usize) -> Option<&Column> {
        self.columns.iter().find(|(_, at)| *at == position).map(|(column, _)| column)
    }

    pub(super) fn reads_same_table(&self, other: &Self) -> bool {
        std::sync::Arc::ptr_eq(&self.table, &other.table) || self.table.source == other.table.source
    }

    /// Takes over the columns of another scan of the same row, and says which of its own stand for them.
    pub(super) fn absorb(&mut self, other: &Self) -> Substitution {
        let mut substitution = Substitution::default();
        for (column, position) in &other.columns {
            match self.column_at(*position) {
                Some(own) => drop(substitution.insert(column.clone(), own.expr())),
                None => self.columns.push((column.clone(), *position)),
            }
        }
        substitution
    }
}

pub(super) fn substitute<'a>(exprs: impl IntoIterator<Item = &'a mut Expr>, substitution: &Substitution) -> bool {
    let replacement = |column: &Column| substitution.get(column).cloned();
    !substitution.is_empty() && exprs.into_iter().fold(false, |changed, expr| expr.substitute(&replacement) | changed)
}

pub(crate) fn substituted(expr: &Expr, substitution: &Substitution) -> Expr {
    let mut copy = expr.clone();
    substitute([&mut copy], substitution);
    copy
}

/// Maps columns to those in the same positions.
pub(crate) fn by_position(from: &[Column], to: &[Column]) -> Substitution {
    from.iter().cloned().zip(to.iter().map(Column::expr)).collect()
}

pub(crate) fn column_set(plan: &Plan) -> Columns {
    plan.columns().into_iter().collect()
}

pub(crate) fn columns_of<'a>(exprs: impl IntoIterator<Item = &'a Expr>) -> Columns {
    let mut columns = Columns::default();
    for expr in exprs {
        expr.for_each_column(&mut |column| columns.extend([column.clone()]));
    }
    columns
}

pub(crate) fn mentions(expr: &Expr, columns: &Columns) -> bool {
    expr.contains(&mut |part| part.as_column().is_some_and(|column| columns.contains(column)))
}

pub(crate) fn is_within(expr: &Expr, columns: &Columns) -> bool {
    !expr.contains(&mut |part| part.as_column().is_some_and(|column| !columns.contains(column)))
}

/// The equations among some conditions, each both ways round.
pub(crate) fn equations(conditions: &[Expr]) -> impl Iterator<Item = (&Expr, &Expr)> {
    conditions
        .iter()
        .filter_map(|condition| match condition {
            Expr::Call(Function::Compare(Comparison::Equal), sides) if !condition.is_volatile() => {
                Some([(&sides[0], &sides[1]), (&sides[1], &sides[0])])
            }
            _ => None,
        })
        .flatten()
}

/// The columns among `own` that the conditions equate with something else, and what with.
pub(super) fn fixed_by(conditions: &[Expr], own: &Columns) -> Substitution {
    let mut fixed = Substitution::default();
    for (left, right) in equations(conditions) {
        if let Some(column) = left.as_column().filter(|column| own.contains(column) && !mentions(right, own)) {
            fixed.entry(column.clone()).or_insert_with(|| right.clone());
        }
    }
    fixed
}

/// A plan with exactly these columns, which correspond to the given plan's by position.
pub(super) fn presented_as(plan: Plan, columns: Vec<Column>) -> Plan {
    let outputs = columns.into_iter().zip(plan.columns().into_iter().map(Expr::Column)).collect();
    plan.project(outputs)
}
