//! The MariaDB server of a test process.

use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{Mutex, OnceLock};
use std::time::Duration;

use mysql::prelude::Queryable;
use mysql::{Conn, Opts, OptsBuilder};

/// Starts a server on port `$1`, after running `$2` in its folder, and removes it once standard input closes. Its
/// defaults are those that would change an answer if Ontide relied on them.
const KEEPER: &str = r#"
    PATH="$PATH:/usr/sbin"
    command -v mariadbd >/dev/null || { echo "MariaDB's server is not installed"; exit; }
    folder=$(mktemp -d /tmp/ontide-mariadb.XXXXXX) && cd "$folder" && mkdir tmp || exit
    server=
    trap 'kill -9 $server; wait; cd /; rm -rf "$folder"' EXIT
    trap exit HUP INT TERM PIPE
    own="--datadir=$folder/data --tmpdir=$folder/tmp --user=$(id -un) --innodb-log-file-size=16M"
    printf '[mariadbd]\n' >server.cnf
    if sh -ec "$2" >log 2>&1 </dev/null &&
        mariadb-install-db --no-defaults $own --auth-root-authentication-method=normal --skip-test-db >>log 2>&1
    then
        mariadbd --defaults-file="$folder/server.cnf" $own --bind-address=127.0.0.1 --port="$1" \
            --socket="$folder/socket" --skip-name-resolve --max-connections=300 --innodb-flush-log-at-trx-commit=0 \
            --innodb-flush-method=nosync --innodb-doublewrite=0 --innodb-file-per-table=0 --debug-no-sync \
            --sql-mode=ANSI,NO_BACKSLASH_ESCAPES,ONLY_FULL_GROUP_BY,PAD_CHAR_TO_FULL_LENGTH,HIGH_NOT_PRECEDENCE \
            --default-time-zone=+05:30 --character-set-server=latin1 --group-concat-max-len=4 --max-sort-length=64 \
            --max-recursive-iterations=2 --transaction-isolation=READ-UNCOMMITTED >>log 2>&1 </dev/null &
        server=$!
        until grep -q 'ready for connections' log || ! kill -0 $server; do sleep 0.05; done
    fi
    if kill -0 $server; then echo "ready $server $folder"; else tr '\n' ' ' <log; echo; fi
    read -r _
"#;

/// Under these a script means what it does on the other databases.
const STANDARD: &str = "SET NAMES utf8mb4; SET time_zone = '+00:00',
    /*M! max_recursive_iterations = 1000000, */ /*!80000 cte_max_recursion_depth = 1000000, */
    sql_mode = 'ANSI_QUOTES,PIPES_AS_CONCAT,NO_BACKSLASH_ESCAPES,STRICT_ALL_TABLES'";

/// A throwaway MariaDB server on loopback. Its user `root` has no password.
pub struct MariaDbServer {
    pub(crate) url: String,
    process: String,
    folder: PathBuf,
    keeper: Child,
}

impl MariaDbServer {
    pub(crate) fn shared_url() -> String {
        static SERVER: OnceLock<MariaDbServer> = OnceLock::new();
        std::env::var("ONTIDE_TEST_MYSQL").unwrap_or_else(|_| SERVER.get_or_init(|| Self::start("")).url.clone())
    }

    /// `setup` is a shell script, run in the server's folder before it starts. It may add to `server.cnf`.
    pub fn start(setup: &str) -> Self {
        let port = TcpListener::bind("127.0.0.1:0").and_then(|free| free.local_addr()).expect("a free port").port();
        let mut command = Command::new("sh");
        command.args(["-c", KEEPER, "sh", &port.to_string(), setup]).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut keeper = command.stderr(Stdio::null()).spawn().expect("a shell");
        let mut status = String::new();
        BufReader::new(keeper.stdout.as_mut().expect("a pipe")).read_line(&mut status).expect("the server's status");
        let ready = status.trim().strip_prefix("ready ").and_then(|rest| rest.split_once(' '));
        let (process, folder) = ready.unwrap_or_default();
        let server = Self {
            url: format!("mysql://root@127.0.0.1:{port}"),
            process: process.into(),
            folder: folder.into(),
            keeper,
        };
        assert!(ready.is_some(), "cannot start MariaDB: {status}");
        server
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Sends the server a signal by its name, such as `STOP`.
    pub fn signal(&self, name: &str) {
        let sent = Command::new("sh").args(["-c", "kill -s $0 $1", name, &self.process]).status();
        assert!(sent.is_ok_and(|status| status.success()), "cannot send {name} to MariaDB");
    }
}

impl Drop for MariaDbServer {
    fn drop(&mut self) {
        // Waiting closes the keeper's input first.
        let _ = self.keeper.wait();
    }
}

pub(crate) struct Session(Mutex<Conn>);

impl Session {
    /// With the server's defaults.
    pub fn bare(url: &str) -> Self {
        let options = OptsBuilder::from_opts(Opts::from_url(url).expect("a MySQL URL")).prefer_socket(false);
        Self(Conn::new(options.read_timeout(Some(Duration::from_secs(600)))).expect("a MariaDB server").into())
    }

    pub fn open(url: &str) -> Self {
        let session = Self::bare(url);
        session.rows(STANDARD).expect("a session's settings");
        session
    }

    /// The rows of all statements of a script.
    pub fn rows(&self, script: &str) -> Result<Vec<Vec<Option<String>>>, String> {
        let (mut connection, mut rows) = (self.0.lock().expect("no panic in a statement"), Vec::new());
        if script.trim().is_empty() {
            return Ok(rows);
        }
        let mut results = connection.query_iter(script).map_err(|error| error.to_string())?;
        while let Some(result) = results.iter() {
            for row in result {
                let text = |value| match value {
                    mysql::Value::Bytes(bytes) => Some(String::from_utf8_lossy(&bytes).into_owned()),
                    _ => None,
                };
                rows.push(row.map_err(|error| error.to_string())?.unwrap().into_iter().map(text).collect());
            }
        }
        Ok(rows)
    }
}
