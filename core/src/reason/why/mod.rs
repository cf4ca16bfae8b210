//! Why a fact holds, or does not.
//!
//! The database or the dataflow finds the instances of rules that apply and the intervals of their atoms
//! ([`lookup`]). The operators of each instance are then worked out here ([`instance`]), and the derivation is chosen
//! from the top down ([`trace`]). Within a cycle it follows the order in which facts can first be derived
//! ([`stages`]), so that none rests on itself.

mod derivation;
mod failure;
mod instance;
mod lookup;
mod series;
mod stages;
mod trace;

pub use self::derivation::{Derivation, Explanation, Reason};
use self::instance::Scope;
use self::lookup::Lookup;
pub use self::series::Series;
use self::trace::Tracer;
use super::periods::{self, Period};
use super::{Ground, Notation, Run};
use crate::Result;
use crate::specification::Catalog;

pub(super) fn explain(
    catalog: &Catalog,
    notation: &Notation,
    atom: &Ground,
    period: Period,
    run: Run<'_>,
) -> Result<Explanation> {
    let mut lookup = Lookup::new(catalog, run);
    let arguments = atom.arguments.iter().map(|term| lookup.known_as(term)).collect::<Result<_>>()?;
    let atom = Ground { predicate: atom.predicate.clone(), arguments };
    lookup.load([lookup::pattern(&atom)])?;
    let known = Scope::WHOLE.periods(&lookup, &atom);
    let derivations = match periods::without(&[period], &known).first() {
        Some(&gap) => vec![failure::explain(&mut lookup, notation, &atom, gap)?],
        None => Tracer::new(lookup, notation).atom(&atom, period, Scope::WHOLE)?,
    };
    Ok(Explanation::new(notation.clone(), notation.atom(&atom.predicate, &atom.arguments), period, derivations))
}
