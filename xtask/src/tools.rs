//! Installing what the tasks need, where it is missing.

use std::fs;

use crate::shell::{Result, command, output, root, run};

pub const NPM: &str = if cfg!(windows) { "npm.cmd" } else { "npm" };

/// PostgreSQL's server programs. The tests start servers of their own with them.
pub fn postgres() -> Result {
    let debian = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let installed = output("initdb --version").is_some()
        || debian.map(|version| version.path().join("bin/initdb")).any(|initdb| initdb.exists());
    if installed { Ok(()) } else { debian_packages("postgresql") }
}

/// Installs a package unless a command of it works.
pub fn program(trial: &str, debian_package: &str) -> Result {
    if output(trial).is_some() { Ok(()) } else { debian_packages(debian_package) }
}

pub fn rust_component(subcommand: &str, component: &str, debian_package: &str) -> Result {
    if output(&format!("cargo {subcommand} --version")).is_some() {
        return Ok(());
    }
    run(&mut command(&format!("rustup component add {component}"))).or_else(|_| debian_packages(debian_package))
}

/// The packages of `package-lock.json`, unless `node_modules` was made from the same file.
pub fn npm_packages() -> Result {
    let (lock, installed) = (root().join("package-lock.json"), root().join("node_modules/.installed-lock"));
    if fs::read(&installed).ok() == Some(fs::read(&lock)?) {
        return Ok(());
    }
    if output(&format!("{NPM} --version")).is_none() {
        debian_packages("nodejs npm")?;
    }
    run(&mut command(&format!("{NPM} ci --ignore-scripts")))?;
    fs::copy(lock, installed)?;
    Ok(())
}

pub fn debian_packages(names: &str) -> Result {
    if output("apt-get --version").is_none() {
        return Err(format!("install your system's equivalent of Debian's `{names}`, then run this again").into());
    }
    let sudo = if output("id -u").as_deref() == Some("0") { "" } else { "sudo " };
    run(&mut command(&format!("{sudo}apt-get update")))?;
    let install = "env DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends";
    run(&mut command(&format!("{sudo}{install} {names}")))
}
