//! Reading text files, whichever way they were saved.

use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use flate2::bufread::MultiGzDecoder;
use ontide_core::{Document, Error, ErrorCode, Result};

use crate::output::report;

/// How many times its own size a gzip file may hold.
const MOST_GROWTH: usize = 100;

/// Reads a file, or standard input for `-`.
pub(crate) fn read(path: &Path) -> Result<Document> {
    let (name, bytes) = if path == Path::new("-") {
        let mut bytes = Vec::new();
        ("<stdin>".to_owned(), io::stdin().read_to_end(&mut bytes).map(|_| bytes))
    } else {
        (path.display().to_string(), std::fs::read(path))
    };
    let bytes = bytes.and_then(unpacked).map_err(|error| {
        let failure = file_error("read", &name, &error);
        if error.kind() != io::ErrorKind::NotFound {
            return failure;
        }
        let folder = path.parent().unwrap_or(Path::new(""));
        let entries = std::fs::read_dir(Path::new(".").join(folder)).into_iter().flatten().flatten();
        let neighbours: Vec<_> = entries.map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
        failure.with_nearest(&path.file_name().unwrap_or_default().to_string_lossy(), neighbours.iter().map(|n| &**n))
    })?;
    let text = decode(bytes, path.extension().is_some_and(|extension| extension == "properties")).map_err(|cause| {
        Error::new(ErrorCode::Setting, format!("cannot read {name}: {cause}"))
            .with_hint("save it as plain text in UTF-8")
    })?;
    let document = Document::new(&name, &text);
    // As a failed export leaves it. Without a word, the answers would only be fewer.
    if document.text().is_empty() && path.extension().is_none_or(|extension| extension != "toml") {
        report::warning(&format_args!("{name} is empty"));
    }
    Ok(document)
}

/// The content of a gzip file, or else the bytes as they are.
fn unpacked(bytes: Vec<u8>) -> io::Result<Vec<u8>> {
    if !bytes.starts_with(&[0x1f, 0x8b]) {
        return Ok(bytes);
    }
    let (most, mut content) = (bytes.len() * MOST_GROWTH + (16 << 20), Vec::new());
    if MultiGzDecoder::new(&bytes[..]).take(most as u64).read_to_end(&mut content)? == most {
        return Err(io::Error::other(format!("it unpacks to over {MOST_GROWTH} times its size; unpack it first")));
    }
    Ok(content)
}

pub(crate) fn file_error(verb: &str, name: impl std::fmt::Display, error: &io::Error) -> Error {
    let cause = error.to_string();
    let cause = cause.split(" (os error").next().unwrap_or_default();
    Error::new(ErrorCode::Setting, format!("cannot {verb} {name}: {cause}"))
}

