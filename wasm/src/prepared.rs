//! A query on its way through a database: the statements that JavaScript runs, and the answer that their rows give.

use std::sync::Arc;

use ontide_core::plan::Plan;
use ontide_core::schema::Table;
use ontide_core::sql::{self, Dialect, Routine, Split, Statement};
use ontide_core::value::Value;
use ontide_core::{Form, Query, Result};
use oxrdf::GraphName;

use crate::reply::Json;
use crate::request::Data;
use crate::{cell, diagnostic};

pub(crate) struct Prepared {
    query: Query,
    pub dialect: Dialect,
    pub statements: Vec<Statement>,
    /// What is left for the dataflow, and the table that stands for each statement in it.
    pub residual: Option<(Plan, Vec<Arc<Table>>)>,
}

impl Prepared {
    pub fn new(query: Query, dialect: Dialect) -> Result<Self> {
        let (statements, residual) = match sql::split(query.plan(), dialect)? {
            Split::Whole(statement) => (vec![statement], None),
            Split::Parts { residual, statements, .. } => {
                let (tables, statements) = statements.into_iter().unzip();
                (statements, Some((residual, tables)))
            }
        };
        Ok(Self { query, dialect, statements, residual })
    }

    pub fn describe(&self) -> Json {
        let form = match self.query.form() {
            Form::Select => "select",
            Form::Ask => "ask",
            Form::Graph => "graph",
        };
        Json::object(&[
            ("form", Json::text(form)),
            ("variables", variables(&self.query)),
            ("notes", diagnostic::all(self.query.notes())),
            ("statements", Json::list(self.statements.iter().map(statement))),
            ("hasResidual", Json::plain(self.residual.is_some())),
        ])
    }

    /// The solutions or quads of some rows of the only statement. `first` is the number of the first of them.
    pub fn decode(&self, rows: &Data<'_>, first: u64) -> Result<Json> {
        let rows = rows.items().iter().map(|cells| cell::row(cells, &self.statements[0], self.dialect));
        self.answer(&rows.collect::<Result<Vec<_>>>()?, first)
    }

    pub fn answer(&self, rows: &[Vec<Value>], first: u64) -> Result<Json> {
        let mut items = Vec::new();
        for (row, number) in rows.iter().zip(first..) {
            if self.query.form() != Form::Graph {
                items.push(Json::solution(&self.query.solution(row)?));
                continue;
            }
            for quad in self.query.quads(row, number)? {
                let graph = match quad.graph_name {
                    GraphName::NamedNode(name) => Some(name.into()),
                    GraphName::BlankNode(node) => Some(node.into()),
                    GraphName::DefaultGraph => None,
                };
                let terms = [Some(quad.subject.into()), Some(quad.predicate.into()), Some(quad.object), graph];
                items.push(Json::solution(&terms));
            }
        }
        Ok(Json::list(items))
    }
}

pub(crate) fn variables(query: &Query) -> Json {
    Json::list(query.variables().iter().map(|variable| Json::text(variable.as_str())))
}

pub(crate) fn statement(statement: &Statement) -> Json {
    let function = |routine: &Routine| {
        Json::object(&[
            ("name", Json::text(routine.name())),
            ("arity", Json::plain(if routine.is_aggregate() { 1 } else { routine.parameters().len() })),
            ("deterministic", Json::plain(!routine.is_volatile())),
            ("aggregate", Json::plain(routine.is_aggregate())),
        ])
    };
    Json::object(&[
        ("sql", Json::text(&statement.text)),
        ("width", Json::plain(statement.columns.len())),
        ("functions", Json::list(statement.routines.iter().map(function))),
    ])
}
