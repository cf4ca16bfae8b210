//! Graphs and datasets.

use ontide_core::mapping::Prefixes;
use ontide_core::{Error, ErrorCode, Result};
use oxrdf::Quad;
use oxrdfio::{JsonLdProfileSet, RdfFormat, RdfSerializer};

use super::rdf_json::RdfJson;
use super::{Destination, Format, is_portable};
use crate::Visit;

/// Writes each quad as `produce` gives it.
pub(crate) fn write_graph(
    destination: &Destination,
    format: Format,
    prefixes: &Prefixes,
    produce: impl FnOnce(Visit<'_, Quad>) -> Result<()>,
) -> Result<()> {
    destination.show_progress("triples");
    let admit = |quad: &Quad| {
        destination.count();
        if !quad.graph_name.is_default_graph() && !matches!(format, Format::NQuads | Format::TriG | Format::JsonLd) {
            let message = format!("`{format}` cannot hold the named graph {}", quad.graph_name);
            return Err(Error::new(ErrorCode::Setting, message).with_hint("choose nquads, trig or jsonld"));
        }
        format.admit(&quad.object)
    };
    let syntax = match format {
        Format::RdfJson => {
            let mut graph = RdfJson::default();
            produce(&mut |quad| admit(&quad).map(|()| graph.add(quad)))?;
            return graph.write(destination);
        }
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
    produce(&mut |quad| admit(&quad).and_then(|()| serializer.serialize_quad(&quad).map_err(failed)))?;
    serializer.finish().map_err(failed)?;
    destination.print(if matches!(format, Format::RdfXml | Format::JsonLd) { "\n" } else { "" })
}
