//! A first project for some tables: its mapping, ontology, rules and query.

use std::collections::HashSet;

use indexmap::IndexMap;
use itertools::Itertools;
use ontide_core::schema::ForeignKey;

use super::names::{self, capitalised, is_identifier, referent, thing, unused, words};
use super::readings::Readings;
use super::relation::{Relation, entry, obda};

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

pub(super) struct Texts {
    pub mapping: String,
    pub ontology: String,
    pub rules: String,
    pub query: String,
    /// What became of each table.
    pub summary: Vec<String>,
}

pub(super) fn write(mut relations: Vec<Relation>, namespace: &str) -> Texts {
    for relation in relations.iter_mut().filter(|relation| relation.key.is_none()) {
        relation.key = guessed_key(relation).map(|column| vec![column]);
    }
    let mut writer = Writer { relations: &relations, ..Writer::default() };
    let readings = relations.iter().map(|relation| Readings::of(relation, &relations)).collect_vec();
    for (relation, readings) in relations.iter().zip(&readings) {
        let is_class = readings.is_none() && !is_link(relation, &relations);
        let class = is_class.then(|| writer.class(&thing(&relation.name)));
        writer.table_classes.push(class);
    }
    let mut summary = Vec::new();
    for (number, (relation, readings)) in relations.iter().zip(&readings).enumerate() {
        let outcome = match (readings, writer.table_classes[number].clone()) {
            (Some(readings), _) => writer.readings(relation, readings),
            (None, Some(class)) => writer.things(number, &class),
            (None, None) => writer.links(relation),
        };
        summary.push(format!("{}: {outcome}", relation.name));
    }
    let (rules, query) = writer.example();
    Texts {
        mapping: obda(&[("", namespace)], &writer.entries),
        ontology: writer.ontology(namespace),
        rules: format!("PREFIX : <{namespace}>\n\n{rules}"),
        query: format!("PREFIX : <{namespace}>\n{query}"),
        summary,
    }
}

/// A column that is named like the table's identifier, and is one in the data.
fn guessed_key(relation: &Relation) -> Option<usize> {
    relation.columns().into_iter().find(|&at| {
        let (name, own) = (&relation.table.columns[at].name, thing(&relation.name));
        words(name).last().is_some_and(|last| is_identifier(last))
            && [&own[..], &[]].contains(&&referent(name)[..])
            && relation.identifies(&[at])
    })
}

/// Whether the table only pairs the rows of two others.
fn is_link(relation: &Relation, relations: &[Relation]) -> bool {
    let keys = &relation.table.foreign_keys;
    let is_direct = |key| relation.reference(key, relations).is_some_and(|reference| reference.join.is_none());
    let is_parent =
        relations.iter().flat_map(|other| &other.table.foreign_keys).any(|key| key.parent == relation.table.source);
    keys.len() == 2
        && !is_parent
        && keys.iter().all(is_direct)
        && keys.iter().flat_map(|key| &key.columns).copied().sorted().eq(relation.columns())
}

#[derive(Clone, PartialEq)]
enum Range {
    Class(String),
    Datatype(String),
    /// Values of this datatype that change over time.
    Readings(String),
}

#[derive(Default)]
struct Writer<'a> {
    relations: &'a [Relation<'a>],
    /// Readings and links have none.
    table_classes: Vec<Option<String>>,
    classes: Vec<String>,
    /// Each with the classes that have it.
    properties: IndexMap<String, (Range, Vec<String>)>,
    entries: Vec<String>,
    ids: HashSet<String>,
    /// The property of the first numeric readings, and a typical value.
    measure: Option<(String, f64)>,
}

