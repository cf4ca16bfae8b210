//! Files of [lenses](https://ontop-vkg.org/guide/advanced/lenses): views that the database does not know.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::{Columns, Constraint, Promise, from_json, names, relations};
use crate::schema::Name;
use crate::sql::Dialect;
use crate::{Document, Error, ErrorCode, Result, Span};

const KEYS: &str = "name type baseRelation join unionRelations query flattenedColumn columns filterExpression \
    provenanceColumn makeDistinct uniqueConstraints otherFunctionalDependencies foreignKeys nonNullConstraints \
    iriSafeConstraints added hidden kept new position";

/// The parts of a relation's name, each as SQL spells it.
pub(crate) type Path = Vec<String>;

pub(crate) struct Lens {
    pub span: Span,
    pub name: Path,
    /// `None` if the entry could not be read.
    pub definition: Option<Definition>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Definition {
    #[serde(rename = "type", default)]
    pub kind: Kind,
    pub base_relation: Option<Path>,
    pub join: Option<Join>,
    pub union_relations: Option<Vec<Path>>,
    pub query: Option<String>,
    pub flattened_column: Option<Flattened>,
    #[serde(default)]
    pub columns: Outputs,
    filter_expression: Option<String>,
    pub provenance_column: Option<String>,
    #[serde(default)]
    pub make_distinct: bool,
    unique_constraints: Option<Added<Dependency>>,
    other_functional_dependencies: Option<Added<Dependency>>,
    foreign_keys: Option<Added<ForeignKey>>,
    non_null_constraints: Option<Added<String>>,
    iri_safe_constraints: Option<Added<String>>,
    #[serde(flatten)]
    others: BTreeMap<String, IgnoredAny>,
}

/// The second names are those from before Ontop 5.
#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
pub(crate) enum Kind {
    #[default]
    #[serde(rename = "BasicLens", alias = "BasicViewDefinition")]
    Basic,
    #[serde(rename = "JoinLens", alias = "JoinViewDefinition")]
    Join,
    #[serde(rename = "UnionLens")]
    Union,
    #[serde(rename = "SQLLens", alias = "SQLViewDefinition")]
    Sql,
    #[serde(rename = "FlattenLens", alias = "FlattenedViewDefinition")]
    Flatten,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Join {
    pub relations: Vec<Path>,
    pub column_prefixes: Vec<String>,
}

#[derive(Deserialize)]
pub(crate) struct Flattened {
    pub name: String,
    pub datatype: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct Outputs {
    pub added: Vec<Computed>,
    pub hidden: Vec<String>,
    pub kept: Vec<String>,
    pub new: Option<String>,
    pub position: Option<String>,
    #[serde(flatten)]
    others: BTreeMap<String, IgnoredAny>,
}

#[derive(Deserialize)]
pub(crate) struct Computed {
    pub name: String,
    pub expression: String,
}

#[derive(Deserialize)]
struct Added<T> {
    #[serde(default = "Vec::new")]
    added: Vec<T>,
}

#[derive(Deserialize)]
struct Dependency {
    determinants: Vec<String>,
    #[serde(default)]
    dependents: Vec<String>,
}

#[derive(Deserialize)]
struct ForeignKey {
    from: Vec<String>,
    to: Parent,
}

#[derive(Deserialize)]
struct Parent {
    relation: Path,
    columns: Vec<String>,
}

fn added<T>(list: &Option<Added<T>>) -> &[T] {
    list.as_ref().map_or(&[], |list| &list.added)
}

/// An entry that cannot be read goes to `faults`.
pub(crate) fn read(document: &Document, warnings: &mut Vec<Error>, faults: &mut Vec<Error>) -> Result<Vec<Lens>> {
    #[derive(Deserialize)]
    struct Named {
        name: Path,
    }
    let mut lenses = Vec::new();
    for span in relations(document)? {
        let name = match from_json::<Named>(&span) {
            Ok(Named { name }) if !name.is_empty() => name,
            other => {
                faults.push(
                    other.err().unwrap_or_else(|| Error::new(ErrorCode::Schema, "this lens has no name").at(&span)),
                );
                continue;
            }
        };
        let definition = from_json::<Definition>(&span).map_err(|fault| faults.push(fault)).ok();
        let lens = Lens { span, name, definition };
        let unknown = lens.definition.iter().flat_map(|own| own.others.keys().chain(own.columns.others.keys()));
        for key in unknown.filter(|key| *key != "name") {
            let warning = Error::new(ErrorCode::Schema, format!("a lens has no key `{key}`, so it is ignored"));
            warnings.push(warning.at(&lens.place(key)).with_nearest(key, KEYS.split(' ')));
        }
        lenses.push(lens);
    }
    Ok(lenses)
}

impl Lens {
    pub fn is_called(&self, path: &[Name], dialect: Dialect) -> bool {
        let is_same = |(own, other): (&String, &Name)| other.means(&Name::parse(own.trim()).stored(dialect), dialect);
        self.name.len() == path.len() && self.name.iter().zip(path).all(is_same)
    }

