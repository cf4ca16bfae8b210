//! The parsers of the compiler and of the program, as `cargo xtask fuzz` calls them. None opens a file or a socket.

mod compiler;

use ontide_core::{Document, Error, ErrorCode, Result};

type Parser = fn(&[u8]) -> Result<()>;

/// Each after the name of its folder in `fuzz/inputs`.
pub const PARSERS: &[(&str, Parser)] = &[
    ("alignment", |bytes| compiler::alignment(&document(bytes))),
    ("aligned-query", |bytes| compiler::aligned_query(&document(bytes))),
    ("constraints", |bytes| compiler::constraints(document(bytes))),
    ("ddl", |bytes| compiler::ddl(&document(bytes))),
    ("encoding", encoding),
    ("fact-table", |bytes| compiler::fact_table(&document(bytes))),
    ("facts", |bytes| compiler::facts(&document(bytes))),
    ("lenses", |bytes| compiler::lenses(document(bytes))),
    ("mapping-sql", |bytes| compiler::mapping_sql(&document(bytes))),
    ("metadata", |bytes| compiler::metadata(document(bytes))),
    ("obda", |bytes| compiler::mapping(document(bytes))),
    ("ontology", |bytes| compiler::ontology(document(bytes))),
    ("owl", |bytes| compiler::ontology(crate::owl::as_rdf(document(bytes))?)),
    ("r2rml", |bytes| compiler::mapping(document(bytes))),
    ("request", |bytes| crate::serve::fuzz::request(bytes)),
    ("rules", |bytes| compiler::rules(document(bytes))),
    ("settings", |bytes| crate::settings::fuzz::settings(&document(bytes))),
    ("sparql", |bytes| compiler::sparql(&document(bytes))),
    ("sparql-rules", |bytes| compiler::sparql_rules(document(bytes))),
    ("value", |bytes| compiler::value(&document(bytes))),
];

fn document(bytes: &[u8]) -> Document {
    Document::new("input", &String::from_utf8_lossy(bytes))
}

fn encoding(bytes: &[u8]) -> Result<()> {
    let decoded = [true, false].map(|is_properties| crate::text::decode(bytes.to_vec(), is_properties));
    decoded.into_iter().try_for_each(|text| text.map(drop)).map_err(|cause| Error::new(ErrorCode::Setting, cause))
}

/// A seed must be accepted, or the fuzzer would start far from the code. Any other file is a finding.
#[test]
fn seeds_are_accepted_and_findings_stay_fixed() {
    for (name, parser) in PARSERS {
        for entry in std::fs::read_dir(format!("../fuzz/inputs/{name}")).unwrap() {
            let path = entry.unwrap().path();
            println!("{}", path.display());
            let outcome = parser(&std::fs::read(&path).unwrap()).map_err(|error| error.to_string());
            if path.file_name().unwrap().to_string_lossy().starts_with("seed") {
                assert_eq!(outcome, Ok(()), "{}", path.display());
            }
        }
    }
}
