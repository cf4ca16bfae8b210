//! Keeping only the readings at which something changes, for a database.
//!
//! A reading holds until the next one, and rules test its value and merge the intervals that pass. A reading on which
//! every test comes out as on the one before it changes none of those maximal intervals. So one pass in the order of
//! time drops such readings, and the sorts and conversions that follow see the few that are left. The dataflow does
//! without this: it would have to keep both the readings and the turning points.

use std::sync::Arc;

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::analysis::keys::is_key;
use super::block::{Columns, Substitution, by_position, is_within, mentions, substituted};
use crate::expr::{Column, Comparison, Expr, Function};
use crate::plan::{Neighbour, Plan, Renaming, Select, View, Window};
use crate::time::Side;
use crate::value::{SqlType, Value};

/// A plan with the same rows, if it has readings to drop.
pub(crate) fn at_turning_points(plan: &Plan) -> Option<Plan> {
    let mut pass = Pass::default();
    if !pass.gather(plan, &mut FxHashSet::default()) {
        return None;
    }
    let mut plan = plan.clone();
    pass.rewrite(&mut plan);
    Some(plan)
}

/// A block that tests readings and gives the intervals of those that pass.
struct Test {
    /// 1 if a reading holds until the next, -1 if since the one before.
    offset: i64,
    /// On the columns of the window's input.
    condition: Expr,
}

#[derive(Default)]
struct Readings {
    /// What the view's users test.
    conditions: Vec<Expr>,
    thinned: Option<Arc<View>>,
}

#[derive(Default)]
struct Pass {
    /// By view and offset.
    readings: IndexMap<(*const View, i64), Readings>,
    /// The plan that is being rewritten keeps the old views alive.
    views: FxHashMap<*const View, Arc<View>>,
}

impl Pass {
    fn gather(&mut self, plan: &Plan, seen: &mut FxHashSet<*const View>) -> bool {
        let mut found = false;
        for (block, bounds) in merged_blocks(plan) {
            let Some(Test { offset, condition }) = test(block, bounds) else { continue };
            found = true;
            if let Plan::Shared(shared) = block.children()[0] {
                self.readings.entry((Arc::as_ptr(&shared.view), offset)).or_default().conditions.push(condition);
            }
        }
        match plan {
            Plan::Shared(shared) => seen.insert(Arc::as_ptr(&shared.view)) && self.gather(&shared.view.plan, seen),
            _ => plan.children().into_iter().fold(found, |found, child| self.gather(child, seen) | found),
        }
    }

    fn rewrite(&mut self, plan: &mut Plan) {
        if let Plan::Shared(shared) = plan {
            let address = Arc::as_ptr(&shared.view);
            if !self.views.contains_key(&address) {
                let mut plan = shared.view.plan.clone();
                self.rewrite(&mut plan);
                self.views.insert(address, Arc::new(View { name: shared.view.name.clone(), plan }));
            }
            shared.view = self.views[&address].clone();
        } else if let Some(bounds) = bounds(plan) {
            plan.children_mut().into_iter().for_each(|input| self.rewrite_merged(input, bounds));
        } else {
            plan.children_mut().into_iter().for_each(|child| self.rewrite(child));
        }
    }

    fn rewrite_merged(&mut self, plan: &mut Plan, bounds: [usize; 2]) {
        if let Plan::Union(union) = plan {
            return union.inputs.iter_mut().for_each(|input| self.rewrite_merged(input, bounds));
        }
        let Some(Test { offset, condition }) = test(plan, bounds) else { return self.rewrite(plan) };
        match plan.children_mut().swap_remove(0) {
            Plan::Shared(shared) => {
                let Readings { conditions, thinned } = &mut self.readings[&(Arc::as_ptr(&shared.view), offset)];
                let view = thinned.get_or_insert_with(|| {
                    let mut plan = shared.view.plan.clone();
                    thin(&mut plan, offset, conditions);
                    Arc::new(View { name: shared.view.name.clone(), plan: plan.renamed(&mut Renaming::default()) })
                });
                shared.view = view.clone();
            }
            window => thin(window, offset, &[condition]),
        }
    }
}

/// If the plan coalesces, the places of the interval among its input's columns.
fn bounds(plan: &Plan) -> Option<[usize; 2]> {
    let Plan::Coalesce(node) = plan else { return None };
    let columns = node.input.columns();
    let place = |bound: &Column| columns.iter().position(|column| column == bound);
    Some([place(&node.interval.begin)?, place(&node.interval.end)?])
}

/// The plans whose rows the root coalesces.
fn merged_blocks(plan: &Plan) -> Vec<(&Plan, [usize; 2])> {
    let Some(bounds) = bounds(plan) else { return Vec::new() };
    let (mut pending, mut blocks) = (plan.children(), Vec::new());
    while let Some(plan) = pending.pop() {
        match plan {
            Plan::Union(union) => pending.extend(union.inputs.iter().rev()),
            _ => blocks.push((plan, bounds)),
        }
    }
    blocks
}

/// The only input of a block that joins nothing.
fn lone_input(select: &Select) -> Option<&Plan> {
    select.inputs.iter().exactly_one().ok().filter(|_| select.attachments.is_empty() && !select.is_volatile())
}

