//! Compiling the project again when its files change. A failure leaves the old one serving.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, SystemTime};

use axum::extract::State;
use axum::http::StatusCode;
use ontide_core::{Error, Result};
use tokio::task::spawn_blocking;

use super::fault::{Fault, Outcome};
use super::guard::MayWrite;
use super::loaded::{Files, Loaded};
use super::lock;
use super::readings::sqlite_path;
use super::service::Service;
use crate::Settings;
use crate::output::report;

const TICK: Duration = Duration::from_millis(500);
/// Every so many ticks a load that failed for a passing reason is tried again.
const RETRY: u64 = 4;

/// How some files look, each with whether it is a database. Of those only replacing the file counts, not writing it.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Stamps(BTreeMap<(PathBuf, bool), Option<Stamp>>);

/// What tells the file from another, and its size and time.
type Stamp = (u64, Option<(u64, Option<SystemTime>)>);

impl Stamps {
    fn of(files: impl IntoIterator<Item = (PathBuf, bool)>) -> Self {
        let stamped = |file: (PathBuf, bool)| (file.clone(), stamp(&file.0, file.1));
        Self(files.into_iter().map(stamped).collect())
    }

    fn anew(&self) -> Self {
        Self::of(self.0.keys().cloned())
    }
}

fn stamp(path: &Path, is_database: bool) -> Option<Stamp> {
    let file = path.metadata().ok()?;
    #[cfg(unix)]
    let identity = std::os::unix::fs::MetadataExt::ino(&file);
    #[cfg(not(unix))]
    let identity = 0;
    Some((identity, (!is_database).then(|| (file.len(), file.modified().ok()))))
}

fn files(settings: &Settings) -> impl Iterator<Item = (PathBuf, bool)> {
    let Settings { mapping, ontology, rules, facts, properties, config, serving, .. } = settings;
    let others = [properties, &serving.predefined_config, &serving.predefined_queries, &serving.portal];
    let others = others.into_iter().flatten().chain(settings.ontop.files());
    let standing = serving.standing.iter().map(|(_, path)| path);
    let texts = [mapping, ontology, rules, facts].into_iter().flatten().chain(others).chain(standing).cloned();
    let texts = texts.chain(settings.rdf_sources()).chain([config.clone().unwrap_or_else(|| "ontide.toml".into())]);
    texts.map(|path| (path, false)).chain(settings.db_url.as_deref().and_then(sqlite_path).map(|path| (path, true)))
}

impl Service {
    /// Loads the project unless that has been done.
    pub(super) fn load_once(&self) -> Result<Arc<Loaded>> {
        let mut stamps = lock(&self.stamps);
        self.current().map_or_else(|| self.load(&mut stamps), Ok)
    }

    fn reload(&self) -> Result<Arc<Loaded>> {
        self.load(&mut lock(&self.stamps))
    }

    /// Compiles the files that are being served for the schemas as they are now.
    pub(super) fn recompile(&self) -> Result<()> {
        let _alone = lock(&self.stamps);
        let Some(old) = self.current() else { return Ok(()) };
        self.install(Loaded::compile(old.settings.clone(), old.files.clone(), old.generation + 1)?);
        Ok(())
    }

    /// Each file is stamped before it is read, so that no change falls between the two.
    fn load(&self, stamps: &mut Stamps) -> Result<Arc<Loaded>> {
        let is_first = stamps.0.is_empty();
        *stamps = stamps.anew();
        let generation = self.current().map_or(1, |old| old.generation + 1);
        let mut compile = || {
            let mut settings = if is_first { self.settings.clone() } else { self.flags.clone().completed()? };
            settings.monitoring = self.settings.monitoring.clone();
            settings.serving.disable_portal_page = self.options().disable_portal_page;
            let before = std::mem::replace(stamps, Stamps::of(files(&settings)));
            stamps.0.iter_mut().for_each(|(file, stamp)| *stamp = *before.0.get(file).unwrap_or(stamp));
            let files = Files::read(&settings)?;
            Loaded::compile(settings, files, generation)
        };
        let outcome = compile().map(|loaded| self.install(loaded));
        let before = std::mem::replace(&mut *lock(&self.reload_error), outcome.as_ref().err().cloned());
        match &outcome {
            Ok(loaded) => {
                loaded.specification.warnings().iter().for_each(report::warning);
                self.board.retry_failed();
                tracing::info!(generation, "compiled");
            }
            // A failure at the start ends the program, which reports it.
            Err(_) if is_first && self.options().lazy != Some(true) => {}
            Err(error) if before.as_ref() == Some(error) => {}
            Err(error) => report::error(&format_args!("the project was not loaded: {error}")),
        }
        outcome
    }
}

/// Reloads once changed files have stayed the same for a tick, and tidies up. It ends when the service stops.
pub(super) fn watch(service: &Service) {
    let mut seen = Stamps::default();
    for tick in (0..).take_while(|_| !service.is_stopped()) {
        let read = lock(&service.stamps).clone();
        let now = if service.options().watch == Some(false) { read.clone() } else { read.anew() };
        let may_pass = lock(&service.reload_error).as_ref().is_some_and(Error::is_passing) && tick % RETRY == 0;
        // The outcomes are logged, and kept for `/status`.
        if read.0.is_empty() {
            let _ = service.load_once();
        } else if (now != read && now == seen) || may_pass {
            let _ = service.reload();
        }
        seen = now;
        service.pool.tidy(service.current().map_or(0, |loaded| loaded.generation));
        service.board.retire_unwatched();
        release_memory();
        thread::park_timeout(TICK);
    }
}

/// The allocator gives freed pages back only in the course of later work, so a quiet service would keep its peak.
#[expect(unsafe_code)]
fn release_memory() {
    // SAFETY: it has no preconditions, and any thread may call it.
    unsafe { libmimalloc_sys::mi_collect(false) }
}

pub(super) async fn reload(State(service): State<Arc<Service>>, _: MayWrite) -> Outcome<StatusCode> {
    match spawn_blocking(move || service.reload()).await.map_err(|_| Fault::broken_off())? {
        Ok(_) => Ok(StatusCode::NO_CONTENT),
        Err(error) if error.is_passing() => Err(error.into()),
        Err(error) => Err(Fault::new(StatusCode::UNPROCESSABLE_ENTITY, error)),
    }
}
