//! The SPARQL 1.1 Service Description.

use std::rc::Rc;

use axum::http::header;
use axum::http::request::Parts;
use ontide_core::Form;
use ontide_core::mapping::Prefixes;
use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, GraphName, NamedNode, Quad};

use super::Manner;
use super::answer::response;
use super::chunks::Chunks;
use super::negotiate::negotiate;
use crate::output::write_graph;
use crate::serve::fault::Outcome;

const SD: &str = "http://www.w3.org/ns/sparql-service-description#";
const FORMATS: &str = "SPARQL_Results_JSON SPARQL_Results_XML SPARQL_Results_CSV SPARQL_Results_TSV \
                       Turtle N-Triples N-Quads TriG RDF_XML JSON-LD";

pub(super) fn describe(request: &Parts) -> Outcome {
    let (format, content_type) = negotiate(&Manner::of(request).accept, Form::Graph, false)?;
    let sd = |name: &str| NamedNode::new_unchecked(format!("{SD}{name}"));
    let scheme =
        if request.headers.get("x-forwarded-proto").is_some_and(|it| it == "https") { "https" } else { "http" };
    let host = request.headers.get(header::HOST).and_then(|host| host.to_str().ok());
    let endpoint = host.and_then(|host| NamedNode::new(format!("{scheme}://{host}/sparql")).ok());

    let mut facts = vec![(rdf::TYPE.into_owned(), sd("Service")), (sd("supportedLanguage"), sd("SPARQL11Query"))];
    facts.extend(endpoint.map(|endpoint| (sd("endpoint"), endpoint)));
    let format_iri = |name| NamedNode::new_unchecked(format!("http://www.w3.org/ns/formats/{name}"));
    facts.extend(FORMATS.split(' ').map(|name| (sd("resultFormat"), format_iri(name))));

    let chunks = Rc::new(Chunks::default());
    let (destination, service) = (chunks.destination(), BlankNode::new_unchecked("service"));
    write_graph(&destination, format, &Prefixes::from([("sd".to_owned(), SD.to_owned())]), |visit| {
        let quad = |(property, value)| Quad::new(service.clone(), property, value, GraphName::DefaultGraph);
        facts.into_iter().map(quad).try_for_each(visit)
    })?;
    destination.finish()?;
    Ok(response(content_type, chunks.held.take().into()))
}
