//! A mapping's SQL as a plan. What cannot be lowered with exactly the database's meaning stays an opaque scan.

mod across;
#[cfg(feature = "ontop")]
mod aliases;
mod coerce;
#[cfg(feature = "ontop")]
mod constraints;
mod filtered;
mod from;
mod functions;
mod infer;
#[cfg(feature = "ontop")]
mod lenses;
mod mentions;
mod query;
mod relation;
mod scalar;
mod syntax;

use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use sqlparser::ast;

pub(crate) use across::Across;
pub(crate) use infer::infer_columns;
use query::Lowering;
use relation::Catalog;
pub(super) use relation::{Field, Relation, unknown_column};
#[cfg(feature = "ontop")]
pub(crate) use {
    aliases::name_columns,
    constraints::{Tables, constrain},
    lenses::through_lenses,
};

use super::{Context, Describe};
use crate::expr::{Comparison, Expr, Function};
use crate::plan::Plan;
use crate::schema::{Name, Storage, Table, TableColumn, TableSource};
use crate::sql::Dialect;
use crate::value::SqlType;
use crate::{Error, ErrorCode, Result, Span};

/// Why SQL was not lowered.
enum Refusal {
    /// It may well be valid.
    Opaque,
    /// It is wrong as far as the schema tells, at this identifier.
    Invalid(Error, ast::Ident),
}

type Lowered<T> = std::result::Result<T, Refusal>;

fn require(condition: bool) -> Lowered<()> {
    if condition { Ok(()) } else { Err(Refusal::Opaque) }
}

/// The child and the parent of a join, each with its SQL.
pub(crate) type Sides<'a> = [(&'a str, &'a Relation); 2];

/// Does the work of [`Sources`] where there are several databases. Being a trait keeps it out of builds with one.
pub(crate) trait Router {
    /// Also gives the dialect by whose rule its columns are named.
    fn query(
        &mut self,
        sql: &str,
        span: &Span,
        wanted: &[&Name],
        warnings: &mut Vec<Error>,
    ) -> Result<(Relation, Dialect)>;

    fn join(&mut self, sides: Sides<'_>, on: &[(&Field, &Field)], span: &Span) -> Result<Plan>;
}

/// Binds the sources of one document.
pub(super) struct Sources<'c, 'a> {
    catalog: Rc<Catalog<'a>>,
    dialect: Dialect,
    describe: Option<&'c mut Describe<'a>>,
    router: Option<&'c mut &'a mut dyn Router>,
    warnings: &'c mut Vec<Error>,
    known: FxHashMap<String, Relation>,
}

impl<'c, 'a> Sources<'c, 'a> {
    pub fn new(context: &'c mut Context<'a>) -> Self {
        Self {
            catalog: Rc::new(Catalog::new(context.schema, context.dialect)),
            dialect: context.dialect,
            router: context.router.as_mut(),
            describe: context.describe.as_mut(),
            warnings: &mut context.warnings,
            known: FxHashMap::default(),
        }
    }

    /// That of the last query.
    pub fn dialect(&self) -> Dialect {
        self.dialect
    }

    pub fn warn(&mut self, warning: Error) {
        self.warnings.push(warning);
    }

