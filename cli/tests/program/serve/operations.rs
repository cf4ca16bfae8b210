//! Starting, reloading, logging and stopping.

use std::net::{TcpListener, TcpStream};

use insta::assert_snapshot;

use super::client::{Reply, Served};
use super::{NAMES, SPARQL};
use crate::sandbox::{PERSON, Sandbox, eventually};

#[test]
fn a_broken_file_leaves_the_old_project_serving() {
    let sandbox = Sandbox::people();
    let served = Served::start(&sandbox, "--standing names.rq --log-format json");
    let mut subscriber = served.subscribe("/queries/names/events", "");
    assert_eq!(subscriber.news(), "snapshot names: 1 Ada, 1 Bob");
    assert_eq!(served.query(NAMES).text(), "200 name\nAda\nBob\n");

    sandbox.mapping("mapping.obda", ":person/{id} :name {nam} .", "SELECT * FROM person");
    eventually(|| served.status("/reload_error").as_str().is_some_and(|error| error.contains("nam")));
    assert_eq!(served.ask("POST /reload", &[], "").status, 422);
    sandbox.sql("INSERT INTO person VALUES (3, 'Cy', 1)");
    assert_eq!(served.query(NAMES).text(), "200 name\nAda\nBob\nCy\n");
    assert_eq!((subscriber.news(), served.get("/ready").status), ("changes names: 1 Cy".to_owned(), 200));

    sandbox.mapping("mapping.obda", ":person/{id} :name {name} .", "SELECT * FROM person WHERE id > 1");
    assert_eq!(subscriber.news(), "changes names: -1 Ada");
    assert_eq!(served.query(NAMES).text(), "200 name\nBob\nCy\n");
    eventually(|| served.status("/reload_error").is_null());

    std::fs::remove_file(sandbox.path("ontide.toml")).unwrap();
    eventually(|| served.status("/reload_error").is_string());
    assert_eq!(served.query(NAMES).text(), "200 name\nBob\nCy\n");

    let log: Vec<serde_json::Value> = served.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(log.iter().any(|line| line["path"] == "/reload" && line["status"] == 422));
    assert!(log.iter().any(|line| line["level"] == "ERROR" && line["message"].to_string().contains("mapping.obda")));
}

#[test]
fn the_configuration_adds_and_removes_standing_queries() {
    let sandbox = Sandbox::people();
    let config = sandbox.read("ontide.toml");
    sandbox.write("ontide.toml", format!("{config}standing = ['a=names.rq']"));
    let served = Served::start(&sandbox, "--disable-portal-page");
    let mut subscriber = served.subscribe("/events?query=*", "");
    assert_eq!(subscriber.news(), "snapshot a: 1 Ada, 1 Bob");
    sandbox.write("ontide.toml", format!("{config}standing = ['other=names.rq']"));
    let mut news = [subscriber.news(), subscriber.news()];
    news.sort();
    assert_eq!(news, ["end a: ", "snapshot other: 1 Ada, 1 Bob"]);
    assert_eq!(served.get("/").status, 404);
}

#[test]
fn a_lazy_service_waits_for_its_database_and_notices_a_new_one() {
    let sandbox = Sandbox::people();
    std::fs::rename(sandbox.path("data.db"), sandbox.path("later.db")).unwrap();
    let served = Served::start(&sandbox, "--lazy");
    assert_eq!([served.get("/health"), served.get("/ready"), served.query(NAMES)].map(|it| it.status), [200, 503, 503]);
    std::fs::rename(sandbox.path("later.db"), sandbox.path("data.db")).unwrap();
    eventually(|| served.get("/ready").status == 200);
    assert_eq!(served.query(NAMES).text(), "200 name\nAda\nBob\n");

    let other = rusqlite::Connection::open(sandbox.path("new.db")).unwrap();
    other.execute_batch(&format!("{PERSON} INSERT INTO person VALUES (1, 'Cy', 1)")).unwrap();
    std::fs::rename(sandbox.path("new.db"), sandbox.path("data.db")).unwrap();
    eventually(|| served.query(NAMES).text() == "200 name\nCy\n");
}

#[cfg(unix)]
#[test]
fn a_signal_lets_running_requests_finish() {
    use std::io::Write;
    use std::os::unix::process::ExitStatusExt;

    let sandbox = Sandbox::people();
    let mut served = Served::start(&sandbox, "--standing names.rq");
    let mut subscriber = served.subscribe("/queries/names/events", "");
    let length = format!("Content-Length: {}", NAMES.len());
    let mut running = served.send("POST /sparql", &[SPARQL, "Accept: text/csv", "Expect: 100-continue", &length], "");
    std::io::Read::read_exact(&mut running, &mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()]).unwrap();
    served.terminate();
    while subscriber.event().is_some() {}
    eventually(|| TcpStream::connect(("127.0.0.1", served.port)).is_err());
    running.write_all(NAMES.as_bytes()).unwrap();
    assert_eq!(Reply::read(running).text(), "200 name\nAda\nBob\n");
    assert_eq!(served.end().signal(), Some(15));
}

#[test]
fn faulty_settings_stop_the_start() {
    let (sandbox, taken) = (Sandbox::people(), TcpListener::bind("127.0.0.1:0").unwrap());
    let port = taken.local_addr().unwrap().port().to_string();
    sandbox.write("empty", "\n").write("ask.rq", "ASK {}").write("bad.toml", "timeout = 'soon'");
    let commands = [
        "--standing ask.rq",
        "--standing names.rq --standing names.rq",
        "--writable persons",
        "--writable person --db-url sqlite:new.db",
        "--writable person --db-url postgres://localhost/plant",
        "--write-token-file empty",
        "--cors-allowed-origins example.org",
        "--predefined-config empty",
        "--contexts empty",
        "--config bad.toml",
    ];
    let mut commands = Vec::from(commands.map(|flags| format!("serve --port 0 {flags}")));
    commands.push(format!("endpoint --port {port}"));
    let transcript = sandbox.transcript(&commands.iter().map(String::as_str).collect::<Vec<_>>());
    assert_snapshot!(transcript.replace(&port, "PORT"));
}