    /// Where the entry has this string, or else its start.
    pub fn place(&self, text: &str) -> Span {
        let written = serde_json::Value::from(text).to_string();
        let (at, length) = self.span.text().find(&written).map_or((0, 1), |at| (at, written.len()));
        let start = self.span.range().start + at;
        self.span.document().span(start..start + length)
    }

    /// What it declares that the optimiser can use.
    pub fn promises(&self) -> Vec<(Columns, Promise)> {
        let Some(own) = &self.definition else { return Vec::new() };
        let of = |table: &[String], columns: &[String]| Columns { table: names(table), names: names(columns) };
        let keys =
            added(&own.unique_constraints).iter().map(|key| (of(&self.name, &key.determinants), Promise::Unique));
        let filled =
            added(&own.non_null_constraints).chunks(1).map(|column| (of(&self.name, column), Promise::NotNull));
        let references = added(&own.foreign_keys)
            .iter()
            .map(|ForeignKey { from, to }| (of(&self.name, from), Promise::References(of(&to.relation, &to.columns))));
        keys.chain(filled).chain(references).filter(|(columns, _)| !columns.names.is_empty()).collect()
    }
}

impl Definition {
    pub fn filter(&self) -> Option<&str> {
        self.filter_expression.as_deref().filter(|filter| !filter.trim().is_empty())
    }

    /// The lens's own columns that any constraint names.
    pub fn constrained(&self) -> impl Iterator<Item = &String> {
        let dependencies = added(&self.unique_constraints).iter().chain(added(&self.other_functional_dependencies));
        (dependencies.flat_map(|dependency| dependency.determinants.iter().chain(&dependency.dependents)))
            .chain(added(&self.foreign_keys).iter().flat_map(|key| &key.from))
            .chain(added(&self.non_null_constraints))
            .chain(added(&self.iri_safe_constraints))
    }
}

/// The table whose columns these are, in all its rows, if lenses do nothing but pass them on.
pub(crate) fn origin(lenses: &[Lens], columns: &Columns, dialect: Dialect) -> Option<Columns> {
    let (mut table, mut last) = (columns.table.clone(), None);
    for _ in 0..=lenses.len() {
        // A lens that reads its own name means the table.
        let found = lenses.iter().position(|lens| lens.is_called(&table, dialect)).filter(|&at| Some(at) != last);
        let Some(at) = found else { return Some(Columns { table, names: columns.names.clone() }) };
        let own = lenses[at].definition.as_ref().filter(|own| own.kind == Kind::Basic && own.filter().is_none())?;
        let mut changed = own.columns.added.iter().map(|column| &column.name).chain(&own.columns.hidden);
        if changed.any(|changed| {
            columns.names.iter().any(|name| name.text.eq_ignore_ascii_case(&Name::parse(changed.trim()).text))
        }) {
            return None;
        }
        (table, last) = (names(own.base_relation.as_ref()?), Some(at));
    }
    None
}

/// What the lenses declare that holds of tables too.
pub(super) fn constraints_of_tables(lenses: &[Lens], dialect: Dialect) -> Vec<Constraint> {
    let lifted = |(columns, promise): (Columns, Promise)| {
        let promise = match promise {
            Promise::References(parent) => Promise::References(origin(lenses, &parent, dialect)?),
            other => other,
        };
        Some(Constraint { span: None, columns: origin(lenses, &columns, dialect)?, promise })
    };
    lenses.iter().flat_map(Lens::promises).filter_map(lifted).collect()
}
