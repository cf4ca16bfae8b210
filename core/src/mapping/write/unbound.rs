//! Writing mappings that are not bound to a schema.

use indexmap::IndexMap;
use itertools::Itertools;
use oxrdf::vocab::rdfs;

use super::{Entry, MappingFormat, entries};
use crate::Result;
use crate::expr::Column;
use crate::mapping::template::{Part, Reference, Written, WrittenMapping};
use crate::mapping::{Mapping, Prefixes, QuadTemplate, Segment, TermKind, TermTemplate};
use crate::plan::Plan;
use crate::value::SqlType;

pub(in crate::mapping) fn as_written(
    written: &[WrittenMapping],
    format: MappingFormat,
    prefixes: &Prefixes,
) -> Result<String> {
    let mappings = written.iter().map(stand_in).collect_vec();
    let all = mappings.iter().zip(written).map(|(mapping, written)| Entry {
        mapping,
        sql: unindented(&written.sql),
        names: mapping.target_columns().map(|column| (column.expr(), column.name().to_owned())).collect(),
        interval: written.interval.as_ref().map(|interval| interval.text.split_whitespace().join(" ")),
    });
    entries(&all.collect_vec(), format, prefixes)
}

/// A mapping whose columns are called as the placeholders are spelled.
fn stand_in(written: &WrittenMapping) -> Mapping {
    let mut columns = IndexMap::new();
    let mut column = |Reference { qualifier, name, .. }: &Reference| {
        let spelling = qualifier.iter().chain([name]).join(".");
        Segment::Column(columns.entry(spelling.clone()).or_insert_with(|| Column::new(spelling, SqlType::Text)).clone())
    };
    let mut term = |term: &Written| match term {
        Written::Bound(template) => template.clone(),
        Written::Natural(reference) => {
            TermTemplate::Segments(TermKind::Typed(rdfs::LITERAL.into()), vec![column(reference)])
        }
        Written::Parts(kind, parts) => {
            let segment = |part: &Part| match part {
                Part::Text(text) => Segment::Text(text.clone()),
                Part::Column(reference) => column(reference),
            };
            TermTemplate::Segments(kind.clone(), parts.iter().map(segment).collect())
        }
    };
    let quads = written.quads.iter().map(|quad| QuadTemplate {
        subject: term(&quad.subject),
        predicate: term(&quad.predicate),
        object: term(&quad.object),
        graph: quad.graph.as_ref().map(&mut term),
    });
    Mapping {
        id: written.id.clone(),
        span: written.span.clone(),
        source: Plan::unit(),
        quads: quads.collect(),
        interval: None,
    }
}

/// Without the indentation that all lines after the first share, unless a string may run over several.
fn unindented(sql: &str) -> String {
    if sql.lines().any(|line| line.matches('\'').count() % 2 == 1) {
        return sql.to_owned();
    }
    let indent = |line: &str| line.len() - line.trim_start_matches([' ', '\t']).len();
    let lines = || sql.lines().filter(|line| !line.trim().is_empty());
    let shared = lines().skip(1).map(indent).min().unwrap_or(0);
    lines().map(|line| &line[shared.min(indent(line))..]).join("\n")
}
