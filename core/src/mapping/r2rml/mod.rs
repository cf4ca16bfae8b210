//! [R2RML](https://www.w3.org/TR/r2rml/): triples maps, their logical tables, and the joins between them.

mod term_map;
#[cfg(feature = "ontop")]
pub(super) mod unbound;

use oxrdf::Term;
use oxrdf::vocab::rdf;
use rustc_hash::FxHashSet;

use super::interval::WrittenInterval;
use super::source::{Relation, Sources};
use super::template::{Binder, Position, Reference, Written, WrittenQuad, error};
use super::{Mapping, Prefixes, QuadTemplate, TermTemplate};
use crate::plan::Plan;
use crate::rdf::{DEFAULT_BASE, Graph, Statement, line_before, local};
use crate::schema::Name;
use crate::specification::OnFault;
use crate::{Document, Error, ErrorCode, Result, Span};

const RR: &str = "http://www.w3.org/ns/r2rml#";

const PROPERTIES: &str = "child class column constant datatype graph graphMap inverseExpression joinCondition language \
    logicalTable object objectMap parent parentTriplesMap predicate predicateMap predicateObjectMap sqlQuery sqlVersion \
    subject subjectMap tableName template termType";

pub(super) fn read(
    document: &Document,
    sources: &mut Sources,
    on_fault: OnFault<'_>,
) -> Result<(Vec<Mapping>, Prefixes)> {
    let ((maps, prefixes), mut mappings) = (parse(document)?, Vec::new());
    for (id, map) in maps {
        let mut own = Vec::new();
        match map.and_then(|map| map.bind(&id, sources, &mut own)) {
            Ok(()) => mappings.extend(own),
            Err(fault) => on_fault(fault)?,
        }
    }
    Ok((mappings, prefixes))
}

/// The name of a triples map, and the map or its fault.
type Named = (String, Result<TriplesMap>);

fn parse(document: &Document) -> Result<(Vec<Named>, Prefixes)> {
    let graph = Graph::read(document, ErrorCode::Mapping)?;
    let reader = Reader { document, graph: &graph };
    reader.check_vocabulary()?;
    let mut maps = Vec::new();
    for node in graph.subjects.keys().filter(|node| reader.is_triples_map(node)) {
        let name = local(node, DEFAULT_BASE).or(local(node, ""));
        maps.push((
            name.map_or_else(|| format!("triples map {}", maps.len() + 1), String::from),
            reader.triples_map(node),
        ));
    }
    if maps.is_empty() {
        let hint = "a mapping is R2RML with an `rr:logicalTable`, or `.obda` with a `[MappingDeclaration]`";
        return Err(error(&document.span(0..0), "this file has no mappings").with_hint(hint));
    }
    Ok((maps, graph.prefixes))
}

struct Reader<'a> {
    document: &'a Document,
    graph: &'a Graph,
}

struct TriplesMap {
    span: Span,
    table: LogicalTable,
    subject: Written,
    quads: Vec<WrittenQuad>,
    joins: Vec<Join>,
    interval: Option<WrittenInterval>,
}

struct LogicalTable {
    sql: String,
    span: Span,
    is_view: bool,
}

/// A referencing object map, and the quads that it gives.
struct Join {
    parent: LogicalTable,
    on: Vec<(Reference, Reference)>,
    quads: Vec<WrittenQuad>,
}

