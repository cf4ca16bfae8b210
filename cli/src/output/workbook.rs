//! Solutions as an `.xlsx` workbook. Each cell states its type, so no text can be taken for a formula, as in CSV it can.

use std::fmt::Write;

use ontide_core::{Error, ErrorCode, Result};
use oxrdf::vocab::xsd;
use oxrdf::{Literal, Term, Variable};

use super::Destination;
use super::compression::Compressor;
use crate::{Solution, Visit};

/// What spreadsheets can hold.
const MOST_ROWS: usize = 1_048_576;
const LONGEST_TEXT: usize = 32_767;
const MOST_DIGITS: usize = 15;

const SHEET: &str = "xl/sheet.xml";
const PARTS: [(&str, &str); 4] = [
    (
        "[Content_Types].xml",
        r#"<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types">
<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
<Override PartName="/xl/workbook.xml" ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.sheet.main+xml"/>
<Override PartName="/xl/sheet.xml" ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.worksheet+xml"/>
</Types>"#,
    ),
    (
        "_rels/.rels",
        r#"<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">
<Relationship Id="book" Target="xl/workbook.xml" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"/>
</Relationships>"#,
    ),
    (
        "xl/workbook.xml",
        r#"<workbook xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main" xmlns:r="http://schemas.openxmlformats.org/officeDocument/2006/relationships">
<sheets><sheet name="Answer" sheetId="1" r:id="sheet"/></sheets>
</workbook>"#,
    ),
    (
        "xl/_rels/workbook.xml.rels",
        r#"<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">
<Relationship Id="sheet" Target="sheet.xml" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"/>
</Relationships>"#,
    ),
];

pub(super) fn write(
    destination: &Destination,
    variables: &[Variable],
    produce: impl FnOnce(Visit<'_, Solution>) -> Result<()>,
) -> Result<()> {
    destination.pack(Compressor::zip(&PARTS, SHEET, false))?;
    destination.print(r#"<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>"#)?;
    let names: Solution = variables.iter().map(|variable| Some(Literal::from(variable.as_str()).into())).collect();
    destination.print(&row(&names)?)?;
    let mut rows = 1;
    produce(&mut |solution| {
        destination.count();
        rows += 1;
        if rows > MOST_ROWS {
            return Err(too_much(format!("a sheet cannot hold more than {MOST_ROWS} rows")));
        }
        destination.print(&row(&solution)?)
    })?;
    destination.print("</sheetData></worksheet>")
}

fn too_much(message: String) -> Error {
    Error::new(ErrorCode::Data, message).with_hint("ask for less, or choose another --format")
}

fn row(solution: &Solution) -> Result<String> {
    let mut xml = String::from("<row>");
    for term in solution {
        xml += &match term {
            None => "<c/>".to_owned(),
            Some(Term::Literal(literal)) if is_exact_number(literal) => format!("<c><v>{}</v></c>", literal.value()),
            Some(Term::Literal(literal)) => text_cell(literal.value())?,
            Some(Term::NamedNode(iri)) => text_cell(iri.as_str())?,
            Some(node) => text_cell(&node.to_string())?,
        };
    }
    Ok(xml + "</row>")
}

/// A spreadsheet's numbers are doubles, which would change a long identifier or amount.
fn is_exact_number(literal: &Literal) -> bool {
    let is_short = literal.value().bytes().filter(u8::is_ascii_digit).count() <= MOST_DIGITS;
    let fits = match literal.datatype() {
        xsd::DOUBLE | xsd::FLOAT => true,
        xsd::INTEGER | xsd::DECIMAL | xsd::LONG | xsd::INT | xsd::SHORT => is_short,
        _ => false,
    };
    fits && literal.value().parse().is_ok_and(f64::is_finite)
}

fn text_cell(text: &str) -> Result<String> {
    if text.len() > LONGEST_TEXT && text.encode_utf16().count() > LONGEST_TEXT {
        return Err(too_much(format!("a cell cannot hold more than {LONGEST_TEXT} characters")));
    }
    let mut xml = String::from(r#"<c t="inlineStr"><is><t xml:space="preserve">"#);
    for (at, c) in text.char_indices() {
        // The format writes what XML cannot as `_x0001_`, so text of that shape needs the same.
        let is_escape = || text[at..].starts_with("_x") && text.as_bytes().get(at + 6) == Some(&b'_');
        let _ = match c {
            '&' | '<' | '>' | '\r' => write!(xml, "&#{};", u32::from(c)),
            '\t' | '\n' | ' '..='\u{fffd}' | '\u{10000}'.. if !is_escape() => xml.write_char(c),
            _ => write!(xml, "_x{:04X}_", u32::from(c)),
        };
    }
    Ok(xml + "</t></is></c>")
}
