//! Triples maps as entries of `.obda`, in which a referencing object map is a join in SQL.

use itertools::Itertools;

use super::{Join, LogicalTable, TriplesMap, parse};
use crate::mapping::Prefixes;
use crate::mapping::template::{Reference, WrittenMapping};
use crate::schema::Name;
use crate::{Document, Result};

pub(in crate::mapping) fn read(document: &Document) -> Result<(Vec<WrittenMapping>, Prefixes)> {
    let ((maps, prefixes), mut mappings) = (parse(document)?, Vec::new());
    for (id, map) in maps {
        let (id, map) = (id.rsplit(['#', '/']).find(|part| !part.is_empty()).unwrap_or(&id), map?);
        let own = (!map.quads.is_empty()).then(|| map.entry(id));
        mappings.extend(own.into_iter().chain(map.joins.iter().map(|join| map.joined(id, join))));
    }
    Ok((mappings, prefixes))
}

impl TriplesMap {
    fn entry(&self, id: &str) -> WrittenMapping {
        WrittenMapping {
            id: id.to_owned(),
            span: self.span.clone(),
            quads: self.quads.clone(),
            interval: self.interval.clone(),
            sql: self.table.sql.trim().to_owned(),
            sql_span: self.table.span.clone(),
        }
    }

    fn joined(&self, id: &str, join: &Join) -> WrittenMapping {
        let mut quads = join.quads.clone();
        let terms = join.quads.iter().flat_map(|quad| [&quad.subject, &quad.predicate].into_iter().chain(&quad.graph));
        let own = terms.flat_map(|term| term.references()).chain(self.interval.iter().flat_map(|it| it.references()));
        let folded = |name: &Name| if name.quoted { name.text.clone() } else { name.text.to_ascii_lowercase() };
        let own = own.map(|reference| self.table.spelled(reference)).unique_by(folded).collect_vec();
        let mut items = own.iter().map(|name| format!("child.{name}")).collect_vec();
        let mut aliases: Vec<(Name, String)> = Vec::new();
        for reference in quads.iter_mut().flat_map(|quad| quad.object.references_mut()) {
            let name = join.parent.spelled(reference);
            let known = aliases.iter().position(|(other, _)| *other == name).unwrap_or_else(|| {
                let mut alias =
                    format!("parent_{}", name.text.to_ascii_lowercase().replace(|c: char| !c.is_alphanumeric(), "_"));
                while own
                    .iter()
                    .map(|name| &name.text)
                    .chain(aliases.iter().map(|(_, it)| it))
                    .any(|it| it.eq_ignore_ascii_case(&alias))
                {
                    alias.push('_');
                }
                items.push(format!("parent.{name} AS {alias}"));
                aliases.push((name, alias));
                aliases.len() - 1
            });
            (reference.qualifier, reference.name) = (None, Name::parse(&aliases[known].1));
        }
        let items = if items.is_empty() { "1 AS one".to_owned() } else { items.join(", ") };
        let equal = |(child, parent): &(Reference, Reference)| {
            format!("child.{} = parent.{}", self.table.spelled(child), join.parent.spelled(parent))
        };
        let (child, parent, on) =
            (self.table.operand(), join.parent.operand(), join.on.iter().map(equal).join(" AND "));
        WrittenMapping {
            quads,
            sql: format!("SELECT {items}\nFROM {child} AS child\nJOIN {parent} AS parent ON {on}"),
            ..self.entry(id)
        }
    }
}

impl LogicalTable {
    /// The column of a query may be named by its exact spelling without quotes, but not in SQL.
    fn spelled(&self, reference: &Reference) -> Name {
        let exact = Name { text: reference.name.text.clone(), quoted: true };
        if self.is_view && self.sql.contains(&exact.to_string()) { exact } else { reference.name.clone() }
    }

    /// As it stands in `FROM`.
    fn operand(&self) -> String {
        let sql = self.sql.trim().trim_end_matches(';');
        match sql.strip_prefix("SELECT * FROM ").filter(|_| !self.is_view) {
            Some(table) => table.to_owned(),
            None => format!("({sql}{})", if sql.contains("--") { "\n" } else { "" }),
        }
    }
}
