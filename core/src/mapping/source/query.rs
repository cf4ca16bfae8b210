//! Queries: `WITH`, `UNION`, `VALUES`, and the clauses of a `SELECT`.

use std::sync::Arc;

use rustc_hash::FxHashSet;
use sqlparser::ast::{self, SelectItem, SetExpr, SetQuantifier};

use super::coerce::Scalar;
use super::from::{Joined, apply_alias};
use super::relation::Catalog;
use super::scalar::{Calls, Scope, WindowCall};
use super::{Field, Lowered, Refusal, Relation, require, syntax};
use crate::expr::{Column, Comparison, Expr};
use crate::plan::{Aggregate, Attachment, AttachmentKind, Neighbour, Plan, Select, SortKey, Union, Values, Window};
use crate::schema::Storage;
use crate::sql::Dialect;
use crate::value::SqlType;

/// How many tables a plan may read. Common table expressions are copied, so they could double it at each step.
const MAX_TABLES: usize = 500;
const MAX_DEPTH: usize = 40;

pub(super) struct Lowering<'a> {
    pub catalog: &'a Catalog<'a>,
    pub dialect: Dialect,
    pub common: Vec<Common>,
    /// The common table expressions that are being lowered, and those after them. SQLite lets a query read these too.
    pub pending: Vec<String>,
    tables: usize,
    depth: usize,
}

/// A common table expression.
pub(super) struct Common {
    pub name: String,
    pub relation: Relation,
    pub cost: usize,
}

/// A selected expression. The field's column is not yet the output.
type Item = (Field, Scalar);

/// A query whose outputs are still expressions, so that a `UNION` can settle the types of its constants.
struct Open {
    block: Select,
    items: Vec<Item>,
}

impl<'a> Lowering<'a> {
    pub fn new(catalog: &'a Catalog<'a>) -> Self {
        Self { catalog, dialect: catalog.dialect, common: Vec::new(), pending: Vec::new(), tables: 0, depth: 0 }
    }

    pub fn spend(&mut self, tables: usize) -> Lowered<()> {
        self.tables += tables;
        require(self.tables <= MAX_TABLES)
    }

    pub fn nested<T>(&mut self, lower: impl FnOnce(&mut Self) -> Lowered<T>) -> Lowered<T> {
        require(self.depth < MAX_DEPTH)?;
        self.depth += 1;
        let result = lower(self);
        self.depth -= 1;
        result
    }

    pub fn query(&mut self, query: &ast::Query) -> Lowered<Relation> {
        // ORDER BY alone does not change a bag of rows.
        require(query.limit_clause.is_none() && query.fetch.is_none() && query.locks.is_empty())?;
        let outer = self.common.len();
        let ctes = query.with.as_ref().map_or(&[][..], |with| &with.cte_tables);
        self.pending.extend(ctes.iter().rev().map(|cte| cte.alias.name.value.clone()));
        for cte in ctes {
            let (name, before) = (syntax::name(&cte.alias.name), self.tables);
            require(query.with.as_ref().is_some_and(|with| !with.recursive))?;
            let mut relation = self.nested(|this| this.query(&cte.query))?;
            require(cte.alias.columns.len() <= relation.fields.len())?;
            apply_alias(&mut relation.fields, &cte.alias, self.dialect);
            self.pending.pop();
            self.common.push(Common { name: name.stored(self.dialect), relation, cost: self.tables - before });
        }
        let open = self.nested(|this| this.body(&query.body));
        self.common.truncate(outer);
        close(open?)
    }

    fn body(&mut self, body: &SetExpr) -> Lowered<Open> {
        match body {
            SetExpr::Select(select) => self.select(select),
            SetExpr::Query(query) => self.query(query).map(reopen),
            SetExpr::Values(values) => self.values(values).map(reopen),
            SetExpr::SetOperation { op: ast::SetOperator::Union, set_quantifier, .. } => {
                self.union(body, *set_quantifier).map(reopen)
            }
            _ => Err(Refusal::Opaque),
        }
    }

