//! XPath's regular expressions, on the `regex` crate. Back-references and Unicode blocks are beyond it.

use std::cell::RefCell;

use regex::{Captures, Regex};

const NAME_START: &str = r":A-Z_a-z\xC0-\xD6\xD8-\xF6\xF8-\u02FF\u0370-\u037D\u037F-\u1FFF\u200C\u200D\u2070-\u218F\u2C00-\u2FEF\u3001-\uD7FF\uF900-\uFDCF\uFDF0-\uFFFD\x{10000}-\x{EFFFF}";
const NAME_REST: &str = r"\-.0-9\xB7\u0300-\u036F\u203F\u2040";
/// XPath's. The `regex` crate knows further properties, but their tables are too large for WebAssembly.
const CATEGORIES: &str =
    "L Lu Ll Lt Lm Lo M Mn Mc Me N Nd Nl No P Pc Pd Ps Pe Pi Pf Po Z Zs Zl Zp S Sm Sc Sk So C Cc Cf Co Cn";

#[derive(Clone, Debug)]
pub(crate) struct XPathRegex {
    regex: Regex,
    /// Under the `q` flag a replacement is plain text.
    quoted: bool,
}

/// A part of a replacement.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Piece {
    Character(char),
    /// What a group of the pattern matched. Group 0 is the whole match.
    Group(usize),
}

impl XPathRegex {
    pub(crate) fn new(pattern: &str, flags: &str) -> Option<Self> {
        Some(Self { regex: Regex::new(&translate(pattern, flags)?).ok()?, quoted: flags.contains('q') })
    }

    /// What a pattern that may be valid uses and cannot be compiled, if anything.
    pub(crate) fn unsupported(pattern: &str, flags: &str) -> Option<&'static str> {
        match translate(pattern, flags).map(|translated| Regex::new(&translated)) {
            Some(Ok(_)) => return None,
            Some(Err(regex::Error::CompiledTooBig(_))) => return Some("so much repetition"),
            _ => {}
        }
        pattern.replace(r"\\", "").split('\\').skip(1).find_map(|escape| match escape.as_bytes() {
            [b'1'..=b'9', ..] => Some("a back-reference"),
            [b'p' | b'P', b'{', b'I', b's', ..] => Some("a Unicode block"),
            [b'p' | b'P', b'{', ..] if !is_category(&escape[1..]) => Some("a Unicode property other than a category"),
            _ => None,
        })
    }

    pub(crate) fn is_match(&self, text: &str) -> bool {
        self.regex.is_match(text)
    }

    /// The parts of a replacement. `None` if it is malformed, or if the pattern matches the empty text.
    pub(crate) fn pieces(&self, replacement: &str) -> Option<Vec<Piece>> {
        if self.is_match("") {
            return None;
        }
        let groups = self.regex.captures_len();
        let digit = |character: &char| character.to_digit(10).map(|digit| digit as usize);
        let mut pieces = Vec::new();
        let mut characters = replacement.chars().peekable();
        while let Some(character) = characters.next() {
            match character {
                '\\' if !self.quoted => pieces.push(Piece::Character(characters.next_if(|c| "\\$".contains(*c))?)),
                '$' if !self.quoted => {
                    let mut group = digit(&characters.next()?)?;
                    while let Some(next) = characters.peek().and_then(digit).filter(|next| group * 10 + next < groups) {
                        group = group * 10 + next;
                        characters.next();
                    }
                    pieces.extend((group < groups).then_some(Piece::Group(group)));
                }
                _ => pieces.push(Piece::Character(character)),
            }
        }
        Some(pieces)
    }

    pub(crate) fn replace(&self, text: &str, replacement: &str) -> Option<String> {
        let pieces = self.pieces(replacement)?;
        let expand = |captures: &Captures<'_>| {
            let mut expansion = String::new();
            for piece in &pieces {
                match piece {
                    Piece::Character(character) => expansion.push(*character),
                    Piece::Group(group) => expansion.push_str(captures.get(*group).map_or("", |found| found.as_str())),
                }
            }
            expansion
        };
        Some(self.regex.replace_all(text, expand).into_owned())
    }
}

/// Whether what follows `\p` names a general category, as in `{Lu}` or `L`.
fn is_category(rest: &str) -> bool {
    let name = match rest.strip_prefix('{') {
        Some(inner) => inner.split_once('}').map(|(name, _)| name),
        None => rest.get(..1),
    };
    CATEGORIES.split(' ').any(|category| Some(category) == name)
}

/// Uses a pattern that is compiled anew only when it was not among the last few.
pub(super) fn with_cached<T>(pattern: &str, flags: &str, apply: impl FnOnce(&XPathRegex) -> Option<T>) -> Option<T> {
    const CAPACITY: usize = 32;
    thread_local! {
        static RECENT: RefCell<Vec<(String, String, Option<XPathRegex>)>> = const { RefCell::new(Vec::new()) };
    }
    RECENT.with_borrow_mut(|recent| {
        let position = recent.iter().position(|entry| entry.0 == pattern && entry.1 == flags).unwrap_or_else(|| {
            recent.truncate(CAPACITY - 1);
            recent.insert(0, (pattern.to_owned(), flags.to_owned(), XPathRegex::new(pattern, flags)));
            0
        });
        apply(recent[position].2.as_ref()?)
    })
}

/// A pattern with its flags in the syntax of the `regex` crate, whose own extensions pass through.
pub(crate) fn translate(pattern: &str, flags: &str) -> Option<String> {
    if !flags.chars().all(|flag| "smixq".contains(flag)) {
        return None;
    }
    let mut out = String::from(if flags.contains('i') { "(?i)" } else { "" });
    if flags.contains('q') {
        return Some(out + &regex::escape(pattern));
    }
    out.push_str(if flags.contains('m') { "(?m)" } else { "" });
    let mut depth = 0_usize;
    let mut characters = pattern.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '\\' => match characters.next()? {
                's' => out.push_str(r"[ \t\n\r]"),
                'S' => out.push_str(r"[^ \t\n\r]"),
                'w' => out.push_str(r"[^\p{P}\p{Z}\p{C}]"),
                'W' => out.push_str(r"[\p{P}\p{Z}\p{C}]"),
                'i' => out.extend(["[", NAME_START, "]"]),
                'I' => out.extend(["[^", NAME_START, "]"]),
                'c' => out.extend(["[", NAME_START, NAME_REST, "]"]),
                'C' => out.extend(["[^", NAME_START, NAME_REST, "]"]),
                'p' | 'P' if !is_category(&characters.clone().take(4).collect::<String>()) => return None,
                escaped => out.extend(['\\', escaped]),
            },
            // The extra brackets keep a leading `^` from negating the result of a subtraction.
            '[' => {
                depth += 1;
                out.push_str("[[");
            }
            '-' if depth > 0 && characters.next_if_eq(&'[').is_some() => {
                out.push_str("]--[[[");
                depth += 1;
            }
            ']' if depth > 0 => {
                depth -= 1;
                out.push_str("]]");
            }
            '&' | '~' if depth > 0 => out.extend(['\\', character]),
            '.' if depth == 0 => out.push_str(if flags.contains('s') { "(?s:.)" } else { r"[^\n\r]" }),
            ' ' | '\t' | '\n' | '\r' if depth == 0 && flags.contains('x') => {}
            _ => out.push(character),
        }
    }
    Some(out)
}
