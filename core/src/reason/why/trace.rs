//! Choosing a derivation, from the top down. Each premise gets just the time that its conclusion needs of it.

use std::rc::Rc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::derivation::holding;
use super::instance::{Instance, Scope};
use super::lookup::{self, Lookup, Origin};
use super::stages::{Cycle, Piece, Stages};
use super::{Derivation, Reason};
use crate::reason::periods::{self, Period};
use crate::reason::{Ground, Notation};
use crate::rules::{Direction, Formula};
use crate::specification::Predicate;
use crate::unfold::rules::safety;
use crate::{Error, ErrorCode, Result};

/// The most derivations that are shown for the parts of one interval.
const WIDTH: usize = 6;
/// The steps of a cycle that are shown at the top of a long chain, and the rounds that are shown at its foot.
const CHAIN: (usize, usize) = (6, 3);
/// The most steps by rules in one explanation.
const STEPS: usize = 1000;

pub(super) struct Tracer<'a> {
    lookup: Lookup<'a>,
    notation: &'a Notation,
    cycles: FxHashMap<Predicate, Rc<Cycle>>,
    /// What has been derived in full so far.
    shown: FxHashMap<Ground, Vec<Period>>,
    steps: usize,
    /// How many steps of cycles lie above.
    depth: usize,
    /// While a chain is skipped: the pieces of its cycle that a step uses, which are then not explained.
    probe: Option<Vec<(Piece, Period)>>,
}

type Derivations = Result<Vec<Derivation>>;

impl<'a> Tracer<'a> {
    pub fn new(lookup: Lookup<'a>, notation: &'a Notation) -> Self {
        Self {
            lookup,
            notation,
            cycles: FxHashMap::default(),
            shown: FxHashMap::default(),
            steps: 0,
            depth: 0,
            probe: None,
        }
    }

    fn text(&self, atom: &Ground) -> String {
        self.notation.atom(&atom.predicate, &atom.arguments)
    }

    /// Explains each part of a cover of the wanted time, or the first few.
    fn parts<T: Clone>(
        &mut self,
        text: &str,
        wanted: Period,
        candidates: Vec<(Period, T)>,
        explain: &mut dyn FnMut(&mut Self, Period, T) -> Derivations,
    ) -> Derivations {
        let Some(mut parts) = periods::cover(wanted, candidates) else {
            let message = format!("no derivation of `{text}{}` can be traced", self.notation.interval(wanted));
            return Err(Error::new(ErrorCode::Internal, message));
        };
        let rest = parts.split_off(if parts.len() > WIDTH { WIDTH - 1 } else { parts.len() });
        let mut derivations = Vec::new();
        for (period, part) in parts {
            derivations.extend(explain(self, period, part)?);
        }
        let omitted = |(first, _): &(Period, T)| {
            Derivation::new(text.to_owned(), (first.0, wanted.1), Reason::Omitted(rest.len()), Vec::new())
        };
        derivations.extend(rest.first().map(omitted));
        Ok(derivations)
    }

    /// Why an atom that has been loaded holds throughout a period.
    pub fn atom(&mut self, atom: &Ground, wanted: Period, scope: Scope<'_>) -> Derivations {
        let supports = self.lookup.supports(atom).iter();
        let candidates = supports
            .flat_map(|support| scope.of_support(support).into_iter().map(move |own| (own, (own, support.clone()))));
        let (text, candidates) = (self.text(atom), candidates.collect_vec());
        let derivations = self.parts(&text, wanted, candidates, &mut |this, period, (whole, support)| {
            let own = match &support.origin {
                Origin::Derived => this.derived(&support.atom, period, scope)?,
                Origin::Given(mapping) => {
                    let reason = Reason::Given { mapping: mapping.clone(), interval: whole.0..whole.1 };
                    vec![Derivation::new(this.text(&support.atom), period, reason, Vec::new())]
                }
            };
            Ok(if support.atom == *atom {
                own
            } else {
                let own = own.into_iter().map(|own| own.of_atom(&support.atom)).collect();
                vec![Derivation::new(text.clone(), period, Reason::Ontology, holding(own, &support.periods))]
            })
        })?;
        let derivations = derivations.into_iter().map(|own| own.of_atom(atom)).collect();
        Ok(holding(derivations, &Scope::WHOLE.periods(&self.lookup, atom)))
    }

