//! Mappings as text.

mod obda;
#[cfg(feature = "ontop")]
mod pretty;
mod r2rml;
#[cfg(feature = "ontop")]
mod unbound;

use indexmap::IndexMap;
use rustc_hash::FxHashSet;

#[cfg(feature = "ontop")]
pub use self::pretty::prettify;
#[cfg(feature = "ontop")]
pub(super) use self::unbound::as_written;
use super::{BoundTemplate, Mapping, Prefixes, Segment, TermTemplate};
use crate::Result;
use crate::expr::{Column, Expr};
use crate::optimize::optimize;
use crate::sql::{self, Dialect};
use crate::time::Side;

/// A syntax for mappings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MappingFormat {
    #[default]
    Obda,
    R2rml,
}

/// The mappings, each with SQL that selects just what its target needs.
pub(crate) fn write(
    mappings: &[Mapping],
    format: MappingFormat,
    dialect: Dialect,
    prefixes: &Prefixes,
) -> Result<String> {
    let all = mappings.iter().map(|mapping| Entry::new(mapping, dialect).map_err(|error| error.at(&mapping.span)));
    entries(&all.collect::<Result<Vec<_>>>()?, format, prefixes)
}

/// A literal whose datatype is `rdfs:Literal` is written with none, so that it takes its column's.
fn entries(entries: &[Entry<'_>], format: MappingFormat, prefixes: &Prefixes) -> Result<String> {
    match format {
        MappingFormat::Obda => obda::write(entries, prefixes),
        MappingFormat::R2rml => r2rml::write(entries, prefixes),
    }
}

/// A mapping with its SQL, and the names that the SQL gives to the values that the mapping uses.
struct Entry<'a> {
    mapping: &'a Mapping,
    sql: String,
    names: IndexMap<Expr, String>,
    interval: Option<String>,
}

impl<'a> Entry<'a> {
    fn new(mapping: &'a Mapping, dialect: Dialect) -> Result<Self> {
        let bounds = mapping.interval.iter().flat_map(|interval| [&interval.begin, &interval.end]);
        let instants = bounds
            .filter_map(|bound| if let BoundTemplate::At(instant, _) = bound { Some(instant.clone()) } else { None });
        let mut taken = FxHashSet::default();
        let mut outputs: IndexMap<Expr, Column> = IndexMap::new();
        for value in mapping.target_columns().map(Column::expr).chain(instants) {
            let own =
                value.as_column().map_or("bound", Column::name).replace(|c: char| !c.is_ascii_alphanumeric(), "_");
            let mut names = [own.clone()].into_iter().chain((2..).map(|number| format!("{own}_{number}")));
            let ty = value.ty();
            outputs.entry(value).or_insert_with(|| {
                Column::new(names.find(|name| taken.insert(name.to_lowercase())).unwrap_or_default(), ty)
            });
        }
        let plan = mapping
            .source
            .clone()
            .project(outputs.iter().map(|(value, column)| (column.clone(), value.clone())).collect());
        let sql::Statement { text: sql, routines, .. } = sql::source_query(&optimize(plan), dialect)?;
        if let Some(routine) = routines.first() {
            let feature = format!("writing a mapping for SQLite that needs Ontide's own function `{}`", routine.name());
            let hint = "compute the value in a view; where a master table lists IRIs, use its template for them too";
            return Err(crate::Error::unsupported(feature).with_hint(hint));
        }
        let names = outputs.into_iter().map(|(value, column)| (value, dialect.identifier(column.name()))).collect();
        let entry = Self { mapping, sql, names, interval: None };
        Ok(Self { interval: entry.bounds(), ..entry })
    }

    /// A template with its text escaped and its columns in braces.
    fn template(&self, segments: &[Segment], escape: impl Fn(&str) -> String) -> String {
        let written = |segment: &Segment| match segment {
            Segment::Text(text) => escape(text),
            Segment::Column(column) => format!("{{{}}}", self.names[&column.expr()]),
        };
        segments.iter().map(written).collect()
    }

    fn bounds(&self) -> Option<String> {
        let interval = self.mapping.interval.as_ref()?;
        let begin = match &interval.begin {
            BoundTemplate::Infinite => "(-inf".to_owned(),
            BoundTemplate::At(instant, side) => {
                format!("{}{{{}}}", if *side == Side::Before { '[' } else { '(' }, self.names[instant])
            }
        };
        let end = match &interval.end {
            BoundTemplate::Infinite => "inf)".to_owned(),
            BoundTemplate::At(instant, side) => {
                format!("{{{}}}{}", self.names[instant], if *side == Side::After { ']' } else { ')' })
            }
        };
        Some(format!("{begin}, {end}"))
    }
}

impl Mapping {
    /// The columns that the target uses, as often as it does.
    pub(crate) fn target_columns(&self) -> impl Iterator<Item = &Column> {
        let terms = self
            .quads
            .iter()
            .flat_map(|quad| [&quad.subject, &quad.predicate, &quad.object].into_iter().chain(&quad.graph));
        let segments =
            terms.flat_map(|term| if let TermTemplate::Segments(_, segments) = term { &segments[..] } else { &[] });
        segments.filter_map(|segment| if let Segment::Column(column) = segment { Some(column) } else { None })
    }
}

/// The prefix with the longest namespace that leaves a local name which passes the test, and that name.
fn shortened<'a>(iri: &'a str, prefixes: &'a Prefixes, is_local: impl Fn(&str) -> bool) -> Option<(&'a str, &'a str)> {
    let names = prefixes
        .iter()
        .filter_map(|(prefix, namespace)| Some((prefix.as_str(), iri.strip_prefix(namespace.as_str())?)));
    names.filter(|(_, local)| is_local(local)).min_by_key(|(prefix, local)| (local.len(), prefix.len()))
}
