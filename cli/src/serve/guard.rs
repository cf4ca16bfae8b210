//! Who may ask what: hosts, origins and tokens.

use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{FromRequestParts, Request, State};
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, Uri, header};
use axum::middleware::Next;
use ontide_core::{Error, ErrorCode, Result};
use sha2::{Digest, Sha256};
use tower_http::cors::{AllowOrigin, CorsLayer};

use super::Serving;
use super::fault::{Fault, Outcome};
use super::message::Parameters;
use super::service::Service;
use crate::text;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; font-src 'self'; \
                      connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/// Tokens are compared by their digests, so the time that it takes tells nothing about them.
type Token = [u8; 32];

pub(super) struct Guard {
    is_loopback: bool,
    hosts: Vec<String>,
    origins: Vec<HeaderValue>,
    allows_any_origin: bool,
    read: Option<Token>,
    write: Option<Token>,
}

impl Guard {
    pub fn new(options: &Serving, address: IpAddr) -> Result<Self> {
        let origins = || options.cors_allowed_origins.iter().map(|origin| origin.trim()).filter(|it| !it.is_empty());
        Ok(Self {
            is_loopback: address.to_canonical().is_loopback(),
            hosts: options.allowed_hosts.iter().map(|host| host_name(host.trim())).collect(),
            origins: origins().filter(|origin| *origin != "*").map(origin).collect::<Result<_>>()?,
            allows_any_origin: origins().any(|origin| origin == "*"),
            read: token(options.read_token_file.as_deref(), "ONTIDE_READ_TOKEN")?,
            write: token(options.write_token_file.as_deref(), "ONTIDE_WRITE_TOKEN")?,
        })
    }

    /// Whether anybody on the network may read.
    pub fn is_open(&self) -> bool {
        !self.is_loopback && self.read.is_none()
    }

    pub fn cors(&self) -> Option<CorsLayer> {
        let origins = match self.allows_any_origin {
            true => AllowOrigin::any(),
            false if self.origins.is_empty() => return None,
            false => AllowOrigin::list(self.origins.clone()),
        };
        let resumption = HeaderName::from_static("last-event-id");
        let layer = CorsLayer::new()
            .allow_origin(origins)
            .allow_methods([Method::GET, Method::POST, Method::PUT, Method::DELETE])
            .allow_headers([header::ACCEPT, header::AUTHORIZATION, header::CONTENT_TYPE, resumption])
            .expose_headers([header::LOCATION, header::RETRY_AFTER]);
        Some(layer.max_age(Duration::from_secs(600)))
    }

    /// The checks that every request passes.
    pub fn admit(&self, method: &Method, headers: &HeaderMap) -> Outcome<()> {
        if let Some(host) = headers.get(header::HOST).filter(|_| self.is_loopback || !self.hosts.is_empty()) {
            let name = host_name(&String::from_utf8_lossy(host.as_bytes()));
            let is_local = name.trim_matches(['[', ']']).parse().is_ok_and(|address: IpAddr| address.is_loopback());
            if !is_local && name != "localhost" && !self.hosts.contains(&name) {
                return Err(forbidden("the service does not answer to this host name\nhint: see --allowed-hosts"));
            }
        }
        if method.is_safe() || self.allows_any_origin || !self.is_foreign(headers) { Ok(()) } else { Err(cross_site()) }
    }

    /// Whether a browser sent it for a page whose origin is neither the service's nor listed by name.
    fn is_foreign(&self, headers: &HeaderMap) -> bool {
        let origin = headers.get(header::ORIGIN);
        if origin.is_some_and(|origin| self.origins.contains(origin)) {
            return false;
        }
        if let Some(site) = headers.get("sec-fetch-site") {
            return site != "same-origin" && site != "none";
        }
        let host = headers.get(header::HOST).and_then(|host| host.to_str().ok());
        origin.is_some_and(|origin| {
            let authority = origin.to_str().ok().and_then(|origin| origin.split_once("://"));
            !authority.zip(host).is_some_and(|((_, authority), host)| authority.eq_ignore_ascii_case(host))
        })
    }

    fn may_read(&self, method: &Method, uri: &Uri, headers: &HeaderMap) -> Outcome<()> {
        if self.read.is_none() {
            return Ok(());
        }
        let shown = shown(method, uri, headers);
        if shown.is_some() && [self.read, self.write].contains(&shown) { Ok(()) } else { Err(unauthorized("read")) }
    }

