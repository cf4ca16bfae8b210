//! The readings of one table that are in the dataflow, so that they can be taken out again when they are old.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::ops::ControlFlow;
use std::rc::Rc;

use ontide_core::Result;
use ontide_core::expr::{Column, Comparison, Evaluator, Expr};
use ontide_core::history::{Readings, Series};
use ontide_core::plan::{Neighbour, Plan, Scan, Select, Slice, SortKey, Window};
use ontide_core::time::{BEGINNING, ETERNITY, Side};
use ontide_core::value::{SqlType, Value};
use ontide_stream::Row;

use crate::{Connections, Engine};

/// Passes a change to the dataflow.
type Update<'a> = &'a mut dyn FnMut(&[Value], isize);

pub(crate) struct Kept {
    readings: Readings,
    /// The columns that are followed: the dataflow's, then those that only tell a row's age.
    positions: Vec<usize>,
    width: usize,
    times: Vec<Evaluator>,
    series: Vec<Tails>,
    rows: BTreeMap<(i64, Row), isize>,
    cutoff: i64,
    /// The changes since old rows were last taken out.
    arrived: usize,
}

/// The last old rows of each partition of a series. A row leaves the dataflow when no series holds it.
struct Tails {
    condition: Evaluator,
    partition: Vec<Evaluator>,
    depth: usize,
    last: HashMap<Row, VecDeque<Rc<(Row, isize)>>>,
}

impl Kept {
    pub fn new(readings: &Readings, read: &[usize]) -> Result<Self> {
        let mut positions = read.to_vec();
        let of_series = readings.series.iter().flat_map(|series| series.partition.iter().chain([&series.condition]));
        for expr in readings.times.iter().chain(of_series) {
            expr.for_each_column(&mut |column| {
                let at = readings.columns.iter().position(|own| own == column).filter(|at| !positions.contains(at));
                positions.extend(at);
            });
        }
        let columns: Vec<Column> = positions.iter().map(|&at| readings.columns[at].clone()).collect();
        let compile = |exprs: &[Expr]| exprs.iter().map(|expr| Evaluator::new(expr, &columns)).collect::<Result<_>>();
        let tails = |series: &Series| {
            let (condition, partition) = (Evaluator::new(&series.condition, &columns)?, compile(&series.partition)?);
            Ok(Tails { condition, partition, depth: series.depth, last: HashMap::new() })
        };
        Ok(Self {
            times: compile(&readings.times)?,
            series: readings.series.iter().map(tails).collect::<Result<_>>()?,
            readings: readings.clone(),
            positions,
            width: read.len(),
            rows: BTreeMap::new(),
            cutoff: i64::MIN,
            arrived: 0,
        })
    }

    pub fn positions(&self) -> &Vec<usize> {
        &self.positions
    }

