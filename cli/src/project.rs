//! A project's files, compiled against its sources.

use std::path::PathBuf;

use ontide_core::schema::Schema;
use ontide_core::sql::Dialect;
use ontide_core::{Document, Error, Inputs, Options, Query, Result, Specification};
use ontide_sources::Database;
use oxrdf::Quad;

use crate::interrupt::{self, OnSignal};
use crate::output::report;
use crate::{Connections, Engine, Equality, Settings, Solution, Visit, owl, text};

/// A specification and the connections that answer its queries. Warnings and notes go to standard error.
pub struct Project {
    pub(crate) specification: Specification,
    pub(crate) connections: Connections,
    pub(crate) cancellation: OnSignal,
}

impl Project {
    /// Reads the files, connects, and compiles for the data as it is now.
    pub fn open(settings: &Settings) -> Result<Self> {
        Self::open_with(settings, read_inputs(settings)?, Database::schema)
    }

    pub(crate) fn open_with(
        settings: &Settings,
        inputs: Inputs,
        schema: fn(&Database) -> Result<Schema>,
    ) -> Result<Self> {
        Self::compile(inputs, Connections::open(settings)?, schema)
    }

    /// Compiles inputs that have been read already. The schemas and the dialects are those of the connections.
    pub fn new(inputs: Inputs, connections: impl Into<Connections>) -> Result<Self> {
        Self::compile(inputs, connections.into(), Database::schema)
    }

    fn compile(inputs: Inputs, connections: Connections, schema: fn(&Database) -> Result<Schema>) -> Result<Self> {
        let canceller = connections.canceller();
        let cancellation = interrupt::on_signal(move || canceller.cancel());
        let specification = connections.compile(inputs, schema)?;
        specification.warnings().iter().for_each(report::warning);
        Ok(Self { specification, connections, cancellation })
    }

    pub fn specification(&self) -> &Specification {
        &self.specification
    }

    pub fn connections(&self) -> &Connections {
        &self.connections
    }

    /// Whether an ASK query holds.
    pub fn ask(&self, query: &Query, engine: Engine) -> Result<bool> {
        self.connections.ask(query, engine)
    }

    /// Gives each solution of a SELECT query.
    pub fn select(&self, query: &Query, engine: Engine, visit: Visit<'_, Solution>) -> Result<()> {
        self.connections.select(query, engine, visit)
    }

    /// Gives each quad of some graph queries, on one state of each source.
    pub fn construct(&self, queries: &[Query], engine: Engine, visit: Visit<'_, Quad>) -> Result<()> {
        self.connections.construct(queries, engine, visit)
    }
}

/// A specification for printing SQL or mappings, and the dialect to print. With a schema file it needs no database.
pub(crate) fn compile_only(settings: &Settings, dialect: Option<Dialect>) -> Result<(Specification, Dialect)> {
    let Some((schema, dialect)) = offline_schema(settings, dialect)? else {
        let Project { specification, connections, .. } = Project::open(settings)?;
        let own = if settings.db_url.is_some() { connections.dialect() } else { Dialect::default() };
        return Ok((specification, dialect.unwrap_or(own)));
    };
    let inputs = Inputs { schema, dialect, ..read_inputs(settings)? };
    let specification = Specification::compile(inputs, None)?;
    specification.warnings().iter().for_each(report::warning);
    Ok((specification, dialect))
}

/// The tables of `--schema` or else of `--db-metadata`, and their dialect.
pub(crate) fn offline_schema(settings: &Settings, dialect: Option<Dialect>) -> Result<Option<(Schema, Dialect)>> {
    let scheme = settings.db_url.as_ref().and_then(|url| url.trim_start_matches("jdbc:").split(':').next());
    let dialect = dialect.or_else(|| scheme?.parse().ok());
    Ok(match (&settings.schema, &settings.ontop.db_metadata) {
        (Some(ddl), _) => {
            Some((Schema::from_ddl(&text::read(ddl)?, dialect.unwrap_or_default())?, dialect.unwrap_or_default()))
        }
        (None, Some(metadata)) => Some(ontide_core::ontop::read_metadata(&text::read(metadata)?, dialect)?),
        (None, None) => None,
    })
}

/// Compiles a query, and says so if it is empty by construction.
pub(crate) fn compile_query(specification: &Specification, sparql: &Document) -> Result<Query> {
    let query = specification.query(sparql)?;
    query.notes().iter().for_each(report::note);
    Ok(query)
}

pub(crate) fn read_inputs(settings: &Settings) -> Result<Inputs> {
    read_inputs_with(settings, &mut Err)
}

/// A file that cannot be read goes to `on_fault`, and is left out unless that fails.
pub(crate) fn read_inputs_with(settings: &Settings, on_fault: &mut dyn FnMut(Error) -> Result<()>) -> Result<Inputs> {
    let mut read = |paths: &[PathBuf]| {
        let files = paths.iter().map(|path| text::read(path).map(Some).or_else(|fault| on_fault(fault).map(|()| None)));
        files.filter_map(Result::transpose).collect::<Result<Vec<_>>>()
    };
    Ok(Inputs {
        mappings: read(&settings.mapping)?,
        rules: read(&settings.rules)?,
        facts: read(&settings.facts)?,
        ontologies: owl::read_all(&settings.ontology, settings.ontop.xml_catalog.as_deref(), on_fault)?,
        ontop: settings.ontop.read(on_fault)?,
        options: options(settings),
        ..Inputs::default()
    })
}

pub(crate) fn options(settings: &Settings) -> Options {
    Options {
        base_iri: settings.base_iri.clone(),
        equality: match settings.equality {
            Some(Equality::Canonical) | None => ontide_core::Equality::Canonical,
            Some(Equality::SameAs) => ontide_core::Equality::SameAs,
            Some(Equality::None) => ontide_core::Equality::None,
        },
        canonical_complete: settings.canonical_complete.unwrap_or_default(),
        existential: settings.existential.unwrap_or_default(),
        facts_base_iri: settings.ontop.facts_base_iri.clone(),
        annotations: settings.ontop.enable_annotations.unwrap_or_default(),
        skip_invalid_mappings: settings.ontop.skip_invalid_mappings.unwrap_or_default(),
        skip_invalid_triples: settings.ontop.skip_invalid_triples.unwrap_or_default(),
        ..Options::default()
    }
}
