//! The parsers of the sources, as `cargo xtask fuzz` calls them. None opens a file or a socket.

use ontide_core::Result;

use crate::database::split_url;
use crate::{Credentials, file, mysql, postgres, redis};

pub type Parser = fn(&[u8]) -> Result<()>;

/// Each after the name of its folder in `fuzz/inputs`.
pub const PARSERS: &[(&str, Parser)] = &[
    ("csv", |bytes| file::fuzz::load("csv", bytes)),
    ("json", |bytes| file::fuzz::load("json", bytes)),
    ("postgres-wire", postgres::fuzz::wire),
    ("url", url),
];

fn url(bytes: &[u8]) -> Result<()> {
    let (url, login) = (String::from_utf8_lossy(bytes), Credentials::default());
    let (scheme, rest) = split_url(&url)?;
    match scheme.as_str() {
        "mysql" => mysql::address::Address::parse(rest, &login).map(drop),
        "redis" => redis::describe(rest, None, &login).map(drop),
        _ => postgres::fuzz::address(rest),
    }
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
