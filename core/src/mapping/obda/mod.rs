//! Ontop's `.obda` files: their sections and entries.

mod target;

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::interval::WrittenInterval;
use super::source::Sources;
use super::template::{Binder, WrittenMapping, WrittenQuad, error};
use super::{Mapping, Prefixes};
use crate::specification::OnFault;
use crate::{Document, Error, Result, Span};

const PREDECLARED: [(&str, &str); 5] = [
    ("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    ("owl", "http://www.w3.org/2002/07/owl#"),
    ("xsd", "http://www.w3.org/2001/XMLSchema#"),
    ("obda", "https://w3id.org/obda/vocabulary#"),
];

const SECTIONS: [&str; 3] = ["[PrefixDeclaration]", "[MappingDeclaration]", "[SourceDeclaration]"];
const KEYS: [&str; 4] = ["mappingId", "target", "source", "interval"];
const ID: usize = 0;
const SOURCE: usize = 2;

pub(super) fn recognises(document: &Document) -> bool {
    let begins_section = |line: &str| SECTIONS.iter().any(|section| line.starts_with(section));
    let mut lines = document.text().lines().map(str::trim_start);
    lines.any(|line| begins_section(line) || line.starts_with("mappingId") && document.name().ends_with("obda"))
}

pub(super) fn read(
    document: &Document,
    sources: &mut Sources,
    on_fault: OnFault<'_>,
) -> Result<(Vec<Mapping>, Prefixes)> {
    let (entries, prefixes) = parse(document)?;
    let (mut mappings, mut ids) = (Vec::new(), FxHashSet::default());
    for entry in entries {
        if let Some(WrittenMapping { id, span, .. }) = entry.as_ref().ok().filter(|entry| !ids.insert(entry.id.clone()))
        {
            sources.warn(error(span, format!("more than one mapping is called `{id}`")));
        }
        match entry.and_then(|entry| bind(&entry, sources)) {
            Ok(bound) => mappings.extend(bound),
            Err(fault) => on_fault(fault)?,
        }
    }
    Ok((mappings, prefixes))
}

/// Each entry or its fault, and the prefixes that the file declares.
pub(super) fn parse(document: &Document) -> Result<(Vec<Result<WrittenMapping>>, Prefixes)> {
    let text = without_comments(document.text());
    let (declared, entries) = split(document, &text)?;
    let mut prefixes: Prefixes = PREDECLARED.iter().map(|&(prefix, iri)| (prefix.to_owned(), iri.to_owned())).collect();
    prefixes.extend(declared.clone());
    let written = |entry: Entry| {
        entry.fault.map_or(Ok(()), Err)?;
        let values = entry.values.map(|range| range.map(|range| (&text[range.clone()], document.span(range))));
        let Some((_, span)) = values.iter().flatten().next().cloned() else { return Ok(None) };
        let missing = |key: &str| {
            let hint = "a mapping is a `mappingId`, a `target` and a `source`, with no empty line among them";
            error(&span, format!("this mapping has no `{key}`")).with_hint(hint)
        };
        let [id, target, source, interval] = values;
        let (target, target_span) = target.ok_or_else(|| missing("target"))?;
        let (sql, sql_span) = source.ok_or_else(|| missing("source"))?;
        let (id, _) = id.ok_or_else(|| missing("mappingId"))?;
        let quads = target::parse(target, &target_span, &prefixes)?;
        let interval = interval.map(|(text, span)| WrittenInterval::parse(text, &span)).transpose()?;
        Ok(Some(WrittenMapping { id: id.to_owned(), span, quads, interval, sql: sql.to_owned(), sql_span }))
    };
    Ok((entries.into_iter().map(written).filter_map(Result::transpose).collect(), declared))
}

fn bind(entry: &WrittenMapping, sources: &mut Sources) -> Result<Vec<Mapping>> {
    let WrittenMapping { id, span, quads, interval, sql, sql_span } = entry;
    let bounds = interval.iter().flat_map(WrittenInterval::references);
    let references = quads.iter().flat_map(WrittenQuad::references).chain(bounds);
    let wanted: Vec<_> = references.map(|reference| &reference.name).collect();
    let mut mappings = Vec::new();
    for closed in WrittenInterval::closures(interval.as_ref()) {
        let relation = sources.query(sql, sql_span, &wanted)?;
        let binder = Binder { relation: &relation, dialect: sources.dialect(), lenient: true };
        let quads = quads.iter().map(|quad| binder.quad(quad, &binder)).collect::<Result<_>>()?;
        let (interval, condition) = WrittenInterval::bind(interval.as_ref(), closed, &binder)?;
        let source = relation.plan.filter(condition);
        mappings.push(Mapping { id: id.clone(), span: span.clone(), source, quads, interval });
    }
    Ok(mappings)
}

/// Blanks the comment lines, so that every offset stays as it is.
fn without_comments(text: &str) -> String {
    let mut blanked = String::with_capacity(text.len());
    for line in text.split_inclusive('\n') {
        if line.trim_start().starts_with(';') {
            let content = line.trim_end_matches('\n');
            blanked.extend(std::iter::repeat_n(' ', content.len()));
            blanked.push_str(&line[content.len()..]);
        } else {
            blanked.push_str(line);
        }
    }
    blanked
}

#[derive(Default)]
struct Entry {
    /// The value of each of [`KEYS`].
    values: [Option<Range<usize>>; 4],
    /// The key that the next line may continue, and its indentation.
    open: Option<(usize, usize)>,
    fault: Option<Error>,
}

impl Entry {
    fn is_complete(&self) -> bool {
        self.values[..=SOURCE].iter().all(Option::is_some)
    }

    fn add(&mut self, line: &Span, indent: usize) -> Result<()> {
        let Range { start, end } = line.range();
        let word = line.text().split_whitespace().next().unwrap_or("");
        let is_indented = self.open.is_some_and(|(_, own)| indent > own);
        let in_source = self.open.is_some_and(|(open, _)| open == SOURCE);
        // Keys may be indented unevenly, but a line of SQL may also begin with `target` or `interval`.
        let key = KEYS.iter().position(|key| *key == word).filter(|_| !(in_source && is_indented));
        if let Some(key) = key.filter(|&key| self.values[key].is_none()) {
            self.values[key] = Some(end - line.text()[word.len()..].trim_start().len()..end);
            self.open = Some((key, indent));
            return Ok(());
        }
        let continued = self.open.filter(|_| is_indented || in_source && self.is_complete());
        match continued.and_then(|(open, _)| self.values[open].as_mut()) {
            Some(value) => *value = if value.start == value.end { start } else { value.start }..end,
            None if key.is_some() => {
                let error = error(line, format!("this mapping already has `{word}`"));
                return Err(error.with_hint("an empty line separates mappings"));
            }
            None => {
                let span = line.document().span(start..start + word.len());
                let error = error(&span, "expected `mappingId`, `target`, `source` or `interval`");
                return Err(error.with_hint("indent a line that continues the one above").with_nearest(word, KEYS));
            }
        }
        Ok(())
    }
}

#[derive(PartialEq)]
enum Section {
    None,
    Prefixes,
    Mappings,
    /// Version 1's connection, which may hold a password. No message shows it.
    Connection,
}

fn split(document: &Document, text: &str) -> Result<(Prefixes, Vec<Entry>)> {
    let (mut prefixes, mut entries, mut entry) = (Prefixes::new(), Vec::new(), Entry::default());
    let (mut section, mut next, mut header) = (Section::None, 0, None);
    for (whole, original) in text.split_inclusive('\n').zip(document.text().split_inclusive('\n')) {
        let (line, indent) = (whole.trim(), whole.len() - whole.trim_start().len());
        let span = document.span(next + indent..next + indent + line.len());
        next += whole.len();
        match section {
            _ if whole != original => {}
            Section::Mappings if line.is_empty() || line == "]]" => {
                entries.push(std::mem::take(&mut entry));
                if !line.is_empty() {
                    section = Section::None;
                }
            }
            Section::Mappings if SECTIONS.iter().any(|section| line.starts_with(section)) => break,
            Section::Mappings => {
                if entry.is_complete() && line.split_whitespace().next() == Some(KEYS[ID]) && indent == 0 {
                    entries.push(std::mem::take(&mut entry));
                }
                if entry.fault.is_none() {
                    entry.fault = entry.add(&span, indent).err();
                }
            }
            _ if line.starts_with(SECTIONS[0]) => section = Section::Prefixes,
            _ if line.starts_with(SECTIONS[1]) => {
                section = if line.ends_with("]]") { Section::None } else { Section::Mappings };
                header = Some(span);
            }
            _ if line.starts_with(SECTIONS[2]) => section = Section::Connection,
            _ if line.is_empty()
                || section == Section::Connection && !line.starts_with(['[', ']']) && !line.starts_with(KEYS[ID]) => {}
            Section::Prefixes if !line.starts_with('[') && !line.starts_with(KEYS[ID]) => {
                let (prefix, namespace) = prefix(line, &span)?;
                prefixes.insert(prefix.to_owned(), namespace.to_owned());
            }
            _ => {
                let hint = "prefixes follow `[PrefixDeclaration]`, and mappings `[MappingDeclaration] @collection [[`";
                let word = line.split_whitespace().next().unwrap_or("");
                return Err(error(&span, "expected a section").with_hint(hint).with_nearest(word, SECTIONS));
            }
        }
    }
    match header {
        Some(header) if section == Section::Mappings => {
            Err(error(&header, "these mappings are never closed")
                .with_hint("end them with a line that holds only `]]`"))
        }
        _ => Ok((prefixes, entries)),
    }
}

fn prefix<'l>(line: &'l str, span: &Span) -> Result<(&'l str, &'l str)> {
    match line.split_once(':').map(|(prefix, iri)| (prefix, iri.trim().trim_matches(['<', '>']))) {
        Some((prefix, iri)) if !prefix.contains(char::is_whitespace) && oxiri::Iri::parse(iri).is_ok() => {
            Ok((prefix, iri))
        }
        _ => Err(error(span, "expected a prefix and an absolute IRI").with_hint("write `ex: http://example.org/`")),
    }
}
