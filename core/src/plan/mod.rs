//! The relational plan that both back ends run. A plan denotes a bag of rows.
//!
//! Every [`Column`] is produced by one node only, so a subplan that is used twice is either copied with
//! [`Plan::renamed`] or named once as a [`View`].

mod build;
mod display;
mod traverse;
mod unsteady;

use std::sync::Arc;

pub use traverse::Renaming;

use crate::expr::{Column, Expr};
use crate::schema::Table;
use crate::value::Value;

#[derive(Clone, Debug)]
pub enum Plan {
    Scan(Scan),
    Values(Values),
    Select(Select),
    Union(Union),
    /// Each row once. NULL equals NULL here, as in every grouping and partition.
    Distinct(Box<Plan>),
    Aggregate(Aggregate),
    Window(Window),
    Slice(Slice),
    Coalesce(Coalesce),
    Intersect(Intersect),
    Shared(Shared),
    Fixpoint(Fixpoint),
    Recur(Recur),
}

#[derive(Clone, Debug)]
pub struct Scan {
    pub table: Arc<Table>,
    /// The columns that are read, each with its position in the table. There may be none.
    pub columns: Vec<(Column, usize)>,
}

/// Constant rows. With no rows it is the empty relation.
#[derive(Clone, Debug)]
pub struct Values {
    pub columns: Vec<Column>,
    pub rows: Arc<Vec<Vec<Value>>>,
}

/// Joins, filters and projection in one block, like SQL's `SELECT`.
///
/// It takes the product of `inputs` (one empty row if there are none), applies `attachments` in order, keeps the rows
/// for which all `conditions` are true, and computes `outputs`.
#[derive(Clone, Debug, Default)]
pub struct Select {
    pub inputs: Vec<Plan>,
    pub attachments: Vec<Attachment>,
    pub conditions: Vec<Expr>,
    /// An output may pass a column on under its own identity. There may be none.
    pub outputs: Vec<(Column, Expr)>,
}

/// A join that loses no row. `on` sees the block's inputs, the attachments before this one, and `plan`.
#[derive(Clone, Debug)]
pub struct Attachment {
    pub kind: AttachmentKind,
    pub plan: Plan,
    pub on: Vec<Expr>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum AttachmentKind {
    /// A left outer join: adds the plan's columns, as NULLs where nothing matches.
    Left,
    /// Adds only this boolean column, never NULL: whether anything matches. A condition on it makes a semi or anti join.
    Exists(Column),
}

/// `UNION ALL`. The columns of each input correspond to `columns` by position.
#[derive(Clone, Debug)]
pub struct Union {
    pub columns: Vec<Column>,
    pub inputs: Vec<Plan>,
}

/// `GROUP BY`: gives `keys`, then `aggregates`. Without keys it gives one row even for an empty input.
#[derive(Clone, Debug)]
pub struct Aggregate {
    pub input: Box<Plan>,
    pub keys: Vec<Column>,
    pub aggregates: Vec<(Column, AggregateCall)>,
}

/// An aggregate over the rows whose argument is not NULL. Of no rows, a count is 0 and the others are NULL.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AggregateCall {
    pub function: AggregateFunction,
    /// Counting a constant counts the rows.
    pub argument: Expr,
    pub distinct: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum AggregateFunction {
    Count,
    /// Has its argument's type.
    Sum,
    Min,
    Max,
    /// Joins texts with a separator, in any order.
    Concat(String),
    /// The argument in the row that is first by these keys, NULL or not. Two calls with the same keys pick one row
    /// only if the keys leave no tie.
    First(Vec<SortKey>),
}

/// `LEAD` and `LAG`: gives the input's columns, then `neighbours`.
#[derive(Clone, Debug)]
pub struct Window {
    pub input: Box<Plan>,
    pub partition: Vec<Column>,
    pub order: Vec<SortKey>,
    pub neighbours: Vec<(Column, Neighbour)>,
}

/// The value of a column `offset` rows later in the partition (earlier if negative), or NULL past its end.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Neighbour {
    pub of: Column,
    pub offset: i64,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SortKey {
    pub column: Column,
    pub descending: bool,
    pub nulls_first: bool,
}

/// `ORDER BY`, `OFFSET` and `LIMIT`. The order shows in the result only at the root of a plan, or under a root
/// [`Select`] that has no other input and no attachment.
#[derive(Clone, Debug)]
pub struct Slice {
    pub input: Box<Plan>,
    pub order: Vec<SortKey>,
    pub offset: u64,
    pub limit: Option<u64>,
}

/// Two integer columns of [cuts](crate::time), never NULL, with `begin < end`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Interval {
    pub begin: Column,
    pub end: Column,
}

/// Merges the intervals that overlap or touch. Gives `keys`, then `output`: each key's maximal intervals, once.
#[derive(Clone, Debug)]
pub struct Coalesce {
    pub input: Box<Plan>,
    pub keys: Vec<Column>,
    pub interval: Interval,
    pub output: Interval,
}

/// A temporal join: for each pair of rows that agree on `on` and overlap in time, their common time.
///
/// Gives the keys of `left`, the keys of `right`, then `output`. As both sides are maximal, so is the result.
#[derive(Clone, Debug)]
pub struct Intersect {
    pub left: Timed,
    pub right: Timed,
    /// A key of `left` and a key of `right`, of one type and never NULL.
    pub on: Vec<(Column, Column)>,
    pub output: Interval,
}

/// A plan whose intervals are maximal: those of one key neither repeat, overlap nor touch.
#[derive(Clone, Debug)]
pub struct Timed {
    pub plan: Box<Plan>,
    pub keys: Vec<Column>,
    pub interval: Interval,
}

/// A plan with a name. It is computed once however often it is used; its `Arc` is its identity.
#[derive(Debug)]
pub struct View {
    pub name: String,
    pub plan: Plan,
}

/// A use of a view, whose columns correspond to `columns` by position.
#[derive(Clone, Debug)]
pub struct Shared {
    pub view: Arc<View>,
    pub columns: Vec<Column>,
}

/// One member of the least sets of rows that satisfy some mutually recursive definitions.
#[derive(Clone, Debug)]
pub struct Fixpoint {
    /// The members, which read each other through [`Recur`], monotonically. The `Arc` is the group's identity.
    pub group: Arc<Vec<View>>,
    pub member: usize,
    pub columns: Vec<Column>,
}

/// Within a member of a [`Fixpoint`], or a view that it uses: the rows of a member of the nearest enclosing group.
#[derive(Clone, Debug)]
pub struct Recur {
    pub member: usize,
    pub columns: Vec<Column>,
}
