//! A source on a thread of its own, so that several work side by side, and one that hangs can be left behind.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;

use ontide_core::federation::Site;
use ontide_core::{Error, ErrorCode, Result};
use ontide_sources::{Canceller, Database};

use super::of_source;
use crate::monitor::options::written;

/// How long a source has to stop its work, before it is left to itself.
const GRACE: Duration = Duration::from_secs(1);

type Work = Box<dyn FnOnce(Result<&Database>) + Send>;

enum Order {
    Work(Work),
    Begin,
    End,
    Close,
}

pub(super) struct Remote {
    pub site: Site,
    pub canceller: Canceller,
    patience: Duration,
    orders: Sender<Order>,
    closed: Receiver<Database>,
    /// Each unfinished piece of work has a copy.
    unfinished: Arc<()>,
    is_in_snapshot: Cell<bool>,
}

/// Starts to connect, and gives what waits for that. `patience` is how long the source may be silent.
pub(super) fn open(
    name: Option<Arc<str>>,
    patience: Duration,
    connect: impl FnOnce() -> Result<Database> + Send + 'static,
) -> Result<impl FnOnce() -> Result<Remote>> {
    let ((orders, ordered), (close, closed), (open, opened)) = (mpsc::channel(), mpsc::channel(), mpsc::channel());
    let attend = move || match connect() {
        Ok(database) => {
            let _ = open.send(Ok((database.dialect(), database.canceller())));
            while let Order::Begin = serve(Ok(&database), &ordered) {
                let mut last = None;
                let read = || {
                    last = Some(serve(Ok(&database), &ordered));
                    Ok(())
                };
                // A snapshot that cannot be ended has been read all the same, and the next one will fail.
                let fault = database.snapshot(read).err();
                if let Order::Close = last.unwrap_or_else(|| serve(fault.map_or(Ok(&database), Err), &ordered)) {
                    break;
                }
            }
            let _ = close.send(database);
        }
        Err(error) => drop(open.send(Err(error))),
    };
    let started = thread::Builder::new().name("source".into()).stack_size(crate::STACK).spawn(attend);
    started.map_err(|error| Error::new(ErrorCode::Source, format!("cannot start a thread: {error}")))?;
    Ok(move || {
        let opened = opened.recv_timeout(patience).unwrap_or_else(|fault| Err(silence(fault, patience)));
        let (dialect, canceller) = opened.map_err(|error| of_source(name.as_deref(), error))?;
        let (site, unfinished, is_in_snapshot) = (Site { name, dialect }, Arc::default(), Cell::new(false));
        Ok(Remote { site, canceller, patience, orders, closed, unfinished, is_in_snapshot })
    })
}

/// Works until another kind of order comes.
fn serve(database: Result<&Database>, orders: &Receiver<Order>) -> Order {
    loop {
        match orders.recv() {
            Ok(Order::Work(work)) => work(database.clone()),
            other => return other.unwrap_or(Order::Close),
        }
    }
}

fn silence(fault: RecvTimeoutError, patience: Duration) -> Error {
    if fault == RecvTimeoutError::Disconnected {
        return Error::new(ErrorCode::Internal, "its thread has ended").passing();
    }
    Error::new(ErrorCode::Source, format!("no answer within {}", written(patience.as_micros() as i64)))
        .with_hint("if it needs longer, give --source-timeout")
        .passing()
}

impl Remote {
    /// Work is done in the order in which it is given.
    pub fn order(&self, work: impl FnOnce(Result<&Database>) + Send + 'static) {
        let unfinished = self.unfinished.clone();
        let work = move |database: Result<&Database>| {
            work(database);
            drop(unfinished);
        };
        // If the thread has ended, whoever waits for the work finds its channel closed.
        let _ = self.orders.send(Order::Work(Box::new(work)));
    }

    /// Starts some work, and gives what waits for its result.
    pub fn ask<T: Send + 'static, W: FnOnce(&Database) -> Result<T> + Send + 'static>(
        &self,
        work: W,
    ) -> impl FnOnce() -> Result<T> + use<'_, T, W> {
        let (reply, answer) = mpsc::channel();
        self.order(move |database| drop(reply.send(database.and_then(work))));
        move || match answer.recv_timeout(self.patience) {
            Ok(answer) => answer.map_err(|error| self.named(error)),
            Err(fault) => Err(self.give_up(fault)),
        }
    }

    pub fn patience(&self) -> Duration {
        self.patience
    }

    pub fn named(&self, error: Error) -> Error {
        of_source(self.site.name.as_deref(), error)
    }

    /// Cancels the work of a source that is silent, and gives the error for that.
    pub fn give_up(&self, fault: RecvTimeoutError) -> Error {
        self.cancel();
        match self.site.name {
            Some(_) => self.named(silence(fault, self.patience)),
            None => silence(fault, self.patience).within("the main database"),
        }
    }

    /// A server that does not answer will not take the request to cancel either.
    fn cancel(&self) {
        let (canceller, (done, is_done)) = (self.canceller.clone(), mpsc::channel());
        let _ = thread::Builder::new().spawn(move || {
            canceller.cancel();
            done.send(())
        });
        let _ = is_done.recv_timeout(GRACE);
    }

    /// The work from now until the next call with `false` sees one committed state.
    pub fn set_snapshot(&self, is_wanted: bool) {
        if self.is_in_snapshot.replace(is_wanted) != is_wanted {
            let _ = self.orders.send(if is_wanted { Order::Begin } else { Order::End });
        }
    }

    /// Ends the thread.
    pub fn into_database(self) -> Result<Database> {
        let _ = self.orders.send(Order::Close);
        self.closed.recv_timeout(self.patience).map_err(|fault| self.give_up(fault))
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        let _ = self.orders.send(Order::Close);
        // Work that has given its result is over in a moment.
        let is_open = self.closed.recv_timeout(GRACE / 20).is_err_and(|fault| fault == RecvTimeoutError::Timeout);
        if is_open {
            if Arc::strong_count(&self.unfinished) > 1 {
                self.cancel();
            }
            let _ = self.closed.recv_timeout(GRACE);
        }
    }
}
