//! One reader and one copy for all of a process's connections to a source.
//!
//! Plans rely on the types and keys that a schema gave. When a new copy breaks one of those promises a new *generation*
//! begins, and every connection of an earlier one fails, so that whoever holds it compiles again.

use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::Instant;

use ontide_core::schema::Table;
use ontide_core::{Error, ErrorCode, Result};

use super::copy::Copy;
use super::{Description, Reader, Rows, Typing, lock, store};
use crate::follow::broken_promise;

static ORIGINS: Mutex<Vec<Weak<Origin>>> = Mutex::new(Vec::new());

pub(super) struct Origin {
    identity: String,
    is_followed: bool,
    label: String,
    table: String,
    typing: Typing,
    generation: Mutex<Arc<Generation>>,
    state: Mutex<State>,
}

/// Holds the reason for its end, once it has ended.
type Generation = std::sync::OnceLock<Error>;

struct State {
    reader: Box<dyn Reader>,
    copy: Option<Arc<Copy>>,
    promises: Vec<Arc<Table>>,
    /// The last failure of the reader, and when it came.
    failure: Option<(Instant, Error)>,
}

/// A connection's share in an origin.
pub(super) struct Member {
    origin: Arc<Origin>,
    generation: Arc<Generation>,
}

impl Origin {
    pub fn join(description: &Description, is_followed: bool) -> Member {
        let Description { identity, label, table, typing, reader } = description;
        let mut origins = lock(&ORIGINS);
        origins.retain(|origin| origin.strong_count() > 0);
        let is_same = |origin: &Arc<Self>| {
            (&origin.identity, &origin.table, origin.is_followed) == (identity, table, is_followed)
        };
        let origin = origins.iter().filter_map(Weak::upgrade).find(is_same).unwrap_or_else(|| {
            let origin = Arc::new(Self {
                identity: identity.clone(),
                is_followed,
                label: label.clone(),
                table: table.clone(),
                typing: typing.clone(),
                generation: Mutex::default(),
                state: Mutex::new(State { reader: reader(), copy: None, promises: Vec::new(), failure: None }),
            });
            origins.push(Arc::downgrade(&origin));
            origin
        });
        let generation = lock(&origin.generation).clone();
        Member { origin, generation }
    }

    /// Those who waited behind a failure share it, so that a pool meets one time-out and not one for each connection.
    fn with_reader<T>(&self, work: impl FnOnce(&mut State) -> Result<T>) -> Result<T> {
        let arrival = Instant::now();
        let mut state = lock(&self.state);
        match &state.failure {
            Some((at, failure)) if *at > arrival => Err(failure.clone()),
            _ => work(&mut state).inspect_err(|failure| state.failure = Some((Instant::now(), failure.clone()))),
        }
    }

    fn refresh(&self, state: &mut State) -> Result<Arc<Copy>> {
        let version = state.reader.version()?;
        if let Some(copy) = state.copy.as_ref().filter(|copy| copy.version == version) {
            return Ok(copy.clone());
        }
        let mut rows = Rows::new(&self.label, self.is_followed);
        let version = state.reader.read(&mut rows)?;
        let copy = Arc::new(store::load(rows, version, &self.table, &self.typing, state.copy.as_deref())?);
        state.copy = Some(copy.clone());
        self.check_promises(state);
        Ok(copy)
    }

    fn check_promises(&self, state: &mut State) {
        let Some(copy) = &state.copy else { return };
        if let Some(how) = state.promises.iter().find_map(|promise| broken_promise(promise, &copy.proved)) {
            let message = format!("{} has changed since the mappings were compiled: {how}", self.label);
            let reason = Error::new(ErrorCode::Schema, message)
                .with_hint("start again; the option `types=COLUMN:TYPE` holds a column to one type");
            std::mem::take(&mut *lock(&self.generation)).get_or_init(|| reason.passing());
            state.promises.clear();
        }
    }
}

impl Member {
    pub fn version(&self) -> Result<String> {
        self.origin.with_reader(|state| state.reader.version())
    }

    /// The copy of the source as it is now, and whether this connection's plans may read it.
    pub fn current(&self) -> Result<(Arc<Copy>, Result<()>)> {
        self.origin.with_reader(|state| Ok((self.origin.refresh(state)?, self.check())))
    }

    /// Joins the latest generation, as a connection may that has no plans yet.
    pub fn renew(&mut self) {
        self.generation = lock(&self.origin.generation).clone();
    }

    pub fn last(&self) -> Option<Arc<Copy>> {
        self.state().copy.clone()
    }

    /// Holds later copies to what a schema has said.
    pub fn promise(&self, table: &Arc<Table>) -> Result<()> {
        let mut state = self.state();
        if self.generation.get().is_none() && !state.promises.contains(table) {
            state.promises.push(table.clone());
            self.origin.check_promises(&mut state);
        }
        self.check()
    }

    /// Takes another's place, with the promises that were made here.
    pub fn move_to(&mut self, other: Self) {
        if !Arc::ptr_eq(&self.origin, &other.origin) && self.check().is_ok() {
            let promises = self.state().promises.clone();
            *self = other;
            // One that is broken there has ended the generation, which the next read reports.
            let _ = promises.iter().try_for_each(|table| self.promise(table));
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.origin.state)
    }

    pub fn check(&self) -> Result<()> {
        self.generation.get().cloned().map_or(Ok(()), Err)
    }
}
