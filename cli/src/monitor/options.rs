//! The monitor's own settings.

use std::num::NonZeroUsize;

use ontide_core::{Error, ErrorCode, Result};

const UNITS: [(&str, i64); 6] = [
    ("w", 604_800_000_000),
    ("d", 86_400_000_000),
    ("h", 3_600_000_000),
    ("m", 60_000_000),
    ("s", 1_000_000),
    ("ms", 1_000),
];

/// How a query is monitored, and where its changes go. It has no `Debug`, since URLs hold passwords.
#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Monitoring", about = None, long_about = None)]
pub struct Monitoring {
    /// Keep the answer in a table of this database: postgres://… or sqlite:PATH
    #[arg(long, value_name = "URL")]
    pub sink: Option<String>,
    /// That table, which the monitor creates
    #[arg(long, value_name = "NAME")]
    pub sink_table: Option<String>,
    /// POST each batch to this address, until it is accepted
    #[arg(long, value_name = "URL")]
    pub webhook: Option<String>,
    /// Tell when an event begins, ends, is corrected or is withdrawn, instead of every change
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL")]
    #[arg(hide_possible_values = true)]
    pub alerts: Option<bool>,
    /// For alerts: an event has ended when it has not grown for this long [default: 1m]
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    pub ended_after: Option<i64>,
    /// Forget readings older than this, such as 90m or 7d
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    pub retain: Option<i64>,
    /// Follow PostgreSQL through this publication, which an administrator has made
    #[arg(long, value_name = "NAME")]
    pub publication: Option<String>,
    /// The dataflow's threads in each process [default: 1]
    #[arg(long, value_name = "N", overrides_with = "workers")]
    pub workers: Option<NonZeroUsize>,
    /// The processes of a cluster, in order
    #[arg(long, value_name = "HOST:PORT,…", value_delimiter = ',')]
    pub hosts: Vec<String>,
    /// Which of them this is. Process 0 follows the database and writes the outputs [default: 0]
    #[arg(long, value_name = "N")]
    pub process: Option<usize>,
}

impl Monitoring {
    pub(crate) fn or(self, other: Self) -> Self {
        Self {
            sink: self.sink.or(other.sink),
            sink_table: self.sink_table.or(other.sink_table),
            webhook: self.webhook.or(other.webhook),
            alerts: self.alerts.or(other.alerts),
            ended_after: self.ended_after.or(other.ended_after),
            retain: self.retain.or(other.retain),
            publication: self.publication.or(other.publication),
            workers: self.workers.or(other.workers),
            hosts: if self.hosts.is_empty() { other.hosts } else { self.hosts },
            process: self.process.or(other.process),
        }
    }

    /// Refuses settings that do not go together.
    pub(crate) fn check(&self) -> Result<()> {
        let process = self.process.unwrap_or(0);
        let has_port = |host: &String| host.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
        let fault = if self.sink.is_some() != self.sink_table.is_some() {
            "`--sink` and `--sink-table` go together".to_owned()
        } else if let Some(host) = self.hosts.iter().find(|host| !has_port(host)) {
            format!("`{host}` in `--hosts` is not of the form HOST:PORT")
        } else if process >= self.hosts.len().max(1) {
            format!("`--hosts` has no process {process}; they are counted from 0")
        } else {
            return Ok(());
        };
        Err(Error::new(ErrorCode::Setting, fault))
    }
}

/// Reads a length of time, such as `1h30m`, as millionths of a second. A bare number is seconds, or units of a numeric
/// time line.
pub(crate) fn duration(text: &str) -> Result<i64, String> {
    let read = || {
        let (mut rest, mut sum) = (text.trim(), 0.0);
        while !rest.is_empty() {
            let (number, tail) =
                rest.split_at(rest.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(rest.len()));
            let (unit, tail) = tail.split_at(tail.find(|c: char| c.is_ascii_digit()).unwrap_or(tail.len()));
            let unit = if number == text.trim() { "s" } else { unit.trim() };
            sum += number.parse::<f64>().ok()? * UNITS.iter().find(|(name, _)| *name == unit)?.1 as f64;
            rest = tail;
        }
        (1.0..=ontide_core::time::MAX_INSTANT as f64).contains(&sum).then_some(sum.round() as i64)
    };
    read().ok_or_else(|| "write a positive number and one of ms, s, m, h, d and w, as in 90m or 1h30m".to_owned())
}

/// The opposite of [`duration`], rounded up to a millisecond.
pub(crate) fn written(duration: i64) -> String {
    let (mut rest, mut text) = (duration + 999, String::new());
    for (name, unit) in UNITS {
        if rest >= unit {
            text += &format!("{}{name}", rest / unit);
            rest %= unit;
        }
    }
    if text.is_empty() { "0s".to_owned() } else { text }
}

#[cfg(test)]
mod tests {
    use super::{duration, written};

    #[test]
    fn durations_are_read_and_written() {
        for (text, shown) in [("90m", "1h30m"), ("1h 30m", "1h30m"), ("1.5", "1s500ms"), ("8d", "1w1d"), ("5ms", "5ms")]
        {
            assert_eq!(duration(text).map(written).as_deref(), Ok(shown));
        }
        for text in ["", "0", "h", "-1s", "1y", "1h30", "1e9", "999999999w"] {
            assert!(duration(text).is_err(), "{text}");
        }
    }
}
