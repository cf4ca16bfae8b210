//! `init`: a working project in the current folder.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::Path;

use clap::Args;
use itertools::Itertools;
use ontide_core::{Error, ErrorCode, Result};

use super::relation::Relation;
use super::{Login, open, project};
use crate::commands::{Failure, Outcome};
use crate::output::{Destination, printable, report};
use crate::text::file_error;

const FILES: [&str; 5] = ["mapping.obda", "ontology.ttl", "rules.dmtl", "query.rq", "ontide.toml"];

#[derive(Args)]
pub(crate) struct Init {
    /// A database's URL, a SQLite file, or a CSV, TSV or JSON file
    #[arg(value_name = "SOURCE")]
    source: Option<String>,
    /// What every IRI starts with
    #[arg(short, long, value_name = "IRI", default_value = "http://example.org/")]
    base_iri: String,
    #[command(flatten)]
    login: Login,
}

impl Init {
    pub fn run(mut self) -> Outcome {
        let existing = FILES.iter().filter(|name| fs::symlink_metadata(name).is_ok()).join(", ");
        if !existing.is_empty() {
            let error = Error::new(ErrorCode::Setting, format!("this folder already has {existing}"));
            return Err(error.with_hint("`init` overwrites nothing; run it in a new folder").into());
        }
        let namespace = format!("{}{}", self.base_iri, if self.base_iri.ends_with(['/', '#', ':']) { "" } else { "/" });
        if let Err(cause) = oxiri::Iri::parse(namespace.as_str()) {
            return Err(Error::new(ErrorCode::Setting, format!("the base IRI is not valid: {cause}")).into());
        }
        let login = &mut self.login;
        login.db_url = self.source.or(login.db_url.take()).map(as_url);
        if login.db_url.is_none() && login.properties.is_none() {
            let error = Error::new(ErrorCode::Setting, "no database or file was given");
            return Err(Failure::Usage(error.with_hint("write `ontide init readings.csv`, or give a database's URL")));
        }
        let (config, has_password) = config(login);
        let database = open(&self.login.settings()?)?;
        let texts = project::write(Relation::all(&database)?, &namespace);
        create(&[&texts.mapping, &texts.ontology, &texts.rules, &texts.query, &config])?;
        let summary: String = texts.summary.iter().map(|line| printable(line) + "\n").collect();
        Destination::write(None, &format!("{summary}\nWrote {}. Now try `ontide query`.\n", FILES.join(", ")))?;
        if has_password {
            report::note(&"the password is in no file; set ONTOP_DB_PASSWORD, or give --db-password");
        }
        Ok(())
    }
}

/// A SQLite file is known by its first bytes.
fn as_url(source: String) -> String {
    let mut start = [0; 15];
    let is_read =
        Path::new(&source).is_file() && File::open(&source).and_then(|mut it| it.read_exact(&mut start)).is_ok();
    if is_read && &start == b"SQLite format 3" { format!("sqlite:{source}") } else { source }
}

/// The text of `ontide.toml`, and whether it leaves out a password.
fn config(login: &Login) -> (String, bool) {
    let url = login.db_url.as_deref().map(without_password);
    let properties = login.properties.as_ref().map(|path| path.display().to_string());
    let mut text = String::from("version = 1\n");
    let files = ["mapping", "ontology", "rules", "query"].into_iter().zip(FILES.map(|name| Some(name.to_owned())));
    for (key, value) in
        files.chain([("db-url", url.clone()), ("db-user", login.db_user.clone()), ("properties", properties)])
    {
        text.extend(value.map(|value| format!("{key} = {}\n", toml::Value::from(value))));
    }
    (text, url != login.db_url || login.db_password.is_some())
}

fn without_password(url: &str) -> String {
    let Some((scheme, rest)) = url.split_once("://") else { return url.to_owned() };
    let (address, options) = rest.split_once('?').unwrap_or((rest, ""));
    let (login, place) = address.rsplit_once('@').unwrap_or(("", address));
    let user = login.split(':').next().filter(|user| !user.is_empty()).map_or(String::new(), |user| format!("{user}@"));
    let is_kept = |option: &&str| !option.split('=').next().unwrap_or("").to_ascii_lowercase().contains("password");
    let options = options.split('&').filter(is_kept).join("&");
    format!("{scheme}://{user}{place}{}{options}", if options.is_empty() { "" } else { "?" })
}

/// Makes all the files, or none.
fn create(texts: &[&str; 5]) -> Result<()> {
    let _undisturbed = crate::interrupt::postpone();
    let mut made = Vec::new();
    for (name, text) in FILES.into_iter().zip(texts) {
        let file = File::create_new(name).inspect(|_| made.push(name));
        if let Err(error) = file.and_then(|mut file| file.write_all(text.as_bytes())) {
            made.into_iter().for_each(|name| drop(fs::remove_file(name)));
            return Err(file_error("write", name, &error));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::without_password;

    #[test]
    fn a_url_loses_only_its_password() {
        assert_eq!(without_password("postgres://me:p%40:w@host:1/db"), "postgres://me@host:1/db");
        assert_eq!(without_password("jdbc:mysql://h/db?user=me&Password=x&a=b"), "jdbc:mysql://h/db?user=me&a=b");
        assert_eq!(without_password("sqlite:a@b.db"), "sqlite:a@b.db");
    }
}
