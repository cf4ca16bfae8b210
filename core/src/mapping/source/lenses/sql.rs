//! The query that each kind of lens stands for.

use itertools::Itertools;

use super::super::{Relation, mentions};
use super::Lenses;
use crate::ontop::lens::{Definition, Flattened, Join, Kind, Lens, Path};
use crate::schema::Name;
use crate::sql::Dialect;
use crate::{Error, ErrorCode, Result};

pub(super) struct Query {
    pub sql: String,
    pub passed: Option<Passed>,
}

/// The columns that a lens takes unchanged from its one base.
pub(super) struct Passed {
    pub base: Relation,
    pub columns: Vec<String>,
    /// The further columns that tell apart the rows that come from one row of the base, if there are such.
    pub within_row: Option<Vec<String>>,
}

/// The relations that a lens reads.
pub(super) fn inputs(lens: &Lens) -> Vec<Vec<Name>> {
    let Some(own) = &lens.definition else { return Vec::new() };
    let joined = own.join.iter().flat_map(|join| &join.relations);
    let paths = own.base_relation.iter().chain(joined).chain(own.union_relations.iter().flatten());
    let expressions = own.columns.added.iter().map(|column| column.expression.as_str()).chain(own.filter());
    let named = own.query.as_deref().into_iter().chain(expressions).flat_map(|sql| mentions::find(sql).tables);
    paths.map(|path| Name::parse_path(&path.join("."))).chain(named.map(|path| path.names)).collect()
}

fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorCode::Schema, message)
}

fn needed<'d, T>(value: &'d Option<T>, key: &str) -> Result<&'d T> {
    value.as_ref().ok_or_else(|| invalid(format!("a lens of its type needs `{key}`")))
}

