//! The operations that both modules have.

use std::cell::RefCell;
use std::rc::Rc;

use ontide_core::schema::Schema;
use ontide_core::sql::{self, Dialect, Statement};
use ontide_core::{Error, ErrorCode, MappingFormat, Query, Result};

use crate::prepared::Prepared;
use crate::project::{self, Compiled};
use crate::reply::Json;
use crate::request::Data;
use crate::{cell, diagnostic, schema};

thread_local! {
    /// By the numbers that JavaScript gave them. There are only a few at a time.
    static KEPT: RefCell<Vec<(u64, Rc<dyn std::any::Any>)>> = const { RefCell::new(Vec::new()) };
}

pub(crate) fn keep(number: &Data<'_>, object: Rc<dyn std::any::Any>) {
    KEPT.with_borrow_mut(|all| all.push((number.number(), object)));
}

pub(crate) fn kept<T: 'static>(number: &Data<'_>) -> Result<Rc<T>> {
    let found = KEPT.with_borrow(|all| all.iter().find(|own| own.0 == number.number()).map(|own| own.1.clone()));
    found.and_then(|object| object.downcast().ok()).ok_or_else(|| Error::new(ErrorCode::Internal, "an object is gone"))
}

/// The first argument is the number of the object that an operation uses or makes, if it does.
pub(crate) fn call(name: &str, arguments: &Data<'_>, has_json_ld: bool) -> Result<Json> {
    let (first, second) = (&arguments[0], &arguments[1]);
    Ok(match name {
        "dialects" => Json::list(Dialect::ALL.iter().map(|dialect| Json::text(dialect.name()))),
        "catalog" => Json::list(schema::POSTGRES_CATALOG.map(Json::text)),
        "schema" => schema::write(&Schema::from_ddl(&first.document(), project::dialect(second)?)?),
        "fault" => Json::optional(Statement::data_fault(first.text()).as_deref().map(Json::text)),
        "free" => {
            KEPT.with_borrow_mut(|all| all.retain(|own| own.0 != first.number()));
            Json::null()
        }
        "compile" => {
            let inputs = project::inputs(second, project::dialect(&arguments[2])?)?;
            match project::compile(inputs, &arguments[3], has_json_ld)? {
                Ok(compiled) => keep(first, Rc::new(compiled)),
                Err(need) => return Ok(need.json()),
            }
            Json::null()
        }
        "prepare" => {
            let query = kept::<Compiled>(second)?.specification.query(&arguments[2].document())?;
            prepare(first, query, &arguments[3])?
        }
        "decode" => kept::<Prepared>(first)?.decode(second, arguments[2].number())?,
        "function" => {
            let statement = &kept::<Prepared>(first)?.statements[second.number() as usize];
            cell::call(&statement.routines[arguments[2].number() as usize], &arguments[3])?
        }
        _ => about(&*kept(first)?, name, second, &arguments[2])?,
    })
}

pub(crate) fn prepare(number: &Data<'_>, query: Query, dialect: &Data<'_>) -> Result<Json> {
    let prepared = Rc::new(Prepared::new(query, project::dialect(dialect)?)?);
    keep(number, prepared.clone());
    Ok(prepared.describe())
}

fn about(
    Compiled { specification, schema }: &Compiled,
    name: &str,
    text: &Data<'_>,
    dialect: &Data<'_>,
) -> Result<Json> {
    Ok(match name {
        "warnings" => diagnostic::all(specification.warnings()),
        "tables" => schema::write(schema),
        "prefixes" => Json::list(specification.prefixes().iter().map(|(prefix, namespace)| pair(prefix, namespace))),
        "predicates" => Json::list(specification.predicates().into_iter().map(|(iri, arity, is_temporal)| {
            let iri = Json::text(iri.as_str());
            Json::object(&[("iri", iri), ("arity", Json::plain(arity)), ("temporal", Json::plain(is_temporal))])
        })),
        "translate" => translation(&specification.query(&text.document())?, project::dialect(dialect)?)?,
        "explain" => Json::list(specification.explain(&text.document())?.iter().map(|(name, text)| pair(name, text))),
        "rewrite" => {
            let format = if text.text() == "r2rml" { MappingFormat::R2rml } else { MappingFormat::Obda };
            Json::text(&specification.rewrite(format)?)
        }
        _ => return Err(Error::new(ErrorCode::Internal, format!("there is no operation `{name}`"))),
    })
}

pub(crate) fn translation(query: &Query, dialect: Dialect) -> Result<Json> {
    let sql::Translation { text, caveat, .. } = sql::translate(query.plan(), dialect)?;
    Ok(Json::object(&[
        ("sql", Json::text(&text)),
        ("selfContained", Json::plain(caveat.is_none())),
        ("notes", diagnostic::all(&[query.notes(), caveat.as_slice()].concat())),
    ]))
}

fn pair(first: &str, second: &str) -> Json {
    Json::list([Json::text(first), Json::text(second)])
}
