//! [OWL/XML](https://www.w3.org/TR/owl2-xml-serialization/).

use ontide_core::{Document, Error, ErrorCode, Result};
use oxrdf::{Literal, NamedNode, Term};
use roxmltree::{NS_XML_URI, Node, ParsingOptions};

use super::{Content, Item, MAX_DEPTH, Names, PLAIN_LITERAL, anonymous, cardinality};

pub(super) fn recognises(text: &str) -> bool {
    let mut tags = text.split('<').skip(1).filter(|tag| tag.starts_with(char::is_alphabetic));
    text.trim_start().starts_with('<')
        && tags.find(|tag| tag.contains("xmlns")).is_some_and(|root| {
            let name = root.split_whitespace().next().and_then(|name| name.rsplit(':').next());
            name == Some("Ontology") && !root.contains(":about")
        })
}

/// Any XML file. External entities are not read.
pub(super) fn parse(document: &Document) -> Result<roxmltree::Document<'_>> {
    document.check_entities(ErrorCode::Ontology)?;
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    roxmltree::Document::parse_with_options(document.text(), options).map_err(|cause| {
        let place = document.span_at(cause.pos().row as usize, cause.pos().col as usize);
        Error::new(ErrorCode::Ontology, format!("invalid XML: {cause}")).at(&place)
    })
}

/// The parts of the ontology: its IRIs, imports, annotations and axioms.
pub(super) fn read(names: &mut Names<'_>) -> Result<Vec<Item>> {
    let tree = parse(names.document)?;
    let root = tree.root_element();
    let is_prefix = |node: &Node| node.tag_name().name() == "Prefix";
    for declaration in root.children().filter(is_prefix) {
        let namespace = names.iri(declaration.attribute("IRI").unwrap_or(""), declaration.range())?;
        names.prefixes.insert(declaration.attribute("name").unwrap_or("").to_owned(), namespace.into_string());
    }
    let base = root.attribute((NS_XML_URI, "base")).or(root.attribute("ontologyIRI")).unwrap_or("");
    let (reader, mut parts) = (Reader { names, base }, Vec::new());
    for iri in ["ontologyIRI", "versionIRI"].into_iter().filter_map(|name| root.attribute(name)) {
        parts.push(term(root, reader.iri(iri, root)?));
    }
    for child in root.children().filter(|child| child.is_element() && !is_prefix(child)) {
        reader.add(child, 0, &mut parts)?;
    }
    Ok(parts)
}

fn term(node: Node, term: impl Into<Term>) -> Item {
    Item { place: node.range(), content: Content::Term(term.into()) }
}

struct Reader<'a> {
    names: &'a Names<'a>,
    base: &'a str,
}

impl Reader<'_> {
    /// Protégé shortens `BASE/Name` to `/Name`, so the base is put in front and not resolved against.
    fn iri(&self, text: &str, node: Node) -> Result<NamedNode> {
        NamedNode::new(text).or_else(|_| self.names.iri(&format!("{}{text}", self.base), node.range()))
    }

    fn add(&self, node: Node, depth: usize, items: &mut Vec<Item>) -> Result<()> {
        if depth > MAX_DEPTH {
            return Err(self.names.too_deep(node.range()));
        }
        let text = || node.children().filter(Node::is_text).filter_map(|child| child.text()).collect::<String>();
        let name = node.tag_name().name();
        let own: Option<Term> = match name {
            "Literal" => Some(self.literal(node, &text())?),
            "AnonymousIndividual" => node.attribute("nodeID").map(anonymous),
            "IRI" | "Import" => Some(self.iri(text().trim(), node)?.into()),
            "AbbreviatedIRI" => Some(self.names.abbreviated(text().trim(), node.range())?.into()),
            _ => match (node.attribute("IRI").or(node.attribute("facet")), node.attribute("abbreviatedIRI")) {
                (Some(iri), _) => Some(self.iri(iri, node)?.into()),
                (_, Some(short)) => Some(self.names.abbreviated(short, node.range())?.into()),
                _ => node.attribute("cardinality").map(cardinality),
            },
        };
        let mut children: Vec<Item> = own.into_iter().map(|own| term(node, own)).collect();
        for child in node.children().filter(Node::is_element) {
            self.add(child, depth + 1, &mut children)?;
        }
        match name {
            "Literal" | "AnonymousIndividual" | "IRI" | "AbbreviatedIRI" | "FacetRestriction" => items.extend(children),
            _ => items.push(Item { place: node.range(), content: Content::Node(name.to_owned(), children) }),
        }
        Ok(())
    }

    fn literal(&self, node: Node, text: &str) -> Result<Term> {
        let tag = node.attribute((NS_XML_URI, "lang")).unwrap_or("");
        match node.attribute("datatypeIRI").filter(|&datatype| tag.is_empty() && datatype != PLAIN_LITERAL) {
            Some(datatype) => Ok(Literal::new_typed_literal(text, self.iri(datatype, node)?).into()),
            None => self.names.tagged(text, tag, node.range()),
        }
    }
}
