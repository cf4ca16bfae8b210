//! The hashes under a key pattern, kept current by reading only those that change.
//!
//! `CLIENT TRACKING … BCAST` makes the server report changed keys, and needs no setting there. It sends a report no
//! later than its replies of the same moment, so after one more round trip all earlier changes are known.
//!
//! Suppose that the mirror is right except for the keys F, and that D are reported while F is read. If D and F share no
//! key, the mirror shows the moment before that read. If F was read in one transaction and includes D, it shows the
//! moment of that transaction. Otherwise it may show a part of a writer's transaction, and D is read in another round.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use ontide_core::Result;
use redis::{Value, cmd};

use super::Pattern;
use super::connection::{Address, Connection, bytes};

/// How many keys are asked for at once, and so the most for which a transaction holds up the server.
const BATCH: usize = 2000;
/// Beyond this many more stale keys than hashes, all are listed again.
const MOST_NEW: usize = 100_000;
const ROUNDS: usize = 10;
/// The shortest time between two reads of all keys, where the server reports no changes.
const PAUSE: Duration = Duration::from_secs(1);

type Key = Vec<u8>;
type Fields = Vec<(Vec<u8>, Vec<u8>)>;

pub(super) struct Mirror {
    connection: Connection,
    pattern: Pattern,
    pub hashes: BTreeMap<Key, Fields>,
    /// The keys that may differ from the server's, or `None` for all.
    stale: Option<BTreeSet<Key>>,
    /// Grows whenever the server's hashes are seen to change.
    pub changes: u64,
    pub is_tracking: bool,
    has_transactions: bool,
    /// When all keys are next read, without tracking.
    due: Instant,
}

impl Mirror {
    pub fn open(address: &Address, pattern: &Pattern) -> Result<Self> {
        let mut connection = Connection::open(address)?;
        let mut track = cmd("CLIENT");
        track.arg(&["TRACKING", "ON", "BCAST", "PREFIX", pattern.prefix()]);
        let is_tracking = connection.try_ask(&track)? == Value::Okay;
        let has_transactions = connection.try_ask(&cmd("MULTI"))? == Value::Okay;
        if has_transactions {
            connection.ask(&cmd("EXEC"))?;
        }
        let (pattern, hashes, due) = (pattern.clone(), BTreeMap::new(), Instant::now());
        Ok(Self { connection, pattern, hashes, stale: None, changes: 0, is_tracking, has_transactions, due })
    }

    /// Learns whether anything has changed.
    pub fn listen(&mut self) -> Result<()> {
        if self.is_tracking {
            let reported = self.reports()?;
            self.mark(reported);
        } else if self.due <= Instant::now() && self.stale.is_some() {
            let before = std::mem::take(&mut self.hashes);
            self.stale = None;
            self.update()?;
            self.changes += u64::from(self.hashes != before);
        }
        Ok(())
    }

    /// Takes the reports that the server would otherwise have to keep in its memory.
    pub fn drain(&mut self) -> Result<()> {
        if self.is_tracking { self.listen() } else { Ok(()) }
    }

    /// Reads what has changed, and returns a count of changes that the hashes then reflect.
    pub fn update(&mut self) -> Result<u64> {
        let (start, mut reflected) = (Instant::now(), self.changes);
        for _ in 0..ROUNDS {
            reflected = self.changes;
            let (keys, is_whole) = match self.stale.replace(BTreeSet::new()) {
                Some(keys) => (keys, false),
                None => (self.scan()?, true),
            };
            let is_atomic = self.has_transactions && !is_whole && keys.len() <= BATCH;
            for batch in keys.iter().collect::<Vec<_>>().chunks(BATCH) {
                self.fetch(batch, is_atomic)?;
            }
            let reported = if self.is_tracking { self.reports()? } else { Some(BTreeSet::new()) };
            let is_one_state = reported.as_ref().is_some_and(|reported| {
                reported.is_empty()
                    || !is_whole && reported.is_disjoint(&keys)
                    || is_atomic && reported.is_subset(&keys)
            });
            self.mark(reported);
            if is_one_state {
                break;
            }
            // Keys that change often are then in the next transaction before they are reported again.
            self.stale.iter_mut().filter(|_| is_atomic).for_each(|stale| stale.extend(keys.iter().cloned()));
        }
        self.due = Instant::now() + PAUSE.max(start.elapsed());
        Ok(reflected)
    }

    /// The keys of the pattern that have changed since the last call, or `None` for all.
    fn reports(&mut self) -> Result<Option<BTreeSet<Key>>> {
        self.connection.try_ask(&cmd("PING"))?;
        let changed = self.connection.changed.replace(Vec::new());
        Ok(changed.map(|keys| keys.into_iter().filter(|key| self.pattern.matches(key)).collect()))
    }

    fn mark(&mut self, reported: Option<BTreeSet<Key>>) {
        self.changes += u64::from(reported.as_ref().is_none_or(|keys| !keys.is_empty()));
        self.stale = self.stale.take().zip(reported).map(|(mut stale, reported)| {
            stale.extend(reported);
            stale
        });
        // Keys that come and go unread must not pile up.
        self.stale.take_if(|stale| stale.len() > self.hashes.len() + MOST_NEW);
    }

    /// Forgets every hash, and lists the server's.
    fn scan(&mut self) -> Result<BTreeSet<Key>> {
        self.hashes.clear();
        let (mut keys, mut cursor) = (BTreeSet::new(), b"0".to_vec());
        loop {
            let mut scan = cmd("SCAN");
            scan.arg(&cursor[..]).arg(&["MATCH", self.pattern.glob().as_str(), "TYPE", "hash", "COUNT"]).arg(BATCH);
            let reply = self.connection.ask(&scan)?;
            let Some([Value::BulkString(next), Value::Array(found)]) = reply.as_sequence() else {
                return Err(self.connection.strange_reply());
            };
            keys.extend(found.iter().filter_map(bytes).map(Vec::from));
            if next == b"0" {
                return Ok(keys);
            }
            cursor.clone_from(next);
        }
    }

    fn fetch(&mut self, keys: &[&Key], is_atomic: bool) -> Result<()> {
        let mut commands = if is_atomic { cmd("MULTI").get_packed_command() } else { Vec::new() };
        keys.iter().for_each(|key| commands.extend(cmd("HGETALL").arg(&key[..]).get_packed_command()));
        commands.extend(is_atomic.then(|| cmd("EXEC").get_packed_command()).into_iter().flatten());
        let mut replies = self.connection.try_all(&commands, keys.len() + 2 * usize::from(is_atomic))?;
        if is_atomic {
            let refused =
                replies.iter().find_map(|reply| if let Value::ServerError(error) = reply { Some(error) } else { None });
            refused.map_or(Ok(()), |error| Err(self.connection.refusal(error)))?;
            let Some(Value::Array(results)) = replies.pop() else { return Err(self.connection.strange_reply()) };
            replies = results;
        }
        for (&key, reply) in keys.iter().zip(replies) {
            let field = |pair| match pair {
                (Value::BulkString(name), Value::BulkString(value)) => Some((name, value)),
                _ => None,
            };
            let fields: Fields = match reply {
                Value::Map(pairs) => pairs.into_iter().filter_map(field).collect(),
                Value::ServerError(error) if error.code() == "WRONGTYPE" => Vec::new(),
                Value::ServerError(error) => return Err(self.connection.refusal(&error)),
                _ => return Err(self.connection.strange_reply()),
            };
            if fields.is_empty() {
                self.hashes.remove(key);
            } else {
                self.hashes.insert(key.clone(), fields);
            }
        }
        Ok(())
    }
}
