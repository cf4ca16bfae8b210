//! A ratio with its spread, and how it stands to its target.

use std::fmt;
use std::fs::OpenOptions;
use std::io::Write;

use crate::{Outcome, median};

/// Names a file that gets a line for each reported ratio, for the summary and the chart of `cargo xtask bench`.
const FIGURES: &str = "ONTIDE_BENCH_FIGURES";

/// The median, the least and the greatest of a ratio over some rounds.
#[derive(Clone, Copy)]
pub struct Ratio {
    pub median: f64,
    least: f64,
    greatest: f64,
}

#[derive(Clone, Copy)]
pub enum Target {
    /// The peer's cost is at least this many times Ontide's.
    Faster(f64),
    /// Ontide's cost is at most this many times the peer's.
    Within(f64),
}

impl Ratio {
    /// Of the two measurements of each round.
    pub fn of(numerators: &[f64], denominators: &[f64]) -> Self {
        let ratios: Vec<f64> = numerators.iter().zip(denominators).map(|(above, below)| above / below).collect();
        let least = ratios.iter().copied().fold(f64::INFINITY, f64::min);
        Self { least, greatest: ratios.iter().copied().fold(0.0, f64::max), median: median(ratios) }
    }

    pub fn times(self, factor: f64) -> Self {
        Self { median: self.median * factor, least: self.least * factor, greatest: self.greatest * factor }
    }

    /// Prints a ratio of a peer's cost to Ontide's.
    pub fn report(self, measure: &str, peer: &str, target: Target) -> Outcome {
        let (shown, words, bound) = match target {
            Target::Faster(times) => (self, format!("times better than {peer}; target {times}"), times),
            Target::Within(times) => {
                let inverse =
                    Self { median: 1.0 / self.median, least: 1.0 / self.greatest, greatest: 1.0 / self.least };
                (inverse, format!("times the cost of {peer}; target {times}"), 1.0 / times)
            }
        };
        let line = format!("{measure}: {shown} {words}, {}", if self.median >= bound { "met" } else { "MISSED" });
        println!("» {line}");
        if let Some(path) = std::env::var_os(FIGURES) {
            let mut file = OpenOptions::new().append(true).create(true).open(path)?;
            writeln!(file, "{line}\t{measure}\t{peer}\t{}\t{bound}", self.median)?;
        }
        Ok(())
    }
}

impl fmt::Display for Ratio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = (2.0 - self.median.log10().floor()).clamp(0.0, 3.0) as usize;
        f.pad(&format!("{:.digits$} ({:.digits$} to {:.digits$})", self.median, self.least, self.greatest))
    }
}

/// For each round, the geometric mean of some series.
pub fn geometric_mean<'a>(series: impl IntoIterator<Item = &'a Vec<f64>>) -> Vec<f64> {
    let series: Vec<_> = series.into_iter().collect();
    let mean = |round: usize| (series.iter().map(|times| times[round].ln()).sum::<f64>() / series.len() as f64).exp();
    (0..series.iter().map(|times| times.len()).min().unwrap_or(0)).map(mean).collect()
}
