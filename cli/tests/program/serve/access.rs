//! Hosts, origins and tokens.

use super::client::Served;
use super::{CSV, NAMES, SPARQL};
use crate::sandbox::Sandbox;

/// Checks the status of each request, which comes with some headers.
#[track_caller]
fn check(served: &Served, cases: &[(&str, &[&str], u16)]) {
    for (request, headers, status) in cases {
        let (kind, body) = if request.contains("/tables") { (CSV, "name\nCy") } else { (SPARQL, NAMES) };
        let reply =
            served.ask(request, &[&[kind], *headers].concat(), if request.starts_with('P') { body } else { "" });
        assert_eq!(reply.status, *status, "{request} {headers:?}: {}", reply.body);
        assert!(reply.header("content-security-policy").is_some_and(|policy| policy.starts_with("default-src 'none'")));
    }
}

#[test]
fn on_loopback_foreign_hosts_and_pages_are_refused() {
    let sandbox = Sandbox::people();
    let served = Served::start(&sandbox, "");
    let own = format!("Origin: http://localhost:{}", served.port);
    check(
        &served,
        &[
            ("GET /status", &["Host: 127.0.0.1"], 200),
            ("GET /status", &["Host: [::1]:8080"], 200),
            ("GET /status", &["Host: example.org"], 403),
            ("GET /health", &["Host: localhost.example.org"], 403),
            ("PUT /queries/q", &["Origin: http://example.org"], 403),
            ("PUT /queries/q", &["Origin: http://localhost:1"], 403),
            ("PUT /queries/q", &["Origin: null"], 403),
            ("POST /reload", &["Sec-Fetch-Site: same-site"], 403),
            ("PUT /queries/q", &[&own], 201),
            ("DELETE /queries/q", &["Sec-Fetch-Site: same-origin"], 204),
            ("POST /tables/person", &[], 403),
        ],
    );
    let reply = served.ask("GET /status", &["Origin: http://example.org"], "");
    assert_eq!(reply.header("access-control-allow-origin"), None);
}

#[test]
fn listed_origins_may_call_and_any_origin_may_only_read() {
    let (sandbox, page) = (Sandbox::people(), "Origin: https://example.org");
    let served = Served::start(&sandbox, "--cors-allowed-origins https://example.com,https://example.org/");
    let preflight = served.ask("OPTIONS /queries/q", &[page, "Access-Control-Request-Method: PUT"], "");
    assert_eq!((preflight.status, preflight.header("access-control-allow-origin")), (200, Some("https://example.org")));
    check(&served, &[("PUT /queries/q", &[page], 201), ("PUT /queries/q", &["Origin: https://example.net"], 403)]);

    let served = Served::start(&sandbox, "--cors-allowed-origins *");
    assert_eq!(served.ask("GET /status", &[page], "").header("access-control-allow-origin"), Some("*"));
    check(&served, &[("POST /sparql", &[page], 200), ("PUT /queries/q", &[page], 403)]);
}

#[test]
fn tokens_give_the_rights_to_read_and_to_write() {
    let sandbox = Sandbox::people();
    sandbox.write("read.token", "r3ad-secret\n");
    let mut command = sandbox.command("serve --port 0 --read-token-file read.token --writable person --dev");
    command.env("ONTIDE_WRITE_TOKEN", "wr1te-secret");
    let served = Served::of(&sandbox, command);
    let (read, write) = ("Authorization: Bearer r3ad-secret", "Authorization: bearer wr1te-secret");
    let api = served.get("/openapi.json").json();
    for (path, operations) in api["paths"].as_object().unwrap().iter().filter(|(path, _)| *path != "/ontology") {
        for (method, operation) in operations.as_object().unwrap().iter().filter(|(key, _)| *key != "parameters") {
            let request =
                format!("{} {}", method.to_uppercase(), path.replace("{path}", "main.js").replace(['{', '}'], ""));
            match operation["security"].as_array().map(Vec::len) {
                Some(0) => check(&served, &[(&request, &[], 200)]),
                Some(_) => check(&served, &[(&request, &[], 401), (&request, &[read], 403)]),
                None => check(&served, &[(&request, &[], 401), (&request, &["Authorization: Bearer r3ad"], 401)]),
            }
        }
    }
    check(
        &served,
        &[
            ("POST /sparql", &[], 401),
            ("POST /sparql", &[read], 200),
            ("POST /sparql", &[write], 200),
            ("GET /status?access_token=r3ad-secret", &[], 200),
            ("PUT /queries/q?access_token=wr1te-secret", &[], 401),
            ("PUT /queries/q", &[write], 201),
            ("POST /tables/person", &[write], 200),
        ],
    );
    assert_eq!(
        served.subscribe("/queries/q/events?access_token=r3ad-secret", "").news().split(' ').next(),
        Some("snapshot")
    );
    assert!(served.log().contains("/status") && !served.log().contains("secret"));
}

#[test]
fn behind_a_proxy_writing_needs_a_token() {
    let sandbox = Sandbox::people();
    let served = Served::start(&sandbox, "--allowed-hosts data.example.org");
    check(&served, &[("POST /sparql", &["Host: Data.example.org:443"], 200), ("PUT /queries/q", &[], 403)]);
}
