//! Rewrites that bring together what one source can compute, before a plan is cut into parts.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::condense;
use super::places::Places;
use crate::expr::{Column, Comparison, Expr, Function};
use crate::optimize::block::{Columns, is_within};
use crate::plan::{Plan, Select, Slice, SortKey, Union, View};
use crate::sql::Home;
use crate::value::Value;

/// Also sets `NOW()`, and says whether the plan has it.
pub(super) fn rewrite(plan: &mut Plan, places: &mut Places, now: i64) -> bool {
    let (views, groups) = Default::default();
    let mut gathering = Gathering { places, now, reads_clock: false, is_in_loop: false, views, groups };
    gathering.plan(plan);
    gathering.reads_clock
}

/// Each map keeps the old `Arc` alive, so that its address is not given to a new one.
struct Gathering<'p, 'a> {
    places: &'p mut Places<'a>,
    now: i64,
    reads_clock: bool,
    /// Nothing recurs through an aggregate.
    is_in_loop: bool,
    views: FxHashMap<*const View, [Arc<View>; 2]>,
    groups: FxHashMap<*const Vec<View>, [Arc<Vec<View>>; 2]>,
}

impl Gathering<'_, '_> {
    fn plan(&mut self, plan: &mut Plan) {
        if self.places.home_of(plan) == Home::Several {
            match plan {
                Plan::Union(union) => group_branches(union, self.places),
                Plan::Select(select) => chain_equalities(select, self.places),
                Plan::Slice(slice) => limit_before_attaching(slice, self.places),
                _ if self.is_in_loop => {}
                _ => condense::apply(plan, self.places),
            }
        }
        match plan {
            Plan::Select(select) => select.expressions_mut().for_each(|expr| self.set_clock(expr)),
            Plan::Aggregate(node) => {
                node.aggregates.iter_mut().for_each(|(_, call)| self.set_clock(&mut call.argument))
            }
            Plan::Shared(shared) => {
                let address = Arc::as_ptr(&shared.view);
                if !self.views.contains_key(&address) {
                    let view = Arc::new(self.view(&shared.view));
                    self.views.insert(address, [shared.view.clone(), view]);
                }
                shared.view = self.views[&address][1].clone();
            }
            Plan::Fixpoint(fixpoint) => {
                let address = Arc::as_ptr(&fixpoint.group);
                if !self.groups.contains_key(&address) {
                    let was_in_loop = std::mem::replace(&mut self.is_in_loop, true);
                    let group = Arc::new(fixpoint.group.iter().map(|member| self.view(member)).collect());
                    self.is_in_loop = was_in_loop;
                    self.groups.insert(address, [fixpoint.group.clone(), group]);
                }
                fixpoint.group = self.groups[&address][1].clone();
            }
            _ => {}
        }
        plan.children_mut().into_iter().for_each(|child| self.plan(child));
    }

    fn view(&mut self, view: &View) -> View {
        let mut plan = view.plan.clone();
        self.plan(&mut plan);
        View { name: view.name.clone(), plan }
    }

    fn set_clock(&mut self, expr: &mut Expr) {
        match expr {
            Expr::Call(Function::Now, _) => {
                *expr = Expr::constant(Value::TimestampTz(self.now));
                self.reads_clock = true;
            }
            Expr::Call(_, arguments) => arguments.iter_mut().for_each(|argument| self.set_clock(argument)),
            _ => {}
        }
    }
}

/// The branches of one source become one.
pub(super) fn group_branches(union: &mut Union, places: &mut Places) {
    let mut groups: Vec<(Home, Vec<Plan>)> = Vec::new();
    for branch in union.inputs.drain(..) {
        let home = places.home_of(&branch);
        match groups.iter_mut().find(|(own, _)| *own == home && matches!(home, Home::Source(_))) {
            Some((_, group)) => group.push(branch),
            None => groups.push((home, vec![branch])),
        }
    }
    let joined = |(_, inputs): (Home, Vec<Plan>)| match <[Plan; 1]>::try_from(inputs) {
        Ok([only]) => only,
        Err(inputs) => Plan::Union(Union { columns: union.columns.iter().map(Column::fresh).collect(), inputs }),
    };
    union.inputs = groups.into_iter().map(joined).collect();
}

/// `a = b` and `a = c` become `a = b` and `b = c` where `b` and `c` are of one source, which can then join them.
fn chain_equalities(select: &mut Select, places: &mut Places) {
    let mut homes = FxHashMap::default();
    for input in &select.inputs {
        let home = places.home_of(input);
        homes.extend(input.columns().into_iter().map(|column| (column, home)));
    }
    let mut firsts: Vec<(Column, Home, Column)> = Vec::new();
    for condition in &mut select.conditions {
        let Expr::Call(Function::Compare(Comparison::Equal), sides) = condition else { continue };
        let [Expr::Column(common), Expr::Column(own)] = &mut sides[..] else { continue };
        let Some(&home @ Home::Source(_)) = homes.get(own).filter(|home| Some(*home) != homes.get(common)) else {
            continue;
        };
        match firsts.iter().find(|(other, at, first)| other == common && *at == home && first != own) {
            Some((.., first)) => *common = first.clone(),
            None => firsts.push((common.clone(), home, own.clone())),
        }
    }
}

/// An attachment loses no row, so the first rows of a block come from as many rows of its inputs.
fn limit_before_attaching(slice: &mut Slice, places: &mut Places) {
    let limit = slice.limit.and_then(|limit| limit.checked_add(slice.offset));
    let (Plan::Select(select), Some(_)) = (&mut *slice.input, limit) else { return };
    let own: Columns = select.inputs.iter().flat_map(Plan::columns).collect();
    let sorted_by = |key: &SortKey| {
        let (_, expr) = select.outputs.iter().find(|(column, _)| *column == key.column)?;
        is_within(expr, &own).then(|| (key.column.fresh(), expr.clone()))
    };
    let Some(sorted_by) = slice.order.iter().map(sorted_by).collect::<Option<Vec<_>>>() else { return };
    if select.is_volatile()
        || !select.conditions.iter().all(|condition| is_within(condition, &own))
        || !matches!(places.home_of_all(&select.inputs), Home::Source(_))
    {
        return;
    }
    let order = slice.order.iter().zip(&sorted_by).map(|(key, (column, _))| SortKey { column: column.clone(), ..*key });
    let (order, columns) = (order.collect_vec(), select.inputs.iter().flat_map(Plan::columns).collect_vec());
    let (inputs, conditions) = (std::mem::take(&mut select.inputs), std::mem::take(&mut select.conditions));
    let is_read = |column: &Column| select.expressions().any(|expr| expr.contains(&mut |part| *part == column.expr()));
    let outputs = [Select::passing(columns.into_iter().filter(is_read)), sorted_by].concat();
    let input = Box::new(Plan::Select(Select { inputs, attachments: Vec::new(), conditions, outputs }));
    select.inputs = vec![Plan::Slice(Slice { input, order, offset: 0, limit })];
}
