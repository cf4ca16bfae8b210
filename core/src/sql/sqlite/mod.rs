//! SQLite's SQL. What it has no exact function for becomes a [`Routine`].

mod cell;
mod routine;

pub use cell::Cell;
use itertools::Itertools;
use routine::Job;
pub use routine::Routine;

use super::fragment::{BREAK, Binding, Form, Sql, chain, indented};
use super::keywords::Keywords;
use super::scalar::{compared, cut_is_after, finite_cut, integer_cut, membership, repeating, shifted_cut, side_offset};
use super::syntax::{Abilities, Context, Purpose, Syntax, ValuesList};
use crate::expr::{Comparison, Function};
use crate::plan::AggregateFunction;
use crate::schema::{Storage, TableColumn};
use crate::time::MAX_INSTANT;
use crate::value::{SqlType, Value};

/// Begins the message of an error that a statement raises over a bad value.
const FAULT: &str = "invalid data: ";

static KEYWORDS: Keywords = Keywords::new(
    "abort action add after all alter always analyze and as asc attach autoincrement before begin \
    between by cascade case cast check collate column commit conflict constraint create cross current current_date \
    current_time current_timestamp database default deferrable deferred delete desc detach distinct do drop each else \
    end escape except exclude exclusive exists explain fail false filter first following for foreign from full \
    generated glob group groups having if ignore immediate in index indexed initially inner insert instead intersect \
    into is isnull join key last left like limit match materialized natural no not nothing notnull null nulls of \
    offset on or order others outer over partition plan pragma preceding primary query raise range recursive \
    references regexp reindex release rename replace restrict returning right rollback row rows savepoint select set \
    table temp temporary then ties to transaction trigger true unbounded union unique update using vacuum values view \
    virtual when where window with without",
);

pub(super) struct Sqlite;

