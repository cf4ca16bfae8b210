//! Random plans over columns of several types. Every order leaves no tie, so that their results are defined.

use std::sync::Arc;

use fastrand::Rng;
use ontide_core::expr::{Column, Comparison, Expr, Function, Operator};
use ontide_core::plan::{
    Aggregate, AggregateCall, AggregateFunction, Attachment, AttachmentKind, Fixpoint, Intersect, Interval, Neighbour,
    Plan, Recur, Select, Slice, SortKey, Timed, Union, Values, View, Window,
};
use ontide_core::schema::Table;
use ontide_core::value::SqlType::{self, Boolean, Decimal, Double, Integer, Text, Timestamp};
use ontide_core::value::Value;

pub const TYPES: [SqlType; 6] = [Integer, Text, Decimal, Double, Boolean, Timestamp];

pub struct Generator {
    pub random: Rng,
    pub tables: Vec<Arc<Table>>,
    pub views: Vec<Arc<View>>,
    /// For a database that has no NaN or infinity.
    pub is_finite: bool,
}

impl Generator {
    fn choose<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.random.usize(..items.len())].clone()
    }

    fn some(&mut self, columns: &[Column]) -> Vec<Column> {
        columns.iter().filter(|_| self.random.u8(..3) == 0).take(2).cloned().collect()
    }

    pub fn value(&mut self, ty: SqlType) -> Value {
        let texts: &[&str] = match ty {
            Integer => &["0", "1", "2", "3", "7"],
            Text => &["a", "B", "A", "", "é'\n"],
            Decimal => &["0.1", "0.2", "1", "-2.5"],
            Double if self.is_finite => &["0.5", "2", "8", "-4"],
            Double => &["0.5", "2", "NaN", "-INF"],
            Boolean => &["true", "false"],
            _ => &["2020-01-01T00:00:00", "2020-01-01T00:00:00.25", "1960-05-05T10:00:00"],
        };
        if self.random.u8(..7) == 0 { Value::Null } else { Value::parse(self.choose(texts), ty).unwrap() }
    }

    fn column(&mut self, ty: SqlType) -> Column {
        Column::new(self.choose(&["x", "X", "order", "true", "r", "a \"b\"", "number", "side"]), ty)
    }

    fn types(&mut self) -> Vec<SqlType> {
        (0..self.choose(&[0, 1, 2, 2, 3, 3])).map(|_| self.choose(&TYPES)).collect()
    }

    pub fn plan(&mut self, depth: u32) -> Plan {
        let Some(depth) = depth.checked_sub(1) else { return Plan::scan(self.choose(&self.tables.clone())) };
        match self.random.u8(..17) {
            0 => {
                let types = self.types();
                let rows = (0..self.random.u8(..4)).map(|_| types.iter().map(|ty| self.value(*ty)).collect()).collect();
                Plan::Values(Values {
                    columns: types.iter().map(|ty| self.column(*ty)).collect(),
                    rows: Arc::new(rows),
                })
            }
            1 | 2 => self.plan(depth).distinct(),
            3 | 4 => {
                let types = self.types();
                let inputs = (0..self.random.u8(1..4)).map(|_| self.of_types(depth, &types)).collect();
                self.union(inputs)
            }
            5 | 6 => self.aggregate(depth),
            7 => self.window(depth),
            8 => self.slice(depth),
            9 => *self.timed(depth + 1).plan,
            10 => self.fixpoint(depth),
            11 => {
                if self.views.is_empty() || self.random.bool() {
                    let view =
                        View { name: self.choose(&["r", "select", "http://a/b#C"]).into(), plan: self.plan(depth) };
                    self.views.push(Arc::new(view));
                }
                Plan::shared(self.choose(&self.views.clone()))
            }
            _ => self.select(depth),
        }
    }

    fn union(&mut self, inputs: Vec<Plan>) -> Plan {
        Plan::Union(Union {
            columns: inputs[0].columns().iter().map(|first| self.column(first.ty())).collect(),
            inputs,
        })
    }

    fn of_types(&mut self, depth: u32, types: &[SqlType]) -> Plan {
        let plan = self.plan(depth);
        let outputs = types.iter().map(|ty| (self.column(*ty), self.expr(*ty, &plan.columns()))).collect();
        let plan = plan.project(outputs);
        if self.random.u8(..5) == 0 { plan.distinct() } else { plan }
    }

    fn expr(&mut self, ty: SqlType, columns: &[Column]) -> Expr {
        let fitting: Vec<_> = columns.iter().filter(|column| column.ty() == ty).map(Column::expr).collect();
        let kind = self.random.u8(..24);
        let mut call = |function, types: &[SqlType]| {
            Expr::call(function, types.iter().map(|ty| self.expr(*ty, columns)).collect::<Vec<_>>())
        };
        match (kind, ty) {
            (0, _) => call(Function::Coalesce, &[ty, ty]),
            (1, _) => call(Function::Case, &[Boolean, ty, ty]),
            (2 | 3, Integer | Decimal | Double) => call(Function::Arithmetic(Operator::Add), &[ty, ty]),
            (4, Integer | Decimal) => call(Function::Arithmetic(Operator::Divide), &[ty, ty]),
            (2, Text) => call(Function::Concat, &[Text, Text]),
            (3, Text) => call(Function::Upper, &[Text]),
            (4, Text) => call(Function::IriSafe, &[Text]),
            (5, Text) => call(Function::Lexical, &[Integer]),
            (5, Decimal | Double) => call(Function::Cast(ty), &[Integer]),
            (2..6, Boolean) => self.condition(columns, columns),
            _ if kind == 6 || fitting.is_empty() => Expr::Constant(self.value(ty), ty),
            _ => self.choose(&fitting),
        }
    }

    fn condition(&mut self, left: &[Column], right: &[Column]) -> Expr {
        let ty = if right.is_empty() { Integer } else { self.choose(right).ty() };
        let (a, b) = (self.expr(ty, left), self.expr(ty, right));
        match self.random.u8(..9) {
            0 | 1 => a.compare(Comparison::LessOrEqual, b),
            2 => Expr::call(Function::NotDistinct, [a, b]),
            3 => Expr::any([a.clone().equals(b), a.null_test()]),
            4 => b.not_null(),
            _ => a.equals(b),
        }
    }

    fn select(&mut self, depth: u32) -> Plan {
        let (mut select, mut columns) = (Select::default(), Vec::new());
        for index in 0..self.choose(&[0, 1, 1, 1, 1, 1, 2, 2, 3]) {
            let input = self.plan(depth / (index + 1));
            select.conditions.extend((index > 0).then(|| self.condition(&columns, &input.columns())));
            columns.extend(input.columns());
            select.inputs.push(input);
        }
        for _ in 0..self.choose(&[0, 0, 0, 1, 2]) {
            let (plan, mark) = (self.plan(depth.min(2)), Column::new("mark", Boolean));
            let on = (0..self.choose(&[0, 1, 1, 2])).map(|_| self.condition(&columns, &plan.columns())).collect();
            let kind = self.choose(&[AttachmentKind::Left, AttachmentKind::Exists(mark.clone())]);
            if kind != AttachmentKind::Left && self.random.bool() {
                select.conditions.push(self.choose(&[mark.expr(), mark.expr().negated()]));
            }
            let attachment = Attachment { kind, plan, on };
            columns.extend(attachment.columns());
            select.attachments.push(attachment);
        }
        if self.random.u8(..4) == 0 {
            select.conditions.push(self.condition(&columns, &columns));
        }
        select.outputs = Select::passing(self.some(&columns));
        select.outputs.extend(self.types().into_iter().map(|ty| (self.column(ty), self.expr(ty, &columns))));
        Plan::Select(select)
    }

    fn order(&mut self, mut columns: Vec<Column>) -> Vec<SortKey> {
        self.random.shuffle(&mut columns);
        let key = |column| SortKey { column, descending: self.random.bool(), nulls_first: self.random.bool() };
        columns.into_iter().map(key).collect()
    }

    fn aggregate(&mut self, depth: u32) -> Plan {
        use AggregateFunction::{Concat, Count, First, Max, Min, Sum};
        let input = self.plan(depth);
        let (columns, mut aggregates) = (input.columns(), Vec::new());
        let keys = self.some(&columns);
        let mut outputs = Select::passing(keys.clone());
        for _ in 0..self.random.u8(..3) {
            let first = First(self.order(columns.clone()));
            let function = self.choose(&[Count, Sum, Min, Max, first, Concat("'".into())]);
            let ty = match function {
                Sum => self.choose(&[Integer, Double]),
                Concat(_) => Text,
                _ => self.choose(&TYPES),
            };
            let column = self.column(if function == Count { Integer } else { ty });
            outputs.push(match function {
                // The order of a concatenation is not defined.
                Concat(_) => (self.column(Integer), column.expr().apply(Function::Length)),
                _ => (column.clone(), column.expr()),
            });
            let argument = self.expr(ty, &columns);
            aggregates.push((column, AggregateCall { function, argument, distinct: self.random.bool() }));
        }
        Plan::Aggregate(Aggregate { input: Box::new(input), keys, aggregates }).project(outputs)
    }

    fn window(&mut self, depth: u32) -> Plan {
        let input = self.plan(depth);
        let columns = input.columns();
        let neighbour = |of: Column| (of.fresh(), Neighbour { of, offset: self.random.i64(-2..3) });
        let neighbours = columns.iter().take(2).cloned().map(neighbour).collect();
        let (partition, order) = (self.some(&columns), self.order(columns));
        Plan::Window(Window { input: Box::new(input), partition, order, neighbours })
    }

    pub fn slice(&mut self, depth: u32) -> Plan {
        let input = self.plan(depth);
        let (offset, limit) = (self.choose(&[0, 0, 1, 2]), self.choose(&[None, None, Some(0), Some(1), Some(4)]));
        Plan::Slice(Slice { order: self.order(input.columns()), input: Box::new(input), offset, limit })
    }

    pub fn timed(&mut self, depth: u32) -> Timed {
        if depth > 1 && self.random.u8(..4) > 0 {
            let (left, right, output) = (self.timed(depth - 1), self.timed(1), Interval::fresh());
            let keys = [&left.keys[..], &right.keys].concat();
            let pairs = left.keys.iter().flat_map(|a| right.keys.iter().map(move |b| (a.clone(), b.clone())));
            let on = pairs.filter(|(a, b)| a.name() == "key" && b.name() == "key" && self.random.u8(..4) > 0).collect();
            let plan = Plan::Intersect(Intersect { left, right, on, output: output.clone() });
            return Timed { plan: Box::new(plan), keys, interval: output };
        }
        let (other, input_depth) = (self.choose(&TYPES), self.choose(&[0, 0, 1]));
        let input = self.of_types(input_depth, &[Integer, Integer, Integer, Integer, other]);
        let columns = input.columns();
        let [key, tens, units, length] =
            [0, 1, 2, 3].map(|at| Expr::call(Function::Coalesce, [columns[at].expr(), Expr::integer(1)]));
        let apply = |operator, a, b| Expr::call(Function::Arithmetic(operator), [a, b]);
        let begin = apply(Operator::Add, apply(Operator::Multiply, tens, Expr::integer(2)), units);
        let end = apply(Operator::Add, begin.clone(), apply(Operator::Add, length, Expr::integer(1)));
        let (interval, key_column) = (Interval::fresh(), Column::new("key", Integer));
        let key = apply(Operator::Divide, key, Expr::integer(3));
        let input =
            input.extend([(key_column.clone(), key), (interval.begin.clone(), begin), (interval.end.clone(), end)]);
        let keys = [key_column, columns[4].clone()][..self.random.usize(..3)].to_vec();
        input.coalesce(keys, interval)
    }

    /// A binary relation: a base, and compositions of itself with others or, now and then, with itself.
    fn fixpoint(&mut self, depth: u32) -> Plan {
        let ty = self.choose(&TYPES);
        let pair = || vec![Column::new("a", ty), Column::new("b", ty)];
        let recur = || Plan::Recur(Recur { member: 0, columns: pair() });
        let mut parts: Vec<_> =
            (0..self.choose(&[0, 1, 1, 1, 2])).map(|_| self.of_types(depth / 2, &[ty, ty])).collect();
        for _ in 0..self.random.u8(1..3) {
            let left = match self.random.u8(..4) {
                0 => {
                    let base = self.of_types(0, &[ty, ty]);
                    Plan::shared(Arc::new(View { name: "step".into(), plan: self.union(vec![recur(), base]) }))
                }
                _ => recur(),
            };
            let right = if self.random.u8(..8) == 0 { recur() } else { self.of_types(depth / 2, &[ty, ty]) };
            let (a, b) = (left.columns(), right.columns());
            let joined = Plan::join(vec![right, left], a[1].expr().equals(b[0].expr()));
            parts.push(joined.project(pair().into_iter().zip([a[0].expr(), b[1].expr()]).collect()));
        }
        let group = Arc::new(vec![View { name: "closure".into(), plan: self.union(parts) }]);
        Plan::Fixpoint(Fixpoint { group, member: 0, columns: pair() })
    }
}
