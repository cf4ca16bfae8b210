//! Sharing a plan between databases and the dataflow, when no database can compute all of it exactly.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::fragment::Sql;
use super::scalar::{Scalars, Scope};
use super::syntax::Context;
use super::{Dialect, Statement, statement};
use crate::expr::{Column, Expr};
use crate::optimize::block::{column_set, is_within};
use crate::plan::{Attachment, Plan, Scan, Select, Slice, View};
use crate::schema::{Storage, Table, TableColumn, TableSource};
use crate::{Error, ErrorCode, Result};

/// Who computes what of a plan.
#[derive(Clone, Debug)]
pub enum Split {
    /// The database computes all of it, as it usually can.
    Whole(Statement),
    Parts {
        /// What is left for the dataflow. It has the plan's columns, and scans only the tables of `statements`.
        residual: Plan,
        /// Each table stands for the rows of its statement, column for column.
        statements: Vec<(Arc<Table>, Statement)>,
        /// The first thing that the database cannot do.
        reason: Error,
    },
}

/// Gives the database the largest parts of a plan that it can compute exactly.
pub fn split(plan: &Plan, dialect: Dialect) -> Result<Split> {
    match statement(plan, dialect) {
        Ok(whole) => Ok(Split::Whole(whole)),
        Err(reason) if reason.code() == ErrorCode::Unsupported => {
            let mut only = Only { dialect, statements: Vec::new() };
            let residual = Splitter::new(&mut only).around(plan)?;
            Ok(Split::Parts { residual, statements: only.statements, reason })
        }
        Err(error) => Err(error),
    }
}

/// Where the tables of a plan are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Home {
    /// It reads none.
    Anywhere,
    Source(usize),
    Several,
}

impl Home {
    pub fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Anywhere, home) | (home, Self::Anywhere) => home,
            _ if self == other => self,
            _ => Self::Several,
        }
    }
}

/// The databases that a plan is shared among.
pub(crate) trait Sites {
    fn home(&mut self, plan: &Plan) -> Home;

    fn dialect(&self, source: usize) -> Dialect;

    /// The table that stands for the rows of a plan which a source computes.
    fn table(&mut self, source: usize, plan: &Plan, statement: Statement) -> Arc<Table>;
}

/// A table with the columns of a statement.
pub(crate) fn table_of(statement: &Statement, source: TableSource) -> Table {
    let described = |column: &Column| TableColumn {
        name: column.name().to_owned(),
        ty: column.ty(),
        nullable: true,
        storage: Storage::Plain,
    };
    let columns = statement.columns.iter().map(described).collect();
    Table { source, columns, keys: Vec::new(), foreign_keys: Vec::new() }
}

struct Only {
    dialect: Dialect,
    statements: Vec<(Arc<Table>, Statement)>,
}

impl Sites for Only {
    fn home(&mut self, _: &Plan) -> Home {
        Home::Source(0)
    }

    fn dialect(&self, _: usize) -> Dialect {
        self.dialect
    }

    fn table(&mut self, _: usize, _: &Plan, statement: Statement) -> Arc<Table> {
        let table = table_of(&statement, TableSource::Query(statement.text.clone()));
        if let Some((known, _)) = self.statements.iter().find(|(known, _)| **known == table) {
            return known.clone();
        }
        let table = Arc::new(table);
        self.statements.push((table.clone(), statement));
        table
    }
}

/// Each map keeps the old `Arc` alive, so that its address is not given to a new one.
pub(crate) struct Splitter<'a> {
    sites: &'a mut dyn Sites,
    views: FxHashMap<*const View, [Arc<View>; 2]>,
    groups: FxHashMap<*const Vec<View>, [Arc<Vec<View>>; 2]>,
}

/// Some inputs and attachments of a select that go to a database together.
struct Part {
    home: Home,
    select: Select,
    columns: Vec<Column>,
}

impl<'a> Splitter<'a> {
    pub fn new(sites: &'a mut dyn Sites) -> Self {
        Self { sites, views: FxHashMap::default(), groups: FxHashMap::default() }
    }

