//! The thread that keeps all standing queries current, on one dataflow with one feed.
//!
//! As in a monitor, the sources are the record. A fault, a reload or a need for another column ends the session; the
//! next takes a new snapshot, and the board passes on only how its answers differ.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use ontide_core::{Error, Result};
use ontide_stream::{Input, SharedDataflow};

use super::member::Member;
use super::{Compiled, Definition, compile};
use crate::Connections;
use crate::monitor::feed::Feed;
use crate::monitor::retain::Horizon;
use crate::monitor::retry::Backoff;
use crate::serve::loaded::Loaded;
use crate::serve::service::Service;
use crate::serve::sources::Report;

/// The longest wait for a change, between looks at the board.
const TICK: Duration = Duration::from_millis(10);
/// How long a table is still followed after its last reader has gone.
const LINGER: Duration = Duration::from_secs(60);
/// How many rows a join may give for each that an answer may have.
const JOINED: usize = 10;

struct Engine<'a> {
    service: &'a Service,
    loaded: Option<Arc<Loaded>>,
    /// By their ids on the board.
    members: BTreeMap<u64, Member>,
    session: Option<Session>,
    horizon: Option<Horizon>,
    backoff: Backoff,
    /// After a fault, the schema may be another.
    needs_compiling: bool,
    has_run: bool,
}

struct Session {
    dataflow: SharedDataflow,
    feed: Feed,
    is_new: bool,
    /// Since when it has followed a table that no query reads.
    surplus: Option<Instant>,
}

/// Runs until the service stops.
pub(in crate::serve) fn maintain(service: &Service) {
    let mut engine = Engine {
        service,
        loaded: None,
        members: BTreeMap::new(),
        session: None,
        horizon: None,
        backoff: Backoff::new("the source"),
        needs_compiling: false,
        has_run: false,
    };
    while !service.is_stopped() {
        let wait = if engine.members.is_empty() { Duration::from_secs(60) } else { engine.backoff.left() };
        if let Some(orders) = service.board.orders(wait) {
            engine.obey(orders);
        }
        if !engine.members.is_empty()
            && engine.backoff.left().is_zero()
            && let Err(error) = engine.step()
        {
            engine.survive(error);
        }
        let operators = engine.session.as_ref().map_or(0, |session| session.dataflow.operators());
        service.metrics.operators.store(operators as u64, Relaxed);
    }
}

