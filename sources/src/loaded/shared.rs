//! One reader and one copy for all of a process's connections to a source.

use std::sync::{Arc, Mutex, Weak};
use std::time::Instant;

use ontide_core::{Error, Result};

use super::copy::Copy;
use super::{Description, Reader, Rows, lock, store};

static ALL: Mutex<Vec<Weak<Shared>>> = Mutex::new(Vec::new());

pub(super) struct Shared {
    pub description: Arc<Description>,
    is_followed: bool,
    state: Mutex<State>,
}

struct State {
    reader: Box<dyn Reader>,
    copy: Option<Arc<Copy>>,
    /// The last failure of the reader, and when it came.
    failure: Option<(Instant, Error)>,
}

impl Shared {
    /// Followers have a copy of their own, without the rows that are unfinished or bad.
    pub fn of(description: Arc<Description>, is_followed: bool) -> Arc<Self> {
        let mut all = lock(&ALL);
        all.retain(|shared| shared.strong_count() > 0);
        let wanted = (&description.identity, &description.table, is_followed);
        let is_wanted = |shared: &Arc<Self>| {
            (&shared.description.identity, &shared.description.table, shared.is_followed) == wanted
        };
        all.iter().filter_map(Weak::upgrade).find(is_wanted).unwrap_or_else(|| {
            let state = Mutex::new(State { reader: (description.reader)(), copy: None, failure: None });
            let shared = Arc::new(Self { description: description.clone(), is_followed, state });
            all.push(Arc::downgrade(&shared));
            shared
        })
    }

    pub fn version(&self) -> Result<String> {
        self.with_reader(|state| state.reader.version())
    }

    /// The copy of the source as it is now.
    pub fn current(&self) -> Result<Arc<Copy>> {
        self.with_reader(|state| {
            let version = state.reader.version()?;
            if let Some(copy) = state.copy.as_ref().filter(|copy| copy.version == version) {
                return Ok(copy.clone());
            }
            let Description { label, table, typing, .. } = &*self.description;
            let mut rows = Rows::new(label, self.is_followed);
            let version = state.reader.read(&mut rows)?;
            let copy = store::load(rows, version, table, typing, state.copy.as_deref())?;
            Ok(state.copy.insert(Arc::new(copy)).clone())
        })
    }

    /// Any copy will do for a question about columns.
    pub fn last(&self) -> Result<Arc<Copy>> {
        let last = lock(&self.state).copy.clone();
        last.map_or_else(|| self.current(), Ok)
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
}
