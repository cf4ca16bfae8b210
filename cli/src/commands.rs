//! The commands: each joins a project to an output.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;

use clap::CommandFactory;
use ontide_core::sql::{self, Dialect};
use ontide_core::{Document, Error, ErrorCode, Form, MappingFormat};

use crate::args::{Arguments, Command, Following};
use crate::output::{Destination, Format, report, with_prefixes_of, write_boolean, write_graph, write_solutions};
use crate::project::{compile_only, compile_query};
use crate::{Engine, Monitoring, Project, Settings, text};

pub(crate) enum Failure {
    Usage(Error),
    Run(Error),
    /// The run ended well and has said what it found; the exit status tells what that was.
    Status(u8),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Run(error)
    }
}

pub(crate) type Outcome<T = ()> = Result<T, Failure>;

pub(crate) fn run(command: Command) -> Outcome {
    match command {
        Command::Demo(demo) => Ok(demo.run()?),
        Command::Query { query: file, format, engine, shared } => query(&shared.settings(file.query, format)?, engine),
        Command::Translate { query, dialect, explain, shared } => {
            translate(&shared.settings(query.query, None)?, dialect, explain)
        }
        Command::Materialize { options, shared } => {
            let settings = shared.settings(None, options.format)?;
            options.run(&settings)
        }
        Command::Rewrite { format, shared } => rewrite(&shared.settings(None, format)?),
        Command::Monitor { query, format, monitoring, shared } => {
            monitor(shared.settings(query.query, format)?, monitoring)
        }
        Command::Serve { contexts: Some(_), .. } => {
            Err(Error::unsupported("`--contexts`").with_hint("frame JSON-LD in the client").into())
        }
        Command::Serve { shared, serving, following: Following { retain, publication, workers }, .. } => {
            let monitoring = Monitoring { retain, publication, workers, ..Monitoring::default() };
            serve(Settings { serving: *serving, monitoring, ..shared.flags() })
        }
        Command::Check { format, witnesses, shared } => check(&shared.settings(None, format)?, witnesses.into()),
        Command::Reason { question, shared } => reason(&shared.settings(None, None)?, question),
        Command::Align(align) => align.run(),
        Command::Init(init) => init.run(),
        Command::Validate { query, shared } => {
            let settings = shared.settings(query.query, None)?;
            require_inputs(&settings).and_then(|()| crate::validate::run(&settings))
        }
        Command::Bootstrap(bootstrap) => bootstrap.run(),
        Command::ExtractDbMetadata(extract) => extract.run(),
        Command::Mapping(conversion) => conversion.run(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "ontide", &mut script);
            Ok(Destination::write(None, &String::from_utf8_lossy(&script))?)
        }
        Command::Other(words) => Err(other(&words[0].to_string_lossy())),
    }
}

fn query(settings: &Settings, engine: Engine) -> Outcome {
    let sparql = read_query(settings)?;
    if settings.db_url.is_some() || !settings.source.is_empty() {
        require_inputs(settings)?;
    }
    let project = Project::open(settings)?;
    let Some(limit) = settings.ontop.query_timeout.filter(|limit| !limit.is_zero()) else {
        return answer(settings, &project, &sparql, engine);
    };
    let ((done, waiting), canceller) = (mpsc::channel::<()>(), project.connections().canceller());
    let watch = thread::spawn(move || {
        (waiting.recv_timeout(limit) == Err(RecvTimeoutError::Timeout)).then(|| canceller.cancel())
    });
    let outcome = answer(settings, &project, &sparql, engine);
    drop(done);
    if outcome.is_err() && watch.join().is_ok_and(|cancelled| cancelled.is_some()) {
        let error = Error::new(ErrorCode::Source, format!("the query took more than {} s", limit.as_secs()));
        return Err(error.with_hint("`ontop.query.defaultTimeout` sets this limit").into());
    }
    outcome
}

fn answer(settings: &Settings, project: &Project, sparql: &Document, engine: Engine) -> Outcome {
    let query = compile_query(project.specification(), sparql)?;
    let prefixes = with_prefixes_of(sparql, project.specification().prefixes());
    let destination = Destination::open(settings.output.as_deref())?;
    let rows = if destination.is_terminal() { Format::Table } else { Format::Csv };
    match query.form() {
        Form::Select => {
            let format = format(settings, Format::SOLUTIONS, rows, "the answer to SELECT")?;
            write_solutions(&destination, format, query.variables(), &prefixes, |visit| {
                project.select(&query, engine, visit)
            })?;
        }
        Form::Ask => {
            let format = format(settings, Format::SOLUTIONS, rows, "the answer to ASK")?;
            write_boolean(&destination, format, project.ask(&query, engine)?)?;
        }
        Form::Graph => {
            let format = format(settings, Format::GRAPHS, Format::Turtle, "a graph")?;
            write_graph(&destination, format, &prefixes, |visit| project.construct(&[query], engine, visit))?;
        }
    }
    Ok(destination.finish()?)
}

