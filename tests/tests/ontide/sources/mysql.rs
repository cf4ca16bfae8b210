//! MariaDB as a source: its schema, its statements, its changes, and how it fails.

use std::net::TcpListener;
use std::ops::ControlFlow;
use std::process::Command;
use std::time::Duration;

use insta::assert_snapshot;
use ontide_core::plan::Plan;
use ontide_core::schema::{Schema, TableSource};
use ontide_core::sql::{self, Dialect};
use ontide_core::value::Value;
use ontide_core::{Document, ErrorCode};
use ontide_sources::{Credentials, Database};
use ontide_tests::{LOOSE, MariaDbServer, TestDatabase};

use super::run::{integers, refusal};
use crate::sql::{rows, table};

fn shown(schema: &Schema) -> String {
    let mut lines = Vec::new();
    for table in schema.tables.iter().filter(|table| matches!(table.source, TableSource::Named { schema: None, .. })) {
        let mut text = format!("{} keys {:?}\n", table.source.text(), table.keys);
        for column in &table.columns {
            text += &format!(
                "  {} {:?} {:?}{}\n",
                column.name,
                column.ty,
                column.storage,
                if column.nullable { "" } else { " not null" }
            );
        }
        text.extend(
            table
                .foreign_keys
                .iter()
                .map(|key| format!("  {:?} -> {} {:?}\n", key.columns, key.parent.text(), key.parent_columns)),
        );
        lines.push(text);
    }
    lines.sort();
    lines.concat()
}

#[test]
fn the_catalogue_a_dump_and_a_query_give_one_schema() {
    let files = TestDatabase::collated(
        LOOSE,
        "CREATE TABLE `Maker` (id BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY, code CHAR(2) NOT NULL UNIQUE COMMENT 'it''s \\; #',
            `key` TEXT CHARACTER SET latin1, exact VARCHAR(9) COLLATE utf8mb4_nopad_bin, UNIQUE KEY start (`key`(5)), KEY (exact));
         CREATE TABLE item (maker BIGINT UNSIGNED, code CHAR(2), exact VARCHAR(9) COLLATE utf8mb4_nopad_bin, sold BOOLEAN, bits BIT(3),
            built YEAR, price DECIMAL(5, 2), weight FLOAT, size DOUBLE, day DATE NOT NULL, at DATETIME(3), seen TIMESTAMP NULL,
            opens TIME, mood ENUM('a)', 'b'), photo MEDIUMBLOB, CHECK (0 < price), FOREIGN KEY (maker) REFERENCES `Maker` (id),
            FOREIGN KEY (code) REFERENCES `Maker` (code), FOREIGN KEY (exact) REFERENCES `Maker` (exact));
         CREATE VIEW counted AS SELECT code, COUNT(*) AS n FROM item GROUP BY code;
         CREATE PROCEDURE p() BEGIN DO 1; DROP TABLE item; END",
    );
    let database = files.open();
    let schema = database.schema().unwrap();
    assert_snapshot!(shown(&schema));
    let described = database.describe("SELECT * FROM item -- all").unwrap();
    assert_eq!(described, table(&database, "item").columns);

    let (address, name) = files.url().rsplit_once('/').unwrap();
    let port = format!("--port={}", address.rsplit(':').next().unwrap());
    let options = ["--no-defaults", "--user=root", "--host=127.0.0.1", &port, "--routines", name];
    let dump = String::from_utf8(Command::new("mariadb-dump").args(options).output().unwrap().stdout).unwrap();
    let read =
        Schema::from_ddl(&Document::new("dump.sql", &dump), Dialect::MySql).unwrap_or_else(|error| panic!("{error}"));
    assert_eq!(shown(&read), shown(&schema).replace("n Integer Plain not null", "n Integer Plain"));

    let everywhere =
        Database::open(&format!("jdbc:mariadb:{}", &address["mysql:".len()..]), &Credentials::default()).unwrap();
    let full = TableSource::Named { schema: Some(name.to_owned()), name: "item".to_owned() };
    assert!([everywhere.schema().unwrap(), schema].iter().all(|it| it.tables.iter().any(|table| table.source == full)));
}

