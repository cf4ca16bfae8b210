//! Fuzzing the parsers with cargo-fuzz. A finding is written to `fuzz/inputs`, where the tests run it from then on.

use std::fs;
use std::process::Command;

use crate::shell::{Result, command, output, root, run, target_dir};

pub fn run_all(arguments: &[&str]) -> Result {
    let seconds: u32 = arguments.first().map_or(Ok(60), |word| word.parse())?;
    let (inputs, folder) = (root().join("fuzz/inputs"), target_dir()?.join("fuzz"));
    let mut parsers: Vec<String> = arguments.iter().skip(1).map(|name| name.to_string()).collect();
    if parsers.is_empty() {
        parsers = fs::read_dir(&inputs)?.flatten().map(|entry| entry.file_name().to_string_lossy().into()).collect();
        parsers.sort();
    }
    if output("cargo fuzz --version").is_none() {
        run(&mut command("cargo install --locked --debug cargo-fuzz"))?;
    }
    // The fuzzer gets the versions that the program has.
    fs::copy(root().join("Cargo.lock"), root().join("fuzz/Cargo.lock"))?;
    // With no unsafe code in the parsers a sanitizer finds little, and stable Rust will do.
    run(command("cargo fuzz build --dev --sanitizer none --codegen-units 16 --target-dir").arg(&folder))?;
    let host = output("rustc --print host-tuple").ok_or("cannot run `rustc`")?;

    let mut failures = Vec::new();
    for parser in parsers {
        let corpus = folder.join("corpus").join(&parser);
        fs::create_dir_all(&corpus)?;
        let mut fuzzer = Command::new(folder.join(&host).join("debug/parsers"));
        fuzzer.env("ONTIDE_PARSER", &parser).arg(corpus).arg(inputs.join(&parser));
        fuzzer.args(["-timeout=20", "-max_len=4096", "-verbosity=0", "-print_final_stats=1"]);
        fuzzer.arg(format!("-max_total_time={seconds}"));
        if run(fuzzer.arg(format!("-artifact_prefix={}/", inputs.join(&parser).display()))).is_err() {
            failures.push(parser);
        }
    }
    if failures.is_empty() { Ok(()) } else { Err(format!("findings in {}", failures.join(", ")).into()) }
}
