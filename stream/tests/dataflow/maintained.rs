//! After every transaction, the changes so far add up to the result that the naive evaluator finds.

use std::ops::Range;

use ontide_core::plan::{Neighbour, Plan, SortKey, Window};
use ontide_stream::Dataflow;

use crate::generate::{Generator, integer, project, union};
use crate::{Session, bag, naive};

/// How large the values, the transactions and the history are.
struct Scale {
    range: i64,
    changes: usize,
    transactions: usize,
}

fn check(seeds: Range<u64>, scale: Scale, plan: impl Fn(&mut Generator) -> Plan) {
    let mut answered = 0;
    for seed in seeds.clone() {
        let mut generator = Generator::new(seed, scale.range);
        let plan = plan(&mut generator);
        let mut session = Session::new(&plan, if seed % 4 == 3 { 3 } else { 1 });
        let mut any = false;
        for transaction in 0..scale.transactions {
            // The tables grow, then shrink.
            let deletions = if transaction * 3 < scale.transactions * 2 { 2 } else { 7 };
            let most = generator.choose(&[2, scale.changes, scale.changes]);
            for _ in 0..generator.random.usize(..=most) {
                let table = generator.choose(&generator.tables.clone());
                if generator.random.u8(..8) < deletions {
                    session.delete(&table, &mut generator.random);
                } else {
                    session.insert(&table, generator.row());
                }
            }
            let expected = bag(naive::evaluate(&plan, &session.database));
            any |= !expected.is_empty();
            assert_eq!(session.commit(), Ok(&expected), "seed {seed}, transaction {transaction}: {plan:#?}");
        }
        answered += usize::from(any);
    }
    assert!(answered * 2 > seeds.count(), "most plans should have had answers");
}

#[test]
fn random_plans() {
    check(0..400, Scale { range: 4, changes: 10, transactions: 9 }, |generator| {
        let depth = generator.random.u32(1..4);
        generator.plan(depth)
    });
}

#[test]
fn one_transaction_with_hash_joins() {
    let mut answered = 0;
    for seed in 0..300 {
        let mut generator = Generator::new(seed, 4);
        let plan = generator.plan(1 + seed as u32 % 3);
        let (database, result) = Default::default();
        let mut session = Session { dataflow: Dataflow::once(&plan, 0).unwrap(), database, result };
        // A few have so many changes, which mostly cancel out, that they come in parts.
        for step in 0..if seed % 60 == 0 { 20_000 } else { 24 } {
            let table = generator.tables[step % 3].clone();
            if session.database.get(&table.source).is_some_and(|rows| rows.len() > 6) {
                session.delete(&table, &mut generator.random);
            }
            session.insert(&table, generator.row());
        }
        let expected = bag(naive::evaluate(&plan, &session.database));
        answered += usize::from(!expected.is_empty());
        assert_eq!(session.commit(), Ok(&expected), "seed {seed}: {plan:#?}");
        assert!(session.commit().is_err());
    }
    assert!(answered > 150, "most plans should have had answers");
}

#[test]
fn long_windows() {
    check(0..12, Scale { range: 12, changes: 700, transactions: 18 }, |generator| generator.window(0));
}

#[test]
fn slices_and_aggregates() {
    check(0..40, Scale { range: 4, changes: 20, transactions: 20 }, |generator| generator.slice(0));
    check(0..40, Scale { range: 4, changes: 20, transactions: 20 }, |generator| generator.aggregate(0));
}

#[test]
fn many_intervals() {
    check(0..40, Scale { range: 80, changes: 20, transactions: 40 }, |generator| *generator.timed(1).plan);
    check(0..40, Scale { range: 80, changes: 20, transactions: 30 }, |generator| *generator.timed(2).plan);
}

#[test]
fn transactions_of_several_parts() {
    for seed in 0..8 {
        let mut generator = Generator::new(seed, if seed < 4 { 4 } else { 80 });
        let plan = if seed < 4 { generator.plan(3) } else { *generator.timed(1 + seed as u32 / 6).plan };
        let mut session = Session::new(&plan, 1 + 2 * (seed as usize % 2));
        for _ in 0..2 {
            for step in 0..20_000 {
                let table = generator.tables[step % 3].clone();
                if session.database.get(&table.source).is_some_and(|rows| rows.len() > 4) {
                    session.delete(&table, &mut generator.random);
                }
                session.insert(&table, generator.row());
            }
            let expected = bag(naive::evaluate(&plan, &session.database));
            assert_eq!(session.commit(), Ok(&expected), "seed {seed}");
        }
    }
}

#[test]
fn windows_that_carry_different_columns() {
    check(0..8, Scale { range: 6, changes: 30, transactions: 9 }, |generator| {
        let table = generator.tables[0].clone();
        let window = |carried: usize, offset| {
            let scan = Plan::scan(table.clone());
            let columns = scan.columns();
            let input = project(scan, [columns[0].expr(), columns[1].expr(), columns[carried].expr()]);
            let (columns, next) = (input.columns(), integer());
            let neighbours = vec![(next.clone(), Neighbour { of: columns[1].clone(), offset })];
            let (partition, order) = (vec![columns[0].clone()], vec![SortKey::ascending(columns[1].clone())]);
            let window = Plan::Window(Window { input: Box::new(input), partition, order, neighbours });
            let second = if offset == 0 { columns[2].expr() } else { next.expr() };
            project(window, [columns[1].expr(), second])
        };
        union(vec![window(0, 1), window(2, 0), window(1, -2)])
    });
}
