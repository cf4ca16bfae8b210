//! The linker of the npm package's compiler module. It empties some functions that can never run, and then calls the
//! real linker, `ONTIDE_LINKER`, which drops all the code and data that only they lead to.
//!
//! The optimiser cannot tell that they never run. Doing this after linking would leave their data, and every function
//! that formats something, since those are called through the table.

use std::error::Error;
use std::ops::Range;
use std::process::{Command, ExitCode};
use std::{env, fs};

use wasmparser::{BinaryReader, KnownCustom, Linking, Parser, Payload, SymbolFlags, SymbolInfo, TypeRef};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Listing a function has no effect if the optimiser has inlined it.
const NEVER_RUN: &[&str] = &[
    // `hide_statements`, in core/src/mapping/source/syntax.rs, keeps the parser from making any statement.
    "<sqlparser::parser::Parser>::parse_insert",
    "<sqlparser::parser::Parser>::parse_update",
    "<sqlparser::parser::Parser>::parse_delete",
    "<sqlparser::parser::Parser>::parse_merge",
    "<sqlparser::ast::Statement as core::fmt::Display>::fmt",
    "<sqlparser::ast::Statement as core::clone::Clone>::clone",
    "core::ptr::drop_in_place::<sqlparser::ast::Statement>",
    // The parser needs it only for the operator `(+)`, which none of our dialects has.
    "<sqlparser::ast::Expr as sqlparser::ast::spans::Spanned>::span",
    // Nor has any of them `MATCH_RECOGNIZE`, or the type `Nested`, whose columns have options.
    "<sqlparser::parser::Parser>::parse_pattern",
    "<sqlparser::parser::Parser>::parse_repetition_pattern",
    "<sqlparser::parser::Parser>::parse_column_def_inner",
    "<sqlparser::ast::ddl::ColumnOption as core::fmt::Display>::fmt",
    "<sqlparser::ast::ddl::ColumnOption as core::clone::Clone>::clone",
    // Only for messages about branches of the parser that cannot be taken.
    "<sqlparser::keywords::Keyword as core::fmt::Display>::fmt",
    // Nothing prints a regular expression's automaton.
    "<regex_automata::meta::strategy::Core as core::fmt::Debug>::fmt",
    // A project with JSON-LD goes to the stream module.
    "ontide_core::rdf::parse::json_ld",
];

fn main() -> Result<ExitCode> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    for object in arguments.iter().filter(|argument| argument.ends_with(".rcgu.o")) {
        fs::write(object, emptied(fs::read(object)?)?)?;
    }
    let status =
        Command::new(env::var_os("ONTIDE_LINKER").ok_or("ONTIDE_LINKER is not set")?).args(arguments).status()?;
    Ok(if status.success() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// What is needed of an object file. The ranges are of its bytes.
#[derive(Default)]
struct Object {
    imported_functions: usize,
    code_start: usize,
    bodies: Vec<Range<usize>>,
    /// Of the functions that never run.
    indices: Vec<usize>,
    /// The section with the code's relocations, with its header.
    section: Range<usize>,
    /// The number of the code section.
    target: u32,
    /// Each relocation's place in the code section, and its own bytes.
    relocations: Vec<(usize, Range<usize>)>,
}

fn read(bytes: &[u8]) -> Result<Object> {
    let (mut object, mut previous_end) = (Object::default(), 0);
    for payload in Parser::new(0).parse_all(bytes) {
        let payload = payload?;
        match &payload {
            Payload::ImportSection(section) => {
                for import in section.clone().into_imports() {
                    object.imported_functions += usize::from(matches!(import?.ty, TypeRef::Func(_)));
                }
            }
            Payload::CodeSectionStart { range, .. } => object.code_start = range.start,
            Payload::CodeSectionEntry(body) => object.bodies.push(body.range()),
            Payload::CustomSection(section) => match section.as_known() {
                KnownCustom::Linking(linking) => {
                    for subsection in linking.subsections() {
                        let Linking::SymbolTable(symbols) = subsection? else { continue };
                        for symbol in symbols {
                            if let SymbolInfo::Func { flags, index, name: Some(name) } = symbol?
                                && !flags.contains(SymbolFlags::UNDEFINED)
                                && never_runs(name)
                            {
                                object.indices.push(index as usize);
                            }
                        }
                    }
                }
                KnownCustom::Reloc(relocations) if section.name() == "reloc.CODE" => {
                    (object.section, object.target) = (previous_end..section.range().end, relocations.section_index());
                    let mut reader =
                        BinaryReader::new(&bytes[relocations.entries().range()], relocations.entries().range().start);
                    for _ in 0..reader.read_var_u32()? {
                        let start = reader.original_position();
                        let entry: wasmparser::RelocationEntry = reader.read()?;
                        object.relocations.push((entry.offset as usize, start..reader.original_position()));
                    }
                }
                _ => {}
            },
            _ => {}
        }
        previous_end = payload.as_section().map_or(previous_end, |(_, range)| range.end);
    }
    Ok(object)
}

/// Rust's two ways of mangling names differ in their punctuation.
fn never_runs(symbol: &str) -> bool {
    let letters = |name: &str| name.replace(['<', '>', ':'], "");
    let name = letters(&format!("{:#}", rustc_demangle::demangle(symbol)));
    NEVER_RUN.iter().any(|listed| letters(listed) == name)
}

fn emptied(mut bytes: Vec<u8>) -> Result<Vec<u8>> {
    const NO_LOCALS_UNREACHABLE: [u8; 2] = [0x00, 0x00];
    const NOP: u8 = 0x01;
    let Object { imported_functions, code_start, bodies, indices, section, target, mut relocations } = read(&bytes)?;
    if indices.is_empty() {
        return Ok(bytes);
    }
    for index in indices {
        // A body keeps its length and its final `end`, so that the other relocations keep their places.
        let body = bodies[index - imported_functions].clone();
        bytes[body.start..body.end - 1].fill(NOP);
        bytes[body.start..body.start + 2].copy_from_slice(&NO_LOCALS_UNREACHABLE);
        relocations.retain(|(place, _)| !body.contains(&(code_start + place)));
    }
    let name = b"reloc.CODE";
    let mut content = [&leb128(name.len())[..], name, &leb128(target as usize), &leb128(relocations.len())].concat();
    relocations.into_iter().for_each(|(_, own)| content.extend(&bytes[own]));
    bytes.splice(section, [&[0][..], &leb128(content.len()), &content].concat());
    Ok(bytes)
}

fn leb128(number: usize) -> [u8; 5] {
    [0, 1, 2, 3, 4].map(|at| (number >> (7 * at)) as u8 & 0x7F | if at < 4 { 0x80 } else { 0 })
}