    /// Why the rules for its own predicate give an atom.
    fn derived(&mut self, atom: &Ground, wanted: Period, scope: Scope<'_>) -> Derivations {
        let within = scope.cycle.filter(|(stages, _)| stages.has(&atom.predicate));
        if let Some(probe) = &mut self.probe {
            let pieces = within.into_iter().flat_map(|(stages, round)| stages.before(atom, round));
            probe.extend(pieces.filter_map(|piece| Some((piece.clone(), periods::common(piece.period, wanted)?))));
            return Ok(Vec::new());
        }
        let text = self.text(atom);
        if self.shown.get(atom).is_some_and(|shown| periods::contain(shown, wanted)) {
            return Ok(vec![Derivation::new(text, wanted, Reason::Above, Vec::new())]);
        } else if self.steps >= STEPS {
            return Ok(vec![Derivation::new(text, wanted, Reason::Omitted(1), Vec::new())]);
        }
        match (within, self.lookup.catalog.derived.cycle(&atom.predicate)) {
            (Some((stages, round)), _) => self.in_cycle(atom, wanted, stages, round),
            (None, Some(members)) => self.enter_cycle(atom, wanted, members),
            (None, None) => {
                let instances = self.lookup.instances(&[lookup::pattern(atom)], wanted)?;
                let own = instances.iter().filter(|instance| instance.head == *atom);
                let candidates = own
                    .flat_map(|instance| instance.periods.iter().map(move |period| (*period, instance)))
                    .collect_vec();
                let chosen = periods::cover(wanted, candidates.clone()).into_iter().flatten().take(WIDTH);
                self.lookup
                    .load(chosen.flat_map(|(_, instance)| instance.atoms()).map(|atom| lookup::pattern(&atom)))?;
                self.parts(&text, wanted, candidates, &mut |this, period, instance| {
                    this.step(instance, period, Scope::WHOLE)
                })
            }
        }
    }

    fn enter_cycle(&mut self, atom: &Ground, wanted: Period, members: &[Predicate]) -> Derivations {
        if !self.cycles.contains_key(&members[0]) {
            self.cycles.insert(members[0].clone(), Rc::new(Cycle::load(&mut self.lookup, members)?));
        }
        let stages = self.cycles[&members[0]].stages(&self.lookup, atom, wanted);
        let pieces = stages.before(atom, usize::MAX);
        let reached = periods::within(&periods::merged(pieces.iter().map(|piece| piece.period)), wanted);
        let mut derivations = Vec::new();
        for &period in &reached {
            derivations.extend(self.in_cycle(atom, period, &stages, usize::MAX)?);
        }
        for gap in periods::without(&[wanted], &reached) {
            let early = pieces.iter().take_while(|piece| piece.round <= pieces[0].round + CHAIN.1).last();
            let start = early.filter(|_| derivations.is_empty()).map(|piece| self.piece(piece, piece.period, &stages));
            derivations.push(Derivation::new(
                self.text(atom),
                gap,
                Reason::Continued,
                start.transpose()?.unwrap_or_default(),
            ));
        }
        derivations.sort_by_key(|derivation| derivation.interval.start);
        Ok(derivations)
    }

    fn in_cycle(&mut self, atom: &Ground, wanted: Period, stages: &Stages, round: usize) -> Derivations {
        let candidates = stages.before(atom, round).iter().map(|piece| (piece.period, piece)).collect();
        self.parts(&self.text(atom), wanted, candidates, &mut |this, period, piece| {
            if this.depth < CHAIN.0 || piece.round <= 2 * CHAIN.1 {
                return this.piece(piece, period, stages);
            }
            let (mut foot, mut skipped) = ((piece.clone(), period), 0);
            while foot.0.round > CHAIN.1 {
                this.probe = Some(Vec::new());
                this.piece(&foot.0, foot.1, stages)?;
                let Some(next) = this.probe.take().into_iter().flatten().max_by_key(|(piece, _)| piece.round) else {
                    break;
                };
                (foot, skipped) = (next, skipped + 1);
            }
            let premises = this.piece(&foot.0, foot.1, stages)?;
            Ok(if skipped == 0 {
                premises
            } else {
                vec![Derivation::new(this.text(atom), period, Reason::Skipped(skipped), premises)]
            })
        })
    }

