//! The specification: mappings, ontology, rules and facts, compiled once and then asked any number of queries.

mod assertion;
mod catalog;
mod constants;
mod definition;
mod findings;
mod hierarchy;
pub mod history;

use std::sync::Arc;

pub(crate) use assertion::choice;
pub(crate) use catalog::{Catalog, Source, THING};
pub(crate) use constants::constant_tables;
pub(crate) use definition::{Definition, Place, Predicate};
pub(crate) use findings::{Findings, OnFault};
pub(crate) use hierarchy::Hierarchy;

use crate::federation::{self, SiteSchema};
use crate::identity::{self, Equality};
use crate::mapping::{self, Describe, Mapping, MappingFormat, Prefixes, Router};
use crate::ontology::{self, Ontology};
use crate::optimize::{optimize, optimize_for_sharing};
use crate::plan::Plan;
use crate::query::Query;
use crate::schema::{Schema, Table};
use crate::sql::Dialect;
use crate::{Document, Error, ErrorCode, Result, rules, unfold};

/// Everything that a specification is made from.
#[derive(Clone, Debug, Default)]
pub struct Inputs {
    pub mappings: Vec<Document>,
    pub ontologies: Vec<Document>,
    pub rules: Vec<Document>,
    /// RDF facts beside the mapped ones.
    pub facts: Vec<Document>,
    #[cfg(feature = "ontop")]
    pub ontop: crate::ontop::Inputs,
    pub schema: Schema,
    /// The dialect of the mappings' SQL.
    pub dialect: Dialect,
    pub options: Options,
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// What goes before the relative IRIs that mappings give.
    pub base_iri: Option<String>,
    pub equality: Equality,
    /// Drops what a master table does not list, as Ontop does, instead of keeping it under its own IRI.
    pub canonical_complete: bool,
    /// Lets variables that are needed nowhere else match individuals that the ontology only promises.
    pub existential: bool,
    /// What relative IRIs in the facts are resolved against, in place of `base_iri`.
    pub facts_base_iri: Option<String>,
    /// Makes the annotations of classes and properties part of the graph.
    pub annotations: bool,
    /// Makes a warning of each mapping that is not valid.
    pub skip_invalid_mappings: bool,
    /// Leaves out of a graph each triple with a term that is not valid, which is otherwise an error.
    pub skip_invalid_triples: bool,
    /// Goes on after a fault in an input; [`Specification::faults`] then has them all.
    pub collect_faults: bool,
    /// Leaves a query's plan as unfolding made it. The answers are the same; this is for checking that they are.
    pub unoptimized: bool,
}

/// A compiled specification. It can be shared between threads.
pub struct Specification {
    pub(crate) catalog: Catalog,
    pub(crate) mappings: Vec<Arc<Mapping>>,
    pub(crate) dialect: Dialect,
    prefixes: Prefixes,
    findings: Findings,
}

impl Specification {
    /// Reads and checks the inputs. `describe` asks the database about SQL that cannot be lowered.
    pub fn compile(inputs: Inputs, describe: Option<Describe<'_>>) -> Result<Self> {
        let findings = Findings::new(inputs.options.collect_faults);
        #[cfg(feature = "ontop")]
        let (inputs, findings) = {
            let (mut inputs, mut findings) = (inputs, findings);
            let tables = mapping::Tables { source: None, dialect: inputs.dialect, schema: &mut inputs.schema };
            inputs.ontop.constrain(&mut [tables], &mut findings)?;
            (inputs, findings)
        };
        Self::compile_with(inputs, describe, None, findings)
    }

    /// Like [`Self::compile`] for one or more sources, which take the place of the inputs' schema and dialect.
    pub fn compile_across(inputs: Inputs, sites: &[SiteSchema], describe: federation::Describe<'_>) -> Result<Self> {
        let owned = |(site, schema): &SiteSchema| {
            let tables = schema.tables.iter().map(|table| Arc::new(table.owned_by(site.name.as_ref())));
            (site.clone(), Schema { tables: tables.collect() })
        };
        let sites: Vec<_> = sites.iter().map(owned).collect();
        let findings = Findings::new(inputs.options.collect_faults);
        #[cfg(feature = "ontop")]
        let (sites, findings) = {
            let (mut sites, mut findings) = (sites, findings);
            let tables = sites.iter_mut().map(|(site, schema)| mapping::Tables {
                source: site.name.as_deref(),
                dialect: site.dialect,
                schema,
            });
            inputs.ontop.constrain(&mut tables.collect::<Vec<_>>(), &mut findings)?;
            (sites, findings)
        };
        let mut across = mapping::Across::new(&sites, describe);
        Self::compile_with(inputs, None, if sites.is_empty() { None } else { Some(&mut across) }, findings)
    }

