//! Describing, registering, removing and subscribing to standing queries.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{Path, Request, State};
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use ontide_core::Document;
use serde_json::json;

use super::board::{self, Topic};
use super::subscription::subscribe;
use super::{Definition, Origin, check_name, compile};
use crate::serve::fault::{Fault, Outcome};
use crate::serve::guard::MayWrite;
use crate::serve::message::{self, LARGEST_QUERY, Parameters, media_type, read_body, utf8};
use crate::serve::service::Service;

pub(in crate::serve) fn routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/queries", get(list).post(register_unnamed))
        .route("/queries/{name}", get(describe).put(register).delete(remove))
        .route("/queries/{name}/answer", get(answer))
        .route("/queries/{name}/events", get(events_of_one))
        .route("/events", get(events))
}

async fn list(State(service): State<Arc<Service>>) -> Response {
    let queries: Vec<_> = service.board.topics().by_name.values().map(Topic::describe).collect();
    message::json(&json!({ "queries": queries }))
}

async fn describe(State(service): State<Arc<Service>>, Path(name): Path<String>) -> Outcome {
    Ok(message::json(&service.board.topics().find(&name)?.describe()))
}

async fn answer(State(service): State<Arc<Service>>, Path(name): Path<String>) -> Outcome {
    let mut topics = service.board.topics();
    let Topic { answer, state, .. } = topics.find(&name)?;
    let missing = || Fault::unavailable(format_args!("`{name}` has no answer; its state is {}", state.name()));
    let results = answer.as_ref().ok_or_else(missing)?.results();
    Ok(([(header::CONTENT_TYPE, "application/sparql-results+json")], results).into_response())
}

async fn register_unnamed(state: State<Arc<Service>>, right: MayWrite, request: Request) -> Outcome {
    register(state, right, Path(format!("q{:016x}", fastrand::u64(..))), request).await
}

async fn register(
    State(service): State<Arc<Service>>,
    _: MayWrite,
    Path(name): Path<String>,
    request: Request,
) -> Outcome {
    check_name(&name, &[]).map_err(Fault::bad_request)?;
    if !["application/sparql-query", "text/plain", ""].contains(&media_type(request.headers())?.as_str()) {
        let message = "the body's `Content-Type` must be application/sparql-query";
        return Err(Fault::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message));
    }
    let sparql = Document::new("query", &utf8(read_body(request.into_body(), LARGEST_QUERY).await?)?);
    let (loaded, own) = (service.loaded().await?, sparql.clone());
    // Compiling needs no connection, but counts as a query.
    let permit = service.pool.gate.enter().await?;
    let compiled = tokio::task::spawn_blocking(move || (compile(&loaded, &own), drop(permit)).0);
    let compiled = compiled.await.map_err(|_| Fault::broken_off())?.map_err(Fault::bad_request)?;
    let compiled = Some(Arc::new(compiled));
    let is_new =
        service.board.register(Definition { name: name.clone(), sparql, origin: Origin::Registered, compiled })?;

    tokio::select! {
        _ = tokio::time::timeout(service.limits.timeout.unwrap_or(Duration::MAX), started(&service, &name)) => {}
        () = service.stopped() => {}
    }
    let (description, failure) = {
        let mut topics = service.board.topics();
        let topic = topics.find(&name)?;
        (topic.describe(), topic.error.clone().filter(|_| topic.state == board::State::Failed))
    };
    if let Some(cause) = failure {
        if is_new {
            service.board.remove(&name)?;
        }
        return Err(Fault::bad_request(cause));
    }
    let status = if is_new { StatusCode::CREATED } else { StatusCode::OK };
    Ok((status, [(header::LOCATION, format!("/queries/{name}"))], message::json(&description)).into_response())
}

/// Waits until a query has an answer, or a reason why not.
async fn started(service: &Service, name: &str) {
    let waiting = || {
        let mut topics = service.board.topics();
        let topic = topics.find(name).ok().filter(|topic| topic.answer.is_none() && topic.error.is_none())?;
        Some(topic.changed.subscribe())
    };
    while let Some(mut changed) = waiting() {
        let _ = changed.changed().await;
    }
}

async fn remove(State(service): State<Arc<Service>>, _: MayWrite, Path(name): Path<String>) -> Outcome<StatusCode> {
    service.board.remove(&name).map(|()| StatusCode::NO_CONTENT)
}

async fn events_of_one(
    State(service): State<Arc<Service>>,
    Path(name): Path<String>,
    uri: Uri,
    headers: HeaderMap,
) -> Outcome {
    subscribe(service, vec![name], last_id(&Parameters::of(&uri)?, &headers)?)
}

async fn events(State(service): State<Arc<Service>>, uri: Uri, headers: HeaderMap) -> Outcome {
    let parameters = Parameters::of(&uri)?;
    let wanted: Vec<_> = parameters.all("query").map(str::to_owned).collect();
    if wanted.is_empty() {
        return Err(Fault::bad_request("the parameter `query` is missing\nhint: /events?query=* has all queries"));
    }
    subscribe(service, wanted, last_id(&parameters, &headers)?)
}

/// A browser that reconnects sends the header along with the URL that it began with.
fn last_id<'a>(parameters: &'a Parameters, headers: &'a HeaderMap) -> Outcome<Option<&'a str>> {
    let in_header = headers.get("last-event-id").and_then(|id| id.to_str().ok());
    Ok(in_header.or(parameters.one("last-event-id")?))
}
