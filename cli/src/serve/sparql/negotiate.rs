//! Choosing a format by the `Accept` header.

use axum::http::StatusCode;
use itertools::Itertools;
use ontide_core::Form;

use crate::Format;
use crate::serve::fault::{Fault, Outcome};

/// A format, its `Content-Type`, and other media types that stand for it.
type Offer = (Format, &'static str, &'static [&'static str]);

/// The last is for ASK alone.
const RESULTS: [Offer; 6] = [
    (Format::Json, "application/sparql-results+json", &["application/json"]),
    (Format::Xml, "application/sparql-results+xml", &["application/xml", "text/xml"]),
    (Format::Csv, "text/csv; charset=utf-8", &["text/sparql-results+csv"]),
    (Format::Tsv, "text/tab-separated-values; charset=utf-8", &["text/sparql-results+tsv"]),
    (Format::Xlsx, "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", &[]),
    (Format::Table, "text/boolean", &[]),
];
const GRAPHS: [Offer; 7] = [
    (Format::Turtle, "text/turtle; charset=utf-8", &["application/x-turtle", "application/turtle", "text/n3"]),
    (Format::NTriples, "application/n-triples", &["text/plain"]),
    (Format::NQuads, "application/n-quads", &[]),
    (Format::TriG, "application/trig", &[]),
    (Format::RdfXml, "application/rdf+xml", &["application/xml", "text/xml"]),
    (Format::JsonLd, "application/ld+json", &["application/json"]),
    (Format::RdfJson, "application/rdf+json", &[]),
];

/// The format that the client likes best, and its `Content-Type`. Among equals, one that is named beats a wildcard.
pub(in crate::serve) fn negotiate(accept: &str, form: Form, prefers_json_ld: bool) -> Outcome<(Format, &'static str)> {
    let offers = match form {
        Form::Select => &RESULTS[..5],
        Form::Ask => &RESULTS[..],
        Form::Graph => &GRAPHS[..],
    };
    let accept = if accept.trim().is_empty() { "*/*" } else { accept };
    let ranked = offers.iter().rev().filter_map(|offer @ &(format, content_type, _)| {
        let (closeness, quality) = accept.split(',').filter_map(|range| matching(range, offer)).max()?;
        let rank = (quality, closeness, prefers_json_ld && format == Format::JsonLd);
        (quality > 0).then_some((rank, (format, content_type)))
    });
    ranked.max_by_key(|(rank, _)| *rank).map(|(_, chosen)| chosen).ok_or_else(|| {
        let types = offers.iter().map(|offer| essence(offer.1)).join(", ");
        Fault::new(StatusCode::NOT_ACCEPTABLE, format!("this answer can be given only as {types}"))
    })
}

/// How closely a media range names an offer, and its quality in thousandths.
fn matching(range: &str, &(_, content_type, aliases): &Offer) -> Option<(u8, u32)> {
    let (wanted, own) = (essence(range), essence(content_type));
    let closeness = match wanted.strip_suffix('*') {
        None if wanted.eq_ignore_ascii_case(own) => 3,
        None if aliases.iter().any(|alias| wanted.eq_ignore_ascii_case(alias)) => 2,
        Some("*/" | "") => 0,
        Some(kind) if own.get(..kind.len()).is_some_and(|own| own.eq_ignore_ascii_case(kind)) => 1,
        _ => return None,
    };
    let quality = range.split(';').find_map(|part| part.trim().strip_prefix(['q', 'Q'])?.strip_prefix('='));
    Some((closeness, (quality.and_then(|text| text.parse::<f32>().ok()).unwrap_or(1.0) * 1000.0) as u32))
}

fn essence(media_type: &str) -> &str {
    media_type.split(';').next().unwrap_or_default().trim()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_closest_range_gives_a_format_its_quality() {
        for (accept, form, chosen) in [
            ("", Form::Select, Some(Format::Json)),
            ("*/*", Form::Graph, Some(Format::Turtle)),
            ("text/*", Form::Select, Some(Format::Csv)),
            ("*/*, TEXT/CSV;charset=utf-8", Form::Select, Some(Format::Csv)),
            ("text/csv;q=0.5, application/xml;q=0.6", Form::Select, Some(Format::Xml)),
            ("application/sparql-results+json;q=0, */*", Form::Ask, Some(Format::Xml)),
            ("text/html, image/gif, *; q=.2, */*; q=.2", Form::Select, Some(Format::Json)),
            ("application/json", Form::Graph, Some(Format::JsonLd)),
            ("text/boolean", Form::Ask, Some(Format::Table)),
            ("text/boolean", Form::Select, None),
            ("application/rdf+json", Form::Graph, Some(Format::RdfJson)),
            ("application/trix", Form::Graph, None),
        ] {
            assert_eq!(negotiate(accept, form, false).ok().map(|(format, _)| format), chosen, "{accept}");
        }
    }
}
