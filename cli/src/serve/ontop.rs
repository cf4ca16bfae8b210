//! The routes that Ontop's `--dev` and `--enable-download-ontology` add.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::Uri;
use axum::routing::{get, post};

use super::fault::{Fault, Outcome};
use super::loaded::Question;
use super::message::Parameters;
use super::service::Service;
use super::{Serving, reload};

pub(super) fn routes(options: &Serving) -> Router<Arc<Service>> {
    let mut router = Router::new();
    if options.dev == Some(true) {
        router = router.route("/ontop/reformulate", get(reformulate)).route("/ontop/restart", post(reload::reload));
    }
    if options.enable_download_ontology == Some(true) {
        router = router.route("/ontology", get(ontology));
    }
    router
}

async fn reformulate(State(service): State<Arc<Service>>, uri: Uri) -> Outcome<String> {
    let question = Question { sparql: Parameters::of(&uri)?.required("query")?.to_owned(), ..Question::default() };
    let translated = service.run(move |lease| {
        let (translation, _) = lease.translate(&question)?;
        Ok(lease.connections.translate(translation.query.plan())?.text + "\n")
    });
    translated.await
}

async fn ontology(State(service): State<Arc<Service>>, uri: Uri) -> Outcome<String> {
    let number = Parameters::of(&uri)?.one("file")?.unwrap_or("1").parse::<usize>().unwrap_or(0);
    let loaded = service.loaded().await?;
    let ontologies = &loaded.inputs().ontologies;
    let file = ontologies.get(number.wrapping_sub(1)).map(|file| file.text().to_owned());
    file.ok_or_else(|| {
        Fault::not_found(format_args!("there is no such ontology; the project has {}", ontologies.len()))
    })
}
