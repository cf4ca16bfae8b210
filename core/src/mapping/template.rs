//! Term templates as they are written, and their binding to the columns of a source.

use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, NamedNodeRef, Term};

use super::interval::WrittenInterval;
use super::source::{Field, Relation, unknown_column};
use super::{QuadTemplate, Segment, TermKind, TermTemplate};
use crate::schema::Name;
use crate::sql::Dialect;
use crate::value::SqlType;
use crate::{Error, ErrorCode, Result, Span};

const MAX_COLUMNS: usize = 250;

pub(super) fn error(span: &Span, message: impl Into<String>) -> Error {
    Error::new(ErrorCode::Mapping, message).at(span)
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Position {
    Subject,
    Predicate,
    Object,
    Graph,
}

/// The name of a column in a template.
#[derive(Clone, Debug)]
pub(super) struct Reference {
    /// Version 1 of `.obda` names the table too.
    pub qualifier: Option<Name>,
    pub name: Name,
    pub span: Span,
}

impl Reference {
    pub fn new(written: &str, span: Span) -> Self {
        let mut path = Name::parse_path(written);
        let name = path.pop().unwrap_or_else(|| Name::parse(written));
        Self { qualifier: path.pop(), name, span }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Part {
    Text(String),
    Column(Reference),
}

#[derive(Clone, Debug)]
pub(super) enum Written {
    /// It has no column.
    Bound(TermTemplate),
    Parts(TermKind, Vec<Part>),
    /// A literal of the column's natural datatype.
    Natural(Reference),
}

impl Written {
    pub fn constant(term: impl Into<Term>) -> Self {
        Self::Bound(TermTemplate::Constant(term.into()))
    }

    /// A template, or the constant that it is when it has no column.
    pub fn new(kind: TermKind, mut parts: Vec<Part>) -> Self {
        parts.retain(|part| !matches!(part, Part::Text(text) if text.is_empty()));
        let text = match &parts[..] {
            [] => "",
            [Part::Text(text)] => text,
            _ => return Self::Parts(kind, parts),
        };
        match kind {
            TermKind::Typed(datatype) => Self::constant(Literal::new_typed_literal(text, datatype)),
            TermKind::Tagged(tag) => Self::constant(Literal::new_language_tagged_literal_unchecked(text, tag)),
            TermKind::BlankNode => Self::Parts(kind, parts),
            _ => NamedNode::new(text).map_or_else(|_| Self::Parts(kind, parts.clone()), Self::constant),
        }
    }

    pub fn references(&self) -> Vec<&Reference> {
        match self {
            Self::Bound(_) => Vec::new(),
            Self::Parts(_, parts) => parts
                .iter()
                .filter_map(|part| if let Part::Column(column) = part { Some(column) } else { None })
                .collect(),
            Self::Natural(reference) => vec![reference],
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct WrittenQuad {
    pub subject: Written,
    pub predicate: Written,
    pub object: Written,
    pub graph: Option<Written>,
}

impl WrittenQuad {
    pub fn references(&self) -> impl Iterator<Item = &Reference> {
        [&self.subject, &self.predicate, &self.object].into_iter().chain(&self.graph).flat_map(Written::references)
    }
}

/// An entry of `.obda`.
pub(super) struct WrittenMapping {
    pub id: String,
    pub span: Span,
    pub quads: Vec<WrittenQuad>,
    pub interval: Option<WrittenInterval>,
    pub sql: String,
    pub sql_span: Span,
}

/// Checks a language tag, and puts it in lower case.
pub(super) fn language(tag: &str, span: &Span) -> Result<TermKind> {
    // No language has a registered subtag of more than three letters.
    match oxilangtag::LanguageTag::parse(tag) {
        Ok(_) if tag.split('-').next().is_some_and(|first| first.len() <= 3) => {
            Ok(TermKind::Tagged(tag.to_ascii_lowercase()))
        }
        _ => {
            Err(error(span, format!("`{tag}` is not a valid language tag")).with_hint("tags look like `en` or `pt-BR`"))
        }
    }
}

/// Finds the columns that templates name.
#[derive(Clone, Copy)]
pub(super) struct Binder<'r> {
    pub relation: &'r Relation,
    pub dialect: Dialect,
    /// Whether a name without quotes that the database's rule does not find may be the exact spelling.
    pub lenient: bool,
}

impl<'r> Binder<'r> {
    pub fn field(&self, reference: &Reference) -> Result<&'r Field> {
        let Reference { qualifier, name, span } = reference;
        let fields = &self.relation.fields;
        let named = |name: &Name| {
            let found: Vec<_> = fields.iter().filter(|field| name.means(&field.name, self.dialect)).collect();
            if found.is_empty() && self.lenient {
                fields.iter().filter(|field| field.name == name.text).collect()
            } else {
                found
            }
        };
        let mut found = named(name);
        if let Some(table) = qualifier {
            let is_own =
                |field: &&Field| field.is_from(table, self.dialect) || field.qualifier.as_deref() == Some(&table.text);
            if found.iter().any(is_own) {
                found.retain(is_own);
            } else {
                found.retain(|field| field.qualifier.is_none());
            }
            for separator in [".", "_"] {
                if found.is_empty() {
                    found =
                        named(&Name { text: format!("{}{separator}{}", table.text, name.text), quoted: name.quoted });
                }
            }
        }
        match found[..] {
            [field] => Ok(field),
            [] if qualifier.is_some() => {
                Err(error(span, format!("the source has no column `{}`", span.text().trim_matches(['{', '}'])))
                    .with_nearest(&name.text, fields.iter().map(|field| field.name.as_str())))
            }
            [] => Err(unknown_column(name, fields.iter()).at(span)),
            _ => Err(error(span, format!("the source has more than one column called `{}`", name.text))
                .with_hint("give each its own name with `AS`")),
        }
    }

    pub fn term(&self, written: &Written) -> Result<TermTemplate> {
        if let Some(extra) = written.references().get(MAX_COLUMNS) {
            let error = error(&extra.span, format!("this template has more than {MAX_COLUMNS} columns"));
            return Err(error.with_hint("join them in the source's SQL"));
        }
        Ok(match written {
            Written::Bound(template) => template.clone(),
            Written::Natural(reference) => {
                let column = self.field(reference)?.column.clone();
                TermTemplate::Segments(
                    TermKind::Typed(natural_datatype(column.ty()).into()),
                    vec![Segment::Column(column)],
                )
            }
            Written::Parts(kind, parts) => {
                let segment = |part: &Part| match part {
                    Part::Text(text) => Ok(Segment::Text(text.clone())),
                    Part::Column(reference) => Ok(Segment::Column(self.field(reference)?.column.clone())),
                };
                TermTemplate::Segments(kind.clone(), parts.iter().map(segment).collect::<Result<_>>()?)
            }
        })
    }

    /// The object's columns are those of `parent`, which differs from this only for a referencing object map.
    pub fn quad(&self, quad: &WrittenQuad, parent: &Self) -> Result<QuadTemplate> {
        Ok(QuadTemplate {
            subject: self.term(&quad.subject)?,
            predicate: self.term(&quad.predicate)?,
            object: parent.term(&quad.object)?,
            graph: quad.graph.as_ref().map(|graph| self.term(graph)).transpose()?,
        })
    }
}

fn natural_datatype(ty: SqlType) -> NamedNodeRef<'static> {
    match ty {
        SqlType::Boolean => xsd::BOOLEAN,
        SqlType::Integer => xsd::INTEGER,
        SqlType::Decimal => xsd::DECIMAL,
        SqlType::Double => xsd::DOUBLE,
        SqlType::Text => xsd::STRING,
        SqlType::Date => xsd::DATE,
        SqlType::Time => xsd::TIME,
        SqlType::Timestamp | SqlType::TimestampTz => xsd::DATE_TIME,
        SqlType::Binary => xsd::HEX_BINARY,
    }
}
