//! What the benchmarks share: their options, gauges, workloads and the way they report.

pub mod facts;
mod feed;
mod figure;
mod measure;
mod options;
pub mod turbines;
pub mod wisconsin;

pub use feed::{Feed, compile};
pub use figure::{Ratio, Target, geometric_mean};
pub use measure::{elapsed, median, memory_of, peak_memory, peak_memory_of, run, seconds};
pub use options::{Options, peer_folder, program};

pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// The program's own.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