    fn union(&mut self, body: &SetExpr, quantifier: SetQuantifier) -> Lowered<Relation> {
        require(matches!(quantifier, SetQuantifier::All | SetQuantifier::Distinct | SetQuantifier::None))?;
        let (mut pending, mut branches) = (vec![body], Vec::new());
        while let Some(part) = pending.pop() {
            match part {
                SetExpr::SetOperation { op: ast::SetOperator::Union, set_quantifier, left, right }
                    if *set_quantifier == quantifier =>
                {
                    pending.extend([&**right, &**left]);
                }
                _ => {
                    self.spend(1)?;
                    branches.push(self.nested(|this| this.body(part))?);
                }
            }
        }
        let mut fields: Vec<_> = branches[0].items.iter().map(|(field, _)| field.clone()).collect();
        require(branches.iter().all(|branch| branch.items.len() == fields.len()))?;
        for (i, field) in fields.iter_mut().enumerate() {
            let alike = self.unify_results(branches.iter().map(|branch| branch.items[i].1.clone()).collect())?;
            *field =
                Field::new(field.name.clone(), Column::new(field.name.as_str(), alike[0].ty()), alike[0].storage()?);
            branches.iter_mut().zip(alike).for_each(|(branch, scalar)| branch.items[i].1 = scalar);
        }
        let inputs = branches.into_iter().map(|branch| Ok(close(branch)?.plan)).collect::<Lowered<_>>()?;
        let plan = Plan::Union(Union { columns: fields.iter().map(|field| field.column.clone()).collect(), inputs });
        if quantifier == SetQuantifier::All {
            Ok(Relation { plan, fields })
        } else {
            distinct(Relation { plan, fields })
        }
    }

    fn values(&mut self, values: &ast::Values) -> Lowered<Relation> {
        let width = values.rows.first().map_or(0, |row| row.content.len());
        require(width > 0 && values.rows.iter().all(|row| row.content.len() == width))?;
        let (mut fields, mut rows) = (Vec::new(), vec![Vec::new(); values.rows.len()]);
        for i in 0..width {
            let cells = values.rows.iter().map(|row| self.scalar(&row.content[i], &mut Scope::new(&[])));
            let cells = cells.collect::<Lowered<_>>()?;
            let cells = self.unify_results(cells)?;
            let name = format!("column{}", i + 1);
            fields.push(Field::new(name.clone(), Column::new(name, cells[0].ty()), cells[0].storage()?));
            for (row, cell) in rows.iter_mut().zip(cells) {
                row.push(cell.expr.as_constant().ok_or(Refusal::Opaque)?.clone());
            }
        }
        let columns = fields.iter().map(|field| field.column.clone()).collect();
        Ok(Relation { plan: Plan::Values(Values { columns, rows: Arc::new(rows) }), fields })
    }

    fn select(&mut self, select: &ast::Select) -> Lowered<Open> {
        let keys = group_keys(select)?;
        let Joined { mut block, fields } = self.tables(&select.from)?;
        self.filter(select, &mut block, Scope::new(&fields))?;
        let mut scope = Scope::new(&fields);
        scope.calls = Some(Calls { named_windows: &select.named_window, aggregates: Vec::new(), windows: Vec::new() });
        let mut items = self.items(select, &mut scope)?;
        let having = select.having.as_ref().map(|having| self.condition(having, &mut scope));
        let mut having = having.transpose().map_err(|_| Refusal::Opaque)?;
        let Calls { aggregates, mut windows, .. } = scope.calls.take().ok_or(Refusal::Opaque)?;

        if !keys.is_empty() || !aggregates.is_empty() || having.is_some() {
            let mut groups = Vec::new();
            for key in keys {
                let key = self.group_key(key, &fields, &items)?;
                if groups.iter().all(|(_, known)| *known != key) {
                    groups.push((key.as_column().cloned().unwrap_or_else(|| Column::new("key", key.ty())), key));
                }
            }
            let keys: Vec<_> = groups.iter().map(|(column, _)| column.clone()).collect();
            let mut available: FxHashSet<_> = keys.iter().chain(aggregates.iter().map(|(column, _)| column)).collect();
            if let Some(having) = &mut having {
                regroup(having, &groups, &available)?;
            }
            for expr in windows.iter_mut().flat_map(WindowCall::exprs) {
                regroup(expr, &groups, &available)?;
            }
            available.extend(windows.iter().map(|window| &window.output));
            for (_, scalar) in &mut items {
                regroup(&mut scalar.expr, &groups, &available)?;
            }
            block.outputs = Select::passing(fields.iter().map(|field| field.column.clone()));
            block.outputs.extend(groups.into_iter().filter(|(_, key)| key.as_column().is_none()));
            let input = Plan::Aggregate(Aggregate { input: Box::new(Plan::Select(block)), keys, aggregates });
            let conditions = having.map(Expr::conjuncts).unwrap_or_default();
            block = Select { inputs: vec![input], conditions, ..Select::default() };
        }
        if !windows.is_empty() {
            self.spend(windows.len())?;
            let attached = block.attachments.iter().flat_map(Attachment::columns);
            block.outputs = Select::passing(block.inputs.iter().flat_map(Plan::columns).chain(attached));
            block = Select { inputs: vec![apply_windows(Plan::Select(block), windows)], ..Select::default() };
        }
        let open = Open { block, items };
        if select.distinct == Some(ast::Distinct::Distinct) { distinct(close(open)?).map(reopen) } else { Ok(open) }
    }

