//! Joins, filters and projections.

use itertools::{Either, Itertools};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Writer, columns};
use crate::Result;
use crate::expr::{Column, Comparison, Expr, Function};
use crate::plan::{Attachment, AttachmentKind, Plan, Select};
use crate::sql::block::Block;
use crate::sql::fragment::{Access, Binding, Form, Sql, parenthesized};
use crate::sql::scalar::Scope;
use crate::value::{SqlType, Value};

/// How often a select mentions each column.
type Uses = FxHashMap<Column, usize>;

/// The position of a condition, its function, and its sides: that of the input being joined, then the other.
pub(super) type Equation = (usize, Function, Sql, Sql);

/// A select's block in the making. Its outputs are every column joined so far.
struct Join {
    block: Block,
    scope: Scope,
    /// The conditions that still lack a column.
    pending: Vec<Expr>,
    uses: Uses,
}

impl Writer {
    /// Cuts are long to write, so a test that an interval is not empty reads them from a subquery.
    pub(super) fn select(&mut self, select: &Select) -> Result<Block> {
        let output =
            |side: &Expr| select.outputs.iter().find(|(_, expr)| expr == side).map(|(column, _)| column.expr());
        let is_cut = |side: &Expr| matches!(side, Expr::Call(Function::ToCut(_) | Function::ShiftCut { .. }, _));
        let (tests, conditions): (Vec<Expr>, Vec<Expr>) = select.conditions.iter().partition_map(|condition| {
            if let Expr::Call(less @ Function::Compare(Comparison::Less), sides) = condition
                && sides.iter().any(is_cut)
                && !condition.is_volatile()
                && let Some(sides) = sides.iter().map(output).collect()
            {
                return Either::Left(Expr::Call(less.clone(), sides));
            }
            Either::Right(condition.clone())
        });
        if tests.is_empty() || self.recursion.is_some() || matches!(select.inputs[..], [Plan::Slice(_)]) {
            return self.one_select(select);
        }
        let cuts = self.one_select(&Select { conditions, ..select.clone() })?;
        let mut block = self.subquery(cuts)?;
        block.conditions = self.exprs(&tests, &block.scope())?;
        Ok(block)
    }

    fn one_select(&mut self, select: &Select) -> Result<Block> {
        let conditions = select.conditions.iter().cloned().flat_map(Expr::conjuncts);
        let (drawn, pending): (Vec<_>, Vec<_>) = conditions.partition(Expr::is_volatile);
        let mut inputs: Vec<Block> = Vec::new();
        for input in connected(&select.inputs, &pending) {
            inputs.push(self.plan(input)?);
        }
        let is_alone = inputs.len() == 1 && select.attachments.is_empty();
        if is_alone && fits_over(select, &inputs[0]) {
            return self.over(select, inputs.remove(0));
        }

        let mut join = Join { block: Block::default(), scope: Scope::default(), pending, uses: uses(select) };
        for input in inputs {
            let input = self.joinable(super::without_order(input), &join.uses)?;
            self.join(&mut join, input)?;
        }
        for attachment in &select.attachments {
            self.attach(&mut join, attachment)?;
        }
        let Join { mut block, mut scope, pending, .. } = join;
        block.conditions.extend(self.exprs(&pending, &scope)?);
        if !drawn.is_empty() {
            // As a filter, a draw could be made before the joins, once for many rows.
            let kept = Column::new("kept", SqlType::Boolean);
            block.outputs.push((kept.clone(), self.scalars.expr(&Expr::all(drawn), &scope)?));
            block = self.subquery(block)?;
            scope = block.scope();
            block.conditions.push(self.scalars.expr(&kept.expr(), &scope)?);
        }
        if let (true, [Plan::Slice(slice)]) = (is_alone, &select.inputs[..]) {
            block.order = self.order(&slice.order, &slice.input, &scope)?;
        }
        block.outputs = self.outputs(select, &scope)?;
        Ok(block)
    }

