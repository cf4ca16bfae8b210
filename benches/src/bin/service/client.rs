//! The program as a service, and a client that costs next to nothing beside it.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use ontide_benches::{Outcome, memory_of, program};

/// Nothing waits longer than this, so a run ends by itself.
const PATIENCE: Duration = Duration::from_secs(120);

/// It is stopped when this is dropped.
pub struct Service {
    child: Child,
    address: String,
}

impl Service {
    /// It logs each request, as it does by default.
    pub fn start(folder: &Path, flags: &[&str]) -> Outcome<Self> {
        let mut command = Command::new(program()?);
        command.args(["serve", "--port", "0"]).args(flags).current_dir(folder);
        let child = command.stdout(Stdio::piped()).stderr(std::fs::File::create(folder.join("log"))?).spawn()?;
        let (mut service, mut line) = (Self { child, address: String::new() }, String::new());
        BufReader::new(service.child.stdout.take().ok_or("no output")?).read_line(&mut line)?;
        let Some(address) = line.split('/').nth(2) else {
            return Err(std::fs::read_to_string(folder.join("log"))?.into());
        };
        service.address = address.to_owned();
        Ok(service)
    }

    pub fn connect(&self) -> io::Result<Client> {
        let socket = TcpStream::connect(&self.address)?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(PATIENCE))?;
        Ok(Client(BufReader::new(socket)))
    }

    pub fn megabytes(&self) -> f64 {
        memory_of(self.child.id()) / 1e6
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// One connection, which is kept alive.
pub struct Client(BufReader<TcpStream>);

impl Client {
    /// The body of the response to a request such as `GET /status`. Any status but 2xx is an error.
    pub fn ask(&mut self, request: &str, body: &str) -> io::Result<String> {
        let kind = if request.contains("/tables/") { "text/csv" } else { "application/sparql-query" };
        let head =
            format!("{request} HTTP/1.1\r\nHost: localhost\r\nContent-Type: {kind}\r\nContent-Length: {}", body.len());
        self.0.get_mut().write_all(format!("{head}\r\n\r\n{body}").as_bytes())?;
        let (status, mut length) = (self.line()?, 0);
        while let Some(header) = Some(self.line()?).filter(|line| !line.is_empty()) {
            length = header.strip_prefix("content-length: ").and_then(|text| text.parse().ok()).unwrap_or(length);
        }
        let mut body = String::new();
        self.0.by_ref().take(length).read_to_string(&mut body)?;
        if status.starts_with("HTTP/1.1 2") { Ok(body) } else { Err(io::Error::other(format!("{status}: {body}"))) }
    }

    /// Waits for the first answer. HTTP/1.0 spares the client the chunks.
    pub fn subscribe(&mut self, name: &str) -> io::Result<()> {
        self.0.get_mut().write_all(format!("GET /queries/{name}/events HTTP/1.0\r\n\r\n").as_bytes())?;
        self.event().map(drop)
    }

    /// The kind and the data of the next event that is not a status.
    pub fn event(&mut self) -> io::Result<(String, String)> {
        loop {
            if let Some(kind) = self.line()?.strip_prefix("event: ").filter(|kind| *kind != "status") {
                return Ok((kind.to_owned(), self.line()?));
            }
        }
    }

    fn line(&mut self) -> io::Result<String> {
        let mut line = String::new();
        match self.0.read_line(&mut line)? {
            0 => Err(io::ErrorKind::UnexpectedEof.into()),
            _ => Ok(line.trim_end().to_owned()),
        }
    }
}
