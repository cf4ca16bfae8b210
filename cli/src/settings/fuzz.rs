//! The files of settings, for the fuzzer.

use std::path::Path;

use ontide_core::{Document, Result};

use super::{config, properties};

/// Succeeds if the text is valid in either syntax.
pub(crate) fn settings(input: &Document) -> Result<()> {
    let properties = properties::parse(input).map(|(settings, options)| {
        settings.db_url.map(|url| properties::with_options(url, &options));
    });
    let config = config::parse(input, Path::new("")).and_then(|settings| settings.sources().map(drop));
    [&properties, &config].into_iter().filter_map(|it| it.as_ref().err()).for_each(|error| drop(error.to_string()));
    properties.or(config)
}