#[test]
fn a_value_that_does_not_fit_is_named() {
    let files = TestDatabase::collated(LOOSE, "");
    let cases = [
        ("BIGINT UNSIGNED", "18446744073709551615"),
        ("TIME", "'25:00:00'"),
        ("DECIMAL(40, 30)", "1e-30"),
        ("TINYINT(1)", "2"),
    ];
    let refusal = |(declared, value)| {
        files.execute(&format!("CREATE OR REPLACE TABLE t (v {declared}); INSERT INTO t VALUES ({value})"));
        let database = files.open();
        let error = rows(&database, &Plan::scan(table(&database, "t"))).unwrap_err();
        assert_eq!(error.code(), ErrorCode::Data);
        error.message().to_owned()
    };
    assert_snapshot!(cases.map(refusal).join("\n"), @r"
    column `v` holds '18446744073709551615', which is not a valid integer
    column `v` holds '25:00:00', which is not a valid time
    column `v` holds '0.000000000000000000000000000001', which is not a valid decimal
    column `v` holds '2', which is not a valid boolean
    ");
    let database = Database::open(&format!("{}?tinyInt1isBit=false", files.url()), &Credentials::default()).unwrap();
    assert_eq!(rows(&database, &Plan::scan(table(&database, "t"))).unwrap(), [[Value::Integer(2)]]);
}

#[test]
fn a_snapshot_outlasts_commits_and_an_early_stop_and_cannot_write() {
    let files = TestDatabase::collated(
        LOOSE,
        "CREATE TABLE t (n INT); INSERT INTO t VALUES (1); CREATE FUNCTION f() RETURNS INT BEGIN DELETE FROM t; RETURN 1; END",
    );
    let database = files.open();
    let error = rows(&database, &integers("SELECT f() AS n", Dialect::MySql)).unwrap_err();
    assert!(error.message().contains("READ ONLY"), "{error}");

    let scan = Plan::scan(table(&database, "t"));
    let endless =
        sql::statement(&integers("SELECT seq AS n FROM seq_1_to_9000000000", Dialect::MySql), Dialect::MySql).unwrap();
    let seen = database.snapshot(|| {
        files.execute("INSERT INTO t VALUES (2)");
        database.run(&endless, |row| {
            assert!(row[0] <= Value::Integer(1000));
            Ok(if row[0] == Value::Integer(1000) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        rows(&database, &scan)
    });
    assert_eq!((seen.unwrap().len(), rows(&database, &scan).unwrap().len()), (1, 2));

    let canceller = database.canceller();
    let is_asleep = "SELECT 1 FROM information_schema.PROCESSLIST WHERE DB = DATABASE() AND STATE = 'User sleep'";
    std::thread::scope(|scope| {
        scope.spawn(move || {
            while files.as_client(is_asleep).unwrap().is_empty() {}
            canceller.cancel();
        });
        let error = rows(&database, &integers("SELECT SLEEP(600) AS n", Dialect::MySql)).unwrap_err();
        assert_eq!(error.message(), "the query was cancelled");
    });
}

#[test]
fn changes_come_as_whole_transactions() {
    let files = TestDatabase::collated(LOOSE, "CREATE TABLE a (n INT, UNIQUE KEY one (n)); CREATE TABLE b (n INT)");
    let database = files.open();
    let scans = ["a", "b"].map(|name| (table(&database, name), vec![0]));
    let (mut follower, mut counts) = (database.follow(&scans).unwrap(), [0, 0]);
    let mut step = || {
        assert!(follower.wait(Duration::from_secs(300)).unwrap());
        follower.poll(|input, _, diff| counts[input] += diff).map(|_| counts)
    };
    let writer = std::thread::spawn(move || {
        for n in 0..100 {
            files.execute(&format!("BEGIN; INSERT INTO a VALUES ({n}); INSERT INTO b VALUES ({n}); COMMIT"));
        }
        files
    });
    let mut seen = [0, 0];
    while seen != [100, 100] {
        seen = step().unwrap();
        assert_eq!(seen[0], seen[1]);
    }
    let files = writer.join().unwrap();
    files.execute("DELETE FROM b WHERE n < 30");
    while step().unwrap() != [100, 70] {}
    files.execute("ALTER TABLE a DROP KEY one");
    let error = std::iter::repeat_with(step).take(50).find_map(Result::err).unwrap();
    assert!(error.code() == ErrorCode::Schema && error.message().ends_with("the key (n) is gone"), "{error}");
}

#[test]
fn bad_urls_are_refused_without_their_passwords() {
    let urls = [
        "me:secret@127.0.0.1:port/db",
        "me:secret/1@127.0.0.1/db",
        "me:1?secret@127.0.0.1",
        "127.0.0.1/db?secret=1",
        "127.0.0.1?sslMode=secret",
    ];
    assert_snapshot!(urls.map(|url| refusal(&format!("mysql://{url}")).message().to_owned()).join("\n"), @r"
    the MySQL URL has no valid port, or several hosts
    the MySQL URL is not valid
    the MySQL URL is not valid
    the MySQL URL has an unknown option
    `ssl-mode` has an unknown value
    ");
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = silent.local_addr().unwrap();
    let error =
        refusal(&format!("jdbc:mysql://{address}/db?user=me&password=secret&useCursorFetch=true&connectTimeout=500"));
    assert_eq!(error.message(), format!("cannot connect to MySQL at {address}: no answer within 0.5 s"));
    assert!(error.is_passing());
}

const TLS: &str = r#"
    new="openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    $new -subj /CN=authority -keyout ca.key -out ca.crt
    $new -subj /CN=stranger -keyout other.key -out other.crt
    signed="$new -CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE"
    $signed -subj /CN=server -addext subjectAltName=IP:127.0.0.1 -keyout server.key -out server.crt
    $signed -subj /CN=certified -keyout client.key -out client.crt
    printf 'ssl-%s = %s\n' ca "$PWD/ca.crt" cert "$PWD/server.crt" key "$PWD/server.key" >>server.cnf
"#;

#[test]
fn logins_are_checked_and_a_server_that_stops_is_named() {
    let server = MariaDbServer::start(TLS);
    let files = TestDatabase::on_mariadb(
        &server,
        LOOSE,
        "CREATE TABLE t (n INT PRIMARY KEY); CREATE USER reader IDENTIFIED BY 'a secret' REQUIRE SSL;
         CREATE USER certified IDENTIFIED BY 'a secret' REQUIRE X509; GRANT SELECT ON * TO reader, certified",
    );
    let (place, folder) = (files.url().split_once("127.0.0.1").unwrap().1, server.folder().display().to_string());
    let url = |login: &str, options: &str| {
        format!("mariadb://{}{place}?{}", login.replace('@', ":a%20secret@"), options.replace('~', &folder))
    };
    let open = |login, options| {
        Database::open(&url(login, options), &Credentials::default())
            .unwrap_or_else(|error| panic!("{options}: {error}"))
    };
    for (login, options) in [
        ("reader@127.0.0.1", ""),
        ("reader@127.0.0.1", "useSSL=true"),
        ("reader@127.0.0.1", "sslMode=VERIFY_IDENTITY&ssl-ca=~/ca.crt"),
        ("certified@127.0.0.1", "ssl-cert=~/client.crt&ssl-key=~/client.key"),
        ("localhost", "socket=~/socket&user=root"),
    ] {
        assert_eq!(table(&open(login, options), "t").keys, [[0]]);
    }
    for (login, options, complaint) in [
        ("reader@127.0.0.1", "ssl-mode=disabled", "Access denied for user 'reader'"),
        ("reader@127.0.0.1", "password=secret", "Access denied for user 'reader'"),
        ("certified@127.0.0.1", "", "Access denied for user 'certified'"),
        ("reader@127.0.0.1", "ssl-mode=verify_identity", "invalid peer certificate"),
        ("reader@127.0.0.1", "ssl-ca=~/other.crt", "invalid peer certificate"),
        ("reader@localhost", "ssl-ca=~/ca.crt", "not valid for name"),
        ("reader@127.0.0.1", "ssl-ca=~/none.crt", "cannot read"),
    ] {
        let error = refusal(&url(login, options));
        assert!(error.message().contains(complaint) && !error.is_passing(), "{options}: {error}");
    }
    let plain = TestDatabase::collated(LOOSE, "");
    assert!(refusal(&format!("{}?ssl-mode=required", plain.url())).message().ends_with("the server has no TLS"));

    let asleep = integers("SELECT SLEEP(600) AS n", Dialect::MySql);
    let complaint =
        |database: &Database| Some(rows(database, &asleep).unwrap_err()).filter(|error| error.is_passing()).unwrap();
    assert!(complaint(&open("reader@127.0.0.1", "socketTimeout=3000")).message().ends_with("no answer within 3 s"));
    let [frozen, killed] = [0, 1].map(|_| open("reader@127.0.0.1", "connect_timeout=4"));
    server.signal("STOP");
    assert!(complaint(&frozen).message().ends_with("no answer within 4 s"));
    server.signal("KILL");
    assert!(complaint(&killed).message().starts_with("MySQL at 127.0.0.1:"));
    assert!(refusal(&url("reader@127.0.0.1", "")).is_passing());
}

#[test]
fn a_long_list_of_keys_is_looked_up_in_the_index() {
    let files = TestDatabase::collated(
        LOOSE,
        "CREATE TABLE t (id INT PRIMARY KEY, n INT, KEY (n)); INSERT INTO t SELECT seq, seq FROM seq_1_to_100000; ANALYZE TABLE t",
    );
    let database = files.open();
    let ask = |sql: &str| rows(&database, &integers(sql, Dialect::MySql)).unwrap();
    let steps = "SELECT CAST(variable_value AS SIGNED) AS n FROM information_schema.session_status
        WHERE variable_name = 'HANDLER_READ_NEXT'";
    let keys: Vec<_> = (1..=2000).map(|key| (key * 47).to_string()).collect();
    assert_eq!(ask(&format!("SELECT id AS n FROM t WHERE n IN ({})", keys.join(", "))).len(), 2000);
    let steps = ask(steps);
    assert!(matches!(steps[0][0], Value::Integer(2000..10_000)), "{steps:?}");
}
