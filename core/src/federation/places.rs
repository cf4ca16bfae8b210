//! Which source has the tables of a plan, and the parts that each has been given.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::guess::guess;
use super::{Part, Site};
use crate::plan::Plan;
use crate::schema::{Table, TableSource};
use crate::sql::{Dialect, Home, Sites, Statement, table_of};

/// More constant rows than this are not written into a statement.
const MOST_CONSTANTS: usize = 1000;

pub(super) struct Places<'a> {
    sites: &'a [Site],
    /// Of views and groups, by their address. A use of each keeps it alive, so that no other gets that address.
    known: FxHashMap<*const (), (Home, Plan)>,
    parts: Vec<Part>,
}

impl<'a> Places<'a> {
    pub fn new(sites: &'a [Site]) -> Self {
        Self { sites, known: FxHashMap::default(), parts: Vec::new() }
    }

    pub fn into_parts(self) -> Vec<Part> {
        self.parts
    }

    pub fn home_of(&mut self, plan: &Plan) -> Home {
        let (address, members): (*const (), &[_]) = match plan {
            Plan::Scan(scan) => {
                let at = self.sites.iter().position(|site| site.name.as_ref() == scan.table.source.owner());
                return at.map_or(Home::Several, Home::Source);
            }
            Plan::Values(values) if values.rows.len() > MOST_CONSTANTS => return Home::Several,
            Plan::Shared(shared) => (Arc::as_ptr(&shared.view).cast(), std::slice::from_ref(&*shared.view)),
            Plan::Fixpoint(fixpoint) => (Arc::as_ptr(&fixpoint.group).cast(), &fixpoint.group),
            _ => return self.home_of_all(plan.children()),
        };
        if let Some((home, _)) = self.known.get(&address) {
            return *home;
        }
        let home = self.home_of_all(members.iter().map(|member| &member.plan));
        self.known.insert(address, (home, plan.clone()));
        home
    }

    pub fn home_of_all<'p>(&mut self, plans: impl IntoIterator<Item = &'p Plan>) -> Home {
        plans.into_iter().fold(Home::Anywhere, |home, plan| home.and(self.home_of(plan)))
    }

    pub fn is_in_one_source(&mut self, plan: &Plan) -> bool {
        matches!(self.home_of(plan), Home::Source(_))
    }
}

impl Sites for Places<'_> {
    fn home(&mut self, plan: &Plan) -> Home {
        self.home_of(plan)
    }

    fn dialect(&self, source: usize) -> Dialect {
        self.sites[source].dialect
    }

    /// Equal statements stay apart, since each may be read by other keys.
    fn table(&mut self, source: usize, plan: &Plan, statement: Statement) -> Arc<Table> {
        let name = format!("part{}", self.parts.len() + 1);
        let table = Arc::new(table_of(&statement, TableSource::Named { schema: None, name }));
        self.parts.push(Part {
            source,
            table: table.clone(),
            plan: plan.clone(),
            statement,
            lookups: Vec::new(),
            is_monotone: false,
            guess: guess(plan),
        });
        table
    }
}
