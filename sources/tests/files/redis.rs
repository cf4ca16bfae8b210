//! Hashes on a real redis-server, which each test starts on a loopback port.

use std::net::TcpListener;
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use ontide_sources::{Credentials, Database};

use crate::{PATIENCE, Watcher, assert_has, open, select, whole};

struct Server {
    process: Child,
    port: u16,
    connection: ::redis::Connection,
    _folder: tempfile::TempDir,
}

impl Server {
    fn start(settings: &[&str]) -> Self {
        // Another process may take the port first.
        (0..20).find_map(|_| Self::start_on(free_port(), settings)).expect("redis-server does not start")
    }

    fn start_on(port: u16, settings: &[&str]) -> Option<Self> {
        let folder = tempfile::tempdir().unwrap();
        let mut process = Command::new("redis-server")
            .args(["--bind", "127.0.0.1", "--port", &port.to_string(), "--save", "", "--logfile", "log"])
            .args(settings)
            .current_dir(folder.path())
            .stdout(Stdio::null())
            .spawn()
            .expect("redis-server is not installed; `cargo xtask test` installs it");
        let (start, log) = (Instant::now(), folder.path().join("log"));
        while process.try_wait().unwrap().is_none() && start.elapsed() < PATIENCE {
            if std::fs::read_to_string(&log).is_ok_and(|log| log.contains("Ready to accept connections")) {
                return Some(Self { process, port, connection: connect(port), _folder: folder });
            }
            thread::sleep(Duration::from_millis(10));
        }
        let _ = (process.kill(), process.wait());
        None
    }

    /// Runs commands that have `; ` between them.
    fn run(&mut self, commands: &str) {
        run(&mut self.connection, commands);
    }

    fn url(&self, login: &str, rest: &str) -> String {
        format!("redis://{login}127.0.0.1:{}{rest}", self.port)
    }

    fn check(&self, login: &str, rest: &str) -> String {
        let outcome = open(&self.url(login, rest)).and_then(|database| whole(&database));
        outcome.unwrap_or_else(|error| error.to_string().replace(&self.port.to_string(), "PORT"))
    }

    fn calls(&mut self, command: &str) -> String {
        let statistics: String = ::redis::cmd("INFO").arg("commandstats").query(&mut self.connection).unwrap();
        let calls = statistics.split_once(&format!("cmdstat_{command}:calls="));
        calls.map_or("0", |(_, rest)| rest.split(',').next().unwrap()).to_owned()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = (self.process.kill(), self.process.wait());
    }
}

fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

fn connect(port: u16) -> ::redis::Connection {
    ::redis::Client::open(("127.0.0.1", port)).unwrap().get_connection().unwrap()
}

fn run(connection: &mut ::redis::Connection, commands: &str) {
    for command in commands.split("; ") {
        ::redis::Cmd::new().arg(command.split(' ').collect::<Vec<_>>()).exec(connection).unwrap();
    }
}

#[test]
fn hashes_under_a_pattern_are_a_table() {
    let mut server = Server::start(&[]);
    server.run("HSET sensor:1 v 2.5 on 2021-03-04; HSET sensor:2 v 3 code 007; SET sensor:3 x; HSET other:1 v 9");
    server.run("SELECT 2; HSET a[1]:1.0:state v NA; HSET a[1]:1:state v b; HSET a[1]:1:log v c; HSET a1:1:state v d");
    let table = "_key:Text _id:Integer v:Decimal on:Date code:Text / sensor:1|1|2.5|2021-03-04|∅ / sensor:2|2|3|∅|007";
    assert_eq!(server.check("", "?keys=sensor:*"), table);
    let table = "_key:Text _id:Text v:Text / a[1]:1.0:state|1.0|NA / a[1]:1:state|1|b";
    assert_eq!(server.check("", "/2?keys=a[1]:*:state"), table);
    assert_has(&server.check("", "?keys=none:*"), &["`none:*` in Redis at 127.0.0.1:PORT: there are no values"]);
    assert_eq!(server.check("", "?keys=none:*&types=v:double"), "_key:Text _id:Text v:Double");

    let named = Database::open_as(&server.url("", ""), "other", &Credentials::default()).unwrap();
    assert_eq!(select(&named, "SELECT v FROM other").unwrap(), "9");
    assert_eq!(named.enforced_schema().unwrap().tables[0].keys, [[0], [1]]);

    server.run("SELECT 0");
    ::redis::cmd("HSET").arg("other:1").arg("photo").arg(&b"\xff\xd8"[..]).exec(&mut server.connection).unwrap();
    assert_eq!(select(&named, "SELECT v FROM other").unwrap(), "9");
    assert_has(
        &server.check("", "?keys=other:*"),
        &["key `other:1`: column `photo` has `\\xff\\xd8`, which is not UTF-8"],
    );
}

#[test]
fn only_the_hashes_that_change_are_read_again() {
    let mut server = Server::start(&[]);
    (0..5000).for_each(|id| server.run(&format!("HSET s:{id} v 1")));
    let [first, second] = [(); 2].map(|()| open(&server.url("", "?keys=s:*")).unwrap());
    assert_eq!(select(&first, "SELECT sum(v) AS total FROM s").unwrap(), "5000");
    server.run("CONFIG RESETSTAT; HSET s:7 v 3; HSET t:1 v 1");
    assert_eq!(select(&second, "SELECT sum(v) AS total FROM s").unwrap(), "5002");
    assert_eq!(select(&first, "SELECT sum(v) AS total FROM s").unwrap(), "5002");
    assert_eq!([server.calls("hgetall"), server.calls("scan")], ["1", "0"]);
}

