//! PostgreSQL URLs, in libpq's form and JDBC's. No message repeats a URL, which may hold a password.

use std::env;
use std::time::Duration;

use ontide_core::{Error, ErrorCode, Result};
use percent_encoding::percent_decode_str;
use tokio_postgres::Config;
use tokio_postgres::config::{ChannelBinding, Host};

use super::tls::TlsOptions;
use crate::Credentials;

/// Options of the JDBC driver that mean nothing here.
const IGNORED: &str = "adaptiveFetch assumeMinServerVersion autosave binaryTransfer cancelSignalTimeout \
    defaultRowFetchSize loggerFile loggerLevel logUnclosedConnections preferQueryMode preparedStatementCacheQueries \
    preparedStatementCacheSizeMiB prepareThreshold readOnly readOnlyMode receiveBufferSize reWriteBatchedInserts \
    sendBufferSize socketTimeout stringtype tcpKeepAlive tcpNoDelay useUnicode characterEncoding charSet";

/// `location` is what follows the scheme and its colon.
pub(super) fn parse(location: &str, credentials: &Credentials) -> Result<(Config, TlsOptions)> {
    // JDBC's `postgresql:name` is a database on this machine.
    let location = location.strip_prefix("//").map_or_else(|| format!("/{location}"), str::to_owned);
    let (base, query) = location.split_once('?').unwrap_or((&location, ""));
    let mut search_path = None;
    let (mut options, mut tls) = (Vec::new(), TlsOptions::default());
    let decoded = |text| Some(percent_decode_str(text).decode_utf8_lossy().into_owned());
    for option in query.split('&').filter(|option| !option.is_empty()) {
        match option.split_once('=').unwrap_or((option, "true")) {
            ("ssl", "true") => tls.mode = tls.mode.or(decoded("verify-full")),
            ("ssl", _) => {}
            ("sslmode", mode) => tls.mode = decoded(mode),
            ("sslrootcert", path) => tls.roots = decoded(path),
            ("sslcert", path) => tls.certificate = decoded(path),
            ("sslkey", path) => tls.key = decoded(path),
            ("currentSchema", schemas) => search_path = decoded(schemas),
            ("ApplicationName", name) => options.push(format!("application_name={name}")),
            ("connectTimeout" | "loginTimeout", seconds) => options.push(format!("connect_timeout={seconds}")),
            (name, _) if IGNORED.split(' ').any(|own| own == name) => {}
            // libpq's options have no capitals. A word with no `=` after it may be the end of a password.
            (name, _)
                if option.contains('=')
                    && name.chars().all(|c| c.is_ascii_alphabetic())
                    && (name.contains(char::is_uppercase) || name.starts_with("ssl") && name != "sslnegotiation")
                    && !query.contains('@') =>
            {
                return Err(Error::unsupported(format_args!("the JDBC option `{name}`")));
            }
            _ => options.push(option.to_owned()),
        }
    }
    let mut config: Config = format!("postgres://{base}?{}", options.join("&")).parse().map_err(|_| {
        Error::new(ErrorCode::Setting, "the PostgreSQL URL is not valid, or has an unknown option").with_hint(
            "write postgres://USER:PASSWORD@HOST:PORT/DATABASE, with any of `@:/?%` in a part percent-encoded",
        )
    })?;
    if config.get_hosts().iter().any(|host| matches!(host, Host::Tcp(name) if name.contains('@'))) {
        return Err(Error::new(ErrorCode::Setting, "the PostgreSQL URL has more than one `@`")
            .with_hint("write an `@` in a user name or password as %40"));
    }
    let fallback = |missing: bool, variable| env::var(variable).ok().filter(|value| missing && !value.is_empty());
    if config.get_channel_binding() == ChannelBinding::Require
        || fallback(!query.contains("channel_binding="), "PGCHANNELBINDING").is_some_and(|it| it == "require")
    {
        return Err(Error::unsupported("channel binding").with_hint("use sslmode=verify-full"));
    }
    if let Some(options) = fallback(config.get_options().is_none(), "PGOPTIONS") {
        config.options(options);
    }
    if let Some(schemas) = search_path {
        let schemas = schemas.replace('\\', r"\\").replace(' ', r"\ ");
        config.options(format!("{} -c search_path={schemas}", config.get_options().unwrap_or("")));
    }
    if let Some(user) = credentials.user.clone().or_else(|| fallback(config.get_user().is_none(), "PGUSER")) {
        config.user(user);
    }
    let password = credentials.password.clone();
    if let Some(password) = password.or_else(|| fallback(config.get_password().is_none(), "PGPASSWORD")) {
        config.password(password);
    }
    if let Some(name) = fallback(config.get_dbname().is_none(), "PGDATABASE") {
        config.dbname(name);
    }
    if let Some(port) = fallback(config.get_ports().is_empty(), "PGPORT").and_then(|port| port.parse().ok()) {
        config.port(port);
    }
    if config.get_hosts().is_empty() {
        // TLS needs a name for each server.
        let addresses: Vec<_> = config.get_hostaddrs().iter().map(ToString::to_string).collect();
        let hosts = if addresses.is_empty() { fallback(true, "PGHOST") } else { Some(addresses.join(",")) };
        for host in hosts.as_deref().unwrap_or("localhost").split(',') {
            config.host(host);
        }
    }
    if config.get_application_name().is_none() {
        config.application_name(fallback(true, "PGAPPNAME").as_deref().unwrap_or("ontide"));
    }
    let seconds = fallback(config.get_connect_timeout().is_none(), "PGCONNECT_TIMEOUT").and_then(|it| it.parse().ok());
    if let Some(seconds @ 1..) = seconds {
        config.connect_timeout(Duration::from_secs(seconds));
    }
    // Without these, a server that vanishes is waited for during hours.
    if !query.contains("keepalives") {
        config.keepalives_idle(Duration::from_secs(30)).keepalives_interval(Duration::from_secs(10));
    }
    if config.get_tcp_user_timeout().is_none() {
        config.tcp_user_timeout(Duration::from_secs(120));
    }
    Ok((config, tls))
}

/// The server's host and port.
pub(super) fn show(config: &Config) -> String {
    let host = match config.get_hosts().first() {
        Some(Host::Tcp(name)) => name.clone(),
        #[cfg(unix)]
        Some(Host::Unix(folder)) => folder.display().to_string(),
        None => config.get_hostaddrs().first().map(ToString::to_string).unwrap_or_default(),
    };
    format!("{host}:{}", config.get_ports().first().unwrap_or(&5432))
}
