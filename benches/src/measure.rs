//! Clocks, and a gauge of memory.

use std::process::Command;
use std::time::Instant;

use crate::Outcome;

/// The seconds that the calling thread spends on some work. Where the system does not say, the seconds that pass.
pub fn seconds<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let on_processor = || {
        // Yielding brings the scheduler's count up to date.
        std::thread::yield_now();
        std::fs::read_to_string("/proc/thread-self/schedstat").ok()?.split(' ').next()?.parse::<f64>().ok()
    };
    let (before, start) = (on_processor(), Instant::now());
    let result = work();
    let passed = start.elapsed().as_secs_f64();
    (on_processor().zip(before).map_or(passed, |(after, before)| (after - before) / 1e9), result)
}

/// The seconds that pass during some work.
pub fn elapsed<T, E>(work: impl FnOnce() -> Result<T, E>) -> Result<(f64, T), E> {
    let start = Instant::now();
    work().map(|result| (start.elapsed().as_secs_f64(), result))
}

/// The seconds from the start of a program to its successful end.
pub fn run(command: &mut Command) -> Outcome<f64> {
    let name = command.get_program().to_string_lossy().into_owned();
    let (seconds, output) = elapsed(|| command.output()).map_err(|error| format!("cannot run `{name}`: {error}"))?;
    if output.status.success() {
        Ok(seconds)
    } else {
        Err(format!("`{name}` failed: {}", String::from_utf8_lossy(&[output.stdout, output.stderr].concat())).into())
    }
}

/// The most bytes that this process has had in memory, or NaN where the system does not say.
pub fn peak_memory() -> f64 {
    peak_memory_of(std::process::id())
}

pub fn peak_memory_of(process: u32) -> f64 {
    bytes_in_status(process, "VmHWM:")
}

/// The bytes that a process has in memory now.
pub fn memory_of(process: u32) -> f64 {
    bytes_in_status(process, "VmRSS:")
}

fn bytes_in_status(process: u32, key: &str) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    let kilobytes = status.lines().find_map(|line| line.strip_prefix(key)?.split_whitespace().next()?.parse().ok());
    kilobytes.unwrap_or(f64::NAN) * 1024.0
}

pub fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}
