//! Rewrites that save work and keep a plan's rows. Each rule has its own file; this one orders them.

pub(crate) mod analysis;
pub(crate) mod block;
mod columns;
mod rules;
#[cfg(test)]
mod tests;
mod turning_points;
mod views;

pub(crate) use turning_points::at_turning_points;

use crate::plan::{AttachmentKind, Plan};

/// What becomes of a plan's duplicate rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Duplicates {
    /// They show in the result.
    Counted,
    /// They are removed in the end, but multiply the work of a join first.
    Ignored,
    /// They are removed before they cost anything.
    Removed,
}

#[derive(Clone, Copy)]
struct Rule {
    name: &'static str,
    /// Rewrites the root of the plan, keeps its columns, and says whether it changed anything.
    apply: fn(&mut Plan, Duplicates) -> bool,
    /// Whether the plans below need another look afterwards.
    reaches_down: bool,
}

/// Every rule makes a plan simpler, so these bounds only guard against a fault in one.
const MAX_STEPS: usize = 1000;
const MAX_PASSES: usize = 8;

/// The rules of each phase.
#[derive(Clone, Copy)]
struct Phases<'a> {
    /// Unfolding nests blocks deeply. Merging them first spares the other rules a look at each level.
    first: &'a [Rule],
    main: &'a [Rule],
    /// These need to know which columns and conditions are left.
    late: &'a [Rule],
}

/// An equivalent plan, whose columns correspond to the given plan's by position.
pub(crate) fn optimize(plan: Plan) -> Plan {
    rules::PHASES.optimize(plan)
}

/// Like [`optimize`], but a view comes out the same in every plan that uses it, so that plans can share its rows.
pub(crate) fn optimize_for_sharing(plan: Plan) -> Plan {
    views::optimize_apart(plan, &|plan| rules::PHASES.optimize_tree(plan))
}

/// Optimises a plan whose duplicates do not matter, keeping its columns and leaving views as they are.
pub(crate) fn optimize_set(plan: &mut Plan) {
    rules::PHASES.simplify(plan, Duplicates::Ignored);
}

/// Optimises a plan, keeping its columns and leaving views as they are.
pub(crate) fn optimize_in_place(plan: &mut Plan) {
    rules::PHASES.simplify(plan, Duplicates::Counted);
}

/// The plan as it is, made fit for a back end.
pub(crate) fn unoptimized(plan: Plan) -> Plan {
    views::optimize(plan, &|plan| drop(columns::unshadow(plan)))
}

impl Phases<'_> {
    fn optimize(self, plan: Plan) -> Plan {
        views::optimize(plan, &|plan| self.optimize_tree(plan))
    }

    fn optimize_tree(self, plan: &mut Plan) {
        self.simplify(plan, Duplicates::Counted);
        if rewrite(plan, Duplicates::Counted, self.late) {
            self.simplify(plan, Duplicates::Counted);
        }
        columns::unshadow(plan);
    }

    fn simplify(self, plan: &mut Plan, duplicates: Duplicates) {
        rewrite(plan, duplicates, self.first);
        columns::prune(plan);
        for _ in 0..MAX_PASSES {
            if !(rewrite(plan, duplicates, self.main) | columns::prune(plan)) {
                break;
            }
        }
    }
}

fn rewrite(plan: &mut Plan, duplicates: Duplicates, rules: &[Rule]) -> bool {
    let mut changed = rewrite_children(plan, duplicates, rules);
    for _ in 0..MAX_STEPS {
        let before = cfg!(debug_assertions).then(|| plan.columns());
        let Some(rule) = rules.iter().find(|rule| (rule.apply)(plan, duplicates)) else { return changed };
        debug_assert!(Some(plan.columns()) == before && columns::in_scope(plan), "`{}` broke\n{plan}", rule.name);
        changed = true;
        if rule.reaches_down {
            rewrite_children(plan, duplicates, rules);
        }
    }
    debug_assert!(false, "the rules do not settle on\n{plan}");
    changed
}

fn rewrite_children(plan: &mut Plan, duplicates: Duplicates, rules: &[Rule]) -> bool {
    let below = match &*plan {
        Plan::Distinct(_) | Plan::Coalesce(_) => Duplicates::Removed,
        Plan::Union(_) => duplicates,
        Plan::Select(select) if duplicates != Duplicates::Counted && !select.is_volatile() => {
            if select.inputs.len() == 1 && select.attachments.is_empty() { duplicates } else { Duplicates::Ignored }
        }
        _ => Duplicates::Counted,
    };
    let Plan::Select(select) = plan else {
        return plan.children_mut().into_iter().fold(false, |changed, child| rewrite(child, below, rules) | changed);
    };
    let inputs = select.inputs.iter_mut().map(|input| (input, below));
    let attached = select.attachments.iter_mut().map(|attachment| match attachment.kind {
        AttachmentKind::Left => (&mut attachment.plan, below),
        AttachmentKind::Exists(_) => (&mut attachment.plan, Duplicates::Removed),
    });
    inputs.chain(attached).fold(false, |changed, (child, duplicates)| rewrite(child, duplicates, rules) | changed)
}
