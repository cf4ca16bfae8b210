//! Work on pooled connections, which ends when its time is up or nobody waits for it any more.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::http::StatusCode;
use ontide_core::Result;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};
use tokio::task::spawn_blocking;
use tokio::time::{Instant, sleep_until, timeout};

use super::fault::{Fault, Outcome};
use super::loaded::Loaded;
use super::lock;
use super::service::Service;
use crate::monitor::options::written;
use crate::{Canceller, Connections};

/// How long a connection is kept without work.
const IDLE: Duration = Duration::from_secs(300);
/// A request to cancel misses a statement that has not quite begun, so it is repeated this often.
const INSISTENCE: Duration = Duration::from_millis(200);

/// Lets so many in at once, and so many more wait.
pub(super) struct Gate {
    permits: Arc<Semaphore>,
    size: usize,
    waiting: AtomicUsize,
    most_waiting: usize,
}

impl Gate {
    pub fn new(size: usize, most_waiting: usize) -> Self {
        Self { permits: Arc::new(Semaphore::new(size)), size, waiting: AtomicUsize::new(0), most_waiting }
    }

    pub async fn enter(&self) -> Outcome<OwnedSemaphorePermit> {
        struct Waiting<'a>(&'a AtomicUsize);
        impl Drop for Waiting<'_> {
            fn drop(&mut self) {
                self.0.fetch_sub(1, Ordering::Relaxed);
            }
        }
        if let Ok(permit) = self.permits.clone().try_acquire_owned() {
            return Ok(permit);
        }
        let (ahead, _waiting) = (self.waiting.fetch_add(1, Ordering::Relaxed), Waiting(&self.waiting));
        if ahead >= self.most_waiting {
            return Err(busy());
        }
        self.permits.clone().acquire_owned().await.map_err(|_| busy())
    }

    pub fn inside(&self) -> usize {
        self.size - self.permits.available_permits()
    }

    pub fn waiting(&self) -> usize {
        self.waiting.load(Ordering::Relaxed)
    }
}

fn busy() -> Fault {
    Fault::unavailable("the service is busy; try again")
}

/// Connections hold runtimes of their own, so only threads that may block open, use and drop them.
pub(super) struct Pool {
    pub gate: Gate,
    /// Each with the generation that it was opened for, the longest idle first.
    idle: Mutex<Vec<(Connections, u64, Instant)>>,
}

/// What a piece of work has to itself.
pub(crate) struct Lease<'a> {
    pub loaded: &'a Loaded,
    pub connections: &'a Connections,
    pub deadline: Option<Instant>,
    /// Set it once the work has had an effect, so that it is not tried again.
    pub is_committed: Cell<bool>,
}

/// Whether some work is cancelled, and how to stop its connections.
type Control = Mutex<(bool, Option<Canceller>)>;

impl Pool {
    pub fn new(gate: Gate) -> Self {
        Self { gate, idle: Mutex::default() }
    }

    pub fn idle(&self) -> usize {
        lock(&self.idle).len()
    }

    /// Closes the connections that have long been idle, and all that are not of this generation.
    pub fn tidy(&self, generation: u64) {
        let is_spent = |(_, own, since): &mut (_, u64, Instant)| *own != generation || since.elapsed() > IDLE;
        let spent: Vec<_> = lock(&self.idle).extract_if(.., is_spent).collect();
        drop(spent);
    }

    fn work<T>(
        &self,
        loaded: &Loaded,
        control: &Control,
        deadline: Option<Instant>,
        mut work: impl FnMut(&Lease<'_>) -> Result<T>,
    ) -> Outcome<T> {
        let taken = lock(&self.idle).pop();
        let mut used = taken.filter(|(_, generation, _)| *generation == loaded.generation).map(|(used, ..)| used);
        loop {
            let is_new = used.is_none();
            let connections = used.take().map_or_else(|| Connections::open(&loaded.settings), Ok)?;
            match &mut *lock(control) {
                (true, _) => return Err(Fault::broken_off()),
                (false, canceller) => *canceller = Some(connections.canceller()),
            }
            let lease = Lease { loaded, connections: &connections, deadline, is_committed: Cell::new(false) };
            let outcome = work(&lease);
            let is_committed = lease.is_committed.get();
            let is_cancelled = {
                let mut control = lock(control);
                control.1 = None;
                control.0
            };
            let is_lost = outcome.as_ref().is_err_and(|error| error.is_passing());
            if !is_lost && !is_cancelled {
                lock(&self.idle).push((connections, loaded.generation, Instant::now()));
            }
            // The database may have restarted while the connection was idle.
            if !is_lost || is_new || is_committed || is_cancelled {
                return Ok(outcome?);
            }
        }
    }
}

impl Service {
    /// Runs some work on a thread of the pool, within the time-out. Dropping the future cancels it.
    ///
    /// If a connection turns out to be dead, the work is tried once more on a new one.
    pub fn run<T, W>(self: &Arc<Self>, work: W) -> impl Future<Output = Outcome<T>> + Send + use<T, W>
    where
        T: Send + 'static,
        W: FnMut(&Lease<'_>) -> Result<T> + Send + 'static,
    {
        let (reply, outcome) = oneshot::channel();
        // A task of its own keeps the time even while a stalled client keeps the response from being polled.
        tokio::spawn(self.clone().attend(work, reply));
        async { outcome.await.unwrap_or_else(|_| Err(Fault::broken_off())) }
    }

    async fn attend<T: Send + 'static>(
        self: Arc<Self>,
        work: impl FnMut(&Lease<'_>) -> Result<T> + Send + 'static,
        mut reply: oneshot::Sender<Outcome<T>>,
    ) {
        let deadline = self.limits.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        let admit = async { Ok::<_, Fault>((self.pool.gate.enter().await?, self.loaded().await?)) };
        let admitted = tokio::select! {
            biased;
            admitted = admit => admitted,
            () = until(deadline) => Err(busy()),
            () = reply.closed() => return,
        };
        let (permit, loaded) = match admitted {
            Ok(admitted) => admitted,
            Err(fault) => return drop(reply.send(Err(fault))),
        };
        let control = Arc::new(Control::default());
        let (service, own) = (self.clone(), control.clone());
        let mut job = spawn_blocking(move || {
            let _permit = permit;
            service.pool.work(&loaded, &own, deadline, work)
        });
        tokio::select! {
            biased;
            () = until(deadline) => drop(reply.send(Err(self.timed_out()))),
            done = &mut job => return drop(reply.send(done.unwrap_or_else(|_| Err(Fault::broken_off())))),
            () = reply.closed() => {}
        }
        self.metrics.cancelled.fetch_add(1, Ordering::Relaxed);
        loop {
            let canceller = {
                let mut control = lock(&control);
                control.0 = true;
                control.1.clone()
            };
            if let Some(canceller) = canceller {
                drop(spawn_blocking(move || canceller.cancel()).await);
            }
            if timeout(INSISTENCE, &mut job).await.is_ok() {
                return;
            }
        }
    }

    fn timed_out(&self) -> Fault {
        let limit = written(self.limits.timeout.unwrap_or_default().as_micros() as i64);
        Fault::new(StatusCode::GATEWAY_TIMEOUT, format!("the query was cancelled after the time-out of {limit}"))
    }
}

/// Never ends without a deadline.
pub(super) async fn until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => sleep_until(deadline).await,
        None => std::future::pending().await,
    }
}
