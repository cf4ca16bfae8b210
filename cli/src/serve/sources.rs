//! What is known of each source: whether it can be reached, and how its changes flow.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use serde::Serialize;

use super::lock;
use super::service::Service;
use crate::Settings;

/// The time over which a rate is taken, and the steps in which that moves.
const WINDOW: Duration = Duration::from_secs(10);
const STEP: Duration = Duration::from_millis(250);
/// How long the outcome of a probe stands, and how long one may take.
const PROBE_STANDS: Duration = Duration::from_secs(1);
const PROBE_PATIENCE: Duration = Duration::from_secs(5);

#[derive(Serialize)]
pub(crate) struct SourceStatus {
    /// The database of `--db-url` has none.
    pub name: Option<String>,
    pub connected: bool,
    pub error: Option<String>,
    pub following: Option<&'static str>,
    pub lag: f64,
    pub rate: f64,
    pub changes: u64,
    pub rejected: u64,
}

/// What the follower of one source has to tell after a batch.
pub(super) struct Report<'a> {
    pub name: Option<&'a str>,
    pub is_streaming: bool,
    pub changes: u64,
    pub rejected: u64,
}

#[derive(Default)]
pub(super) struct Sources(Mutex<Known>);

#[derive(Default)]
struct Known {
    flows: BTreeMap<Option<String>, Flow>,
    /// Since when the standing queries may have been behind.
    behind: Option<Instant>,
    following_error: Option<String>,
    probe: Option<(Instant, Option<String>)>,
}

#[derive(Default)]
struct Flow {
    following: Option<&'static str>,
    lag: Duration,
    recent: VecDeque<(Instant, u64)>,
    changes: u64,
    rejected: u64,
}

impl Sources {
    /// Notes that there is a change or a snapshot to work on.
    pub fn fell_behind(&self) {
        lock(&self.0).behind.get_or_insert_with(Instant::now);
    }

    /// Notes that the standing queries are current. Only the sources of the reports are followed.
    pub fn caught_up<'a>(&self, reports: impl IntoIterator<Item = Report<'a>>) {
        let mut known = lock(&self.0);
        let lag = known.behind.take().map(|since| since.elapsed()).unwrap_or_default();
        known.following_error = None;
        known.flows.values_mut().for_each(|flow| (flow.following, flow.rejected) = (None, 0));
        for Report { name, is_streaming, changes, rejected } in reports {
            let flow = known.flows.entry(name.map(str::to_owned)).or_default();
            (flow.following, flow.rejected) = (Some(if is_streaming { "replication" } else { "polling" }), rejected);
            if changes > 0 {
                (flow.lag, flow.changes) = (lag, flow.changes + changes);
                match flow.recent.back_mut().filter(|(since, _)| since.elapsed() < STEP) {
                    Some((_, count)) => *count += changes,
                    None => flow.recent.push_back((Instant::now(), changes)),
                }
                flow.recent.retain(|(since, _)| since.elapsed() < WINDOW);
            }
        }
    }

    pub fn lost(&self, cause: &str) {
        self.fell_behind();
        lock(&self.0).following_error = Some(cause.to_owned());
    }
}

impl Service {
    /// Why no query could be answered just now, if so. It asks the sources, unless that was done a moment ago.
    pub(super) async fn probe(self: &Arc<Self>) -> Option<String> {
        let last = lock(&self.sources.0).probe.clone();
        // A probe that had to wait its turn would only tell that the service is busy.
        let is_busy = self.pool.gate.inside() >= self.limits.pool_size;
        if is_busy || last.as_ref().is_some_and(|(when, _)| when.elapsed() < PROBE_STANDS) {
            return last.and_then(|(_, error)| error);
        }
        let error = match tokio::time::timeout(PROBE_PATIENCE, self.run(|lease| lease.connections.check())).await {
            Ok(outcome) => outcome.err().map(|fault| fault.message.lines().next().unwrap_or_default().to_owned()),
            Err(_) => Some(format!("the sources gave no answer within {} s", PROBE_PATIENCE.as_secs())),
        };
        lock(&self.sources.0).probe = Some((Instant::now(), error.clone()));
        error
    }

    pub async fn source_statuses(self: &Arc<Self>) -> Vec<SourceStatus> {
        let probed = self.probe().await;
        let names = self.current().map_or_else(|| names(&self.settings), |loaded| names(&loaded.settings));
        let (known, idle) = (lock(&self.sources.0), Flow::default());
        // An error that names no source is the first one's.
        let culprit = |error: &str| {
            let is_named = |name: &String| error.starts_with(&format!("source `{name}`"));
            names.iter().position(|name| name.as_ref().is_some_and(is_named)).unwrap_or(0)
        };
        let status = |(at, name): (usize, &Option<String>)| {
            let flow = known.flows.get(name).unwrap_or(&idle);
            let error = probed.iter().chain(&known.following_error).find(|error| culprit(error) == at).cloned();
            let recent = flow.recent.iter().filter(|(since, _)| since.elapsed() < WINDOW).map(|(_, count)| count);
            let lag = flow.lag.max(known.behind.map(|since| since.elapsed()).unwrap_or_default());
            SourceStatus {
                name: name.clone(),
                connected: error.is_none(),
                error,
                following: flow.following,
                lag: if flow.following.is_some() { lag.as_secs_f64() } else { 0.0 },
                rate: recent.sum::<u64>() as f64 / WINDOW.min(self.started.elapsed()).max(STEP).as_secs_f64(),
                changes: flow.changes,
                rejected: flow.rejected,
            }
        };
        names.iter().enumerate().map(status).collect()
    }
}

fn names(settings: &Settings) -> Vec<Option<String>> {
    let named = settings.sources().unwrap_or_default();
    let main = (settings.db_url.is_some() || named.is_empty()).then_some(None);
    main.into_iter().chain(named.into_iter().map(|(name, _)| Some(name.to_owned()))).collect()
}
