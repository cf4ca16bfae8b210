//! Building the npm package's two modules, and running its tests.
//!
//! Every crate is compiled once, with both code and bitcode. The stream module is just linked from the code. Only the
//! compiler module, whose size is limited, pays for link-time optimisation and `wasm/tools/shrink.js`.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::shell::{Result, command, debug_program, output, root, run, target_dir};
use crate::tools;

const TARGET: &str = "wasm32-unknown-unknown";
/// The compiler recurses over its input, and the linker's default stack is 1 MiB.
const LINK: [&str; 3] = ["-Clink-arg=-zstack-size=8388608", "-Cstrip=symbols", "-Clink-arg=--compress-relocations"];
/// What the modules are made from.
const SOURCES: &str = "Cargo.toml Cargo.lock core/Cargo.toml core/src stream/Cargo.toml stream/src wasm/Cargo.toml \
    wasm/src wasm/tools sources/src/postgres/catalog xtask/src/wasm.rs xtask/src/bin/linker.rs";

pub fn build() -> Result {
    tools::npm_packages()?;
    let toolchain = Toolchain::find()?;
    // A folder of its own: Debian's compiler and rustup's would overwrite each other's build scripts.
    let folder = target_dir()?.join("web");
    let (linked, finished) = (folder.join(TARGET).join("wasm"), folder.join("modules"));
    fs::create_dir_all(&finished)?;

    // Cargo goes by modification times, which a fresh checkout changes.
    let sources = SOURCES.split(' ').map(|path| root().join(path));
    unless_done(&finished.join("sources.done"), &toolchain.version, sources, || {
        run(toolchain.cargo("stream", &folder).args(LINK))?;
        fs::copy(linked.join("stream.wasm"), finished.join("stream.wasm"))?;

        run(&mut command("cargo build --locked --package xtask --features linker --bin linker"))?;
        let linker = target_dir()?.join("debug/linker").with_extension(std::env::consts::EXE_EXTENSION);
        let mut cargo = toolchain.cargo("compiler", &folder);
        cargo.args(LINK).arg("-Clto=fat").arg(format!("-Clinker={}", linker.display()));
        // Cargo does not know that the result depends on the linker's list.
        cargo.arg(format!("-Cmetadata={}", digest("", [root().join("xtask/src/bin/linker.rs")])?));
        run(cargo.env("ONTIDE_LINKER", &toolchain.linker))?;

        let module = linked.join("compiler.wasm");
        unless_done(&finished.join("shrink.done"), "", [module.clone(), root().join("wasm/tools")], || {
            run(command("node wasm/tools/shrink.js").arg(&module).arg(finished.join("compiler.wasm")))
        })
    })?;

    for module in ["compiler.wasm", "stream.wasm"] {
        let bytes = fs::copy(finished.join(module), root().join("wasm/js").join(module))?;
        eprintln!("built wasm/js/{module}, {} KiB", bytes / 1024);
    }
    for licence in ["LICENSE-MIT", "LICENSE-APACHE"] {
        fs::copy(root().join(licence), root().join("wasm").join(licence))?;
    }
    Ok(())
}

/// The tests compare the package with the program, and run it on real databases and in Chromium.
pub fn test() -> Result {
    build()?;
    tools::program("chromium --version", "chromium")?;
    better_sqlite3()?;
    run(command("node --test").current_dir(root().join("wasm")).env("ONTIDE_PROGRAM", debug_program()?))
}

/// Compiles its native part, without optimisation and only once, since `npm ci` runs no scripts here.
fn better_sqlite3() -> Result {
    let (package, folder) = (root().join("node_modules/better-sqlite3"), target_dir()?.join("web"));
    let (addon, kept) = (package.join("build/Release/better_sqlite3.node"), folder.join("better_sqlite3.node"));
    let node = output("node --print process.version+'='+process.execPath").ok_or("cannot run `node`")?;
    unless_done(&folder.join("better_sqlite3.done"), &node, [package.join("package.json")], || {
        let mut npm = command(&format!("{} rebuild better-sqlite3", tools::NPM));
        npm.env("npm_config_build_from_source", "true").env("CFLAGS", "-O0").env("CXXFLAGS", "-O0");
        // Node's own headers, where it has them, save a download.
        let prefix = node.split_once('=').and_then(|(_, program)| Path::new(program).ancestors().nth(2));
        npm.envs(prefix.filter(|prefix| prefix.join("include/node").exists()).map(|own| ("npm_config_nodedir", own)));
        run(&mut npm)?;
        Ok(fs::copy(&addon, &kept).map(drop)?)
    })?;
    fs::create_dir_all(package.join("build/Release"))?;
    Ok(fs::copy(kept, addon).map(drop)?)
}

