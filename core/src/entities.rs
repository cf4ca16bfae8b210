//! Refusing XML whose entities would fill the memory.

use rustc_hash::FxHashMap;

use crate::{Document, Error, ErrorCode, Result};

/// Entities may add this many bytes to a document, and this many times its own length.
const ALLOWANCE: usize = 16 << 20;
const FACTOR: usize = 10;

impl Document {
    /// Counts what the entities of an XML document expand to, without expanding them.
    pub fn check_entities(&self, code: ErrorCode) -> Result<()> {
        let text = self.text();
        let mut left = text.len().saturating_mul(FACTOR).saturating_add(ALLOWANCE);
        let (mut lengths, mut start) = (FxHashMap::default(), 0);
        for markup in text.split_inclusive('<') {
            let references = markup.split('&').skip(1).filter_map(|rest| lengths.get(rest.split_once(';')?.0));
            let added = references.fold(0, |sum: usize, length| sum.saturating_add(*length));
            left = left.checked_sub(added).ok_or_else(|| {
                let message = format!("XML entities would make this file more than {FACTOR} times as long");
                let hint = "save it without entities, or as Turtle";
                Error::new(code, message).at(&self.span(start..start + markup.len())).with_hint(hint)
            })?;
            let declared = markup.strip_prefix("!ENTITY").map(|rest| rest.trim_start().trim_start_matches('%'));
            if let Some(name) = declared.and_then(|rest| rest.split_ascii_whitespace().next()) {
                // Parsers differ on which of two declarations counts.
                let length = lengths.entry(name).or_default();
                *length = added.saturating_add(markup.len()).max(*length);
            }
            start += markup.len();
        }
        Ok(())
    }
}
