//! What the routes and the background threads share.

use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use ontide_core::{Error, Result};
use tokio::sync::watch;
use tokio::task::spawn_blocking;

use super::fault::{Fault, Outcome};
use super::guard::Guard;
use super::loaded::Loaded;
use super::metrics::Metrics;
use super::options::Limits;
use super::pool::{Gate, Pool};
use super::readings::Store;
use super::reload::Stamps;
use super::sources::Sources;
use super::standing::Board;
use super::{Serving, lock};
use crate::Settings;

pub(crate) struct Service {
    /// The settings as they were at the start.
    pub(super) settings: Settings,
    /// The same before the project's files completed them.
    pub(super) flags: Settings,
    pub(super) limits: Limits,
    pub(super) guard: Guard,
    pub(super) pool: Pool,
    pub(super) board: Board,
    pub(super) sources: Sources,
    pub(super) store: Option<Arc<Store>>,
    pub(super) metrics: Metrics,
    pub(super) started: Instant,
    /// The files as they were last read. Whoever compiles the project holds this meanwhile.
    pub(super) stamps: Mutex<Stamps>,
    /// Why the files on disk are not the ones being served.
    pub(super) reload_error: Mutex<Option<Error>>,
    current: Mutex<Option<Arc<Loaded>>>,
    stop: watch::Sender<bool>,
}

impl Service {
    pub(super) fn new(flags: Settings, settings: Settings, address: IpAddr) -> Result<Self> {
        let limits = settings.serving.limits();
        Ok(Self {
            guard: Guard::new(&settings.serving, address)?,
            pool: Pool::new(Gate::new(limits.pool_size, limits.waiting)),
            board: Board::new(limits),
            sources: Sources::default(),
            store: Store::open(&settings, limits)?.map(Arc::new),
            metrics: Metrics::default(),
            started: Instant::now(),
            stamps: Mutex::default(),
            reload_error: Mutex::default(),
            current: Mutex::default(),
            stop: watch::Sender::new(false),
            settings,
            flags,
            limits,
        })
    }

    pub(super) fn options(&self) -> &Serving {
        &self.settings.serving
    }

    /// The project as it is served now. Only under `--lazy` is there none at first.
    pub(super) fn current(&self) -> Option<Arc<Loaded>> {
        lock(&self.current).clone()
    }

    /// The project as it is served now, which under `--lazy` may have to be compiled first.
    pub async fn loaded(self: &Arc<Self>) -> Outcome<Arc<Loaded>> {
        if let Some(loaded) = self.current() {
            return Ok(loaded);
        }
        let service = self.clone();
        let loaded = spawn_blocking(move || service.load_once()).await.map_err(|_| Fault::broken_off())?;
        loaded.map_err(Fault::unavailable)
    }

    pub(super) fn install(&self, loaded: Loaded) -> Arc<Loaded> {
        let loaded = Arc::new(loaded);
        let _old = lock(&self.current).replace(loaded.clone());
        self.board.install(&loaded.standing);
        self.pool.tidy(loaded.generation);
        loaded
    }

    pub(super) fn stop(&self) {
        self.stop.send_replace(true);
        self.board.wake();
    }

    pub(super) fn is_stopped(&self) -> bool {
        *self.stop.borrow()
    }

    pub(super) async fn stopped(&self) {
        let _ = self.stop.subscribe().wait_for(|is_stopped| *is_stopped).await;
    }
}
