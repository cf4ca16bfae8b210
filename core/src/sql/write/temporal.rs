//! The temporal nodes, by sorting alone. No join is involved, so no estimate of a planner can make them quadratic.

use itertools::Itertools;

use super::group::values;
use super::{Named, Writer, columns};
use crate::Result;
use crate::expr::Column;
use crate::plan::{Coalesce, Intersect, Interval, Timed};
use crate::sql::block::Block;
use crate::sql::fragment::{BREAK, Binding, Sql, parenthesized};
use crate::sql::scalar::lookup;
use crate::value::{SqlType, Value};

const SO_FAR: &str = "ROWS UNBOUNDED PRECEDING";

/// The columns of the rows of both sides of an intersection together.
struct Sides {
    /// One for each pair of `on`.
    shared: Vec<Column>,
    /// The other keys of both sides, NULL in the rows of the other side.
    own: Vec<Column>,
    begin: Column,
    end: Column,
    /// 0 for the left, 1 for the right.
    side: Column,
}

impl Writer {
    /// In the order of their begins, an interval starts a maximal one if all before it have ended. That one ends as
    /// far as they reach when the next starts, or as far as any reaches.
    pub(super) fn coalesce(&mut self, node: &Coalesce) -> Result<Block> {
        let mut block = self.open(&node.input)?;
        let needed = [&node.keys[..], &node.interval.columns()].concat();
        block.outputs.retain(|(column, _)| needed.contains(column));
        if block.outputs.iter().any(|(_, sql)| sql.text.len() > 40 || sql.constant().is_some()) {
            block = self.subquery(block)?;
        }
        let scope = block.scope();
        let keys = values(&node.keys, &scope)?;
        let (begin, end) = (lookup(&scope, &node.interval.begin)?, lookup(&scope, &node.interval.end)?);
        if !self.abilities.running_maximum {
            let interval = node.output.columns().into_iter().zip([begin.clone(), end.clone()]);
            block.outputs = node.keys.iter().cloned().zip(keys).chain(interval).collect();
            return self.covered(block, 1, &node.output);
        }
        let earlier = self.window_over(&keys, &[begin.to_string()], "ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING");
        let reaches = [
            (node.output.begin.clone(), begin.clone()),
            integer("reach", format!("max({end}) {earlier}")),
            integer("last_end", format!("max({end}) {}", self.window_over(&keys, &[], ""))),
        ];
        block.outputs = node.keys.iter().cloned().zip(keys).chain(reaches).collect();
        let mut block = self.stage(Block { windowed: true, ..block }, "reached")?;

        let [begin, reach, last_end] = pop(&mut block);
        let window = self.window_over(&sqls(&block), &[begin.to_string()], "");
        let starts = Sql::new(format!("{reach} IS NULL OR {reach} < {begin}"), SqlType::Boolean, Binding::Or);
        block.conditions.push(starts);
        let end = Sql::atom(format!("COALESCE(lead({reach}) {window}, {last_end})"), SqlType::Integer).of([&reach]);
        block.outputs.extend([(node.output.begin.clone(), begin), (node.output.end.clone(), end)]);
        block.items[0].topic = "maximal".to_owned();
        Ok(Block { windowed: true, ..block })
    }

