//! Plans as text, for `--explain` and for snapshots.

use std::fmt::{self, Write};
use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{AggregateFunction, AttachmentKind, Interval, Plan, Select, SortKey, View};
use crate::expr::{Column, Comparison, Expr, Function, Operator};
use crate::schema::TableSource;

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Printer::default().whole(self).trim_end())
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Printer::default().expr(self))
    }
}

/// Numbers the columns that share a name, in the order in which it meets them.
#[derive(Default)]
struct Printer {
    names: FxHashMap<Column, String>,
    counts: FxHashMap<String, usize>,
    views: Vec<Arc<View>>,
    groups: Vec<Arc<Vec<View>>>,
}

impl Printer {
    fn whole(&mut self, plan: &Plan) -> String {
        let mut text = self.plan(plan);
        let (mut views, mut groups) = (0, 0);
        loop {
            if let Some(view) = self.views.get(views).cloned() {
                views += 1;
                let _ = write!(text, "view {views} {}\n{}", view.name, indented(&self.plan(&view.plan)));
            } else if let Some(group) = self.groups.get(groups).cloned() {
                groups += 1;
                for (number, member) in group.iter().enumerate() {
                    let _ = write!(
                        text,
                        "fixpoint {groups}.{number} {}\n{}",
                        member.name,
                        indented(&self.plan(&member.plan))
                    );
                }
            } else {
                return text;
            }
        }
    }

    fn plan(&mut self, plan: &Plan) -> String {
        let children: String = match plan {
            Plan::Select(select) => return self.select(select),
            _ => plan.children().into_iter().map(|child| self.plan(child)).collect(),
        };
        format!("{}\n{}", self.heading(plan), indented(&children))
    }

    fn heading(&mut self, plan: &Plan) -> String {
        match plan {
            Plan::Scan(scan) => {
                let columns = self.columns(scan.columns.iter().map(|(column, _)| column));
                let owner = scan.table.source.owner().map(|owner| format!("{owner}.")).unwrap_or_default();
                match scan.table.source.local() {
                    TableSource::Named { name, .. } => format!("scan {owner}{name}({columns})"),
                    query => format!("opaque {owner}({columns}) {}", query.text().split_whitespace().join(" ")),
                }
            }
            Plan::Values(values) if values.rows.is_empty() => format!("empty ({})", self.columns(&values.columns)),
            Plan::Values(values) => {
                const SHOWN: usize = 5;
                let rows = values.rows.iter().take(SHOWN).map(|row| format!("({})", row.iter().join(", "))).join(" ");
                let more = if values.rows.len() > SHOWN {
                    format!(" and {} more", values.rows.len() - SHOWN)
                } else {
                    String::new()
                };
                format!("values ({}) {rows}{more}", self.columns(&values.columns))
            }
            Plan::Select(_) => "select".to_owned(),
            Plan::Union(union) => format!("union ({})", self.columns(&union.columns)),
            Plan::Distinct(_) => "distinct".to_owned(),
            Plan::Aggregate(node) => {
                let calls = node.aggregates.iter().map(|(column, call)| {
                    let (name, detail) = match &call.function {
                        AggregateFunction::First(order) => ("first".to_owned(), format!(" by {}", self.order(order))),
                        AggregateFunction::Concat(separator) => ("concat".to_owned(), format!(", {separator:?}")),
                        function => (format!("{function:?}").to_lowercase(), String::new()),
                    };
                    let distinct = if call.distinct { "distinct " } else { "" };
                    format!("{} = {name}({distinct}{}{detail})", self.column(column), self.expr(&call.argument))
                });
                let calls = calls.collect_vec().join(", ");
                format!("aggregate by ({}) {calls}", self.columns(&node.keys))
            }
            Plan::Window(node) => {
                let neighbours = node.neighbours.iter().map(|(column, neighbour)| {
                    format!("{} = {}[{:+}]", self.column(column), self.column(&neighbour.of), neighbour.offset)
                });
                let neighbours = neighbours.collect_vec().join(", ");
                format!(
                    "window by ({}) order ({}) {neighbours}",
                    self.columns(&node.partition),
                    self.order(&node.order)
                )
            }
            Plan::Slice(node) => {
                let limit = node.limit.map_or(String::new(), |limit| format!(" limit {limit}"));
                format!("slice order ({}) offset {}{limit}", self.order(&node.order), node.offset)
            }
            Plan::Coalesce(node) => {
                let keys = self.columns(&node.keys);
                format!("coalesce by ({keys}) {} into {}", self.interval(&node.interval), self.interval(&node.output))
            }
            Plan::Intersect(node) => {
                let on = node.on.iter().map(|(a, b)| format!("{} = {}", self.column(a), self.column(b))).collect_vec();
                let (left, right) = (self.interval(&node.left.interval), self.interval(&node.right.interval));
                format!("intersect on ({}) {left} and {right} into {}", on.join(", "), self.interval(&node.output))
            }
            Plan::Shared(node) => {
                let number = number(&mut self.views, &node.view);
                format!("use view {number} {}({})", node.view.name, self.columns(&node.columns))
            }
            Plan::Fixpoint(node) => {
                let number = number(&mut self.groups, &node.group);
                format!("use fixpoint {number}.{}({})", node.member, self.columns(&node.columns))
            }
            Plan::Recur(node) => format!("recur {}({})", node.member, self.columns(&node.columns)),
        }
    }

