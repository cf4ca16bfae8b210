//! A connection to a MySQL server. The client library blocks without a limit, so it runs on a thread of its own,
//! which a caller can walk away from.

use std::cell::Cell;
use std::io::ErrorKind;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::time::{Duration, Instant};

use mysql::prelude::Queryable;
use mysql::{Column, Conn, DriverError, Row};
use ontide_core::{Error, ErrorCode, Result};

use super::address::{Address, Encryption};
use crate::source::failure;

/// The most rows passed between the threads at a time, and the most such batches that wait.
const BATCH: usize = 256;
const BATCHES: usize = 4;
/// How long the rest of an unwanted result may take to arrive before the server is told to stop.
const PATIENCE: Duration = Duration::from_millis(20);
/// Too many connections, a shutdown, locks and deadlocks, a changed table, limits of a user, and a killed connection.
const PASSING: [u16; 9] = [1040, 1053, 1203, 1205, 1213, 1226, 1412, 1927, 4031];

enum Reply {
    /// With the number by which the server knows the connection.
    Connected(u32),
    Rows(Vec<Row>),
    Done(Ending),
    Failed(mysql::Error),
}

#[derive(Default)]
pub(super) struct Ending {
    pub columns: Vec<Column>,
    pub warnings: u16,
}

pub(super) struct Link {
    pub address: Arc<Address>,
    pub id: u32,
    statements: Sender<String>,
    replies: Receiver<Reply>,
    /// Whether each statement so far has been read to its end.
    is_idle: Cell<bool>,
}

impl Link {
    pub fn open(address: &Arc<Address>) -> Result<Self> {
        Self::try_open(address).map_err(|fault| {
            let unreachable = |why| failure(format!("cannot connect to MySQL at {}: {why}", address.server));
            match fault {
                Some(fault) => classified(unreachable(cause(&fault)), &fault),
                None => unreachable(no_answer(address.timeout)).passing(),
            }
        })
    }

    /// Fails without a fault if there is no answer in time.
    fn try_open(address: &Arc<Address>) -> std::result::Result<Self, Option<mysql::Error>> {
        let ((statements, queue), (sender, replies)) = (mpsc::channel(), mpsc::sync_channel(BATCHES));
        let own = address.clone();
        let thread = std::thread::Builder::new().name("mysql".into()).spawn(move || serve(&own, &queue, &sender));
        thread.map_err(|error| Some(error.into()))?;
        match replies.recv_timeout(address.timeout) {
            Ok(Reply::Connected(id)) => {
                Ok(Self { address: address.clone(), id, statements, replies, is_idle: true.into() })
            }
            Ok(Reply::Failed(fault)) => Err(Some(fault)),
            Err(RecvTimeoutError::Timeout) => Err(None),
            _ => Err(Some(DriverError::UnexpectedPacket.into())),
        }
    }

    /// Runs a statement for its effect, on a connection of its own.
    pub fn aside(address: &Arc<Address>, sql: &str) -> Result<()> {
        Self::open(address)?.rows(sql).map(drop)
    }

