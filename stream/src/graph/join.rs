//! Turns a block of joins into binary joins along its equalities, filtering and projecting as early as it can.

use std::collections::BTreeSet;

use ontide_core::Result;
use ontide_core::expr::{Column, Comparison, Expr, Function};
use ontide_core::plan::{Attachment, AttachmentKind, Plan, Select};

use super::Operation;
use super::lower::Lowering;
use super::relation::{Builder, Relation, place, size, types};

/// Fusing projections repeats their expressions. Those that grow beyond this size are computed before they go on.
const LARGEST_FUSED: usize = 64;

type Columns = BTreeSet<Column>;

fn columns_of<'a>(exprs: impl IntoIterator<Item = &'a Expr>) -> Columns {
    let mut columns = Columns::new();
    for expr in exprs {
        expr.for_each_column(&mut |column| columns.extend([column.clone()]));
    }
    columns
}

impl Lowering {
    pub fn select(&mut self, select: &Select) -> Result<Relation> {
        let mut conditions: Vec<_> = select.conditions.iter().cloned().flat_map(Expr::conjuncts).collect();
        let read_from = |attachment: usize| {
            let on = select.attachments[attachment..].iter().flat_map(|attachment| &attachment.on);
            columns_of(on.chain(select.outputs.iter().map(|(_, expr)| expr)))
        };
        let mut inputs = Vec::new();
        for plan in &select.inputs {
            let mut relation = self.plan(plan)?;
            relation.take_filters(&mut conditions);
            inputs.push((plan, relation));
        }
        let mut relation = match (0..inputs.len()).min_by_key(|&index| estimate(inputs[index].0, &inputs[index].1)) {
            Some(first) => inputs.remove(first).1,
            None => {
                let unit = self.builder.unit();
                self.builder.relation(unit, [])
            }
        };
        while let Some(next) = best_partner(&relation, &inputs, &conditions) {
            relation = self.builder.inner_join(relation, inputs.remove(next).1, &mut conditions, &read_from(0));
        }
        for (index, attachment) in select.attachments.iter().enumerate() {
            let right = self.plan(&attachment.plan)?;
            let wanted = take_wanted_mark(attachment, &mut conditions);
            let needed = &read_from(index + 1) | &columns_of(&conditions);
            relation = self.builder.attach(relation, right, attachment, wanted, &needed);
            relation.take_filters(&mut conditions);
        }
        conditions.iter().for_each(|condition| relation.filter(condition));
        relation.columns =
            select.outputs.iter().map(|(column, expr)| (column.clone(), relation.resolve(expr))).collect();
        let mut exprs = relation.filters.iter().chain(relation.columns.values());
        if exprs.any(|expr| expr.is_volatile() || size(expr) > LARGEST_FUSED) {
            relation =
                self.builder.settle(&relation, select.outputs.iter().map(|(column, _)| column.clone()).collect());
        }
        Ok(relation)
    }
}

/// Ranks an input by how many rows it is likely to have. There are no statistics to go by.
fn estimate(plan: &Plan, relation: &Relation) -> u8 {
    let pins = |filter: &Expr| match filter {
        Expr::Call(Function::Compare(Comparison::Equal) | Function::In, arguments) => {
            arguments.iter().any(|argument| argument.as_constant().is_some())
        }
        _ => false,
    };
    match plan {
        Plan::Values(_) | Plan::Recur(_) => 0,
        _ if relation.filters.iter().any(pins) => 1,
        _ => 2,
    }
}

/// The input to join next: one that an equality reaches, and if possible one in which each row finds a single partner.
fn best_partner(left: &Relation, inputs: &[(&Plan, Relation)], conditions: &[Expr]) -> Option<usize> {
    (0..inputs.len()).min_by_key(|&index| {
        let (plan, right) = &inputs[index];
        let keys: Vec<_> = conditions.iter().filter_map(|condition| equated(condition, left, right)).collect();
        let is_key = |column: &Column| keys.iter().any(|(_, key, _)| key.as_column() == Some(column));
        let unique = match plan {
            Plan::Scan(scan) => scan.table.keys.iter().any(|key| {
                key.iter().all(|part| scan.columns.iter().any(|(column, position)| position == part && is_key(column)))
            }),
            Plan::Distinct(input) => input.columns().iter().all(is_key),
            Plan::Aggregate(aggregate) => aggregate.keys.iter().all(is_key),
            _ => false,
        };
        (keys.is_empty(), !unique, estimate(plan, right), std::cmp::Reverse(keys.len()))
    })
}

