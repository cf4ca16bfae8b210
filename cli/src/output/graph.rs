//! Graphs and datasets.

use ontide_core::mapping::Prefixes;
use ontide_core::{Error, ErrorCode, Result};
use oxrdf::Quad;
use oxrdfio::{JsonLdProfileSet, RdfFormat, RdfSerializer};

use super::{Destination, Format};
use crate::Visit;

/// Writes each quad as `produce` gives it.
pub(crate) fn write_graph(
    destination: &Destination,
    format: Format,
    prefixes: &Prefixes,
    produce: impl FnOnce(Visit<'_, Quad>) -> Result<()>,
) -> Result<()> {
    let syntax = match format {
        Format::Turtle => RdfFormat::Turtle,
        Format::NTriples => RdfFormat::NTriples,
        Format::TriG => RdfFormat::TriG,
        Format::RdfXml => RdfFormat::RdfXml,
        Format::JsonLd => RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() },
        _ => RdfFormat::NQuads,
    };
    let mut serializer = RdfSerializer::from_format(syntax);
    for (prefix, namespace) in prefixes.iter().filter(|(prefix, _)| format != Format::JsonLd && is_portable(prefix)) {
        // A namespace that is no IRI by itself shortens nothing.
        serializer = serializer.clone().with_prefix(prefix, namespace).unwrap_or(serializer);
    }
    let mut serializer = serializer.for_writer(destination);
    let failed = |error| destination.failed(&error);
    destination.show_progress("triples");
    produce(&mut |quad| {
        destination.count();
        if !quad.graph_name.is_default_graph() && !syntax.supports_datasets() {
            return Err(Error::new(
                ErrorCode::Setting,
                format!("`{format}` cannot hold the named graph {}", quad.graph_name),
            )
            .with_hint("choose nquads, trig or jsonld"));
        }
        format.admit(&quad.object)?;
        serializer.serialize_quad(&quad).map_err(failed)
    })?;
    serializer.finish().map_err(failed)?;
    destination.print(if matches!(format, Format::RdfXml | Format::JsonLd) { "\n" } else { "" })
}

/// Whether both Turtle and XML can declare a prefix. `.obda` files allow more.
pub(crate) fn is_portable(prefix: &str) -> bool {
    prefix.chars().next().is_none_or(|first| first.is_ascii_alphabetic())
        && prefix.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_')
        && !prefix.to_ascii_lowercase().starts_with("xml")
}
