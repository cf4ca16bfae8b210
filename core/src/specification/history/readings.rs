//! Which rows of which tables no longer matter after a given time.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::unbounded;
use crate::Result;
use crate::expr::{Column, Comparison, Expr, Function};
use crate::mapping::{BoundTemplate, Mapping};
use crate::plan::{Plan, Window};
use crate::schema::Table;
use crate::time::Side;
use crate::value::SqlType;

/// A table of readings. A row gives no fact after the latest of its `times`, unless it is among the last of a series.
#[derive(Clone, Debug)]
pub struct Readings {
    pub table: Arc<Table>,
    /// One for each of the table's. The expressions here are over these.
    pub columns: Vec<Column>,
    /// [Cuts](crate::time).
    pub times: Vec<Expr>,
    pub series: Vec<Series>,
}

/// Rows that `LEAD` or `LAG` runs over. However old, the last of each partition hold until the next one comes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Series {
    pub condition: Expr,
    pub partition: Vec<Expr>,
    /// How many rows are needed from before a cutoff.
    pub depth: usize,
}

pub(super) fn of(mappings: Vec<&Mapping>) -> Result<Vec<Readings>> {
    let (mut all, mut whole) = (Vec::<Readings>::new(), Vec::new());
    for mapping in mappings {
        let mut tables = scanned(&mapping.source);
        if let Some(BoundTemplate::At(end, _)) = mapping.interval.as_ref().map(|interval| &interval.end)
            && end.as_constant().is_none()
        {
            let mut traced = tables.iter().enumerate().filter_map(|(at, table)| {
                let known = all.iter().position(|readings| readings.table.source == table.source);
                let columns = known.map_or_else(|| Plan::scan(table.clone()).columns(), |own| all[own].columns.clone());
                let mut trace = Trace::new(table, &columns);
                trace.follow(&mapping.source);
                let found = trace.time(end)?;
                Some((at, known, columns, found))
            });
            let Some((at, known, columns, (time, series))) = traced.next() else {
                return Err(unbounded(format_args!("the source of the mapping `{}`", mapping.id))
                    .at(&mapping.span)
                    .with_hint(
                        "an interval must end at a time in one table's row, or at `LEAD` of the time that orders it",
                    ));
            };
            let table = tables.remove(at);
            let known = known.unwrap_or_else(|| {
                all.push(Readings { table, columns, times: Vec::new(), series: Vec::new() });
                all.len() - 1
            });
            let readings = &mut all[known];
            if !readings.times.contains(&time) {
                readings.times.push(time);
            }
            let series = series.filter(|series| !readings.series.contains(series));
            readings.series.extend(series);
            if readings.times.len() > 1 && !readings.series.is_empty() {
                let feature = format!("`LEAD` or `LAG` over a table that has several times, as in `{}`,", mapping.id);
                return Err(unbounded(feature).at(&mapping.span));
            }
        }
        whole.extend(tables.into_iter().map(|table| (table, mapping)));
    }
    if let Some((_, mapping)) = whole.iter().find(|(table, _)| all.iter().any(|own| own.table.source == table.source)) {
        return Err(unbounded(format_args!(
            "the mapping `{}`, which needs every row of a table of readings,",
            mapping.id
        ))
        .at(&mapping.span)
        .with_hint("take these facts from another table"));
    }
    Ok(all)
}

fn scanned(plan: &Plan) -> Vec<Arc<Table>> {
    match plan {
        Plan::Scan(scan) => vec![scan.table.clone()],
        Plan::Shared(shared) => scanned(&shared.view.plan),
        Plan::Fixpoint(fixpoint) => fixpoint.group.iter().flat_map(|view| scanned(&view.plan)).collect(),
        _ => plan.children().into_iter().flat_map(scanned).collect(),
    }
}

/// What the columns of a source are, in terms of one row of one table.
struct Trace<'a> {
    table: &'a Table,
    columns: &'a [Column],
    values: FxHashMap<Column, Expr>,
    conditions: Vec<Expr>,
    /// The conditions of outer joins.
    attached: Vec<Expr>,
    /// The order of the window, its series, and the columns that hold a neighbour's time.
    window: Option<(Expr, Series, Vec<Column>)>,
    is_lost: bool,
}

impl<'a> Trace<'a> {
    fn new(table: &'a Table, columns: &'a [Column]) -> Self {
        Self {
            table,
            columns,
            values: FxHashMap::default(),
            conditions: Vec::new(),
            attached: Vec::new(),
            window: None,
            is_lost: false,
        }
    }

    fn resolved(&self, expr: &Expr) -> Expr {
        let mut expr = expr.clone();
        expr.substitute(&|column| self.values.get(column).cloned());
        expr
    }

