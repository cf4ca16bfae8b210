//! Feeds the parser that `ONTIDE_PARSER` names. One program for all of them saves linking it again for each.

#![no_main]

use std::sync::LazyLock;

use ontide_sources::fuzz::Parser;

static PARSER: LazyLock<Parser> = LazyLock::new(|| {
    let wanted = std::env::var("ONTIDE_PARSER").unwrap_or_default();
    let mut all = ontide::fuzz::PARSERS.iter().chain(ontide_sources::fuzz::PARSERS);
    all.find(|(name, _)| *name == wanted).expect("ONTIDE_PARSER should name a folder of fuzz/inputs").1
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Quoting the faulty line is code to be tried too.
    let _ = PARSER(bytes).map_err(|error| error.to_string());
});
