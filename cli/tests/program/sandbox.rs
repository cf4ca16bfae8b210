//! A folder to run the program in.

use std::collections::BTreeSet;
use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use tempfile::TempDir;

/// How long a test waits for something before it fails instead of hanging.
const PATIENCE: Duration = Duration::from_secs(120);

pub const PERSON: &str = "CREATE TABLE person (id INTEGER PRIMARY KEY, name TEXT NOT NULL, age INTEGER);";

pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A project whose query lists Ada and Bob.
    pub fn people() -> Self {
        let sandbox = Self::new();
        sandbox.sql(&format!("{PERSON} INSERT INTO person VALUES (1, 'Ada', 36), (2, 'Bob', NULL);"));
        sandbox.mapping("mapping.obda", ":person/{id} :name {name} ; :age {age} .", "SELECT * FROM person");
        sandbox.write("names.rq", "SELECT ?name { ?p <http://example.org/name> ?name }\nORDER BY ?name\n");
        sandbox.write("ontide.toml", "mapping = 'mapping.obda'\nquery = 'names.rq'\ndb-url = 'sqlite:data.db'\n");
        sandbox
    }

    /// The same project with more people, whose IRIs its query lists.
    pub fn crowd(size: usize) -> Self {
        let sandbox = Self::people();
        sandbox.sql(&format!(
            "WITH n (i) AS (SELECT 3 UNION ALL SELECT i + 1 FROM n WHERE i < {size}) INSERT INTO person SELECT i, i, i FROM n"
        ));
        sandbox.write("names.rq", "SELECT ?p { ?p <http://example.org/name> ?name }");
        sandbox
    }

    pub fn example(name: &str) -> Self {
        let sandbox = Self::new();
        for entry in fs::read_dir(Path::new("../examples").join(name)).unwrap() {
            let path = entry.unwrap().path();
            // Following the example's README leaves a database there.
            if !path.extension().unwrap_or_default().to_string_lossy().starts_with("db") {
                fs::copy(&path, sandbox.0.path().join(path.file_name().unwrap())).unwrap();
            }
        }
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn files(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn mapping(&self, name: &str, target: &str, source: &str) {
        let head = "[PrefixDeclaration]\n: http://example.org/\n\n[MappingDeclaration] @collection [[";
        self.write(name, format!("{head}\nmappingId people\ntarget {target}\nsource {source}\n]]\n"));
    }

    /// Changes `data.db`.
    pub fn sql(&self, sql: &str) {
        rusqlite::Connection::open(self.path("data.db")).unwrap().execute_batch(sql).unwrap();
    }

    /// The program, with arguments that are separated by spaces. Its temporary files go in the sandbox too.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_ontide"));
        command.args(arguments.split_whitespace()).current_dir(self.0.path()).stdin(Stdio::null());
        command.env("NO_COLOR", "1").env("TMPDIR", self.0.path());
        command
    }

    /// The exit status, standard output and standard error.
    pub fn run(&self, arguments: &str) -> (i32, String, String) {
        let output = self.command(arguments).output().unwrap();
        (
            output.status.code().unwrap(),
            String::from_utf8(output.stdout).unwrap(),
            String::from_utf8(output.stderr).unwrap(),
        )
    }

    /// The standard output of a run that must succeed.
    #[track_caller]
    pub fn ok(&self, arguments: &str) -> String {
        let (status, output, messages) = self.run(arguments);
        assert_eq!(status, 0, "ontide {arguments}\n{messages}");
        output
    }

    /// The sorted triples of `materialize`, without the usual namespaces and the ontology's own.
    #[track_caller]
    pub fn graph(&self, flags: &str) -> Vec<String> {
        let mut text = self.ok(&format!("materialize -f ntriples {flags}"));
        for namespace in ["http://example.org/", "http://www.w3.org/2001/XMLSchema#"] {
            text = text.replace(namespace, "");
        }
        let text = text.replace("<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>", "a").replace(['<', '>'], "");
        let triples: BTreeSet<_> = text
            .lines()
            .filter(|line| !line.contains("rdf-schema#"))
            .map(|line| line.trim_end_matches(" .").to_owned())
            .collect();
        triples.into_iter().collect()
    }

    /// The messages and exit statuses of some runs, which must print no result.
    pub fn transcript(&self, commands: &[&str]) -> String {
        let run = |arguments: &&str| {
            let (status, output, messages) = self.run(arguments);
            assert_eq!(output, "", "ontide {arguments}");
            format!("$ ontide {arguments}\n{messages}[{status}]\n")
        };
        commands.iter().map(run).collect()
    }

    pub fn start(&self, arguments: &str) -> Running {
        let mut child = self.command(arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (output, (sender, lines)) = (BufReader::new(child.stdout.take().unwrap()), mpsc::channel());
        std::thread::spawn(move || output.lines().map_while(Result::ok).try_for_each(|line| sender.send(line)));
        Running { child, lines }
    }
}

/// The program while it runs. It is killed when this is dropped.
pub struct Running {
    child: Child,
    lines: Receiver<String>,
}

impl Running {
    #[track_caller]
    pub fn line(&self) -> String {
        self.lines.recv_timeout(PATIENCE).expect("the program should print another line")
    }

    /// Presses Ctrl-C. The program must end by that signal, without a message.
    #[cfg(unix)]
    pub fn interrupt(self) {
        use std::os::unix::process::ExitStatusExt;
        self.signal("INT");
        let (status, messages) = self.end();
        assert_eq!((status.signal(), messages), (Some(2), String::new()));
    }

    #[cfg(unix)]
    pub fn signal(&self, name: &str) {
        let command = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &command]).status().unwrap().success());
    }

    /// Waits for the program to end, and gives its messages.
    #[track_caller]
    pub fn end(mut self) -> (ExitStatus, String) {
        eventually(|| self.child.try_wait().unwrap().is_some());
        (self.child.wait().unwrap(), self.kill())
    }

    /// Ends the program and gives its messages.
    pub fn kill(mut self) -> String {
        self.stop()
    }

    fn stop(&mut self) -> String {
        let _ = self.child.kill();
        let _ = self.child.wait();
        let mut messages = String::new();
        if let Some(mut stderr) = self.child.stderr.take() {
            let _ = stderr.read_to_string(&mut messages);
        }
        messages
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        eprint!("{}", self.stop());
    }
}

#[track_caller]
pub fn eventually(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "it never happened");
        std::thread::sleep(Duration::from_millis(100));
    }
}
