//! Ontide's answers, in the form in which the naive ones come.

use ontide::{Engine, Project};
use ontide_core::sql::Dialect;
use ontide_core::{Document, Form, Inputs, Query, Result};
use ontide_tests::{TestDatabase, portable};
use oxrdf::{GraphName, Term};

use super::generate::PREFIXES;
use super::naive::sparql::row;

/// One database that takes one project's tables after another.
pub struct Subject {
    dialect: Dialect,
    database: TestDatabase,
}

impl Subject {
    pub fn new(dialect: Dialect) -> Self {
        let database = TestDatabase::new(dialect, "");
        if dialect == Dialect::Sqlite {
            database.execute("PRAGMA foreign_keys = OFF");
        } else if dialect == Dialect::MySql {
            database.execute("SET foreign_key_checks = 0");
        }
        Self { dialect, database }
    }

    pub fn load(&self, script: &str) {
        let clear = "DROP TABLE IF EXISTS t2; DROP TABLE IF EXISTS t1; DROP TABLE IF EXISTS t0;";
        // Without statistics PostgreSQL takes the tables for large, and spends seconds on compiling a query.
        let analyze = if self.dialect == Dialect::Postgres { analyze(script) } else { String::new() };
        self.database.execute(&format!("{clear}{}{analyze}", portable(script, self.dialect)));
    }

    pub fn url(&self) -> &str {
        self.database.url()
    }

    pub fn open(&self, inputs: Inputs) -> Result<Project> {
        Project::new(inputs, self.database.open())
    }
}

fn analyze(script: &str) -> String {
    (0..script.matches("CREATE TABLE").count()).map(|at| format!("ANALYZE t{at};")).collect()
}

pub fn compile(project: &Project, query: &str) -> Result<Query> {
    project.specification().query(&Document::new("query.rq", &format!("{PREFIXES}{query}")))
}

pub fn answer(project: &Project, query: &str, engine: Engine) -> Result<Vec<String>> {
    let (query, mut rows) = (compile(project, query)?, Vec::new());
    match query.form() {
        Form::Ask => rows.extend(project.ask(&query, engine)?.then(String::new)),
        Form::Select => project.select(&query, engine, &mut |solution| {
            rows.push(row(solution.iter().map(Option::as_ref)));
            Ok(())
        })?,
        Form::Graph => return quads(project, &[query], engine, true),
    }
    Ok(rows)
}

/// `CONSTRUCT` may give a triple twice, so a caller can ask for them `once`.
pub fn quads(project: &Project, queries: &[Query], engine: Engine, once: bool) -> Result<Vec<String>> {
    let mut quads = Vec::new();
    project.construct(queries, engine, &mut |quad| {
        if !once || !quads.contains(&quad) {
            quads.push(quad);
        }
        Ok(())
    })?;
    let terms = |quad: oxrdf::Quad| {
        let graph = if let GraphName::NamedNode(name) = quad.graph_name { Some(Term::from(name)) } else { None };
        row([Some(&quad.subject.into()), Some(&quad.predicate.into()), Some(&quad.object), graph.as_ref()])
    };
    Ok(quads.into_iter().map(terms).collect())
}
