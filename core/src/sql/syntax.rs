//! What a dialect must say for itself. Everything else is written once, in SQL that all of them share.

use super::Routine;
use super::fragment::{Binding, Sql, chain};
use crate::expr::{Comparison, Function};
use crate::plan::{AggregateFunction, SortKey};
use crate::schema::TableColumn;
use crate::value::{SqlType, Value};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Purpose {
    #[default]
    Answer,
    /// The text will be read again, as a mapping's source.
    Source,
    /// A bare scan whose reader sets bad values aside, so none may stop it.
    Scan,
}

/// What the expressions of one statement share.
#[derive(Default)]
pub(super) struct Context {
    pub purpose: Purpose,
    pub routines: Vec<Routine>,
    /// Whether the statement needs [`Syntax::clock`].
    pub reads_clock: bool,
    /// Whether operands may hold aggregates or window functions, which cannot move into a subquery.
    pub grouped: bool,
    /// How many calls that may repeat their operands lie around the expression in the making.
    pub nesting: usize,
    /// Whether the statement reads a column whose value depends on the session's time zone.
    pub reads_zone: bool,
    /// Whether it holds a mapping's own SQL, with quotes or operators that a session may read in several ways.
    pub is_ambiguous: bool,
}

/// What a database's planner and grammar can do.
pub(super) struct Abilities {
    pub name: &'static str,
    /// Without hash joins, a join on an expression needs a temporary table to index.
    pub hash_joins: bool,
    pub max_joined_tables: usize,
    /// The most common table expressions in a statement, and the most subqueries within each other.
    pub max_subqueries: usize,
    /// The most nodes by which a plan may grow, if each use of a common table expression is a copy.
    pub max_copies: Option<usize>,
    /// Whether an expression may be computed once and named, in a subquery that sees the row.
    pub named_operands: bool,
    /// Whether the condition of an outer join may hold a subquery.
    pub subqueries_in_on: bool,
    /// Whether `max` over a window takes time in proportion to the rows.
    pub running_maximum: bool,
    /// Whether every text and date is a conversion of its column, which no index covers, and results convert back.
    pub converts_keys: bool,
    /// Whether operators on bits take an integer for a signed one.
    pub signed_bits: bool,
    /// Whether a recursive query may read itself in several branches.
    pub many_recursive_branches: bool,
    /// What stands around and between two bounds, to repeat a row for each number between them.
    pub series: Option<[&'static str; 3]>,
    /// Whether it has `DISTINCT` in an aggregate with a separator.
    pub distinct_concat: bool,
    pub values: ValuesList,
    pub least: &'static str,
    pub greatest: &'static str,
    /// What must precede an `OFFSET` that has no limit.
    pub no_limit: Option<&'static str>,
    /// `None` where that is a setting.
    pub nulls_sort_first: Option<bool>,
}

/// Where `VALUES` gets its column names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ValuesList {
    Aliased,
    Numbered,
    /// It cannot stand in `FROM`.
    Absent,
}

/// The results need not record their operands; the caller sees to that.
pub(super) trait Syntax {
    fn abilities(&self) -> &'static Abilities;

    /// Whether a name needs no quotes.
    fn is_bare(&self, name: &str) -> bool;

    /// `None` for a value that the database cannot hold.
    fn literal(&self, value: &Value, ty: SqlType) -> Option<Sql>;

    /// The value of a table's column, if it differs from what `reference` gives.
    fn conversion(&self, reference: &str, table: &str, column: &TableColumn, context: &mut Context) -> Option<Sql>;

    /// `left = right` or `left IN (…)` on columns as they are stored, where that is exact and lets an index work.
    fn stored_equality(&self, left: &Sql, right: &[Sql]) -> Option<Sql>;

    fn comparison(&self, comparison: Comparison, left: &Sql, right: &Sql, context: &mut Context) -> Sql;

    /// An expression that sorts as the value should.
    fn sortable(&self, value: &Sql, context: &mut Context) -> Sql;

    /// The value in exactly the type that every other of its [`SqlType`] is given here.
    fn uniform(&self, value: &Sql) -> Sql;

    /// `None` if the database cannot compute it exactly.
    fn call(&self, function: &Function, operands: &[Sql], ty: SqlType, context: &mut Context) -> Option<Sql>;

    /// A sum, minimum, maximum or concatenation. `quantifier` is empty, or `DISTINCT` and a space.
    fn aggregate(&self, function: &AggregateFunction, quantifier: &str, of: &Sql, context: &mut Context)
    -> Option<Sql>;

    fn concatenation(&self, texts: &[Sql]) -> Sql {
        Sql::new(chain(&Vec::from_iter(texts.iter().map(Sql::to_string)), " || "), SqlType::Text, Binding::Operator)
    }

    /// A key of `ORDER BY`. `is_filled` says that it is never NULL.
    fn sort_key(&self, value: &Sql, key: &SortKey, is_filled: bool, context: &mut Context) -> String {
        // An index gives its order only if NULLs may stay where the database puts them.
        let nulls = match key.nulls_first {
            first if is_filled || self.abilities().nulls_sort_first == Some(first != key.descending) => "",
            true => " NULLS FIRST",
            false => " NULLS LAST",
        };
        format!("{}{}{nulls}", self.sortable(value, context).text, if key.descending { " DESC" } else { "" })
    }

    /// A further key for groups and partitions, where sorting by this one alone may not bring equal values together.
    fn grouping_aid(&self, _key: &Sql) -> Option<Sql> {
        None
    }

    /// A value as the statement returns it, if that differs from how it is computed with.
    fn result(&self, _value: &Sql) -> Option<Sql> {
        None
    }

    /// The statement, from its `WITH` clause and its query.
    fn statement(&self, with: &str, query: &str, _context: &Context) -> String {
        format!("{with}{query}")
    }

    /// The common table expression that holds the time of the query, if `Now` needs one.
    fn clock(&self) -> Option<&'static str> {
        None
    }
}
