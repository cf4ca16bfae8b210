//! `validate`: all of a project's faults at once, and the parts of it that can give nothing.

use std::ops::ControlFlow;

use ontide_core::{Error, Inputs, Result, Specification};
use ontide_sources::Database;

use crate::commands::{Failure, Outcome};
use crate::output::{Destination, report};
use crate::project::{offline_schema, read_inputs_with};
use crate::{Connections, Engine, Settings, text};

#[derive(Default)]
struct Findings {
    errors: Vec<Error>,
    warnings: Vec<Error>,
}

pub(crate) fn run(settings: &Settings) -> Outcome {
    let mut findings = Findings::default();
    if let Err(fault) = findings.look_at(settings) {
        findings.errors.push(fault);
    }
    let Findings { errors, warnings } = findings;
    errors.iter().for_each(report::error);
    warnings.iter().for_each(report::warning);
    let counted = |count: usize, noun: &str| match count {
        0 => format!("no {noun}s"),
        1 => format!("1 {noun}"),
        _ => format!("{count} {noun}s"),
    };
    let summary = format!("{}, {}\n", counted(errors.len(), "error"), counted(warnings.len(), "warning"));
    Destination::write(settings.output.as_deref(), &summary)?;
    if errors.is_empty() { Ok(()) } else { Err(Failure::Status(1)) }
}

impl Findings {
    fn look_at(&mut self, settings: &Settings) -> Result<()> {
        let mut inputs = read_inputs_with(settings, &mut |fault| {
            self.errors.push(fault);
            Ok(())
        })?;
        inputs.options.collect_faults = true;
        let (specification, connections, has_tables) = match compile(settings, inputs.clone()) {
            Ok((specification, connections)) => (specification, connections, true),
            Err(fault) => {
                self.errors.push(fault.within("the mappings cannot be checked"));
                let rest = Inputs { mappings: Vec::new(), ontop: Default::default(), ..inputs };
                (Specification::compile(rest, None)?, None, false)
            }
        };
        self.errors.extend_from_slice(specification.faults());
        let mut warnings = specification.warnings().to_vec();
        warnings.extend(specification.idle_parts(&mut |plan, place| {
            let Some(connections) = &connections else { return true };
            let mut has_row = false;
            let run = connections.run(plan, Engine::Sql, &mut |_| {
                has_row = true;
                Ok(ControlFlow::Break(()))
            });
            run.map_err(|fault| self.errors.push(fault.at(place))).is_err() || has_row
        }));
        for path in settings.query.iter().chain(settings.serving.standing.iter().map(|(_, path)| path)) {
            match text::read(path).and_then(|sparql| specification.query(&sparql)) {
                Ok(query) => warnings.extend_from_slice(query.notes()),
                Err(fault) => self.errors.push(fault),
            }
        }
        // Without the mappings, everything would seem to lack facts.
        self.warnings.extend(warnings.into_iter().filter(|_| has_tables));
        Ok(())
    }
}

/// Against the database if one is named, so that its data can be asked too.
fn compile(settings: &Settings, inputs: Inputs) -> Result<(Specification, Option<Connections>)> {
    if settings.db_url.is_none()
        && settings.source.is_empty()
        && let Some((schema, dialect)) = offline_schema(settings, None)?
    {
        return Ok((Specification::compile(Inputs { schema, dialect, ..inputs }, None)?, None));
    }
    let connections = Connections::open(settings)?;
    Ok((connections.compile(inputs, Database::schema)?, Some(connections)))
}
