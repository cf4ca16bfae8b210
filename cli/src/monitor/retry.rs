//! Trying again after a passing fault, and telling of troubles without flooding the log.

use std::fmt::Display;
use std::thread;
use std::time::{Duration, Instant};

use ontide_core::{Error, Result};

use crate::interrupt;
use crate::output::report;

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(10);

/// Pauses that double while something keeps failing.
pub(crate) struct Backoff {
    name: &'static str,
    pause: Duration,
    due: Instant,
    warnings: Warnings,
}

impl Backoff {
    pub fn new(name: &'static str) -> Self {
        Self { name, pause: Duration::ZERO, due: Instant::now(), warnings: Warnings::default() }
    }

    /// How long it is until the next try.
    pub fn left(&self) -> Duration {
        self.due.saturating_duration_since(Instant::now())
    }

    /// Gives a final error back.
    pub fn failed(&mut self, error: Error) -> Result<()> {
        if !error.is_passing() || interrupt::is_signalled() {
            return Err(error);
        }
        self.warnings.tell(&format_args!("{}; trying again", error.message()));
        self.pause = (2 * self.pause).clamp(FIRST_PAUSE, LONGEST_PAUSE);
        self.due = Instant::now() + self.pause;
        Ok(())
    }

    pub fn succeeded(&mut self) {
        if !std::mem::take(&mut self.pause).is_zero() {
            report::note(&format_args!("{} is back", self.name));
        }
    }

    /// Repeats `attempt` until it succeeds, fails for good, or fails after a signal has come.
    pub fn persist<T>(&mut self, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
        loop {
            match attempt() {
                Ok(value) => {
                    self.succeeded();
                    return Ok(value);
                }
                Err(error) => self.failed(error)?,
            }
            while !self.left().is_zero() && !interrupt::is_signalled() {
                thread::sleep(self.left().min(FIRST_PAUSE));
            }
        }
    }
}

/// Prints at most ten warnings a minute.
#[derive(Default)]
pub(super) struct Warnings {
    minute: Option<Instant>,
    count: u64,
}

impl Warnings {
    const MOST: u64 = 10;

    pub fn tell(&mut self, message: &impl Display) {
        if self.minute.is_none_or(|start| start.elapsed() > Duration::from_secs(60)) {
            *self = Self { minute: Some(Instant::now()), count: 0 };
        }
        self.count += 1;
        if self.count <= Self::MOST {
            report::warning(message);
        } else if self.count == Self::MOST + 1 {
            report::note(&"further warnings of this kind are left out for a minute");
        }
    }
}