impl Lenses<'_, '_, '_> {
    pub(super) fn query_of(&mut self, lens: &Lens, own: &Definition) -> Result<Query> {
        let (sql, passed) = match own.kind {
            Kind::Basic => {
                let path = needed(&own.base_relation, "baseRelation")?;
                let base = self.whole(lens, path)?;
                let (sql, columns) = self.select(lens, own, &base, &path.join("."))?;
                (sql, Some(Passed { base, columns, within_row: Some(Vec::new()) }))
            }
            Kind::Join => (self.join_of(lens, own, needed(&own.join, "join")?)?, None),
            Kind::Union => (self.union_of(lens, own, needed(&own.union_relations, "unionRelations")?)?, None),
            Kind::Sql => (needed(&own.query, "query")?.clone(), None),
            Kind::Flatten => return self.flattened(lens, own, needed(&own.flattened_column, "flattenedColumn")?),
        };
        Ok(Query { sql, passed })
    }

    fn whole(&mut self, lens: &Lens, path: &Path) -> Result<Relation> {
        self.relation(&format!("SELECT * FROM {}", path.join(".")), &lens.span, &[])
    }

    fn quoted(&self, name: &str) -> String {
        self.sources.dialect().identifier(name)
    }

    /// The spelling that the database gives to a name that a lens declares.
    fn stored(&self, written: &str) -> String {
        Name::parse(written.trim()).stored(self.sources.dialect())
    }

    /// A filter, hidden columns and added ones over some rows. Also gives the columns that pass.
    fn select(&self, lens: &Lens, own: &Definition, rows: &Relation, from: &str) -> Result<(String, Vec<String>)> {
        let hidden: Vec<_> = own.columns.hidden.iter().map(|name| self.field(lens, rows, name)).try_collect()?;
        let is_passed = |name: &&String| {
            hidden.iter().all(|field| field.name != **name)
                && !own
                    .columns
                    .added
                    .iter()
                    .any(|added| Name::parse(added.name.trim()).means(name, self.sources.dialect()))
        };
        let passed = rows.fields.iter().map(|field| &field.name).filter(is_passed).cloned().collect_vec();
        let added =
            own.columns.added.iter().map(|it| format!("{} AS {}", it.expression, self.quoted(&self.stored(&it.name))));
        let items = passed.iter().map(|name| self.quoted(name)).chain(added).join(", ");
        let filter = own.filter().map_or(String::new(), |filter| format!(" WHERE {filter}"));
        Ok((format!("SELECT {items} FROM {from}{filter}"), passed))
    }

    fn join_of(&mut self, lens: &Lens, own: &Definition, join: &Join) -> Result<String> {
        if join.relations.is_empty() || join.relations.len() != join.column_prefixes.len() {
            return Err(invalid("it needs one of `columnPrefixes` for each of its `relations`"));
        }
        let mut parts = Vec::new();
        for (path, prefix) in join.relations.iter().zip(&join.column_prefixes) {
            let fields = self.whole(lens, path)?.fields;
            let item = |name: &str| format!("{} AS {}", self.quoted(name), self.quoted(&format!("{prefix}{name}")));
            let items = fields.iter().map(|field| item(&field.name)).join(", ");
            parts.push(format!("(SELECT {items} FROM {}) AS part{}", path.join("."), parts.len() + 1));
        }
        let from = parts.join(", ");
        let rows = self.relation(&format!("SELECT * FROM {from}"), &lens.span, &[])?;
        Ok(self.select(lens, own, &rows, &from)?.0)
    }

    fn union_of(&mut self, lens: &Lens, own: &Definition, paths: &[Path]) -> Result<String> {
        let first = paths.first().ok_or_else(|| invalid("`unionRelations` is empty"))?;
        let names = self.whole(lens, first)?.fields.into_iter().map(|field| field.name).collect_vec();
        let mut branches = Vec::new();
        for path in paths {
            let fields = self.whole(lens, path)?.fields;
            let has = |name: &String| {
                fields
                    .iter()
                    .any(|field| Name { text: name.clone(), quoted: true }.means(&field.name, self.sources.dialect()))
            };
            if fields.len() != names.len() || !names.iter().all(has) {
                return Err(invalid(format!("`{}` and `{}` have different columns", first.join("."), path.join("."))));
            }
            let origin = path.iter().map(|part| self.stored(part)).join(".").replace('\'', "''");
            let provenance = own.provenance_column.iter().filter(|name| !name.is_empty());
            let provenance = provenance.map(|name| format!("'{origin}' AS {}", self.quoted(&self.stored(name))));
            let items = names.iter().map(|name| self.quoted(name)).chain(provenance).join(", ");
            branches.push(format!("SELECT {items} FROM {}", path.join(".")));
        }
        Ok(branches.join(if own.make_distinct { " UNION " } else { " UNION ALL " }))
    }

    /// A row for each element of an array, counted from 1. JSON that is no array gives none.
    fn flattened(&mut self, lens: &Lens, own: &Definition, column: &Flattened) -> Result<Query> {
        let path = needed(&own.base_relation, "baseRelation")?;
        let base = self.whole(lens, path)?;
        let kept = own.columns.kept.iter().map(|name| Ok::<_, Error>(self.field(lens, &base, name)?.name.clone()));
        let kept: Vec<String> = kept.try_collect()?;
        let array = format!("base.{}", self.quoted(&self.field(lens, &base, &column.name)?.name));
        let datatype = column.datatype.trim().to_ascii_lowercase();
        let is_array = datatype.ends_with(']') || datatype.ends_with("array") || datatype.starts_with('_');
        let (elements, position) = match self.sources.dialect() {
            Dialect::Postgres if datatype.matches('[').count() > 1 => {
                return Err(
                    Error::unsupported("flattening an array of arrays").with_hint("turn it into JSON with `to_jsonb`")
                );
            }
            Dialect::Postgres => {
                let json = if datatype == "jsonb" { "jsonb" } else { "json" };
                let cast = format!("CAST({array} AS {json})");
                let call = match is_array {
                    true => format!("unnest({array})"),
                    false => {
                        format!("{json}_array_elements(CASE WHEN {json}_typeof({cast}) = 'array' THEN {cast} END)")
                    }
                };
                (format!("LATERAL {call} WITH ORDINALITY AS element (value, place)"), "CAST(element.place AS bigint)")
            }
            Dialect::Sqlite => (
                format!("json_each(CASE WHEN json_type({array}) = 'array' THEN {array} END) AS element"),
                "CAST(element.key + 1 AS INTEGER)",
            ),
            Dialect::MySql => (
                format!("JSON_TABLE({array}, '$[*]' COLUMNS (place FOR ORDINALITY, value JSON PATH '$')) AS element"),
                "CAST(element.place AS SIGNED)",
            ),
            other => return Err(Error::unsupported(format!("a `FlattenLens` on {other}"))),
        };
        let place = own.columns.position.as_ref().map(|name| self.stored(name));
        let mut items = kept.iter().map(|name| format!("base.{}", self.quoted(name))).collect_vec();
        items.push(format!("element.value AS {}", self.quoted(&self.stored(needed(&own.columns.new, "columns.new")?))));
        items.extend(place.iter().map(|name| format!("{position} AS {}", self.quoted(name))));
        let sql = format!("SELECT {} FROM {} AS base, {elements}", items.join(", "), path.join("."));
        Ok(Query { sql, passed: Some(Passed { base, columns: kept, within_row: place.map(|name| vec![name]) }) })
    }
}
