//! Answering a query. A failure gets its status until the first chunk has gone, and breaks the response after that.

use std::io;
use std::ops::ControlFlow;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use axum::body::{Body, Bytes};
use axum::http::request::Parts;
use axum::http::{Version, header};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use itertools::Itertools;
use ontide_core::{Document, Form, Result};
use tokio::sync::mpsc;

use super::chunks::{Chunk, Chunks};
use super::negotiate::negotiate;
use crate::Format;
use crate::output::{Destination, with_prefixes_of, write_boolean, write_graph, write_solutions};
use crate::serve::fault::{Fault, Outcome};
use crate::serve::loaded::{Question, Translation};
use crate::serve::pool::Lease;
use crate::serve::service::Service;

/// How a query is to be answered.
pub(in crate::serve) struct Manner {
    pub accept: String,
    /// Before HTTP/1.1, a broken response looks like a whole one unless its length is known.
    pub may_stream: bool,
    pub prefers_json_ld: bool,
    pub is_missing_if_empty: bool,
}

impl Manner {
    pub fn of(request: &Parts) -> Self {
        let accept = request.headers.get_all(header::ACCEPT).iter().filter_map(|value| value.to_str().ok()).join(",");
        Self {
            accept,
            may_stream: request.version >= Version::HTTP_11,
            prefers_json_ld: false,
            is_missing_if_empty: false,
        }
    }
}

pub(in crate::serve) async fn answer(service: Arc<Service>, question: Question, manner: Manner) -> Outcome {
    let ((sender, chunks), own) = (mpsc::channel(2), service.clone());
    let job = service.run(move |lease| {
        let (translation, was_cached) = lease.translate(&question)?;
        if was_cached { &own.metrics.cache_hits } else { &own.metrics.cache_misses }.fetch_add(1, Relaxed);
        let (format, content_type) = match negotiate(&manner.accept, translation.query.form(), manner.prefers_json_ld) {
            Ok(chosen) => chosen,
            Err(fault) => return Ok(Err(fault)),
        };
        let sender = manner.may_stream.then(|| sender.clone());
        let chunks = Rc::new(Chunks { sender, content_type, deadline: lease.deadline, ..Chunks::default() });
        let written = write(lease, &question, &translation, format, chunks.destination());
        lease.is_committed.set(chunks.has_sent.get());
        if written? == 0 && manner.is_missing_if_empty {
            return Ok(Err(Fault::not_found("the answer is empty")));
        }
        Ok(Ok((content_type, Bytes::from(chunks.held.take()))))
    });
    let mut steps = Steps { chunks, job: Box::pin(async { job.await? }), end: None };
    match steps.next().await {
        Step::End(end) => end.map(|(content_type, whole)| response(content_type, whole.into())),
        Step::Chunk((content_type, first)) => Ok(response(content_type, streamed(first, steps, service))),
    }
}

pub(super) fn response(content_type: &'static str, body: Body) -> Response {
    ([(header::CONTENT_TYPE, content_type), (header::VARY, "accept")], body).into_response()
}

/// Gives the number of rows.
fn write(
    lease: &Lease<'_>,
    question: &Question,
    translation: &Translation,
    format: Format,
    to: Destination,
) -> Result<u64> {
    let (Translation { query, prepared, .. }, connections, mut rows) = (translation, lease.connections, 0);
    let prefixes = lease.loaded.specification.prefixes();
    match query.form() {
        Form::Select => write_solutions(&to, format, query.variables(), prefixes, |visit| {
            connections.execute(prepared, &mut |row| {
                rows += 1;
                visit(query.solution(row)?).map(ControlFlow::Continue)
            })
        })?,
        Form::Ask => {
            connections.execute(prepared, &mut |_| {
                rows += 1;
                Ok(ControlFlow::Break(()))
            })?;
            write_boolean(&to, format, rows > 0)?;
        }
        Form::Graph => {
            let prefixes = with_prefixes_of(&Document::new("query", &question.sparql), prefixes);
            write_graph(&to, format, &prefixes, |visit| {
                connections.execute(prepared, &mut |row| {
                    rows += 1;
                    query.quads(row, rows)?.into_iter().try_for_each(&mut *visit).map(ControlFlow::Continue)
                })
            })?;
        }
    }
    to.finish().map(|()| rows)
}

/// Dropping it cancels the job.
struct Steps {
    chunks: mpsc::Receiver<Chunk>,
    job: Pin<Box<dyn Future<Output = Outcome<Chunk>> + Send>>,
    end: Option<Outcome<Chunk>>,
}

enum Step {
    Chunk(Chunk),
    End(Outcome<Chunk>),
}

impl Steps {
    /// It must not be asked again after the end.
    async fn next(&mut self) -> Step {
        let end = match self.end.take() {
            Some(end) => end,
            None => tokio::select! {
                biased;
                Some(chunk) = self.chunks.recv() => return Step::Chunk(chunk),
                end = &mut self.job => end,
            },
        };
        // The job may have ended with chunks still on their way.
        let Ok(chunk) = self.chunks.try_recv() else { return Step::End(end) };
        self.end = Some(end);
        Step::Chunk(chunk)
    }
}

fn streamed(first: Bytes, steps: Steps, service: Arc<Service>) -> Body {
    enum Rest {
        Steps(Steps, Arc<Service>),
        Break,
        Nothing,
    }
    let rest = stream::unfold(Rest::Steps(steps, service), |rest| async {
        Some(match rest {
            Rest::Steps(mut steps, service) => match steps.next().await {
                Step::Chunk((_, bytes)) => (Ok(bytes), Rest::Steps(steps, service)),
                Step::End(Ok((_, bytes))) => (Ok(bytes), Rest::Nothing),
                Step::End(Err(fault)) => {
                    let cause = fault.message.lines().next().unwrap_or_default();
                    tracing::warn!(error = cause, "an answer was cut short");
                    service.metrics.cut_short.fetch_add(1, Relaxed);
                    // One quote that nothing closes is an error in every format.
                    (Ok(format!("\n\"the answer is incomplete: {}\n", cause.replace('"', "'")).into()), Rest::Break)
                }
            },
            Rest::Break => {
                // This lets the last line out before the connection is closed.
                tokio::task::yield_now().await;
                (Err(io::Error::other("the answer is incomplete")), Rest::Nothing)
            }
            Rest::Nothing => return None,
        })
    });
    Body::from_stream(stream::iter([Ok(first)]).chain(rest))
}
