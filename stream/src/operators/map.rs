//! Filters and projections.

use ontide_core::Result;
use ontide_core::expr::{Column, Evaluator, Expr, Function};
use ontide_core::value::Value;

use super::keyed::{Change, Logic};
use super::{Operator, missing_row};
use crate::batch::{Batch, Batches, Diff, Tuple, Writer};
use crate::graph::Map;

pub(crate) struct Mapper {
    filters: Vec<Filter>,
    outputs: Vec<Operand>,
    /// The rows of a batch that have passed the filters so far.
    selected: Vec<usize>,
}

/// Most operands are columns, and need no evaluator.
enum Operand {
    Column(usize),
    Constant(Value),
    Computed(Evaluator),
}

/// Most filters compare columns and constants. Those say whether they pass a lesser, an equal and a greater value.
enum Filter {
    Compare(usize, Operand, [bool; 3]),
    Other(Evaluator),
}

impl Operand {
    fn new(expr: &Expr, slots: &[Column]) -> Result<Self> {
        Ok(match (expr, slots.iter().position(|slot| Some(slot) == expr.as_column())) {
            (_, Some(position)) => Self::Column(position),
            (Expr::Constant(value, _), _) => Self::Constant(value.clone()),
            _ => Self::Computed(Evaluator::new(expr, slots)?),
        })
    }

    #[inline]
    fn value(&self, row: &[Value]) -> Value {
        match self {
            Self::Column(position) => row[*position].clone(),
            Self::Constant(value) => value.clone(),
            Self::Computed(evaluator) => evaluator.evaluate(row),
        }
    }
}

impl Filter {
    fn new(expr: &Expr, slots: &[Column]) -> Result<Self> {
        if let Expr::Call(function @ Function::Compare(_), sides) = expr
            && let Operand::Column(position) = Operand::new(&sides[0], slots)?
        {
            let passes =
                [-1, 0, 1].map(|left| function.evaluate(&[left, 0].map(Value::Integer)) == Value::Boolean(true));
            return Ok(Self::Compare(position, Operand::new(&sides[1], slots)?, passes));
        }
        Evaluator::new(expr, slots).map(Self::Other)
    }

    #[inline(always)]
    fn holds(&self, row: &[Value]) -> bool {
        match self {
            Self::Compare(left, Operand::Column(right), passes) => compare(&row[*left], &row[*right], *passes),
            Self::Compare(left, Operand::Constant(right), passes) => compare(&row[*left], right, *passes),
            Self::Compare(left, right, passes) => compare(&row[*left], &right.value(row), *passes),
            Self::Other(evaluator) => evaluator.holds(row),
        }
    }
}

#[inline(always)]
fn compare(left: &Value, right: &Value, passes: [bool; 3]) -> bool {
    let ordering = match (left, right) {
        (Value::Double(left), Value::Double(right)) => left.cmp(right),
        (Value::Integer(left), Value::Integer(right)) => left.cmp(right),
        (Value::Null, _) | (_, Value::Null) => return false,
        _ => left.cmp(right),
    };
    passes[(ordering as isize + 1) as usize]
}

impl Mapper {
    pub fn new(map: &Map, slots: &[Column]) -> Result<Self> {
        Ok(Self {
            filters: map.filters.iter().map(|filter| Filter::new(filter, slots)).collect::<Result<_>>()?,
            outputs: map.outputs.iter().map(|output| Operand::new(output, slots)).collect::<Result<_>>()?,
            selected: Vec::new(),
        })
    }

    /// The same as a map of intervals for a coalesce, if it only picks columns.
    pub fn chaining(self) -> Box<dyn Operator> {
        let column = |output: &Operand| if let Operand::Column(position) = output { Some(*position) } else { None };
        match self.outputs.iter().map(column).collect::<Option<Vec<_>>>().as_deref() {
            Some(&[ref keys @ .., begin, end]) => Box::new(Chains { keys: keys.to_vec(), begin, end, mapper: self }),
            _ => Box::new(self),
        }
    }

    fn select(&mut self, batch: &Batch) {
        self.selected.clear();
        self.selected.extend(0..batch.len());
        for filter in &self.filters {
            let mut kept = 0;
            for at in 0..self.selected.len() {
                let index = self.selected[at];
                self.selected[kept] = index;
                kept += usize::from(filter.holds(batch.row(index)));
            }
            self.selected.truncate(kept);
        }
    }

    pub fn row(&self, row: &[Value]) -> Option<Tuple> {
        let passes = self.filters.iter().all(|filter| filter.holds(row));
        passes.then(|| self.outputs.iter().map(|output| output.value(row)).collect())
    }
}

impl Operator for Mapper {
    fn apply(&mut self, inputs: &[Batches], output: &mut Writer) -> Result<()> {
        for batch in &inputs[0] {
            self.select(batch);
            output.reserve(self.selected.len(), self.outputs.len());
            for &index in &self.selected {
                let row = batch.row(index);
                for operand in &self.outputs {
                    match operand {
                        Operand::Column(position) => output.copy(&row[*position]),
                        other => output.value(other.value(row)),
                    };
                }
                output.emit(batch.diff(index));
            }
        }
        Ok(())
    }
}

/// Gives one row for a run of touching intervals, such as a sensor's readings above a limit. They cover the same time.
struct Chains {
    mapper: Mapper,
    keys: Vec<usize>,
    begin: usize,
    end: usize,
}

impl Operator for Chains {
    fn apply(&mut self, inputs: &[Batches], output: &mut Writer) -> Result<()> {
        for batch in &inputs[0] {
            self.mapper.select(batch);
            let continues = |&first: &usize, &second: &usize| {
                let (before, after) = (batch.row(first), batch.row(second));
                matches!((&before[self.end], &after[self.begin]), (Value::Integer(end), Value::Integer(begin)) if end == begin)
                    && batch.diff(first) == batch.diff(second)
                    && self.keys.iter().all(|&key| before[key] == after[key])
            };
            for run in self.mapper.selected.chunk_by(continues) {
                let (first, last) = (batch.row(run[0]), batch.row(run[run.len() - 1]));
                output.extend(self.keys.iter().map(|&key| first[key].clone()));
                output.copy(&first[self.begin]).copy(&last[self.end]).emit(batch.diff(run[0]));
            }
        }
        Ok(())
    }
}

/// A map with random values. It remembers what each copy of a row gave, to withdraw just that when the row goes.
pub(super) struct Draw(pub Mapper);

impl Logic for Draw {
    type State = Vec<Option<Tuple>>;

    fn apply(
        &mut self,
        row: &[Value],
        drawn: &mut Self::State,
        changes: &mut [Change],
        output: &mut Writer,
    ) -> Result<bool> {
        let diff: Diff = changes.iter().map(|change| change.diff).sum();
        for _ in diff..0 {
            drawn.pop().ok_or_else(missing_row)?.iter().for_each(|result| output.values(result).emit(-1));
        }
        for _ in 0..diff {
            drawn.push(self.0.row(row).inspect(|result| output.values(result).emit(1)));
        }
        Ok(!drawn.is_empty())
    }
}