#[test]
fn a_connection_that_nobody_reads_takes_the_reports_off_the_server() {
    let mut server = Server::start(&[]);
    server.run("HSET s:1 v 1");
    let database = open(&server.url("", "?keys=s:*")).unwrap();
    assert_eq!(select(&database, "SELECT v FROM s").unwrap(), "1");
    server.run("HSET s:1 v 2; CONFIG RESETSTAT");
    let start = Instant::now();
    while server.calls("ping") == "0" {
        assert!(start.elapsed() < PATIENCE);
        thread::sleep(Duration::from_millis(50));
    }
    assert_eq!(select(&database, "SELECT v FROM s").unwrap(), "2");
}

#[test]
fn every_kind_of_change_is_followed() {
    let mut server = Server::start(&[]);
    server.run("HSET s:1 v 1; HSET s:2 v 2");
    let mut watcher = Watcher::new(open(&server.url("", "?keys=s:*")).unwrap());
    for (commands, rows) in [
        ("PING", "s:1|1|1 / s:2|2|2"),
        ("HINCRBY s:1 v 4; RENAME s:2 s:3", "s:1|1|5 / s:3|3|2"),
        ("SET s:1 text", "s:3|3|2"),
        ("HSET s:4 v 4; PEXPIRE s:3 1", "s:4|4|4"),
        ("FLUSHALL", ""),
        ("CLIENT KILL TYPE normal; HSET s:5 v 5", "s:5|5|5"),
    ] {
        server.run(commands);
        watcher.until(rows);
    }
    assert_eq!(watcher.notices(), "");
    drop(server);
    let error = watcher.poll().unwrap_err();
    assert!(error.is_passing() && error.message().starts_with("cannot reach Redis at 127.0.0.1"), "{error}");
}

#[test]
fn a_transaction_is_seen_whole() {
    let mut server = Server::start(&[]);
    server.run("HSET s:1 v 0; HSET s:2 v 0; HSET s:3 v 0");
    let mut watcher = Watcher::new(open(&server.url("", "?keys=s:*")).unwrap());
    watcher.poll().unwrap();
    let mut writer = connect(server.port);
    thread::scope(|scope| {
        scope.spawn(|| {
            for turn in 0..3000 {
                let (from, to) = (turn % 3 + 1, (turn + 1) % 3 + 1);
                run(&mut writer, &format!("MULTI; HINCRBY s:{from} v {}; HINCRBY s:{to} v {turn}; EXEC", -turn));
            }
        });
        for state in watcher.until("s:1|1|2000 / s:2|2|-1000 / s:3|3|-1000") {
            let values = state.split(" / ").map(|row| row.rsplit('|').next().unwrap().parse::<i64>().unwrap());
            assert_eq!(values.sum::<i64>(), 0, "{state}");
        }
    });
}

#[test]
fn a_user_who_may_only_read_is_served_by_reading_again() {
    let mut server = Server::start(&[]);
    server.run("HSET s:1 v 1; HSET t:1 v 1; ACL SETUSER reader on >secret ~s:* +@read");
    let mut watcher = Watcher::new(open(&server.url("reader:secret@", "?keys=s:*")).unwrap());
    watcher.until("s:1|1|1");
    server.run("HSET s:1 v 2");
    watcher.until("s:1|1|2");
    assert_has(&watcher.notices(), &["may not run CLIENT TRACKING"]);
    assert_has(&server.check("reader:secret@", "?keys=t:*"), &["Redis at 127.0.0.1:PORT refuses: NOPERM"]);
}

#[test]
fn a_refused_login_is_named_without_the_password() {
    let mut server = Server::start(&[]);
    server.run("HSET s:1 v 1; CONFIG SET requirepass p@ss");
    assert_has(&server.check("", "?keys=s:*"), &["Redis at 127.0.0.1:PORT needs a login"]);
    assert_has(&server.check(":p%40ss@", "?keys=s:*"), &["s:1|1|1"]);
    assert_has(&server.check(":p%40ss@", "/99?keys=s:*"), &["DB index is out of range"]);
    let credentials = Credentials { user: None, password: Some("p@ss".into()) };
    assert!(Database::open(&server.url("", "?keys=s:*"), &credentials).is_ok());
    for (login, cause) in
        [(":hunter2@", "refuses the login"), (":hunter2?x@", "malformed"), (":hunter2/@", "malformed")]
    {
        let message = server.check(login, "?keys=s:*");
        assert!(message.contains(cause) && !message.contains("hunter2"), "{message}");
    }
}

#[test]
fn a_server_that_is_slow_or_has_only_some_keys_is_named() {
    let mut server = Server::start(&[]);
    server.run("CLIENT PAUSE 600000");
    assert_has(&server.check("", "?keys=s:*&timeout=0.2"), &["Redis at 127.0.0.1:PORT did not answer within 0.2 s"]);
    let node = Server::start(&["--cluster-enabled", "yes", "--cluster-port", &free_port().to_string()]);
    assert_has(&node.check("", "?keys=s:*"), &["is a node of a cluster, which is not supported"]);
    assert_has(&node.check("", ""), &["does not say which keys"]);
}