    fn items(&mut self, select: &ast::Select, scope: &mut Scope) -> Lowered<Vec<Item>> {
        let mut items = Vec::new();
        let whole = |field: &Field| (Field { hidden: false, ..field.clone() }, field.scalar());
        for item in &select.projection {
            let (expr, alias) = match item {
                SelectItem::UnnamedExpr(expr) => (expr, None),
                SelectItem::ExprWithAlias { expr, alias } => (expr, Some(syntax::name(alias).stored(self.dialect))),
                _ => {
                    items.extend(self.wildcard(item, scope.fields)?.into_iter().map(whole));
                    continue;
                }
            };
            let scalar = self.scalar(expr, scope)?;
            let origin = scalar.expr.as_column().and_then(|own| scope.fields.iter().find(|field| field.column == *own));
            let is_name = matches!(expr, ast::Expr::Identifier(_) | ast::Expr::CompoundIdentifier(_));
            let name = alias.or_else(|| origin.filter(|_| is_name).map(|field| field.name.clone()));
            let name = name.unwrap_or_else(|| syntax::default_name(expr, self.dialect));
            let mut field = Field::new(name.clone(), Column::new(name, scalar.ty()), Storage::Plain);
            field.qualifier = origin.and_then(|field| field.qualifier.clone());
            items.push((field, scalar));
        }
        require(!items.is_empty())?;
        Ok(items)
    }

