//! The program, run as a user runs it.

mod align;
mod demo;
mod examples;
mod federation;
mod files;
mod formats;
#[cfg(target_os = "linux")]
mod limits;
mod messages;
mod monitor;
mod monitoring;
mod reason;
mod sandbox;
mod serve;
mod settings;
#[cfg(unix)]
mod streaming;
