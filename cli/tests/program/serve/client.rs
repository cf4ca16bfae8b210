//! A running service, and a client that sends exactly what a test says.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value as Json;

use super::SPARQL;
use crate::sandbox::{Sandbox, eventually};

const PATIENCE: Duration = Duration::from_secs(120);

/// It is killed when this is dropped.
pub struct Served {
    child: Child,
    pub port: u16,
    log: PathBuf,
}

pub struct Reply {
    pub status: u16,
    head: String,
    pub body: String,
    /// False if the last chunk is missing.
    pub is_whole: bool,
}

pub fn encoded(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}

impl Served {
    pub fn start(sandbox: &Sandbox, flags: &str) -> Self {
        Self::of(sandbox, sandbox.command(&format!("serve --port 0 {flags}")))
    }

    pub fn of(sandbox: &Sandbox, mut command: Command) -> Self {
        let log = sandbox.path("serve.log");
        let child = command.stdout(Stdio::piped()).stderr(File::create(&log).unwrap()).spawn().unwrap();
        let (mut served, mut line) = (Self { child, port: 0, log }, String::new());
        BufReader::new(served.child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let port = line.trim_end().trim_end_matches('/').rsplit(':').next().unwrap();
        served.port = port.parse().expect("the service should print its address");
        served
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap_or_default()
    }

    /// Sends a request such as `GET /status`, and leaves the response unread.
    pub fn send(&self, request: &str, headers: &[&str], body: &str) -> TcpStream {
        let mut socket = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        let version = if request.contains(" HTTP/") { "" } else { " HTTP/1.1" };
        let mut head = format!("{request}{version}\r\nConnection: close\r\n");
        for (name, value) in [("Host", format!("localhost:{}", self.port)), ("Content-Length", body.len().to_string())]
        {
            if !headers.iter().any(|header| header.starts_with(name)) {
                head += &format!("{name}: {value}\r\n");
            }
        }
        headers.iter().for_each(|header| head += &format!("{header}\r\n"));
        socket.write_all(format!("{head}\r\n{body}").as_bytes()).unwrap();
        socket
    }

    pub fn ask(&self, request: &str, headers: &[&str], body: &str) -> Reply {
        Reply::read(self.send(request, headers, body))
    }

    pub fn get(&self, path: &str) -> Reply {
        self.ask(&format!("GET {path}"), &[], "")
    }

    /// Asks for CSV.
    pub fn query(&self, sparql: &str) -> Reply {
        self.ask("POST /sparql", &[SPARQL, "Accept: text/csv"], sparql)
    }

    pub fn put(&self, name: &str, sparql: &str) -> Reply {
        self.ask(&format!("PUT /queries/{name}"), &[SPARQL], sparql)
    }

    /// One value of `/status`, by its JSON pointer.
    pub fn status(&self, pointer: &str) -> Json {
        self.get("/status").json().pointer(pointer).unwrap().clone()
    }

    pub fn metric(&self, name: &str) -> f64 {
        let metrics = self.get("/metrics").body;
        metrics.lines().find_map(|line| line.strip_prefix(&format!("ontide_{name} "))).unwrap().parse().unwrap()
    }

    /// HTTP/1.0 spares the test the chunks.
    pub fn subscribe(&self, path: &str, last_id: &str) -> Subscriber {
        let socket = self.send(&format!("GET {path} HTTP/1.0"), &[&format!("Last-Event-ID: {last_id}")], "");
        let mut lines = BufReader::new(socket).lines();
        let head: Vec<_> = lines.by_ref().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
        assert!(head[0].contains(" 200 ") && head.contains(&"content-type: text/event-stream".to_owned()), "{head:?}");
        Subscriber { lines, id: last_id.to_owned(), answers: BTreeMap::new() }
    }

    #[cfg(unix)]
    pub fn terminate(&self) {
        assert!(Command::new("sh").args(["-c", &format!("kill {}", self.child.id())]).status().unwrap().success());
    }

    pub fn end(&mut self) -> ExitStatus {
        eventually(|| self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap()
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            let log = self.log();
            log.lines().skip(log.lines().count().saturating_sub(30)).for_each(|line| eprintln!("{line}"));
        }
    }
}

impl Reply {
    pub fn read(mut socket: TcpStream) -> Self {
        let mut bytes = Vec::new();
        // A reset after the response takes nothing from it.
        let _ = socket.read_to_end(&mut bytes);
        let end = bytes.windows(4).position(|four| four == b"\r\n\r\n").expect("there should be a response");
        let (head, mut rest) = (String::from_utf8_lossy(&bytes[..end]).into_owned(), &bytes[end + 4..]);
        let mut is_whole = !head.contains("transfer-encoding: chunked");
        let mut body = if is_whole { rest.to_vec() } else { Vec::new() };
        while let Some(end) = rest.iter().position(|&byte| byte == b'\r').filter(|_| !is_whole) {
            let size = usize::from_str_radix(str::from_utf8(&rest[..end]).unwrap(), 16).unwrap();
            body.extend(rest.iter().skip(end + 2).take(size));
            (is_whole, rest) = (size == 0, rest.get(end + size + 4..).unwrap_or_default());
        }
        Self { status: head[9..12].parse().unwrap(), head, body: String::from_utf8(body).unwrap(), is_whole }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }

