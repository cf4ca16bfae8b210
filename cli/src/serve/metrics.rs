//! `/metrics`, in Prometheus's text format.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;

use super::lock;
use super::service::Service;
use super::sources::SourceStatus;

/// In seconds.
const BUCKETS: [f64; 11] = [0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1.0, 2.5, 10.0, 60.0, f64::INFINITY];

#[derive(Default)]
pub(super) struct Metrics {
    routes: Mutex<BTreeMap<String, Route>>,
    pub cancelled: AtomicU64,
    pub cut_short: AtomicU64,
    pub cache_hits: AtomicU64,
    pub cache_misses: AtomicU64,
    pub rows_written: AtomicU64,
    pub operators: AtomicU64,
    pub late: AtomicU64,
}

#[derive(Clone, Default)]
struct Route {
    statuses: BTreeMap<u16, u64>,
    /// Each counts the requests that took at most its time.
    buckets: [u64; BUCKETS.len()],
    seconds: f64,
}

impl Metrics {
    pub fn count(&self, route: &str, status: u16, taken: Duration) {
        let (mut routes, seconds) = (lock(&self.routes), taken.as_secs_f64());
        let route = routes.entry(route.to_owned()).or_default();
        *route.statuses.entry(status).or_default() += 1;
        route.buckets[BUCKETS.partition_point(|&bound| bound < seconds)..].iter_mut().for_each(|count| *count += 1);
        route.seconds += seconds;
    }
}

#[derive(Default)]
struct Page(String);

impl Page {
    /// Each sample comes with what follows the family's name. That of a counter ends in `_total`.
    fn family(&mut self, name: &str, help: &str, samples: impl IntoIterator<Item = (String, f64)>) {
        let kind = match name {
            "request_duration_seconds" => "histogram",
            _ if name.ends_with("_total") => "counter",
            _ => "gauge",
        };
        self.0 += &format!("# HELP ontide_{name} {help}\n# TYPE ontide_{name} {kind}\n");
        samples.into_iter().for_each(|(labels, value)| self.0 += &format!("ontide_{name}{labels} {value}\n"));
    }

    fn single(&mut self, name: &str, help: &str, value: u64) {
        self.family(name, help, [(String::new(), value as f64)]);
    }
}

pub(super) async fn metrics(State(service): State<Arc<Service>>) -> impl IntoResponse {
    let sources = service.source_statuses().await;
    let (Service { metrics, pool, board, .. }, mut page) = (&*service, Page::default());
    let (mut requests, mut durations) = (Vec::new(), Vec::new());
    let routes = lock(&metrics.routes).clone();
    for (route, Route { statuses, buckets, seconds }) in routes {
        for (status, count) in statuses {
            requests.push((format!(r#"{{route="{route}",status="{status}"}}"#), count as f64));
        }
        for (bound, count) in BUCKETS.iter().zip(buckets) {
            let bound = if bound.is_finite() { bound.to_string() } else { "+Inf".to_owned() };
            durations.push((format!(r#"_bucket{{route="{route}",le="{bound}"}}"#), count as f64));
        }
        durations.push((format!(r#"_sum{{route="{route}"}}"#), seconds));
        durations.push((format!(r#"_count{{route="{route}"}}"#), buckets[BUCKETS.len() - 1] as f64));
    }
    page.family("requests_total", "Requests that were answered.", requests);
    page.family("request_duration_seconds", "The time until a response began.", durations);

    let loaded = service.current();
    let (generation, translations) = loaded.map_or((0, 0), |loaded| (loaded.generation, loaded.translations()));
    let has_failed = lock(&service.reload_error).is_some();
    for (name, help, value) in [
        ("generation", "How often the project has been compiled.", generation),
        ("reload_failed", "1 if the files on disk are not the ones being served.", has_failed.into()),
        ("queries_running", "Queries that have a connection.", pool.gate.inside() as u64),
        ("queries_waiting", "Queries that wait for one.", pool.gate.waiting() as u64),
        ("queries_cancelled_total", "Queries whose time was up or whose client left.", metrics.cancelled.load(Relaxed)),
        ("answers_cut_short_total", "Answers that failed after they had begun.", metrics.cut_short.load(Relaxed)),
        ("idle_connections", "Connections in the pool.", pool.idle() as u64),
        ("translations", "Translations in the cache.", translations as u64),
        ("translation_hits_total", "Queries that were found in the cache.", metrics.cache_hits.load(Relaxed)),
        ("translation_misses_total", "Queries that were translated.", metrics.cache_misses.load(Relaxed)),
        ("rows_written_total", "Readings that were stored.", metrics.rows_written.load(Relaxed)),
        ("subscribers", "Open streams of events.", board.subscribers() as u64),
        ("operators", "Operators of the standing queries' dataflow.", metrics.operators.load(Relaxed)),
        ("late_changes_total", "Changes that came too late for --retain.", metrics.late.load(Relaxed)),
    ] {
        page.single(name, help, value);
    }
    let states = board.states().map(|(state, count)| (format!(r#"{{state="{state}"}}"#), count as f64));
    page.family("standing_queries", "Standing queries.", states);

    let mut of_sources = |name, help, value: fn(&SourceStatus) -> f64| {
        let label = |source: &SourceStatus| serde_json::Value::from(source.name.as_deref().unwrap_or_default());
        page.family(name, help, sources.iter().map(|source| (format!("{{source={}}}", label(source)), value(source))));
    };
    of_sources("source_connected", "1 if the source can be reached.", |source| u8::from(source.connected).into());
    of_sources("source_lag_seconds", "How far the standing queries are behind.", |source| source.lag);
    of_sources("source_changes_total", "Rows inserted or deleted.", |source| source.changes as f64);
    of_sources("source_rejected_rows", "Rows with a value that does not fit its type.", |source| {
        source.rejected as f64
    });
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], page.0)
}
