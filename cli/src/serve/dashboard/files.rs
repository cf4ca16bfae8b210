//! The page's files, which are in the program.

use std::sync::LazyLock;

use axum::extract::Path;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use sha2::{Digest, Sha256};

use crate::serve::fault::{Fault, Outcome};

/// Each path in the folder `dashboard`, with the file's content. The build script lists them.
const FILES: &[(&str, &[u8])] = &include!(concat!(env!("OUT_DIR"), "/dashboard.rs"));

/// One for all the files, so that a browser never mixes those of two versions.
static TAG: LazyLock<String> = LazyLock::new(|| {
    let digest = FILES.iter().fold(Sha256::new(), |digest, (_, content)| digest.chain_update(content)).finalize();
    format!("\"{}\"", super::kinds::short_name(&digest))
});

pub(super) async fn index(headers: HeaderMap) -> Outcome {
    file("index.html", &headers)
}

pub(super) async fn asset(Path(path): Path<String>, headers: HeaderMap) -> Outcome {
    file(&path, &headers)
}

fn file(path: &str, headers: &HeaderMap) -> Outcome {
    let found = FILES.iter().find(|(own, _)| *own == path);
    let (_, content) = found.ok_or_else(|| Fault::not_found("the dashboard has no such file"))?;
    let caching = [(header::ETAG, TAG.as_str()), (header::CACHE_CONTROL, "no-cache")];
    if headers.get(header::IF_NONE_MATCH).is_some_and(|tag| tag == TAG.as_str()) {
        return Ok((StatusCode::NOT_MODIFIED, caching).into_response());
    }
    let media_type = match path.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/plain; charset=utf-8",
    };
    Ok((caching, [(header::CONTENT_TYPE, media_type)], *content).into_response())
}
