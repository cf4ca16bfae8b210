//! Standing queries.
//!
//! The [`Board`] says which queries are wanted, and holds their answers and latest changes. One thread keeps the
//! [`engine`] in step with it. Subscribers read the board at their own pace, so none holds that thread up.

mod answer;
mod board;
mod engine;
mod member;
mod routes;
mod subscription;

use std::sync::Arc;

use ontide_core::history::History;
use ontide_core::{Document, Error, ErrorCode, Form, Query, Result};
use ontide_stream::{Input, SharedDataflow};

pub(super) use self::board::Board;
pub(super) use self::engine::maintain;
pub(super) use self::routes::routes;
use super::loaded::Loaded;
use crate::monitor::retain::check_span;
use crate::monitor::solutions::check_steady;

#[derive(Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Origin {
    Configured,
    Registered,
    Dashboard,
}

#[derive(Clone)]
pub(super) struct Definition {
    pub name: String,
    pub sparql: Document,
    pub origin: Origin,
    /// If that has been done already.
    pub compiled: Option<Arc<Compiled>>,
}

pub(super) struct Compiled {
    generation: u64,
    query: Query,
    inputs: Vec<Input>,
    /// If it reads a table whose old rows are forgotten.
    history: Option<History>,
}

pub(super) fn compile(loaded: &Loaded, sparql: &Document) -> Result<Compiled> {
    let Loaded { specification, generation, settings, readings, .. } = loaded;
    let query = specification.shared_query(sparql)?;
    if query.form() != Form::Select {
        return Err(Error::unsupported("a standing ASK, CONSTRUCT or DESCRIBE query").with_hint("use SELECT"));
    }
    check_steady(&query)?;
    let inputs = SharedDataflow::inputs_of([query.plan()]);
    let is_forgotten = |input: &&Input| readings.iter().any(|readings| readings.table == input.table);
    let Some(span) = settings.monitoring.retain.filter(|_| inputs.iter().any(|input| is_forgotten(&input))) else {
        return Ok(Compiled { generation: *generation, query, inputs, history: None });
    };
    let history = specification.shared_history(sparql).map_err(|error| match error.code() {
        ErrorCode::Query => {
            let hint = error.hint().unwrap_or_default();
            Error::unsupported("`--retain` with a query that reads readings and selects no interval").with_hint(hint)
        }
        _ => error,
    })?;
    check_span(span, &history)?;
    let inputs = SharedDataflow::inputs_of([history.query.plan()]);
    let mut forgotten = inputs.iter().filter(is_forgotten);
    if let Some(input) = forgotten.find(|input| history.readings.iter().all(|own| own.table != input.table)) {
        let table = input.table.source.text();
        return Err(Error::unsupported(format_args!("`--retain` with a query that needs every row of `{table}`")));
    }
    Ok(Compiled { generation: *generation, query: history.query.clone(), inputs, history: Some(history) })
}

/// The dashboard's names have a dot, so they meet no other.
pub(super) fn check_name(name: &str, others: &[Definition]) -> Result<()> {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
    let error = if !(1..=64).contains(&name.len()) || !name.chars().all(is_allowed) {
        Error::new(ErrorCode::Setting, format!("`{name}` cannot name a standing query"))
            .with_hint("a name has up to 64 letters, digits, `-` and `_`")
    } else if others.iter().any(|other| other.name == name) {
        Error::new(ErrorCode::Setting, format!("two standing queries are called `{name}`"))
            .with_hint("name one of them, as in --standing NAME=FILE")
    } else {
        return Ok(());
    };
    Err(error)
}
