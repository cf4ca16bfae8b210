//! Plans that come and go on one dataflow, each against the naive evaluator.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use ontide_core::expr::{Comparison, Expr};
use ontide_core::plan::{Plan, Renaming, Slice};
use ontide_core::schema::Table;
use ontide_stream::{Input, Output, Row, SharedDataflow};

use crate::generate::{Generator, project};
use crate::{Bag, Database, add, bag, naive, row, table};

/// A shared dataflow beside a plain copy of its tables, and each plan with the sum of its changes.
struct Session {
    dataflow: SharedDataflow,
    tables: Vec<Arc<Table>>,
    database: Database,
    plans: BTreeMap<Output, (Plan, Bag)>,
}

impl Session {
    fn new(tables: &[Arc<Table>], workers: usize, join_limit: usize) -> Self {
        let input = |table: &Arc<Table>| Input { table: table.clone(), columns: (0..table.columns.len()).collect() };
        let dataflow = SharedDataflow::new(tables.iter().map(input).collect(), workers, join_limit);
        Self { dataflow, tables: tables.to_vec(), database: Database::new(), plans: BTreeMap::new() }
    }

    /// Gives the number of operators that the plan needed beside those that ran.
    fn add(&mut self, plan: Plan) -> usize {
        let before = self.dataflow.operators();
        assert!(self.dataflow.covers(&SharedDataflow::inputs_of([&plan])));
        self.plans.insert(self.dataflow.add(&plan).unwrap(), (plan, Bag::new()));
        self.dataflow.operators() - before
    }

    fn remove(&mut self, output: Output) {
        self.plans.remove(&output);
        self.dataflow.remove(output);
    }

    fn insert(&mut self, input: usize, row: Row) {
        self.dataflow.update(input, &row, 1);
        self.database.entry(self.tables[input].source.clone()).or_default().push(row);
    }

    /// Deletes a random row if the table has more than `kept`.
    fn delete(&mut self, input: usize, kept: usize, random: &mut fastrand::Rng) {
        if let Some(rows) = self.database.get_mut(&self.tables[input].source).filter(|rows| rows.len() > kept) {
            self.dataflow.update(input, &rows.swap_remove(random.usize(..rows.len())), -1);
        }
    }

    /// Commits, compares, and gives the number of plans that have rows.
    fn check(&mut self, seed: u64) -> usize {
        for (output, changes) in self.dataflow.commit() {
            add(&mut self.plans.get_mut(&output).unwrap().1, changes.unwrap());
        }
        for (plan, result) in self.plans.values() {
            assert_eq!(*result, bag(naive::evaluate(plan, &self.database)), "seed {seed}: {plan:#?}");
        }
        self.plans.values().filter(|(_, result)| !result.is_empty()).count()
    }
}

/// A plan on top of a running one's operators, which must therefore tell their contents.
fn on_top_of(plan: &Plan, generator: &mut Generator) -> Plan {
    let plan = plan.renamed(&mut Renaming::default());
    let column = generator.choose(&plan.columns()).expr();
    match generator.random.u8(..4) {
        0 => plan,
        1 => plan.filter(column.compare(Comparison::Greater, Expr::integer(0))),
        2 => project(plan, [column]).distinct(),
        _ => {
            let other = generator.scan();
            let partner = other.columns()[0].expr();
            Plan::join(vec![plan, other], column.equals(partner))
        }
    }
}

fn check(seeds: Range<u64>, range: i64, changes: usize, fresh: impl Fn(&mut Generator) -> Plan) {
    let (mut answered, mut checked) = (0, 0);
    for seed in seeds {
        let mut generator = Generator::new(seed, range);
        let mut session = Session::new(&generator.tables, if seed % 4 == 3 { 3 } else { 1 }, usize::MAX);
        let mut made = Vec::new();
        for transaction in 0..10 {
            match generator.random.u8(..6) {
                0 | 1 if !made.is_empty() => _ = session.add(on_top_of(&generator.choose(&made), &mut generator)),
                2 if !session.plans.is_empty() => {
                    session.remove(generator.choose(&session.plans.keys().copied().collect::<Vec<_>>()));
                }
                _ if made.len() < 3 => {
                    made.push(fresh(&mut generator));
                    session.add(made[made.len() - 1].clone());
                }
                _ => {}
            }
            for _ in 0..generator.random.usize(..=changes) {
                let input = generator.random.usize(..3);
                if generator.random.u8(..8) < if transaction < 7 { 2 } else { 6 } {
                    session.delete(input, 0, &mut generator.random);
                } else {
                    session.insert(input, generator.row());
                }
            }
            answered += session.check(seed);
            checked += session.plans.len();
        }
        session.plans.keys().copied().collect::<Vec<_>>().into_iter().for_each(|output| session.remove(output));
        assert_eq!(session.dataflow.operators(), 3, "seed {seed}: only the inputs should be left");
    }
    assert!(answered * 3 > checked, "many plans should have had answers");
}