/// The two sides of a condition that equates the left relation with the right, and whether NULLs match.
fn equated<'a>(condition: &'a Expr, left: &Relation, right: &Relation) -> Option<(&'a Expr, &'a Expr, bool)> {
    let Expr::Call(function @ (Function::Compare(Comparison::Equal) | Function::NotDistinct), arguments) = condition
    else {
        return None;
    };
    let [a, b] = &arguments[..] else { return None };
    let (a, b) = [(a, b), (b, a)].into_iter().find(|(a, b)| left.covers(a) && right.covers(b))?;
    (!condition.is_volatile()).then_some((a, b, *function == Function::NotDistinct))
}

/// Takes the equalities between two relations from some conditions, as pairs of resolved keys.
///
/// An index matches NULL with NULL, so where it must not, the right side loses those rows.
fn take_keys(left: &Relation, right: &mut Relation, conditions: &mut Vec<Expr>) -> Vec<(Expr, Expr)> {
    let mut keys = BTreeSet::new();
    conditions.retain(|condition| {
        let Some((a, b, nulls_match)) = equated(condition, left, right) else { return true };
        if !nulls_match {
            right.filter(&b.clone().not_null());
        }
        keys.insert((left.resolve(a), right.resolve(b)));
        false
    });
    keys.into_iter().collect()
}

/// Takes a condition that makes an attachment a semi join (`true`) or an anti join (`false`).
fn take_wanted_mark(attachment: &Attachment, conditions: &mut Vec<Expr>) -> Option<bool> {
    let AttachmentKind::Exists(mark) = &attachment.kind else { return None };
    [(mark.expr(), true), (mark.expr().negated(), false)].into_iter().find_map(|(test, wanted)| {
        conditions.remove(conditions.iter().position(|condition| *condition == test)?);
        Some(wanted)
    })
}

/// What a join keeps of a relation: the keys, then the needed values that are not constant.
fn stored(relation: &Relation, keys: Vec<Expr>, needed: &Columns) -> Vec<Expr> {
    let mut stored = keys;
    let values: BTreeSet<_> = needed.iter().filter_map(|column| relation.columns.get(column)).collect();
    for value in values.into_iter().filter(|value| value.as_constant().is_none()) {
        place(&mut stored, value.clone());
    }
    stored
}

impl Builder {
    fn inner_join(
        &mut self,
        left: Relation,
        mut right: Relation,
        conditions: &mut Vec<Expr>,
        needed: &Columns,
    ) -> Relation {
        let keys = take_keys(&left, &mut right, conditions);
        let mut joined = self.join(&left, &right, &keys, &(needed | &columns_of(&*conditions)));
        joined.take_filters(conditions);
        joined
    }

    /// Joins on resolved keys. The result has those of the needed columns that either side has.
    fn join(&mut self, left: &Relation, right: &Relation, keys: &[(Expr, Expr)], needed: &Columns) -> Relation {
        let key = keys.len();
        let (left_keys, right_keys): (Vec<_>, Vec<_>) = keys.iter().cloned().unzip();
        let (left_stored, right_stored) = (stored(left, left_keys, needed), stored(right, right_keys, needed));
        let mut inputs = vec![self.rows(left, left_stored.clone()), self.rows(right, right_stored.clone())];
        let operation = if self.can_hash(left, right) {
            Operation::HashJoin { key, is_left: false }
        } else {
            let mut arrange = |rows| self.node(Operation::Arrange { key }, vec![rows], self.types_of(rows));
            inputs = inputs.into_iter().map(&mut arrange).collect();
            Operation::Join { key }
        };
        let node = self.node(operation, inputs, [types(&left_stored), types(&right_stored[key..])].concat());
        let mut joined = self.relation(node, []);
        for (side, stored, shift) in [(left, &left_stored, 0), (right, &right_stored, left_stored.len() - key)] {
            for (column, expr) in needed.iter().filter_map(|column| side.columns.get_key_value(column)) {
                let slot =
                    stored.iter().position(|other| other == expr).map(|at| if at < key { at } else { at + shift });
                let expr = slot.map_or_else(|| expr.clone(), |slot| self.graph.nodes[node].slots[slot].expr());
                joined.columns.insert(column.clone(), expr);
            }
        }
        joined
    }

    fn can_hash(&self, left: &Relation, right: &Relation) -> bool {
        self.is_once && [left, right].iter().all(|side| self.graph.nodes[side.node].within.is_none())
    }

