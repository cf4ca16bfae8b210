//! The project's chores: `cargo xtask test`, `lint`, `wasm`, `playground`, `fuzz` and `bench`.

mod bench;
mod chart;
mod fuzz;
mod playground;
mod shell;
mod tools;
mod wasm;

use std::process::ExitCode;

use shell::{Result, command, run};

const USAGE: &str = "usage: cargo xtask TASK

  test        run every test, installing what the tests need
  lint        rustfmt, clippy, ESLint and tsc
  bench       [NAME]... [--cases FOLDER] [--scale FACTOR] [--rounds N] [--only PART] [--chart FILE]
              measure Ontide beside its peers
  fuzz        [SECONDS [PARSER]...]
              fuzz each parser for so long, by default a minute
  wasm        build the npm package in wasm/
  playground  [--port PORT] [--open]
              build the playground in web-demo/, and serve it";

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let outcome = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["test"] => test(),
        ["lint"] => lint(),
        ["bench", ref arguments @ ..] => bench::run_all(arguments),
        ["fuzz", ref arguments @ ..] => fuzz::run_all(arguments),
        ["wasm"] => wasm::build(),
        ["playground", ref arguments @ ..] => playground::serve(arguments),
        _ => {
            eprintln!("{USAGE}");
            return ExitCode::from(2);
        }
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn test() -> Result {
    tools::postgres()?;
    tools::program("redis-server --version", "redis-server")?;
    tools::program("mariadbd --version", "mariadb-server")?;
    tools::program("sqlite3 --version", "sqlite3")?;
    tools::program("curl --version", "curl")?;
    tools::program("python3 -m pip --version", "python3-pip")?;
    tools::npm_packages()?;
    run(&mut command("cargo test --locked --workspace --no-fail-fast"))?;
    wasm::test()?;
    let dashboard = "node --test cli/tests/dashboard/units.test.js cli/tests/dashboard/browser.test.js";
    run(command(dashboard).env("ONTIDE_PROGRAM", shell::debug_program()?))?;
    playground::test()
}

fn lint() -> Result {
    tools::rust_component("fmt", "rustfmt", "rustfmt-web")?;
    tools::rust_component("clippy", "clippy", "rust-web-clippy")?;
    tools::npm_packages()?;
    run(&mut command("cargo fmt --all --check"))?;
    run(&mut command("rustfmt --check --edition 2024 fuzz/src/main.rs"))?;
    run(&mut command("cargo clippy --locked --workspace --all-targets --all-features -- -D warnings"))?;
    run(&mut command("node node_modules/eslint/bin/eslint.js --max-warnings 0"))?;
    let check = |project| run(command("node node_modules/typescript/bin/tsc --project").arg(project));
    [".", "cli/dashboard", "web-demo"].into_iter().try_for_each(check)
}
