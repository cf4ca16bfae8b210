//! The present as the readings tell it, and the horizon and the cutoff that follow it.

use std::collections::VecDeque;
use std::time::{SystemTime, UNIX_EPOCH};

use ontide_core::Result;
use ontide_core::history::Bounds;
use ontide_core::time::TimeLine;

use super::Kept;
use crate::Connections;
use crate::monitor::retry::Warnings;

/// The present is the median time of so many of the last readings, so that a few wrong clocks do not move it.
const SAMPLE: usize = 255;
/// The horizon moves this often in a retained span.
const STEPS: i64 = 8;

pub(crate) struct Horizon {
    /// There is none until readings are old enough to be forgotten.
    pub instant: Option<i64>,
    /// Whether the first snapshot may leave old readings out.
    pub may_skip: bool,
    /// A change up to this far after the horizon could matter before it.
    pub ahead: i64,
    time_line: TimeLine,
    span: i64,
    back: i64,
    recent: VecDeque<i64>,
    late: u64,
    /// Late deletions and insertions. An update is one of each.
    unreported: [u64; 2],
    warnings: Warnings,
}

impl Horizon {
    pub fn new(span: i64, time_line: TimeLine, back: i64, ahead: i64) -> Self {
        let (recent, warnings) = (VecDeque::new(), Warnings::default());
        Self {
            instant: None,
            may_skip: true,
            ahead,
            time_line,
            span,
            back,
            recent,
            late: 0,
            unreported: [0; 2],
            warnings,
        }
    }

    pub fn time_line(&self) -> TimeLine {
        self.time_line
    }

    /// The cutoff for a new snapshot, if it has one.
    pub fn start(&mut self, connections: &Connections, tables: &[&Kept]) -> Result<Option<i64>> {
        if self.instant.is_none() && self.may_skip {
            let mut latest = Vec::new();
            for table in tables {
                latest.extend(table.latest(SAMPLE, connections)?);
            }
            latest.sort_unstable();
            self.recent = latest.into_iter().rev().take(SAMPLE).collect();
            if let Some(horizon) = self.wanted_horizon() {
                for table in tables {
                    if table.has_any_before(self.cutoff(horizon), connections)? {
                        self.instant = Some(horizon);
                        break;
                    }
                }
            }
            self.may_skip = false;
        }
        Ok(self.instant.map(|horizon| self.cutoff(horizon)))
    }

    /// Notes the time of a reading in a snapshot. These come in any order, so they only fill the sample up.
    pub fn found(&mut self, time: i64) {
        if time != i64::MAX && self.recent.len() < SAMPLE {
            self.recent.push_back(time);
        }
    }

    /// Notes the time of a reading that has come or gone.
    pub fn changed(&mut self, time: i64, diff: isize) {
        if self.instant.is_some_and(|horizon| time < horizon + self.ahead) {
            self.unreported[usize::from(diff > 0)] += 1;
        }
        if time != i64::MAX && diff > 0 {
            self.recent.push_front(time);
            self.recent.truncate(SAMPLE);
        }
    }

    /// Moves the horizon if it is time to, and gives the new cutoff.
    pub fn advance(&mut self) -> Option<i64> {
        let is_due = |wanted: &i64| self.instant.is_none_or(|horizon| wanted - horizon > self.span / STEPS);
        let horizon = self.wanted_horizon().filter(is_due)?;
        self.instant = Some(horizon);
        Some(self.cutoff(horizon))
    }

    pub fn late(&self) -> u64 {
        self.late
    }

    /// Adds the changes that the follower found too old, and says whether any have been late since the last call.
    pub fn report_late(&mut self, more: u64) -> bool {
        let [gone, come] = std::mem::take(&mut self.unreported);
        let new = more + gone.max(come);
        self.late += new;
        if let Some(horizon) = self.instant.filter(|_| new > 0) {
            let bounds = Bounds { begin: 0, end: 1, inclusive: [None; 2], duration: None, time_line: self.time_line };
            let (changes, horizon) = (if new == 1 { "change" } else { "changes" }, bounds.literal(horizon));
            self.warnings.tell(&format_args!(
                "{new} {changes} to readings came too late for `--retain`: the answer before {} is settled",
                horizon.value()
            ));
        }
        new > 0
    }

    fn wanted_horizon(&self) -> Option<i64> {
        if self.recent.len() < 3 {
            return None;
        }
        let mut times = Vec::from(self.recent.clone());
        let mut present = *times.select_nth_unstable((self.recent.len() - 1) / 2).1;
        if self.time_line == TimeLine::Timestamps {
            present = present.min(SystemTime::now().duration_since(UNIX_EPOCH).ok()?.as_micros() as i64);
        }
        Some(present - self.span + self.back).filter(|horizon| horizon.abs() < ontide_core::time::MAX_INSTANT)
    }

    /// The answer must be exact just before the horizon too, to tell which events are under way there.
    fn cutoff(&self, horizon: i64) -> i64 {
        horizon - self.back - 1
    }
}
