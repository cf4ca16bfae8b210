//! Reading requests and writing JSON responses.

use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;

use super::fault::{Fault, Outcome};

/// How long a client may take to send the head of a request, and again its body.
pub(super) const PATIENCE: Duration = Duration::from_secs(30);
/// The most bytes in a query.
pub(crate) const LARGEST_QUERY: usize = 1 << 20;

/// The parameters of a URL or a form, in order.
#[derive(Default)]
pub(crate) struct Parameters(pub Vec<(String, String)>);

impl Parameters {
    pub fn of(uri: &Uri) -> Outcome<Self> {
        let mut parameters = Self::default();
        parameters.add(uri.query().unwrap_or_default().as_bytes()).map(|()| parameters)
    }

    /// Adds those of a form. A decoder that replaced bad bytes would change the question.
    pub fn add(&mut self, form: &[u8]) -> Outcome<()> {
        let decode = |part: &[u8]| {
            let spaced: Vec<u8> = part.iter().map(|&byte| if byte == b'+' { b' ' } else { byte }).collect();
            utf8(percent_encoding::percent_decode(&spaced).collect())
        };
        for pair in form.split(|&byte| byte == b'&').filter(|pair| !pair.is_empty()) {
            let (name, value) = pair.split_at(pair.iter().position(|&byte| byte == b'=').unwrap_or(pair.len()));
            self.0.push((decode(name)?, decode(value.get(1..).unwrap_or_default())?));
        }
        Ok(())
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.0.iter().filter(move |(other, _)| other == name).map(|(_, value)| value.as_str())
    }

    /// A parameter that may be given at most once.
    pub fn one<'a>(&'a self, name: &'a str) -> Outcome<Option<&'a str>> {
        let mut values = self.all(name);
        match (values.next(), values.next()) {
            (value, None) => Ok(value),
            _ => Err(Fault::bad_request(format_args!("`{name}` is given more than once"))),
        }
    }

    pub fn required<'a>(&'a self, name: &'a str) -> Outcome<&'a str> {
        self.one(name)?.ok_or_else(|| Fault::bad_request(format_args!("the parameter `{name}` is missing")))
    }
}

pub(crate) fn utf8(bytes: Vec<u8>) -> Outcome<String> {
    String::from_utf8(bytes).map_err(|error| {
        let line = error.as_bytes()[..error.utf8_error().valid_up_to()].split(|&byte| byte == b'\n').count();
        Fault::bad_request(format_args!("line {line} is not UTF-8"))
    })
}

/// The body's media type, in lower case and without parameters.
pub(crate) fn media_type(headers: &HeaderMap) -> Outcome<String> {
    let text = |name| headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default().to_ascii_lowercase();
    let refused = |what| Fault::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, format!("{what} is not supported"));
    let (content_type, encoding) = (text(header::CONTENT_TYPE), text(header::CONTENT_ENCODING));
    if !["", "identity"].contains(&encoding.as_str()) {
        return Err(refused(format!("the encoding `{encoding}`")));
    }
    let mut parts = content_type.split(';').map(str::trim);
    let essence = parts.next().unwrap_or_default();
    match parts.find_map(|part| part.strip_prefix("charset=")).map(|charset| charset.trim_matches('"')) {
        None | Some("utf-8" | "utf8" | "us-ascii") => Ok(essence.to_owned()),
        Some(charset) => Err(refused(format!("the character set `{charset}`"))),
    }
}

pub(crate) async fn read_body(body: Body, limit: usize) -> Outcome<Vec<u8>> {
    let too_large = || Fault::new(StatusCode::PAYLOAD_TOO_LARGE, format!("the body has more than {limit} bytes"));
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large());
    }
    let read = async {
        let (mut chunks, mut bytes) = (body.into_data_stream(), Vec::new());
        while let Some(chunk) = chunks.next().await {
            bytes.extend_from_slice(&chunk.map_err(|_| Fault::bad_request("the body was cut short"))?);
            if bytes.len() > limit {
                return Err(too_large());
            }
        }
        Ok(bytes)
    };
    let late = |_| Fault::new(StatusCode::REQUEST_TIMEOUT, "the body took too long to arrive");
    tokio::time::timeout(PATIENCE, read).await.map_err(late)?
}

pub(crate) fn json(value: &serde_json::Value) -> Response {
    ([(header::CONTENT_TYPE, "application/json")], format!("{value}\n")).into_response()
}
