//! Ontop's properties files, in the syntax of `java.util.Properties`.

use std::ops::Range;
use std::time::Duration;

use ontide_core::{Document, Error, Result};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::{Equality, Settings, invalid, without_passwords};

const ENCODED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');
const BLANKS: [char; 3] = [' ', '\t', '\u{c}'];

/// Also gives the options for the JDBC driver.
pub(super) fn parse(document: &Document) -> Result<(Settings, Vec<(String, String)>)> {
    let quoted = without_passwords(document);
    let (mut settings, mut options) = (Settings::default(), Vec::new());
    for (range, line) in logical_lines(document.text()) {
        let place = quoted.span(range);
        let (key, value) = split(&line).map_err(|error| error.at(&place))?;
        let must_be = |wanted: &str| invalid(format!("`{key}` must be {wanted}")).at(&place);
        let flag = || match value.trim().to_ascii_lowercase().as_str() {
            "true" => Ok(true),
            "false" => Ok(false),
            _ => Err(must_be("true or false")),
        };
        match key.as_str() {
            "jdbc.url" => settings.db_url = Some(value.trim().to_owned()),
            "jdbc.user" | "jdbc.property.user" => settings.db_user = Some(value).filter(|user| !user.is_empty()),
            "jdbc.password" | "jdbc.property.password" => {
                settings.db_password = Some(value).filter(|word| !word.is_empty())
            }
            "ontop.sameAs" => settings.equality = flag()?.then_some(Equality::SameAs),
            "ontop.existentialReasoning" => settings.existential = Some(flag()?),
            "ontop.isCanonicalIRIComplete" => settings.canonical_complete = Some(flag()?),
            "ontop.queryOntologyAnnotation" => settings.ontop.enable_annotations = Some(flag()?),
            "ontop.ignoreInvalidMappingEntries" => settings.ontop.skip_invalid_mappings = Some(flag()?),
            "ontop.ignoreInvalidLensEntries" => settings.ontop.skip_invalid_lenses = Some(flag()?),
            "ontop.excludeInvalidTriplesFromResultSet" => settings.ontop.skip_invalid_triples = Some(flag()?),
            "jdbc.initScript" if !value.trim().is_empty() => {
                let refusal = || Error::unsupported("a `jdbc.initScript` other than `SET search_path TO …`").at(&place);
                options.push(("currentSchema".to_owned(), search_path(&value).ok_or_else(refusal)?));
            }
            // Passing over these would change an answer.
            "ontop.enableFactExtractionWithTBox" | "ontop.includeFixedObjectPositionInDescribe" if flag()? => {
                return Err(Error::unsupported(format!("`{key}`")).at(&place));
            }
            "ontop.query.defaultTimeout" => {
                let seconds = value.trim().parse::<i32>().map_err(|_| must_be("a number of seconds"))?;
                settings.serving.timeout = Some(Duration::from_secs(seconds.try_into().unwrap_or(0)));
                settings.ontop.query_timeout = settings.serving.timeout;
            }
            "jdbc.pool.maxSize" => {
                settings.serving.pool_size = Some(value.trim().parse().map_err(|_| must_be("a number from 1 up"))?);
            }
            key => options.extend(key.strip_prefix("jdbc.property.").map(|name| (name.to_owned(), value))),
        }
    }
    Ok((settings, options))
}

/// The schemas of a script that only sets them.
fn search_path(script: &str) -> Option<String> {
    let script = script.trim().trim_end_matches(';').replacen('=', " TO ", 1);
    let mut words = script.split_whitespace();
    let is_it =
        ["set", "search_path", "to"].iter().all(|own| words.next().is_some_and(|word| word.eq_ignore_ascii_case(own)));
    Some(words.collect::<Vec<_>>().join(" ").replace('\'', "\"")).filter(|schemas| is_it && !schemas.contains(';'))
}

/// Adds the options that a server's URL lacks.
pub(super) fn with_options(mut url: String, options: &[(String, String)]) -> String {
    let is_server =
        ["postgres", "mysql", "mariadb"].iter().any(|name| url.trim_start_matches("jdbc:").starts_with(name))
            && url.contains(':');
    for (name, value) in options.iter().filter(|_| is_server) {
        if !url.split(['?', '&']).skip(1).any(|option| option.split('=').next() == Some(name)) {
            let separator = if url.contains('?') { '&' } else { '?' };
            url += &format!("{separator}{name}={}", utf8_percent_encode(value.trim(), ENCODED));
        }
    }
    url
}

/// The entries with their continuation lines joined, each with the range of its first line.
fn logical_lines(text: &str) -> Vec<(Range<usize>, String)> {
    let mut entries: Vec<(Range<usize>, String)> = Vec::new();
    let (mut end, mut continues) = (0, false);
    for whole in text.split_inclusive('\n') {
        end += whole.len();
        let start = end - whole.trim_start_matches(BLANKS).len();
        let line = text[start..end].trim_end_matches(['\r', '\n']);
        if !continues {
            if line.is_empty() || line.starts_with(['#', '!']) {
                continue;
            }
            entries.push((start..start + line.len(), String::new()));
        }
        continues = (line.len() - line.trim_end_matches('\\').len()) % 2 == 1;
        if let Some((_, entry)) = entries.last_mut() {
            entry.push_str(&line[..line.len() - usize::from(continues)]);
        }
    }
    entries
}

fn split(line: &str) -> Result<(String, String)> {
    let mut escaped = false;
    let ends_key = |c: char| {
        let ends = !escaped && (BLANKS.contains(&c) || c == '=' || c == ':');
        escaped = !escaped && c == '\\';
        ends
    };
    let (key, rest) = line.split_at(line.find(ends_key).unwrap_or(line.len()));
    let rest = rest.trim_start_matches(BLANKS);
    Ok((unescape(key)?, unescape(rest.strip_prefix(['=', ':']).unwrap_or(rest).trim_start_matches(BLANKS))?))
}

fn unescape(text: &str) -> Result<String> {
    let malformed = || invalid("malformed \\u escape").with_hint("write a backslash as `\\\\`");
    let mut units = Vec::new();
    let mut chars = text.chars();
    while let Some(c) = chars.next() {
        let c = match if c == '\\' { chars.next().map(|next| (true, next)) } else { Some((false, c)) } {
            Some((true, 'u')) => {
                let digits: Vec<u32> = chars.by_ref().take(4).filter_map(|digit| digit.to_digit(16)).collect();
                if digits.len() < 4 {
                    return Err(malformed());
                }
                units.push(digits.iter().fold(0, |unit, &digit| unit * 16 + digit as u16));
                continue;
            }
            Some((true, 't')) => '\t',
            Some((true, 'n')) => '\n',
            Some((true, 'r')) => '\r',
            Some((true, 'f')) => '\u{c}',
            Some((_, c)) => c,
            None => break,
        };
        units.extend_from_slice(c.encode_utf16(&mut [0; 2]));
    }
    String::from_utf16(&units).map_err(|_| malformed())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn follows_javas_syntax() {
        let text = "# a comment \\\n! another\n  a=jdbc\\:x\\://h\nb : one \\\n    # two\nc\\ d  \\u00e9\\uD834\\uDD1E\\t\\\\\ne\nf==";
        let entries: Vec<_> = logical_lines(text).iter().map(|(_, line)| split(line).unwrap()).collect();
        let entries: Vec<_> = entries.iter().map(|(key, value)| (&**key, &**value)).collect();
        assert_eq!(entries, [("a", "jdbc:x://h"), ("b", "one # two"), ("c d", "é𝄞\t\\"), ("e", ""), ("f", "=")]);
    }
}
