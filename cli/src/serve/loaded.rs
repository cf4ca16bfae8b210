//! The project as one reading of its files and schemas gave it, with the translations made for it.

use std::sync::{Arc, Mutex};

use lru::LruCache;
use ontide_core::history::Readings;
use ontide_core::{Document, Error, ErrorCode, Inputs, Query, Result, Specification};
use ontide_sources::Database;
use oxrdf::{Term, Variable};
use spargebra::algebra::QueryDataset;

use super::dashboard::Portal;
use super::pool::Lease;
use super::predefined::{self, Predefined};
use super::standing::{self, Definition, Origin};
use super::{dashboard, lock};
use crate::project::read_inputs;
use crate::{Connections, Engine, Prepared, Settings, text};

const MOST_TRANSLATIONS: usize = 1000;
const MOST_TRANSLATED_BYTES: usize = 64 << 20;

/// The texts of a project's files.
#[derive(Clone)]
pub(super) struct Files {
    inputs: Inputs,
    standing: Vec<(String, Document)>,
    predefined: Arc<Predefined>,
    pub portal: Portal,
}

impl Files {
    pub fn read(settings: &Settings) -> Result<Self> {
        if !settings.has_inputs() {
            return Err(Error::new(ErrorCode::Setting, "no mapping was given"));
        }
        let standing = settings.serving.standing.iter().map(|(name, path)| Ok((name.clone(), text::read(path)?)));
        Ok(Self {
            inputs: read_inputs(settings)?,
            standing: standing.collect::<Result<_>>()?,
            predefined: Arc::new(Predefined::read(&settings.serving)?),
            portal: settings.serving.portal.as_deref().map(Portal::read).transpose()?.unwrap_or_default(),
        })
    }
}

pub(crate) struct Loaded {
    pub specification: Specification,
    /// Counted from 1.
    pub generation: u64,
    pub settings: Settings,
    pub(super) files: Files,
    /// Those of the configuration and of the dashboard.
    pub(super) standing: Vec<Definition>,
    /// Under `--retain`, the tables whose old rows are forgotten.
    pub(super) readings: Vec<Readings>,
    cache: Mutex<Cache>,
}

/// A query's text, and what a request changes in it.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Question {
    pub sparql: String,
    /// In place of the query's own.
    pub dataset: Option<QueryDataset>,
    /// Constants that take the place of variables.
    pub arguments: Vec<(Variable, Term)>,
}

pub(crate) struct Translation {
    pub query: Query,
    pub prepared: Prepared,
    /// The bytes of its SPARQL and SQL.
    size: usize,
}

struct Cache {
    translations: LruCache<Question, Arc<Translation>>,
    size: usize,
}

impl Loaded {
    pub(super) fn compile(settings: Settings, files: Files, generation: u64) -> Result<Self> {
        // The specification outlives changes to the data, so it may rely only on the keys that are enforced.
        let specification = Connections::open(&settings)?.compile(files.inputs.clone(), Database::followed_schema)?;
        files.predefined.check(&specification)?;
        let readings = settings.monitoring.retain.map(|_| specification.readings()).transpose()?.unwrap_or_default();
        let cache = Mutex::new(Cache { translations: LruCache::unbounded(), size: 0 });
        let mut loaded = Self { specification, generation, settings, files, standing: Vec::new(), readings, cache };
        for (name, sparql) in loaded.files.standing.clone() {
            standing::check_name(&name, &loaded.standing)?;
            let compiled = Some(Arc::new(standing::compile(&loaded, &sparql)?));
            loaded.standing.push(Definition { name, sparql, origin: Origin::Configured, compiled });
        }
        if loaded.settings.serving.disable_portal_page != Some(true) {
            for (name, sparql) in dashboard::standing_queries(&loaded.specification) {
                let (name, sparql) = (format!("dashboard.{name}"), Document::new("dashboard", &sparql));
                loaded.standing.push(Definition { name, sparql, origin: Origin::Dashboard, compiled: None });
            }
        }
        Ok(loaded)
    }

    /// The texts that the specification was compiled from.
    pub fn inputs(&self) -> &Inputs {
        &self.files.inputs
    }

    pub(super) fn predefined(&self) -> &Predefined {
        &self.files.predefined
    }

    pub(super) fn translations(&self) -> usize {
        lock(&self.cache).translations.len()
    }
}

impl Lease<'_> {
    /// A query with its SQL, and whether that came from the cache.
    pub fn translate(&self, question: &Question) -> Result<(Arc<Translation>, bool)> {
        let Loaded { specification, cache, .. } = self.loaded;
        if let Some(translation) = lock(cache).translations.get(question) {
            return Ok((translation.clone(), true));
        }
        let sparql = Document::new("query", &question.sparql);
        let mut algebra = specification.parse(&sparql)?;
        if question.dataset.is_some() {
            use spargebra::Query::{Ask, Construct, Describe, Select};
            let (Select { dataset, .. } | Construct { dataset, .. } | Describe { dataset, .. } | Ask { dataset, .. }) =
                &mut algebra;
            dataset.clone_from(&question.dataset);
        }
        predefined::substitute(&mut algebra, &question.arguments);
        let query = specification.query_of(&sparql, &algebra)?;
        let prepared = self.connections.prepare(query.plan(), Engine::Sql)?;
        let size = question.sparql.len() + prepared.size();
        let translation = Arc::new(Translation { query, prepared, size });

        let mut cache = lock(cache);
        let replaced = cache.translations.put(question.clone(), translation.clone());
        cache.size = cache.size + size - replaced.map_or(0, |replaced| replaced.size);
        while cache.translations.len() > MOST_TRANSLATIONS || cache.size > MOST_TRANSLATED_BYTES {
            cache.size -= cache.translations.pop_lru().map_or(0, |(_, oldest)| oldest.size);
        }
        Ok((translation, false))
    }
}
