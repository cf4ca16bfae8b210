//! XPath's regular expressions as a database's.
//!
//! The pattern is parsed as the evaluator parses it, and written out with every class and every case variant as code
//! points, so that neither the locale nor the database's version of Unicode has a say.

use regex_syntax::hir::{Class, Hir, HirKind, Look};

use crate::expr::eval::regex::{Piece, XPathRegex, translate};

/// PostgreSQL expands counted repetitions, and refuses an automaton that grows too large.
const MAX_STATES: u32 = 1000;
const MAX_COUNT: u32 = 255;
const MAX_RANGES: usize = 100;

/// The characters that percent-encoding keeps, as the ranges of a bracket expression.
pub(super) const UNRESERVED: &str = "-A-Za-z0-9._~";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Flavor {
    Postgres,
    /// RE2, in DuckDB.
    Re2,
    /// What PCRE and ICU share, in MariaDB and MySQL. They backtrack.
    Perl,
}

/// A pattern that matches the same texts.
pub(super) fn pattern(pattern: &str, flags: &str, flavor: Flavor) -> Option<String> {
    written(&parse(pattern, flags)?.1, flavor)
}

/// A pattern and a replacement for `regexp_replace`. PostgreSQL prefers the longest match and XPath the first
/// alternative, so this takes only patterns where those are the same.
pub(super) fn replacement(pattern: &str, replacement: &str, flags: &str, flavor: Flavor) -> Option<(String, String)> {
    let (regex, tree) = parse(pattern, flags)?;
    let piece = |piece| match piece {
        Piece::Character('\\') => Some(r"\\".to_owned()),
        Piece::Character(character) => Some(character.to_string()),
        Piece::Group(0) => Some(if flavor == Flavor::Postgres { r"\&" } else { r"\0" }.to_owned()),
        Piece::Group(_) => None,
    };
    let replacement = regex.pieces(replacement)?.into_iter().map(piece).collect::<Option<_>>()?;
    let parts = if let HirKind::Concat(parts) = tree.kind() { parts } else { std::slice::from_ref(&tree) };
    let is_fixed = |part: &Hir| matches!(part.kind(), HirKind::Literal(_) | HirKind::Class(_));
    let is_run = |part: &Hir| matches!(part.kind(), HirKind::Repetition(run) if run.greedy && is_fixed(&run.sub));
    let is_anchor = |part: &Hir| matches!(part.kind(), HirKind::Look(Look::Start | Look::End));
    let is_plain = parts.iter().all(|part| is_fixed(part) || is_run(part) || is_anchor(part));
    (is_plain && parts.iter().filter(|part| is_run(part)).count() <= 1)
        .then_some((written(&tree, flavor)?, replacement))
}

fn parse(pattern: &str, flags: &str) -> Option<(XPathRegex, Hir)> {
    Some((XPathRegex::new(pattern, flags)?, regex_syntax::parse(&translate(pattern, flags)?).ok()?))
}

fn written(tree: &Hir, flavor: Flavor) -> Option<String> {
    let mut out = String::new();
    write(tree, flavor, &mut out).map(|_| out)
}