    /// The rows of a query, under new columns. `wanted` are taken on trust if nothing tells which columns it has.
    pub fn query(&mut self, sql: &str, span: &Span, wanted: &[&Name]) -> Result<Relation> {
        if let Some(router) = &mut self.router {
            let (relation, dialect) = router.query(sql, span, wanted, self.warnings)?;
            self.dialect = dialect;
            return Ok(relation);
        }
        if let Some(relation) = self.known.get(sql) {
            return Ok(relation.renamed());
        }
        let locate = |range: Range<usize>| locate(sql, span, range);
        let (text, mut parsed) =
            syntax::parse(sql, self.dialect()).map_err(|(error, range)| error.at(&locate(range)))?;
        // sqlparser reads some of MySQL's escapes otherwise.
        let lowerable = parsed.as_ref().ok().filter(|_| self.dialect() != Dialect::MySql || !sql.contains('\\'));
        let lowered = lowerable.map_or(Err(Refusal::Opaque), |query| Lowering::new(&self.catalog).query(query));
        let invalid = match lowered {
            Ok(relation) => return Ok(self.remember(sql, relation)),
            Err(Refusal::Opaque) => None,
            Err(Refusal::Invalid(error, ident)) => {
                let error = error.at(&locate(syntax::range(sql, &ident)));
                // SQLite would take a misspelled name in double quotes for a string.
                if self.describe.is_none() || self.dialect() == Dialect::Sqlite && ident.quote_style == Some('"') {
                    return Err(error);
                }
                Some(error)
            }
        };
        let inferred = parsed.as_ref().ok().map(|query| infer::columns(&self.catalog, query));
        let origin = parsed.as_mut().ok().and_then(|query| filtered::origin(&self.catalog, query));
        let owner = self.catalog.owner.clone();
        let constrained = |columns| {
            Relation::scan(Arc::new(filtered::constrained(opaque_table(text, owner.as_ref(), columns), origin)))
        };
        if let Some(describe) = &mut self.describe {
            let mut columns = describe(text).map_err(|error| invalid.unwrap_or_else(|| refused(&error, span)))?;
            let inferred = inferred.map(|inferred| inferred.columns).filter(|all| all.len() == columns.len());
            for (column, inferred) in columns.iter_mut().zip(inferred.into_iter().flatten()) {
                if column.storage == Storage::Other(String::new()) {
                    (column.ty, column.storage) = (inferred.ty, inferred.storage);
                } else if self.catalog.dialect == Dialect::MySql {
                    // It takes the result of a test for a number.
                    if (column.ty, inferred.ty) == (SqlType::Integer, SqlType::Boolean) {
                        column.ty = SqlType::Boolean;
                    }
                } else if inferred.storage == Storage::Collated {
                    column.storage = Storage::Collated;
                }
            }
            return Ok(self.remember(sql, constrained(columns)));
        }
        let mut columns = match inferred {
            Some(inferred) if inferred.complete => return Ok(self.remember(sql, constrained(inferred.columns))),
            inferred => inferred.map(|inferred| inferred.columns).unwrap_or_default(),
        };
        for name in wanted {
            if !columns.iter().any(|column| name.means(&column.name, self.dialect()) || name.text == column.name) {
                columns.push(infer::untyped(name.stored(self.dialect())));
            }
        }
        let (cause, at) = match parsed {
            Err((cause, range)) => (format!("this SQL cannot be parsed ({cause})"), locate(range)),
            Ok(_) => ("this SQL reads something that the schema does not have".to_owned(), span.clone()),
        };
        let warning = Error::new(ErrorCode::Mapping, format!("{cause}, so its columns are taken to be text"));
        self.warnings.push(warning.at(&at).with_hint("with a database to ask, Ontide learns the columns from it"));
        Ok(self.opaque(text, columns))
    }

    fn remember(&mut self, sql: &str, relation: Relation) -> Relation {
        self.known.insert(sql.to_owned(), relation.clone());
        relation
    }

    /// The inner join of two relations on pairs of their fields.
    pub fn join(&mut self, sides: Sides<'_>, on: &[(&Field, &Field)], span: &Span) -> Result<Plan> {
        match &mut self.router {
            Some(router) => router.join(sides, on, span),
            None => Ok(self.lowered_join(sides[0].1, sides[1].1, on).unwrap_or_else(|| self.opaque_join(sides, on))),
        }
    }