    /// Adds a select to a block that already groups, sorts or limits.
    fn over(&mut self, select: &Select, mut block: Block) -> Result<Block> {
        let scope = block.scope();
        self.scalars.context.grouped = block.groups.is_some() || block.windowed;
        let (having, outputs) = (self.exprs(&select.conditions, &scope), self.outputs(select, &scope));
        self.scalars.context.grouped = false;
        block.having.extend(having?);
        block.outputs = outputs?;
        Ok(block)
    }

    /// A block whose clauses can move into a join. What it computes at length, it should not compute twice.
    fn joinable(&mut self, mut block: Block, uses: &Uses) -> Result<Block> {
        if !block.is_open() {
            return self.subquery(block);
        }
        block.outputs.retain(|(column, _)| uses.contains_key(column));
        let is_repeated = |(column, sql): &(Column, Sql)| uses[column] > 1 && !sql.is_repeatable();
        if !block.recursive && block.outputs.iter().any(is_repeated) { self.subquery(block) } else { Ok(block) }
    }

    fn join(&mut self, join: &mut Join, mut input: Block) -> Result<()> {
        self.make_room(join, &input)?;
        let own: FxHashSet<Column> = columns(&input).into_iter().collect();
        let is_known = |column: &Column| own.contains(column) || join.scope.contains_key(column);
        let mut ready = join.pending.extract_if(.., |condition| reads_only(condition, is_known)).collect_vec();
        let keys = self.searchable(&mut input, &mut ready, &join.scope, true)?;
        join.scope.extend(input.scope());
        join.block.items.extend(input.items);
        join.block.conditions.extend(input.conditions.into_iter().chain(keys).chain(self.exprs(&ready, &join.scope)?));
        join.block.outputs.extend(input.outputs);
        join.block.recursive |= input.recursive;
        Ok(())
    }

    fn attach(&mut self, join: &mut Join, attachment: &Attachment) -> Result<()> {
        let block = self.unordered(&attachment.plan)?;
        let mut block = self.joinable(block, &join.uses)?;
        if block.recursive {
            return Err(self.scalars.refusal("recursion through an outer join or EXISTS"));
        }
        let mut on = attachment.on.iter().cloned().flat_map(Expr::conjuncts).collect_vec();
        if attachment.kind == AttachmentKind::Left {
            // A constant or an expression would not be NULL where nothing matches.
            let is_stored = |(_, sql): &(Column, Sql)| matches!(sql.form, Form::Column(_) | Form::Converted(..));
            let is_barred = |sql: &Sql| !self.abilities.subqueries_in_on && sql.text.contains("EXISTS (");
            let reads_subquery =
                |test: &Expr| !reads_only(test, |column| !join.scope.get(column).is_some_and(is_barred));
            let is_left_barred = on.iter().any(reads_subquery);
            if block.items.len() != 1 || !block.outputs.iter().all(is_stored) || block.conditions.iter().any(is_barred)
            {
                block = self.subquery(block)?;
            }
            if is_left_barred {
                join.block = self.subquery(std::mem::take(&mut join.block))?;
                join.scope = join.block.scope();
            }
            self.make_room(join, &block)?;
            if join.block.items.is_empty() {
                join.block.items = self.subquery(Block::default())?.items;
            }
        }
        let keys = self.searchable(&mut block, &mut on, &join.scope, false)?;
        join.scope.extend(block.scope());
        let on = keys.into_iter().chain(self.exprs(&on, &join.scope)?);
        match &attachment.kind {
            AttachmentKind::Left => {
                block.items[0].left_on = Some(on.chain(block.conditions).collect());
                join.block.items.extend(block.items);
                join.block.outputs.extend(block.outputs);
            }
            AttachmentKind::Exists(mark) => {
                block.conditions.extend(on);
                block.outputs.clear();
                let query = parenthesized(&block.write(&[], self.dialect));
                let mut exists = Sql::atom(format!("EXISTS {query}"), SqlType::Boolean).of(&block.conditions);
                exists.reads.retain(|id| block.items.iter().all(|item| item.id != *id));
                join.scope.insert(mark.clone(), exists.clone());
                join.block.outputs.push((mark.clone(), exists));
            }
        }
        Ok(())
    }

