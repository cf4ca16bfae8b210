//! One connection's worth of monitoring: a compiled query, its dataflow, and the follower that feeds it.

use std::time::Duration;

use ontide_core::history::History;
use ontide_core::schema::TableSource;
use ontide_core::{Document, Error, ErrorCode, Form, Inputs, Query, Result, Specification};
use ontide_sources::{Database, FollowOptions};
use ontide_stream::Dataflow;

use super::retain::{Kept, Retention};
use super::retry::Warnings;
use super::{Counts, add, cluster};
use crate::interrupt::OnSignal;
use crate::output::report;
use crate::project::{compile_query, read_inputs};
use crate::{Connections, Followers, Project, Settings};

/// What is to be monitored. The files are read once, so that editing them cannot change a running monitor.
pub(super) struct Job {
    settings: Settings,
    inputs: Inputs,
    sparql: Document,
    workers: usize,
}

pub(super) struct Compiled {
    pub specification: Specification,
    pub query: Query,
    pub history: Option<History>,
    connections: Connections,
    cancellation: OnSignal,
}

impl Job {
    pub fn new(settings: &Settings, sparql: &Document, workers: usize) -> Result<Self> {
        settings.monitoring.check()?;
        Ok(Self { settings: settings.clone(), inputs: read_inputs(settings)?, sparql: sparql.clone(), workers })
    }

    pub fn compile(&self) -> Result<Compiled> {
        let Project { specification, connections, cancellation } =
            Project::open_with(&self.settings, self.inputs.clone(), Database::followed_schema)?;
        let query = compile_query(&specification, &self.sparql)?;
        if !matches!(query.form(), Form::Select) {
            return Err(Error::unsupported("monitoring an ASK, CONSTRUCT or DESCRIBE query").with_hint("use SELECT"));
        }
        if let Some(name) = query.plan().unsteady_function() {
            return Err(Error::unsupported(format!("{name} in a monitored query"))
                .with_hint("its value changes without any change to the data"));
        }
        let history = self.settings.monitoring.retain.map(|_| specification.history(&self.sparql)).transpose()?;
        let query = history.as_ref().map_or(query, |history| history.query.clone());
        Ok(Compiled { specification, query, history, connections, cancellation })
    }

    /// In a cluster, this waits for the other processes. `has_run` says whether they have worked together before.
    pub fn dataflow(&self, query: &Query, has_run: bool) -> Result<Dataflow> {
        let options = &self.settings.monitoring;
        if options.hosts.len() < 2 {
            return Dataflow::new(query.plan(), self.workers);
        }
        let process = options.process.unwrap_or(0);
        Dataflow::in_cluster(query.plan(), self.workers, |work| {
            cluster::connect(&options.hosts, process, work, has_run)
        })
    }
}

pub(super) struct Session {
    query: Query,
    follower: Followers,
    dataflow: Dataflow,
    /// For each input, if its old rows are forgotten.
    kept: Vec<Option<Kept>>,
    has_polled: bool,
    invalid: i64,
    warnings: Warnings,
    _cancellation: OnSignal,
}

impl Session {
    pub fn start(job: &Job, compiled: Compiled, retention: Option<&mut Retention>, has_run: bool) -> Result<Self> {
        let Compiled { query, history, connections, cancellation, .. } = compiled;
        let mut dataflow = job.dataflow(&query, has_run)?;
        let (mut scans, mut kept) = (Vec::new(), Vec::new());
        for input in dataflow.inputs() {
            if let (TableSource::Query(sql), false) = (input.table.source.local(), has_run) {
                let sql = sql.split_whitespace().collect::<Vec<_>>().join(" ");
                report::warning(&format!(
                    "this source is opaque to Ontide, so it is run again whole after every commit: {sql}"
                ));
            }
            let mut tables = history.iter().flat_map(|history| &history.readings);
            let readings = tables.find(|readings| readings.table.source == input.table.source);
            let own = readings.map(|readings| Kept::new(readings, &input.columns)).transpose()?;
            scans.push((input.table.clone(), own.as_ref().map_or(&input.columns, Kept::positions).clone()));
            kept.push(own);
        }
        let cutoff = match retention {
            Some(retention) => retention.start(&connections, &kept.iter().flatten().collect::<Vec<_>>())?,
            None => None,
        };
        for (input, kept) in kept.iter_mut().enumerate() {
            if let (Some(kept), Some(cutoff)) = (kept, cutoff) {
                kept.load_last_before(cutoff, &connections, &mut |row, diff| dataflow.update(input, row, diff))?;
            }
        }
        let mut options = FollowOptions::default();
        options.publication = job.settings.monitoring.publication.clone();
        let follower = connections.follow(&scans, options)?;
        let warnings = Warnings::default();
        let mut session = Self {
            query,
            follower,
            dataflow,
            kept,
            has_polled: false,
            invalid: 0,
            warnings,
            _cancellation: cancellation,
        };
        cutoff.into_iter().for_each(|cutoff| session.forget(cutoff));
        Ok(session)
    }

    pub fn invalid(&self) -> i64 {
        self.invalid
    }

    pub fn wait(&mut self, timeout: Duration) -> Result<()> {
        self.follower.wait(timeout).map(drop)
    }

    /// Takes no more notice of readings before a time. They leave the dataflow bit by bit, with later batches.
    pub fn forget(&mut self, cutoff: i64) {
        for (input, kept) in self.kept.iter_mut().enumerate() {
            if let Some(kept) = kept {
                self.follower.forget(input, kept.cut_off(cutoff));
            }
        }
    }

    /// How the dataflow's answer has changed, if any input has. The first call gives the whole answer.
    pub fn poll(&mut self, mut retention: Option<&mut Retention>) -> Result<Option<Counts>> {
        let Self { follower, dataflow, kept, has_polled, .. } = self;
        dataflow.check()?;
        let polled = follower.poll(|input, row, diff| match (&mut kept[input], &mut retention) {
            (Some(kept), Some(retention)) => {
                let time = kept.record(row, diff, &mut |row, diff| dataflow.update(input, row, diff));
                if *has_polled { retention.changed(time, diff) } else { retention.found(time) }
            }
            _ => dataflow.update(input, row, diff),
        });
        for (_, notice) in follower.take_notices() {
            if notice.is_warning { report::warning(&notice) } else { report::note(&notice) }
        }
        let is_changed = polled?;
        let has_late = retention.is_some_and(|retention| retention.report_late(follower.take_late()));
        if !is_changed {
            return Ok(has_late.then(Counts::new));
        }
        *has_polled = true;
        for (input, kept) in kept.iter_mut().enumerate() {
            kept.iter_mut().for_each(|kept| kept.expire(&mut |row, diff| dataflow.update(input, row, diff)));
        }
        // Different rows can stand for the same terms.
        let mut changes = Counts::new();
        for (row, diff) in dataflow.commit()? {
            match self.query.solution(&row) {
                Ok(solution) => add(&mut changes, solution, diff as i64),
                Err(error) if error.code() == ErrorCode::Data => {
                    self.invalid += diff as i64;
                    if diff > 0 {
                        self.warnings.tell(&format_args!("a solution is left out: {error}"));
                    }
                }
                Err(error) => return Err(error),
            }
        }
        Ok(Some(changes))
    }
}
