//! Replies as JSON. serde_json would take a fortieth of the compiler module's size limit.

use std::fmt::{Display, Write};

use oxrdf::{Term, TermRef};

pub(crate) struct Json(String);

impl Json {
    pub fn null() -> Self {
        Self::plain("null")
    }

    /// A boolean or a finite number.
    pub fn plain(value: impl Display) -> Self {
        Self(value.to_string())
    }

    pub fn text(text: &str) -> Self {
        let mut json = String::with_capacity(text.len() + 2);
        json.push('"');
        let mut written = 0;
        for (at, byte) in text.bytes().enumerate() {
            if byte < b' ' || byte == b'"' || byte == b'\\' {
                json.push_str(&text[written..at]);
                written = at + 1;
                match byte {
                    b'\n' => json.push_str("\\n"),
                    // Strings never refuse a write.
                    _ => drop(write!(json, "\\u{byte:04x}")),
                }
            }
        }
        Self(json + &text[written..] + "\"")
    }

    pub fn optional(value: Option<Self>) -> Self {
        value.unwrap_or_else(Self::null)
    }

    pub fn list(items: impl IntoIterator<Item = Self>) -> Self {
        let mut json = String::from("[");
        items.into_iter().for_each(|item| item.append_to(&mut json));
        Self(json + "]")
    }

    /// A field that is null is left out.
    pub fn object(fields: &[(&str, Self)]) -> Self {
        let mut json = String::from("{");
        for (name, Self(value)) in fields.iter().filter(|(_, value)| value.0 != "null") {
            Self::text(name).append_to(&mut json);
            json.push(':');
            json.push_str(value);
        }
        Self(json + "}")
    }

    /// As `js/terms.js` reads it: an IRI is a text, a blank node has one text, and a literal three.
    pub fn term(term: TermRef<'_>) -> Self {
        let parts: &[&str] = match term {
            TermRef::NamedNode(iri) => return Self::text(iri.as_str()),
            TermRef::BlankNode(node) => &[node.as_str()],
            TermRef::Literal(own) => &[own.value(), own.datatype().as_str(), own.language().unwrap_or_default()],
        };
        Self::list(parts.iter().map(|part| Self::text(part)))
    }

    pub fn solution(terms: &[Option<Term>]) -> Self {
        Self::list(terms.iter().map(|term| Self::optional(term.as_ref().map(|term| Self::term(term.as_ref())))))
    }

    pub fn into_text(self) -> String {
        self.0
    }

    fn append_to(self, opened: &mut String) {
        if opened.len() > 1 {
            opened.push(',');
        }
        opened.push_str(&self.0);
    }
}
