//! Ontide answers SPARQL over relational data, and keeps the answers current. This is the `ontide` program as a library.
//!
//! [`Settings`] has the program's flags. From them, a [`Project`] answers queries, a [`Monitor`] keeps one current, and
//! a [`Server`] does both over HTTP. The [`simulator`] makes turbine readings.
//!
//! ```
//! use ontide::{Document, Engine, Project, Settings};
//!
//! let folder = tempfile::tempdir()?;
//! let (table, mapping) = (folder.path().join("pumps.csv"), folder.path().join("mapping.obda"));
//! std::fs::write(&table, "id,name\n1,Feed pump\n")?;
//! std::fs::write(&mapping, "[MappingDeclaration] @collection [[
//! mappingId pumps
//! target <urn:pump:{id}> <urn:name> {name} .
//! source SELECT id, name FROM pumps
//! ]]")?;
//!
//! let db_url = Some(table.display().to_string());
//! let project = Project::open(&Settings { mapping: vec![mapping], db_url, ..Settings::default() })?;
//! let query = project.specification().query(&Document::new("query", "SELECT ?name { ?pump <urn:name> ?name }"))?;
//! let mut names = Vec::new();
//! project.select(&query, Engine::Sql, &mut |solution| {
//!     names.extend(solution.iter().flatten().map(ToString::to_string));
//!     Ok(())
//! })?;
//! assert_eq!(names, ["\"Feed pump\""]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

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
pub use ontide_core::{Document, Error, Query, Result, Specification};
pub use output::Format;
use output::report;
pub use project::Project;
pub use serve::{LogFormat, LogLevel, Server, Serving};
pub use settings::{Equality, Ontop, Settings};

/// A term for each of a query's variables, or `None` where it is unbound.
pub type Solution = Vec<Option<oxrdf::Term>>;

/// Takes results one at a time. An error ends the run.
pub type Visit<'a, T> = &'a mut dyn FnMut(T) -> Result<()>;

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
