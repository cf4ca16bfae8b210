//! A dialect's reserved words. Every name in a statement is looked up among them.

use std::sync::OnceLock;

pub(super) struct Keywords {
    text: &'static str,
    words: OnceLock<Vec<&'static str>>,
}

impl Keywords {
    /// `text` has the words in alphabetical order, with spaces between.
    pub(super) const fn new(text: &'static str) -> Self {
        Self { text, words: OnceLock::new() }
    }

    pub(super) fn contains(&self, name: &str) -> bool {
        let words = self.words.get_or_init(|| {
            let words: Vec<_> = self.text.split(' ').collect();
            debug_assert!(words.is_sorted(), "{words:?} are not in order");
            words
        });
        words.binary_search(&name).is_ok()
    }
}
