//! The service's own settings.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::ValueEnum;

use crate::monitor::options::duration;

/// Where the service listens, what it offers, and its limits.
#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Service", about = None, long_about = None)]
pub struct Serving {
    /// The address to listen on [default: 127.0.0.1]
    #[arg(long, value_name = "ADDRESS")]
    pub host: Option<String>,
    /// The port; 0 takes a free one [default: 8080]
    #[arg(long, value_name = "N")]
    pub port: Option<u16>,
    /// A SELECT query to keep current for subscribers (repeatable)
    #[arg(long, value_name = "[NAME=]FILE", value_parser = |text: &str| Ok::<_, String>(named(text, Path::new(""))))]
    pub standing: Vec<(String, PathBuf)>,
    /// Take readings into this table of the SQLite database (repeatable)
    #[arg(long, value_name = "TABLE")]
    pub writable: Vec<String>,
    /// A file with the token that reading needs [env: ONTIDE_READ_TOKEN]
    #[arg(long, value_name = "FILE")]
    pub read_token_file: Option<PathBuf>,
    /// A file with the token that writing and registering need [env: ONTIDE_WRITE_TOKEN]
    #[arg(long, value_name = "FILE")]
    pub write_token_file: Option<PathBuf>,
    /// Let pages of these origins call the service; * lets any page read
    #[arg(long, value_name = "ORIGIN,…", value_delimiter = ',')]
    pub cors_allowed_origins: Vec<String>,
    /// Further names that the Host header may have, such as a proxy's
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    pub allowed_hosts: Vec<String>,
    /// How long a query may take, or `none` [default: 1m]
    #[arg(long, value_name = "DURATION", value_parser = timeout)]
    pub timeout: Option<Duration>,
    /// How many queries run at once [default: 16]
    #[arg(long, value_name = "N")]
    pub pool_size: Option<NonZeroUsize>,
    /// How many more may wait [default: 1024]
    #[arg(long, value_name = "N")]
    pub max_waiting: Option<usize>,
    /// The largest body of readings [default: 16777216]
    #[arg(long, value_name = "BYTES")]
    pub max_body: Option<usize>,
    /// How many standing queries may be registered [default: 1000]
    #[arg(long, value_name = "N")]
    pub max_standing: Option<usize>,
    /// The most rows in a standing query's answer [default: 1000000]
    #[arg(long, value_name = "N")]
    pub max_standing_rows: Option<usize>,
    /// The most subscribers [default: 4096]
    #[arg(long, value_name = "N")]
    pub max_subscribers: Option<usize>,
    /// The form of the log on standard error [default: text]
    #[arg(long, value_name = "NAME", value_enum)]
    pub log_format: Option<LogFormat>,
    /// The least that is logged [default: info]
    #[arg(long, value_name = "LEVEL", value_enum)]
    pub log_level: Option<LogLevel>,
    /// Reload the project's files when they change [default: true]
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL")]
    #[arg(hide_possible_values = true)]
    pub watch: Option<bool>,
    /// Start even if the database is away or a file is broken
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL")]
    #[arg(hide_possible_values = true)]
    pub lazy: Option<bool>,
    /// Add Ontop's routes /ontop/reformulate and /ontop/restart
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL")]
    #[arg(hide_possible_values = true)]
    pub dev: Option<bool>,
    /// Serve the ontology's file at /ontology
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL")]
    #[arg(hide_possible_values = true)]
    pub enable_download_ontology: Option<bool>,
    /// Serve no dashboard
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL")]
    #[arg(hide_possible_values = true)]
    pub disable_portal_page: Option<bool>,
    /// Ontop's TOML file with sample queries, for the dashboard
    #[arg(long, value_name = "FILE")]
    pub portal: Option<PathBuf>,
    /// Ontop's JSON file with the parameters of the predefined queries
    #[arg(long, value_name = "FILE")]
    pub predefined_config: Option<PathBuf>,
    /// Ontop's TOML file with their SPARQL
    #[arg(long, value_name = "FILE")]
    pub predefined_queries: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum LogLevel {
    Error,
    Warn,
    Info,
}

impl Serving {
    pub(crate) fn or(self, other: Self) -> Self {
        fn list<T>(own: Vec<T>, others: Vec<T>) -> Vec<T> {
            if own.is_empty() { others } else { own }
        }
        Self {
            host: self.host.or(other.host),
            port: self.port.or(other.port),
            standing: list(self.standing, other.standing),
            writable: list(self.writable, other.writable),
            read_token_file: self.read_token_file.or(other.read_token_file),
            write_token_file: self.write_token_file.or(other.write_token_file),
            cors_allowed_origins: list(self.cors_allowed_origins, other.cors_allowed_origins),
            allowed_hosts: list(self.allowed_hosts, other.allowed_hosts),
            timeout: self.timeout.or(other.timeout),
            pool_size: self.pool_size.or(other.pool_size),
            max_waiting: self.max_waiting.or(other.max_waiting),
            max_body: self.max_body.or(other.max_body),
            max_standing: self.max_standing.or(other.max_standing),
            max_standing_rows: self.max_standing_rows.or(other.max_standing_rows),
            max_subscribers: self.max_subscribers.or(other.max_subscribers),
            log_format: self.log_format.or(other.log_format),
            log_level: self.log_level.or(other.log_level),
            watch: self.watch.or(other.watch),
            lazy: self.lazy.or(other.lazy),
            dev: self.dev.or(other.dev),
            enable_download_ontology: self.enable_download_ontology.or(other.enable_download_ontology),
            disable_portal_page: self.disable_portal_page.or(other.disable_portal_page),
            portal: self.portal.or(other.portal),
            predefined_config: self.predefined_config.or(other.predefined_config),
            predefined_queries: self.predefined_queries.or(other.predefined_queries),
        }
    }

    pub(super) fn limits(&self) -> Limits {
        Limits {
            timeout: Some(self.timeout.unwrap_or(Duration::from_secs(60))).filter(|timeout| !timeout.is_zero()),
            pool_size: self.pool_size.map_or(16, usize::from).min(4096),
            waiting: self.max_waiting.unwrap_or(1024),
            body: self.max_body.unwrap_or(16 << 20),
            standing: self.max_standing.unwrap_or(1000),
            standing_rows: self.max_standing_rows.unwrap_or(1_000_000),
            subscribers: self.max_subscribers.unwrap_or(4096),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub timeout: Option<Duration>,
    pub pool_size: usize,
    pub waiting: usize,
    pub body: usize,
    pub standing: usize,
    pub standing_rows: usize,
    pub subscribers: usize,
}

/// Reads `NAME=FILE`, or a file that gives its name.
pub(crate) fn named(text: &str, folder: &Path) -> (String, PathBuf) {
    match text.split_once('=') {
        Some((name, path)) => (name.to_owned(), folder.join(path)),
        None => (Path::new(text).file_stem().unwrap_or_default().to_string_lossy().into_owned(), folder.join(text)),
    }
}

/// Zero stands for no time-out, as in Ontop.
pub(crate) fn timeout(text: &str) -> Result<Duration, String> {
    match text.trim() {
        "none" | "0" => Ok(Duration::ZERO),
        text => duration(text).map(|micros| Duration::from_micros(micros.unsigned_abs())),
    }
}
