//! What is wrong with a specification, or can have no effect.

use std::sync::Arc;

use itertools::Itertools;

use super::Specification;
use super::assertion::Assertion;
use crate::optimize::optimize;
use crate::plan::{Plan, Slice};
use crate::unfold::rules::Body;
use crate::{Error, ErrorCode, Result, Span};

/// Takes the fault of one entry of a file. Unless it fails, reading goes on with the next.
pub(crate) type OnFault<'a> = &'a mut dyn FnMut(Error) -> Result<()>;

pub(crate) struct Findings {
    /// `None` if the first fault ends the compilation.
    pub faults: Option<Vec<Error>>,
    pub warnings: Vec<Error>,
}

impl Findings {
    pub fn new(collects_faults: bool) -> Self {
        Self { faults: collects_faults.then(Vec::new), warnings: Vec::new() }
    }

    pub fn fault(&mut self, fault: Error) -> Result<()> {
        match &mut self.faults {
            Some(faults) => faults.push(fault),
            None => return Err(fault),
        }
        Ok(())
    }

    /// A fault, or only a warning if such entries are to be skipped. A lost connection is not the entry's fault.
    pub fn invalid(&mut self, fault: Error, is_skipped: bool) -> Result<()> {
        if !is_skipped || fault.is_passing() {
            return self.fault(fault);
        }
        self.warnings.push(fault.within("skipped"));
        Ok(())
    }

    pub fn recover<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        result.map(Some).or_else(|fault| self.fault(fault).map(|()| None))
    }
}

impl Specification {
    /// What [`Options::collect_faults`](super::Options::collect_faults) found. Each is left out of the specification.
    pub fn faults(&self) -> &[Error] {
        self.findings.faults.as_deref().unwrap_or_default()
    }

    /// A warning for each mapping that gives nothing, and for each rule that can never fire. `has_row` asks the data
    /// about a plan of the mapping at a place.
    pub fn idle_parts(&self, has_row: &mut dyn FnMut(&Plan, &Span) -> bool) -> Vec<Error> {
        let mut warnings = Vec::new();
        for parts in self.mappings.chunk_by(|a, b| a.span == b.span && a.id == b.id) {
            let quads = parts.iter().flat_map(|mapping| (0..mapping.quads.len()).map(move |quad| (mapping, quad)));
            let mut probes = quads.filter_map(|(mapping, quad)| {
                let assertion = Assertion::mapped(mapping, &Arc::new(mapping.source.clone()), quad);
                let rows = Plan::clone(&assertion.definition(self.catalog.options.base_iri.as_deref()).plan);
                let input = Box::new(rows.project(Vec::new()));
                Some(optimize(Plan::Slice(Slice { input, order: Vec::new(), offset: 0, limit: Some(1) })))
                    .filter(|it| !it.is_empty())
            });
            let (id, span) = (&parts[0].id, &parts[0].span);
            let (when, hint) = match probes.next() {
                None => ("whatever the data", "its conditions contradict each other or the schema"),
                Some(first) if has_row(&first, span) || probes.any(|probe| has_row(&probe, span)) => continue,
                Some(_) => ("now", "its source has no row, or each row has a NULL or an empty interval"),
            };
            let warning = Error::new(ErrorCode::Mapping, format!("the mapping `{id}` gives nothing {when}"));
            warnings.push(warning.at(span).with_hint(hint));
        }
        let rules = self.catalog.derived.rules.values().flatten();
        for rule in rules.sorted_by_key(|rule| (rule.span.document().name(), rule.span.range().start)) {
            if Body::new(&self.catalog, rule).solutions().is_ok_and(|facts| optimize(facts.relation.plan).is_empty()) {
                let hint =
                    "it needs an atom that nothing gives, terms that can never be equal, or a test that never holds";
                warnings.push(Error::new(ErrorCode::Rule, "this rule can never fire").at(&rule.span).with_hint(hint));
            }
        }
        warnings
    }
}