/// Java's properties are in Latin-1 unless they are valid UTF-8.
pub(crate) fn decode(bytes: Vec<u8>, is_properties: bool) -> Result<String, String> {
    let declared = declared_encoding(&bytes).and_then(|label| Encoding::for_label_no_replacement(&bytes[label]));
    let mut text = match (&bytes[..], declared.filter(|encoding| encoding.output_encoding() != UTF_8)) {
        ([0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] | [_, 0, 0, 0, ..] | [0, 0, 0, _, ..], _) => {
            return Err("it is in UTF-32, or is not text".to_owned());
        }
        ([0x1f, 0x8b, ..] | [b'P', b'K', 3, 4, ..], _) => return Err("it is compressed".to_owned()),
        ([0xff, 0xfe, ..] | [_, 0, ..], _) => utf16(&bytes, u16::from_le_bytes)?,
        ([0xfe, 0xff, ..] | [0, _, ..], _) => utf16(&bytes, u16::from_be_bytes)?,
        ([b'<', ..], Some(encoding)) => encoding
            .decode_without_bom_handling_and_without_replacement(&bytes)
            .ok_or_else(|| format!("it declares the encoding {}, but is not in it", encoding.name()))?
            .into_owned(),
        _ => String::from_utf8(bytes).or_else(|error| {
            if is_properties {
                return Ok(WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned());
            }
            let (valid, rest) = error.as_bytes().split_at(error.utf8_error().valid_up_to());
            let line = valid.split(|&byte| byte == b'\n').count();
            Err(format!("line {line} is not UTF-8 (byte 0x{:02X})", rest[0]))
        })?,
    };
    // An XML declaration would now name the wrong encoding.
    if let Some(label) = declared_encoding(text.as_bytes()) {
        text.replace_range(label, "UTF-8");
    }
    // Only where every line ends so: elsewhere a carriage return may be part of a string.
    Ok(match text.matches('\n').count() {
        0 => text.replace('\r', "\n"),
        lines if lines == text.matches("\r\n").count() => text.replace("\r\n", "\n"),
        _ => text,
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, rest) = bytes.as_chunks();
    let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
    text.ok().filter(|_| rest.is_empty()).ok_or("it begins like UTF-16, but is not".to_owned())
}

/// Where an XML declaration names an encoding.
fn declared_encoding(bytes: &[u8]) -> Option<Range<usize>> {
    let head = bytes[..bytes.len().min(200)].utf8_chunks().next()?.valid();
    let declaration = &head[..head.find("?>").filter(|_| head.trim_start_matches('\u{feff}').starts_with("<?xml"))?];
    let name = declaration.find("encoding")?;
    let mut quotes = declaration.match_indices(['"', '\'']).map(|(at, _)| at).filter(|&at| at > name);
    Some(quotes.next()? + 1..quotes.next()?)
}

#[cfg(test)]
mod tests {
    use super::decode;

    fn check(bytes: impl IntoIterator<Item = u8>) -> String {
        decode(bytes.into_iter().collect(), false).unwrap_or_else(|cause| cause)
    }

    #[test]
    fn utf16_is_read_with_or_without_a_mark() {
        for text in ["\u{feff}é𝄞\n", "# é𝄞\n"] {
            assert_eq!(check(text.encode_utf16().flat_map(u16::to_le_bytes)), text);
            assert_eq!(check(text.encode_utf16().flat_map(u16::to_be_bytes)), text);
        }
        let xml = "<?xml version='1.0' encoding='UTF-16LE'?><a>utf-16</a>";
        assert_eq!(check(xml.encode_utf16().flat_map(u16::to_le_bytes)), xml.replace("UTF-16LE", "UTF-8"));
    }

    #[test]
    fn line_ends_change_only_if_all_are_alike() {
        assert_eq!(check(*b"# a\rb\r"), "# a\nb\n");
        assert_eq!(check(*b"a\r\nb\r\n"), "a\nb\n");
        assert_eq!(check(*b"a\r\nb\n"), "a\r\nb\n");
    }

    #[test]
    fn a_code_page_is_read_where_the_format_gives_it() {
        let xml = |encoding: &str| format!("<?xml version='1.0' encoding=\"{encoding}\"?><a>");
        assert_eq!(check(xml("windows-1251").bytes().chain(*b"\xdf")), xml("UTF-8") + "Я");
        assert_eq!(check(xml("UTF-16").bytes().chain("é".bytes())), xml("UTF-8") + "é");
        assert_eq!(
            check(xml("Shift_JIS").bytes().chain(*b"\x81")),
            "it declares the encoding Shift_JIS, but is not in it"
        );
        assert_eq!(decode(b"a=\xe9".to_vec(), true).unwrap(), "a=é");
    }

    #[test]
    fn other_encodings_are_named() {
        assert_eq!(check(*b"a\ncaf\xe9\n"), "line 2 is not UTF-8 (byte 0xE9)");
        assert_eq!(check(*b"\xff\xfea\0b"), "it begins like UTF-16, but is not");
        assert_eq!(check(*b"\xff\xfe\0\0a\0\0\0"), "it is in UTF-32, or is not text");
        assert_eq!(check(*b"\x1f\x8b\x08\0"), "it is compressed");
    }
}
