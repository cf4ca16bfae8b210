//! Clients that people use. Those of Python and Node are installed into a cache folder on the first run.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::client::Served;
use crate::sandbox::Sandbox;

/// The standard output of a command that must succeed.
#[track_caller]
fn output(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    assert!(output.status.success(), "{command:?}\n{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().replace("\r\n", "\n")
}

/// The folder of some packages. `installer` takes a folder and then their names.
fn installed(installer: &str, packages: &str) -> PathBuf {
    let home = || Path::new(&std::env::var_os("HOME").unwrap()).join(".cache");
    let cache = std::env::var_os("XDG_CACHE_HOME").map_or_else(home, PathBuf::from).join("ontide/clients");
    let folder = cache.join(packages.replace(|c: char| !c.is_ascii_alphanumeric(), "-"));
    if !folder.exists() {
        std::fs::create_dir_all(&cache).unwrap();
        let (draft, mut words) = (tempfile::tempdir_in(&cache).unwrap(), installer.split(' '));
        output(Command::new(words.next().unwrap()).args(words).arg(draft.path()).args(packages.split(' ')));
        // Another run may have been quicker.
        assert!(std::fs::rename(draft.path(), &folder).is_ok() || folder.exists());
    }
    folder
}

fn start() -> (Sandbox, Served, String) {
    let sandbox = Sandbox::people();
    sandbox.sql("UPDATE person SET name = 'Zoë \"Z\"' WHERE id = 2");
    let served = Served::start(&sandbox, "--standing names.rq --writable person");
    let address = format!("http://127.0.0.1:{}", served.port);
    (sandbox, served, address)
}

fn client(program: &str) -> Command {
    let mut command = Command::new(program);
    command.env("no_proxy", "127.0.0.1").env("NO_PROXY", "127.0.0.1");
    command
}

#[test]
fn curl() {
    let (sandbox, _served, address) = start();
    sandbox.write("new.csv", "id,name\n3,Cy\n");
    let curl = |path: &str, arguments: &[&str]| {
        output(client("curl").current_dir(sandbox.path("")).arg("-fsS").arg(format!("{address}{path}")).args(arguments))
    };
    assert_eq!(
        curl("/tables/person", &["-H", "Content-Type: text/csv", "--data-binary", "@new.csv"]),
        "{\"rows\":1}\n"
    );
    for method in ["--get", "--no-get"] {
        let answer = curl("/sparql", &[method, "-H", "Accept: text/csv", "--data-urlencode", "query@names.rq"]);
        assert_eq!(answer, "name\nAda\nCy\n\"Zoë \"\"Z\"\"\"\n");
    }
    assert!(curl("/queries/q", &["--upload-file", "names.rq"]).contains("\"state\":\"live\""));
}

#[test]
fn sparqlwrapper_and_rdflib() {
    let packages = "SPARQLWrapper==2.0.0 rdflib==7.6.0 prometheus-client==0.26.0";
    let folder = installed("python3 -m pip install --quiet --disable-pip-version-check --target", packages);
    let (_sandbox, _served, address) = start();
    let printed = output(client("python3").env("PYTHONPATH", folder).args(["tests/clients/python.py", &address]));
    assert_eq!(printed, "ok\n");
}

#[test]
fn comunica() {
    let folder =
        installed("npm install --ignore-scripts --no-audit --no-fund --prefix", "@comunica/query-sparql@4.5.0");
    let (_sandbox, _served, address) = start();
    let mut node = client("node");
    assert_eq!(output(node.arg("tests/clients/comunica.js").arg(folder.join("node_modules")).arg(address)), "ok\n");
}