    /// Moves the cutoff, and gives a test for the rows before it.
    pub fn cut_off(&mut self, cutoff: i64) -> impl Fn(&[Value]) -> bool + Send + 'static {
        self.cutoff = cutoff;
        let times = self.times.clone();
        move |row| time(&times, row) < cutoff
    }

    /// Passes a change on unless it is too old, and gives its time.
    pub fn record(&mut self, row: &[Value], diff: isize, update: Update<'_>) -> i64 {
        let time = time(&self.times, row);
        if time >= self.cutoff {
            match self.rows.entry((time, row.to_vec())) {
                Entry::Occupied(entry) if *entry.get() == -diff => drop(entry.remove()),
                entry => *entry.or_default() += diff,
            }
            self.arrived += 1;
            update(&row[..self.width], diff);
        }
        time
    }

    /// Takes the oldest rows out: faster than new ones come, yet never so many that a batch is much delayed.
    pub fn expire(&mut self, update: Update<'_>) {
        for _ in 0..2 * std::mem::take(&mut self.arrived) + 256 {
            let Some(oldest) = self.rows.first_entry().filter(|entry| entry.key().0 < self.cutoff) else { return };
            let ((_, row), count) = oldest.remove_entry();
            let old = Rc::new((row, count));
            let mut release = |held: Rc<(Row, isize)>| {
                if let Some((row, count)) = Rc::into_inner(held) {
                    update(&row[..self.width], -count);
                }
            };
            for tails in &mut self.series {
                if tails.condition.evaluate(&old.0) == Value::Boolean(true) {
                    let partition = tails.partition.iter().map(|part| part.evaluate(&old.0)).collect();
                    let last = tails.last.entry(partition).or_default();
                    last.push_back(old.clone());
                    last.drain(..last.len().saturating_sub(tails.depth)).for_each(&mut release);
                }
            }
            release(old);
        }
    }

    /// The times of the table's newest rows.
    pub fn latest(&self, count: usize, connections: &Connections) -> Result<Vec<i64>> {
        let (plan, cut) = self.before(ETERNITY);
        let order = vec![SortKey { column: cut.clone(), descending: true, nulls_first: false }];
        let input = Box::new(plan.project(Select::passing([cut])));
        let rows = fetch(&Plan::Slice(Slice { input, order, offset: 0, limit: Some(count as u64) }), connections)?;
        Ok(rows.iter().map(|row| instant(&row[0])).collect())
    }

    pub fn has_any_before(&self, cutoff: i64, connections: &Connections) -> Result<bool> {
        let (plan, cut) = self.before(Side::Before.cut(cutoff));
        let input = Box::new(plan.project(Select::passing([cut])));
        Ok(!fetch(&Plan::Slice(Slice { input, order: Vec::new(), offset: 0, limit: Some(1) }), connections)?.is_empty())
    }

    /// Reads the rows from before a cutoff that hold until the next of their series.
    pub fn load_last_before(&mut self, cutoff: i64, connections: &Connections, update: Update<'_>) -> Result<()> {
        for series in &self.readings.series {
            let (plan, cut) = self.before(Side::Before.cut(cutoff));
            let partition: Vec<_> = series.partition.iter().map(|part| Column::new("series", part.ty())).collect();
            let input =
                plan.filter(series.condition.clone()).extend(partition.iter().cloned().zip(series.partition.clone()));
            let next = cut.fresh();
            let window = Plan::Window(Window {
                input: Box::new(input),
                partition,
                order: vec![SortKey::ascending(cut.clone())],
                neighbours: vec![(next.clone(), Neighbour { of: cut, offset: series.depth as i64 })],
            });
            let columns = self.positions.iter().map(|&at| self.readings.columns[at].clone());
            let mut counts: HashMap<Row, isize> = HashMap::new();
            for row in fetch(&window.filter(next.expr().null_test()).project(Select::passing(columns)), connections)? {
                *counts.entry(row).or_default() += 1;
            }
            // Several series may need one row.
            for (row, count) in counts {
                let held = self.rows.entry((time(&self.times, &row), row.clone())).or_default();
                update(&row[..self.width], (count - *held).max(0));
                *held = count.max(*held);
            }
        }
        Ok(())
    }

    /// The rows whose time is finite and before a cut, and the column of that time.
    fn before(&self, end: i64) -> (Plan, Column) {
        let columns = self.positions.iter().map(|&at| (self.readings.columns[at].clone(), at)).collect();
        let (scan, cut) = (Scan { table: self.readings.table.clone(), columns }, Column::new("cut", SqlType::Integer));
        let limits = [(Comparison::Greater, BEGINNING), (Comparison::Less, end)];
        let within = limits.map(|(comparison, limit)| cut.expr().compare(comparison, Expr::integer(limit)));
        (Plan::Scan(scan).extend([(cut.clone(), self.readings.times[0].clone())]).filter(Expr::all(within)), cut)
    }
}

fn fetch(plan: &Plan, connections: &Connections) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    connections.run(plan, Engine::Sql, &mut |row| {
        rows.push(row.to_vec());
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(rows)
}

fn time(times: &[Evaluator], row: &[Value]) -> i64 {
    times.iter().map(|time| instant(&time.evaluate(row))).max().unwrap_or(i64::MAX)
}

/// A row without a finite time never grows old.
fn instant(cut: &Value) -> i64 {
    match *cut {
        Value::Integer(cut) if BEGINNING < cut && cut < ETERNITY => cut >> 1,
        _ => i64::MAX,
    }
}