    /// A plan with the same columns that leaves as much as it can to the databases.
    pub fn plan(&mut self, plan: &Plan) -> Result<Plan> {
        self.whole(plan)?.map_or_else(|| self.around(plan), Ok)
    }

    /// What stands for a plan that need not be taken apart.
    fn whole(&mut self, plan: &Plan) -> Result<Option<Plan>> {
        let source = match self.sites.home(plan) {
            Home::Several => return Ok(None),
            Home::Source(source) if !matches!(plan, Plan::Values(_)) => source,
            _ => return Ok(Some(plan.clone())),
        };
        match statement(plan, self.sites.dialect(source)) {
            Ok(statement) => {
                let columns = statement.columns.iter().cloned().zip(0..).collect();
                Ok(Some(Plan::Scan(Scan { table: self.sites.table(source, plan, statement), columns })))
            }
            Err(error) if error.code() == ErrorCode::Unsupported && !matches!(plan, Plan::Scan(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Like `plan`, for a node that the dataflow must compute.
    fn around(&mut self, plan: &Plan) -> Result<Plan> {
        // Inputs that each fit into a statement may be too much for one together, and then go separately.
        let is_too_large = plan.children().len() > 1
            && matches!(self.sites.home(plan), Home::Source(at) if super::expansion::check(plan, self.sites.dialect(at)).is_err());
        match plan {
            Plan::Select(select) if !is_too_large => self.select(select),
            other => self.apart(other.clone()),
        }
    }

    /// Leaves a node to the dataflow as it is.
    fn apart(&mut self, mut plan: Plan) -> Result<Plan> {
        match &mut plan {
            Plan::Shared(shared) => {
                let address = Arc::as_ptr(&shared.view);
                if !self.views.contains_key(&address) {
                    let view = Arc::new(self.view(&shared.view)?);
                    self.views.insert(address, [shared.view.clone(), view]);
                }
                shared.view = self.views[&address][1].clone();
            }
            Plan::Fixpoint(fixpoint) => {
                let address = Arc::as_ptr(&fixpoint.group);
                if !self.groups.contains_key(&address) {
                    let group = Arc::new(fixpoint.group.iter().map(|member| self.view(member)).try_collect()?);
                    self.groups.insert(address, [fixpoint.group.clone(), group]);
                }
                fixpoint.group = self.groups[&address][1].clone();
            }
            other => {
                for child in other.children_mut() {
                    *child = self.plan(child)?;
                }
            }
        }
        Ok(plan)
    }

    fn view(&mut self, view: &View) -> Result<View> {
        Ok(View { name: view.name.clone(), plan: self.plan(&view.plan)? })
    }

    /// The database still does the joins and filters that it can. It gets no product that a condition left to the
    /// dataflow would have narrowed.
    fn select(&mut self, select: &Select) -> Result<Plan> {
        if let ([Plan::Slice(slice)], []) = (&select.inputs[..], &select.attachments[..]) {
            // The order may show in the result, and a scan has none.
            let input = match self.plan(&select.inputs[0])? {
                scan @ Plan::Scan(_) if !slice.order.is_empty() => {
                    Plan::Slice(Slice { input: Box::new(scan), order: slice.order.clone(), offset: 0, limit: None })
                }
                other => other,
            };
            return Ok(Plan::Select(Select { inputs: vec![input], ..select.clone() }));
        }
        let mut rest = Select { outputs: select.outputs.clone(), ..Select::default() };
        rest.conditions = select.conditions.iter().cloned().flat_map(Expr::conjuncts).collect();
        let mut parts = Vec::new();
        for input in &select.inputs {
            let home = self.sites.home(input);
            if home == Home::Anywhere || self.runs(input, home) {
                let select = Select { inputs: vec![input.clone()], ..Select::default() };
                parts.push(Part { home, select, columns: input.columns() });
            } else {
                rest.inputs.push(self.plan(input)?);
            }
        }
        rest.conditions.retain(|condition| !self.push(condition, &mut parts));
        for attachment in &select.attachments {
            if !self.attach(attachment, &mut parts) {
                let (own, mut on) = (column_set(&attachment.plan), attachment.on.clone());
                let filters = on.extract_if(.., |condition| is_within(condition, &own) && !condition.is_volatile());
                let plan = self.plan(&attachment.plan.clone().filter(Expr::all(filters)))?;
                rest.attachments.push(Attachment { kind: attachment.kind.clone(), plan, on });
            }
        }
        rest.conditions.retain(|condition| !self.push(condition, &mut parts));

        let on = rest.attachments.iter().flat_map(|attachment| &attachment.on);
        let exprs = on.chain(&rest.conditions).chain(rest.outputs.iter().map(|(_, expr)| expr));
        let needed: FxHashSet<Column> = exprs.flat_map(mentioned).collect();
        for Part { mut select, columns, .. } in parts {
            select.outputs = Select::passing(columns.into_iter().filter(|column| needed.contains(column)));
            let part = Plan::Select(select);
            rest.inputs.push(self.whole(&part)?.map_or_else(|| self.apart(part), Ok)?);
        }
        Ok(Plan::Select(rest))
    }

    /// Gives an attachment to the part whose columns it reads, if their database can do the join.
    fn attach(&mut self, attachment: &Attachment, parts: &mut [Part]) -> bool {
        let own = attachment.plan.columns();
        let read = attachment.on.iter().flat_map(mentioned).filter(|column| !own.contains(column)).collect_vec();
        let Some(part) = parts.iter_mut().find(|part| read.iter().all(|column| part.columns.contains(column))) else {
            return false;
        };
        let home = part.home.and(self.sites.home(&attachment.plan));
        let fits = attachment.on.iter().all(|condition| self.can_compute(condition, home))
            && self.runs(&attachment.plan, home)
            && self.can_move(part, home);
        if fits {
            part.home = home;
            part.columns.extend(attachment.columns());
            part.select.attachments.push(attachment.clone());
        }
        fits
    }

    /// Gives a condition to the parts that it reads, which become one, if their database can test it.
    fn push(&self, condition: &Expr, parts: &mut Vec<Part>) -> bool {
        let owner = |column: &Column| parts.iter().position(|part| part.columns.contains(column));
        let Some(owners) = mentioned(condition).iter().map(owner).collect::<Option<Vec<_>>>() else { return false };
        let owners = owners.into_iter().sorted().dedup().collect_vec();
        let home = owners.iter().fold(Home::Anywhere, |home, &at| home.and(parts[at].home));
        let fits = self.can_compute(condition, home) && owners.iter().all(|&at| self.can_move(&parts[at], home));
        let Some((&first, others)) = owners.split_first().filter(|_| fits) else { return false };
        for &other in others.iter().rev() {
            let Part { select, columns, .. } = parts.remove(other);
            let part = &mut parts[first];
            part.select.inputs.extend(select.inputs);
            part.select.attachments.extend(select.attachments);
            part.select.conditions.extend(select.conditions);
            part.columns.extend(columns);
        }
        parts[first].home = home;
        parts[first].select.conditions.push(condition.clone());
        true
    }

    fn runs(&self, plan: &Plan, home: Home) -> bool {
        matches!(home, Home::Source(source) if statement(plan, self.sites.dialect(source)).is_ok())
    }

    fn can_move(&self, part: &Part, home: Home) -> bool {
        part.home == home || part.select.inputs.iter().all(|input| self.runs(input, home))
    }

    fn can_compute(&self, expr: &Expr, home: Home) -> bool {
        let Home::Source(source) = home else { return false };
        let scope: Scope =
            mentioned(expr).into_iter().map(|column| (column.clone(), Sql::atom("x", column.ty()))).collect();
        let mut scalars = Scalars { syntax: self.sites.dialect(source).syntax(), context: Context::default() };
        !expr.is_volatile() && scalars.expr(expr, &scope).is_ok()
    }
}

fn mentioned(expr: &Expr) -> Vec<Column> {
    let mut columns = Vec::new();
    expr.for_each_column(&mut |column| columns.push(column.clone()));
    columns
}