impl Syntax for Sqlite {
    fn abilities(&self) -> &'static Abilities {
        &Abilities {
            name: "SQLite",
            hash_joins: false,
            max_joined_tables: 60,
            many_recursive_branches: true,
            max_subqueries: usize::MAX,
            // It gives up at 50,000 tables and subqueries, and a node takes a few.
            max_copies: Some(5000),
            named_operands: true,
            subqueries_in_on: true,
            running_maximum: true,
            converts_keys: false,
            signed_bits: true,
            series: None,
            distinct_concat: false,
            values: ValuesList::Numbered,
            least: "min",
            greatest: "max",
            no_limit: Some("LIMIT -1"),
            nulls_sort_first: Some(true),
        }
    }

    fn is_bare(&self, name: &str) -> bool {
        name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
            && !KEYWORDS.contains(&name.to_ascii_lowercase())
    }

    fn literal(&self, value: &Value, ty: SqlType) -> Option<Sql> {
        let cell = Cell::of(value);
        let (text, binding) = match &cell {
            Cell::Text(text) => string(text),
            other => (other.to_string(), Binding::Atom),
        };
        let binding = if text.starts_with('-') { Binding::Operator } else { binding };
        let wide = match ty {
            SqlType::Decimal => matches!(cell, Cell::Text(_)),
            SqlType::Date => text.contains(['!', '~']),
            SqlType::Timestamp | SqlType::TimestampTz => {
                matches!(cell, Cell::Integer(micros) if micros.unsigned_abs() > MAX_INSTANT.unsigned_abs())
            }
            _ => false,
        };
        Some(Sql { wide, ..Sql::new(text, ty, binding) })
    }

    fn conversion(&self, reference: &str, table: &str, column: &TableColumn, context: &mut Context) -> Option<Sql> {
        let purpose = context.purpose;
        let binary = |text: &str| Some(Sql::new(format!("{text} COLLATE BINARY"), column.ty, Binding::Operator));
        match (column.ty, &column.storage) {
            (SqlType::Text, Storage::Plain) => None,
            (SqlType::Text, Storage::Collated) => binary(reference),
            (SqlType::Text, _) => binary(&format!("CAST({reference} AS TEXT)")),
            (SqlType::Time | SqlType::Timestamp | SqlType::TimestampTz, _) if purpose != Purpose::Source => {
                Some(Sql::atom(microseconds(reference, table, column, purpose), column.ty))
            }
            _ => None,
        }
    }

    fn stored_equality(&self, left: &Sql, right: &[Sql]) -> Option<Sql> {
        let Form::Converted(stored, storage) = &left.form else { return None };
        let texts = || right.iter().map(|sql| sql.text.clone()).collect_vec();
        let are_constants = right.iter().all(|sql| matches!(sql.constant(), Some(Value::Text(_))));
        // A text that could be a number's would be compared as that number.
        let is_numeric = |sql: &Sql| sql.text.trim_matches('\'').trim().parse::<f64>().is_ok();
        let loose = match (storage, right) {
            (Storage::Collated, [Sql { form: Form::Converted(other, Storage::Collated), .. }]) => vec![other.clone()],
            (Storage::Collated, _) if are_constants => texts(),
            (Storage::Other(_) | Storage::Uuid, _) if are_constants && !right.iter().any(is_numeric) => texts(),
            _ => return None,
        };
        let both = format!("{} AND {}", membership(stored, loose).text, membership(&left.text, texts()).text);
        Some(Sql::new(both, SqlType::Boolean, Binding::And))
    }

    fn comparison(&self, comparison: Comparison, left: &Sql, right: &Sql, context: &mut Context) -> Sql {
        if left.ty != SqlType::Decimal || !left.wide && !right.wide {
            return compared(comparison, left, right);
        }
        let [left, right] = [left, right].map(|side| match comparison {
            Comparison::Equal | Comparison::NotEqual => without_affinity(side),
            _ => routine(Job::SortKey, "", std::slice::from_ref(side), SqlType::Binary, context),
        });
        compared(comparison, &left, &right)
    }

    fn sortable(&self, value: &Sql, context: &mut Context) -> Sql {
        if value.ty == SqlType::Decimal && value.wide {
            return routine(Job::SortKey, "", std::slice::from_ref(value), SqlType::Binary, context);
        }
        value.clone()
    }

    fn uniform(&self, value: &Sql) -> Sql {
        if value.ty == SqlType::Decimal { without_affinity(value) } else { value.clone() }
    }

    fn call(&self, function: &Function, operands: &[Sql], ty: SqlType, context: &mut Context) -> Option<Sql> {
        context.reads_clock |= *function == Function::Now;
        let own = if context.purpose == Purpose::Source { customary(function, operands, ty) } else { None };
        let own = own.or_else(|| direct(function, operands, ty));
        let own = own.or_else(|| repeating(operands, "", context, |named| guarded(function, named, ty)));
        Some(own.unwrap_or_else(|| routine(Job::Scalar(function.clone()), "", operands, ty, context)))
    }

    fn aggregate(
        &self,
        function: &AggregateFunction,
        quantifier: &str,
        of: &Sql,
        context: &mut Context,
    ) -> Option<Sql> {
        let (name, job) = match function {
            AggregateFunction::Concat(separator) => {
                return Some(Sql::atom(format!("group_concat({}, {})", of.text, string(separator).0), SqlType::Text));
            }
            AggregateFunction::Sum => ("sum", Job::Sum),
            AggregateFunction::Min => ("min", Job::Min),
            AggregateFunction::Max => ("max", Job::Max),
            AggregateFunction::Count | AggregateFunction::First(_) => return None,
        };
        // SQLite's own sum rounds decimals, takes NaN for zero and fails on overflow.
        if of.ty == SqlType::Decimal && of.wide || job == Job::Sum && context.purpose == Purpose::Answer {
            return Some(routine(job, quantifier, std::slice::from_ref(of), of.ty, context));
        }
        Some(Sql::atom(format!("{name}({quantifier}{})", of.text), of.ty))
    }

    fn clock(&self) -> Option<&'static str> {
        Some("_clock AS MATERIALIZED (SELECT CAST(unixepoch('subsec') * 1000 AS INTEGER) * 1000 AS now)")
    }
}

