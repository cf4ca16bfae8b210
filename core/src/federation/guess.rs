//! How much reading a part is likely to take. There are no statistics to go by.

use crate::expr::{Comparison, Expr, Function};
use crate::optimize::analysis::keys::is_key;
use crate::plan::Plan;
use crate::schema::TableSource;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Guess {
    /// At most one row.
    Single,
    /// Something equals a constant.
    Pinned,
    Filtered,
    /// Whole tables, whose first rows come at once.
    Plain,
    /// The source may read whole tables before it gives a row.
    Heavy,
}

pub(super) fn guess(plan: &Plan) -> Guess {
    match of_rows(plan) {
        Guess::Pinned if is_key(plan, []) => Guess::Single,
        other => other,
    }
}

fn of_rows(plan: &Plan) -> Guess {
    let below = || plan.children().into_iter().map(of_rows);
    match plan {
        Plan::Scan(scan) if matches!(scan.table.source.local(), TableSource::Named { .. }) => Guess::Plain,
        Plan::Values(_) => Guess::Pinned,
        Plan::Select(select) => {
            let inputs: Vec<_> = select.inputs.iter().map(of_rows).collect();
            let narrowest = select.conditions.iter().map(of_condition).chain(inputs.iter().copied()).min();
            match narrowest {
                Some(Guess::Plain) if inputs.contains(&Guess::Heavy) => Guess::Heavy,
                other => other.unwrap_or(Guess::Pinned),
            }
        }
        Plan::Union(_) => below().max().unwrap_or(Guess::Pinned),
        Plan::Slice(slice) if slice.limit.is_some() && slice.order.is_empty() => {
            below().fold(Guess::Filtered, Ord::min)
        }
        _ => below().max().filter(|guess| *guess < Guess::Plain).unwrap_or(Guess::Heavy),
    }
}

fn of_condition(condition: &Expr) -> Guess {
    match condition {
        Expr::Call(Function::Compare(Comparison::Equal) | Function::In, sides) => {
            if sides[1].as_constant().is_some() {
                Guess::Pinned
            } else {
                Guess::Plain
            }
        }
        Expr::Call(Function::Not | Function::Compare(Comparison::NotEqual), _) => Guess::Plain,
        _ => Guess::Filtered,
    }
}
