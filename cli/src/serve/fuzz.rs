//! The parts of a request that the service takes apart itself, for the fuzzer.

use std::net::Ipv4Addr;

use axum::http::{HeaderMap, HeaderValue, Method, header};
use ontide_core::{Form, Result};

use super::Serving;
use super::guard::Guard;
use super::message::{Parameters, media_type};
use super::readings::records::{self, Syntax};
use super::sparql::negotiate::negotiate;

/// Takes the bytes as a form, as each header and as each kind of readings.
pub(crate) fn request(bytes: &[u8]) -> Result<()> {
    let text = String::from_utf8_lossy(bytes);
    let _ = Parameters::default().add(bytes);
    let _ = negotiate(&text, Form::Ask, false);
    let _ = [Syntax::Csv, Syntax::JsonLines].map(|syntax| records::read(syntax, &text, &mut |_| Ok(())));
    if let Ok(value) = HeaderValue::from_bytes(bytes.trim_ascii_end()) {
        let names = [header::HOST, header::ORIGIN, header::CONTENT_TYPE];
        let headers: HeaderMap = names.into_iter().map(|name| (name, value.clone())).collect();
        let _ = media_type(&headers);
        let _ = Guard::new(&Serving::default(), Ipv4Addr::LOCALHOST.into())?.admit(&Method::POST, &headers);
    }
    Ok(())
}
