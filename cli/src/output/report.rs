//! Messages on standard error.

use std::fmt::Display;
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

use anstyle::{AnsiColor, Style};

use super::readable::printable;

static IS_LOGGED: AtomicBool = AtomicBool::new(false);

/// Whether messages are lines of the service's log from now on.
pub(crate) fn use_log(is_logged: bool) {
    IS_LOGGED.store(is_logged, Ordering::Relaxed);
}

pub(crate) fn error(message: &impl Display) {
    print("error", AnsiColor::Red, message);
}

pub(crate) fn warning(message: &impl Display) {
    print("warning", AnsiColor::Yellow, message);
}

pub(crate) fn note(message: &impl Display) {
    print("note", AnsiColor::Cyan, message);
}

fn print(label: &str, colour: AnsiColor, message: &impl Display) {
    let style = Style::new().bold().fg_color(Some(colour.into()));
    // A message may quote data.
    let lines: Vec<String> = message.to_string().lines().map(printable).collect();
    if IS_LOGGED.load(Ordering::Relaxed) {
        let text = lines.join("\n");
        return match label {
            "error" => tracing::error!("{text}"),
            "warning" => tracing::warn!("{text}"),
            _ => tracing::info!("{text}"),
        };
    }
    // If standard error is closed there is nobody to tell.
    let _ = writeln!(anstream::stderr(), "{style}{label}{style:#}: {}", lines.join("\n"));
}
