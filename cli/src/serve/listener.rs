//! Accepting connections, and letting them finish at the end. Axum's own loop has no time limit for a request's head.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::serve::Listener;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::message::PATIENCE;
use super::service::Service;

/// How long running requests may go on once the service is told to stop.
const GRACE: Duration = Duration::from_secs(10);
/// How long the databases then get to cancel what is left.
const LAST_GRACE: Duration = Duration::from_secs(2);

/// Serves until the service is told to stop.
pub(super) async fn serve(mut listener: TcpListener, router: Router, service: Arc<Service>) {
    let mut connections = JoinSet::new();
    loop {
        tokio::select! {
            // This waits and tries again when the process is out of file descriptors.
            (socket, _) = Listener::accept(&mut listener) => {
                connections.spawn(converse(socket, router.clone(), service.clone()));
            }
            Some(_) = connections.join_next() => {}
            () = service.stopped() => break,
        }
    }
    drop(listener);
    let _ = timeout(GRACE, async { while connections.join_next().await.is_some() {} }).await;
    connections.shutdown().await;
    let cancelled = async {
        while service.pool.gate.inside() > 0 {
            sleep(Duration::from_millis(10)).await;
        }
    };
    let _ = timeout(LAST_GRACE, cancelled).await;
}

async fn converse(socket: TcpStream, router: Router, service: Arc<Service>) {
    let _ = socket.set_nodelay(true);
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(PATIENCE);
    let mut connection = pin!(builder.serve_connection(TokioIo::new(socket), TowerToHyperService::new(router)));
    // A broken connection is the client's business.
    tokio::select! {
        _ = connection.as_mut() => {}
        () = service.stopped() => {
            connection.as_mut().graceful_shutdown();
            let _ = connection.await;
        }
    }
}
