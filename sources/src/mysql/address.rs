//! MySQL URLs, with the options of its clients and of its JDBC drivers. No message repeats any part of a URL but the
//! host, since the rest may be a password.

use std::path::PathBuf;
use std::time::Duration;

use mysql::{ClientIdentity, OptsBuilder, SslOpts};
use ontide_core::{Error, ErrorCode, Result};
use percent_encoding::percent_decode_str;

use crate::Credentials;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// Options of the drivers that mean nothing here, in lower case and without dashes.
const IGNORED: &str = "allowmultiqueries allowpublickeyretrieval autoreconnect cacheprepstmts characterencoding \
    charactersetresults charset connectioncollation connectiontimezone defaultfetchsize nullcatalogmeanscurrent \
    rewritebatchedstatements servertimezone tcpkeepalive usecompression usecursorfetch usejdbccomplianttimezoneshift \
    uselegacydatetimecode useserverprepstmts useunicode zerodatetimebehavior";

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Encryption {
    Disabled,
    Preferred,
    Required,
    Verified,
}

pub(crate) struct Address {
    options: OptsBuilder,
    /// The host and port, or the socket.
    pub server: String,
    pub encryption: Encryption,
    tls: SslOpts,
    /// How long the server may take to accept a login.
    pub timeout: Duration,
    /// How long a statement may send nothing.
    pub silence: Option<Duration>,
    /// Whether `tinyint(1)` is a boolean.
    pub has_booleans: bool,
}

impl Address {
    /// `location` is what follows the scheme and its colon.
    pub fn parse(location: &str, credentials: &Credentials) -> Result<Self> {
        let rest = location.strip_prefix("//").ok_or_else(|| invalid("does not begin with `mysql://`"))?;
        let (base, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, database) = base.split_once('/').unwrap_or((base, ""));
        let (login, place) = authority.rsplit_once('@').unwrap_or(("", authority));
        // That is what a `/` or a `?` in a password looks like.
        if database.contains('@')
            || !authority.contains('@') && query.split('=').next().is_some_and(|it| it.contains('@'))
        {
            return Err(invalid("is not valid"));
        }
        let (host, port) = match place.rsplit_once(':').filter(|_| !place.ends_with(']')) {
            Some((host, port)) => (host, port.parse().map_err(|_| invalid("has no valid port, or several hosts"))?),
            None => (place, 3306),
        };
        let host = if host.is_empty() { "localhost" } else { host };
        let decoded =
            |text: &str| Some(percent_decode_str(text).decode_utf8_lossy().into_owned()).filter(|it| !it.is_empty());
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let (mut user, mut password) = (decoded(user), decoded(password));
        let (mut socket, mut roots, mut certificate, mut key) = (None, None, None, None);
        let (mut mode, mut legacy_mode) = (None, None);
        let (mut timeout, mut silence, mut has_booleans) = (None, None, true);
        for option in query.split('&').filter(|option| !option.is_empty()) {
            let (name, value) = option.split_once('=').unwrap_or((option, "true"));
            let is_on = !matches!(value, "false" | "0");
            let time = |unit: Duration| {
                let count: u32 = value.parse().map_err(|_| invalid("has a time-out that is not a whole number"))?;
                Ok::<_, Error>(Some(unit * count).filter(|_| count > 0))
            };
            let name = name.to_ascii_lowercase();
            match name.replace(['-', '_'], "").as_str() {
                "user" => user = decoded(value),
                "password" => password = decoded(value),
                "socket" | "localsocket" => socket = decoded(value),
                "sslmode" => mode = Some(encryption(value)?),
                "usessl" | "ssl" if !is_on => legacy_mode = Some(Encryption::Disabled),
                "usessl" | "ssl" | "requiressl" if is_on => legacy_mode = legacy_mode.max(Some(Encryption::Required)),
                "verifyservercertificate" if is_on => legacy_mode = Some(Encryption::Verified),
                "requiressl" | "verifyservercertificate" => {}
                "sslca" | "sslrootcert" | "serversslcert" => roots = decoded(value).map(PathBuf::from),
                "sslcert" => certificate = decoded(value).map(PathBuf::from),
                "sslkey" => key = decoded(value).map(PathBuf::from),
                // JDBC's are in milliseconds.
                "connecttimeout" if name.contains(['-', '_']) => timeout = time(Duration::from_secs(1))?,
                "connecttimeout" => timeout = time(Duration::from_millis(1))?,
                "readtimeout" => silence = time(Duration::from_secs(1))?,
                "sockettimeout" => silence = time(Duration::from_millis(1))?,
                "tinyint1isbit" => has_booleans = is_on,
                other if IGNORED.split(' ').any(|ignored| ignored == other) => {}
                _ => return Err(invalid("has an unknown option")),
            }
        }
        for file in [&roots, &certificate, &key].into_iter().flatten() {
            std::fs::File::open(file).map_err(|error| setting(format!("cannot read {}: {error}", file.display())))?;
        }
        let encryption = match mode.or(legacy_mode) {
            _ if socket.is_some() => Encryption::Disabled,
            Some(Encryption::Disabled) => Encryption::Disabled,
            _ if roots.is_some() => Encryption::Verified,
            mode => mode.unwrap_or(Encryption::Preferred),
        };
        let identity =
            certificate.map(|certificate| ClientIdentity::new(certificate.clone(), key.unwrap_or(certificate)));
        let tls = SslOpts::default()
            .with_root_cert_path(roots)
            .with_client_identity(identity)
            .with_danger_accept_invalid_certs(encryption != Encryption::Verified);
        let (server, timeout) =
            (socket.clone().unwrap_or_else(|| format!("{host}:{port}")), timeout.unwrap_or(CONNECT_TIMEOUT));
        let options = OptsBuilder::new()
            .ip_or_hostname(Some(host))
            .tcp_port(port)
            .socket(socket)
            .prefer_socket(false)
            .user(credentials.user.clone().or(user))
            .pass(credentials.password.clone().or(password).or_else(|| std::env::var("MYSQL_PWD").ok()))
            .db_name(decoded(database))
            .tcp_connect_timeout(Some(timeout))
            .tcp_keepalive_time_ms(Some(30_000));
        Ok(Self { options, server, encryption, tls, timeout, silence, has_booleans })
    }

    pub fn options(&self, is_encrypted: bool) -> OptsBuilder {
        self.options.clone().ssl_opts(is_encrypted.then(|| self.tls.clone()))
    }
}

fn encryption(mode: &str) -> Result<Encryption> {
    let hint = "write disabled, preferred, required or verify_identity";
    Ok(match mode.to_ascii_lowercase().replace('-', "_").as_str() {
        "disabled" | "disable" => Encryption::Disabled,
        "preferred" | "prefer" => Encryption::Preferred,
        "required" | "require" | "trust" => Encryption::Required,
        "verify_identity" | "verify_full" => Encryption::Verified,
        // The client library always trusts the public authorities too, so it would pass anybody's certificate.
        "verify_ca" => return Err(Error::unsupported("`ssl-mode=verify_ca` for MySQL").with_hint(hint)),
        _ => return Err(setting("`ssl-mode` has an unknown value".to_owned()).with_hint(hint)),
    })
}

fn setting(message: String) -> Error {
    Error::new(ErrorCode::Setting, message)
}

fn invalid(how: &str) -> Error {
    setting(format!("the MySQL URL {how}"))
        .with_hint("write mysql://USER:PASSWORD@HOST:PORT/DATABASE, with any of `@:/?%` in a part percent-encoded")
}