    pub(super) fn intersect(&mut self, node: &Intersect) -> Result<Block> {
        let (left_on, right_on): (Vec<Column>, Vec<Column>) = node.on.iter().cloned().unzip();
        let unmatched =
            |side: &Timed, on: &[Column]| side.keys.iter().filter(|key| !on.contains(key)).cloned().collect_vec();
        let sides = Sides {
            shared: left_on.clone(),
            own: [unmatched(&node.left, &left_on), unmatched(&node.right, &right_on)].concat(),
            begin: node.output.begin.clone(),
            end: node.output.end.clone(),
            side: Column::new("side", SqlType::Integer),
        };
        let left = self.apart(|writer| writer.side(&node.left, &left_on, &sides, 0))?;
        let right = self.apart(|writer| writer.side(&node.right, &right_on, &sides, 1))?;
        let both = self.union(vec![left, right], &sides.columns(), Some("sides"))?;
        let mut block = if sides.own.is_empty() { self.sweep(both, &sides)? } else { self.pairs(both, &sides)? };

        let scope = block.scope();
        let wanted = [&node.left.keys[..], &node.right.keys, &node.output.columns()].concat();
        let output = |column: Column| {
            let source = right_on.iter().position(|key| *key == column).map_or(&column, |at| &left_on[at]);
            Ok((column.clone(), lookup(&scope, source)?.clone()))
        };
        block.outputs = wanted.into_iter().map(output).collect::<Result<_>>()?;
        block.items[0].topic = "overlap".to_owned();
        Ok(block)
    }

    fn side(&mut self, timed: &Timed, on: &[Column], sides: &Sides, number: i64) -> Result<Block> {
        let mut block = self.open(&timed.plan)?;
        let scope = block.scope();
        let mut outputs = values(on, &scope)?;
        for key in &sides.own {
            let is_own = timed.keys.contains(key);
            outputs.push(if is_own {
                lookup(&scope, key)?.clone()
            } else {
                self.scalars.constant(&Value::Null, key.ty())?
            });
        }
        outputs.extend(values(&timed.interval.columns(), &scope)?);
        outputs.push(self.scalars.constant(&Value::Integer(number), SqlType::Integer)?);
        block.outputs = sides.columns().into_iter().zip(outputs).collect();
        Ok(block)
    }

    /// Where each side's intervals are disjoint, common time starts at a begin if both sides have reached past it.
    fn sweep(&mut self, mut both: Block, sides: &Sides) -> Result<Block> {
        if !self.abilities.running_maximum {
            both.outputs.pop();
            return self.covered(both, 2, &Interval { begin: sides.begin.clone(), end: sides.end.clone() });
        }
        let [begin, end, side] = pop(&mut both);
        let window = both.share_window(&self.window_over(&sqls(&both), &[begin.to_string()], SO_FAR));
        let reach = |name, number| integer(name, format!("max(CASE {side} WHEN {number} THEN {end} END) {window}"));
        both.outputs.extend([(sides.begin.clone(), begin), reach("left_end", 0), reach("right_end", 1)]);
        let mut block = self.stage(Block { windowed: true, ..both }, "swept")?;

        let [begin, left, right] = pop(&mut block);
        block.conditions.extend([&left, &right].map(|end| Sql::test(format!("{begin} < {end}")).of([end])));
        let end = Sql::atom(format!("{}({left}, {right})", self.abilities.least), SqlType::Integer).of([&left]);
        block.outputs.extend([(sides.begin.clone(), begin), (sides.end.clone(), end)]);
        Ok(block)
    }

    /// The maximal intervals in which `least` of a key's intervals hold, by a running count of those that have begun
    /// and not ended. The block gives the keys, then the two cuts.
    fn covered(&mut self, mut block: Block, least: u8, output: &Interval) -> Result<Block> {
        let [begin, end] = pop(&mut block);
        let is_begin = self.edges(&mut block)?;
        let cut = format!("CASE {is_begin} WHEN 1 THEN {begin} ELSE {end} END");
        // Intervals that touch are merged, but do not overlap.
        let order = [cut.clone(), format!("{is_begin}{}", if least == 1 { " DESC" } else { "" })];
        let window = self.window_over(&sqls(&block), &order, SO_FAR);
        let depth = integer("depth", format!("sum(2 * {is_begin} - 1) {window}"));
        block.outputs.extend([integer("cut", cut), integer("is_begin", is_begin.text), depth]);
        let mut block = self.subquery(Block { windowed: true, ..block })?;

        let [cut, is_begin, depth] = pop(&mut block);
        block.conditions.push(Sql::test(format!("{depth} - {is_begin} = {}", least - 1)).of([&depth]));
        let window = self.window_over(&sqls(&block), &[cut.to_string()], "");
        let end = Sql::atom(format!("lead({cut}) {window}"), SqlType::Integer);
        block.outputs.extend([
            (output.begin.clone(), cut),
            (output.end.clone(), end),
            integer("is_begin", is_begin.text),
        ]);
        let mut block = self.subquery(Block { windowed: true, ..block })?;

        let [is_begin] = pop(&mut block);
        block.conditions.push(Sql::test(format!("{is_begin} = 1")).of([&is_begin]));
        Ok(block)
    }

