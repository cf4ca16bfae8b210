//! The columns of SQL that is not lowered, as far as its syntax shows them.

use sqlparser::ast::{self, BinaryOperator, SelectItem, SetExpr, TableFactor};

use super::coerce::{Nature, wider};
use super::from::apply_alias;
use super::query::{Common, Lowering};
use super::relation::Catalog;
use super::scalar::{Scope, comparison, operator};
use super::{Field, Lowered, Refusal, Relation, syntax};
use crate::expr::Column;
use crate::plan::Plan;
use crate::schema::{Schema, Storage, TableColumn};
use crate::sql::Dialect;
use crate::value::SqlType;

/// The results of common functions whose type does not depend on their arguments.
const RESULTS: [(SqlType, &str); 6] = [
    (
        SqlType::Integer,
        "count row_number rank dense_rank ntile length char_length character_length octet_length instr strpos unicode \
         ascii unixepoch json_array_length jsonb_array_length array_length cardinality",
    ),
    (SqlType::Double, "total julianday percent_rank cume_dist date_part pi radians degrees sin cos tan atan2"),
    (
        SqlType::Text,
        "lower upper initcap ltrim rtrim btrim replace substr concat concat_ws group_concat string_agg printf format \
         strftime to_char hex md5 lpad rpad left right split_part regexp_replace translate typeof",
    ),
    (SqlType::Date, "date to_date current_date"),
    (SqlType::Timestamp, "datetime"),
    (SqlType::TimestampTz, "now to_timestamp current_timestamp"),
];

pub(super) struct Inferred {
    pub columns: Vec<TableColumn>,
    /// False if there may be more.
    pub complete: bool,
}

type Type = (SqlType, Storage);

const UNKNOWN: Type = (SqlType::Text, Storage::Other(String::new()));

pub(super) fn untyped(name: String) -> TableColumn {
    TableColumn { name, ty: UNKNOWN.0, nullable: true, storage: UNKNOWN.1 }
}

/// The columns of a view's query. Empty unless all of them are known.
pub(crate) fn infer_columns(sql: &str, schema: &Schema, dialect: Dialect) -> Vec<TableColumn> {
    let Ok((_, Ok(query))) = syntax::parse(sql, dialect) else { return Vec::new() };
    Some(columns(&Catalog::new(schema, dialect), &query))
        .filter(|all| all.complete)
        .map_or(Vec::new(), |all| all.columns)
}

pub(super) fn columns(catalog: &Catalog, query: &ast::Query) -> Inferred {
    let (fields, complete) = Lowering::new(catalog).infer_query(query, &[]);
    let mut columns: Vec<_> = fields.iter().map(Field::table_column).collect();
    for column in columns.iter_mut().filter(|column| column.ty == SqlType::Text && column.storage == Storage::Plain) {
        // A text that MySQL computes has some collation of its arguments.
        if catalog.dialect == Dialect::MySql {
            column.storage = Storage::Collated;
        }
    }
    Inferred { columns, complete }
}

fn field(name: String, (ty, storage): Type) -> Field {
    Field::new(name.clone(), Column::new(name, ty), storage)
}

/// `None` is the type of NULL, which fits any other.
fn common(a: Option<Type>, b: Option<Type>) -> Option<Type> {
    match (a, b) {
        (Some(a), Some(b)) if a != b => {
            let known = a != UNKNOWN && b != UNKNOWN;
            Some(wider(a.0, b.0).filter(|_| known).map_or(UNKNOWN, |ty| (ty, Storage::Plain)))
        }
        (a, b) => a.or(b),
    }
}

