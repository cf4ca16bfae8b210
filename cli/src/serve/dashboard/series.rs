//! A series of readings as JSON, thinned to what a screen can show.

use std::ops::Range;

use itertools::Itertools;
use ontide_core::reason::Series;
use ontide_core::time::Cut;
use oxrdf::Term;
use oxrdf::vocab::xsd;
use serde_json::{Value as Json, json};

use super::explanation::term;
use super::units;

/// A longer series keeps about this many readings.
const MOST: usize = 3000;

type Reading<T> = (Range<Cut>, T);

pub(super) fn json(series: &Series, window: &Range<Cut>) -> Json {
    let clipped = |own: &Range<Cut>| own.start.max(window.start)..own.end.min(window.end);
    let entry = |own: Range<Cut>, value: Json| json!([units(own.start >> 1), units(own.end >> 1), value]);
    // A value that is no finite number leaves a gap in a curve.
    let numbers = series.readings.iter().filter_map(|(own, value)| Some((clipped(own), number(value.as_ref()?)?)));
    let numbers = numbers.collect_vec();
    let (all, readings) = if numbers.is_empty() {
        let text = |value: &Term| term(value)["value"].take();
        let states = series.readings.iter().step_by(series.readings.len().div_ceil(MOST).max(1));
        (
            series.readings.len(),
            states.map(|(own, value)| entry(clipped(own), json!(value.as_ref().map(text)))).collect_vec(),
        )
    } else {
        (numbers.len(), thinned(numbers, window).into_iter().map(|(own, value)| entry(own, json!(value))).collect_vec())
    };
    json!({
        "predicate": series.predicate.as_str(),
        "subject": term(&series.subject),
        "limits": series.limits.iter().filter_map(number).collect_vec(),
        "isThinned": readings.len() < all,
        "readings": readings,
    })
}

fn number(term: &Term) -> Option<f64> {
    let Term::Literal(literal) = term else { return None };
    let is_number = [xsd::DECIMAL, xsd::INTEGER, xsd::DOUBLE, xsd::FLOAT].contains(&literal.datatype());
    literal.value().parse().ok().filter(|value: &f64| is_number && value.is_finite())
}

/// Keeps the least, the greatest and the last value of each short stretch of time, so that no spike is lost. Each that
/// is kept lasts until the next, and the gaps between stretches stay.
fn thinned(readings: Vec<Reading<f64>>, window: &Range<Cut>) -> Vec<Reading<f64>> {
    if readings.len() <= MOST {
        return readings;
    }
    let width = (window.end - window.start) / (MOST as i64 / 3) + 1;
    let stretch = |(own, _): &Reading<f64>| (own.start - window.start) / width;
    let mut kept = Vec::new();
    for group in readings.chunk_by(|first, second| stretch(first) == stretch(second)) {
        let (least, greatest) =
            group.iter().map(|(_, value)| *value).position_minmax().into_option().unwrap_or_default();
        let chosen = [least, greatest, group.len() - 1].into_iter().sorted().dedup().collect_vec();
        for (number, &at) in chosen.iter().enumerate() {
            let start = group[if number == 0 { 0 } else { at }].0.start;
            let end = chosen.get(number + 1).map_or(group[at].0.end, |&next| group[next].0.start);
            kept.push((start..end, group[at].1));
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_spikes_and_gaps() {
        let value = |at| match at {
            31_337 => 900.0,
            77_001 => -900.0,
            _ => (at % 7) as f64,
        };
        let readings = (0..40_000).chain(60_000..100_000).map(|at| (2 * at..2 * at + 2, value(at))).collect_vec();
        let kept = thinned(readings, &(0..200_000));
        assert!(kept.len() <= MOST);
        let at = |cut| kept.iter().find(|(own, _)| own.contains(&cut)).map(|(_, value)| *value);
        assert_eq!([at(2 * 31_337), at(2 * 77_001), at(100_000)], [Some(900.0), Some(-900.0), None]);
        assert_eq!(kept.iter().map(|(own, _)| own.end - own.start).sum::<i64>(), 160_000);
    }
}
