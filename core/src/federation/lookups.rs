//! Which rows of each part can matter, in terms of the rows of other parts.
//!
//! A [`Lookup`] says that leaving out a part's rows whose key is not among some values changes no result, whatever
//! rows the parts have. So lookups can be used one after another, each with the rows that those before it have left.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Part;
use super::keys::{Access, access, descend, inside, is_over};
use crate::expr::{Evaluator, Expr, Function};
use crate::optimize::block::{by_position, column_set, equations, mentions, substituted};
use crate::plan::{AttachmentKind, Plan, Select};
use crate::schema::Table;
use crate::value::{SqlType, Value};

/// How many nodes the search for one supply may visit. Views that use views could make it exponential.
const FUEL: usize = 1000;

pub(super) struct Lookup {
    /// Over the part's columns.
    pub key: Expr,
    pub access: Access,
    pub supply: Arc<Supply>,
}

/// All the values that an expression can have, but for NULL, and perhaps more.
#[derive(Default)]
pub(super) struct Supply {
    pub constants: Vec<Value>,
    /// Those of an expression over the rows of a part.
    pub parts: Vec<(usize, Expr)>,
    /// Whether the constants are data, and not just the tags and fillers of a layout.
    is_given: bool,
}

/// The rows of a plan that matter have a key among the values of a supply.
type Demand = (Expr, Arc<Supply>);

pub(super) fn find(residual: &Plan, parts: &mut [Part]) {
    let numbers = parts.iter().enumerate().map(|(at, part)| (Arc::as_ptr(&part.table), at)).collect();
    Search { parts, numbers, seen: FxHashSet::default(), fuel: 0 }.visit(residual, Vec::new(), true);
}

struct Search<'a> {
    parts: &'a mut [Part],
    numbers: FxHashMap<*const Table, usize>,
    seen: FxHashSet<*const ()>,
    fuel: usize,
}

