//! `/ready` and `/status`.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use axum::extract::State;
use axum::response::Response;
use serde_json::json;

use super::fault::{Fault, Outcome};
use super::service::Service;
use super::{lock, message};

/// It needs no token, so it keeps the cause to itself.
pub(super) async fn ready(State(service): State<Arc<Service>>) -> Outcome<&'static str> {
    service.probe().await.map_or(Ok("ready\n"), |_| Err(Fault::unavailable("not ready; /status says why")))
}

pub(super) async fn status(State(service): State<Arc<Service>>) -> Response {
    let (sources, is_ready) = (service.source_statuses().await, service.probe().await.is_none());
    let reload_error = lock(&service.reload_error).as_ref().map(ToString::to_string);
    message::json(&json!({
        "version": env!("CARGO_PKG_VERSION"),
        "uptime": service.started.elapsed().as_secs_f64(),
        "ready": is_ready,
        "generation": service.current().map_or(0, |loaded| loaded.generation),
        "reload_error": reload_error,
        "sources": sources,
        "standing": {
            "queries": service.board.states().iter().map(|(_, count)| count).sum::<usize>(),
            "subscribers": service.board.subscribers(),
            "operators": service.metrics.operators.load(Relaxed),
            "late": service.metrics.late.load(Relaxed),
        },
    }))
}