    fn is_of_row(&self, expr: &Expr) -> bool {
        !expr.contains(&mut |part| part.as_column().is_some_and(|column| !self.columns.contains(column)))
    }

    fn is_about_row(&self, expr: &Expr) -> bool {
        expr.contains(&mut |part| part.as_column().is_some_and(|column| self.columns.contains(column)))
    }

    /// The expression if it is of the row, and nothing if it is of other tables. It must not be of both.
    fn own_part(&self, expr: &Expr) -> Option<Option<Expr>> {
        if self.is_about_row(expr) { self.is_of_row(expr).then(|| Some(expr.clone())) } else { Some(None) }
    }

    fn reads(&self, plan: &Plan) -> bool {
        scanned(plan).iter().any(|table| table.source == self.table.source)
    }

    /// Whether a plan only filters and joins the table, and computes columns.
    fn is_plain(&self, plan: &Plan) -> bool {
        match plan {
            Plan::Scan(_) => true,
            Plan::Select(select) => select.inputs.iter().all(|input| self.is_plain(input)),
            _ => !self.reads(plan),
        }
    }

    fn follow(&mut self, plan: &Plan) {
        match plan {
            _ if !self.reads(plan) => {}
            Plan::Scan(scan) => {
                self.values.extend(scan.columns.iter().map(|(column, at)| (column.clone(), self.columns[*at].expr())));
            }
            Plan::Select(select) => {
                select.inputs.iter().for_each(|input| self.follow(input));
                self.is_lost |= select.attachments.iter().any(|attachment| self.reads(&attachment.plan));
                for condition in select.attachments.iter().flat_map(|attachment| &attachment.on) {
                    self.attached.extend(self.resolved(condition).conjuncts());
                }
                for condition in &select.conditions {
                    self.conditions.extend(self.resolved(condition).conjuncts());
                }
                for (column, expr) in &select.outputs {
                    self.values.insert(column.clone(), self.resolved(expr));
                }
            }
            Plan::Distinct(input) => self.follow(input),
            Plan::Window(window) => {
                self.follow(&window.input);
                self.is_lost |= self.window.is_some() || !self.is_plain(&window.input) || self.enter(window).is_none();
            }
            _ => self.is_lost = true,
        }
    }

    fn enter(&mut self, window: &Window) -> Option<()> {
        let [key] = &window.order[..] else { return None };
        let order = self.resolved(&key.column.expr());
        let furthest = |sign: i64| window.neighbours.iter().map(|(_, other)| sign * other.offset).fold(0, i64::max);
        // Rows that agree on what they are joined by share their fate, so the last of each such group are enough.
        let (own, joined): (Vec<_>, Vec<_>) = self.conditions.iter().cloned().partition(|part| self.is_of_row(part));
        let mut partition = Vec::new();
        for column in &window.partition {
            partition.extend(self.own_part(&self.resolved(&column.expr()))?);
        }
        for condition in joined.iter().chain(&self.attached).filter(|part| self.is_about_row(part)) {
            let Expr::Call(Function::Compare(Comparison::Equal), sides) = condition else { return None };
            for side in sides {
                partition.extend(self.own_part(side)?);
            }
        }
        let mut is_timeless = true;
        order.for_each_column(&mut |time| {
            is_timeless &= !partition.iter().any(|part| part.contains(&mut |inner| inner.as_column() == Some(time)));
        });
        let series = Series {
            condition: Expr::all(own),
            partition: partition.into_iter().unique().collect(),
            depth: usize::try_from(furthest(1).checked_add(furthest(-1))?).ok()?,
        };
        let is_usable = is_timeless && self.is_of_row(&order) && !key.descending;
        let times = window.neighbours.iter().filter(|(_, other)| self.resolved(&other.of.expr()) == order);
        let times = times.map(|(column, _)| column.clone()).collect();
        self.window = Some((order, series, times));
        is_usable.then_some(())
    }

    /// The time of a row whose interval has this end, and its series if it is in one.
    fn time(self, end: &Expr) -> Option<(Expr, Option<Series>)> {
        let end = self.resolved(end);
        let cut = |time: Expr| time.apply(Function::ToCut(Side::Before));
        match &self.window {
            _ if self.is_lost => None,
            None => self.is_of_row(&end).then(|| (cut(end), None)),
            Some((order, series, times)) => {
                // What stands in for a missing next reading concerns only the last row, which is kept.
                let end = if let Expr::Call(Function::Coalesce, choices) = &end { &choices[0] } else { &end };
                let is_time = !matches!(order.ty(), SqlType::Text | SqlType::Boolean | SqlType::Time | SqlType::Binary);
                let ends_at_row = end == order || end.as_column().is_some_and(|column| times.contains(column));
                (is_time && ends_at_row).then(|| (cut(order.clone()), Some(series.clone())))
            }
        }
    }
}
