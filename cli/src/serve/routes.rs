//! Which route leads where, and what every request passes on its way.

use std::sync::Arc;
use std::time::Instant;

use axum::Router;
use axum::extract::{MatchedPath, Request, State};
use axum::http::header;
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};

use super::fault::Fault;
use super::service::Service;
use super::{dashboard, guard, metrics, ontop, predefined, readings, reload, sparql, standing, status};

const OPENAPI: &str = include_str!("openapi.json");

/// A handler that writes takes [`guard::MayWrite`].
pub(super) fn router(service: &Arc<Service>) -> Router {
    let options = service.options();
    let mut open = Router::new()
        .route("/health", get(async || "ok\n"))
        .route("/ready", get(status::ready))
        .route("/openapi.json", get(async || ([(header::CONTENT_TYPE, "application/json")], OPENAPI)));
    let mut guarded = Router::new()
        .route("/sparql", get(sparql::protocol).post(sparql::protocol))
        .route("/tables/{name}", post(readings::add))
        .route("/status", get(status::status))
        .route("/metrics", get(metrics::metrics))
        .route("/reload", post(reload::reload))
        .route("/predefined/{id}", get(predefined::answer))
        .merge(standing::routes())
        .merge(ontop::routes(options));
    if options.disable_portal_page != Some(true) {
        (open, guarded) = (open.merge(dashboard::page()), guarded.merge(dashboard::api()));
    }
    let mut router =
        open.merge(guarded.route_layer(from_fn_with_state(service.clone(), guard::readers))).fallback(async || {
            Fault::not_found("there is no such route\nhint: /sparql answers queries; see /openapi.json")
        });
    if let Some(cors) = service.guard.cors() {
        router = router.layer(cors);
    }
    router.layer(from_fn_with_state(service.clone(), receive)).with_state(service.clone())
}

/// Guards, counts and logs. The parameters stay out of the log, since a token may be among them.
async fn receive(State(service): State<Arc<Service>>, request: Request, next: Next) -> Response {
    let (start, method, uri) = (Instant::now(), request.method().clone(), request.uri().clone());
    let route = request.extensions().get::<MatchedPath>().cloned();
    let mut response = match service.guard.admit(&method, request.headers()) {
        Ok(()) => next.run(request).await,
        Err(fault) => fault.into_response(),
    };
    guard::protect(response.headers_mut());
    let (status, taken) = (response.status().as_u16(), start.elapsed());
    service.metrics.count(route.as_ref().map_or("other", MatchedPath::as_str), status, taken);
    let (method, path, ms) = (method.as_str(), uri.path(), taken.as_micros() as f64 / 1000.0);
    match response.extensions().get::<Fault>().filter(|fault| fault.status.is_server_error()) {
        Some(fault) => tracing::warn!(method, path, status, ms, error = fault.message.lines().next(), "request"),
        None => tracing::info!(method, path, status, ms, "request"),
    }
    response
}
