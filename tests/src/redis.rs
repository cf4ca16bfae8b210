//! A throwaway Redis server on loopback.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};

pub struct RedisServer {
    process: Child,
    port: u16,
}

impl RedisServer {
    pub fn start() -> Self {
        // Another process may take the port first.
        (0..20).find_map(|_| Self::try_start()).expect("redis-server does not start")
    }

    fn try_start() -> Option<Self> {
        let port = TcpListener::bind("127.0.0.1:0").ok()?.local_addr().ok()?.port();
        let mut command = Command::new("redis-server");
        command.args(["--bind", "127.0.0.1", "--port", &port.to_string(), "--save", ""]).stdout(Stdio::piped());
        let process = command.spawn().expect("redis-server is not installed; `cargo xtask test` installs it");
        let mut server = Self { process, port };
        let mut log = BufReader::new(server.process.stdout.as_mut()?).lines().map_while(Result::ok);
        let is_ready = log.any(|line| line.contains("Ready to accept connections"));
        is_ready.then_some(server)
    }

    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    /// Runs a command whose reply is one line.
    pub fn run(&self, words: impl IntoIterator<Item = String>) {
        let words: Vec<_> = words.into_iter().map(|word| format!("${}\r\n{word}\r\n", word.len())).collect();
        let (mut stream, mut reply) = (TcpStream::connect(("127.0.0.1", self.port)).expect("Redis"), String::new());
        stream.write_all(format!("*{}\r\n{}", words.len(), words.concat()).as_bytes()).expect("Redis");
        BufReader::new(stream).read_line(&mut reply).expect("Redis");
        assert!(reply.starts_with(['+', ':']), "{reply}");
    }
}

impl Drop for RedisServer {
    fn drop(&mut self) {
        let _ = (self.process.kill(), self.process.wait());
    }
}
