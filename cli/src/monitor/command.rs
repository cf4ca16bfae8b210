//! `ontide monitor`: a monitor joined to its outputs.
//!
//! One thread does both, so a slow output delays the next batch, which then covers more transactions. Nothing queues.

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant, SystemTime};

use ontide_core::history::Bounds;
use ontide_core::{Document, Result};

use super::alerts::{Alerts, News};
use super::lines::Lines;
use super::retry::Backoff;
use super::session::Job;
use super::sink::Sink;
use super::webhook::Webhook;
use super::{Batch, Monitor};
use crate::output::with_prefixes_of;
use crate::output::{Destination, Format};
use crate::{Settings, Solution, interrupt};

/// The longest wait for a change, between looks at the clock.
const TICK: Duration = Duration::from_millis(200);
const ENDED_AFTER: i64 = 60_000_000;

pub(crate) fn run(settings: &Settings, sparql: &Document) -> Result<()> {
    let options = &settings.monitoring;
    let workers = options.workers.map_or(1, usize::from);
    if options.process.is_some_and(|process| process > 0) {
        return assist(&Job::new(settings, sparql, workers)?);
    }
    let format = Format::choose(settings.format, settings.output.as_deref(), Format::CHANGES, "changes")?;
    // A follower tidies the source up when it is dropped.
    let _grace = interrupt::allow_unwinding();
    let mut monitor = Monitor::start(settings, sparql, workers)?;
    let alerts = match options.alerts {
        Some(true) => Some((monitor.bounds.clone()?, Alerts::new(options.ended_after.unwrap_or(ENDED_AFTER)))),
        _ => None,
    };
    let run = format!("{:016x}", RandomState::new().hash_one(SystemTime::now()));
    let webhook = options.webhook.as_ref().map(|url| Webhook::new(url, &run)).transpose()?;
    let sink = options.sink.as_ref().zip(options.sink_table.as_ref());
    let sink = sink.map(|(url, table)| Sink::open(url, table, &run, &mut monitor)).transpose()?;
    let destination = Destination::open_log(settings.output.as_deref())?;
    let as_json = format.map_or(!destination.is_terminal(), |format| format == Format::JsonL);
    let lines =
        Lines { variables: monitor.variables().to_vec(), prefixes: with_prefixes_of(sparql, &monitor.prefixes) };
    let mut outputs = Outputs { destination, as_json, lines, alerts, webhook, sink };

    // No event is seen to end while the source is away.
    let (mut watched, mut last) = (Duration::ZERO, Instant::now());
    while !interrupt::is_signalled() {
        let was_connected = monitor.is_connected();
        let batch = monitor.poll()?;
        let passed = std::mem::replace(&mut last, Instant::now()).elapsed();
        if was_connected && monitor.is_connected() {
            watched += passed;
        }
        outputs.deliver(batch.as_ref(), &monitor, watched.as_micros() as i64)?;
        monitor.wait(TICK)?;
    }
    Ok(())
}

/// Lends this process's workers to the first of the cluster, again and again.
fn assist(job: &Job) -> Result<()> {
    let (mut compiled, mut has_run) = (Some(job.compile()?), false);
    let mut backoff = Backoff::new("the cluster");
    loop {
        let dataflow = backoff.persist(|| {
            let query = compiled.take().map_or_else(|| job.compile(), Ok)?.query;
            job.dataflow(&query, has_run)
        })?;
        has_run = true;
        backoff.failed(dataflow.assist())?;
    }
}

struct Outputs {
    destination: Destination,
    as_json: bool,
    lines: Lines,
    alerts: Option<(Bounds, Alerts<Solution>)>,
    webhook: Option<Webhook>,
    sink: Option<Sink>,
}

impl Outputs {
    /// A first signal waits for the end of this. The sink comes last, since it records what need not be told again.
    fn deliver(&mut self, batch: Option<&Batch>, monitor: &Monitor, now: i64) -> Result<()> {
        let _whole = interrupt::postpone();
        let Self { destination, as_json, lines, .. } = self;
        let changes = batch.map_or(&[][..], |batch| &batch.changes);
        let is_first = batch.is_some_and(|batch| batch.seq == 0);
        let (mut posted, is_posted) = (Vec::new(), self.webhook.is_some());
        let is_closed = if let Some((bounds, alerts)) = &mut self.alerts {
            let news = news(bounds, alerts, changes, monitor, now);
            for (key, news) in &news {
                destination.print(&(lines.alert(bounds, key, news, *as_json) + "\n"))?;
                posted.extend(is_posted.then(|| lines.alert(bounds, key, news, true)));
            }
            *as_json && (is_first || !news.is_empty())
        } else {
            for (solution, diff) in changes {
                destination.print(&(lines.change(solution, *diff, *as_json) + "\n"))?;
                posted.extend(is_posted.then(|| lines.posted_change(solution, *diff, monitor.count(solution))));
            }
            *as_json || is_first || !changes.is_empty()
        };
        destination.deliver()?;
        if let Some(webhook) = &mut self.webhook {
            webhook.post(&posted, is_first)?;
        }
        if let Some(batch) = batch {
            if let Some(sink) = &mut self.sink {
                sink.write(batch, monitor)?;
            }
            if is_closed {
                destination.print(&(Lines::progress(batch, *as_json) + "\n"))?;
            }
        }
        destination.deliver()
    }
}

fn news(
    bounds: &Bounds,
    alerts: &mut Alerts<Solution>,
    changes: &[(Solution, i64)],
    monitor: &Monitor,
    now: i64,
) -> Vec<(Solution, News)> {
    // An event that merely occurs more or less often is no news.
    let changes = changes.iter().filter(|(solution, diff)| [0, *diff].contains(&monitor.count(solution)));
    let changes = changes.map(|(solution, diff)| {
        let (key, period) = bounds.split(solution.clone());
        (key, period, *diff)
    });
    alerts.apply(now, changes.collect())
}