    /// All rows of a small result as texts, with the empty one for NULL.
    pub fn rows(&self, sql: &str) -> Result<Vec<Vec<String>>> {
        let mut rows = Vec::new();
        self.stream(sql, &mut |row| {
            let text = |at| String::from_utf8_lossy(cell(row, at).unwrap_or_default()).into_owned();
            rows.push((0..row.len()).map(text).collect());
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(rows)
    }

    pub fn stream(&self, sql: &str, on_row: &mut dyn FnMut(&Row) -> Result<ControlFlow<()>>) -> Result<Ending> {
        if !self.is_idle.replace(false) || self.statements.send(sql.to_owned()).is_err() {
            return Err(self.lost("the connection was given up"));
        }
        loop {
            let outcome = match self.receive()? {
                Reply::Rows(rows) => {
                    match rows.iter().map(&mut *on_row).find(|flow| !matches!(flow, Ok(ControlFlow::Continue(())))) {
                        Some(stop) => return stop.and(self.abandon()).map(|()| Ending::default()),
                        None => continue,
                    }
                }
                Reply::Done(ending) => Ok(ending),
                Reply::Failed(fault @ mysql::Error::MySqlError(_)) => Err(refusal(&fault)),
                Reply::Failed(fault) => return Err(classified(failure(self.lost(&cause(&fault)).message()), &fault)),
                Reply::Connected(_) => continue,
            };
            self.is_idle.set(true);
            return outcome;
        }
    }

    /// A statement may take any time, as long as the server still answers a new connection.
    fn receive(&self) -> Result<Reply> {
        let (address, start) = (&self.address, Instant::now());
        loop {
            let left = address.silence.map_or(Duration::MAX, |silence| silence.saturating_sub(start.elapsed()));
            match self.replies.recv_timeout(left.min(address.timeout)) {
                Ok(reply) => return Ok(reply),
                Err(RecvTimeoutError::Disconnected) => return Err(self.lost("the connection has ended")),
                Err(RecvTimeoutError::Timeout) if left <= address.timeout => {
                    let _ = Self::aside(address, &format!("KILL {}", self.id));
                    return Err(self.lost(&no_answer(address.silence.unwrap_or_default())));
                }
                Err(RecvTimeoutError::Timeout) if matches!(Self::try_open(address), Err(None)) => {
                    return self.replies.try_recv().map_err(|_| self.lost(&no_answer(address.timeout)));
                }
                Err(RecvTimeoutError::Timeout) => {}
            }
        }
    }

    /// Ends a result that is no longer wanted, leaving the connection and its transaction ready for more.
    fn abandon(&self) -> Result<()> {
        let (start, mut is_ended) = (Instant::now(), false);
        while let (false, Some(left)) = (is_ended, PATIENCE.checked_sub(start.elapsed())) {
            is_ended = matches!(self.replies.recv_timeout(left), Ok(Reply::Done(_) | Reply::Failed(_)));
        }
        let is_killed = !is_ended && Self::aside(&self.address, &format!("KILL QUERY {}", self.id)).is_ok();
        while !is_ended {
            is_ended = !matches!(self.receive()?, Reply::Rows(_));
        }
        self.is_idle.set(true);
        if is_killed {
            // A kill that came late must not hit the next statement.
            let _ = self.rows("DO 0");
        }
        Ok(())
    }

    fn lost(&self, why: &str) -> Error {
        failure(format!("MySQL at {}: {why}", self.address.server)).passing()
    }
}

/// The connection's thread. It ends once nobody sends or listens.
fn serve(address: &Address, statements: &Receiver<String>, replies: &SyncSender<Reply>) {
    let connection = match Conn::new(address.options(address.encryption != Encryption::Disabled)) {
        Err(mysql::Error::DriverError(DriverError::TlsNotSupported)) if address.encryption == Encryption::Preferred => {
            Conn::new(address.options(false))
        }
        outcome => outcome,
    };
    let mut connection = match connection {
        Ok(connection) => connection,
        Err(fault) => return drop(replies.send(Reply::Failed(fault))),
    };
    let mut reply = Reply::Connected(connection.connection_id());
    while let Some(sql) = replies.send(reply).ok().and_then(|()| statements.recv().ok()) {
        reply = answer(&mut connection, &sql, replies).map_or_else(Reply::Failed, Reply::Done);
    }
}

fn answer(connection: &mut Conn, sql: &str, replies: &SyncSender<Reply>) -> mysql::Result<Ending> {
    let (mut results, mut columns, mut batch) = (connection.query_iter(sql)?, Vec::new(), Vec::new());
    while let Some(rows) = results.iter() {
        columns = rows.columns().as_ref().to_vec();
        for row in rows {
            batch.push(row?);
            if batch.len() == BATCH {
                replies.send(Reply::Rows(std::mem::take(&mut batch))).map_err(|_| DriverError::Timeout)?;
            }
        }
    }
    drop(results);
    replies.send(Reply::Rows(batch)).map_err(|_| DriverError::Timeout)?;
    Ok(Ending { columns, warnings: connection.warnings() })
}

/// The text protocol sends every value as bytes.
pub(super) fn cell(row: &Row, at: usize) -> Option<&[u8]> {
    if let Some(mysql::Value::Bytes(bytes)) = row.as_ref(at) { Some(bytes) } else { None }
}

fn no_answer(limit: Duration) -> String {
    format!("no answer within {} s", limit.as_secs_f32())
}

fn cause(fault: &mysql::Error) -> String {
    match fault {
        mysql::Error::MySqlError(refusal) => refusal.message.clone(),
        mysql::Error::DriverError(DriverError::CouldNotConnect(Some((_, why, _)))) => why.clone(),
        mysql::Error::DriverError(DriverError::TlsNotSupported) => "the server has no TLS".to_owned(),
        mysql::Error::DriverError(inner) => inner.to_string(),
        mysql::Error::IoError(inner) => inner.to_string(),
        mysql::Error::CodecError(inner) => inner.to_string(),
        other => other.to_string(),
    }
}

/// Marks `error` as passing if its `origin` is.
fn classified(error: Error, origin: &mysql::Error) -> Error {
    let is_passing = match origin {
        mysql::Error::MySqlError(refusal) => PASSING.contains(&refusal.code),
        mysql::Error::DriverError(fault) => {
            matches!(fault, DriverError::CouldNotConnect(_) | DriverError::ConnectTimeout)
        }
        // A faulty certificate comes as invalid data.
        mysql::Error::IoError(fault) => fault.kind() != ErrorKind::InvalidData,
        mysql::Error::CodecError(fault) => !fault.to_string().contains("certificate"),
        _ => false,
    };
    if is_passing { error.passing() } else { error }
}

fn refusal(fault: &mysql::Error) -> Error {
    let message = cause(fault);
    // The message quotes the statement's own test.
    if message.contains("'a text is too long to sort'") {
        return Error::new(ErrorCode::Data, "MySQL cannot sort so long a text")
            .with_hint("sort by its beginning, or use `--engine dataflow`");
    }
    let is_about_data = matches!(fault, mysql::Error::MySqlError(refusal) if refusal.state.starts_with("22"));
    let code = if is_about_data { ErrorCode::Data } else { ErrorCode::Source };
    classified(Error::new(code, format!("MySQL: {message}")), fault)
}
