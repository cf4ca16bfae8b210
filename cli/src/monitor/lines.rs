//! A monitor's changes and alerts, as JSON or for a person.

use itertools::Itertools;
use ontide_core::history::{Bounds, Period};
use ontide_core::mapping::Prefixes;
use oxrdf::{Term, Variable};
use sha2::{Digest, Sha256};

use super::Batch;
use super::alerts::News;
use crate::Solution;
use crate::output::{readable, solution_as_json};

pub(super) struct Lines {
    pub variables: Vec<Variable>,
    pub prefixes: Prefixes,
}

impl Lines {
    pub fn change(&self, solution: &Solution, diff: i64, as_json: bool) -> String {
        if as_json {
            format!(r#"{{"diff":{diff},"bindings":{}}}"#, self.json(solution))
        } else {
            format!("{diff:+}  {}", self.text(solution))
        }
    }

    /// With an id and the count that it leads to, so that it can be applied twice.
    pub fn posted_change(&self, solution: &Solution, diff: i64, count: i64) -> String {
        let bindings = self.json(solution);
        format!(r#"{{"id":"{}","diff":{diff},"count":{count},"bindings":{bindings}}}"#, id(&bindings))
    }

    pub fn alert(&self, bounds: &Bounds, key: &Solution, news: &News, as_json: bool) -> String {
        let (kind, is, was) = match *news {
            News::Began(begin) => ("begins", (begin, i64::MAX), None),
            News::Ended(period) => ("ends", period, None),
            News::Corrected { was, is } => ("corrected", is, Some(was)),
            News::Withdrawn(period) => ("withdrawn", period, None),
        };
        let solution = |period| bounds.join(key.clone(), period);
        if !as_json {
            let was = was.map(|was| format!("  (was {})", self.text(&bounds.join(vec![None; key.len()], was))));
            return format!("{kind:<9}  {}{}", self.text(&solution(is)), was.unwrap_or_default());
        }
        let event = |period: Period| {
            let id = id(&self.json(&solution((period.0, i64::MAX))));
            format!(r#""id":"{id}","bindings":{}"#, self.json(&solution(period)))
        };
        let was = was.map(|was| format!(r#","was":{{{}}}"#, event(was)));
        format!(r#"{{"alert":"{kind}",{}{}}}"#, event(is), was.unwrap_or_default())
    }

    pub fn progress(batch: &Batch, as_json: bool) -> String {
        let Batch { seq, solutions, .. } = batch;
        let troubles = [("invalid", batch.invalid), ("late", batch.late as i64)].into_iter().filter(|(_, n)| *n != 0);
        if as_json {
            let troubles = troubles.map(|(name, count)| format!(r#","{name}":{count}"#)).join("");
            format!(r#"{{"progress":{{"seq":{seq}{troubles}}}}}"#)
        } else {
            let troubles = troubles.map(|(name, count)| format!(", {count} {name}")).join("");
            format!("({solutions} {} after batch {seq}{troubles})", if *solutions == 1 { "row" } else { "rows" })
        }
    }

    fn bound<'a>(&'a self, solution: &'a Solution) -> impl Iterator<Item = (&'a str, &'a Term)> {
        self.variables.iter().zip(solution).filter_map(|(name, term)| Some((name.as_str(), term.as_ref()?)))
    }

    fn json(&self, solution: &Solution) -> String {
        solution_as_json(&self.variables, solution)
    }

    fn text(&self, solution: &Solution) -> String {
        self.bound(solution).map(|(name, term)| format!("?{name} {}", readable(term, &self.prefixes))).join("  ")
    }
}

fn id(bindings: &str) -> String {
    Sha256::digest(bindings).iter().take(16).map(|byte| format!("{byte:02x}")).join("")
}
