//! A connection to Redis that answers within a time-out, and notes which keys the server says have changed.

use std::time::Duration;

use ontide_core::{Error, Result};
use redis::{Client, Cmd, ConnectionInfo, PushKind, RedisError, Value, cmd};

use crate::source::failure;

/// Where and how to connect. It has no `Debug`, since it holds a password.
#[derive(Clone)]
pub(super) struct Address {
    /// Without the login and the database, which are sent apart so that no error can quote them.
    pub server: ConnectionInfo,
    pub database: i64,
    pub user: Option<String>,
    pub password: Option<String>,
    pub timeout: Duration,
}

impl Address {
    pub fn label(&self) -> String {
        format!("Redis at {}", self.server.addr())
    }

    fn lost(&self, error: &RedisError) -> Error {
        let label = self.label();
        if error.is_timeout() {
            let message = format!("{label} did not answer within {} s", self.timeout.as_secs_f64());
            return failure(message).with_hint("the option `timeout=SECONDS` allows it more").passing();
        }
        let cause = if error.is_io_error() { error.to_string() } else { "it does not answer as Redis does".to_owned() };
        failure(format!("cannot reach {label}: {}", cause.split(" (os error").next().unwrap_or_default())).passing()
    }
}

pub(super) struct Connection {
    inner: redis::Connection,
    address: Address,
    /// The keys that were reported as changed, or `None` after a report that all were.
    pub changed: Option<Vec<Vec<u8>>>,
}

impl Connection {
    pub fn open(address: &Address) -> Result<Self> {
        let connect = || {
            let inner = Client::open(address.server.clone())?.get_connection_with_timeout(address.timeout)?;
            inner.set_read_timeout(Some(address.timeout))?;
            inner.set_write_timeout(Some(address.timeout)).map(|()| inner)
        };
        let inner = connect().map_err(|error| address.lost(&error))?;
        let mut connection = Self { inner, address: address.clone(), changed: Some(Vec::new()) };
        connection.greet()?;
        if address.database != 0 {
            connection.ask(cmd("SELECT").arg(address.database))?;
        }
        Ok(connection)
    }

    /// Logs in, and turns to the protocol in which the server can report changes between its replies.
    fn greet(&mut self) -> Result<()> {
        let (mut hello, label) = (cmd("HELLO"), self.address.label());
        hello.arg(3);
        if let Address { user: user @ Some(_), password, .. } | Address { user, password: password @ Some(_), .. } =
            &self.address
        {
            hello.arg("AUTH").arg(user.as_deref().unwrap_or("default")).arg(password.as_deref().unwrap_or(""));
        }
        let login = "write it as redis://USER:PASSWORD@HOST or redis://:PASSWORD@HOST";
        let is_cluster =
            |(name, value): &(Value, Value)| (bytes(name), bytes(value)) == (Some(b"mode"), Some(b"cluster"));
        match self.try_ask(&hello)? {
            // One node has only a part of the keys.
            Value::Map(facts) if facts.iter().any(is_cluster) => {
                Err(Error::unsupported(format_args!("{label} is a node of a cluster, which")))
            }
            Value::ServerError(error) => Err(match error.code() {
                "NOAUTH" => failure(format!("{label} needs a login")).with_hint(login),
                "WRONGPASS" => failure(format!("{label} refuses the login: the user or the password is wrong")),
                // Such a reply may repeat the command, with the password.
                "ERR" if error.details().is_none_or(|details| !details.starts_with("max number")) => {
                    Error::unsupported(format_args!("{label} does not know HELLO; a Redis before version 6"))
                }
                _ => self.refusal(&error),
            }),
            _ => Ok(()),
        }
    }

    /// The reply, which may be a refusal.
    pub fn try_ask(&mut self, command: &Cmd) -> Result<Value> {
        self.try_all(&command.get_packed_command(), 1).map(|mut replies| replies.remove(0))
    }

    pub fn ask(&mut self, command: &Cmd) -> Result<Value> {
        match self.try_ask(command)? {
            Value::ServerError(error) => Err(self.refusal(&error)),
            reply => Ok(reply),
        }
    }

    /// The replies to `count` commands that are sent at once.
    pub fn try_all(&mut self, commands: &[u8], count: usize) -> Result<Vec<Value>> {
        self.inner.send_packed_command(commands).map_err(|error| self.address.lost(&error))?;
        let mut replies = Vec::with_capacity(count);
        while replies.len() < count {
            match self.inner.recv_response().map_err(|error| self.address.lost(&error))? {
                Value::Push { kind: PushKind::Invalidate, data } => match (data.first(), &mut self.changed) {
                    (Some(Value::Array(keys)), Some(changed)) => {
                        changed.extend(keys.iter().filter_map(bytes).map(Vec::from))
                    }
                    _ => self.changed = None,
                },
                Value::Push { .. } => {}
                reply => replies.push(reply),
            }
        }
        Ok(replies)
    }

    pub fn refusal(&self, error: &redis::ServerError) -> Error {
        let (label, code) = (self.address.label(), error.code());
        let refusal = failure(format!("{label} refuses: {code} {}", error.details().unwrap_or_default()));
        if ["LOADING", "BUSY", "MASTERDOWN", "ERR"].contains(&code) { refusal.passing() } else { refusal }
    }

    pub fn strange_reply(&self) -> Error {
        failure(format!("{} does not answer as Redis does", self.address.label()))
    }
}

pub(super) fn bytes(value: &Value) -> Option<&[u8]> {
    if let Value::BulkString(bytes) = value { Some(bytes) } else { None }
}