impl Writer<'_> {
    fn class(&mut self, words: &[String]) -> String {
        let mut taken = self.classes.iter().map(|class| class.to_lowercase()).collect();
        let class = unused(&names::class(words), &mut taken);
        self.classes.push(class.clone());
        class
    }

    /// Tables share a property where its name and range agree.
    fn property(&mut self, own: &[String], range: Range, class: &str) -> String {
        let (short, long) = (names::property(own), names::property(&[&words(class), own].concat()));
        let mut candidates = [short, long.clone()].into_iter().chain((2..).map(|number| format!("{long}{number}")));
        let fits = |name: &String| {
            let is_same = |(other, classes): &(Range, Vec<String>)| {
                *other == range && !classes.iter().contains(&class.to_owned())
            };
            self.properties.get(name).is_none_or(is_same) && !self.classes.contains(name)
        };
        let name = candidates.find(fits).unwrap_or_default();
        self.properties.entry(name.clone()).or_insert((range, Vec::new())).1.push(class.to_owned());
        name
    }

    fn add(&mut self, comment: &str, id: &str, subject: &str, pairs: &[String], interval: Option<&str>, source: &str) {
        let comment: String = comment.lines().map(|line| format!("; {line}\n")).collect();
        let id = unused(id, &mut self.ids);
        self.entries.push(comment + &entry(&id, subject, pairs, interval, source));
    }

    /// The term of a table's row that these columns identify.
    fn row(&self, number: usize, values: &[String]) -> String {
        let term = individual(self.table_classes[number].as_deref().unwrap_or_default(), values);
        if self.relations[number].key.is_some() { term } else { format!("_{}", term.replace('/', "-")) }
    }

    /// The predicate and object of a foreign key, and their own source if they need one.
    fn link(&mut self, relation: &Relation, key: &ForeignKey, class: &str) -> Option<(String, Option<String>)> {
        let reference = relation.reference(key, self.relations)?;
        let parent = self.table_classes[reference.parent].clone()?;
        let own = if let [only] = key.columns[..] { referent(&relation.table.columns[only].name) } else { Vec::new() };
        let name = if own.concat().chars().count() < 2 { words(&parent) } else { own };
        let property = self.property(&name, Range::Class(parent), class);
        Some((format!(":{property} {}", self.row(reference.parent, &reference.values)), reference.join))
    }

    /// The class, and a property for each of these columns. Gives those that need a join apart.
    fn describe(
        &mut self,
        relation: &Relation,
        columns: &[usize],
        class: &str,
    ) -> (Vec<String>, Vec<(String, String)>) {
        let (mut links, mut joins, mut linked) = (Vec::new(), Vec::new(), Vec::new());
        for key in relation.table.foreign_keys.iter().filter(|key| key.columns.iter().all(|at| columns.contains(at))) {
            let is_whole = columns.len() == relation.aliases.len();
            if !is_whole && relation.reference(key, self.relations).is_some_and(|it| it.join.is_some()) {
                continue;
            }
            match self.link(relation, key, class) {
                Some((pair, Some(join))) => joins.push((pair, join)),
                Some((pair, None)) => links.push(pair),
                None => continue,
            }
            linked.extend(key.columns.iter().copied());
        }
        let mut pairs = vec![format!("a :{class}")];
        for &at in columns.iter().filter(|at| !linked.contains(at)) {
            let property =
                self.property(&words(&relation.table.columns[at].name), Range::Datatype(datatype(relation, at)), class);
            pairs.push(format!(":{property} {{{}}}", relation.aliases[at]));
        }
        pairs.extend(links);
        (pairs, joins)
    }

    fn things(&mut self, number: usize, class: &str) -> String {
        let relations = self.relations;
        let relation = &relations[number];
        let subject = self.row(number, &relation.identifiers());
        let (pairs, joins) = self.describe(relation, &relation.columns(), class);
        let comment = match &relation.key {
            None => {
                "This table has no key, so its rows are numbered. If some columns identify a row, use them instead."
            }
            Some(key) if !relation.table.keys.contains(key) => {
                "This table has no key. The column in the IRI looks like one."
            }
            Some(_) => "",
        };
        self.add(comment, &relation.name, &subject, &pairs, None, &relation.source());
        for (pair, join) in joins {
            self.add("", &format!("{}-link", relation.name), &subject, &[pair], None, &join);
        }
        format!("the class :{class}")
    }

    fn links(&mut self, relation: &Relation) -> String {
        let keys = relation.table.foreign_keys.iter().sorted_by_key(|key| key.columns[0]).collect_vec();
        let Some(from) = relation.reference(keys[0], self.relations) else { return String::new() };
        let class = self.table_classes[from.parent].clone().unwrap_or_default();
        let Some((pair, _)) = self.link(relation, keys[1], &class) else { return String::new() };
        let (subject, source) =
            (self.row(from.parent, &from.values), relation.select("SELECT", &relation.columns(), None));
        self.add("", &relation.name, &subject, std::slice::from_ref(&pair), None, &source);
        format!("the property {}", pair.split(' ').next().unwrap_or_default())
    }

    /// The table whose rows the series are, by a foreign key or else by name, and the columns that identify one.
    fn owner(&self, relation: &Relation, series: &[usize]) -> Option<(usize, Vec<String>)> {
        let keys =
            relation.table.foreign_keys.iter().filter(|key| key.columns.iter().sorted().eq(series.iter().sorted()));
        if let Some(reference) =
            keys.filter_map(|key| relation.reference(key, self.relations)).find(|it| it.join.is_none())
        {
            return Some((reference.parent, reference.values));
        }
        let [only] = *series else { return None };
        let column = &relation.table.columns[only];
        let number =
            self.table_classes.iter().position(|class| *class == Some(names::class(&referent(&column.name))))?;
        let parent = &self.relations[number];
        let fits = matches!(parent.key.as_deref(), Some(&[key]) if parent.table.columns[key].ty == column.ty);
        fits.then(|| (number, relation.aliases_of(series)))
    }

    /// The class of the series, and the term of a row's.
    fn series(&mut self, relation: &Relation, series: &[usize]) -> (String, String) {
        if let Some((number, values)) = self.owner(relation, series) {
            return (self.table_classes[number].clone().unwrap_or_default(), self.row(number, &values));
        }
        let own = if let [only] = *series { referent(&relation.table.columns[only].name) } else { Vec::new() };
        let class = self.class(&if own.is_empty() { [thing(&relation.name), words("series")].concat() } else { own });
        let subject = individual(&class, &relation.aliases_of(series));
        let (pairs, _) = self.describe(relation, series, &class);
        let source = relation.select("SELECT DISTINCT", series, series.is_empty().then(|| "1 AS one".to_owned()));
        self.add("", &format!("{}-series", relation.name), &subject, &pairs, None, &source);
        (class, subject)
    }

    fn readings(&mut self, relation: &Relation, readings: &Readings) -> String {
        let Readings { time, series, values, measure } = readings;
        let (class, subject) = self.series(relation, series);
        let mut pairs = Vec::new();
        for &at in values {
            let range = Range::Readings(datatype(relation, at));
            let property = self.property(&words(&relation.table.columns[at].name), range, &class);
            pairs.push(format!(":{property} {{{}}}", relation.aliases[at]));
            if at == measure.0 {
                self.measure.get_or_insert((property, measure.1));
            }
        }
        let partition = series.iter().map(|&at| relation.spelled(at)).join(", ");
        let partition = if series.is_empty() { partition } else { format!("PARTITION BY {partition} ") };
        let time = relation.spelled(*time);
        let bounds =
            [format!("{time} AS begin_at"), format!("LEAD({time}) OVER ({partition}ORDER BY {time}) AS end_at")];
        let source = relation.select("SELECT", &[&series[..], values].concat(), bounds);
        let comment = "A reading holds until the next one of its series, so the latest one does not count yet.";
        self.add(comment, &relation.name, &subject, &pairs, Some("[{begin_at}, {end_at})"), &source);
        format!("readings over time, of each :{class}")
    }

    fn ontology(&self, namespace: &str) -> String {
        let prefixes = [
            ("", namespace),
            ("owl", crate::owl::OWL),
            ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
            ("xsd", XSD),
        ];
        let mut text = prefixes.map(|(prefix, namespace)| format!("@prefix {prefix}: <{namespace}> .\n")).concat();
        text += "\n# Add what the tables do not say, such as `:Pump rdfs:subClassOf :Machine .`\n\n";
        text.extend(self.classes.iter().map(|class| format!(":{class} a owl:Class .\n")));
        text += "\n";
        for (name, (range, classes)) in &self.properties {
            // A domain would make its class hold only while there are readings.
            let domain = match (range, &classes[..]) {
                (Range::Class(_) | Range::Datatype(_), [only]) => format!(" ; rdfs:domain :{only}"),
                _ => String::new(),
            };
            text += &match range {
                Range::Class(class) => format!(":{name} a owl:ObjectProperty{domain} ; rdfs:range :{class} .\n"),
                Range::Datatype(datatype) | Range::Readings(datatype) => {
                    format!(":{name} a owl:DatatypeProperty{domain} ; rdfs:range {datatype} .\n")
                }
            };
        }
        text
    }

    /// Rules, and a query that uses them.
    fn example(&self) -> (String, String) {
        let mut taken = self.classes.iter().map(|class| class.to_lowercase()).collect();
        if let Some((property, typical)) = &self.measure {
            let high = unused(&format!("High{}", capitalised(property)), &mut taken);
            let rules = format!(
                "# About half of the first readings reach this value. Put your own limit here.\n\
                 :{high}(?x) :- :{property}(?x, ?value), ?value >= {typical} .\n\n\
                 # The same, throughout the last ten minutes.\n\
                 :Lasting{high}(?x) :- Boxminus[0s,10m] :{high}(?x) .\n"
            );
            let query = format!(
                "PREFIX ot: <urn:ontide:>\n\n\
                 SELECT ?x ?begin ?end WHERE {{\n  GRAPH ?during {{ ?x a :{high} }}\n  ?during ot:begin ?begin ; ot:end ?end .\n}}\n\
                 ORDER BY ?begin ?x\nLIMIT 20\n"
            );
            return (rules, query);
        }
        let link = self.properties.iter().find(|(_, (range, _))| matches!(range, Range::Class(_)));
        let Some((property, (_, classes))) = link.or(self.properties.last()) else { return Default::default() };
        let class = &classes[0];
        let derived = unused(&format!("{class}With{}", capitalised(property)), &mut taken);
        let rules = format!(
            "# A class of your own. A rule can also compare values, and say `not`.\n\
             :{derived}(?x) :- :{class}(?x), :{property}(?x, ?value) .\n"
        );
        let query = format!(
            "\nSELECT ?x ?value WHERE {{\n  ?x a :{derived} ; :{property} ?value .\n}}\nORDER BY ?x ?value\nLIMIT 20\n"
        );
        (rules, query)
    }
}

fn individual(class: &str, values: &[String]) -> String {
    let path: String = values.iter().map(|value| format!("/{{{value}}}")).collect();
    format!(":{}{path}", words(class).join("-"))
}

fn datatype(relation: &Relation, column: usize) -> String {
    relation.table.columns[column].ty.datatype().as_str().replace(XSD, "xsd:")
}
