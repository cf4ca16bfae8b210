//! Ontop's predefined queries: SPARQL on the server, whose parameters a request fills in.

mod substitute;

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::{Path, State};
use axum::http::request::Parts;
use ontide_core::{Document, Error, ErrorCode, Result, Specification};
use oxrdf::{Literal, NamedNode, Term, Variable};
use serde::Deserialize;

pub(super) use self::substitute::substitute;
use super::Serving;
use super::fault::{Fault, Outcome};
use super::loaded::Question;
use super::message::Parameters;
use super::service::Service;
use super::sparql::{self, Manner};
use crate::text;

#[derive(Default)]
pub(super) struct Predefined(BTreeMap<String, Entry>);

struct Entry {
    sparql: Document,
    /// Each with its datatype unless it is an IRI, and whether it is required.
    parameters: Vec<(Variable, Option<NamedNode>, bool)>,
    is_missing_if_empty: bool,
}

#[derive(Deserialize)]
struct Config {
    queries: BTreeMap<String, Configured>,
}

#[derive(Deserialize)]
struct Configured {
    #[serde(default)]
    parameters: BTreeMap<String, Parameter>,
    #[serde(default, rename = "return404IfEmpty")]
    is_missing_if_empty: bool,
    frame: Option<serde_json::Value>,
}

#[derive(Deserialize)]
struct Parameter {
    #[serde(rename = "type")]
    ty: String,
    #[serde(default)]
    required: bool,
}

#[derive(Deserialize)]
struct Text {
    query: String,
}

impl Predefined {
    pub fn read(options: &Serving) -> Result<Self> {
        let (config, queries) = match (&options.predefined_config, &options.predefined_queries) {
            (None, None) => return Ok(Self::default()),
            (Some(config), Some(queries)) => (text::read(config)?, text::read(queries)?),
            _ => return Err(invalid("`--predefined-config` and `--predefined-queries` go together")),
        };
        let configured: Config = serde_json::from_str(config.text())
            .map_err(|error| invalid(&error).at(&config.span_at(error.line(), error.column())))?;
        let texts: BTreeMap<String, Text> = toml::from_str(queries.text())
            .map_err(|error| invalid(error.message()).at(&queries.span(error.span().unwrap_or_default())))?;
        let place = |word: &str| {
            let at = config.text().find(&format!("\"{word}\""));
            config.span(at.map_or(0..0, |at| at..at + word.len() + 2))
        };
        let mut entries = BTreeMap::new();
        for (id, Configured { parameters, is_missing_if_empty, frame }) in configured.queries {
            if frame.is_some() {
                return Err(Error::unsupported("a JSON-LD `frame`")
                    .at(&place("frame"))
                    .with_hint("frame in the client"));
            }
            let missing = || invalid(format_args!("{} has no query `{id}`", queries.name())).at(&place(&id));
            let sparql =
                Document::new(&format!("{}[{id}]", queries.name()), &texts.get(&id).ok_or_else(missing)?.query);
            let parameter = |(name, Parameter { ty, required }): (String, Parameter)| {
                let variable = Variable::new(&name)
                    .map_err(|_| invalid(format_args!("`{name}` cannot name a variable")).at(&place(&name)))?;
                let datatype = (!ty.eq_ignore_ascii_case("iri"))
                    .then(|| NamedNode::new(ty.replacen("xsd:", "http://www.w3.org/2001/XMLSchema#", 1)))
                    .transpose()
                    .map_err(|_| invalid(format_args!("`{ty}` is neither `IRI` nor a datatype")).at(&place(&ty)))?;
                Ok((variable, datatype, required))
            };
            let parameters = parameters.into_iter().map(parameter).collect::<Result<_>>()?;
            entries.insert(id, Entry { sparql, parameters, is_missing_if_empty });
        }
        Ok(Self(entries))
    }

    /// Refuses a query whose syntax is faulty.
    pub fn check(&self, specification: &Specification) -> Result<()> {
        self.0.values().try_for_each(|entry| specification.parse(&entry.sparql).map(drop))
    }
}

fn invalid(message: impl ToString) -> Error {
    Error::new(ErrorCode::Setting, message.to_string())
}

pub(super) async fn answer(State(service): State<Arc<Service>>, Path(id): Path<String>, request: Parts) -> Outcome {
    let (loaded, given) = (service.loaded().await?, Parameters::of(&request.uri)?);
    let entry = loaded.predefined().0.get(&id);
    let entry = entry.ok_or_else(|| Fault::not_found(format_args!("there is no predefined query `{id}`")))?;
    let mut arguments = Vec::new();
    for (variable, datatype, is_required) in &entry.parameters {
        let name = variable.as_str();
        let Some(value) = (if *is_required { Some(given.required(name)?) } else { given.one(name)? }) else { continue };
        let term: Term = match datatype {
            Some(datatype) => Literal::new_typed_literal(value, datatype.clone()).into(),
            None => sparql::iri(name, value)?.into(),
        };
        arguments.push((variable.clone(), term));
    }
    let question = Question { sparql: entry.sparql.text().to_owned(), dataset: None, arguments };
    let manner =
        Manner { prefers_json_ld: true, is_missing_if_empty: entry.is_missing_if_empty, ..Manner::of(&request) };
    sparql::answer(service, question, manner).await
}
