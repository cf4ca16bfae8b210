//! Sharing a plan between a database and the dataflow, when the database cannot compute all of it exactly.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::fragment::Sql;
use super::scalar::{Scalars, Scope};
use super::syntax::Context;
use super::{Dialect, Statement, statement};
use crate::expr::{Column, Expr};
use crate::plan::{Plan, Scan, Select, Slice, View};
use crate::schema::{Storage, Table, TableColumn, TableSource};
use crate::{Error, ErrorCode, Result};

/// Who computes what of a plan.
#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "a query has one")]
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
            let mut splitter =
                Splitter { dialect, statements: Vec::new(), views: FxHashMap::default(), groups: FxHashMap::default() };
            let residual = splitter.around(plan)?;
            Ok(Split::Parts { residual, statements: splitter.statements, reason })
        }
        Err(error) => Err(error),
    }
}

/// Each map keeps the old `Arc` alive, so that its address is not given to a new one.
struct Splitter {
    dialect: Dialect,
    statements: Vec<(Arc<Table>, Statement)>,
    views: FxHashMap<*const View, [Arc<View>; 2]>,
    groups: FxHashMap<*const Vec<View>, [Arc<Vec<View>>; 2]>,
}

/// Some inputs and attachments of a select that go to the database together.
struct Part {
    select: Select,
    columns: Vec<Column>,
}

impl Splitter {
    /// A plan with the same columns that leaves as much as it can to the database.
    fn plan(&mut self, plan: &Plan) -> Result<Plan> {
        if matches!(plan, Plan::Values(_)) {
            return Ok(plan.clone());
        }
        match statement(plan, self.dialect) {
            Ok(statement) => Ok(self.scan(statement)),
            Err(error) if error.code() == ErrorCode::Unsupported && !matches!(plan, Plan::Scan(_)) => self.around(plan),
            Err(error) => Err(error),
        }
    }

    fn scan(&mut self, statement: Statement) -> Plan {
        let columns = statement.columns.iter().cloned().zip(0..).collect();
        let described = |column: &Column| TableColumn {
            name: column.name().to_owned(),
            ty: column.ty(),
            nullable: true,
            storage: Storage::Plain,
        };
        let table = Table {
            source: TableSource::Query(statement.text.clone()),
            columns: statement.columns.iter().map(described).collect(),
            keys: Vec::new(),
            foreign_keys: Vec::new(),
        };
        let table = match self.statements.iter().find(|(known, _)| **known == table) {
            Some((known, _)) => known.clone(),
            None => {
                let table = Arc::new(table);
                self.statements.push((table.clone(), statement));
                table
            }
        };
        Plan::Scan(Scan { table, columns })
    }

    /// Like `plan`, for a node that the dataflow must compute.
    fn around(&mut self, plan: &Plan) -> Result<Plan> {
        // Inputs that each fit into a statement may be too much for one together, and then go separately.
        let is_too_large = plan.children().len() > 1 && super::expansion::check(plan, self.dialect).is_err();
        let mut plan = match plan {
            Plan::Select(select) if !is_too_large => return self.select(select),
            other => other.clone(),
        };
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
            if statement(input, self.dialect).is_ok() {
                parts.push(Part {
                    select: Select { inputs: vec![input.clone()], ..Select::default() },
                    columns: input.columns(),
                });
            } else {
                rest.inputs.push(self.plan(input)?);
            }
        }
        rest.conditions.retain(|condition| !self.push(condition, &mut parts));
        for attachment in &select.attachments {
            let own = attachment.plan.columns();
            let read = attachment.on.iter().flat_map(mentioned).filter(|column| !own.contains(column)).collect_vec();
            let part = parts.iter_mut().find(|part| read.iter().all(|column| part.columns.contains(column)));
            match part.filter(|_| attachment.on.iter().all(|condition| self.can_compute(condition))) {
                Some(part) if statement(&attachment.plan, self.dialect).is_ok() => {
                    part.columns.extend(attachment.columns());
                    part.select.attachments.push(attachment.clone());
                }
                _ => {
                    let mut attachment = attachment.clone();
                    attachment.plan = self.plan(&attachment.plan)?;
                    rest.attachments.push(attachment);
                }
            }
        }
        rest.conditions.retain(|condition| !self.push(condition, &mut parts));

        let on = rest.attachments.iter().flat_map(|attachment| &attachment.on);
        let exprs = on.chain(&rest.conditions).chain(rest.outputs.iter().map(|(_, expr)| expr));
        let needed: FxHashSet<Column> = exprs.flat_map(mentioned).collect();
        for Part { mut select, columns } in parts {
            select.outputs = Select::passing(columns.into_iter().filter(|column| needed.contains(column)));
            let scan = self.scan(statement(&Plan::Select(select), self.dialect)?);
            rest.inputs.push(scan);
        }
        Ok(Plan::Select(rest))
    }

    /// Gives a condition to the parts that it reads, which become one, if the database can test it there.
    fn push(&self, condition: &Expr, parts: &mut Vec<Part>) -> bool {
        let owner = |column: &Column| parts.iter().position(|part| part.columns.contains(column));
        let Some(owners) = mentioned(condition).iter().map(owner).collect::<Option<Vec<_>>>() else { return false };
        let owners = owners.into_iter().sorted().dedup().collect_vec();
        let Some((&first, others)) = owners.split_first().filter(|_| self.can_compute(condition)) else { return false };
        for &other in others.iter().rev() {
            let Part { select, columns } = parts.remove(other);
            let part = &mut parts[first];
            part.select.inputs.extend(select.inputs);
            part.select.attachments.extend(select.attachments);
            part.select.conditions.extend(select.conditions);
            part.columns.extend(columns);
        }
        parts[first].select.conditions.push(condition.clone());
        true
    }

    fn can_compute(&self, expr: &Expr) -> bool {
        let scope: Scope =
            mentioned(expr).into_iter().map(|column| (column.clone(), Sql::atom("x", column.ty()))).collect();
        let mut scalars = Scalars { syntax: self.dialect.syntax(), context: Context::default() };
        !expr.is_volatile() && scalars.expr(expr, &scope).is_ok()
    }
}

fn mentioned(expr: &Expr) -> Vec<Column> {
    let mut columns = Vec::new();
    expr.for_each_column(&mut |column| columns.push(column.clone()));
    columns
}
