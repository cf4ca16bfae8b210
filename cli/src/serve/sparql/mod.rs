//! The SPARQL 1.1 Protocol.

mod answer;
mod chunks;
mod description;
pub(super) mod negotiate;

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{Method, StatusCode};
use ontide_core::Error;
use oxrdf::NamedNode;
use spargebra::algebra::QueryDataset;

pub(super) use self::answer::{Manner, answer};
use super::fault::{Fault, Outcome};
use super::loaded::Question;
use super::message::{LARGEST_QUERY, Parameters, media_type, read_body, utf8};
use super::service::Service;

const FORM: &str = "application/x-www-form-urlencoded";
const QUERY: &str = "application/sparql-query";

pub(super) async fn protocol(State(service): State<Arc<Service>>, request: Request) -> Outcome {
    let (request, body) = request.into_parts();
    let mut parameters = Parameters::of(&request.uri)?;
    let update = || Fault::from(Error::unsupported("SPARQL Update").with_hint("the graph is a view of the sources"));
    if request.method == Method::POST {
        match media_type(&request.headers)?.as_str() {
            // Percent-encoding makes up to three bytes of one.
            FORM => parameters.add(&read_body(body, 3 * LARGEST_QUERY).await?)?,
            QUERY => parameters.0.push(("query".to_owned(), utf8(read_body(body, LARGEST_QUERY).await?)?)),
            "application/sparql-update" => return Err(update()),
            _ => {
                let message = format!("the body's `Content-Type` must be {QUERY} or {FORM}");
                return Err(Fault::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message));
            }
        }
    }
    if parameters.all("update").next().is_some() {
        return Err(update());
    }
    if request.method != Method::POST && parameters.0.iter().all(|(name, _)| name == "access_token") {
        return description::describe(&request);
    }
    let sparql = parameters.required("query")?.to_owned();
    if sparql.len() > LARGEST_QUERY {
        return Err(Fault::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("the query has more than {LARGEST_QUERY} bytes"),
        ));
    }
    let graphs = |name| parameters.all(name).filter(|text| !text.is_empty()).map(|text| iri(name, text)).collect();
    let (default, named): (Outcome<Vec<_>>, Outcome<Vec<_>>) = (graphs("default-graph-uri"), graphs("named-graph-uri"));
    let (default, named) = (default?, named?);
    let dataset = (!default.is_empty() || !named.is_empty()).then_some(QueryDataset { default, named: Some(named) });
    answer(service, Question { sparql, dataset, arguments: Vec::new() }, Manner::of(&request)).await
}

pub(super) fn iri(parameter: &str, text: &str) -> Outcome<NamedNode> {
    NamedNode::new(text).map_err(|cause| Fault::bad_request(format_args!("`{parameter}` is not an IRI: {cause}")))
}
