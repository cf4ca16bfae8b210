//! What a benchmark is told, and where it finds the program and its peers.

use std::path::PathBuf;

use clap::Parser;

use crate::Outcome;

#[derive(Parser)]
pub struct Options {
    /// A folder with the published workloads, in `npd/`, `gtfs/` and `meteor/`
    #[arg(long, value_name = "FOLDER")]
    cases: Option<PathBuf>,
    /// Multiply the size of the generated data
    #[arg(long, value_name = "FACTOR", default_value = "1")]
    scale: f64,
    /// Measure everything this often
    #[arg(long, value_name = "N")]
    rounds: Option<std::num::NonZeroUsize>,
    /// Run only this part (repeatable)
    #[arg(long, value_name = "PART")]
    only: Vec<String>,
}

impl Options {
    pub fn read() -> Self {
        Self::parse()
    }

    pub fn size(&self, usual: usize) -> usize {
        ((usual as f64 * self.scale) as usize).max(1)
    }

    pub fn rounds(&self, usual: usize) -> usize {
        self.rounds.map_or(usual, usize::from)
    }

    pub fn wants(&self, part: &str) -> bool {
        self.only.is_empty() || self.only.iter().any(|only| only == part)
    }

    /// The folder of a published workload, or a remark that it is left out.
    pub fn published(&self, name: &str) -> Option<PathBuf> {
        let folder = self.cases.as_ref().map(|cases| cases.join(name)).filter(|folder| folder.is_dir());
        if folder.is_none() {
            println!("left out: {name}, which needs `--cases FOLDER` with `{name}/` in it");
        }
        folder
    }
}

/// The `ontide` program that was built with this benchmark.
pub fn program() -> Outcome<PathBuf> {
    let program = std::env::current_exe()?.with_file_name("ontide").with_extension(std::env::consts::EXE_EXTENSION);
    if program.exists() { Ok(program) } else { Err("build the program first, as `cargo xtask bench` does".into()) }
}

/// Where a peer is installed, among the build's products.
pub fn peer_folder(name: &str) -> Outcome<PathBuf> {
    let folder = std::env::current_exe()?.with_file_name("peers").join(name);
    std::fs::create_dir_all(&folder)?;
    Ok(folder)
}
