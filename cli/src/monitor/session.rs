//! One connection's worth of monitoring: a compiled query, its dataflow, and the follower that feeds it.

use std::time::Duration;

use ontide_core::history::History;
use ontide_core::{Document, Error, Form, Inputs, Query, Result, Specification};
use ontide_sources::Database;
use ontide_stream::Dataflow;

use super::feed::{Feed, Polled};
use super::retain::Horizon;
use super::solutions::{Solutions, check_steady};
use super::{Counts, cluster};
use crate::interrupt::OnSignal;
use crate::project::{compile_query, read_inputs};
use crate::{Connections, Project, Settings};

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
        check_steady(&query)?;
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
    feed: Feed,
    dataflow: Dataflow,
    solutions: Solutions,
    _cancellation: OnSignal,
}

impl Session {
    pub fn start(job: &Job, compiled: Compiled, horizon: Option<&mut Horizon>, has_run: bool) -> Result<Self> {
        let Compiled { query, history, connections, cancellation, .. } = compiled;
        let mut dataflow = job.dataflow(&query, has_run)?;
        let (inputs, readings) = (dataflow.inputs().to_vec(), history.map(|it| it.readings).unwrap_or_default());
        let update = &mut |input, row: &[_], diff| dataflow.update(input, row, diff);
        let feed = Feed::start(connections, &inputs, &readings, horizon, &job.settings.monitoring, has_run, update)?;
        Ok(Self { query, feed, dataflow, solutions: Solutions::default(), _cancellation: cancellation })
    }

    pub fn invalid(&self) -> i64 {
        self.solutions.invalid
    }

    pub fn wait(&mut self, timeout: Duration) -> Result<()> {
        self.feed.wait(timeout).map(drop)
    }

    pub fn forget(&mut self, cutoff: i64) {
        self.feed.forget(cutoff);
    }

    /// How the dataflow's answer has changed, if any input has. The first call gives the whole answer.
    pub fn poll(&mut self, horizon: Option<&mut Horizon>) -> Result<Option<Counts>> {
        let Self { query, feed, dataflow, solutions, .. } = self;
        dataflow.check()?;
        match feed.poll(horizon, |input, row, diff| dataflow.update(input, row, diff))? {
            Polled { is_changed: true, .. } => solutions.of(query, dataflow.commit()?).map(Some),
            Polled { has_late, .. } => Ok(has_late.then(Counts::new)),
        }
    }
}
