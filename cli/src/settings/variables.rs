//! Ontop's environment variables, each of which stands in for a flag.

use std::env;
use std::path::Path;

use clap::{Arg, Command};
use ontide_core::Result;

use super::invalid;
use crate::text;

/// Each flag, and what follows `ONTOP_` in the names of its variables.
const VARIABLES: [(&str, &[&str]); 25] = [
    ("mapping", &["MAPPING_FILE"]),
    ("ontology", &["ONTOLOGY_FILE"]),
    ("properties", &["PROPERTIES_FILE"]),
    ("db-url", &["DB_URL", "DB_URL_FILE"]),
    ("db-user", &["DB_USER", "DB_USER_FILE"]),
    ("db-password", &["DB_PASSWORD", "DB_PASSWORD_FILE"]),
    ("db-driver", &["DB_DRIVER"]),
    ("xml-catalog", &["XML_CATALOG_FILE"]),
    ("constraint", &["CONSTRAINT_FILE"]),
    ("db-metadata", &["DB_METADATA_FILE"]),
    ("lenses", &["LENSES_FILE", "VIEW_FILE"]),
    ("facts", &["FACTS_FILE"]),
    ("facts-format", &["FACTS_FORMAT"]),
    ("facts-base-iri", &["FACTS_BASE_IRI"]),
    ("sparql-rules", &["SPARQL_RULES_FILE"]),
    ("enable-annotations", &["ENABLE_ANNOTATIONS"]),
    ("cors-allowed-origins", &["CORS_ALLOWED_ORIGINS"]),
    ("portal", &["PORTAL_FILE"]),
    ("disable-portal-page", &["DISABLE_PORTAL_PAGE"]),
    ("predefined-config", &["PREDEFINED_CONFIG"]),
    ("predefined-queries", &["PREDEFINED_QUERIES"]),
    ("contexts", &["CONTEXTS"]),
    ("dev", &["DEV_MODE"]),
    ("lazy", &["LAZY_INIT"]),
    ("enable-download-ontology", &["ENABLE_DOWNLOAD_ONTOLOGY"]),
];

const SWITCHES: [&str; 5] = ["enable-annotations", "disable-portal-page", "dev", "lazy", "enable-download-ontology"];
/// These name a file that holds the value.
const SECRETS: [&str; 3] = ["DB_URL_FILE", "DB_USER_FILE", "DB_PASSWORD_FILE"];

/// Makes the variables the defaults of the flags of the command that these words begin with.
pub(crate) fn as_defaults(mut command: Command, words: &[String]) -> Result<Command> {
    if let Some(inner) = words.first().and_then(|word| command.find_subcommand(word)) {
        let (name, inner) = (inner.get_name().to_owned(), as_defaults(inner.clone(), &words[1..])?);
        return Ok(command.mut_subcommand(name, |_| inner));
    }
    for (flag, names) in VARIABLES {
        // `bootstrap` would overwrite these.
        let is_written = command.get_name() == "bootstrap" && ["mapping", "ontology"].contains(&flag);
        let is_flag = |arg: &Arg| arg.get_long() == Some(flag);
        if !is_written
            && command.get_arguments().any(is_flag)
            && let Some(value) = value(flag, names)?
        {
            let value: &str = value.leak();
            let set = |arg: Arg| {
                if is_flag(&arg) { arg.required(false).default_value(value).hide_default_value(true) } else { arg }
            };
            command = command.mut_args(set);
        }
    }
    Ok(command)
}

fn value(flag: &str, names: &[&str]) -> Result<Option<String>> {
    let set = |&name| Some((name, env::var_os(format!("ONTOP_{name}")).filter(|value| !value.is_empty())?));
    let (name, value) = match &names.iter().filter_map(set).collect::<Vec<(&str, _)>>()[..] {
        [] => return Ok(None),
        [(name, value)] => {
            (*name, value.to_str().ok_or_else(|| invalid(format!("ONTOP_{name} is not UTF-8")))?.to_owned())
        }
        [(first, _), (second, _), ..] => {
            return Err(invalid(format!("ONTOP_{first} and ONTOP_{second} are both set")).with_hint("unset one"));
        }
    };
    Ok(Some(if SECRETS.contains(&name) {
        let file = text::read(Path::new(&value)).map_err(|error| error.within(&format!("ONTOP_{name}")))?;
        file.text().trim_end_matches(['\r', '\n']).to_owned()
    } else if SWITCHES.contains(&flag) {
        (!["false", "no", "0"].contains(&value.to_ascii_lowercase().as_str())).to_string()
    } else {
        value
    }))
}
