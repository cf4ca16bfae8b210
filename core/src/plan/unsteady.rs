//! Functions whose values change without any change to the data.

use std::collections::HashSet;
use std::sync::Arc;

use super::Plan;
use crate::expr::{Expr, Function};

impl Plan {
    /// The SPARQL name of a function in the plan whose value does not follow from the data.
    pub fn unsteady_function(&self) -> Option<&'static str> {
        unsteady_function(self, &mut HashSet::new())
    }
}

fn unsteady_function(plan: &Plan, seen: &mut HashSet<*const ()>) -> Option<&'static str> {
    let (mut plans, mut exprs) = (plan.children(), Vec::new());
    match plan {
        Plan::Select(select) => {
            exprs.extend(
                select.conditions.iter().chain(select.attachments.iter().flat_map(|attachment| &attachment.on)),
            );
            exprs.extend(select.outputs.iter().map(|(_, expr)| expr));
        }
        Plan::Aggregate(node) => exprs.extend(node.aggregates.iter().map(|(_, call)| &call.argument)),
        Plan::Shared(node) if seen.insert(Arc::as_ptr(&node.view).cast()) => plans.push(&node.view.plan),
        Plan::Fixpoint(node) if seen.insert(Arc::as_ptr(&node.group).cast()) => {
            plans.extend(node.group.iter().map(|view| &view.plan))
        }
        _ => {}
    }
    let calls = |wanted: &Function| {
        exprs
            .iter()
            .any(|expr| expr.contains(&mut |part| matches!(part, Expr::Call(function, _) if function == wanted)))
    };
    [(Function::Now, "NOW()"), (Function::Random, "RAND()"), (Function::Uuid, "UUID(), STRUUID() or BNODE()")]
        .iter()
        .find_map(|(function, name)| calls(function).then_some(*name))
        .or_else(|| plans.into_iter().find_map(|plan| unsteady_function(plan, seen)))
}