    /// Doubles a block's rows, and returns what is 1 in one of each two and 0 in the other.
    fn edges(&mut self, block: &mut Block) -> Result<Sql> {
        let edge = Column::new("is_begin", SqlType::Integer);
        let rows = std::sync::Arc::new(vec![vec![Value::Integer(0)], vec![Value::Integer(1)]]);
        let mut edges = self.values(&crate::plan::Values { columns: vec![edge], rows })?;
        let [is_begin] = pop(&mut edges);
        block.items.extend(edges.items);
        Ok(is_begin)
    }

    /// Of two intervals that overlap, one begins within the other. With each side numbered in the order of its begins,
    /// those that begin within an interval are a range of numbers. The interval is repeated for each, and sorted next
    /// to the one of that number. The cost is that of sorting the inputs and the result.
    fn pairs(&mut self, both: Block, sides: &Sides) -> Result<Block> {
        let numbered = self.numbered(both, sides)?;
        let mut all = sides.columns();
        all.extend(["own_number", "first_number", "last_number"].map(|name| Column::new(name, SqlType::Integer)));
        let (number, is_probe) = (Column::new("number", SqlType::Integer), Column::new("is_probe", SqlType::Integer));
        let mut targets = self.apart(|writer| writer.read(&numbered, &all));
        let [own_number, _, _] = pop(&mut targets);
        targets.outputs.extend([(number.clone(), own_number), (is_probe.clone(), Sql::atom("0", SqlType::Integer))]);

        let mut probes = self.apart(|writer| writer.repeated(&numbered, &all));
        let [side, other_number] = pop(&mut probes);
        probes.outputs.extend([
            (sides.side.clone(), Sql::new(format!("1 - {side}"), SqlType::Integer, Binding::Operator)),
            (number, other_number),
            (is_probe, Sql::atom("1", SqlType::Integer)),
        ]);
        let met = columns(&targets);
        let mut met = self.union(vec![targets, probes], &met, Some("met"))?;

        let [begin, end, side, number, is_probe] = pop(&mut met);
        let window = met.share_window(&self.window_over(&[side, number], &[is_probe.to_string()], SO_FAR));
        for (_, key) in &mut met.outputs[sides.shared.len()..] {
            *key = Sql::atom(format!("COALESCE({key}, first_value({key}) {window})"), key.ty).of([&*key]);
        }
        let end = format!("{}({end}, first_value({end}) {window})", self.abilities.least);
        met.outputs.extend([
            (sides.begin.clone(), Sql::atom(format!("first_value({begin}) {window}"), SqlType::Integer)),
            (sides.end.clone(), Sql::atom(end, SqlType::Integer)),
            (Column::new("is_probe", SqlType::Integer), is_probe),
        ]);
        let mut block = self.stage(Block { windowed: true, ..met }, "paired")?;
        let [is_probe] = pop(&mut block);
        block.conditions.push(Sql::test(format!("{is_probe} = 1")).of([&is_probe]));
        Ok(block)
    }