    #[track_caller]
    pub fn json(&self) -> Json {
        serde_json::from_str(&self.body).unwrap_or_else(|_| panic!("{}", self.text()))
    }

    /// The status and the body.
    pub fn text(&self) -> String {
        format!("{} {}", self.status, self.body.replace("\r\n", "\n"))
    }
}

/// Keeps each query's answer as a client would.
pub struct Subscriber {
    lines: std::io::Lines<BufReader<TcpStream>>,
    pub id: String,
    pub answers: BTreeMap<String, BTreeMap<String, i64>>,
}

/// A row's values in the order of their variables' names.
pub fn row(bindings: &Json) -> String {
    let values: BTreeMap<_, _> = bindings.as_object().unwrap().iter().collect();
    values.values().map(|term| term["value"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
}

impl Subscriber {
    /// The next event's kind and data, or `None` at the end of the stream.
    pub fn event(&mut self) -> Option<(String, Json)> {
        let (mut kind, mut data, start) = (String::new(), Json::Null, Instant::now());
        loop {
            assert!(start.elapsed() < PATIENCE, "no event came");
            let line = self.lines.next()?.unwrap();
            match line.split_once(':').map(|(field, value)| (field, value.trim_start())) {
                Some(("event", value)) => kind = value.to_owned(),
                Some(("data", value)) => data = serde_json::from_str(value).unwrap(),
                Some(("id", value)) => self.id = value.to_owned(),
                None if !kind.is_empty() => break,
                _ => {}
            }
        }
        let answer = self.answers.entry(data["query"].as_str().unwrap().to_owned()).or_default();
        if kind == "snapshot" {
            answer.clear();
        }
        for change in data["changes"].as_array().into_iter().flatten() {
            *answer.entry(row(&change["bindings"])).or_default() += change["diff"].as_i64().unwrap();
        }
        answer.retain(|_, count| *count != 0);
        assert!(answer.values().all(|count| *count > 0), "{data}");
        Some((kind, data))
    }

    /// The next event in a few words.
    pub fn next(&mut self) -> String {
        let (kind, data) = self.event().expect("the stream should go on");
        let changes = data["changes"].as_array().into_iter().flatten();
        let mut words: Vec<_> =
            changes.map(|change| format!("{} {}", change["diff"], row(&change["bindings"]))).collect();
        words.sort();
        words.extend(data["state"].as_str().map(str::to_owned));
        format!("{kind} {}: {}", data["query"].as_str().unwrap(), words.join(", "))
    }

    /// The next event that is not a status.
    pub fn news(&mut self) -> String {
        std::iter::repeat_with(|| self.next()).find(|event| !event.starts_with("status")).unwrap()
    }
}
