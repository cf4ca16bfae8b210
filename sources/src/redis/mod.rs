//! Redis: the hashes under a key pattern are the rows of a table, and their fields are its columns.

mod connection;
mod mirror;

use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use ontide_core::{Error, ErrorCode, Result};
use redis::{IntoConnectionInfo, RedisConnectionInfo};
use rustc_hash::FxHashMap;

use self::connection::Address;
use self::mirror::Mirror;
use crate::Credentials;
use crate::loaded::{Description, Kind, Options, Reader, Rows, Typing, lock, shown};

const FORM: &str =
    "write redis://USER:PASSWORD@HOST:PORT/DATABASE?keys=sensor:*, with any @, / or ? in the login percent-encoded";
const TIMEOUT: Duration = Duration::from_secs(10);
/// How often reports are taken while nobody reads.
const DRAIN: Duration = Duration::from_secs(1);

/// `rest` is what follows `redis:`.
pub(crate) fn describe(rest: &str, table: Option<&str>, credentials: &Credentials) -> Result<Description> {
    let invalid = |message: &str| Error::new(ErrorCode::Setting, message).with_hint(FORM);
    let (location, query) = rest.split_once('?').unwrap_or((rest, ""));
    let info = format!("redis:{location}").into_connection_info().map_err(|_| invalid("the Redis URL is malformed"))?;
    let mut options = Options::parse(query);
    let seconds = |text: &str| Duration::try_from_secs_f64(text.parse().ok()?).ok().filter(|time| !time.is_zero());
    let timeout = options.take("timeout", "a number of seconds", seconds)?.unwrap_or(TIMEOUT);
    let (keys, given, typing) = (options.text("keys"), options.text("table"), Typing::take(&mut options)?);
    options.finish()?;
    let table = table.or(given.as_deref());
    let keys = keys.or_else(|| table.map(|table| format!("{table}:*")));
    let pattern = Pattern(keys.ok_or_else(|| invalid("the Redis URL does not say which keys to read"))?);
    let named = pattern.prefix().split(|c: char| !c.is_alphanumeric() && c != '_').rfind(|word| !word.is_empty());
    let table = table.or(named).unwrap_or("hashes").to_owned();

    let login = info.redis_settings();
    let address = Address {
        database: login.db(),
        user: credentials.user.clone().or(login.username().map(str::to_owned)),
        password: credentials.password.clone().or(login.password().map(str::to_owned)),
        server: info.clone().set_redis_settings(RedisConnectionInfo::default().set_skip_set_lib_name()),
        timeout,
    };
    Ok(Description {
        identity: format!("redis:{rest} {:?}", (&address.user, &address.password)),
        label: format!("{} in {}", shown(&pattern.0), address.label()),
        table,
        typing,
        reader: Box::new(move || Box::new(Redis::new(&address, &pattern))),
    })
}

/// Keys, with `*` for any text.
#[derive(Clone)]
struct Pattern(String);

impl Pattern {
    fn prefix(&self) -> &str {
        self.0.split('*').next().unwrap_or_default()
    }

    /// As `SCAN` takes it, to which more characters are special.
    fn glob(&self) -> String {
        self.0.replace('\\', "\\\\").replace('?', "\\?").replace('[', "\\[")
    }

    /// The part of a key from the first `*` to the last, if the key matches.
    fn starred<'a>(&self, key: &'a [u8]) -> Option<&'a [u8]> {
        let mut pieces = self.0.split('*').map(str::as_bytes);
        let rest = key.strip_prefix(pieces.next()?)?;
        let Some(suffix) = pieces.next_back() else { return rest.is_empty().then_some(rest) };
        let starred = rest.strip_suffix(suffix)?;
        let after = |rest: &'a [u8], piece: &[u8]| {
            rest.windows(piece.len()).position(|window| window == piece).map(|at| &rest[at + piece.len()..])
        };
        pieces.filter(|piece| !piece.is_empty()).try_fold(starred, after).map(|_| starred)
    }

    fn matches(&self, key: &[u8]) -> bool {
        self.starred(key).is_some()
    }
}

struct Redis {
    address: Address,
    pattern: Pattern,
    mirror: Arc<Mutex<Option<Mirror>>>,
    /// How many have been opened. Changes between two of them go unreported.
    connections: u64,
}

impl Redis {
    fn new(address: &Address, pattern: &Pattern) -> Self {
        let mirror = Arc::<Mutex<Option<Mirror>>>::default();
        let shared = Arc::downgrade(&mirror);
        thread::spawn(move || {
            loop {
                thread::sleep(DRAIN);
                let Some(mirror) = shared.upgrade() else { return };
                lock(&mirror).take_if(|mirror| mirror.drain().is_err());
            }
        });
        Self { address: address.clone(), pattern: pattern.clone(), mirror, connections: 0 }
    }

    /// After a failure the connection's state is unknown, so the next call starts again.
    fn with_mirror<T>(&mut self, work: impl FnOnce(&mut Mirror) -> Result<T>) -> Result<T> {
        let mut slot = lock(&self.mirror);
        self.connections += u64::from(slot.is_none());
        let mut mirror = slot.take().map_or_else(|| Mirror::open(&self.address, &self.pattern), Ok)?;
        let value = work(&mut mirror)?;
        *slot = Some(mirror);
        Ok(value)
    }
}

impl Reader for Redis {
    fn version(&mut self) -> Result<String> {
        let listen = |mirror: &mut Mirror| mirror.listen().map(|()| mirror.changes);
        let was_connected = lock(&self.mirror).is_some();
        let start = Instant::now();
        let changes = match self.with_mirror(listen) {
            // A server may close a connection that is idle.
            Err(_) if was_connected && start.elapsed() < self.address.timeout / 2 => self.with_mirror(listen),
            other => other,
        }?;
        Ok(format!("{} {changes}", self.connections))
    }

    fn read(&mut self, rows: &mut Rows) -> Result<String> {
        let pattern = self.pattern.clone();
        let changes = self.with_mirror(|mirror| {
            let changes = mirror.update()?;
            if !mirror.is_tracking {
                rows.warn("this user may not run CLIENT TRACKING, so all keys are read again every second");
            }
            add_rows(mirror, &pattern, rows).map(|()| changes)
        })?;
        Ok(format!("{} {changes}", self.connections))
    }
}

fn add_rows(mirror: &Mirror, pattern: &Pattern, rows: &mut Rows) -> Result<()> {
    let (key_column, id_column) = (rows.add_key("_key")?, rows.add_key("_id")?);
    let mut columns = FxHashMap::default();
    let set = |rows: &mut Rows, column, bytes: &[u8]| match str::from_utf8(bytes) {
        Ok(text) => rows.set(column, Kind::Bare, text),
        Err(_) => rows.set(column, Kind::Binary, &bytes.escape_ascii().to_string()),
    };
    for (key, fields) in &mirror.hashes {
        set(rows, key_column, key);
        set(rows, id_column, pattern.starred(key).unwrap_or_default());
        for (name, value) in fields {
            let column = match columns.get(name) {
                Some(&column) => column,
                None => *columns.entry(name).or_insert(rows.add_column(&String::from_utf8_lossy(name))?),
            };
            set(rows, column, value);
        }
        rows.end_row(None);
    }
    Ok(())
}