#[test]
fn random_plans_come_and_go() {
    check(0..200, 4, 8, |generator| {
        let depth = generator.random.u32(1..3);
        generator.plan(depth)
    });
}

#[test]
fn plans_join_running_windows_slices_aggregates_and_intervals() {
    check(0..12, 12, 150, |generator| generator.window(0));
    check(0..20, 4, 20, |generator| generator.slice(0));
    check(0..20, 4, 20, |generator| generator.aggregate(0));
    check(0..40, 80, 20, |generator| *generator.timed(2).plan);
}

#[test]
fn a_plan_that_runs_already_needs_only_its_output() {
    for seed in 0..300 {
        let mut generator = Generator::new(seed, 4);
        let mut session = Session::new(&generator.tables, 1, usize::MAX);
        let plans = [generator.plan(2), generator.plan(3)];
        for plan in &plans {
            session.add(plan.clone());
        }
        plans.iter().for_each(|plan| assert_eq!(session.add(plan.clone()), 1, "seed {seed}"));
    }
}

#[test]
fn transactions_of_several_parts() {
    for seed in 0..4 {
        let mut generator = Generator::new(seed, 80);
        let mut session = Session::new(&generator.tables, 1 + 2 * (seed as usize % 2), usize::MAX);
        for _ in 0..2 {
            for plan in [generator.plan(2), generator.window(0), *generator.timed(2).plan] {
                session.add(plan);
            }
            for step in 0..10_000 {
                session.delete(step % 3, 4, &mut generator.random);
                session.insert(step % 3, generator.row());
            }
            session.check(seed);
        }
    }
}

#[test]
fn large_contents_reach_a_late_plan_in_parts() {
    let numbers = table("numbers", 2);
    let mut session = Session::new(std::slice::from_ref(&numbers), 2, usize::MAX);
    let whole = Plan::scan(numbers.clone()).distinct();
    session.dataflow.add(&whole).unwrap();
    (0..40_000).for_each(|number| session.dataflow.update(0, &row(&[number, number % 7]), 1));
    assert_eq!(session.dataflow.commit()[0].1.as_ref().map(Vec::len), Ok(40_000));
    for below in [whole, Plan::scan(numbers)] {
        let first = below.columns()[0].expr();
        let all = Slice { input: Box::new(project(below, [first])), order: Vec::new(), offset: 39_999, limit: None };
        let late = session.dataflow.add(&Plan::Slice(all)).unwrap();
        assert_eq!(session.dataflow.commit(), [(late, Ok(vec![(row(&[39_999]), 1)]))]);
    }
}

#[test]
fn a_plan_that_fails_leaves_the_others_running() {
    let numbers = table("numbers", 1);
    let mut session = Session::new(std::slice::from_ref(&numbers), 1, 50);
    let product = Plan::join(vec![Plan::scan(numbers.clone()), Plan::scan(numbers.clone())], Expr::TRUE);
    let (failing, plain) =
        (session.dataflow.add(&product).unwrap(), session.dataflow.add(&Plan::scan(numbers)).unwrap());
    (0..10).for_each(|number| session.dataflow.update(0, &row(&[number]), 1));
    let results = session.dataflow.commit();
    let sizes =
        results.iter().map(|(output, result)| (*output, result.as_ref().map(Vec::len).map_err(|e| e.message())));
    assert_eq!(Vec::from_iter(sizes), [(failing, Err("a join of the query gives more than 50 rows")), (plain, Ok(10))]);

    (1..10).for_each(|number| session.dataflow.update(0, &row(&[number]), -1));
    assert_eq!(Vec::from_iter(session.dataflow.commit().into_iter().map(|(output, _)| output)), [plain]);
    let again = session.dataflow.add(&product).unwrap();
    session.dataflow.remove(failing);
    assert_eq!(session.dataflow.commit(), [(again, Ok(vec![(row(&[0, 0]), 1)]))]);
}
