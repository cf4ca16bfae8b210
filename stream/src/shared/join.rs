//! Joins over indexes that any number of them share. A join has no state of its own.
//!
//! During a transaction an index knows each row's count before it and after it. The change of a join is then
//! `Δleft ⋈ new right + old left ⋈ Δright`.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::Bound;
use std::rc::Rc;

use ontide_core::value::Value;
use ontide_core::{Error, ErrorCode, Result};

use crate::batch::{Batches, Diff, Tuple, Writer, changes, tuple};

/// Rows in order, so that those of a key lie together.
#[derive(Default)]
pub(super) struct Index {
    rows: BTreeMap<Tuple, Counts>,
    changed: Vec<Tuple>,
}

#[derive(Clone, Copy, Default)]
struct Counts {
    old: Diff,
    new: Diff,
    is_changed: bool,
}

impl Index {
    pub fn add(&mut self, batches: &Batches) {
        for (row, diff) in changes(batches) {
            let counts = self.rows.entry(tuple(row)).or_default();
            counts.new += diff;
            if !std::mem::replace(&mut counts.is_changed, true) {
                self.changed.push(tuple(row));
            }
        }
    }

    /// Ends the transaction.
    pub fn settle(&mut self) {
        for row in std::mem::take(&mut self.changed) {
            let Entry::Occupied(mut entry) = self.rows.entry(row) else { continue };
            match entry.get().new {
                0 => drop(entry.remove()),
                new => *entry.get_mut() = Counts { old: new, new, is_changed: false },
            }
        }
    }

    fn all(&self) -> impl Iterator<Item = (&[Value], Diff)> {
        self.rows.iter().map(|(row, counts)| (&row[..], counts.new))
    }

    fn changes(&self) -> impl Iterator<Item = (&[Value], Diff)> {
        self.changed.iter().map(|row| (&row[..], self.rows.get(row).map_or(0, |counts| counts.new - counts.old)))
    }

    fn of_key<'a>(&'a self, key: &'a [Value]) -> impl Iterator<Item = (&'a Tuple, &'a Counts)> {
        let later = self.rows.range::<[Value], _>((Bound::Included(key), Bound::Unbounded));
        later.take_while(move |(row, _)| row.starts_with(key))
    }
}

pub(super) struct Join {
    key: usize,
    sides: [Rc<RefCell<Index>>; 2],
    /// The most rows that it may give in one transaction.
    limit: usize,
    has_run: bool,
}

type Emit<'a> = &'a mut dyn FnMut(&[Value], &[Value], Diff) -> Result<()>;

impl Join {
    pub fn new(key: usize, sides: [Rc<RefCell<Index>>; 2], limit: usize) -> Self {
        Self { key, sides, limit, has_run: false }
    }

    /// Writes how the transaction changes its rows. The first time, that is all of them.
    pub fn apply(&mut self, output: &mut Writer) -> Result<()> {
        let (key, limit, mut given) = (self.key, self.limit, 0);
        let emit: Emit = &mut |left, right, diff| {
            output.values(left).values(&right[key..]).emit(diff);
            given += 1;
            if given <= limit {
                return Ok(());
            }
            Err(Error::new(ErrorCode::Query, format!("a join of the query gives more than {limit} rows"))
                .with_hint("look for patterns that share no variable"))
        };
        if !std::mem::replace(&mut self.has_run, true) {
            return self.whole(emit);
        }
        self.meet(0, self.sides[0].borrow().changes(), |counts| counts.new, emit)?;
        self.meet(1, self.sides[1].borrow().changes(), |counts| counts.old, emit)
    }

    /// Writes all its rows, and calls `pause` after each.
    pub fn contents(&self, output: &mut Writer, pause: &mut dyn FnMut(&mut Writer)) {
        let _ = self.whole(&mut |left, right, diff| {
            output.values(left).values(&right[self.key..]).emit(diff);
            pause(output);
            Ok(())
        });
    }

    fn whole(&self, emit: Emit) -> Result<()> {
        let smaller = usize::from(self.sides[1].borrow().rows.len() < self.sides[0].borrow().rows.len());
        self.meet(smaller, self.sides[smaller].borrow().all(), |counts| counts.new, emit)
    }

    /// Joins some rows of one side with the other side, as it is or as it was.
    fn meet<'a>(
        &self,
        side: usize,
        rows: impl Iterator<Item = (&'a [Value], Diff)>,
        count: fn(&Counts) -> Diff,
        emit: Emit,
    ) -> Result<()> {
        let others = self.sides[1 - side].borrow();
        for (row, diff) in rows.filter(|(_, diff)| *diff != 0) {
            for (other, counts) in others.of_key(&row[..self.key]).filter(|(_, counts)| count(counts) != 0) {
                let (left, right) = if side == 0 { (row, &other[..]) } else { (&other[..], row) };
                emit(left, right, diff * count(counts))?;
            }
        }
        Ok(())
    }
}
