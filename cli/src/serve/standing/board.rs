//! The standing queries that are wanted, with their states and answers.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard};
use std::time::{Duration, Instant, SystemTime};

use axum::http::StatusCode;
use ontide_core::{Error, ErrorCode};
use serde_json::{Value as Json, json};
use tokio::sync::watch;

use super::answer::{Answer, Update};
use super::{Definition, Origin};
use crate::output::report;
use crate::serve::fault::{Fault, Outcome};
use crate::serve::lock;
use crate::serve::options::Limits;

/// How long one of the dashboard's queries runs without a subscriber.
const LINGER: Duration = Duration::from_secs(600);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum State {
    Starting,
    Live,
    Stale,
    Failed,
    Dormant,
}

impl State {
    const ALL: [Self; 5] = [Self::Starting, Self::Live, Self::Stale, Self::Failed, Self::Dormant];

    pub fn name(self) -> &'static str {
        ["starting", "live", "stale", "failed", "dormant"][self as usize]
    }
}

/// One query. It is a new one to the engine whenever its `id` changes.
pub(super) struct Topic {
    pub definition: Definition,
    pub id: u64,
    pub state: State,
    pub error: Option<String>,
    pub answer: Option<Answer>,
    pub watched: Instant,
    pub changed: watch::Sender<()>,
}

impl Topic {
    fn set(&mut self, state: State, error: Option<String>) {
        if (state, &error) != (self.state, &self.error) {
            (self.state, self.error) = (state, error);
            self.changed.send_replace(());
        }
    }

    /// Drops the answer, and has the engine drop the query or begin it anew.
    pub fn reset(&mut self, state: State, error: Option<String>, counter: &mut u64) {
        *counter += 1;
        (self.id, self.answer) = (*counter, None);
        self.set(state, error);
    }

    fn retry(&mut self, counter: &mut u64) {
        if self.state == State::Failed {
            self.reset(State::Starting, None, counter);
        }
    }

    fn runs(&self) -> bool {
        !matches!(self.state, State::Failed | State::Dormant)
    }

    pub fn describe(&self) -> Json {
        let variables = self.answer.as_ref().and_then(|answer| serde_json::from_str::<Json>(&answer.variables).ok());
        json!({
            "name": self.definition.name,
            "origin": self.definition.origin,
            "state": self.state.name(),
            "error": self.error,
            "variables": variables,
            "solutions": self.answer.as_ref().map(|answer| answer.solutions),
            "sparql": self.definition.sparql.text(),
        })
    }
}

#[derive(Default)]
pub(super) struct Topics {
    pub by_name: BTreeMap<String, Topic>,
    /// Numbers the events of all queries in their order, and gives out ids.
    pub counter: u64,
    /// Whether the engine has yet to see which queries are wanted.
    pub has_orders: bool,
}

impl Topics {
    pub fn find(&mut self, name: &str) -> Outcome<&mut Topic> {
        self.by_name.get_mut(name).ok_or_else(|| Fault::not_found(format_args!("there is no standing query `{name}`")))
    }

    /// The same query under the same name goes on as it is.
    fn put(&mut self, definition: Definition) {
        let first = if definition.origin == Origin::Dashboard { State::Dormant } else { State::Starting };
        let topic = self.by_name.entry(definition.name.clone()).or_insert_with(|| Topic {
            definition: definition.clone(),
            id: 0,
            state: first,
            error: None,
            answer: None,
            watched: Instant::now(),
            changed: watch::Sender::new(()),
        });
        if topic.id == 0 || topic.definition.sparql.text() != definition.sparql.text() {
            let state = if topic.state == State::Dormant { State::Dormant } else { State::Starting };
            topic.reset(state, None, &mut self.counter);
        }
        topic.definition = definition;
    }
}

pub(in crate::serve) struct Board {
    topics: Mutex<Topics>,
    ordered: Condvar,
    limits: Limits,
    /// Tells this run's event ids from those of another.
    pub(super) run: u64,
    /// Stands for every topic's own, and for topics that come and go.
    pub(super) changed: watch::Sender<()>,
    pub(super) subscribers: AtomicUsize,
}

impl Board {
    pub fn new(limits: Limits) -> Self {
        let (run, changed) = (RandomState::new().hash_one(SystemTime::now()), watch::Sender::new(()));
        Self {
            topics: Mutex::default(),
            ordered: Condvar::new(),
            limits,
            run,
            changed,
            subscribers: AtomicUsize::new(0),
        }
    }