    /// Every needed value of the right side is stored, even a key or a constant, since it may have to become NULL.
    fn left_hash_join(
        &mut self,
        left: &Relation,
        right: &Relation,
        keys: &[(Expr, Expr)],
        needed: &Columns,
    ) -> Relation {
        let (mut left_stored, mut right_stored): (Vec<_>, Vec<_>) = keys.iter().cloned().unzip();
        let [own, added] =
            [left, right].map(|side| Vec::from_iter(needed.iter().filter(|it| side.columns.contains_key(it))));
        let mut places: Vec<_> =
            left.resolve_all(own.clone()).into_iter().map(|it| place(&mut left_stored, it)).collect();
        places.extend((left_stored.len()..).take(added.len()));
        right_stored.extend(right.resolve_all(added.clone()));
        let types = [types(&left_stored), types(&right_stored[keys.len()..])].concat();
        let inputs = vec![self.rows(left, left_stored), self.rows(right, right_stored)];
        let node = self.node(Operation::HashJoin { key: keys.len(), is_left: true }, inputs, types);
        let slots = places.into_iter().map(|at| self.graph.nodes[node].slots[at].expr());
        Relation { node, filters: Vec::new(), columns: own.into_iter().chain(added).cloned().zip(slots).collect() }
    }

    /// A left join, or a test for a match. `wanted` keeps only the rows with that outcome of the test.
    fn attach(
        &mut self,
        left: Relation,
        mut right: Relation,
        attachment: &Attachment,
        wanted: Option<bool>,
        needed: &Columns,
    ) -> Relation {
        let keys = self.match_keys(&left, &mut right, attachment, needed);
        if attachment.kind == AttachmentKind::Left && self.can_hash(&left, &right) {
            return self.left_hash_join(&left, &right, &keys, needed);
        }
        let present = self.distinct(&right, keys.iter().map(|(_, key)| key.clone()).collect());
        let slots = self.graph.nodes[present].slots.iter().map(Column::expr);
        let probes: Vec<_> = keys.iter().map(|(key, _)| key.clone()).zip(slots).collect();
        let mut found = self.join(&left, &self.relation(present, []), &probes, needed);
        let (mut matched, mut missing) = (found.clone(), left.clone());
        let added = attachment.columns();
        for column in &added {
            let is_mark = attachment.kind != AttachmentKind::Left;
            let absent = if is_mark { Expr::FALSE } else { Expr::null(column.ty()) };
            found.columns.insert(column.clone(), absent.clone());
            missing.columns.insert(column.clone(), absent);
            matched.columns.insert(column.clone(), Expr::TRUE);
        }
        if attachment.kind == AttachmentKind::Left {
            matched = self.join(&left, &right, &keys, needed);
        }
        if wanted == Some(true) {
            return matched;
        }
        let columns: Vec<_> = needed.iter().filter(|column| missing.columns.contains_key(column)).cloned().collect();
        let types: Vec<_> = columns.iter().map(Column::ty).collect();
        let found = self.settle(&found, columns.clone()).node;
        let mut parts = vec![self.settle(&missing, columns.clone()).node];
        parts.push(self.node(Operation::Negate, vec![found], types.clone()));
        if wanted.is_none() {
            parts.push(self.settle(&matched, columns.clone()).node);
        }
        let node = self.node(Operation::Union, parts, types);
        self.relation(node, columns)
    }

    /// Makes an attachment's `on` a matter of equal keys, changing the right side to suit.
    fn match_keys(
        &mut self,
        left: &Relation,
        right: &mut Relation,
        attachment: &Attachment,
        needed: &Columns,
    ) -> Vec<(Expr, Expr)> {
        let mut on: Vec<_> = attachment.on.iter().cloned().flat_map(Expr::conjuncts).collect();
        right.take_filters(&mut on);
        let (mut rest, mut keyed) = (on.clone(), right.clone());
        let mut keys = take_keys(left, &mut keyed, &mut rest);
        if rest.iter().all(|condition| left.covers(condition) && !condition.is_volatile()) {
            keys.extend(rest.iter().map(|condition| (left.resolve(condition), Expr::TRUE)));
            *right = keyed;
            return keys;
        }
        // Whether two rows match depends only on the left values that `on` reads, so those become the key.
        let read: Vec<_> = columns_of(&on).into_iter().filter(|column| left.columns.contains_key(column)).collect();
        let cases = self.distinct(left, left.resolve_all(&read));
        let kept = needed.iter().chain(&read).cloned().collect();
        *right = self.inner_join(self.relation(cases, read.clone()), right.clone(), &mut on, &kept);
        if !on.is_empty() {
            on.iter().for_each(|condition| right.filter(condition));
            *right = self.settle(right, kept.into_iter().filter(|column| right.columns.contains_key(column)).collect());
        }
        let keys = left.resolve_all(&read).into_iter().zip(right.resolve_all(&read)).collect();
        right.columns.retain(|column, _| !read.contains(column));
        keys
    }
}
