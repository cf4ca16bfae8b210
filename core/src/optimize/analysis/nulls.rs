//! Columns that are never NULL.

use crate::expr::{Column, Expr, Function};
use crate::optimize::block::Columns;
use crate::plan::{AggregateFunction, Attachment, AttachmentKind, Plan, Select};

pub(crate) fn not_null_columns(plan: &Plan) -> Columns {
    not_null(plan, true)
}

fn not_null(plan: &Plan, enter_views: bool) -> Columns {
    let mut known = Columns::default();
    add_not_null(plan, enter_views, &mut known);
    known
}

/// Views share views, so looking into more than one level of them could take exponential time.
fn add_not_null(plan: &Plan, enter_views: bool, into: &mut Columns) {
    let below = |plan: &Plan| not_null(plan, enter_views);
    match plan {
        Plan::Scan(scan) => {
            let required = scan.columns.iter().filter(|(_, at)| !scan.table.columns[*at].nullable);
            into.extend(required.map(|(column, _)| column.clone()));
        }
        Plan::Values(values) => {
            let filled =
                values.columns.iter().enumerate().filter(|(at, _)| values.rows.iter().all(|row| !row[*at].is_null()));
            into.extend(filled.map(|(_, column)| column.clone()));
        }
        Plan::Select(select) => {
            let mut known = inputs_not_null(select, enter_views);
            select.conditions.iter().for_each(|condition| add_required(condition, &mut known));
            // What a left join fills matters only inside a call.
            let asks = |(_, expr): &(Column, Expr)| matches!(expr, Expr::Call(..));
            let attachments = if select.outputs.iter().any(asks) { &select.attachments[..] } else { &[] };
            let together: Vec<Columns> =
                attachments.iter().map(|attachment| filled_when_matched(attachment, below(&attachment.plan))).collect();
            let filled = select.outputs.iter().filter(|(_, expr)| is_filled(expr, &known, &together));
            into.extend(filled.map(|(column, _)| column.clone()));
        }
        Plan::Union(union) => {
            let mut filled = vec![true; union.columns.len()];
            for input in &union.inputs {
                if !filled.contains(&true) {
                    break;
                }
                let known = below(input);
                filled.iter_mut().zip(input.columns()).for_each(|(filled, column)| *filled &= known.contains(&column));
            }
            into.extend(
                union.columns.iter().zip(filled).filter(|(_, filled)| *filled).map(|(column, _)| column.clone()),
            );
        }
        Plan::Distinct(input) => add_not_null(input, enter_views, into),
        Plan::Slice(node) => add_not_null(&node.input, enter_views, into),
        Plan::Window(node) => add_not_null(&node.input, enter_views, into),
        Plan::Aggregate(node) => {
            let input = below(&node.input);
            let filled = node.aggregates.iter().filter(|(_, call)| {
                call.function == AggregateFunction::Count
                    || (!node.keys.is_empty() && is_never_null(&call.argument, &input))
            });
            let keys = node.keys.iter().filter(|key| input.contains(key));
            into.extend(keys.chain(filled.map(|(column, _)| column)).cloned());
        }
        Plan::Coalesce(node) => {
            add_not_null(&node.input, enter_views, into);
            into.extend(node.output.columns());
        }
        Plan::Intersect(node) => {
            add_not_null(&node.left.plan, enter_views, into);
            add_not_null(&node.right.plan, enter_views, into);
            into.extend(node.output.columns());
        }
        Plan::Shared(node) if enter_views => {
            let known = not_null(&node.view.plan, false);
            let pairs = node.columns.iter().zip(node.view.plan.columns());
            into.extend(pairs.filter(|(_, inner)| known.contains(inner)).map(|(column, _)| column.clone()));
        }
        Plan::Shared(_) | Plan::Fixpoint(_) | Plan::Recur(_) => {}
    }
}

fn inputs_not_null(select: &Select, enter_views: bool) -> Columns {
    let mut known: Columns = marks(select).collect();
    select.inputs.iter().for_each(|input| add_not_null(input, enter_views, &mut known));
    known
}

/// The columns inside a block that are never NULL before its conditions apply.
pub(in crate::optimize) fn not_null_inputs(select: &Select) -> Columns {
    inputs_not_null(select, true)
}

fn marks(select: &Select) -> impl Iterator<Item = Column> {
    select.attachments.iter().filter_map(|attachment| match &attachment.kind {
        AttachmentKind::Exists(mark) => Some(mark.clone()),
        AttachmentKind::Left => None,
    })
}

/// The columns that are not NULL in any row where the conditions are true.
pub(in crate::optimize) fn required_by(conditions: &[Expr]) -> Columns {
    let mut required = Columns::default();
    conditions.iter().for_each(|condition| add_required(condition, &mut required));
    required
}

pub(in crate::optimize) fn add_required(condition: &Expr, required: &mut Columns) {
    match condition {
        Expr::Call(Function::And, parts) => parts.iter().for_each(|part| add_required(part, required)),
        Expr::Call(Function::Or, parts) => {
            let each = parts.iter().map(|part| required_by(std::slice::from_ref(part)));
            required.extend(each.reduce(|a, b| &a & &b).unwrap_or_default());
        }
        Expr::Call(Function::Not, inner) => match &inner[0] {
            Expr::Call(Function::IsNull, value) => add_strict(&value[0], required),
            negated => add_strict(negated, required),
        },
        _ => add_strict(condition, required),
    }
}

/// Adds the columns whose NULL makes the expression NULL.
fn add_strict(expr: &Expr, required: &mut Columns) {
    match expr {
        Expr::Column(column) => required.extend([column.clone()]),
        Expr::Call(function, parts) if function.is_strict() => parts.iter().for_each(|part| add_strict(part, required)),
        _ => {}
    }
}

/// The columns of a left join that are NULL exactly where it finds nothing, given those that its plan never leaves NULL.
pub(in crate::optimize) fn filled_when_matched(attachment: &Attachment, not_null: Columns) -> Columns {
    let required = required_by(&attachment.on);
    attachment.columns().into_iter().filter(|column| not_null.contains(column) || required.contains(column)).collect()
}

pub(in crate::optimize) fn is_never_null(expr: &Expr, known: &Columns) -> bool {
    is_filled(expr, known, &[])
}

/// The columns of each set in `together` are NULL in the same rows.
fn is_filled(expr: &Expr, known: &Columns, together: &[Columns]) -> bool {
    let filled = |part: &Expr| is_filled(part, known, together);
    match expr {
        Expr::Column(column) => known.contains(column),
        Expr::Constant(value, _) => !value.is_null(),
        Expr::Call(Function::IsNull | Function::NotDistinct, _) => true,
        Expr::Call(Function::Coalesce, parts) => parts.iter().any(filled),
        Expr::Call(Function::Case, parts) => parts.chunks(2).all(|branch| {
            let [when, then] = branch else { return branch.iter().all(filled) };
            filled(then) || {
                let required = required_by(std::slice::from_ref(when));
                let implied = together.iter().filter(|set| !set.is_disjoint(&required)).flatten();
                is_filled(then, &known.iter().chain(&required).chain(implied).cloned().collect(), together)
            }
        }),
        Expr::Call(function, parts) => function.is_total() && parts.iter().all(filled),
    }
}