/// The functions that SQLite computes exactly by itself, with one mention of each operand.
fn direct(function: &Function, operands: &[Sql], ty: SqlType) -> Option<Sql> {
    use SqlType::{Boolean, Date, Decimal, Double, Integer, Text, Timestamp, TimestampTz};
    Some(match (function, operands) {
        (Function::Now, []) => Sql::atom("(SELECT now FROM _clock)", ty),
        (Function::NotDistinct, [a, b]) if a.wide || b.wide => Sql::test(format!("+{a} IS +{b}")),
        (Function::NotDistinct, [a, b]) => Sql::test(format!("{a} IS {b}")),
        (Function::Contains, [a, b]) => Sql::test(format!("instr({}, {}) > 0", a.text, b.text)),
        (Function::StartsWith, [a, b]) => Sql::test(format!("instr({}, {}) = 1", a.text, b.text)),
        (Function::CutIsAfter, [cut]) => cut_is_after(cut),
        (Function::Cast(_) | Function::Lexical, [a]) => match (a.ty, ty) {
            (Boolean | Integer, Integer | Decimal) | (Timestamp | TimestampTz, Timestamp | TimestampTz) => {
                let form = if matches!(a.form, Form::Column(_)) { a.form.clone() } else { Form::Computed };
                Sql { ty, form, ..a.clone() }
            }
            _ if a.wide => return None,
            (Boolean | Integer | Decimal, Double) => Sql::atom(format!("CAST({} AS REAL)", a.text), ty),
            (Integer | Date, Text) => Sql::atom(format!("CAST({} AS TEXT)", a.text), ty),
            (Boolean, Text) => Sql::atom(format!("CASE {a} WHEN 1 THEN 'true' WHEN 0 THEN 'false' END"), ty),
            _ => return None,
        },
        (Function::ToCut(side), [a]) if !a.wide => {
            let doubled = match a.ty {
                Timestamp | TimestampTz => format!("{a} * 2"),
                Date => format!("unixepoch({}) * 2000000", a.text),
                _ => return None,
            };
            Sql::new(doubled + side_offset(*side), ty, Binding::Operator)
        }
        (Function::Epoch, [a]) if !a.wide && a.ty != Date => Sql::new(a.text.clone(), ty, a.binding),
        _ => return None,
    })
}

/// Those that repeat their operands.
fn guarded(function: &Function, operands: &[Sql], ty: SqlType) -> Option<Sql> {
    use SqlType::{Binary, Integer, Timestamp, TimestampTz};
    let text = match (function, operands) {
        // An integer that overflows turns into a real.
        (Function::Arithmetic(_), [a, b]) if ty == Integer => {
            let result = format!("{a} {} {b}", function.name());
            format!("CASE typeof({result}) WHEN 'integer' THEN {result} END")
        }
        (Function::Lexical, [a]) if a.ty == Binary => format!("CASE WHEN {a} IS NOT NULL THEN hex({a}) END"),
        (Function::ToCut(side), [a]) if a.ty == Integer => integer_cut(a, *side, ""),
        (Function::FromCut(Timestamp | TimestampTz), [cut]) => {
            format!("CASE WHEN {} THEN {cut} >> 1 END", finite_cut(cut))
        }
        (Function::ShiftCut { by, side }, [cut]) => shifted_cut(cut, *by, *side, "", Sqlite.abilities())?,
        _ => return None,
    };
    Some(Sql::atom(text, ty).widened())
}

