//! The log on standard error.

use tracing::Level;

use super::{LogFormat, LogLevel, Serving};
use crate::output::report;

/// From now on warnings and notes are lines of the log too.
pub(super) fn start(options: &Serving) {
    let level = match options.log_level {
        Some(LogLevel::Error) => Level::ERROR,
        Some(LogLevel::Warn) => Level::WARN,
        Some(LogLevel::Info) | None => Level::INFO,
    };
    let log = tracing_subscriber::fmt().with_writer(std::io::stderr).with_max_level(level).with_target(false);
    let log = log.log_internal_errors(false);
    let started = match options.log_format {
        Some(LogFormat::Json) => log.json().flatten_event(true).try_init(),
        Some(LogFormat::Text) | None => log.try_init(),
    };
    if started.is_ok() {
        report::use_log(true);
    }
}
