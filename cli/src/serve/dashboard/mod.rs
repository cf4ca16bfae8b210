//! The dashboard: its page, the routes that the page calls, and its standing queries.

use std::sync::Arc;

use axum::Router;
use axum::response::Redirect;
use axum::routing::get;
use ontide_core::Specification;

use super::service::Service;

/// The page's files. They hold nothing of the project and need no token, so that the page can ask for one.
pub(super) fn page() -> Router<Arc<Service>> {
    Router::new().route("/", get(async || Redirect::temporary("sparql")))
}

/// The routes that need the right to read.
pub(super) fn api() -> Router<Arc<Service>> {
    Router::new()
}

/// A name and a SELECT query for each of the page's standing queries. It is asked again after each reload.
///
/// Each is served as `dashboard.NAME`, and runs while it has subscribers: `/events?query=dashboard.*` wakes them all.
pub(super) fn standing_queries(_specification: &Specification) -> Vec<(String, String)> {
    Vec::new()
}