    /// Stores what has been joined so far, if one more input would take the join past the database's limit.
    fn make_room(&mut self, join: &mut Join, input: &Block) -> Result<()> {
        if join.block.tables() + input.tables() > self.abilities.max_joined_tables && !join.block.items.is_empty() {
            join.block = self.materialized(std::mem::take(&mut join.block))?;
            join.scope = join.block.scope();
        }
        Ok(())
    }

    /// Without hash joins, an equation between two expressions is tested on every pair of rows. This stores the
    /// input with its side of each equation as a column, which the database then indexes. It returns the equations,
    /// which it has taken out of `conditions`.
    fn searchable(
        &mut self,
        input: &mut Block,
        conditions: &mut Vec<Expr>,
        outer: &Scope,
        can_swap: bool,
    ) -> Result<Vec<Sql>> {
        if self.abilities.hash_joins && !self.abilities.converts_keys || input.recursive || input.items.is_empty() {
            return Ok(Vec::new());
        }
        let inner = input.scope();
        let mut equations = Vec::new();
        for (index, condition) in conditions.iter().enumerate() {
            let Expr::Call(function @ (Function::Compare(Comparison::Equal) | Function::NotDistinct), sides) =
                condition
            else {
                continue;
            };
            let within = |side: &Expr, scope: &Scope| {
                side.contains(&mut |part| part.as_column().is_some()) && reads_only(side, |c| scope.contains_key(c))
            };
            let mut orders = [[&sides[0], &sides[1]], [&sides[1], &sides[0]]].into_iter();
            if let Some([own, other]) = orders.find(|[own, other]| within(own, &inner) && within(other, outer))
                && !condition.is_volatile()
            {
                equations.push((
                    index,
                    function.clone(),
                    self.scalars.expr(own, &inner)?,
                    self.scalars.expr(other, outer)?,
                ));
            }
        }
        let reaches = |least: Access, (_, _, own, other): &Equation| {
            (own.access() >= least || can_swap && other.access() >= least) && !own.wide && !other.wide
        };
        equations.retain(|(_, _, own, other)| own.constant().is_none() && other.constant().is_none());
        if self.abilities.converts_keys {
            let places = equations.iter().map(|(index, ..)| *index).collect_vec();
            let keys = self.keyed(input, equations, can_swap)?;
            // Left as plain equations, they would become part of the index, which MariaDB then finds too long to make.
            for index in places.into_iter().filter(|_| !keys.is_empty()) {
                let sides = [conditions[index].clone(), Expr::constant(Value::Boolean(false))];
                conditions[index] = Expr::Call(Function::Coalesce, sides.into());
            }
            return Ok(keys);
        }
        if equations.iter().all(|equation| reaches(Access::Table, equation))
            || equations.iter().any(|equation| reaches(Access::Key, equation))
        {
            return Ok(Vec::new());
        }
        if equations.iter().any(|(_, _, own, _)| own.access() == Access::None) {
            let mut positions = Vec::new();
            for (_, _, own, _) in &equations {
                positions.push(input.outputs.iter().position(|(_, sql)| sql.text == own.text).unwrap_or_else(|| {
                    input.outputs.push((Column::new("join_key", own.ty), own.clone()));
                    input.outputs.len() - 1
                }));
            }
            *input = self.materialized(std::mem::take(input))?;
            equations.iter_mut().zip(positions).for_each(|(equation, at)| equation.2 = input.outputs[at].1.clone());
        }
        let mut keys = Vec::new();
        for (index, function, own, other) in equations.into_iter().rev() {
            conditions.remove(index);
            // The plus takes away the other side's affinity and indexes, so that the search goes this way round.
            let other = Sql::new(format!("+{other}"), other.ty, Binding::Operator).of([&other]);
            let operator = if function == Function::NotDistinct { "IS" } else { "=" };
            keys.insert(0, Sql::test(format!("{own} {operator} {}", other.text)).of([&own, &other]));
        }
        Ok(keys)
    }

    fn exprs(&mut self, exprs: &[Expr], scope: &Scope) -> Result<Vec<Sql>> {
        exprs.iter().map(|expr| self.scalars.expr(expr, scope)).collect()
    }