    pub(super) fn topics(&self) -> MutexGuard<'_, Topics> {
        lock(&self.topics)
    }

    /// Changes what is wanted, and tells the engine and the subscribers.
    pub(super) fn order<T>(&self, change: impl FnOnce(&mut Topics) -> T) -> T {
        let mut topics = self.topics();
        let outcome = change(&mut topics);
        topics.has_orders = true;
        self.ordered.notify_one();
        self.changed.send_replace(());
        outcome
    }

    pub fn wake(&self) {
        self.order(|_| {});
    }

    /// Replaces the queries of the configuration and the dashboard.
    pub fn install(&self, definitions: &[Definition]) {
        self.order(|topics| {
            topics.by_name.retain(|_, topic| {
                let own = &topic.definition;
                own.origin == Origin::Registered || definitions.iter().any(|other| other.name == own.name)
            });
            definitions.iter().for_each(|definition| topics.put(definition.clone()));
        });
    }

    pub fn retry_failed(&self) {
        self.order(|Topics { by_name, counter, .. }| by_name.values_mut().for_each(|topic| topic.retry(counter)));
    }

    /// Says whether the name is new.
    pub(super) fn register(&self, definition: Definition) -> Outcome<bool> {
        self.order(|topics| {
            let is_new = topics.find(&definition.name).map_or(Ok(true), |topic| registered(topic).map(|()| false))?;
            let count = topics.by_name.values().filter(|topic| topic.definition.origin == Origin::Registered).count();
            if is_new && count >= self.limits.standing {
                return Err(Fault::unavailable(format_args!("no more than {count} queries may be registered")));
            }
            topics.by_name.get_mut(&definition.name).into_iter().for_each(|topic| topic.retry(&mut topics.counter));
            topics.put(definition);
            Ok(is_new)
        })
    }

    pub(super) fn remove(&self, name: &str) -> Outcome<()> {
        self.order(|topics| registered(topics.find(name)?).map(|()| drop(topics.by_name.remove(name))))
    }

    pub fn retire_unwatched(&self) {
        let is_due = |topic: &Topic| {
            topic.definition.origin == Origin::Dashboard && topic.runs() && topic.watched.elapsed() > LINGER
        };
        let is_any_due = self.topics().by_name.values().any(is_due);
        if is_any_due {
            self.order(|Topics { by_name, counter, .. }| {
                let due = by_name.values_mut().filter(|topic| is_due(topic));
                due.for_each(|topic| topic.reset(State::Dormant, None, counter));
            });
        }
    }

    pub fn states(&self) -> [(&'static str, usize); 5] {
        let topics = self.topics();
        State::ALL.map(|state| (state.name(), topics.by_name.values().filter(|topic| topic.state == state).count()))
    }

    pub fn subscribers(&self) -> usize {
        self.subscribers.load(Ordering::Relaxed)
    }

    /// The queries that should run, by their ids, if that has changed by the end of a wait.
    pub(super) fn orders(&self, wait: Duration) -> Option<BTreeMap<u64, Definition>> {
        let (mut topics, _) = self
            .ordered
            .wait_timeout_while(self.topics(), wait, |topics| !topics.has_orders)
            .unwrap_or_else(|poisoned| poisoned.into_inner());
        std::mem::take(&mut topics.has_orders).then(|| {
            let running = topics.by_name.values().filter(|topic| topic.runs());
            running.map(|topic| (topic.id, topic.definition.clone())).collect()
        })
    }

    /// Takes what one transaction did to some queries, each given by its name and id.
    pub(super) fn publish(&self, updates: Vec<(String, u64, ontide_core::Result<Update>)>) {
        let Topics { by_name, counter, has_orders } = &mut *self.topics();
        for (name, id, update) in updates {
            let Some(topic) = by_name.get_mut(&name).filter(|topic| topic.id == id) else { continue };
            *counter += 1;
            let outcome = update.and_then(|update| {
                let is_news = match &mut topic.answer {
                    Some(answer) => answer.apply(&name, update, *counter),
                    none => none.replace(Answer::first(update, *counter)).is_none(),
                };
                check_size(topic.answer.as_ref().map_or(0, Answer::len), self.limits.standing_rows).map(|()| is_news)
            });
            match outcome {
                Ok(is_news) => {
                    topic.set(State::Live, None);
                    topic.changed.send_if_modified(|()| is_news);
                }
                Err(error) => {
                    report::warning(&format_args!("the standing query `{name}` has failed: {error}"));
                    topic.reset(State::Failed, Some(error.to_string()), counter);
                    *has_orders = true;
                }
            }
        }
        self.changed.send_replace(());
    }

    /// Tells why the queries do not follow their sources for now.
    pub(super) fn interrupt(&self, cause: &str) {
        for topic in self.topics().by_name.values_mut().filter(|topic| topic.runs()) {
            topic.set(if topic.answer.is_some() { State::Stale } else { State::Starting }, Some(cause.to_owned()));
        }
        self.changed.send_replace(());
    }
}

pub(super) fn check_size(rows: usize, limit: usize) -> ontide_core::Result<()> {
    if rows <= limit {
        return Ok(());
    }
    Err(Error::new(ErrorCode::Query, format!("the answer has more than {limit} rows"))
        .with_hint("ask for less, or raise --max-standing-rows"))
}

fn registered(topic: &Topic) -> Outcome<()> {
    if topic.definition.origin == Origin::Registered {
        return Ok(());
    }
    let message = format!("`{}` was not registered, so only the project's files can change it", topic.definition.name);
    Err(Fault::new(StatusCode::CONFLICT, message))
}
