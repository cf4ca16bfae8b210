//! `FROM`: tables, derived tables and joins.

use std::sync::Arc;

use sqlparser::ast::{self, JoinConstraint, JoinOperator, TableFactor};

use super::query::Lowering;
use super::scalar::Scope;
use super::{Field, Lowered, Refusal, Relation, require, syntax};
use crate::expr::{Comparison, Expr};
use crate::plan::{Attachment, AttachmentKind, Plan, Select};
use crate::schema::Name;
use crate::sql::Dialect;

/// A block that has no outputs yet, and the names in it.
#[derive(Default)]
pub(super) struct Joined {
    pub block: Select,
    pub fields: Vec<Field>,
}

impl Joined {
    fn add(&mut self, other: Self) {
        self.block.inputs.extend(other.block.inputs);
        self.block.attachments.extend(other.block.attachments);
        self.block.conditions.extend(other.block.conditions);
        self.fields.extend(other.fields);
    }

    pub fn close(mut self) -> Relation {
        let Select { inputs, attachments, conditions, .. } = &mut self.block;
        if inputs.len() == 1 && attachments.is_empty() && conditions.is_empty() {
            return Relation { plan: inputs.remove(0), fields: self.fields };
        }
        let outputs = Select::passing(self.fields.iter().map(|field| field.column.clone()));
        Relation { plan: Plan::Select(Select { outputs, ..self.block }), fields: self.fields }
    }
}

impl From<Relation> for Joined {
    fn from(relation: Relation) -> Self {
        Self { block: Select { inputs: vec![relation.plan], ..Select::default() }, fields: relation.fields }
    }
}

/// Gives fields the names of an alias.
pub(super) fn apply_alias(fields: &mut [Field], alias: &ast::TableAlias, dialect: Dialect) {
    let qualifier: Arc<str> = syntax::name(&alias.name).stored(dialect).into();
    fields.iter_mut().for_each(|field| field.qualifier = Some(qualifier.clone()));
    for (field, column) in fields.iter_mut().zip(&alias.columns) {
        field.name = syntax::name(&column.name).stored(dialect);
    }
}

