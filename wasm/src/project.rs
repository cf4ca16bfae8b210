//! Compiling a project, as `js/project.js` lists it.

use ontide_core::schema::{Schema, TableSource};
use ontide_core::sql::Dialect;
use ontide_core::{Document, Equality, Error, ErrorCode, Inputs, Options, Result, Specification};

use crate::reply::Json;
use crate::request::Data;
use crate::schema;

pub(crate) struct Compiled {
    pub specification: Specification,
    pub schema: Schema,
}

/// What JavaScript has to do before a project can be compiled.
pub(crate) enum Need {
    /// Ask the database for the columns of these queries.
    Descriptions(Vec<String>),
    /// Turn to the stream module, since the compiler module cannot read JSON-LD.
    Stream,
}

impl Need {
    pub fn json(&self) -> Json {
        Json::object(&[match self {
            Self::Descriptions(queries) => ("describe", Json::list(queries.iter().map(|sql| Json::text(sql)))),
            Self::Stream => ("stream", Json::plain(true)),
        }])
    }
}

pub(crate) fn dialect(name: &Data<'_>) -> Result<Dialect> {
    let found = Dialect::ALL.iter().copied().find(|dialect| dialect.name() == name.text());
    found.ok_or_else(|| {
        let names: Vec<&str> = Dialect::ALL.iter().map(|dialect| dialect.name()).collect();
        Error::unsupported(format!("the dialect `{}`", name.text()))
            .with_hint(format!("choose one of {}", names.join(", ")))
    })
}

/// A project is its mappings, ontologies, rules, facts, DDL, tables and options.
pub(crate) fn inputs(project: &Data<'_>, dialect: Dialect) -> Result<Inputs> {
    let [mappings, ontologies, rules, facts] = [0, 1, 2, 3].map(|at| project[at].documents());
    let schema = match project[4].given() {
        Some(ddl) => Schema::from_ddl(&ddl.document(), dialect)?,
        None => schema::read(&project[5], dialect)?,
    };
    Ok(Inputs {
        mappings,
        ontologies,
        rules,
        facts,
        schema,
        dialect,
        options: options(&project[6]),
        ..Inputs::default()
    })
}

pub(crate) fn options(listed: &Data<'_>) -> Options {
    Options {
        base_iri: listed[0].optional_text(),
        equality: match listed[1].text() {
            "same-as" => Equality::SameAs,
            "none" => Equality::None,
            _ => Equality::Canonical,
        },
        canonical_complete: listed[2].is_true(),
        existential: listed[3].is_true(),
        ..Options::default()
    }
}

/// `described` is null without a database to ask. Otherwise it lists what the database has said so far: each query with
/// its columns or its error.
pub(crate) fn compile(inputs: Inputs, described: &Data<'_>, has_json_ld: bool) -> Result<Result<Compiled, Need>> {
    let rdf = [&inputs.mappings, &inputs.ontologies, &inputs.facts];
    if !has_json_ld && rdf.iter().any(|documents| documents.iter().any(Document::is_json_ld)) {
        return Ok(Err(Need::Stream));
    }
    let (schema, dialect, mut unknown) = (inputs.schema.clone(), inputs.dialect, Vec::new());
    let find = |sql: &str| described.items().iter().find(|known| known[0].text() == sql);
    let mut describe = |sql: &str| match find(sql).map(|known| &known[1]) {
        Some(Data::Text(refusal)) => Err(Error::new(ErrorCode::Source, *refusal)),
        Some(columns) => Ok(schema::columns(columns, dialect)),
        None => {
            unknown.push(sql.to_owned());
            Err(Error::new(ErrorCode::Source, "the database has not been asked"))
        }
    };
    let outcome =
        Specification::compile(inputs.clone(), if described.given().is_some() { Some(&mut describe) } else { None });
    if unknown.is_empty() {
        return Ok(Ok(Compiled { specification: outcome?, schema }));
    }
    // A compilation that guesses the columns finds the other such queries, so that they take one round together.
    for table in Specification::compile(inputs, None).map(|guessed| guessed.tables()).unwrap_or_default() {
        if let TableSource::Query(sql) = &table.source
            && find(sql).is_none()
            && !unknown.contains(sql)
        {
            unknown.push(sql.clone());
        }
    }
    Ok(Err(Need::Descriptions(unknown)))
}