    /// Each interval with its own number, and the first and last numbers of the other side that begin within it.
    fn numbered(&mut self, mut both: Block, sides: &Sides) -> Result<Named> {
        let is_begin = self.edges(&mut both)?;
        let all = sqls(&both);
        let [begin, end, side] = [3, 2, 1].map(|back| &all[all.len() - back]);
        let mut order = self.grouping(&all[..sides.shared.len()]).iter().map(Sql::to_string).collect_vec();
        order.extend([
            format!("CASE {is_begin} WHEN 1 THEN {begin} ELSE {end} END"),
            is_begin.to_string(),
            side.to_string(),
        ]);
        if self.abilities.converts_keys {
            // MariaDB numbers the intervals again for each use, so no tie may be left.
            order.extend(self.grouping(&all[sides.shared.len()..][..sides.own.len()]).iter().map(Sql::to_string));
        }
        let window = both.share_window(&self.window_over(&[], &order, SO_FAR));
        both.outputs.extend([
            integer("lefts", format!("sum({is_begin} * (1 - {side})) {window}")),
            integer("rights", format!("sum({is_begin} * {side}) {window}")),
        ]);
        let mut block = self.stage(Block { windowed: true, ..both }, "counted")?;

        let [lefts, rights] = pop(&mut block);
        let keys = sqls(&block);
        let by_side =
            |left: &Sql, right: &Sql| format!("CASE {} WHEN 0 THEN {left} ELSE {right} END", keys[keys.len() - 1]);
        block.outputs.extend([
            integer("own_number", format!("min({})", by_side(&lefts, &rights))),
            integer("first_number", format!("min({}) + 1", by_side(&rights, &lefts))),
            integer("last_number", format!("max({})", by_side(&rights, &lefts))),
        ]);
        self.define(&Block { groups: Some(self.grouping(&keys)), ..block }, "numbered", true)
    }

    /// Each numbered interval once for every number in its range, which takes the place of its three numbers.
    fn repeated(&mut self, numbered: &Named, all: &[Column]) -> Block {
        let mut block = self.read(numbered, all);
        if let Some([open, between, close]) = self.abilities.series {
            let [_, first, last] = pop(&mut block);
            block.outputs.push(integer("number", format!("{open}{first}{between}{last}{close}")));
            return block;
        }
        let [.., first, last] = &numbered.columns[..] else { return block };
        let (name, first, last) = (self.relation_name("repeated"), &first.name, &last.name);
        let next = numbered
            .columns
            .iter()
            .map(|column| if column.name == *first { format!("{first} + 1") } else { column.name.clone() });
        let query = [
            format!("SELECT * FROM {} WHERE {first} <= {last}", numbered.text),
            "UNION ALL".to_owned(),
            format!("SELECT {} FROM {name} WHERE {first} < {last}", next.format(", ")),
        ];
        self.definitions.push(format!("{name} AS {}", parenthesized(&query.join(BREAK))));
        self.is_recursive = true;
        block = self.read(&Named { text: name, topic: "repeated".to_owned(), ..numbered.clone() }, all);
        let [_, number, _] = pop(&mut block);
        block.outputs.push((Column::new("number", SqlType::Integer), number));
        block
    }

    /// Makes a block a common table expression of one use, so that a long pipeline reads from top to bottom.
    fn stage(&mut self, block: Block, name: &str) -> Result<Block> {
        let named = self.define(&block, name, false)?;
        Ok(self.read(&named, &columns(&block)))
    }
}

impl Sides {
    fn columns(&self) -> Vec<Column> {
        [&self.shared[..], &self.own, &[self.begin.clone(), self.end.clone(), self.side.clone()]].concat()
    }
}

fn integer(name: &str, text: String) -> (Column, Sql) {
    (Column::new(name, SqlType::Integer), Sql::new(text, SqlType::Integer, Binding::Operator))
}

fn sqls(block: &Block) -> Vec<Sql> {
    block.outputs.iter().map(|(_, sql)| sql.clone()).collect()
}

/// Takes a block's last outputs.
fn pop<const COUNT: usize>(block: &mut Block) -> [Sql; COUNT] {
    let last = block.outputs.split_off(block.outputs.len() - COUNT);
    std::array::from_fn(|at| last[at].1.clone())
}