    fn outputs(&mut self, select: &Select, scope: &Scope) -> Result<Vec<(Column, Sql)>> {
        select.outputs.iter().map(|(column, expr)| Ok((column.clone(), self.scalars.expr(expr, scope)?))).collect()
    }
}

/// Whether a select of one input can be part of that input's block, although the block is not open.
fn fits_over(select: &Select, block: &Block) -> bool {
    if block.is_open() && block.order.is_empty() || block.is_volatile() {
        return false;
    }
    let outputs = || select.outputs.iter().map(|(_, expr)| expr);
    let is_filtered = !select.conditions.is_empty();
    let is_awkward = |expr: &Expr| {
        expr.is_volatile()
            || expr.contains(&mut |part| matches!(part, Expr::Call(Function::IriSafe | Function::EncodeForUri, _)))
    };
    let uses = uses(select);
    let is_computed_with = |column: &Column| {
        uses.get(column).copied().unwrap_or(0) > outputs().filter(|expr| expr.as_column() == Some(column)).count()
    };
    let keeps = |column: &Column| outputs().any(|expr| expr.as_column() == Some(column));
    let fits_groups = match &block.groups {
        None => !is_filtered,
        // Without an aggregate among its outputs, the query would no longer be one.
        Some(keys) if keys.is_empty() => {
            let is_aggregate =
                |column: &Column| block.outputs.iter().any(|(own, sql)| own == column && !sql.reads.is_empty());
            !is_filtered && outputs().any(|expr| !reads_only(expr, |column| !is_aggregate(column)))
        }
        Some(keys) => {
            let only_renames = !is_filtered && outputs().all(|expr| !matches!(expr, Expr::Call(..)));
            (only_renames || keys.iter().all(|key| matches!(key.form, Form::Column(_))))
                && (!is_filtered || block.range.is_empty() && !block.distinct)
        }
    };
    fits_groups
        && !outputs().chain(&select.conditions).any(is_awkward)
        && (!block.distinct || block.outputs.iter().all(|(column, _)| keeps(column)))
        && block.outputs.iter().all(|(column, sql)| {
            let is_short = sql.is_repeatable() && (!block.windowed || sql.form != Form::Computed);
            is_short || !is_computed_with(column)
        })
}

fn uses(select: &Select) -> Uses {
    let mut uses = Uses::default();
    let on = select.attachments.iter().flat_map(|attachment| &attachment.on);
    for expr in on.chain(&select.conditions).chain(select.outputs.iter().map(|(_, expr)| expr)) {
        expr.for_each_column(&mut |column| *uses.entry(column.clone()).or_default() += 1);
    }
    if let [Plan::Slice(slice)] = &select.inputs[..] {
        slice.order.iter().for_each(|key| *uses.entry(key.column.clone()).or_default() += 1);
    }
    uses
}

fn reads_only(expr: &Expr, is_known: impl Fn(&Column) -> bool) -> bool {
    !expr.contains(&mut |part| part.as_column().is_some_and(|column| !is_known(column)))
}

/// The inputs in their order, except that one which a condition joins to those before goes ahead of one that none does.
fn connected<'a>(inputs: &'a [Plan], conditions: &[Expr]) -> Vec<&'a Plan> {
    if inputs.len() < 3 {
        return inputs.iter().collect();
    }
    let owned = |(index, input): (usize, &Plan)| input.columns().into_iter().map(move |column| (column, index));
    let owners: FxHashMap<Column, usize> = inputs.iter().enumerate().flat_map(owned).collect();
    let link = |condition: &Expr| {
        let mut linked = Vec::new();
        condition.for_each_column(&mut |column| linked.push(owners.get(column).copied()));
        linked.into_iter().unique().collect::<Option<Vec<usize>>>().filter(|linked| linked.len() > 1)
    };
    let links = conditions.iter().filter_map(link).collect_vec();
    let mut is_placed = vec![false; inputs.len()];
    let mut order = Vec::new();
    while let Some(first) = is_placed.iter().position(|placed| !placed) {
        let completing = links.iter().filter_map(|link| link.iter().filter(|at| !is_placed[**at]).exactly_one().ok());
        let next = completing.min().copied().unwrap_or(first);
        is_placed[next] = true;
        order.push(&inputs[next]);
    }
    order
}
