//! A stream of server-sent events. All that a subscriber holds is its place on the board.
//!
//! An event's id is a number up to which the subscriber has every change of its queries, and beyond which it has none.
//! That is not so in the midst of a round with snapshots, so the id is empty there, and a resumption starts afresh.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use axum::body::{Body, Bytes};
use axum::http::header;
use axum::response::IntoResponse;
use futures_util::{StreamExt, stream};
use serde_json::json;
use tokio::sync::watch;
use tokio::time::sleep;

use super::board::{State, Topics};
use crate::serve::fault::{Fault, Outcome};
use crate::serve::service::Service;

/// Proxies close a connection that is quiet for long.
const QUIET: Duration = Duration::from_secs(15);
/// How soon a browser connects again.
const GREETING: &str = "retry: 1000\n\n";

struct Subscription {
    service: Arc<Service>,
    /// Names, and beginnings of names that end in `*`.
    wanted: Vec<String>,
    /// What its ids begin with. They are of no use with other queries, or in another run.
    tag: String,
    cursor: u64,
    /// The status that was last sent of each query.
    told: BTreeMap<String, (State, Option<String>)>,
    changed: watch::Receiver<()>,
}

impl Drop for Subscription {
    fn drop(&mut self) {
        self.service.board.subscribers.fetch_sub(1, Relaxed);
    }
}

pub(super) fn subscribe(service: Arc<Service>, mut wanted: Vec<String>, last_id: Option<&str>) -> Outcome {
    wanted.sort();
    wanted.dedup();
    let (board, mut hasher) = (&service.board, DefaultHasher::new());
    (board.run, &wanted).hash(&mut hasher);
    let tag = format!("{:016x}-", hasher.finish());

    let mut topics = board.topics();
    let cursor = last_id.and_then(|id| id.strip_prefix(&tag)?.parse().ok()).filter(|&cursor| cursor <= topics.counter);
    let mut changed = board.changed.subscribe();
    for name in wanted.iter().filter(|name| !name.ends_with('*')) {
        let topic = topics.find(name)?;
        if wanted.len() == 1 {
            changed = topic.changed.subscribe();
        }
    }
    drop(topics);

    let is_full = board.subscribers.fetch_add(1, Relaxed) >= service.limits.subscribers;
    let mut subscription =
        Subscription { service, wanted, tag, cursor: cursor.unwrap_or(0), told: BTreeMap::new(), changed };
    if is_full {
        return Err(Fault::unavailable("the service has as many subscribers as it takes"));
    }
    let first = [vec![GREETING.into()], subscription.round()].concat();
    let later = stream::unfold(subscription, |mut it| async { it.next().await.map(|round| (stream::iter(round), it)) });
    let body = Body::from_stream(stream::iter(first).chain(later.flatten()).map(Ok::<_, Infallible>));
    // nginx would hold events back.
    let headers = [(header::CONTENT_TYPE.as_str(), "text/event-stream"), ("x-accel-buffering", "no")];
    Ok((headers, body).into_response())
}

impl Subscription {
    /// `None` at the end of the stream.
    async fn next(&mut self) -> Option<Vec<Bytes>> {
        let since = Instant::now();
        while !self.told.is_empty() || self.wanted.iter().any(|name| name.ends_with('*')) {
            let is_gone = tokio::select! {
                biased;
                () = self.service.stopped() => return None,
                changed = self.changed.changed() => changed.is_err(),
                () = sleep(QUIET.saturating_sub(since.elapsed())) => false,
            };
            if is_gone {
                // Another query may have taken the name.
                self.changed = self.service.board.changed.subscribe();
            }
            let round = self.round();
            if !round.is_empty() {
                return Some(round);
            }
            if since.elapsed() >= QUIET {
                return Some(vec![":\n\n".into()]);
            }
        }
        None
    }

    /// What has happened since the last round.
    fn round(&mut self) -> Vec<Bytes> {
        let Self { service, wanted, tag, cursor, told, .. } = self;
        let (mut snapshots, mut changes, mut notices) = (Vec::new(), Vec::new(), Vec::new());
        let (mut topics, mut has_woken) = (service.board.topics(), false);
        let Topics { by_name, counter, .. } = &mut *topics;
        let mut names: Vec<String> = Vec::new();
        for pattern in wanted.iter() {
            match pattern.strip_suffix('*') {
                Some(start) => {
                    let later = by_name.range(start.to_owned()..).map(|(name, _)| name);
                    names.extend(later.take_while(|name| name.starts_with(start)).cloned());
                }
                None => names.push(pattern.clone()),
            }
        }
        names.sort();
        names.dedup();
        for name in names {
            let Some(topic) = by_name.get_mut(&name) else { continue };
            topic.watched = Instant::now();
            if topic.state == State::Dormant {
                topic.reset(State::Starting, None, counter);
                has_woken = true;
            }
            if let Some(answer) = &mut topic.answer {
                let is_kept = answer.since(*cursor).map(|events| changes.extend(events)).is_some();
                snapshots.extend((!is_kept).then(|| answer.snapshot(&name)));
            }
            let status = (topic.state, topic.error.clone());
            if told.get(&name) != Some(&status) {
                let data = json!({ "query": name, "state": status.0.name(), "error": status.1 });
                notices.push(format!("event: status\ndata: {data}\n\n").into());
                told.insert(name, status);
            }
        }
        told.retain(|name, _| {
            let is_there = by_name.contains_key(name);
            notices.extend((!is_there).then(|| format!("event: end\ndata: {}\n\n", json!({ "query": name })).into()));
            is_there
        });
        *cursor = *counter;
        drop(topics);
        if has_woken {
            service.board.wake();
        }

        changes.sort_by_key(|(number, _)| *number);
        let mut events: Vec<(Option<u64>, Bytes)> = Vec::new();
        events.extend(changes.into_iter().map(|(number, event)| (snapshots.is_empty().then_some(number), event)));
        events.extend(snapshots.iter().map(|event| (None, event.clone())));
        if let Some((id @ None, _)) = events.last_mut() {
            *id = Some(*cursor);
        }
        let end = |id: Option<u64>| id.map_or("id:\n\n".to_owned(), |number| format!("id: {tag}{number}\n\n"));
        events.into_iter().flat_map(|(id, event)| [event, end(id).into()]).chain(notices).collect()
    }
}
