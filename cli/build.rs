//! Finds the project that `demo` embeds, and lists the dashboard's files.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    // `turbines` is a link, which `cargo package` turns into a folder, and a checkout without links into a plain file.
    let folder = if Path::new("turbines").is_dir() { "turbines" } else { "../examples/turbines" };
    println!("cargo::rustc-env=TURBINES={folder}");
    println!("cargo::rerun-if-changed=dashboard");

    let mut files = Vec::new();
    list("", &mut files)?;
    files.sort();
    let entry = |path: &String| {
        format!("({path:?}, include_bytes!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/dashboard/\", {path:?}))),\n")
    };
    let output = PathBuf::from(env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?);
    fs::write(output.join("dashboard.rs"), format!("[{}]", files.iter().map(entry).collect::<String>()))
}

/// The files that a browser may ask for, under a folder of the dashboard.
fn list(folder: &str, files: &mut Vec<String>) -> io::Result<()> {
    for entry in fs::read_dir(Path::new("dashboard").join(folder))? {
        let entry = entry?;
        let path = format!("{folder}{}", entry.file_name().to_string_lossy());
        if entry.path().is_dir() {
            list(&format!("{path}/"), files)?;
        } else if [".html", ".css", ".js", ".svg", ".txt"].iter().any(|extension| path.ends_with(extension)) {
            files.push(path);
        }
    }
    Ok(())
}