impl Search<'_> {
    fn visit(&mut self, plan: &Plan, demands: Vec<Demand>, is_monotone: bool) {
        let children = plan.children();
        let mut below = vec![Vec::new(); children.len()];
        for (key, supply) in &demands {
            descend(plan, key).into_iter().for_each(|(at, key)| below[at].push((key, supply.clone())));
        }
        let mut monotone_children = 0;
        match plan {
            Plan::Scan(scan) => {
                let Some(&at) = self.numbers.get(&Arc::as_ptr(&scan.table)) else { return };
                let part = &mut self.parts[at];
                part.is_monotone = is_monotone;
                for (key, supply) in demands {
                    if supply.parts.iter().all(|(other, _)| *other != at) {
                        part.lookups.push(Lookup { access: access(&part.plan, &key), key, supply });
                    }
                }
            }
            Plan::Select(select) => {
                self.of_block(select, &mut below);
                monotone_children = select.inputs.len();
            }
            Plan::Intersect(node) => {
                for (left, right) in &node.on {
                    below[0]
                        .extend(self.demand(&left.expr(), |search, to| search.supply(children[1], &right.expr(), to)));
                    below[1]
                        .extend(self.demand(&right.expr(), |search, to| search.supply(children[0], &left.expr(), to)));
                }
            }
            Plan::Union(_) | Plan::Distinct(_) => monotone_children = children.len(),
            Plan::Slice(slice) if slice.order.is_empty() => monotone_children = 1,
            // What one use of a view can do without, another may need.
            Plan::Shared(node) if self.seen.insert(Arc::as_ptr(&node.view).cast()) => {
                self.visit(&node.view.plan, Vec::new(), false);
            }
            Plan::Fixpoint(node) if self.seen.insert(Arc::as_ptr(&node.group).cast()) => {
                node.group.iter().for_each(|member| self.visit(&member.plan, Vec::new(), false));
            }
            _ => {}
        }
        for (at, (child, demands)) in children.into_iter().zip(below).enumerate() {
            self.visit(child, demands, is_monotone && at < monotone_children);
        }
    }

    /// Adds what a block's equations demand of each of its children.
    fn of_block(&mut self, select: &Select, below: &mut [Vec<Demand>]) {
        let inputs: Vec<_> = select.inputs.iter().map(column_set).collect();
        let input_of = |key: &Expr| inputs.iter().position(|columns| is_over(key, columns));
        for (key, other) in equations(&select.conditions) {
            if let Some(at) = input_of(key).filter(|&at| !mentions(other, &inputs[at])) {
                below[at].extend(self.demand(key, |search, to| search.in_block(select, other, to)));
            }
        }
        for (at, attachment) in select.attachments.iter().enumerate() {
            let own = column_set(&attachment.plan);
            let is_required =
                matches!(&attachment.kind, AttachmentKind::Exists(mark) if select.conditions.contains(&mark.expr()));
            for (key, other) in equations(&attachment.on).filter(|(key, it)| is_over(key, &own) && !mentions(it, &own))
            {
                below[inputs.len() + at].extend(self.demand(key, |search, to| search.in_block(select, other, to)));
                if let Some(input) = input_of(other).filter(|_| is_required) {
                    below[input].extend(self.demand(other, |search, to| search.supply(&attachment.plan, key, to)));
                }
            }
        }
    }

    fn demand(&mut self, key: &Expr, fill: impl FnOnce(&mut Self, &mut Supply) -> Option<()>) -> Option<Demand> {
        // A truth value narrows nothing, and a double may not survive being written out.
        if matches!(key.ty(), SqlType::Boolean | SqlType::Double) {
            return None;
        }
        let mut supply = Supply::default();
        self.fuel = FUEL;
        fill(self, &mut supply)?;
        (supply.is_given || !supply.parts.is_empty()).then(|| (key.clone(), Arc::new(supply)))
    }

    /// Adds the values of an expression over a plan's columns. `None` if they are not known.
    fn supply(&mut self, plan: &Plan, expr: &Expr, to: &mut Supply) -> Option<()> {
        self.fuel = self.fuel.checked_sub(1)?;
        match plan {
            Plan::Scan(scan) => to.parts.push((*self.numbers.get(&Arc::as_ptr(&scan.table))?, expr.clone())),
            Plan::Values(values) => {
                let evaluator = Evaluator::new(expr, &values.columns).ok()?;
                to.constants.extend(values.rows.iter().map(|row| evaluator.evaluate(row)).filter(|it| !it.is_null()));
                to.is_given = true;
            }
            Plan::Select(select) => self.in_block(select, &inside(select, expr), to)?,
            Plan::Slice(node) => self.supply(&node.input, expr, to)?,
            Plan::Window(node) if is_over(expr, &column_set(&node.input)) => self.supply(&node.input, expr, to)?,
            Plan::Shared(node) => {
                let plan = &node.view.plan;
                self.supply(plan, &substituted(expr, &by_position(&node.columns, &plan.columns())), to)?;
            }
            Plan::Union(union) => {
                descend(plan, expr).iter().try_for_each(|(at, expr)| self.supply(&union.inputs[*at], expr, to))?;
            }
            _ => {
                let (at, expr) = descend(plan, expr).into_iter().next()?;
                self.supply(plan.children()[at], &expr, to)?;
            }
        }
        Some(())
    }

    /// Likewise for an expression over the columns inside a block.
    fn in_block(&mut self, select: &Select, expr: &Expr, to: &mut Supply) -> Option<()> {
        let joined = select.attachments.iter().filter(|attachment| attachment.kind == AttachmentKind::Left);
        let joined = joined.map(|attachment| &attachment.plan).filter(|_| expr.is_null_without_row());
        if let Some(plan) = select.inputs.iter().chain(joined).find(|plan| is_over(expr, &column_set(plan))) {
            return self.supply(plan, expr, to);
        }
        match expr {
            Expr::Constant(value, _) => to.constants.extend((!value.is_null()).then(|| value.clone())),
            Expr::Call(Function::Coalesce, parts) => {
                parts.iter().try_for_each(|part| self.in_block(select, part, to))?
            }
            Expr::Call(Function::Case, parts) => {
                parts.chunks(2).filter_map(<[Expr]>::last).try_for_each(|result| self.in_block(select, result, to))?;
            }
            _ => return None,
        }
        Some(())
    }
}
