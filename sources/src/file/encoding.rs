//! A file's bytes as text: gzip, byte-order marks, UTF-16 and code pages.

use std::io::Read;

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::read::MultiGzDecoder;
use ontide_core::Result;

use super::line_ends;
use crate::loaded::Rows;

/// The first bytes of files that are often given the wrong extension.
const NOT_TEXT: [(&[u8], &str); 8] = [
    (b"PK\x03\x04", "a ZIP archive or a workbook"),
    (b"\xd0\xcf\x11\xe0", "a workbook"),
    (b"\x28\xb5\x2f\xfd", "compressed with Zstandard"),
    (b"\xfd7zXZ\0", "compressed with xz"),
    (b"BZh91AY&SY", "compressed with bzip2"),
    (b"SQLite format 3\0", "an SQLite database"),
    (b"\xff\xfe\0\0", "in UTF-32"),
    (b"\0\0\xfe\xff", "in UTF-32"),
];

pub(super) fn named(name: &str) -> Option<&'static Encoding> {
    let label = match name.to_ascii_lowercase().as_str() {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        _ => name,
    };
    Encoding::for_label_no_replacement(label.as_bytes())
}

/// A growing file may end within a character.
pub(super) fn decode(
    mut bytes: Vec<u8>,
    given: Option<&'static Encoding>,
    is_growing: bool,
    rows: &Rows,
) -> Result<String> {
    if bytes.starts_with(b"\x1f\x8b") {
        let packed = std::mem::take(&mut bytes);
        MultiGzDecoder::new(&packed[..])
            .read_to_end(&mut bytes)
            .map_err(|error| rows.fault(None, format_args!("its gzip data is damaged or cut short ({error})")))?;
    }
    if let Some((_, what)) = NOT_TEXT.iter().find(|(start, _)| bytes.starts_with(start)) {
        return Err(rows.fault(None, format_args!("it is {what}")).with_hint("save it as plain text in UTF-8"));
    }
    let (marked, mark) = Encoding::for_bom(&bytes).unzip();
    let told = marked.or(given).or(match bytes[..] {
        [1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    });
    bytes.drain(..mark.unwrap_or(0));
    if let Some(encoding) = told.filter(|&encoding| encoding != UTF_8) {
        return convert(&bytes, encoding, is_growing, rows);
    }
    let error = match String::from_utf8(bytes) {
        Ok(text) => return Ok(text),
        Err(error) => error,
    };
    let (bytes, fault) = (error.as_bytes(), error.utf8_error());
    if is_growing && fault.error_len().is_none() {
        // The mark keeps the unfinished line from looking finished.
        return Ok(String::from_utf8_lossy(bytes).into_owned());
    }
    let has_utf8 = told.is_some() || bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
    if !has_utf8 {
        let text = WINDOWS_1252.decode_without_bom_handling(bytes).0;
        if is_western(&text) {
            return Ok(text.into_owned());
        }
    }
    let (line, byte) = (line_ends(&bytes[..fault.valid_up_to()]) + 1, bytes[fault.valid_up_to()]);
    Err(rows.fault(Some(line), format_args!("the byte 0x{byte:02X} is not UTF-8")).with_hint(
        "correct it, or name the file's code page with an option such as `encoding=windows-1251`, `gbk` or `shift_jis`",
    ))
}

fn convert(bytes: &[u8], encoding: &'static Encoding, is_growing: bool, rows: &Rows) -> Result<String> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let mut text = String::with_capacity(decoder.max_utf8_buffer_length_without_replacement(bytes.len()).unwrap_or(0));
    match decoder.decode_to_string_without_replacement(bytes, &mut text, !is_growing).0 {
        DecoderResult::InputEmpty => Ok(text),
        _ => Err(rows
            .fault(Some(line_ends(text.as_bytes()) + 1), format_args!("this is not {}", encoding.name()))
            .with_hint("name the file's encoding with the option `encoding`")),
    }
}

/// Whether a text reads as a Western language: accents scattered among plain letters, and no symbol inside a word.
/// Other scripts come out of Windows-1252 as runs of accents.
fn is_western(text: &str) -> bool {
    const LONGEST_RUN: usize = 3;
    let (mut before, mut run) = ([' '; 2], 0);
    text.chars().all(|c| {
        run = if c.is_ascii() || c == '\u{a0}' { 0 } else { run + 1 };
        let [first, middle] = before;
        before = [middle, c];
        let is_symbol = !middle.is_ascii() && !middle.is_alphabetic() && !"‘’´–—…·•×°\u{a0}\u{ad}".contains(middle);
        let is_odd = !c.is_ascii() && c.is_control() || c == 'ƒ';
        run <= LONGEST_RUN && !is_odd && !(is_symbol && first.is_alphabetic() && c.is_alphabetic())
    })
}
