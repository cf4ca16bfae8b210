//! Opening several sources, compiling for them, and following them.

use std::cell::Cell;
use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;
use ontide_core::federation::{Limits, Site};
use ontide_core::schema::{Schema, Table};
use ontide_core::sql::Dialect;
use ontide_core::{Error, ErrorCode, Inputs, Result, Specification};
use ontide_sources::{Credentials, Database, FollowOptions};

use super::rdf::RdfFile;
use super::remote::{self, Remote};
use super::{Followers, credentials, doubts, needs_database, of_source};
use crate::Settings;
use crate::settings::sources::is_rdf;

/// Long enough for a statement that sorts a large table before its first row.
const PATIENCE: Duration = Duration::from_secs(300);

pub(super) struct Several {
    pub remotes: Vec<Remote>,
    pub limits: Limits,
    /// A source begins its snapshot when it is first asked something.
    pub is_in_snapshot: Cell<bool>,
    files: Vec<RdfFile>,
}

impl Several {
    pub fn open(settings: &Settings) -> Result<Self> {
        let patience = settings.source_timeout.map_or(PATIENCE, |limit| Duration::from_micros(limit as u64));
        let (files, named): (Vec<_>, Vec<_>) = settings.sources()?.into_iter().partition(|(_, url)| is_rdf(url));
        let mut openings = Vec::new();
        let main = settings.db_url.as_deref().map(|url| (None, url));
        for (name, url) in main.into_iter().chain(named.into_iter().map(|(name, url)| (Some(name), url))) {
            let (name, url, login) = (name.map(Arc::<str>::from), url.to_owned(), credentials(settings));
            openings.push(remote::open(name.clone(), patience, move || match name {
                Some(name) => Database::open_as(&url, &name, &Credentials::default()),
                None => Database::open(&url, &login),
            })?);
        }
        if openings.is_empty() && !settings.mapping.is_empty() {
            return Err(needs_database());
        }
        Ok(Self {
            remotes: openings.into_iter().map(|wait| wait()).try_collect()?,
            limits: Limits::default(),
            is_in_snapshot: Cell::new(false),
            files: files.into_iter().map(|(name, path)| RdfFile::new(name, path)).collect(),
        })
    }

    pub fn sites(&self) -> Vec<Site> {
        self.remotes.iter().map(|remote| remote.site.clone()).collect()
    }

    pub fn compile(&self, mut inputs: Inputs, schema: fn(&Database) -> Result<Schema>) -> Result<Specification> {
        let readers = doubts::readers(&inputs);
        let read = move |database: &Database| doubts::checked(database, schema(database)?, &readers);
        let asked = self.remotes.iter().map(|remote| (remote, remote.ask(read.clone()))).collect_vec();
        for file in &self.files {
            inputs.facts.push(file.read()?);
        }
        let sites: Vec<_> =
            asked.into_iter().map(|(remote, wait)| wait().map(|it| (remote.site.clone(), it))).try_collect()?;
        let mut describe = |source: usize, sql: &str| {
            let sql = sql.to_owned();
            self.remotes[source].ask(move |database| database.describe(&sql))()
        };
        let compiled = Specification::compile_across(inputs, &sites, &mut describe);
        compiled.map_err(|error| self.files.iter().fold(error, |error, file| file.claim(error)))
    }

    pub fn snapshot<T>(&self, read: impl FnOnce() -> Result<T>) -> Result<T> {
        if self.is_in_snapshot.replace(true) {
            return read();
        }
        let result = read();
        self.is_in_snapshot.set(false);
        self.remotes.iter().for_each(|remote| remote.set_snapshot(false));
        result
    }

    /// The position of the source that has a table.
    pub fn source_of(&self, table: &Table) -> Result<usize> {
        let at = self.remotes.iter().position(|remote| remote.site.name.as_ref() == table.source.owner());
        at.ok_or_else(|| Error::new(ErrorCode::Internal, "a table belongs to none of the sources"))
    }

    pub fn follow(self, scans: &[(Arc<Table>, Vec<usize>)], options: FollowOptions) -> Result<Followers> {
        let is_postgres = |remote: &Remote| remote.site.dialect == Dialect::Postgres;
        if options.publication.is_some() && !self.remotes.iter().any(is_postgres) {
            return Err(Error::new(ErrorCode::Setting, "only PostgreSQL has publications"));
        }
        let sources: Vec<_> = scans.iter().map(|(table, _)| self.source_of(table)).try_collect()?;
        let mut members = Vec::new();
        for (at, remote) in self.remotes.into_iter().enumerate().filter(|(at, _)| sources.contains(at)) {
            let numbers = sources.iter().positions(|&source| source == at).collect_vec();
            let own = numbers.iter().map(|&scan| (Arc::new(scans[scan].0.owned_by(None)), scans[scan].1.clone()));
            let (name, mut options) = (remote.site.name.clone(), options.clone());
            options.publication = options.publication.filter(|_| is_postgres(&remote));
            let follower = remote.into_database()?.follow_with(&own.collect_vec(), options);
            let follower = follower.map_err(|error| of_source(name.as_deref(), error))?;
            members.push((name, follower, numbers));
        }
        Ok(Followers::new(members, self.files))
    }
}