fn translate(settings: &Settings, dialect: Option<Dialect>, explain: bool) -> Outcome {
    let sparql = read_query(settings)?;
    if !settings.source.is_empty() {
        return translate_across(settings, &sparql, dialect, explain);
    }
    let (specification, dialect) = compile_only(settings, dialect)?;
    let query = compile_query(&specification, &sparql)?;
    let destination = Destination::open(settings.output.as_deref())?;
    let translation = sql::translate(query.plan(), dialect)?;
    translation.caveat.iter().for_each(report::note);
    if explain {
        for (stage, result) in specification.explain(&sparql)? {
            destination.print(&format!("== {stage} ==\n{}\n\n", result.trim_end()))?;
        }
        destination.print("== SQL ==\n")?;
    }
    destination.print(&format!("{}\n", translation.text))?;
    Ok(destination.finish()?)
}

fn translate_across(settings: &Settings, sparql: &Document, dialect: Option<Dialect>, explain: bool) -> Outcome {
    if dialect.is_some() {
        let error = Error::new(ErrorCode::Setting, "`--dialect` does not go with `--source`");
        return Err(Failure::Usage(error.with_hint("each source gets SQL in its own dialect")));
    }
    let project = Project::open(settings)?;
    let query = compile_query(project.specification(), sparql)?;
    let destination = Destination::open(settings.output.as_deref())?;
    let Some(spread) = project.connections().spread(query.plan())? else { return Ok(()) };
    if explain {
        for (stage, result) in project.specification().explain(sparql)?.into_iter().chain([("dataflow", spread.rest())])
        {
            destination.print(&format!("== {stage} ==\n{}\n\n", result.trim_end()))?;
        }
        destination.print("== SQL ==\n")?;
    }
    destination.print(&spread.statements())?;
    Ok(destination.finish()?)
}

fn rewrite(settings: &Settings) -> Outcome {
    let format = match format(settings, Format::MAPPINGS, Format::Obda, "a mapping")? {
        Format::R2rml => MappingFormat::R2rml,
        _ => MappingFormat::Obda,
    };
    if settings.mapping.is_empty() {
        return Err(missing("mapping", "-m FILE"));
    }
    if !settings.source.is_empty() {
        return Err(Error::unsupported("`rewrite` with `--source`").into());
    }
    let mapping = compile_only(settings, None)?.0.rewrite(format)?;
    Ok(Destination::write(settings.output.as_deref(), &mapping)?)
}

fn check(settings: &Settings, witnesses: usize) -> Outcome {
    let format = format(settings, Format::VIOLATIONS, Format::Table, "a report")?;
    require_inputs(settings)?;
    let project = Project::open(settings)?;
    let violations = project.check(witnesses)?;
    let destination = Destination::open(settings.output.as_deref())?;
    destination.print(&match format {
        Format::Json => crate::check::as_json(&violations),
        _ => crate::check::as_text(&violations, project.specification().prefixes()),
    })?;
    destination.finish()?;
    if violations.is_empty() { Ok(()) } else { Err(Failure::Status(3)) }
}

fn monitor(mut settings: Settings, flags: Monitoring) -> Outcome {
    settings.monitoring = flags.or(settings.monitoring);
    settings.monitoring.check().map_err(Failure::Usage)?;
    Ok(crate::monitor::command::run(&settings, &read_query(&settings)?)?)
}

fn serve(flags: Settings) -> Outcome {
    if flags.output.is_some() {
        return Err(Failure::Usage(Error::unsupported("`--output` with `serve`")));
    }
    let settings = flags.clone().completed()?;
    require_inputs(&settings)?;
    Ok(crate::serve::run(flags, settings)?)
}

fn reason(settings: &Settings, question: crate::reason::Reason) -> Outcome {
    if !settings.has_inputs() {
        return Err(missing("rules", "-r FILE"));
    }
    match question.run(settings)? {
        0 => Ok(()),
        status => Err(Failure::Status(status)),
    }
}

fn other(name: &str) -> Failure {
    let program = Arguments::command();
    let error = Error::new(ErrorCode::Setting, format!("unknown command `{name}`")).with_hint("see `ontide --help`");
    Failure::Usage(error.with_nearest(name, program.get_subcommands().map(|command| command.get_name())))
}

fn format(settings: &Settings, formats: &[Format], default: Format, what: &str) -> Outcome<Format> {
    Ok(Format::choose(settings.format, settings.output.as_deref(), formats, what)?.unwrap_or(default))
}

fn read_query(settings: &Settings) -> Outcome<Document> {
    Ok(text::read(settings.query.as_deref().ok_or_else(|| missing("query", "-q FILE"))?)?)
}

pub(crate) fn require_inputs(settings: &Settings) -> Outcome {
    settings.sources()?;
    if settings.has_inputs() { Ok(()) } else { Err(missing("mapping", "-m FILE")) }
}

pub(crate) fn missing(key: &str, flag: &str) -> Failure {
    let error = Error::new(ErrorCode::Setting, format!("no {key} was given"));
    Failure::Usage(error.with_hint(format!("give {flag}, or set `{key}` in ontide.toml")))
}