    /// The fields that `*` or `table.*` stands for.
    pub fn wildcard<'f>(&self, item: &SelectItem, fields: &'f [Field]) -> Lowered<Vec<&'f Field>> {
        let found: Vec<_> = match item {
            SelectItem::Wildcard(_) => fields.iter().filter(|field| !field.hidden).collect(),
            SelectItem::QualifiedWildcard(ast::SelectItemQualifiedWildcardKind::ObjectName(name), _) => {
                let Some([table]) = syntax::path(name).and_then(|path| <[_; 1]>::try_from(path).ok()) else {
                    return Err(Refusal::Opaque);
                };
                let mut own: Vec<_> =
                    fields.iter().filter(|field| field.is_from(&syntax::name(table), self.dialect)).collect();
                // Columns are made in their table's order, which USING may have changed since.
                if fields.iter().any(|field| field.hidden) {
                    own.sort_by_key(|field| &field.column);
                }
                own
            }
            _ => Vec::new(),
        };
        if found.is_empty() { Err(Refusal::Opaque) } else { Ok(found) }
    }

    /// An expression over the tables, or else the position or alias of a selected one.
    fn group_key(&mut self, key: &ast::Expr, fields: &[Field], items: &[Item]) -> Lowered<Expr> {
        let scalar = match (self.scalar(key, &mut Scope::new(fields)), key) {
            (_, ast::Expr::Value(value)) => {
                let position = value.to_string().parse::<usize>().ok().and_then(|position| position.checked_sub(1));
                position.and_then(|i| items.get(i)).ok_or(Refusal::Opaque)?.1.clone()
            }
            (Err(refusal), ast::Expr::Identifier(alias)) => {
                let named = |(field, _): &&Item| syntax::name(alias).means(&field.name, self.dialect);
                items.iter().find(named).ok_or(refusal)?.1.clone()
            }
            (scalar, _) => scalar?,
        };
        require(scalar.has_plain_equality() && uses_only(&scalar.expr, fields))?;
        Ok(scalar.expr)
    }

    /// `WHERE`. A subquery is lowered only as a whole conjunct, where false and unknown are alike.
    fn filter(&mut self, select: &ast::Select, block: &mut Select, mut scope: Scope) -> Lowered<()> {
        for conjunct in select.selection.iter().flat_map(|all| syntax::chain(all, &ast::BinaryOperator::And)) {
            let (subquery, member, negated) = match conjunct {
                ast::Expr::Exists { subquery, negated } => (subquery, None, *negated),
                ast::Expr::In { expr, target: ast::InTarget::Subquery(subquery), negated, .. } => {
                    (subquery, Some(self.scalar(expr, &mut scope)?), *negated)
                }
                _ => {
                    let lowered = self.condition(conjunct, &mut scope);
                    // SQLite and DuckDB also find the aliases of the select list.
                    let is_alias = |ident: &ast::Ident| {
                        select.projection.iter().any(|item| {
                            matches!(item, SelectItem::ExprWithAlias { alias, .. } if alias.value.eq_ignore_ascii_case(&ident.value))
                        })
                    };
                    require(
                        !matches!(&lowered, Err(Refusal::Invalid(_, ident)) if matches!(self.dialect, Dialect::Sqlite | Dialect::DuckDb) && is_alias(ident)),
                    )?;
                    block.conditions.extend(lowered?.conjuncts());
                    continue;
                }
            };
            // The subquery may use names from further out than this lowering looks.
            let lowered = self.nested(|this| this.subquery(subquery, scope.fields));
            let (plan, mut on, mut outputs) = lowered.map_err(|_| Refusal::Opaque)?;
            if let Some(member) = member {
                require(outputs.len() == 1 && uses_only(&member.expr, scope.fields))?;
                let output = outputs.remove(0);
                let unknown = [member.expr.clone().null_test(), output.expr.clone().null_test()];
                let equal = self.compare(member, Comparison::Equal, output)?;
                on.push(if negated { Expr::any([equal].into_iter().chain(unknown)) } else { equal });
            }
            let found = Column::new("found", SqlType::Boolean);
            block.conditions.push(if negated { found.expr().negated() } else { found.expr() });
            block.attachments.push(Attachment { kind: AttachmentKind::Exists(found), plan, on });
        }
        Ok(())
    }

    /// A subquery's rows, its conditions on the outer row, and what it selects.
    fn subquery(&mut self, query: &ast::Query, outer: &[Field]) -> Lowered<(Plan, Vec<Expr>, Vec<Scalar>)> {
        self.spend(1)?;
        if let Ok(Relation { plan, fields }) = self.query(query) {
            return Ok((plan, Vec::new(), fields.iter().map(Field::scalar).collect()));
        }
        let SetExpr::Select(select) = &*query.body else { return Err(Refusal::Opaque) };
        require(query.with.is_none() && query.limit_clause.is_none() && query.fetch.is_none())?;
        require(group_keys(select)?.is_empty() && select.having.is_none())?;
        let mut joined = self.tables(&select.from)?;
        let scope = || Scope { outer, ..Scope::new(&joined.fields) };
        self.filter(select, &mut joined.block, scope())?;
        let outputs = self.items(select, &mut scope())?.into_iter().map(|(_, scalar)| scalar).collect();
        let is_outer = |part: &Expr| outer.iter().any(|field| part.as_column() == Some(&field.column));
        let on = joined
            .block
            .conditions
            .extract_if(.., |condition| condition.contains(&mut |part| is_outer(part)))
            .collect();
        Ok((joined.close().plan, on, outputs))
    }
}

