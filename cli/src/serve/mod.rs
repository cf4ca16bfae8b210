//! `ontide serve`: a project over HTTP.
//!
//! Two threads speak HTTP. Queries run on the [`pool`]'s threads, the [`standing`] queries on one of their own, and one
//! more looks for changed files.

mod dashboard;
mod fault;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz;
mod guard;
mod listener;
mod loaded;
mod log;
mod message;
mod metrics;
mod ontop;
pub(crate) mod options;
mod pool;
mod predefined;
mod readings;
mod reload;
mod routes;
mod service;
mod sources;
mod sparql;
mod standing;
mod status;

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use ontide_core::{Error, ErrorCode, Result};
use tokio::net::{TcpListener, TcpSocket};
use tokio::runtime::{Builder, Runtime};

pub use self::options::{LogFormat, LogLevel, Serving};
use self::service::Service;
use crate::output::{Destination, report};
use crate::text::file_error;
use crate::{STACK, Settings, interrupt};

/// How many connections may wait to be accepted.
const BACKLOG: u32 = 4096;
/// How long the end waits for a background thread that is in the midst of a long step.
const PATIENCE: Duration = Duration::from_secs(5);

/// The running service. Dropping it stops the service, and lets running requests finish first.
pub struct Server {
    address: SocketAddr,
    service: Arc<Service>,
    runtime: Option<(Runtime, tokio::task::JoinHandle<()>)>,
    threads: Vec<JoinHandle<()>>,
}

impl Server {
    /// Compiles the project and listens. The settings are completed from the project's files, at each reload too.
    pub fn start(settings: &Settings) -> Result<Self> {
        Self::start_with(settings.clone(), settings.clone().completed()?)
    }

    fn start_with(mut flags: Settings, settings: Settings) -> Result<Self> {
        // If the file goes missing, that must be an error and not an empty project.
        flags.config = flags.config.or_else(|| Some("ontide.toml".into()).filter(|path: &PathBuf| path.is_file()));
        let failed = |error| file_error("start", "a thread", &error);
        let runtime = Builder::new_multi_thread()
            .worker_threads(2)
            .thread_name("serve")
            .thread_stack_size(STACK / 4)
            .enable_all()
            .build()
            .map_err(failed)?;
        let (listener, address) = listen(&settings.serving, &runtime)?;
        let service = Arc::new(Service::new(flags, settings, address.ip())?);
        if service.options().lazy != Some(true) {
            service.load_once()?;
        }
        if service.guard.is_open() {
            report::warning(&format_args!("whoever reaches {address} can read the data; see --read-token-file"));
        }
        let serving = runtime.spawn(listener::serve(listener, routes::router(&service), service.clone()));
        let mut server = Self { address, service, runtime: Some((runtime, serving)), threads: Vec::new() };
        for (name, work) in [("standing", standing::maintain as fn(&Service)), ("reload", reload::watch)] {
            let service = server.service.clone();
            let thread = thread::Builder::new().name(name.into()).stack_size(STACK).spawn(move || work(&service));
            server.threads.push(thread.map_err(failed)?);
        }
        Ok(server)
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.service.stop();
        if let Some((runtime, serving)) = self.runtime.take() {
            drop(runtime.block_on(serving));
            runtime.shutdown_background();
        }
        // A follower tidies its source up as its thread ends.
        let start = Instant::now();
        while !self.threads.iter().all(JoinHandle::is_finished) && start.elapsed() < PATIENCE {
            self.threads.iter().for_each(|thread| thread.thread().unpark());
            thread::sleep(Duration::from_millis(5));
        }
        self.service.pool.tidy(0);
    }
}

/// Serves until a signal comes.
pub(crate) fn run(flags: Settings, settings: Settings) -> Result<()> {
    log::start(&settings.serving);
    // Each subscriber takes a file descriptor, and the usual soft limit is 1,024.
    let _ = rlimit::increase_nofile_limit(1 << 16);
    // A person reads why the service did not start, unless the log is for a program.
    let is_json = settings.serving.log_format == Some(LogFormat::Json);
    let server = Server::start_with(flags, settings).inspect_err(|_| report::use_log(is_json))?;
    let _whole = interrupt::postpone();
    let output = Destination::open(None)?;
    // The service is of use even if nobody reads this.
    let _ = output.print(&format!("Serving at http://{}/\n", server.address())).and_then(|()| output.deliver());
    tracing::info!(address = %server.address(), "listening");
    while !interrupt::is_signalled() {
        if server.threads.iter().any(JoinHandle::is_finished) {
            return Err(Error::new(ErrorCode::Internal, "a thread of the service has stopped"));
        }
        thread::sleep(Duration::from_millis(50));
    }
    tracing::info!("stopping");
    drop(server);
    Ok(())
}

fn listen(options: &Serving, runtime: &Runtime) -> Result<(TcpListener, SocketAddr)> {
    let (host, port) = (options.host.as_deref().unwrap_or("127.0.0.1"), options.port.unwrap_or(8080));
    let _context = runtime.enter();
    let bind = || {
        let addresses = (host.trim_matches(['[', ']']), port).to_socket_addrs()?;
        let address = addresses.min_by_key(SocketAddr::is_ipv6).ok_or(std::io::ErrorKind::AddrNotAvailable)?;
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        // On Windows this would let two services share the port.
        socket.set_reuseaddr(cfg!(unix))?;
        socket.set_keepalive(true)?;
        socket.bind(address)?;
        let listener = socket.listen(BACKLOG)?;
        listener.local_addr().map(|address| (listener, address))
    };
    bind().map_err(|error| {
        file_error("listen on", format_args!("{host}:{port}"), &error).with_hint("choose another --host or --port")
    })
}

/// A panic in one request must not stop the others.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
