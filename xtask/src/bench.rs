//! Running the benchmarks, and summing up their ratios.

use std::fs;

use crate::shell::{Result, command, run, target_dir};
use crate::{chart, tools, wasm};

/// Those that run when none is named.
const BESIDE_PEERS: [&str; 6] = ["ontop", "meteor", "by_hand", "turbines", "growth", "package"];

/// `arguments` are benchmarks' names, perhaps `--chart FILE`, and then what each benchmark is given.
pub fn run_all(arguments: &[&str]) -> Result {
    let is_name = |word: &&&str| word.starts_with(|first: char| first.is_ascii_alphabetic());
    let (names, rest) = arguments.split_at(arguments.iter().take_while(is_name).count());
    let names = if names.is_empty() { &BESIDE_PEERS } else { names };
    let mut rest = rest.to_vec();
    let chart = match rest.iter().position(|word| *word == "--chart") {
        Some(at) if at + 1 < rest.len() => rest.drain(at..at + 2).next_back(),
        _ => None,
    };
    tools::postgres()?;
    if names.contains(&"ontop") {
        tools::program("javac -version", "default-jdk-headless")?;
        tools::program("mvn --version", "maven")?;
    }
    if names.contains(&"meteor") {
        tools::program("python3 -m ensurepip --version", "python3-venv")?;
    }
    if names.contains(&"files") {
        tools::program("sqlite3 --version", "sqlite3")?;
    }
    if names.contains(&"package") {
        wasm::build()?;
    }
    let mut build = command("cargo build --locked --release --package ontide --package ontide-benches --bin ontide");
    run(build.args(names.iter().flat_map(|name| ["--bin", name])))?;

    let built = target_dir()?.join("release");
    let figures = built.join("figures.tsv");
    fs::write(&figures, "")?;
    let start = |name: &&str| {
        run(std::process::Command::new(built.join(name)).args(&rest).env("ONTIDE_BENCH_FIGURES", &figures))
    };
    let failures: Vec<_> = names.iter().filter_map(|name| start(name).err()).map(|error| error.to_string()).collect();

    let figures = fs::read_to_string(figures)?;
    println!();
    figures.lines().for_each(|line| println!("{}", line.split('\t').next().unwrap_or_default()));
    if let Some(path) = chart {
        fs::write(path, chart::svg(&figures)?)?;
    }
    if failures.is_empty() { Ok(()) } else { Err(failures.join("\n").into()) }
}