/// The window that a plan reads, with the plan's columns and conditions in terms of the window's.
fn window(plan: &Plan) -> Option<(&Window, Substitution, Vec<Expr>)> {
    let Plan::Shared(shared) = plan else {
        return if let Plan::Window(window) = plan {
            Some((window, Substitution::default(), Vec::new()))
        } else {
            None
        };
    };
    match &shared.view.plan {
        inner @ Plan::Window(window) => Some((window, by_position(&shared.columns, &inner.columns()), Vec::new())),
        Plan::Select(select) => {
            let Plan::Window(window) = lone_input(select)? else { return None };
            let values = shared.columns.iter().cloned().zip(select.outputs.iter().map(|(_, expr)| expr.clone()));
            Some((window, values.collect(), select.conditions.clone()))
        }
        _ => None,
    }
}

fn test(block: &Plan, bounds: [usize; 2]) -> Option<Test> {
    let Plan::Select(select) = block else { return None };
    let (window, values, mut conditions) = window(lone_input(select)?)?;
    conditions.extend(select.conditions.iter().map(|condition| substituted(condition, &values)));
    let outputs = select.outputs.iter().map(|(_, expr)| substituted(expr, &values)).collect_vec();
    let time = &window.order.iter().exactly_one().ok().filter(|key| !key.descending)?.column;
    let partition: Columns = window.partition.iter().cloned().collect();
    let is_keyed = outputs.iter().enumerate().all(|(at, expr)| bounds.contains(&at) || is_within(expr, &partition));

    let [begin, end] = bounds.map(|at| &outputs[at]);
    let ((first, first_side), (last, last_side)) = (cut(begin)?, cut(end)?);
    let (other, offset) = if first == time { (last, 1) } else { (first, -1) };
    let is_neighbour = window.neighbours.contains(&(other.clone(), Neighbour { of: time.clone(), offset }));
    // Intervals that are open at both ends do not touch.
    let touch = (first_side, last_side) != (Side::After, Side::Before);
    if !(is_keyed && is_neighbour && touch && (first == time || last == time)) {
        return None;
    }
    ordinary_times(time.ty())?;
    // These hold of a run of readings if they hold of any in it.
    let mut kept = [begin, end, &time.expr(), &other.expr()].map(|bound| bound.clone().not_null()).to_vec();
    kept.push(begin.clone().compare(Comparison::Less, end.clone()));
    conditions.retain(|condition| !kept.contains(condition));
    let neighbours = window.neighbours.iter().map(|(column, _)| column.clone()).collect();
    let is_own = !conditions.iter().any(|condition| mentions(condition, &neighbours));
    // Readings of one instant could come in another order the second time.
    let is_ordered = is_key(&window.input, window.partition.iter().chain([time]).cloned());
    (is_own && is_ordered).then(|| Test { offset, condition: Expr::all(conditions) })
}

fn cut(expr: &Expr) -> Option<(&Column, Side)> {
    let Expr::Call(Function::ToCut(side), instant) = expr else { return None };
    Some((instant.first()?.as_column()?, *side))
}

/// The ends of a range within which every time has a cut. Readings near the others are all kept.
fn ordinary_times(ty: SqlType) -> Option<[Expr; 2]> {
    let ends = match ty {
        SqlType::Integer | SqlType::Decimal | SqlType::Double => ["-100000000000", "100000000000"],
        SqlType::Date => ["1600-01-01", "9000-01-01"],
        SqlType::Timestamp | SqlType::TimestampTz => ["1600-01-01 00:00:00", "9000-01-01 00:00:00"],
        _ => return None,
    };
    let [first, last] = ends.map(|end| Value::parse(end, ty).map(Expr::constant));
    Some([first?, last?])
}

/// Gives the window at or just below the root only the turning points of its input.
fn thin(plan: &mut Plan, offset: i64, conditions: &[Expr]) {
    let Plan::Window(window) = plan else {
        return plan.children_mut().into_iter().for_each(|child| thin(child, offset, conditions));
    };
    let time = window.order[0].column.clone();
    let Some([first, last]) = ordinary_times(time.ty()) else { return };
    let [state, other_state] = ["state", "other_state"].map(|name| Column::new(name, SqlType::Text));
    let other_time = Column::new("other_time", time.ty());
    let (early, late) = if offset > 0 { (&time, &other_time) } else { (&other_time, &time) };
    let mut ordinary =
        [early.expr().compare(Comparison::GreaterOrEqual, first), late.expr().compare(Comparison::LessOrEqual, last)];
    ordinary.rotate_left(usize::from(offset < 0));
    let [is_ordinary, other_is_ordinary] = ordinary;

    let letter = |condition: &Expr| Expr::case([(condition.clone(), Expr::text("y"))], Expr::text("n"));
    let letters = Expr::call(Function::Concat, conditions.iter().unique().map(letter));
    let columns = window.input.columns();
    let input =
        window.input.take().extend([(state.clone(), Expr::case([(is_ordinary, letters)], Expr::null(SqlType::Text)))]);
    let neighbours = vec![
        (other_state.clone(), Neighbour { of: state.clone(), offset: -offset }),
        (other_time, Neighbour { of: time, offset }),
    ];
    let compared =
        Window { input: Box::new(input), partition: window.partition.clone(), order: window.order.clone(), neighbours };
    let repeats = Expr::all([state.expr().equals(other_state.expr()), other_is_ordinary]);
    *window.input = Plan::Select(Select {
        inputs: vec![Plan::Window(compared)],
        attachments: Vec::new(),
        conditions: vec![repeats.or_false().negated()],
        outputs: Select::passing(columns),
    });
}
