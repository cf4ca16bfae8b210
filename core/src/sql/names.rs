//! Aliases that are short, telling and unique.

use rustc_hash::FxHashSet;

/// PostgreSQL cuts a name at 63 bytes. This leaves room for a number.
const MAX_STEM: usize = 56;

/// The names in use in one scope, compared without case as SQLite does.
#[derive(Clone, Default)]
pub(super) struct Names(FxHashSet<String>);

impl Names {
    /// Takes a name as it is, and says whether it was free.
    pub fn reserve(&mut self, name: &str) -> bool {
        self.0.insert(name.to_lowercase())
    }

    pub fn release(&mut self, name: &str) {
        self.0.remove(&name.to_lowercase());
    }

    pub fn fresh(&mut self, wish: &str) -> String {
        let fitting = wish.char_indices().take_while(|(at, c)| at + c.len_utf8() <= MAX_STEM);
        // MySQL takes no name with a character past U+FFFF, or with a space at an end.
        let plain = fitting.map(|(_, c)| if c.is_control() || c > '\u{FFFF}' { '_' } else { c });
        let mut stem = plain.collect::<String>().trim().to_owned();
        // SQLite renames a subquery's columns of these names.
        if stem.is_empty() || stem.eq_ignore_ascii_case("true") || stem.eq_ignore_ascii_case("false") {
            stem.insert(0, 'c');
        }
        let gap = if stem.ends_with(|c: char| c.is_ascii_digit()) { "_" } else { "" };
        let (mut name, mut number) = (stem.clone(), 1);
        while !self.reserve(&name) {
            number += 1;
            name = format!("{stem}{gap}{number}");
        }
        name
    }
}

/// The words of a name, or of an IRI's last part, in lower case and joined by underscores. It begins with a letter.
pub(super) fn snake_case(name: &str) -> String {
    let local = name.rsplit(['/', '#', ':']).find(|part| part.contains(char::is_alphabetic)).unwrap_or(name);
    let mut words = String::new();
    let mut previous = ' ';
    for c in local.chars().skip_while(|c| !c.is_ascii_alphabetic()) {
        if c.is_ascii_alphanumeric() {
            let starts_word = !previous.is_ascii_alphanumeric() || previous.is_lowercase() && c.is_uppercase();
            words.extend((starts_word && !words.is_empty()).then_some('_'));
            words.push(c.to_ascii_lowercase());
        }
        previous = c;
    }
    if words.is_empty() { "t".to_owned() } else { words }
}

/// A short name whole, and a long one as its first word and the initials of the rest.
pub(super) fn abbreviation(name: &str) -> String {
    const SHORT: usize = 16;
    let name = snake_case(name);
    match name.split_once('_') {
        Some((first, rest)) if name.len() > SHORT => {
            let initials = rest.split('_').filter_map(|word| word.chars().next());
            first.chars().take(SHORT).chain(['_']).chain(initials).collect()
        }
        _ => name.chars().take(SHORT).collect(),
    }
}