impl Engine<'_> {
    /// Brings the members in line with the board and the project, and ends the session if it cannot serve them.
    fn obey(&mut self, orders: BTreeMap<u64, Definition>) {
        let Some(loaded) = self.service.current() else { return };
        if self.loaded.replace(loaded.clone()).is_none_or(|old| old.generation != loaded.generation) {
            (self.session, self.needs_compiling) = (None, false);
        }
        for id in Vec::from_iter(self.members.keys().copied().filter(|id| !orders.contains_key(id))) {
            self.dismiss(id);
        }
        let is_current = |compiled: &Arc<Compiled>| compiled.generation == loaded.generation;
        for (id, Definition { name, sparql, compiled, .. }) in orders {
            if self.members.get(&id).is_some_and(|member| is_current(&member.compiled)) {
                continue;
            }
            match compiled.filter(is_current).map_or_else(|| compile(&loaded, &sparql).map(Arc::new), Ok) {
                Ok(compiled) => {
                    self.session.take_if(|session| !session.dataflow.covers(&compiled.inputs));
                    let member = self.members.entry(id).or_insert_with(|| Member::new(name, compiled.clone()));
                    member.recompile(compiled);
                }
                Err(error) => self.fail(name, id, error),
            }
        }
        if self.members.is_empty() {
            (self.session, self.horizon) = (None, None);
            self.service.sources.caught_up([]);
        }
        if let Some(Session { dataflow, surplus, .. }) = &mut self.session {
            let read = || self.members.values().flat_map(|member| &member.compiled.inputs);
            let is_unread = |input: &Input| read().all(|own| own.table != input.table);
            *surplus = dataflow.inputs().iter().any(is_unread).then(|| surplus.unwrap_or_else(Instant::now));
        }
    }

    fn dismiss(&mut self, id: u64) {
        if let (Some(Member { output: Some(output), .. }), Some(session)) =
            (self.members.remove(&id), &mut self.session)
        {
            session.dataflow.remove(output);
        }
    }

    fn fail(&mut self, name: String, id: u64, error: Error) {
        self.dismiss(id);
        self.service.board.publish(vec![(name, id, Err(error))]);
    }

    fn survive(&mut self, error: Error) {
        self.session = None;
        // A query that reads what the database will not give must not keep the others from running.
        let newcomers = self.members.iter().filter(|(_, member)| !member.has_answered && !error.is_passing());
        let newcomers: Vec<_> = newcomers.map(|(id, member)| (member.name.clone(), *id)).collect();
        if newcomers.is_empty() {
            self.needs_compiling = true;
            self.service.sources.lost(error.message());
            self.service.board.interrupt(error.message());
            // It gives the error back only after a signal, when the service is about to stop.
            let _ = self.backoff.failed(error.passing());
        } else {
            newcomers.into_iter().for_each(|(name, id)| self.fail(name, id, error.clone()));
        }
    }

    fn step(&mut self) -> Result<()> {
        if self.needs_compiling {
            // This comes back as an order.
            return self.service.recompile();
        }
        self.session.take_if(|session| session.surplus.is_some_and(|since| since.elapsed() > LINGER));
        let mut session = match self.session.take() {
            Some(session) => session,
            None => self.start()?,
        };
        self.admit(&mut session.dataflow);
        self.advance(&mut session)?;
        self.session = Some(session);
        Ok(())
    }

    fn start(&mut self) -> Result<Session> {
        self.service.sources.fell_behind();
        let loaded = self.loaded.clone().map_or_else(|| self.service.load_once(), Ok)?;
        let (options, limits) = (&loaded.settings.monitoring, self.service.limits);
        let inputs = SharedDataflow::inputs_of(self.members.values().map(|member| member.compiled.query.plan()));
        let (workers, join_limit) =
            (options.workers.map_or(1, usize::from), limits.standing_rows.saturating_mul(JOINED));
        let mut dataflow = SharedDataflow::new(inputs.clone(), workers, join_limit);
        self.members.values_mut().for_each(|member| member.output = None);

        let mut histories = self.members.values().filter_map(|member| member.compiled.history.as_ref());
        let time_line = histories.next().map(|history| history.bounds.time_line);
        let kept = self.horizon.take().filter(|horizon| Some(horizon.time_line()) == time_line);
        self.horizon = kept.or_else(|| Some(Horizon::new(options.retain?, time_line?, 0, 0)));

        self.admit(&mut dataflow);
        let (connections, horizon) = (Connections::open(&loaded.settings)?, self.horizon.as_mut());
        let update = &mut |input, row: &[_], diff| dataflow.update(input, row, diff);
        let feed = Feed::start(connections, &inputs, &loaded.readings, horizon, options, self.has_run, update)?;
        self.has_run = true;
        Ok(Session { dataflow, feed, is_new: true, surplus: None })
    }

    /// Puts the new members on the dataflow.
    fn admit(&mut self, dataflow: &mut SharedDataflow) {
        let (mut failed, mut reach) = (Vec::new(), 0);
        for (id, member) in &mut self.members {
            reach = member.compiled.history.as_ref().map_or(reach, |history| reach.max(history.back + history.ahead));
            if member.output.is_none() {
                match dataflow.add(member.compiled.query.plan()) {
                    Ok(output) => member.start(output),
                    Err(error) => failed.push((member.name.clone(), *id, error)),
                }
            }
        }
        // A change is late if it is so for any query.
        self.horizon.iter_mut().for_each(|horizon| horizon.ahead = reach);
        failed.into_iter().for_each(|(name, id, error)| self.fail(name, id, error));
    }

    /// Waits a moment for a change, and publishes what that and the new members give.
    fn advance(&mut self, Session { dataflow, feed, is_new, .. }: &mut Session) -> Result<()> {
        let Service { sources, board, metrics, limits, .. } = self.service;
        let is_starting = self.members.values().any(|member| member.is_starting);
        let is_ready = *is_new || feed.wait(if is_starting { Duration::ZERO } else { TICK })?;
        let mut has_moved = false;
        if is_ready {
            sources.fell_behind();
            if let Some(cutoff) = self.horizon.as_mut().filter(|_| !*is_new).and_then(Horizon::advance) {
                feed.forget(cutoff);
                has_moved = true;
            }
            let late = self.horizon.as_ref().map_or(0, Horizon::late);
            feed.poll(self.horizon.as_mut(), |input, row, diff| dataflow.update(input, row, diff))?;
            metrics.late.fetch_add(self.horizon.as_ref().map_or(0, Horizon::late) - late, Relaxed);
        } else if !is_starting {
            return Ok(());
        }

        let (mut results, mut updates) = (BTreeMap::from_iter(dataflow.commit()), Vec::new());
        let settled = self.horizon.as_ref().and_then(|horizon| horizon.instant);
        for (id, member) in &mut self.members {
            let rows = member.output.and_then(|output| results.remove(&output));
            if let Some(rows) = rows.or_else(|| (member.is_starting || has_moved).then(|| Ok(Vec::new()))) {
                let update = rows.and_then(|rows| member.update(rows, settled, limits.standing_rows));
                updates.push((member.name.clone(), *id, update));
            }
        }
        metrics.operators.store(dataflow.operators() as u64, Relaxed);
        if !updates.is_empty() {
            board.publish(updates);
        }

        let changes = feed.take_changes();
        sources.caught_up(feed.followers().sources().map(|(name, follower)| {
            let own = dataflow.inputs().iter().zip(&changes);
            let own = own.filter(|(input, _)| input.table.source.owner().map(|owner| &**owner) == name);
            let changes = own.map(|(_, count)| count).sum();
            Report { name, is_streaming: follower.is_streaming(), changes, rejected: follower.rejected() }
        }));
        self.backoff.succeeded();
        *is_new = false;
        Ok(())
    }
}
