//! The program, run as a user runs it.

mod align;
mod demo;
mod examples;
mod federation;
mod files;
mod formats;
#[cfg(target_os = "linux")]
mod limits;
#[cfg(unix)]
mod manual;
mod messages;
mod monitor;
mod monitoring;
mod ontop;
mod owl;
mod reason;
mod sandbox;
mod serve;
mod settings;
mod start;
#[cfg(unix)]
mod streaming;
