//! `--retain`: forgetting old readings without changing any event that was delivered.
//!
//! The answer before the **horizon** is settled. The readings before the **cutoff**, which lies as far before the
//! horizon as the rules look back, are forgotten. Both follow the **present**, which the readings themselves tell.

mod events;
mod kept;

use std::collections::VecDeque;
use std::time::{SystemTime, UNIX_EPOCH};

use ontide_core::history::{Bounds, History};
use ontide_core::time::TimeLine;
use ontide_core::{Error, ErrorCode, Result};

use self::events::Events;
pub(super) use self::kept::Kept;
use super::Counts;
use super::options::written;
use super::retry::Warnings;
use crate::Connections;

/// The present is the median time of so many of the last readings, so that a few wrong clocks do not move it.
const SAMPLE: usize = 255;
/// The horizon moves this often in a retained span.
const STEPS: i64 = 8;

pub(super) struct Retention {
    pub events: Events,
    /// Whether the first snapshot may leave old readings out.
    pub may_skip: bool,
    bounds: Bounds,
    span: i64,
    back: i64,
    ahead: i64,
    recent: VecDeque<i64>,
    late: u64,
    /// Late deletions and insertions. An update is one of each.
    unreported: [u64; 2],
    warnings: Warnings,
}

impl Retention {
    pub fn new(span: i64, history: &History) -> Result<Self> {
        let &History { bounds, required, back, ahead, .. } = history;
        if span <= back + ahead {
            let (span, needed, back, ahead) = (written(span), written(back + ahead), written(back), written(ahead));
            let message = format!("`--retain {span}` is too short: the rules look {back} back and {ahead} ahead");
            return Err(Error::new(ErrorCode::Setting, message)
                .with_hint(format!("give more than {needed}; what you add is how late a reading may come")));
        }
        let (events, recent, warnings) = (Events::new(bounds, required), VecDeque::new(), Warnings::default());
        Ok(Self { events, may_skip: true, bounds, span, back, ahead, recent, late: 0, unreported: [0; 2], warnings })
    }

    /// The cutoff for a new snapshot, if it has one.
    pub fn start(&mut self, connections: &Connections, tables: &[&Kept]) -> Result<Option<i64>> {
        if self.events.horizon().is_none() && self.may_skip {
            let mut latest = Vec::new();
            for table in tables {
                latest.extend(table.latest(SAMPLE, connections)?);
            }
            latest.sort_unstable();
            self.recent = latest.into_iter().rev().take(SAMPLE).collect();
            if let Some(horizon) = self.wanted_horizon() {
                for table in tables {
                    if table.has_any_before(self.cutoff(horizon), connections)? {
                        self.events.settle(horizon, &mut Counts::new());
                        break;
                    }
                }
            }
            self.may_skip = false;
        }
        Ok(self.events.horizon().map(|horizon| self.cutoff(horizon)))
    }

    /// Notes the time of a reading in a snapshot. These come in any order, so they only fill the sample up.
    pub fn found(&mut self, time: i64) {
        if time != i64::MAX && self.recent.len() < SAMPLE {
            self.recent.push_back(time);
        }
    }

    /// Notes the time of a reading that has come or gone.
    pub fn changed(&mut self, time: i64, diff: isize) {
        if self.events.horizon().is_some_and(|horizon| time < horizon + self.ahead) {
            self.unreported[usize::from(diff > 0)] += 1;
        }
        if time != i64::MAX && diff > 0 {
            self.recent.push_front(time);
            self.recent.truncate(SAMPLE);
        }
    }

    /// Moves the horizon if it is time to, takes what that settles out of `answer`, and gives the new cutoff.
    pub fn advance(&mut self, answer: &mut Counts) -> Option<i64> {
        let is_due = |wanted: &i64| self.events.horizon().is_none_or(|horizon| wanted - horizon > self.span / STEPS);
        let horizon = self.wanted_horizon().filter(is_due)?;
        self.events.settle(horizon, answer);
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
        if let Some(horizon) = self.events.horizon().filter(|_| new > 0) {
            let (changes, horizon) = (if new == 1 { "change" } else { "changes" }, self.bounds.literal(horizon));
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
        if self.bounds.time_line == TimeLine::Timestamps {
            present = present.min(SystemTime::now().duration_since(UNIX_EPOCH).ok()?.as_micros() as i64);
        }
        Some(present - self.span + self.back).filter(|horizon| horizon.abs() < ontide_core::time::MAX_INSTANT)
    }

    /// The answer must be exact just before the horizon too, to tell which events are under way there.
    fn cutoff(&self, horizon: i64) -> i64 {
        horizon - self.back - 1
    }
}