/// The keys of `GROUP BY`, provided that the query has only clauses that are lowered.
fn group_keys(select: &ast::Select) -> Lowered<&[ast::Expr]> {
    require(!matches!(select.distinct, Some(ast::Distinct::On(_))) && select.flavor == ast::SelectFlavor::Standard)?;
    require(select.top.is_none() && select.into.is_none() && select.qualify.is_none() && select.prewhere.is_none())?;
    require(select.lateral_views.is_empty() && select.connect_by.is_empty() && select.cluster_by.is_empty())?;
    require(select.distribute_by.is_empty() && select.sort_by.is_empty() && select.exclude.is_none())?;
    match &select.group_by {
        ast::GroupByExpr::Expressions(keys, modifiers) if modifiers.is_empty() => Ok(keys),
        _ => Err(Refusal::Opaque),
    }
}

fn uses_only(expr: &Expr, fields: &[Field]) -> bool {
    !expr.contains(&mut |part| part.as_column().is_some_and(|own| fields.iter().all(|field| field.column != *own)))
}

/// Rewrites an expression over the rows into one over the groups.
fn regroup(expr: &mut Expr, groups: &[(Column, Expr)], available: &FxHashSet<&Column>) -> Lowered<()> {
    if let Some((column, _)) = groups.iter().find(|(_, key)| key == expr) {
        *expr = column.expr();
    }
    match expr {
        Expr::Column(column) => require(available.contains(column)),
        Expr::Constant(..) => Ok(()),
        Expr::Call(_, arguments) => arguments.iter_mut().try_for_each(|argument| regroup(argument, groups, available)),
    }
}

/// One node for each different window.
fn apply_windows(mut plan: Plan, mut calls: Vec<WindowCall>) -> Plan {
    while let Some(first) = calls.first() {
        let (partition, order) = (first.partition.clone(), first.order.clone());
        let mut computed = Vec::new();
        let mut column = |expr: &Expr| {
            expr.as_column().cloned().unwrap_or_else(|| {
                computed.push((Column::new("computed", expr.ty()), expr.clone()));
                computed[computed.len() - 1].0.clone()
            })
        };
        let alike = calls.extract_if(.., |call| call.partition == partition && call.order == order);
        let neighbours =
            alike.map(|call| (call.output, Neighbour { of: column(&call.of), offset: call.offset })).collect();
        let partition = partition.iter().map(&mut column).collect();
        let sort_key = |&(ref key, descending, nulls_first)| SortKey { column: column(key), descending, nulls_first };
        let order = order.iter().map(sort_key).collect();
        let input = Box::new(if computed.is_empty() { plan } else { plan.extend(computed) });
        plan = Plan::Window(Window { input, partition, order, neighbours });
    }
    plan
}

fn close(Open { mut block, items }: Open) -> Lowered<Relation> {
    let mut fields = Vec::new();
    for (field, scalar) in items {
        let column = Column::new(field.name.as_str(), scalar.ty());
        fields.push(Field { column: column.clone(), storage: scalar.storage()?, stored: scalar.stored, ..field });
        block.outputs.push((column, scalar.expr));
    }
    // Mappings often take two columns of a wide table, and every later stage would carry the rest.
    let mut used = FxHashSet::default();
    let on = block.attachments.iter().flat_map(|attachment| &attachment.on);
    for expr in block.outputs.iter().map(|(_, expr)| expr).chain(&block.conditions).chain(on) {
        expr.for_each_column(&mut |column| used.extend([column]));
    }
    for input in &mut block.inputs {
        if let Plan::Scan(scan) = input {
            scan.columns.retain(|(column, _)| used.contains(column));
        }
    }
    Ok(Relation { plan: Plan::Select(block), fields })
}

fn reopen(relation: Relation) -> Open {
    let Joined { block, fields } = relation.into();
    Open { block, items: fields.into_iter().map(|field| (field.clone(), field.scalar())).collect() }
}

fn distinct(relation: Relation) -> Lowered<Relation> {
    require(relation.fields.iter().all(|field| field.scalar().has_plain_equality()))?;
    Ok(Relation { plan: relation.plan.distinct(), fields: relation.fields })
}
