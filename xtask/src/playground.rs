//! Serving and testing the playground in `web-demo/`.

use std::process::Command;

use crate::shell::{Result, command, debug_program, root, run};
use crate::{tools, wasm};

fn node(arguments: &str) -> Command {
    let mut node = command(&format!("node {arguments}"));
    node.current_dir(root().join("web-demo"));
    node
}

/// Builds the site and serves it until it is interrupted. `arguments` go to `vite preview`.
pub fn serve(arguments: &[&str]) -> Result {
    wasm::build()?;
    run(&mut node("../node_modules/vite/bin/vite.js build --logLevel warn"))?;
    run(node("../node_modules/vite/bin/vite.js preview").args(arguments))
}

/// Needs the npm package and the program to be built. A download is run as its README says, with `sqlite3`.
pub fn test() -> Result {
    tools::program("chromium --version", "chromium")?;
    run(node("--test test/playground.test.js").env("ONTIDE_PROGRAM", debug_program()?))
}
