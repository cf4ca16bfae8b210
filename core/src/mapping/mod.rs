//! Mappings: Ontop's `.obda` and R2RML, read and bound to a schema.

#[cfg(feature = "ontop")]
pub(crate) mod convert;
mod interval;
mod obda;
mod r2rml;
mod source;
mod template;
#[cfg(test)]
pub(crate) mod tests;
mod write;

use std::collections::BTreeMap;

use oxrdf::{NamedNode, Term};

pub(crate) use source::{Across, Router, infer_columns};
#[cfg(feature = "ontop")]
pub(crate) use source::{Tables, constrain, through_lenses};
pub use write::MappingFormat;
pub(crate) use write::write;

use crate::expr::{Column, Expr};
use crate::plan::Plan;
use crate::schema::{Schema, TableColumn};
use crate::specification::OnFault;
use crate::sql::Dialect;
use crate::time::{Side, TimeLine};
use crate::{Document, Error, Result, Span};

/// Asks the database for the columns of SQL that Ontide cannot lower.
pub type Describe<'a> = &'a mut dyn FnMut(&str) -> Result<Vec<TableColumn>>;

/// Namespaces by their prefix, which has no colon.
pub type Prefixes = BTreeMap<String, String>;

/// What mappings are bound to, and what reading them gives beside the mappings.
pub(crate) struct Context<'a> {
    pub schema: &'a Schema,
    pub dialect: Dialect,
    pub describe: Option<Describe<'a>>,
    /// Takes the place of those three where there are several databases.
    pub router: Option<&'a mut dyn Router>,
    /// Gains the prefixes that a document declares. The first declaration of each stays.
    pub prefixes: Prefixes,
    pub warnings: Vec<Error>,
}

/// Reads an `.obda` file, or R2RML in any RDF syntax. No two of the mappings share a column.
pub(crate) fn read(document: &Document, context: &mut Context, on_fault: OnFault<'_>) -> Result<Vec<Mapping>> {
    let mut sources = source::Sources::new(context);
    let read = if obda::recognises(document) { obda::read } else { r2rml::read };
    let (mappings, prefixes) = read(document, &mut sources, on_fault)?;
    for (prefix, namespace) in prefixes {
        context.prefixes.entry(prefix).or_insert(namespace);
    }
    Ok(mappings)
}

/// The quads that each row of a source gives.
#[derive(Clone, Debug)]
pub struct Mapping {
    /// The `mappingId`, or the name of the triples map.
    pub id: String,
    pub span: Span,
    pub source: Plan,
    pub quads: Vec<QuadTemplate>,
    pub interval: Option<IntervalTemplate>,
}

#[derive(Clone, Debug)]
pub struct QuadTemplate {
    pub subject: TermTemplate,
    pub predicate: TermTemplate,
    pub object: TermTemplate,
    /// `None` is the default graph.
    pub graph: Option<TermTemplate>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum TermTemplate {
    Constant(Term),
    /// Text and the natural lexical forms of columns, joined. A NULL gives no term.
    Segments(TermKind, Vec<Segment>),
    /// `?name` in a target: something that exists for each row and has no identifier.
    Existential(String),
}

#[derive(Clone, Debug, PartialEq)]
pub enum TermKind {
    /// An IRI whose columns are made IRI-safe. If it is relative, the base IRI has yet to be put before it.
    TemplateIri,
    /// An IRI that is a column's value as it stands.
    ColumnIri,
    BlankNode,
    /// A literal of this datatype, written or natural.
    Typed(NamedNode),
    /// A string with this language tag, in lower case.
    Tagged(String),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Segment {
    Text(String),
    Column(Column),
}

/// When the quads of a row hold.
#[derive(Clone, Debug)]
pub struct IntervalTemplate {
    pub begin: BoundTemplate,
    pub end: BoundTemplate,
    /// `None` if both bounds are infinite.
    pub time_line: Option<TimeLine>,
}

#[derive(Clone, Debug)]
pub enum BoundTemplate {
    Infinite,
    /// The cut on one side of a timestamp, date or number.
    At(Expr, Side),
}