    fn piece(&mut self, piece: &Piece, wanted: Period, stages: &Stages) -> Derivations {
        self.depth += 1;
        let derivations =
            self.step(&piece.instance, wanted, Scope { cycle: Some((stages, piece.round)), is_needed: true });
        self.depth -= 1;
        let derivations = derivations?.into_iter().map(|own| own.of_atom(&piece.instance.head)).collect();
        Ok(holding(derivations, &Scope::WHOLE.periods(&self.lookup, &piece.instance.head)))
    }

    fn step(&mut self, instance: &Instance, wanted: Period, scope: Scope<'_>) -> Derivations {
        self.steps += usize::from(self.probe.is_none());
        let (text, rule) = (self.text(&instance.head), &instance.rule);
        let candidates = instance
            .all(&rule.body, &self.lookup, scope)
            .into_iter()
            .map(|body| (instance.forwards(body), body))
            .collect();
        self.parts(&text, wanted, candidates, &mut |this, period, body| {
            let needed = periods::common(body, Instance::backwards(rule, period)).unwrap_or(body);
            let bindings = instance.values.clone().into_iter().filter(|(_, term)| !safety::is_any(term)).collect();
            let premises = this.all(instance, &rule.body, needed, scope)?;
            Ok(vec![Derivation::new(
                text.clone(),
                period,
                Reason::Rule { rule: rule.span.clone(), bindings },
                premises,
            )])
        })
    }

    fn all(&mut self, instance: &Instance, parts: &[Formula], wanted: Period, scope: Scope<'_>) -> Derivations {
        parts.iter().map(|part| self.formula(instance, part, wanted, scope)).flatten_ok().collect()
    }

    fn formula(&mut self, instance: &Instance, formula: &Formula, wanted: Period, scope: Scope<'_>) -> Derivations {
        let derivations = self.operator(instance, formula, wanted, scope)?;
        let derivations = derivations.into_iter().map(|own| own.of_part(formula)).collect();
        if self.probe.is_some() || matches!(formula, Formula::Atom(_) | Formula::And(_)) {
            return Ok(derivations);
        }
        Ok(holding(
            derivations,
            &instance.when(formula, &self.lookup, Scope { is_needed: scope.is_needed, ..Scope::WHOLE }),
        ))
    }

    fn operator(&mut self, instance: &Instance, formula: &Formula, wanted: Period, scope: Scope<'_>) -> Derivations {
        let text = instance.text(formula, self.notation);
        let node = |period, premises| vec![Derivation::new(text.clone(), period, Reason::Operands, premises)];
        match formula {
            Formula::Atom(atom) => self.atom(&instance.ground(atom), wanted, scope),
            Formula::And(parts) => self.all(instance, parts, wanted, scope),
            Formula::Not(_) | Formula::Compare(..) => Ok(node(wanted, Vec::new())),
            Formula::Box(direction, range, inner) => Ok(node(
                wanted,
                self.formula(instance, inner, periods::sometime(wanted, direction.opposite(), *range), scope)?,
            )),
            Formula::Diamond(direction, range, inner) => {
                let candidates = instance
                    .when(inner, &self.lookup, scope)
                    .into_iter()
                    .map(|own| (periods::sometime(own, *direction, *range), own));
                self.parts(&text, wanted, candidates.collect(), &mut |this, period, own| {
                    let needed =
                        periods::common(own, periods::sometime(period, direction.opposite(), *range)).unwrap_or(own);
                    Ok(node(period, this.formula(instance, inner, needed, scope)?))
                })
            }
            Formula::Span { direction, range, held, trigger } => {
                let links = instance.links(*direction, *range, [held, trigger], &self.lookup, scope);
                self.parts(&text, wanted, links, &mut |this, period, (start, whole)| {
                    let Some(whole) = whole else {
                        return Ok(node(period, this.formula(instance, trigger, period, scope)?));
                    };
                    let start = periods::common(start, periods::sometime(period, direction.opposite(), *range))
                        .unwrap_or(start);
                    let (first, last) = if *direction == Direction::Past { (start, period) } else { (period, start) };
                    let between = periods::common(periods::interior((first.0, last.1)), whole).unwrap_or(whole);
                    let mut premises =
                        this.formula(instance, held, between, scope.unneeded_if(safety::includes_now(range)))?;
                    premises.extend(this.formula(instance, trigger, start, scope)?);
                    Ok(node(period, premises))
                })
            }
        }
    }
}