impl Lowering<'_> {
    /// The fields, and whether they are all.
    fn infer_query(&mut self, query: &ast::Query, outer: &[Field]) -> (Vec<Field>, bool) {
        let (before, mut complete) = (self.common.len(), true);
        for cte in query.with.iter().flat_map(|with| &with.cte_tables) {
            // A recursive one has the types of its first branch.
            let is_recursive = query.with.as_ref().is_some_and(|with| with.recursive);
            let (mut fields, all) = match &*cte.query.body {
                SetExpr::SetOperation { left, .. } if is_recursive => self.infer_body(left, outer),
                _ => self.infer_query(&cte.query, outer),
            };
            apply_alias(&mut fields, &cte.alias, self.dialect);
            complete &= all;
            let plan = Plan::empty(fields.iter().map(|field| field.column.clone()).collect());
            let name = syntax::name(&cte.alias.name).stored(self.dialect);
            self.common.push(Common { name, relation: Relation { plan, fields }, cost: 0 });
        }
        let (fields, all) = self.infer_body(&query.body, outer);
        self.common.truncate(before);
        (fields, complete && all)
    }

    fn infer_body(&mut self, body: &SetExpr, outer: &[Field]) -> (Vec<Field>, bool) {
        let (mut pending, mut complete) = (vec![body], true);
        let mut merged: Vec<(String, Option<Type>)> = Vec::new();
        while let Some(part) = pending.pop() {
            let mut items = Vec::new();
            match part {
                SetExpr::SetOperation { left, right, .. } => pending.extend([&**right, &**left]),
                SetExpr::Select(select) => complete &= self.infer_select(select, outer, &mut items),
                SetExpr::Query(query) => {
                    let (fields, all) = self.infer_query(query, outer);
                    items
                        .extend(fields.into_iter().map(|field| (field.name, Some((field.column.ty(), field.storage)))));
                    complete &= all;
                }
                SetExpr::Values(values) => {
                    for i in 0..values.rows.first().map_or(0, |row| row.content.len()) {
                        let cells = values.rows.iter().filter_map(|row| row.content.get(i));
                        items.push((format!("column{}", i + 1), self.common_type(cells, outer)));
                    }
                }
                _ => complete = false,
            }
            if merged.is_empty() {
                merged = items;
            } else {
                merged.iter_mut().zip(items).for_each(|((_, known), (_, ty))| *known = common(known.take(), ty));
            }
        }
        (merged.into_iter().map(|(name, ty)| field(name, ty.unwrap_or(UNKNOWN))).collect(), complete)
    }

    fn infer_select(&mut self, select: &ast::Select, outer: &[Field], items: &mut Vec<(String, Option<Type>)>) -> bool {
        let (mut fields, mut complete) = (Vec::new(), true);
        let tables_known = select.from.iter().fold(true, |known, item| self.infer_joins(item, &mut fields) & known);
        let own = fields.len();
        let is_shadowed = |other: &Field| fields.iter().any(|field| field.name == other.name);
        fields.extend(
            outer.iter().map(|other| Field { hidden: is_shadowed(other), ..other.clone() }).collect::<Vec<_>>(),
        );
        for item in &select.projection {
            match item {
                SelectItem::UnnamedExpr(expr) => {
                    items.push((syntax::default_name(expr, self.dialect), self.infer(expr, &fields)))
                }
                SelectItem::ExprWithAlias { expr, alias } => {
                    items.push((syntax::name(alias).stored(self.dialect), self.infer(expr, &fields)));
                }
                _ => {
                    let found = self.wildcard(item, &fields[..own]).unwrap_or_default();
                    complete &= tables_known && !found.is_empty();
                    items.extend(
                        found
                            .iter()
                            .map(|field| (field.name.clone(), Some((field.column.ty(), field.storage.clone())))),
                    );
                }
            }
        }
        complete
    }

    fn infer_joins(&mut self, item: &ast::TableWithJoins, fields: &mut Vec<Field>) -> bool {
        use ast::{JoinConstraint, JoinOperator as Join};
        let mut complete = self.infer_factor(&item.relation, fields);
        for join in &item.joins {
            let before = fields.len();
            complete &= self.infer_factor(&join.relation, fields);
            let (Join::Join(on)
            | Join::Inner(on)
            | Join::Left(on)
            | Join::LeftOuter(on)
            | Join::Right(on)
            | Join::RightOuter(on)
            | Join::FullOuter(on)) = &join.join_operator
            else {
                continue;
            };
            let (left, right) = fields.split_at_mut(before);
            for field in right {
                field.hidden |= match on {
                    JoinConstraint::Natural => left.iter().any(|other| other.name == field.name),
                    JoinConstraint::Using(names) => (names.iter().filter_map(syntax::path).flatten())
                        .any(|name| syntax::name(name).means(&field.name, self.dialect)),
                    _ => false,
                };
            }
        }
        complete
    }

    fn infer_factor(&mut self, factor: &TableFactor, fields: &mut Vec<Field>) -> bool {
        let ((mut own, complete), alias) = match factor {
            TableFactor::Table { name, alias, args: None, .. } => {
                (self.named(name).map_or((Vec::new(), false), |relation| (relation.fields, true)), alias)
            }
            TableFactor::Derived { subquery, alias, .. } => (self.infer_query(subquery, fields), alias),
            TableFactor::NestedJoin { table_with_joins, .. } => return self.infer_joins(table_with_joins, fields),
            _ => return false,
        };
        if let Some(alias) = alias {
            apply_alias(&mut own, alias, self.dialect);
        }
        // Each `SELECT *, *` doubles the width, and no database allows this many.
        let fits = fields.len() + own.len() <= 10_000;
        fields.extend(own.into_iter().filter(|_| fits));
        complete && fits
    }

    fn common_type<'e>(&mut self, exprs: impl IntoIterator<Item = &'e ast::Expr>, fields: &[Field]) -> Option<Type> {
        exprs.into_iter().fold(None, |known, expr| common(known, self.infer(expr, fields)))
    }

    fn infer(&mut self, expr: &ast::Expr, fields: &[Field]) -> Option<Type> {
        self.nested(|this| this.guess(expr, fields)).unwrap_or(Some(UNKNOWN))
    }

    fn guess(&mut self, expr: &ast::Expr, fields: &[Field]) -> Lowered<Option<Type>> {
        use ast::Expr as Sql;
        if let Ok(scalar) = self.scalar(expr, &mut Scope::new(fields)) {
            let is_null =
                scalar.nature == Nature::Untyped && scalar.expr.as_constant().is_some_and(|value| value.is_null());
            return Ok(Some((scalar.ty(), scalar.storage()?)).filter(|_| !is_null));
        }
        let is_sqlite = self.dialect == Dialect::Sqlite;
        let ty = match expr {
            Sql::Nested(inner)
            | Sql::UnaryOp { op: ast::UnaryOperator::Minus | ast::UnaryOperator::Plus, expr: inner } => {
                return Ok(self.infer(inner, fields));
            }
            Sql::Cast { data_type, .. } | Sql::TypedString(ast::TypedString { data_type, .. }) => {
                let declared = TableColumn::declared("", &data_type.to_string(), true, self.dialect);
                return Ok(Some((declared.ty, declared.storage)));
            }
            Sql::Case { conditions, else_result, .. } => {
                let results = conditions.iter().map(|branch| &branch.result).chain(else_result.as_deref());
                return Ok(self.common_type(results, fields));
            }
            Sql::Subquery(query) => {
                let first = self.infer_query(query, fields).0.into_iter().next().ok_or(Refusal::Opaque)?;
                return Ok(Some((first.column.ty(), first.storage)));
            }
            Sql::Convert { charset: Some(_), .. } => SqlType::Text,
            Sql::Function(function) => return self.guess_call(function, fields),
            Sql::BinaryOp { left, op: BinaryOperator::Plus | BinaryOperator::Minus, right }
                if self.dialect == Dialect::MySql && matches!(**right, Sql::Interval(_)) =>
            {
                let (ty, _) = self.infer(left, fields).ok_or(Refusal::Opaque)?;
                Some(ty).filter(|ty| matches!(ty, SqlType::Timestamp | SqlType::TimestampTz)).ok_or(Refusal::Opaque)?
            }
            Sql::BinaryOp { left, op, right } if operator(op).is_some() || *op == BinaryOperator::Modulo => {
                let (ty, _) = self.common_type([&**left, &**right], fields).ok_or(Refusal::Opaque)?;
                match (Some(ty).filter(|ty| is_number(*ty)).ok_or(Refusal::Opaque)?, op, self.dialect) {
                    (_, BinaryOperator::Divide, Dialect::DuckDb) => SqlType::Double,
                    (_, BinaryOperator::Divide, Dialect::MySql) => ty.max(SqlType::Decimal),
                    _ => ty,
                }
            }
            Sql::BinaryOp { op: BinaryOperator::LongArrow | BinaryOperator::HashLongArrow, .. } if !is_sqlite => {
                SqlType::Text
            }
            Sql::BinaryOp { op: BinaryOperator::StringConcat, .. } | Sql::Substring { .. } | Sql::Trim { .. } => {
                SqlType::Text
            }
            Sql::BinaryOp { op, .. }
                if comparison(op).is_some() || matches!(op, BinaryOperator::And | BinaryOperator::Or) =>
            {
                SqlType::Boolean
            }
            Sql::UnaryOp { op: ast::UnaryOperator::Not, .. }
            | Sql::IsNull(_)
            | Sql::IsNotNull(_)
            | Sql::In { .. }
            | Sql::Between { .. }
            | Sql::Like { .. }
            | Sql::ILike { .. }
            | Sql::Exists { .. } => SqlType::Boolean,
            Sql::Ceil { expr, .. } | Sql::Floor { expr, .. } => return Ok(self.infer(expr, fields)),
            Sql::Extract { field, .. } => match self.dialect {
                Dialect::DuckDb if *field == ast::DateTimeField::Epoch => SqlType::Double,
                Dialect::MySql | Dialect::DuckDb => SqlType::Integer,
                _ => SqlType::Decimal,
            },
            Sql::Position { .. } => SqlType::Integer,
            _ => return Err(Refusal::Opaque),
        };
        Ok(Some((ty, Storage::Plain)))
    }

    fn guess_call(&mut self, function: &ast::Function, fields: &[Field]) -> Lowered<Option<Type>> {
        let name = syntax::function_name(function).ok_or(Refusal::Opaque)?;
        if let Some((ty, _)) = RESULTS.iter().find(|(_, names)| names.split(' ').any(|known| known == name)) {
            return Ok(Some((*ty, Storage::Plain)));
        }
        let (arguments, _) = syntax::arguments(function).ok_or(Refusal::Opaque)?;
        let alike = match (name.as_str(), &arguments[..]) {
            ("avg" | "round" | "sqrt" | "power" | "pow" | "ln" | "exp", _) if self.dialect == Dialect::Sqlite => {
                return Ok(Some((SqlType::Double, Storage::Plain)));
            }
            ("avg", _) if self.dialect == Dialect::DuckDb => return Ok(Some((SqlType::Double, Storage::Plain))),
            ("avg", [argument]) => {
                return Ok(common(self.infer(argument, fields), Some((SqlType::Decimal, Storage::Plain))));
            }
            ("coalesce" | "ifnull" | "min" | "max" | "greatest" | "least", all) => all,
            ("if" | "iif" | "date_trunc", [_, results @ ..]) => results,
            (
                "sum" | "abs" | "round" | "nullif" | "lead" | "lag" | "first_value" | "last_value" | "nth_value",
                [first, ..],
            ) => std::slice::from_ref(first),
            _ => return Err(Refusal::Opaque),
        };
        Ok(self.common_type(alike.iter().copied(), fields))
    }
}

fn is_number(ty: SqlType) -> bool {
    matches!(ty, SqlType::Integer | SqlType::Decimal | SqlType::Double)
}
