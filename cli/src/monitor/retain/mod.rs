//! `--retain`: forgetting old readings without changing any event that was delivered.
//!
//! The answer before the **horizon** is settled. The readings before the **cutoff**, which lies as far before the
//! horizon as the rules look back, are forgotten. Both follow the **present**, which the readings themselves tell.

mod events;
mod horizon;
mod kept;

use ontide_core::history::History;
use ontide_core::{Error, ErrorCode, Result};

pub(crate) use self::events::Events;
pub(crate) use self::horizon::Horizon;
pub(crate) use self::kept::Kept;
use super::Counts;
use super::options::written;

/// The horizon of one query, and its events.
pub(super) struct Retention {
    pub horizon: Horizon,
    pub events: Events,
}

impl Retention {
    pub fn new(span: i64, history: &History) -> Result<Self> {
        check_span(span, history)?;
        let &History { bounds, required, back, ahead, .. } = history;
        Ok(Self { horizon: Horizon::new(span, bounds.time_line, back, ahead), events: Events::new(bounds, required) })
    }

    /// Takes up what [`Events::save`] gave, if anything. `None` if it cannot be read.
    pub fn restore(&mut self, saved: &str, width: usize) -> Option<()> {
        // Without a horizon, the sink may hold events of any age.
        self.horizon.may_skip = false;
        if !saved.is_empty() {
            self.events.restore(saved, width)?;
            self.horizon.instant = self.events.horizon();
        }
        Some(())
    }

    /// Brings the events up to the horizon, and takes what that settles out of `answer`.
    pub fn settle(&mut self, answer: &mut Counts) {
        if let Some(instant) = self.horizon.instant.filter(|&instant| Some(instant) > self.events.horizon()) {
            self.events.settle(instant, answer);
        }
    }
}

pub(crate) fn check_span(span: i64, &History { back, ahead, .. }: &History) -> Result<()> {
    if span > back + ahead {
        return Ok(());
    }
    let (span, needed, back, ahead) = (written(span), written(back + ahead), written(back), written(ahead));
    let message = format!("`--retain {span}` is too short: the rules look {back} back and {ahead} ahead");
    Err(Error::new(ErrorCode::Setting, message)
        .with_hint(format!("give more than {needed}; what you add is how late a reading may come")))
}
