//! Optimising across views: one that is used once becomes part of its user, and any other is optimised once.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::block::presented_as;
use crate::plan::{Plan, Renaming, View};

pub(super) fn optimize(mut plan: Plan, optimize_tree: &dyn Fn(&mut Plan)) -> Plan {
    let mut uses = count_uses(&plan);
    loop {
        Expansion { uses: &uses, optimize_tree, views: FxHashMap::default(), groups: FxHashMap::default() }
            .finish(&mut plan);
        // Pruned branches may have left a view with one use.
        uses = count_uses(&plan);
        if uses.values().all(|&count| count > 1) {
            return plan;
        }
    }
}

/// Optimises each view by itself, however often it is used.
pub(super) fn optimize_apart(mut plan: Plan, optimize_tree: &dyn Fn(&mut Plan)) -> Plan {
    Expansion { uses: &Uses::default(), optimize_tree, views: FxHashMap::default(), groups: FxHashMap::default() }
        .finish(&mut plan);
    plan
}

type Uses = FxHashMap<*const View, usize>;

fn count_uses(plan: &Plan) -> Uses {
    let (mut uses, mut groups, mut pending) = (Uses::default(), Vec::new(), vec![plan]);
    while let Some(plan) = pending.pop() {
        match plan {
            Plan::Shared(shared) => {
                let count = uses.entry(Arc::as_ptr(&shared.view)).or_default();
                *count += 1;
                pending.extend((*count == 1).then_some(&shared.view.plan));
            }
            Plan::Fixpoint(fixpoint) if !groups.contains(&Arc::as_ptr(&fixpoint.group)) => {
                groups.push(Arc::as_ptr(&fixpoint.group));
                pending.extend(fixpoint.group.iter().map(|member| &member.plan));
            }
            _ => pending.extend(plan.children()),
        }
    }
    uses
}

/// Each map keeps the old `Arc` alive, so that its address is not given to a new one.
struct Expansion<'a> {
    uses: &'a Uses,
    optimize_tree: &'a dyn Fn(&mut Plan),
    views: FxHashMap<*const View, [Arc<View>; 2]>,
    groups: FxHashMap<*const Vec<View>, [Arc<Vec<View>>; 2]>,
}

impl Expansion<'_> {
    fn finish(&mut self, plan: &mut Plan) {
        self.expand(plan);
        (self.optimize_tree)(plan);
    }

    fn optimized(&mut self, view: &View) -> View {
        let mut plan = view.plan.clone();
        self.finish(&mut plan);
        View { name: view.name.clone(), plan }
    }

    fn expand(&mut self, plan: &mut Plan) {
        match plan {
            Plan::Shared(shared) if self.uses.get(&Arc::as_ptr(&shared.view)) == Some(&1) => {
                *plan = presented_as(shared.view.plan.renamed(&mut Renaming::default()), shared.columns.clone());
                self.expand(plan);
            }
            Plan::Shared(shared) => {
                let key = Arc::as_ptr(&shared.view);
                if !self.views.contains_key(&key) {
                    let optimized = Arc::new(self.optimized(&shared.view));
                    self.views.insert(key, [shared.view.clone(), optimized]);
                }
                shared.view = self.views[&key][1].clone();
                if is_cheap(&shared.view.plan) {
                    *plan = presented_as(shared.view.plan.renamed(&mut Renaming::default()), shared.columns.clone());
                }
            }
            Plan::Fixpoint(fixpoint) => {
                let key = Arc::as_ptr(&fixpoint.group);
                if !self.groups.contains_key(&key) {
                    let optimized = Arc::new(fixpoint.group.iter().map(|member| self.optimized(member)).collect());
                    self.groups.insert(key, [fixpoint.group.clone(), optimized]);
                }
                fixpoint.group = self.groups[&key][1].clone();
            }
            _ => plan.children_mut().into_iter().for_each(|child| self.expand(child)),
        }
    }
}

/// Whether reading it again costs no more than reading a stored copy, and lets the table's keys and indexes work.
fn is_cheap(plan: &Plan) -> bool {
    match plan {
        Plan::Select(select) => {
            select.attachments.is_empty() && !select.is_volatile() && matches!(select.inputs[..], [] | [Plan::Scan(_)])
        }
        _ => plan.is_empty() || matches!(plan, Plan::Scan(_)),
    }
}
