//! The changes of some inputs as a dataflow takes them, less the readings that are too old.

use std::time::Duration;

use ontide_core::Result;
use ontide_core::history::Readings;
use ontide_core::schema::TableSource;
use ontide_core::value::Value;
use ontide_sources::FollowOptions;
use ontide_stream::Input;

use super::Monitoring;
use super::retain::{Horizon, Kept};
use crate::output::report;
use crate::{Connections, Followers};

pub(crate) struct Feed {
    followers: Followers,
    /// For each input, if its old rows are forgotten.
    kept: Vec<Option<Kept>>,
    /// For each input. The snapshot does not count.
    changes: Vec<u64>,
    has_polled: bool,
}

/// What a poll found.
pub(crate) struct Polled {
    /// Whether any input has changed. The first poll always says so.
    pub is_changed: bool,
    pub has_late: bool,
}

impl Feed {
    /// It may pass some old readings to `update` already. They belong to the transaction of the first poll.
    pub fn start(
        connections: Connections,
        inputs: &[Input],
        readings: &[Readings],
        horizon: Option<&mut Horizon>,
        options: &Monitoring,
        has_run: bool,
        update: &mut dyn FnMut(usize, &[Value], isize),
    ) -> Result<Self> {
        let (mut scans, mut kept) = (Vec::new(), Vec::new());
        for input in inputs {
            if let (TableSource::Query(sql), false) = (input.table.source.local(), has_run) {
                let sql = sql.split_whitespace().collect::<Vec<_>>().join(" ");
                report::warning(&format!(
                    "this source is opaque to Ontide, so it is run again whole after every commit: {sql}"
                ));
            }
            let readings = readings.iter().find(|readings| readings.table.source == input.table.source);
            let own = readings.map(|readings| Kept::new(readings, &input.columns)).transpose()?;
            scans.push((input.table.clone(), own.as_ref().map_or(&input.columns, Kept::positions).clone()));
            kept.push(own);
        }
        let cutoff = match horizon {
            Some(horizon) => horizon.start(&connections, &kept.iter().flatten().collect::<Vec<_>>())?,
            None => None,
        };
        for (input, kept) in kept.iter_mut().enumerate() {
            if let (Some(kept), Some(cutoff)) = (kept, cutoff) {
                kept.load_last_before(cutoff, &connections, &mut |row, diff| update(input, row, diff))?;
            }
        }
        let mut following = FollowOptions::default();
        following.publication = options.publication.clone();
        let followers = connections.follow(&scans, following)?;
        let mut feed = Self { followers, kept, changes: vec![0; inputs.len()], has_polled: false };
        cutoff.into_iter().for_each(|cutoff| feed.forget(cutoff));
        Ok(feed)
    }

    pub fn followers(&self) -> &Followers {
        &self.followers
    }

    /// Waits until [`poll`](Self::poll) may have something, and says so, or until `timeout` has passed.
    pub fn wait(&mut self, timeout: Duration) -> Result<bool> {
        self.followers.wait(timeout)
    }

    /// Takes no more notice of readings before a time. They leave the dataflow bit by bit, with later batches.
    pub fn forget(&mut self, cutoff: i64) {
        for (input, kept) in self.kept.iter_mut().enumerate() {
            if let Some(kept) = kept {
                self.followers.forget(input, kept.cut_off(cutoff));
            }
        }
    }

    /// Passes on one transaction's worth of changes. The first call passes every row.
    pub fn poll(
        &mut self,
        mut horizon: Option<&mut Horizon>,
        mut update: impl FnMut(usize, &[Value], isize),
    ) -> Result<Polled> {
        let Self { followers, kept, changes, has_polled } = self;
        let polled = followers.poll(|input, row, diff| {
            changes[input] += if *has_polled { diff.unsigned_abs() as u64 } else { 0 };
            match (&mut kept[input], &mut horizon) {
                (Some(kept), Some(horizon)) => {
                    let time = kept.record(row, diff, &mut |row, diff| update(input, row, diff));
                    if *has_polled { horizon.changed(time, diff) } else { horizon.found(time) }
                }
                _ => update(input, row, diff),
            }
        });
        for (_, notice) in followers.take_notices() {
            if notice.is_warning { report::warning(&notice) } else { report::note(&notice) }
        }
        let is_changed = polled? || !*has_polled;
        let has_late = horizon.is_some_and(|horizon| horizon.report_late(followers.take_late()));
        if is_changed {
            *has_polled = true;
            for (input, kept) in kept.iter_mut().enumerate() {
                kept.iter_mut().for_each(|kept| kept.expire(&mut |row, diff| update(input, row, diff)));
            }
        }
        Ok(Polled { is_changed, has_late })
    }

    /// How many rows of each input have come or gone since the last call.
    pub fn take_changes(&mut self) -> Vec<u64> {
        self.changes.iter_mut().map(std::mem::take).collect()
    }
}
