//! The `ontide` program. What is public here serves its tests and benchmarks: a [`Project`] answers queries, a
//! [`Monitor`] keeps one current, a [`Server`] does both over HTTP, and the [`simulator`] makes turbine readings.

mod align;
mod args;
mod check;
mod commands;
mod connections;
mod convert;
mod demo;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
mod http;
mod interrupt;
mod materialize;
mod monitor;
mod output;
mod owl;
mod project;
mod reason;
mod serve;
mod settings;
mod start;
mod text;
mod validate;

use std::process::ExitCode;

pub use check::{Fact, Violation, Witness};
pub use connections::{Canceller, Connections, Engine, Followers, OnRow, Prepared};
pub use demo::simulator;
pub use monitor::{Batch, Monitor, Monitoring};
pub use output::Format;
use output::report;
pub use project::Project;
pub use serve::{LogFormat, LogLevel, Server, Serving};
pub use settings::{Equality, Ontop, Settings};

/// A term for each of a query's variables, or `None` where it is unbound.
pub type Solution = Vec<Option<oxrdf::Term>>;

/// Takes results one at a time. An error ends the run.
pub type Visit<'a, T> = &'a mut dyn FnMut(T) -> ontide_core::Result<()>;

/// The compiler recurses over its input. Only the pages that it touches take memory.
const STACK: usize = 256 << 20;

/// Runs the program on the process's arguments.
pub fn run() -> ExitCode {
    let work = || {
        let outcome = args::parse().map_err(commands::Failure::Usage).and_then(commands::run);
        interrupt::end_if_signalled();
        match outcome {
            Ok(()) => ExitCode::SUCCESS,
            Err(commands::Failure::Run(error)) if error == output::closed_pipe() => ExitCode::SUCCESS,
            Err(commands::Failure::Run(error)) => {
                report::error(&error);
                ExitCode::FAILURE
            }
            Err(commands::Failure::Status(status)) => ExitCode::from(status),
            Err(commands::Failure::Usage(error)) => {
                report::error(&error);
                ExitCode::from(2)
            }
        }
    };
    match interrupt::watch()
        .and_then(|()| std::thread::Builder::new().name("ontide".into()).stack_size(STACK).spawn(work))
    {
        Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        Err(error) => {
            report::error(&format!("cannot start: {error}"));
            ExitCode::FAILURE
        }
    }
}
