//! Building RDF terms from the rows of a result.

use std::sync::Arc;

use itertools::Itertools;
use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, Literal, NamedNode, NamedNodeRef, Term};

use super::datatype::is_well_typed;
use super::shape::iri_safe;
use super::{Choice, Kind, Layout};
use crate::expr::text::Piece;
use crate::expr::{Column, Expr};
use crate::value::{SqlType, Value};
use crate::{Error, ErrorCode, Result};

/// Reads one variable from rows that hold a [`Layout`].
#[derive(Clone, Debug)]
pub(crate) struct Decoder {
    tag: Option<usize>,
    forms: Vec<Form>,
}

#[derive(Clone, Debug)]
struct Form {
    kind: Kind,
    parts: Vec<Part>,
    /// Whether some values give an invalid term.
    checked: bool,
    mappings: Vec<Arc<str>>,
}

#[derive(Clone, Debug)]
enum Part {
    Fixed(String),
    Slot { position: usize, encoded: bool },
}

impl Decoder {
    /// For rows in which the layout's columns begin at `offset`.
    pub fn new(layout: &Layout, offset: usize) -> Self {
        let (columns, binding) = (layout.columns(), layout.binding());
        let tagged = binding.choices().iter().any(|choice| choice.guard != Expr::TRUE);
        let position = |column: &Column| offset + columns.iter().position(|other| other == column).unwrap_or(0);
        let form = |choice: &Choice| {
            let part = |piece: Piece| match piece {
                Piece::Fixed(text) => Part::Fixed(text),
                Piece::Value(value) => {
                    let mut at = offset;
                    value.for_each_column(&mut |column| at = position(column));
                    Part::Slot { position: at, encoded: choice.shape.separators().is_some() }
                }
            };
            Form {
                kind: choice.kind().clone(),
                parts: choice.shape.pieces(&choice.arguments).into_iter().map(part).collect(),
                checked: may_be_invalid_iri(choice) || (!choice.mappings.is_empty() && may_be_ill_typed(choice)),
                mappings: choice.mappings.clone(),
            }
        };
        Self { tag: tagged.then_some(offset), forms: binding.choices().iter().map(form).collect() }
    }

    /// `None` where the variable is unbound.
    pub fn term(&self, row: &[Value]) -> Result<Option<Term>> {
        let form = match self.tag.map(|at| &row[at]) {
            None => self.forms.first(),
            Some(Value::Integer(number)) => usize::try_from(number - 1).ok().and_then(|at| self.forms.get(at)),
            Some(_) => None,
        };
        form.and_then(|form| Some(form.term(form.text(row)?))).transpose()
    }
}

impl Form {
    fn text(&self, row: &[Value]) -> Option<String> {
        let fixed: usize =
            self.parts.iter().map(|part| if let Part::Fixed(text) = part { text.len() } else { 16 }).sum();
        let mut text = String::with_capacity(fixed);
        for part in &self.parts {
            match part {
                Part::Fixed(fixed) => text.push_str(fixed),
                Part::Slot { position, .. } if row[*position].is_null() => return None,
                Part::Slot { position, encoded } => {
                    let start = text.len();
                    row[*position].write_lexical(&mut text);
                    if *encoded && !text[start..].bytes().all(|b| b.is_ascii_alphanumeric() || b"-._~".contains(&b)) {
                        let safe = iri_safe(&text[start..]);
                        text.replace_range(start.., &safe);
                    }
                }
            }
        }
        Some(text)
    }

    fn term(&self, text: String) -> Result<Term> {
        Ok(match &self.kind {
            Kind::Iri => match self.checked.then(|| NamedNodeRef::new(&text).err()).flatten() {
                Some(cause) => {
                    let hint = "correct the row or leave it out of the source; a relative IRI needs `--base-iri`";
                    return Err(self.invalid(&text, &format!("IRI ({cause})")).with_hint(hint));
                }
                None => NamedNode::new_unchecked(text).into(),
            },
            Kind::Blank | Kind::Existential(_) => blank_node(&text).into(),
            Kind::AnyTagged | Kind::AnyTyped => match text.split_once(' ').unwrap_or_default() {
                (tag, text) if self.kind == Kind::AnyTagged => {
                    Literal::new_language_tagged_literal_unchecked(text, tag).into()
                }
                (datatype, text) => Literal::new_typed_literal(text, NamedNode::new_unchecked(datatype)).into(),
            },
            Kind::Tagged(tag) => Literal::new_language_tagged_literal_unchecked(text, &**tag).into(),
            Kind::Typed(datatype) if self.checked && !is_well_typed(datatype.as_ref(), &text) => {
                let hint = "correct the row, leave it out of the source, or map the column with another datatype";
                return Err(self.invalid(&text, &format!("literal of the datatype {datatype}")).with_hint(hint));
            }
            Kind::Typed(datatype) if *datatype == xsd::STRING => Literal::new_simple_literal(text).into(),
            Kind::Typed(datatype) => Literal::new_typed_literal(text, datatype.clone()).into(),
        })
    }

    fn invalid(&self, text: &str, what: &str) -> Error {
        const SHOWN: usize = 5;
        let names = self.mappings.iter().take(SHOWN).map(|name| format!("`{name}`")).join(", ");
        let culprit = match self.mappings.len() {
            0 => "the query".to_owned(),
            1 => format!("the mapping {names}"),
            count if count <= SHOWN => format!("one of the mappings {names}"),
            count => format!("one of the mappings {names} and {} more", count - SHOWN),
        };
        Error::new(ErrorCode::Data, format!("{culprit} gives {text:?}, which is not a valid {what}"))
    }
}

/// A node whose label every RDF syntax can write, and which differs for different texts.
fn blank_node(text: &str) -> BlankNode {
    let mut label = String::from("b");
    for byte in text.bytes() {
        if byte.is_ascii_alphanumeric() {
            label.push(char::from(byte));
        } else {
            label.push_str(&format!("_{byte:02x}"));
        }
    }
    BlankNode::new_unchecked(label)
}

fn may_be_invalid_iri(choice: &Choice) -> bool {
    if *choice.kind() != Kind::Iri {
        return false;
    }
    let pieces = choice.shape.pieces(&[]);
    // An encoded value is valid anywhere after the authority.
    let past_authority = matches!(pieces.first(), Some(Piece::Fixed(start))
        if start.split_once(':').is_some_and(|(_, rest)| rest.strip_prefix("//").is_none_or(|rest| rest.contains(['/', '#', '?']))));
    let sample: String = pieces.iter().map(|piece| if let Piece::Fixed(text) = piece { text } else { "x" }).collect();
    choice.shape.separators().is_none() || !past_authority || NamedNodeRef::new(&sample).is_err()
}

pub(super) fn may_be_ill_typed(choice: &Choice) -> bool {
    let (Kind::Typed(datatype), [value]) = (choice.kind(), &choice.arguments[..]) else { return false };
    match value.as_constant() {
        Some(constant) => !is_well_typed(datatype.as_ref(), &constant.lexical()),
        // Databases have infinite and NaN values of types for which XML Schema has none.
        None => {
            let safe = matches!(value.ty(), SqlType::Integer | SqlType::Double | SqlType::Boolean | SqlType::Decimal);
            *datatype != xsd::STRING && !(safe && value.ty().datatype() == *datatype)
        }
    }
}