/// A function as a mapping's author would have written it, for a source that is lowered to the same function again.
fn customary(function: &Function, operands: &[Sql], ty: SqlType) -> Option<Sql> {
    let name = match (function, operands) {
        (Function::Arithmetic(_), [a, b]) => {
            return Some(Sql::new(format!("{a} {} {b}", function.name()), ty, Binding::Operator));
        }
        (Function::Length, _) => "length",
        (Function::Abs, _) => "abs",
        (Function::Substring, [_, bounds @ ..]) if bounds.iter().all(|n| n.constant() > Some(&Value::Integer(0))) => {
            "substr"
        }
        _ => return None,
    };
    Some(Sql::atom(format!("{name}({})", operands.iter().map(|operand| &operand.text).join(", ")), ty))
}

fn routine(job: Job, quantifier: &str, operands: &[Sql], ty: SqlType, context: &mut Context) -> Sql {
    let routine = Routine::new(job, operands.iter().map(|operand| operand.ty).collect());
    let text = format!("{}({quantifier}{})", routine.name(), operands.iter().map(|operand| &operand.text).join(", "));
    if !context.routines.contains(&routine) {
        context.routines.push(routine);
    }
    Sql::atom(text, ty).widened()
}

/// A numeric column's affinity would round the text of a wide decimal that it is compared with.
fn without_affinity(value: &Sql) -> Sql {
    Sql::new(format!("+{value}"), value.ty, Binding::Operator).of([value])
}

/// The one way that text gets into SQLite's SQL.
fn string(text: &str) -> (String, Binding) {
    let pieces = text.split('\0').map(|piece| Cell::Text(piece.into()).to_string());
    let pieces = Itertools::intersperse(pieces, "char(0)".to_owned()).collect_vec();
    (chain(&pieces, " || "), if pieces.len() == 1 { Binding::Atom } else { Binding::Operator })
}

/// Reads a time or timestamp from its text. SQLite's date functions keep only milliseconds, so the fraction is read
/// apart, and they take numbers and days such as 31 February, so the date is checked. A JSON path is the one place
/// where plain SQL can raise an error with a message.
fn microseconds(text: &str, table: &str, column: &TableColumn, purpose: Purpose) -> String {
    let (day, invalid, dot) = match column.ty {
        SqlType::Time => ("'1970-01-01 ' || ", format!("{text} NOT GLOB '??:??*' OR {text} GLOB '*[Zz+-]*'"), 9),
        _ => ("", format!("date(substr({text}, 1, 10)) IS NOT substr({text}, 1, 10)"), 20),
    };
    let whole = format!("substr({text}, 1, {}) || ltrim(substr({text}, {}), '0123456789')", dot - 1, dot + 1);
    let fraction = format!("CAST(round(substr({text}, {dot}, 8) * 1000000) AS INTEGER)");
    // PostgreSQL writes a zone of whole hours without its minutes.
    let minutes = match column.ty {
        SqlType::TimestampTz => format!(" || iif({text} GLOB '*:*[+-]??', ':00', '')"),
        _ => String::new(),
    };
    let arms = [
        format!("WHEN {invalid} THEN NULL"),
        format!("WHEN substr({text}, {dot}, 1) <> '.' THEN unixepoch({day}{text}{minutes}) * 1000000"),
        format!("ELSE unixepoch({day}{whole}{minutes}) * 1000000{}", indented(&format!("+ {fraction}"))),
    ];
    let kind = if column.ty == SqlType::Time { "time" } else { "timestamp" };
    let (message, _) = string(&format!("{FAULT}column `{}` of `{table}` is not a {kind}: ", column.name));
    let otherwise = match purpose {
        Purpose::Scan => format!("CAST({text} AS TEXT)"),
        _ => format!("json_extract('0', {message} || {text})"),
    };
    let value = format!("CASE{}{BREAK}END,{BREAK}{otherwise}", indented(&arms.join(BREAK)));
    format!("COALESCE({}{BREAK})", indented(&value))
}

pub(super) fn data_fault(message: &str) -> Option<String> {
    let (before, fault) = message.split_once(FAULT)?;
    Some(if before.ends_with('\'') { fault.strip_suffix('\'')?.replace("''", "'") } else { fault.to_owned() })
}

fn type_name(ty: SqlType) -> String {
    format!("{ty:?}").to_lowercase()
}
