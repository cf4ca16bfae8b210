//! The dashboard: its page, the routes that the page calls, and its standing queries.

mod explanation;
mod files;
mod kinds;
mod portal;
mod series;

use std::ops::ControlFlow;
use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::State;
use axum::http::Uri;
use axum::routing::{get, post};
use ontide_core::plan::Plan;
use ontide_core::time::TimeLine;
use ontide_core::value::Value;
use ontide_core::{Form, Result};
use serde_json::json;

pub(super) use self::kinds::standing_queries;
pub(super) use self::portal::Portal;
use super::fault::Outcome;
use super::loaded::Question;
use super::message::{self, LARGEST_QUERY, Parameters};
use super::pool::Lease;
use super::service::Service;
use crate::{Engine, text};

/// The page's files. They hold nothing of the project and need no token, so that the page can ask for one.
pub(super) fn page() -> Router<Arc<Service>> {
    Router::new().route("/", get(files::index)).route("/assets/{*path}", get(files::asset))
}

/// The routes that need the right to read.
pub(super) fn api() -> Router<Arc<Service>> {
    Router::new()
        .route("/dashboard/project", get(project))
        .route("/dashboard/extent", get(extent))
        .route("/dashboard/why", get(why))
        .route("/dashboard/translate", post(translate))
}

/// It takes no connection, so that the page opens while a source is away and can say so.
async fn project(State(service): State<Arc<Service>>) -> Outcome {
    let loaded = service.loaded().await?;
    let describe = move || {
        let specification = &loaded.specification;
        // The service does not need the project's query, so a missing file is no fault here.
        let query =
            loaded.settings.query.as_deref().filter(|path| path.is_file()).and_then(|path| text::read(path).ok());
        let vocabulary = specification.vocabulary();
        let names = vocabulary.iter().map(
            |entry| json!({ "iri": entry.name.as_str(), "isClass": entry.is_class, "isTemporal": entry.is_temporal }),
        );
        json!({
            "timeLine": if specification.time_line() == Some(TimeLine::Numbers) { "numbers" } else { "timestamps" },
            "prefixes": specification.prefixes(),
            "vocabulary": names.collect::<Vec<_>>(),
            "kinds": kinds::describe(specification, &vocabulary, query.as_ref()),
            "query": query.as_ref().map(|query| query.text()),
            "samples": loaded.files.portal.groups,
        })
    };
    let described = tokio::task::spawn_blocking(describe).await.map_err(|_| super::fault::Fault::broken_off())?;
    Ok(message::json(&described))
}

async fn extent(State(service): State<Arc<Service>>) -> Outcome {
    let extent = service.run(|lease| lease.loaded.specification.extent(&mut |plan| rows(lease, plan))).await?;
    let (oldest, newest) = extent.map(|extent| (units(*extent.start()), units(*extent.end()))).unzip();
    Ok(message::json(&json!({ "oldest": oldest, "newest": newest })))
}

async fn why(State(service): State<Arc<Service>>, uri: Uri) -> Outcome {
    let fact = Parameters::of(&uri)?.required("fact")?.to_owned();
    let explain = move |lease: &Lease<'_>| {
        let specification = &lease.loaded.specification;
        lease.connections.snapshot(|| explanation::explain(specification, &fact, &mut |plan| rows(lease, plan)))
    };
    Ok(message::json(&service.run(explain).await?))
}

async fn translate(State(service): State<Arc<Service>>, body: Body) -> Outcome {
    let question =
        Question { sparql: message::utf8(message::read_body(body, LARGEST_QUERY).await?)?, ..Question::default() };
    let translate = move |lease: &Lease<'_>| {
        let (translation, _) = lease.translate(&question)?;
        let query = &translation.query;
        let sql = lease.connections.translate(query.plan())?;
        let notes: Vec<_> = query.notes().iter().map(ToString::to_string).collect();
        let form = match query.form() {
            Form::Select => "select",
            Form::Ask => "ask",
            Form::Graph => "graph",
        };
        Ok(
            json!({ "form": form, "sql": sql.text, "caveat": sql.caveat.as_ref().map(|caveat| caveat.message()), "notes": notes }),
        )
    };
    Ok(message::json(&service.run(translate).await?))
}

fn rows(lease: &Lease<'_>, plan: &Plan) -> Result<Vec<Vec<Value>>> {
    let mut rows = Vec::new();
    lease.connections.run(plan, Engine::Sql, &mut |row| {
        rows.push(row.to_vec());
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(rows)
}

/// The page counts in seconds, or in units of a numeric time line.
fn units(millionths: i64) -> f64 {
    millionths as f64 / 1e6
}
