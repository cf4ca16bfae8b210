//! SQLite and MariaDB parse a common table expression again at each use, so views that use views grow exponentially.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Dialect;
use crate::plan::{Plan, View};
use crate::{Error, Result};

pub(super) fn check(plan: &Plan, dialect: Dialect) -> Result<()> {
    let abilities = dialect.syntax().abilities();
    let Some(most_copies) = abilities.max_copies else { return Ok(()) };
    let mut written = 0;
    if size(plan, &mut FxHashMap::default(), &mut written) - written > most_copies {
        let name = abilities.name;
        return Err(Error::unsupported(format_args!("a plan whose shared parts {name} would copy so many times")));
    }
    Ok(())
}

/// The number of nodes once each use of a view is a copy. `written` counts each node once.
fn size(plan: &Plan, views: &mut FxHashMap<*const View, usize>, written: &mut usize) -> usize {
    *written += 1;
    let Plan::Shared(shared) = plan else {
        let below = plan.children().into_iter().fold(0, |sum, child| size(child, views, written).saturating_add(sum));
        return below.saturating_mul(reads(plan)).saturating_add(1);
    };
    let address = Arc::as_ptr(&shared.view);
    let own = views.get(&address).copied().unwrap_or_else(|| size(&shared.view.plan, views, written));
    views.insert(address, own);
    own.saturating_add(1)
}

/// How often a node's SQL reads its inputs. Only an intersection on all the keys of both sides is a single sweep.
fn reads(plan: &Plan) -> usize {
    match plan {
        Plan::Intersect(node) if node.on.len() < node.left.keys.len().max(node.right.keys.len()) => 3,
        _ => 1,
    }
}
