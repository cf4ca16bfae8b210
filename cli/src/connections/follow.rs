//! Following several sources as one.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use ontide_core::Result;
use ontide_core::value::Value;
use ontide_sources::{Follower, Notice};

use super::of_source;
use super::rdf::RdfFile;

/// How long a change may go unseen while several sources are waited for.
const TURN: Duration = Duration::from_millis(4);

/// Reports how the rows of some scans change, as a [`Follower`] does for one source.
///
/// After each batch the rows of each source are those of one of its committed states. No order holds between the
/// commits of different sources. After an error it is of no more use, and that batch may have been delivered in part.
pub struct Followers {
    members: Vec<Member>,
    files: Vec<RdfFile>,
    has_polled: bool,
}

struct Member {
    name: Option<Arc<str>>,
    follower: Follower,
    /// The number of each of its scans among all.
    scans: Vec<usize>,
    is_ready: bool,
}

impl Member {
    fn wait(&mut self, timeout: Duration) -> Result<bool> {
        self.is_ready =
            self.is_ready || self.follower.wait(timeout).map_err(|error| of_source(self.name.as_deref(), error))?;
        Ok(self.is_ready)
    }
}

impl Followers {
    pub(super) fn new(members: Vec<(Option<Arc<str>>, Follower, Vec<usize>)>, files: Vec<RdfFile>) -> Self {
        let member = |(name, follower, scans)| Member { name, follower, scans, is_ready: false };
        Self { members: members.into_iter().map(member).collect(), files, has_polled: false }
    }

    /// The follower of each source that a scan reads, after the source's name. The database of `--db-url` has none.
    pub fn sources(&self) -> impl Iterator<Item = (Option<&str>, &Follower)> {
        self.members.iter().map(|member| (member.name.as_deref(), &member.follower))
    }

    /// See [`Follower::poll`]. Among several sources a commit may take a moment to show, so [`wait`](Self::wait) for it.
    pub fn poll(&mut self, mut on_change: impl FnMut(usize, &[Value], isize)) -> Result<bool> {
        self.files.iter().try_for_each(RdfFile::check_unchanged)?;
        let (is_alone, mut is_changed) = (self.members.len() == 1, !std::mem::replace(&mut self.has_polled, true));
        for member in &mut self.members {
            // A busy source must not make another be read more often than that allows.
            if is_alone || member.wait(Duration::ZERO)? {
                let Member { name, follower, scans, is_ready } = member;
                *is_ready = false;
                let polled = follower.poll(|scan, row, diff| on_change(scans[scan], row, diff));
                is_changed |= polled.map_err(|error| of_source(name.as_deref(), error))?;
            }
        }
        Ok(is_changed)
    }

    /// Waits until [`poll`](Self::poll) may have something to deliver, and says so, or until `timeout` has passed.
    pub fn wait(&mut self, timeout: Duration) -> Result<bool> {
        self.files.iter().try_for_each(RdfFile::check_unchanged)?;
        if !self.has_polled {
            return Ok(true);
        }
        if let [only] = &mut self.members[..] {
            return only.wait(timeout);
        }
        let start = Instant::now();
        loop {
            for member in &mut self.members {
                if member.wait(Duration::ZERO)? {
                    return Ok(true);
                }
            }
            if start.elapsed() >= timeout {
                return Ok(false);
            }
            thread::sleep(TURN.min(timeout));
        }
    }

    /// What has come up since the last call, after the name of its source. The message has that name too.
    pub fn take_notices(&mut self) -> Vec<(Option<Arc<str>>, Notice)> {
        let mut notices = Vec::new();
        for Member { name, follower, .. } in &mut self.members {
            for mut notice in follower.take_notices() {
                if let Some(name) = name {
                    notice.message = format!("source `{name}`: {}", notice.message);
                }
                notices.push((name.clone(), notice));
            }
        }
        notices
    }

    /// See [`Follower::forget`].
    pub fn forget(&mut self, scan: usize, is_old: impl Fn(&[Value]) -> bool + Send + 'static) {
        for member in &mut self.members {
            if let Some(own) = member.scans.iter().position(|&other| other == scan) {
                return member.follower.forget(own, is_old);
            }
        }
    }

    /// See [`Follower::take_late`].
    pub fn take_late(&mut self) -> u64 {
        self.members.iter_mut().map(|member| member.follower.take_late()).sum()
    }
}
