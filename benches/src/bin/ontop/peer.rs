//! Ontop in a Java process, which takes requests a line at a time.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};

use ontide_benches::{Outcome, peak_memory_of, peer_folder, run};

use crate::workload::Workload;

const FILES: [(&str, &str); 2] = [
    ("pom.xml", include_str!("../../../peers/ontop/pom.xml")),
    ("Driver.java", include_str!("../../../peers/ontop/Driver.java")),
];

/// The heap that Ontop's own start script gives it.
pub const USUAL_HEAP: &str = "-Xmx512m";
/// Enough that collecting garbage does not slow it.
pub const AMPLE_HEAP: &str = "-Xmx4g";

pub struct Ontop {
    process: Child,
    replies: BufReader<ChildStdout>,
}

/// Gives the folder of the compiled driver and its libraries.
pub fn install() -> Outcome<PathBuf> {
    let folder = peer_folder("ontop")?;
    let is_current =
        |(name, text): &(&str, &str)| fs::read_to_string(folder.join(name)).is_ok_and(|known| known == *text);
    if !FILES.iter().all(is_current) || !folder.join("Driver.class").exists() {
        fs::remove_dir_all(&folder)?;
        fs::create_dir(&folder)?;
        FILES.iter().try_for_each(|(name, text)| fs::write(folder.join(name), text))?;
        let fetch = ["--quiet", "--batch-mode", "dependency:copy-dependencies", "-DoutputDirectory=lib"];
        run(Command::new("mvn").args(fetch).current_dir(&folder))?;
        run(Command::new("javac").args(["-cp", "lib/*", "Driver.java"]).current_dir(&folder))?;
    }
    Ok(folder)
}

impl Ontop {
    pub fn start(workload: &Workload, heap: &str) -> Outcome<Self> {
        let folder = install()?;
        let mut java = Command::new("java");
        java.args([heap, "-cp"]).arg(std::env::join_paths([folder.join("lib/*"), folder])?).arg("Driver");
        java.arg(workload.properties()).arg(&workload.mapping).args(&workload.ontology);
        let mut process = java.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let replies = BufReader::new(process.stdout.take().ok_or("Java has no output")?);
        Ok(Self { process, replies })
    }

    /// The seconds that a request took, by Java's clock.
    pub fn request(&mut self, verb: &str, files: &[&Path]) -> Outcome<f64> {
        let files: String = files.iter().map(|file| format!("\t{}", file.display())).collect();
        writeln!(self.process.stdin.as_mut().ok_or("Java has no input")?, "{verb}{files}")?;
        let mut reply = String::new();
        self.replies.read_line(&mut reply)?;
        let seconds = reply.split(' ').next().and_then(|seconds| seconds.parse().ok());
        seconds.ok_or_else(|| format!("Ontop: {:.300}", reply.trim()).into())
    }

    pub fn peak_memory(&self) -> f64 {
        peak_memory_of(self.process.id())
    }
}

impl Drop for Ontop {
    fn drop(&mut self) {
        // Waiting closes its input first, and that ends it.
        let _ = self.process.wait();
    }
}