    fn select(&mut self, select: &Select) -> String {
        let mut body: String = select.inputs.iter().map(|input| self.plan(input)).collect();
        for attachment in &select.attachments {
            let plan = self.plan(&attachment.plan);
            let kind = match &attachment.kind {
                AttachmentKind::Left => "left join".to_owned(),
                AttachmentKind::Exists(mark) => format!("{} = exists", self.column(mark)),
            };
            let on = attachment.on.iter().map(|condition| self.operand(condition)).collect_vec().join(" and ");
            let _ = write!(body, "{kind}{}{on}\n{}", if on.is_empty() { "" } else { " on " }, indented(&plan));
        }
        for condition in &select.conditions {
            let _ = writeln!(body, "where {}", self.expr(condition));
        }
        let outputs = select.outputs.iter().map(|(column, expr)| match expr.as_column() {
            Some(passed) if passed == column => self.column(column),
            _ => format!("{} = {}", self.column(column), self.expr(expr)),
        });
        format!("select ({})\n{}", outputs.collect_vec().join(", "), indented(&body))
    }

    fn column(&mut self, column: &Column) -> String {
        let name = self.names.entry(column.clone()).or_insert_with(|| {
            let count = self.counts.entry(column.name().to_owned()).or_default();
            *count += 1;
            if *count == 1 { column.name().to_owned() } else { format!("{}#{count}", column.name()) }
        });
        name.clone()
    }

    fn columns<'a>(&mut self, columns: impl IntoIterator<Item = &'a Column>) -> String {
        columns.into_iter().map(|column| self.column(column)).join(", ")
    }

    fn interval(&mut self, interval: &Interval) -> String {
        format!("{}..{}", self.column(&interval.begin), self.column(&interval.end))
    }

    fn order(&mut self, order: &[SortKey]) -> String {
        order.iter().map(|key| self.column(&key.column) + if key.descending { " desc" } else { "" }).join(", ")
    }

    fn operand(&mut self, expr: &Expr) -> String {
        match expr {
            Expr::Call(Function::And | Function::Or | Function::Arithmetic(_), _) => format!("({})", self.expr(expr)),
            _ => self.expr(expr),
        }
    }

    fn expr(&mut self, expr: &Expr) -> String {
        let (function, arguments) = match expr {
            Expr::Column(column) => return self.column(column),
            Expr::Constant(value, _) => return value.to_string(),
            Expr::Call(function, arguments) => (function, arguments),
        };
        match (function, &arguments[..], infix(function)) {
            (_, _, Some(symbol)) => arguments.iter().map(|part| self.operand(part)).join(&format!(" {symbol} ")),
            (Function::IsNull, [value], _) => format!("{} is null", self.operand(value)),
            (Function::Not, [Expr::Call(Function::IsNull, value)], _) => {
                format!("{} is not null", self.operand(&value[0]))
            }
            _ => format!("{}({})", function.name(), arguments.iter().map(|part| self.expr(part)).join(", ")),
        }
    }
}

fn infix(function: &Function) -> Option<&'static str> {
    Some(match function {
        Function::And => "and",
        Function::Or => "or",
        Function::Concat => "||",
        Function::Compare(Comparison::Equal) => "=",
        Function::Compare(Comparison::NotEqual) => "<>",
        Function::Compare(Comparison::Less) => "<",
        Function::Compare(Comparison::LessOrEqual) => "<=",
        Function::Compare(Comparison::Greater) => ">",
        Function::Compare(Comparison::GreaterOrEqual) => ">=",
        Function::Arithmetic(Operator::Add) => "+",
        Function::Arithmetic(Operator::Subtract) => "-",
        Function::Arithmetic(Operator::Multiply) => "*",
        Function::Arithmetic(Operator::Divide) => "/",
        _ => return None,
    })
}

/// The place, from 1, of something among those seen.
fn number<T>(seen: &mut Vec<Arc<T>>, item: &Arc<T>) -> usize {
    1 + seen.iter().position(|other| Arc::ptr_eq(other, item)).unwrap_or_else(|| {
        seen.push(item.clone());
        seen.len() - 1
    })
}

fn indented(text: &str) -> String {
    text.lines().flat_map(|line| ["  ", line, "\n"]).collect()
}