impl Lowering<'_> {
    pub fn tables(&mut self, items: &[ast::TableWithJoins]) -> Lowered<Joined> {
        let mut all = Joined::default();
        for item in items {
            // SQLite's comma binds as tightly as JOIN, so a later ON sees the tables before it.
            if self.dialect == Dialect::Sqlite {
                all = self.joins(all, item)?;
            } else {
                all.add(self.joins(Joined::default(), item)?);
            }
        }
        Ok(all)
    }

    fn joins(&mut self, mut left: Joined, item: &ast::TableWithJoins) -> Lowered<Joined> {
        left.add(self.factor(&item.relation)?);
        for join in &item.joins {
            let mut right = self.factor(&join.relation)?;
            match &join.join_operator {
                JoinOperator::Join(on) | JoinOperator::Inner(on) | JoinOperator::CrossJoin(on) => {
                    let on = self.constraint(&mut left.fields, &mut right.fields, on)?;
                    left.add(right);
                    left.block.conditions.extend(on);
                }
                JoinOperator::Left(on) | JoinOperator::LeftOuter(on) => {
                    let on = self.constraint(&mut left.fields, &mut right.fields, on)?;
                    let Relation { plan, fields } = right.close();
                    left.block.attachments.push(Attachment { kind: AttachmentKind::Left, plan, on });
                    left.fields.extend(fields);
                }
                JoinOperator::Right(on @ JoinConstraint::On(_))
                | JoinOperator::RightOuter(on @ JoinConstraint::On(_)) => {
                    let on = self.constraint(&mut left.fields, &mut right.fields, on)?;
                    let Relation { plan, fields } = left.close();
                    right.block.attachments.push(Attachment { kind: AttachmentKind::Left, plan, on });
                    right.fields.splice(..0, fields);
                    left = right;
                }
                _ => return Err(Refusal::Opaque),
            }
        }
        Ok(left)
    }

    fn constraint(&mut self, left: &mut [Field], right: &mut [Field], on: &JoinConstraint) -> Lowered<Vec<Expr>> {
        let shared: Vec<Name> = match on {
            JoinConstraint::None => return Ok(Vec::new()),
            JoinConstraint::On(condition) => {
                let fields = [&*left, &*right].concat();
                return Ok(self.condition(condition, &mut Scope::new(&fields))?.conjuncts());
            }
            JoinConstraint::Using(names) => {
                let name = |name| if let [only] = syntax::path(name)?[..] { Some(syntax::name(only)) } else { None };
                names.iter().map(name).collect::<Option<_>>().ok_or(Refusal::Opaque)?
            }
            JoinConstraint::Natural => (left.iter().filter(|field| !field.hidden))
                .map(|field| Name { text: field.name.clone(), quoted: true })
                .filter(|name| right.iter().any(|field| !field.hidden && name.means(&field.name, self.dialect)))
                .collect(),
            JoinConstraint::UsingAlias(..) => return Err(Refusal::Opaque),
        };
        let mut conditions = Vec::new();
        for name in shared.iter().rev() {
            let only = |fields: &[Field]| {
                let mut found =
                    (0..fields.len()).filter(|&i| !fields[i].hidden && name.means(&fields[i].name, self.dialect));
                found.next().filter(|_| found.next().is_none()).ok_or(Refusal::Opaque)
            };
            let (i, j) = (only(left)?, only(right)?);
            require(left[i].column.ty() == right[j].column.ty())?;
            conditions.insert(0, self.compare(left[i].scalar(), Comparison::Equal, right[j].scalar())?);
            right[j].hidden = true;
            // The standard's `*` begins with the shared columns.
            if matches!(self.dialect, Dialect::Postgres | Dialect::MySql) {
                left[..=i].rotate_right(1);
            }
        }
        Ok(conditions)
    }

    fn factor(&mut self, factor: &TableFactor) -> Lowered<Joined> {
        self.spend(1)?;
        let (mut relation, alias) = match factor {
            TableFactor::Table { name, alias, args: None, version: None, sample: None, inheritance: None, .. } => {
                (self.named(name)?, alias)
            }
            TableFactor::Derived { lateral: false, subquery, alias, sample: None } => {
                let mut relation = self.query(subquery)?;
                relation.fields.iter_mut().for_each(|field| field.qualifier = None);
                (relation, alias)
            }
            TableFactor::NestedJoin { table_with_joins, alias: None } => {
                return self.joins(Joined::default(), table_with_joins);
            }
            _ => return Err(Refusal::Opaque),
        };
        if let Some(alias) = alias {
            require(alias.columns.len() <= relation.fields.len())?;
            apply_alias(&mut relation.fields, alias, self.dialect);
        }
        Ok(relation.into())
    }

    /// A common table expression, or a table.
    pub fn named(&mut self, name: &ast::ObjectName) -> Lowered<Relation> {
        let path = syntax::path(name).ok_or(Refusal::Opaque)?;
        let last = syntax::name(path.last().ok_or(Refusal::Opaque)?);
        require(self.dialect != Dialect::Sqlite || !self.pending.iter().any(|name| last.means(name, self.dialect)))?;
        let common = self.common.iter().rev().find(|common| path.len() == 1 && last.means(&common.name, self.dialect));
        if let Some(common) = common {
            let (relation, cost) = (common.relation.renamed(), common.cost);
            self.spend(cost)?;
            return Ok(relation);
        }
        let mut relation = Relation::scan(self.catalog.table(&path)?.clone());
        let qualifier: Arc<str> = last.stored(self.dialect).into();
        relation.fields.iter_mut().for_each(|field| field.qualifier = Some(qualifier.clone()));
        Ok(relation)
    }
}