/// Does some work, unless `stamp` says that it was done for a text and files with this same content.
fn unless_done(
    stamp: &Path,
    text: &str,
    inputs: impl IntoIterator<Item = PathBuf>,
    work: impl FnOnce() -> Result,
) -> Result {
    let digest = digest(text, inputs)?;
    if fs::read_to_string(stamp).ok().as_ref() != Some(&digest) {
        fs::write(stamp, "")?;
        work()?;
        fs::write(stamp, digest)?;
    }
    Ok(())
}

fn digest(text: &str, paths: impl IntoIterator<Item = PathBuf>) -> Result<String> {
    let mut hasher = DefaultHasher::new();
    text.hash(&mut hasher);
    for path in paths {
        path.file_name().hash(&mut hasher);
        if path.is_dir() {
            let mut entries = fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
            entries.sort();
            digest("", entries)?.hash(&mut hasher);
        } else {
            fs::read(path)?.hash(&mut hasher);
        }
    }
    Ok(format!("{:016x}", hasher.finish()))
}

/// A Rust that has the source of its standard library. That is built too, for size and without panic messages.
struct Toolchain {
    cargo: &'static str,
    rustc: &'static str,
    version: String,
    linker: PathBuf,
}

impl Toolchain {
    /// One that is installed, else one that can be: rustup's, then Debian's.
    fn find() -> Result<Self> {
        let sysroot = output("rustc --print sysroot").ok_or("cannot run `rustc`")?;
        let is_complete = Path::new(&sysroot).join("lib/rustlib/src/rust/library").exists()
            || (!has_debian_rust() && run(&mut command("rustup component add rust-src")).is_ok());
        if !is_complete && !has_debian_rust() {
            tools::debian_packages("rustc-web cargo-web rust-web-src")?;
        }
        let (cargo, rustc) = if is_complete { ("cargo", "rustc") } else { ("/usr/bin/cargo", "/usr/bin/rustc") };
        let version = output(&format!("{rustc} --version")).ok_or("cannot run `rustc`")?;
        // Debian's has no linker for WebAssembly, so that is always rustup's.
        let libraries = output("rustc --print target-libdir").ok_or("cannot run `rustc`")?;
        Ok(Self { cargo, rustc, version, linker: Path::new(&libraries).join("../bin/rust-lld") })
    }

    /// The command that builds a module. Further arguments go to rustc, for that module alone.
    fn cargo(&self, module: &str, folder: &Path) -> Command {
        let mut flags = r#"--cfg=getrandom_backend="custom" -Cembed-bitcode=yes -Zlocation-detail=none"#.to_owned();
        flags += r#" --cfg=sha2_backend_soft="compact" -Ctarget-feature=+simd128"#;
        let mut features = "optimize_for_size".to_owned();
        // Rust 1.92 turned this feature into a flag.
        if self.version.split('.').nth(1).and_then(|minor| minor.parse().ok()).is_some_and(|minor: u32| minor < 92) {
            features += ",panic_immediate_abort";
        } else {
            flags += " -Zunstable-options -Cpanic=immediate-abort";
        }
        let mut cargo = command(&format!(
            "{} rustc --locked -Zbuild-std=std,panic_abort -Zbuild-std-features={features} --package ontide-wasm \
             --features modules --bin {module} --profile wasm --target {TARGET} --target-dir",
            self.cargo
        ));
        cargo.arg(folder).arg("--").env("RUSTC", self.rustc).env("RUSTC_BOOTSTRAP", "1").env("RUSTFLAGS", flags);
        cargo.env("CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER", &self.linker).env_remove("CARGO_ENCODED_RUSTFLAGS");
        cargo
    }
}

fn has_debian_rust() -> bool {
    output("dpkg-query --show --showformat=${db:Status-Status}, rustc-web cargo-web rust-web-src").as_deref()
        == Some("installed,installed,installed,")
}