/// Returns the size of the automaton.
fn write(tree: &Hir, flavor: Flavor, out: &mut String) -> Option<u32> {
    let (is_postgres, escape) = (flavor == Flavor::Postgres, |code| escape(code, flavor));
    let states = match tree.kind() {
        HirKind::Empty => 1,
        HirKind::Literal(literal) => {
            let text = str::from_utf8(&literal.0).ok().filter(|text| !text.contains('\0'))?;
            out.extend(text.chars().map(|character| escape(character.into())));
            u32::try_from(text.len()).ok()?
        }
        HirKind::Class(Class::Unicode(class)) => {
            let mut class = class.clone();
            // A class with NUL, which no text has here, is shorter as the complement of its complement.
            let is_negated = class.ranges().first()?.start() == '\0';
            if is_negated {
                class.negate();
            }
            (class.ranges().len() <= MAX_RANGES).then_some(())?;
            let ranges = class.ranges().iter().map(|range| match (range.start().into(), range.end().into()) {
                (from, to) if from == to => escape(from),
                (from, to) => format!("{}-{}", escape(from), escape(to)),
            });
            match ranges.collect::<String>() {
                none if none.is_empty() => out.push_str(if is_postgres { "." } else { "(?s:.)" }),
                ranges => out.extend([if is_negated { "[^" } else { "[" }, &ranges, "]"]),
            }
            1
        }
        HirKind::Class(Class::Bytes(_)) => return None,
        HirKind::Look(look) => {
            out.push_str(match look {
                Look::Start => "^",
                Look::End if is_postgres => "$",
                Look::End => r"\z",
                _ if flavor == Flavor::Re2 => return None,
                Look::StartLF => r"(?<![^\n])",
                Look::EndLF => r"(?![^\n])",
                _ => return None,
            });
            1
        }
        HirKind::Capture(group) => write(&group.sub, flavor, out)?,
        HirKind::Repetition(run) => {
            let count = run.max.unwrap_or(run.min).max(1);
            // Anchors in a loop can take PostgreSQL exponential time to compile.
            (count <= MAX_COUNT && run.sub.properties().look_set().is_empty()).then_some(())?;
            let is_atom = matches!(run.sub.kind(), HirKind::Class(_));
            // Backtracking through a loop of choices can take exponential time.
            let is_fixed = is_atom || matches!(run.sub.kind(), HirKind::Literal(_));
            (flavor != Flavor::Perl || is_fixed || run.max.is_some_and(|max| max <= 2)).then_some(())?;
            out.push_str(if is_atom { "" } else { "(?:" });
            let states = write(&run.sub, flavor, out)?;
            out.push_str(if is_atom { "" } else { ")" });
            out.push_str(&match (run.min, run.max) {
                (0, None) => "*".to_owned(),
                (1, None) => "+".to_owned(),
                (0, Some(1)) => "?".to_owned(),
                (min, None) => format!("{{{min},}}"),
                (min, Some(max)) => format!("{{{min},{max}}}"),
            });
            states * count
        }
        HirKind::Concat(parts) => parts.iter().map(|part| write(part, flavor, out)).sum::<Option<u32>>()?,
        HirKind::Alternation(alternatives) => {
            let mut states = 0;
            for (index, alternative) in alternatives.iter().enumerate() {
                out.push_str(if index == 0 { "(?:" } else { "|" });
                states += write(alternative, flavor, out)?;
            }
            out.push(')');
            states
        }
    };
    (states <= MAX_STATES).then_some(states)
}

/// RFC 3987's `iunreserved`, as the ranges of a bracket expression.
pub(super) fn iri_unreserved(flavor: Flavor) -> String {
    let planes = (1..=0xD).map(|plane| (plane << 16, plane << 16 | 0xFFFD));
    let ranges = [(0xA0, 0xD7FF), (0xF900, 0xFDCF), (0xFDF0, 0xFFEF)].into_iter().chain(planes);
    let range = |(from, to)| format!("{}-{}", escape(from, flavor), escape(to, flavor));
    [UNRESERVED.to_owned()].into_iter().chain(ranges.chain([(0xE_1000, 0xE_FFFD)]).map(range)).collect()
}

/// A code point as it stands for itself, inside brackets or outside.
fn escape(code: u32, flavor: Flavor) -> String {
    match char::from_u32(code) {
        Some(plain) if plain.is_ascii_alphanumeric() => plain.into(),
        // Within brackets, ICU gives a meaning to spaces and to much punctuation.
        Some(mark) if flavor == Flavor::Perl && mark.is_ascii_graphic() => format!(r"\{mark}"),
        _ if flavor == Flavor::Perl || flavor == Flavor::Re2 && !(0x20..0x7F).contains(&code) => {
            format!(r"\x{{{code:X}}}")
        }
        Some(plain) if plain.is_ascii_graphic() && !r"\^$.|?*+()[]{}-".contains(plain) || plain == ' ' => plain.into(),
        Some(special) if special.is_ascii_graphic() => format!(r"\{special}"),
        _ if code <= 0xFFFF => format!(r"\u{code:04X}"),
        _ => format!(r"\U{code:08X}"),
    }
}