impl<'a> Reader<'a> {
    fn all(&self, node: &Term, property: &'a str) -> Vec<&'a Statement> {
        let mut seen = FxHashSet::default();
        self.graph.all(node, RR, property).filter(|statement| seen.insert(&statement.object)).collect()
    }

    /// At most one statement, of any of these properties.
    fn optional(&self, node: &Term, properties: &[&'a str]) -> Result<Option<&'a Statement>> {
        let found: Vec<_> = properties.iter().flat_map(|property| self.all(node, property)).collect();
        match found[..] {
            [_, extra, ..] => Err(error(&self.place(extra), format!("there may be only one {}", choices(properties)))),
            _ => Ok(found.first().copied()),
        }
    }

    fn one(&self, node: &Term, properties: &[&'a str], owner: &str, near: &Span) -> Result<&'a Statement> {
        self.optional(node, properties)?
            .ok_or_else(|| error(near, format!("this {owner} has no {}", choices(properties))))
    }

    /// The statement's string if it can be found, else its line.
    fn place(&self, statement: &Statement) -> Span {
        let line = || line_before(self.document, statement.end);
        let Term::Literal(literal) = &statement.object else { return line() };
        let value = literal.value();
        let window = self.document.span(statement.end.saturating_sub(2 * value.len() + 400)..statement.end);
        let escaped = || value.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
        let find = |text: &str| {
            let closed = |(at, _): &(usize, &str)| window.text()[at + text.len()..].starts_with(['"', '\'', '<']);
            let start = window.range().start + window.text().rmatch_indices(text).find(closed)?.0;
            Some(self.document.span(start..start + text.len()))
        };
        find(value).or_else(|| find(&escaped())).unwrap_or_else(line)
    }

    fn string(&self, statement: &'a Statement) -> Result<(&'a str, Span)> {
        match &statement.object {
            Term::Literal(literal) => Ok((literal.value(), self.place(statement))),
            _ => Err(error(&self.place(statement), format!("`rr:{}` takes a string", property(statement)))),
        }
    }

    fn column(&self, statement: &'a Statement) -> Result<Reference> {
        self.string(statement).map(|(name, span)| Reference::new(name, span))
    }

    /// A misspelled property would silently lose triples.
    fn check_vocabulary(&self) -> Result<()> {
        let known: FxHashSet<_> = PROPERTIES.split(' ').collect();
        for statement in self.graph.subjects.values().flatten() {
            let (iri, line) = (statement.predicate.as_str(), || line_before(self.document, statement.end));
            if iri.starts_with("http://semweb.mmlab.be/ns/rml#") || iri.starts_with("http://w3id.org/rml/") {
                return Err(Error::unsupported("RML").at(&line()).with_hint("use `rr:logicalTable` and `rr:column`"));
            } else if let Some(name) = iri.strip_prefix(RR).filter(|name| !known.contains(name)) {
                let error = error(&line(), format!("R2RML has no property `rr:{name}`"));
                return Err(error.with_nearest(name, PROPERTIES.split(' ')));
            }
        }
        Ok(())
    }

    fn is_triples_map(&self, node: &Term) -> bool {
        self.graph.about(node).iter().any(|statement| {
            matches!(property(statement), "logicalTable" | "subjectMap" | "subject" | "predicateObjectMap")
                || statement.predicate == rdf::TYPE && local(&statement.object, RR) == Some("TriplesMap")
        })
    }

    fn head(&self, node: &Term) -> Span {
        line_before(self.document, self.graph.about(node).first().map_or(0, |statement| statement.end))
    }

    fn logical_table(&self, map: &Term) -> Result<LogicalTable> {
        let table = self.one(map, &["logicalTable"], "triples map", &self.head(map))?;
        let statement = self.one(&table.object, &["tableName", "sqlQuery"], "logical table", &self.place(table))?;
        let (text, span) = self.string(statement)?;
        if property(statement) == "sqlQuery" {
            return Ok(LogicalTable { sql: text.to_owned(), span, is_view: true });
        }
        let mut path = Vec::new();
        for Name { text: name, quoted } in Name::parse_path(text) {
            if name.is_empty() || !quoted && !name.chars().all(|c| c.is_alphanumeric() || "_$".contains(c)) {
                let hint = "put double quotes around a name that needs them";
                return Err(error(&span, format!("`{text}` is not the name of a table")).with_hint(hint));
            }
            // In lower case and in quotes, a bare name means the same and cannot be a keyword.
            path.push(format!("\"{}\"", if quoted { name.replace('"', "\"\"") } else { name.to_ascii_lowercase() }));
        }
        Ok(LogicalTable { sql: format!("SELECT * FROM {}", path.join(".")), span, is_view: false })
    }

    fn subject(&self, map: &Term) -> Result<(&'a Statement, Written)> {
        let statement = self.one(map, &["subjectMap", "subject"], "triples map", &self.head(map))?;
        Ok((statement, self.term_map(statement, Position::Subject)?))
    }

    /// The term maps under a property and under its shortcut for constants.
    fn term_maps(&self, node: &Term, properties: [&'a str; 2], position: Position) -> Result<Vec<Written>> {
        properties.iter().flat_map(|name| self.all(node, name)).map(|map| self.term_map(map, position)).collect()
    }

    fn triples_map(&self, map: &Term) -> Result<TriplesMap> {
        let table = self.logical_table(map)?;
        let (subject_map, subject) = self.subject(map)?;
        let own_graphs = self.term_maps(&subject_map.object, ["graphMap", "graph"], Position::Graph)?;
        let (mut quads, mut joins) = (Vec::new(), Vec::new());
        for class in self.all(&subject_map.object, "class") {
            let Term::NamedNode(iri) = &class.object else {
                return Err(error(&self.place(class), "`rr:class` takes an IRI"));
            };
            quads.extend(product(
                &subject,
                &[Written::constant(rdf::TYPE)],
                &Written::constant(iri.clone()),
                &own_graphs,
            ));
        }
        for pair in self.all(map, "predicateObjectMap") {
            let predicates = self.term_maps(&pair.object, ["predicateMap", "predicate"], Position::Predicate)?;
            let objects = [self.all(&pair.object, "objectMap"), self.all(&pair.object, "object")].concat();
            if predicates.is_empty() || objects.is_empty() {
                return Err(error(&self.place(pair), "a predicate-object map needs a predicate and an object"));
            }
            let mut graphs = self.term_maps(&pair.object, ["graphMap", "graph"], Position::Graph)?;
            graphs.splice(..0, own_graphs.iter().cloned());
            for object in objects {
                let Some(parent) = self.optional(&object.object, &["parentTriplesMap"])? else {
                    quads.extend(product(&subject, &predicates, &self.term_map(object, Position::Object)?, &graphs));
                    continue;
                };
                let join = self.join(object, parent, &table)?;
                let joined = product(&subject, &predicates, &self.subject(&parent.object)?.1, &graphs);
                if join.on.is_empty() { quads.extend(joined) } else { joins.push(Join { quads: joined, ..join }) }
            }
        }
        let mut intervals = self.graph.all(map, "urn:ontide:", "interval");
        let interval = intervals.next().map(|statement| match &statement.object {
            Term::Literal(text) if intervals.next().is_none() => {
                WrittenInterval::parse(text.value(), &self.place(statement))
            }
            _ => Err(error(&self.place(statement), "a triples map takes one `ot:interval`, which is a string")),
        });
        Ok(TriplesMap { span: self.head(map), table, subject, quads, joins, interval: interval.transpose()? })
    }

    fn join(&self, object: &'a Statement, parent: &'a Statement, child: &LogicalTable) -> Result<Join> {
        if !self.is_triples_map(&parent.object) {
            let short = |node: &'a Term| local(node, "").and_then(|iri| iri.rsplit(['/', '#']).next());
            let maps = self.graph.subjects.keys().filter(|node| self.is_triples_map(node)).filter_map(short);
            let name = short(&parent.object).unwrap_or("");
            return Err(
                error(&self.place(parent), format!("there is no triples map `{name}`")).with_nearest(name, maps)
            );
        }
        let mut on = Vec::new();
        for condition in self.all(&object.object, "joinCondition") {
            let side =
                |name| self.column(self.one(&condition.object, &[name], "join condition", &self.place(condition))?);
            on.push((side("child")?, side("parent")?));
        }
        let table = self.logical_table(&parent.object)?;
        if on.is_empty() && !table.sql.split_whitespace().eq(child.sql.split_whitespace()) {
            return Err(error(&self.place(parent), "a parent with another logical table needs an `rr:joinCondition`"));
        }
        Ok(Join { parent: table, on, quads: Vec::new() })
    }
}

impl TriplesMap {
    /// One mapping for the map's own rows, and one for each join.
    fn bind(&self, id: &str, sources: &mut Sources, mappings: &mut Vec<Mapping>) -> Result<()> {
        let mut wanted = self.subject.references();
        wanted.extend(self.quads.iter().flat_map(WrittenQuad::references));
        wanted.extend(self.interval.iter().flat_map(WrittenInterval::references));
        wanted.extend(self.joins.iter().flat_map(|join| join.on.iter().map(|(child, _)| child)));
        let joins = [None].into_iter().chain(self.joins.iter().map(Some));
        for (join, closed) in itertools::iproduct!(joins, WrittenInterval::closures(self.interval.as_ref())) {
            let relation = self.table.relation(sources, &wanted)?;
            let child = Binder { relation: &relation, dialect: sources.dialect(), lenient: self.table.is_view };
            child.term(&self.subject)?;
            let (interval, condition) = WrittenInterval::bind(self.interval.as_ref(), closed, &child)?;
            let (source, quads) = match join {
                Some(join) => join.bind(&self.table, &child, sources)?,
                None if self.quads.is_empty() => continue,
                None => {
                    let quads = self.quads.iter().map(|quad| child.quad(quad, &child)).collect::<Result<_>>()?;
                    (relation.plan, quads)
                }
            };
            let source = source.filter(condition);
            mappings.push(Mapping { id: id.to_owned(), span: self.span.clone(), source, quads, interval });
        }
        Ok(())
    }
}

impl LogicalTable {
    fn relation(&self, sources: &mut Sources, wanted: &[&Reference]) -> Result<Relation> {
        let wanted: Vec<_> = wanted.iter().map(|reference| &reference.name).collect();
        let relation = sources.query(&self.sql, &self.span, &wanted)?;
        let mut names = FxHashSet::default();
        if let Some(repeated) = relation.fields.iter().find(|field| !names.insert(&field.name)) {
            let message = format!("this query has more than one column called `{}`", repeated.name);
            return Err(error(&self.span, message).with_hint("give each its own name with `AS`"));
        }
        Ok(relation)
    }
}

impl Join {
    fn bind(&self, table: &LogicalTable, child: &Binder, sources: &mut Sources) -> Result<(Plan, Vec<QuadTemplate>)> {
        let objects = self.quads.iter().flat_map(|quad| quad.object.references());
        let wanted: Vec<_> = objects.chain(self.on.iter().map(|(_, parent)| parent)).collect();
        let relation = self.parent.relation(sources, &wanted)?;
        let parent = Binder { relation: &relation, dialect: sources.dialect(), lenient: self.parent.is_view };
        let on = self.on.iter().map(|(left, right)| Ok((child.field(left)?, parent.field(right)?)));
        let on = on.collect::<Result<Vec<_>>>()?;
        let sides = [(table.sql.as_str(), child.relation), (self.parent.sql.as_str(), &relation)];
        let plan = sources.join(sides, &on, &table.span)?;
        Ok((plan, self.quads.iter().map(|quad| child.quad(quad, &parent)).collect::<Result<_>>()?))
    }
}

/// A quad for each predicate in each graph.
fn product(subject: &Written, predicates: &[Written], object: &Written, graphs: &[Written]) -> Vec<WrittenQuad> {
    let is_default = |graph: &Written| matches!(graph, Written::Bound(TermTemplate::Constant(iri)) if local(iri, RR) == Some("defaultGraph"));
    let mut named: Vec<_> = graphs.iter().filter(|graph| !is_default(graph)).map(Some).collect();
    if named.len() < graphs.len() || graphs.is_empty() {
        named.insert(0, None);
    }
    let quad = |(predicate, graph): (&Written, Option<&Written>)| WrittenQuad {
        subject: subject.clone(),
        predicate: predicate.clone(),
        object: object.clone(),
        graph: graph.cloned(),
    };
    itertools::iproduct!(predicates, named).map(quad).collect()
}

/// The name of a statement's predicate in R2RML's namespace, or empty.
fn property(statement: &Statement) -> &str {
    statement.predicate.as_str().strip_prefix(RR).unwrap_or("")
}

fn choices(properties: &[&str]) -> String {
    properties.iter().map(|name| format!("`rr:{name}`")).collect::<Vec<_>>().join(" or ")
}