    /// `None` unless the database's equality is the plan's.
    fn lowered_join(&self, left: &Relation, right: &Relation, on: &[(&Field, &Field)]) -> Option<Plan> {
        let lowering = Lowering::new(&self.catalog);
        let equal = |(left, right): &(&Field, &Field)| {
            let lowered = lowering.compare(left.scalar(), Comparison::Equal, right.scalar()).ok();
            // PostgreSQL has no `=` between a number and a text, but what the mapping means is plain.
            let types = [left.column.ty(), right.column.ty()];
            let mixed = types.contains(&SqlType::Integer) && types.contains(&SqlType::Text);
            let plain = left.storage == Storage::Plain && right.storage == Storage::Plain;
            let text = |field: &Field| match field.column.ty() {
                SqlType::Text => field.column.expr(),
                _ => field.column.expr().apply(Function::Lexical),
            };
            let by_text = mixed && plain && self.dialect() != Dialect::Sqlite;
            lowered.or_else(|| by_text.then(|| text(left).equals(text(right))))
        };
        let conditions = on.iter().map(equal).collect::<Option<Vec<_>>>()?;
        Some(Plan::join(vec![left.plan.clone(), right.plan.clone()], Expr::all(conditions)))
    }

    /// The same join, left to the database. The plan gives the fields' own columns.
    fn opaque_join(&self, sides: Sides<'_>, on: &[(&Field, &Field)]) -> Plan {
        let quote = |field: &Field| match self.dialect() {
            Dialect::MySql => Dialect::MySql.identifier(&field.name),
            _ => format!("\"{}\"", field.name.replace('"', "\"\"")),
        };
        let (mut items, mut columns, mut own) = (Vec::new(), Vec::new(), Vec::new());
        for (alias, (_, relation)) in ["child", "parent"].into_iter().zip(sides) {
            for field in &relation.fields {
                let name = format!("c{}", items.len());
                items.push(format!("{alias}.{} AS {name}", quote(field)));
                columns.push(TableColumn { name, ..field.table_column() });
                own.push(field.column.clone());
            }
        }
        let [child, parent] = sides.map(|(sql, _)| syntax::parse(sql, self.dialect()).map_or(sql, |(text, _)| text));
        let on: Vec<_> = on.iter().map(|(a, b)| format!("child.{} = parent.{}", quote(a), quote(b))).collect();
        let (items, on) = (items.join(", "), on.join(" AND "));
        let joined =
            self.opaque(&format!("SELECT {items} FROM ({child}) AS child JOIN ({parent}) AS parent ON {on}"), columns);
        joined.plan.project(own.into_iter().zip(joined.fields.iter().map(|field| field.column.expr())).collect())
    }

    fn opaque(&self, sql: &str, columns: Vec<TableColumn>) -> Relation {
        Relation::scan(Arc::new(opaque_table(sql, self.catalog.owner.as_ref(), columns)))
    }
}

fn opaque_table(sql: &str, owner: Option<&Arc<str>>, columns: Vec<TableColumn>) -> Table {
    let source = TableSource::Query(sql.to_owned()).owned_by(owner);
    Table { source, columns, keys: Vec::new(), foreign_keys: Vec::new() }
}

fn refused(error: &Error, span: &Span) -> Error {
    if error.is_passing() {
        return error.clone();
    }
    let refusal =
        Error::new(ErrorCode::Mapping, format!("the database refuses this SQL: {}", error.message())).at(span);
    match error.hint() {
        Some(hint) => refusal.with_hint(hint),
        None => refusal,
    }
}

/// The place of a part of the SQL. The span holds the SQL byte for byte, or else in some escaped form.
fn locate(sql: &str, span: &Span, range: Range<usize>) -> Span {
    let part = sql.get(range.clone()).unwrap_or("").trim_matches('"');
    let start = span.range().start;
    if span.text().len() == sql.len() {
        return span.document().span(start + range.start..start + range.end);
    }
    match span.text().rfind(part).filter(|_| !part.is_empty()) {
        Some(at) => span.document().span(start + at..start + at + part.len()),
        None => span.clone(),
    }
}