    fn may_write(&self, Parts { method, uri, headers, .. }: &Parts) -> Outcome<()> {
        if self.write.is_some() {
            return match shown(method, uri, headers) {
                shown if shown == self.write => Ok(()),
                shown @ Some(_) if shown == self.read => Err(forbidden("this token only allows reading")),
                _ => Err(unauthorized("write")),
            };
        }
        if !self.is_loopback || !self.hosts.is_empty() || self.read.is_some() {
            return Err(forbidden(
                "writing needs a token here, and the service has none\n\
                 hint: start it with --write-token-file or ONTIDE_WRITE_TOKEN",
            ));
        }
        if self.is_foreign(headers) { Err(cross_site()) } else { Ok(()) }
    }
}

/// Stands before the routes that need the right to read.
pub(super) async fn readers(State(service): State<Arc<Service>>, request: Request, next: Next) -> Outcome {
    service.guard.may_read(request.method(), request.uri(), request.headers())?;
    Ok(next.run(request).await)
}

/// A handler that takes this needs the right to write.
pub(super) struct MayWrite;

impl FromRequestParts<Arc<Service>> for MayWrite {
    type Rejection = Fault;

    async fn from_request_parts(parts: &mut Parts, service: &Arc<Service>) -> Outcome<Self> {
        service.guard.may_write(parts).map(|()| Self)
    }
}

/// Keeps browsers from running, framing or storing what a response holds.
pub(super) fn protect(headers: &mut HeaderMap) {
    headers.insert(header::CONTENT_SECURITY_POLICY, HeaderValue::from_static(POLICY));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(header::REFERRER_POLICY, HeaderValue::from_static("same-origin"));
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
}

/// The token that a request shows.
fn shown(method: &Method, uri: &Uri, headers: &HeaderMap) -> Option<Token> {
    let credentials = headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    match credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")) {
        Some((_, token)) => Some(digest(token)),
        None if method.is_safe() => Parameters::of(uri).ok()?.one("access_token").ok()?.map(digest),
        None => None,
    }
}

fn digest(token: &str) -> Token {
    Sha256::digest(token.trim()).into()
}

fn token(file: Option<&Path>, variable: &str) -> Result<Option<Token>> {
    let (place, token) = match (file, std::env::var_os(variable)) {
        (Some(file), _) => (file.display().to_string(), text::read(file)?.text().to_owned()),
        (None, Some(token)) => (variable.to_owned(), token.to_string_lossy().into_owned()),
        (None, None) => return Ok(None),
    };
    if token.trim().is_empty() || !token.trim().bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(Error::new(ErrorCode::Setting, format!("{place} does not hold a token"))
            .with_hint("a token is one word of ASCII; `openssl rand -hex 32` makes one"));
    }
    Ok(Some(digest(&token)))
}

fn origin(text: &str) -> Result<HeaderValue> {
    let origin = text.trim_end_matches('/').to_ascii_lowercase();
    let is_origin = origin.split_once("://").is_some_and(|(_, authority)| authority.parse::<Authority>().is_ok());
    HeaderValue::from_str(&origin).ok().filter(|_| is_origin && !origin.contains('*')).ok_or_else(|| {
        Error::new(ErrorCode::Setting, format!("`{text}` in `--cors-allowed-origins` is not an origin"))
            .with_hint("write it like https://example.org or http://localhost:3000, or give * alone")
    })
}

/// Without the port.
fn host_name(host: &str) -> String {
    let name = host.rsplit_once(':').filter(|(_, port)| port.bytes().all(|byte| byte.is_ascii_digit()));
    name.map_or(host, |(name, _)| name).to_ascii_lowercase()
}

fn forbidden(message: &str) -> Fault {
    Fault::new(StatusCode::FORBIDDEN, message)
}

fn cross_site() -> Fault {
    forbidden("a page of another origin may not do this\nhint: see --cors-allowed-origins")
}

fn unauthorized(kind: &str) -> Fault {
    let message = format!("this needs the {kind} token\nhint: send `Authorization: Bearer TOKEN`");
    Fault::new(StatusCode::UNAUTHORIZED, message)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn on_any_other_address_every_host_may_read_and_nobody_may_write() {
        let request = Request::put("/queries/q").header("host", "data.example.org").body(()).unwrap().into_parts().0;
        for (address, is_loopback) in
            [("127.0.0.2", true), ("::ffff:127.0.0.1", true), ("0.0.0.0", false), ("::", false)]
        {
            let guard = Guard::new(&Serving::default(), address.parse().unwrap()).unwrap();
            assert_eq!(guard.may_write(&request).is_ok(), is_loopback, "{address}");
            assert_eq!(guard.admit(&request.method, &request.headers).is_ok(), !is_loopback, "{address}");
        }
    }
}