    fn compile_with(
        inputs: Inputs,
        describe: Option<Describe<'_>>,
        router: Option<&mut dyn Router>,
        mut findings: Findings,
    ) -> Result<Self> {
        let Inputs { schema, dialect, options, .. } = &inputs;
        if let Some(Err(cause)) = options.base_iri.as_deref().map(oxiri::Iri::parse) {
            let error = Error::new(ErrorCode::Setting, format!("the base IRI is not valid: {cause}"));
            return Err(error.with_hint("give an absolute IRI, such as `http://example.com/base/`"));
        }
        let describe = describe.map(|describe| -> Describe<'_> { describe });
        let router = router.map(|router| -> &mut dyn Router { router });
        let mut context = mapping::Context {
            schema,
            dialect: *dialect,
            describe,
            router,
            prefixes: Prefixes::new(),
            warnings: Vec::new(),
        };
        let mappings = read_mappings(&inputs, &mut context, &mut findings)?;
        let mapping::Context { mut prefixes, mut warnings, .. } = context;
        let ontology =
            Ontology::read_with(&inputs.ontologies, &mut prefixes, &mut warnings, &mut |it| findings.fault(it))?;
        findings.warnings.extend(warnings);
        let mut program = Vec::new();
        for document in &inputs.rules {
            for rule in rules::read_with(document, &mut prefixes, &mut |fault| findings.fault(fault))? {
                program.extend(findings.recover(unfold::rules::safety::check(&rule).map(|()| rule))?);
            }
        }
        let (mut facts, base) = (Vec::new(), options.facts_base_iri.as_ref().or(options.base_iri.as_ref()));
        for document in &inputs.facts {
            facts.extend(
                findings.recover(ontology::read_facts(document, base.map(String::as_str)))?.unwrap_or_default(),
            );
        }

        let mappings: Vec<Arc<Mapping>> = mappings.into_iter().map(Arc::new).collect();
        let mut catalog = Catalog::new(ontology, options.clone());
        findings.recover(catalog.add_mappings(&mappings))?;
        catalog.add_facts(&facts);
        findings.recover(catalog.identify())?;
        #[cfg(feature = "ontop")]
        crate::ontop::rules::apply(&inputs.ontop.rules, &mut catalog, &program, &mut findings)?;
        if findings.recover(unfold::rules::compile(&mut catalog, &program, None))?.is_some() {
            findings.warnings.extend(unfold::undefined_in_rules(&catalog, &program));
        } else {
            catalog.derived = Default::default();
        }
        Ok(Self { catalog, mappings, dialect: *dialect, prefixes, findings })
    }

    /// What was read but has no effect, such as axioms outside OWL 2 QL.
    pub fn warnings(&self) -> &[Error] {
        &self.findings.warnings
    }

    /// The prefixes that the inputs declare.
    pub fn prefixes(&self) -> &Prefixes {
        &self.prefixes
    }

    /// The classes, properties and other predicates that may have facts, each with its arity and whether it is temporal.
    pub fn predicates(&self) -> Vec<(oxrdf::NamedNode, usize, bool)> {
        let describe = |own: &Predicate| (own.name.clone(), own.arity, self.catalog.is_temporal(own));
        self.catalog.vocabulary().iter().map(describe).collect()
    }

    /// The tables and opaque relations that the mappings read, each once.
    pub fn tables(&self) -> Vec<Arc<Table>> {
        let mut pending: Vec<&Plan> = self.mappings.iter().rev().map(|mapping| &mapping.source).collect();
        let mut tables: Vec<Arc<Table>> = Vec::new();
        while let Some(plan) = pending.pop() {
            match plan {
                Plan::Scan(scan) if tables.iter().all(|known| known.source != scan.table.source) => {
                    tables.push(scan.table.clone());
                }
                Plan::Shared(shared) => pending.push(&shared.view.plan),
                _ => pending.extend(plan.children()),
            }
        }
        tables
    }

    /// Compiles a SPARQL query.
    pub fn query(&self, sparql: &Document) -> Result<Query> {
        Query::compile(self, sparql, &mut |_, _| {})
    }

    /// Reads a query, so that it can be changed before [`query_of`](Self::query_of) compiles it.
    pub fn parse(&self, sparql: &Document) -> Result<spargebra::Query> {
        crate::unfold::parse(sparql, self.prefixes())
    }

    /// Compiles a query's algebra. Errors point into `sparql`.
    pub fn query_of(&self, sparql: &Document, algebra: &spargebra::Query) -> Result<Query> {
        Query::of_algebra(self, sparql, algebra, optimize, &mut |_, _| {})
    }

    /// Compiles a query whose plan reads each rule's results whole, as all such plans do, so that they can share them.
    pub fn shared_query(&self, sparql: &Document) -> Result<Query> {
        Query::of_algebra(self, sparql, &self.parse(sparql)?, optimize_for_sharing, &mut |_, _| {})
    }

    /// The name and the result of each stage that a query goes through on its way to a plan.
    pub fn explain(&self, sparql: &Document) -> Result<Vec<(&'static str, String)>> {
        let mut stages = Vec::new();
        Query::compile(self, sparql, &mut |stage, result| stages.push((stage, result.to_string())))?;
        Ok(stages)
    }

    /// Queries whose quads together are the virtual graph. No two give the same quad.
    pub fn graph(&self) -> Result<Vec<Query>> {
        Query::whole_graph(&self.catalog)
    }

    /// The mappings with canonical IRIs compiled in: they give the same graph without any identity assertion.
    pub fn rewrite(&self, format: MappingFormat) -> Result<String> {
        identity::rewrite(self, format)
    }
}

fn read_mappings(inputs: &Inputs, context: &mut mapping::Context, findings: &mut Findings) -> Result<Vec<Mapping>> {
    let read = |context: &mut mapping::Context, findings: &mut Findings| {
        let mut mappings = Vec::new();
        for document in &inputs.mappings {
            let read =
                mapping::read(document, context, &mut |it| findings.invalid(it, inputs.options.skip_invalid_mappings));
            mappings.extend(findings.recover(read)?.unwrap_or_default());
        }
        Ok(mappings)
    };
    #[cfg(feature = "ontop")]
    if let Some(file) = &inputs.ontop.lenses {
        let (mut faults, is_skipped) = (Vec::new(), inputs.ontop.skip_invalid_lenses);
        let lenses =
            findings.recover(crate::ontop::lens::read(file, &mut context.warnings, &mut faults))?.unwrap_or_default();
        return mapping::through_lenses(&lenses, context, |context, further| {
            faults.into_iter().chain(further).try_for_each(|fault| findings.invalid(fault, is_skipped))?;
            read(context, findings)
        });
    }
    read(context, findings)
}
