//! `ontide.toml`: the long flags as keys, with paths relative to the file.

use std::path::{Path, PathBuf};

use clap::ValueEnum;
use ontide_core::{Document, Error, Result};
use ontide_sources::Database;
use toml::de::{DeTable, DeValue};

use super::{Settings, invalid, serving, sources, without_passwords};

const KEYS: &str = "version mapping ontology rules facts db-url db-user db-password source source-timeout schema \
                    base-iri equality existential \
                    properties query output format sink sink-table webhook alerts ended-after retain publication \
                    workers hosts process lenses constraint db-metadata sparql-rules xml-catalog facts-base-iri \
                    enable-annotations";

fn keys() -> impl Iterator<Item = &'static str> {
    KEYS.split(' ').chain(serving::KEYS.split(' '))
}

pub(super) fn parse(document: &Document, folder: &Path) -> Result<Settings> {
    let quoted = without_passwords(document);
    let table = DeTable::parse(document.text())
        .map_err(|error| invalid(error.message()).at(&quoted.span(error.span().unwrap_or_default())))?;
    let mut entries: Vec<_> = table.get_ref().iter().collect();
    // The version first: it explains any key that is unknown here.
    entries.sort_by_key(|(key, _)| (key.get_ref() != "version", key.span().start));
    let mut settings = Settings::default();
    for (key, value) in entries {
        let entry = Entry { key: key.get_ref(), value: value.get_ref(), folder };
        let is_known = keys().any(|known| known == entry.key);
        let place = quoted.span(if is_known { value.span() } else { key.span() });
        entry.apply(&mut settings).map_err(|error| error.at(&place))?;
    }
    Ok(settings)
}

pub(super) struct Entry<'a> {
    pub key: &'a str,
    value: &'a DeValue<'a>,
    pub folder: &'a Path,
}

impl Entry<'_> {
    fn apply(&self, settings: &mut Settings) -> Result<()> {
        match self.key {
            "version" if self.value.as_integer().is_some_and(|version| version.as_str() == "1") => {}
            "version" if self.value.as_integer().is_none() => return Err(self.must_be("a number, without quotes")),
            "version" => {
                return Err(Error::unsupported("this version of the file's format")
                    .with_hint("this Ontide reads `version = 1`"));
            }
            "mapping" => settings.mapping = self.paths()?,
            "ontology" => settings.ontology = self.paths()?,
            "rules" => settings.rules = self.paths()?,
            "facts" => settings.facts = self.paths()?,
            "db-url" => settings.db_url = Some(self.url()?),
            "db-user" => settings.db_user = Some(self.text()?.to_owned()),
            "db-password" => settings.db_password = Some(self.text()?.to_owned()),
            "schema" => settings.schema = Some(self.path()?),
            "base-iri" => settings.base_iri = Some(self.text()?.to_owned()),
            "equality" => settings.equality = Some(self.choice()?),
            "existential" => settings.existential = Some(self.flag()?),
            "properties" => settings.properties = Some(self.path()?),
            "lenses" => settings.ontop.lenses = Some(self.path()?),
            "constraint" => settings.ontop.constraint = Some(self.path()?),
            "db-metadata" => settings.ontop.db_metadata = Some(self.path()?),
            "sparql-rules" => settings.ontop.sparql_rules = Some(self.path()?),
            "xml-catalog" => settings.ontop.xml_catalog = Some(self.path()?),
            "facts-base-iri" => settings.ontop.facts_base_iri = Some(self.text()?.to_owned()),
            "enable-annotations" => settings.ontop.enable_annotations = Some(self.flag()?),
            "query" => settings.query = Some(self.path()?),
            "output" => settings.output = Some(self.path()?),
            "format" => settings.format = Some(self.choice()?),
            "sink" => settings.monitoring.sink = Some(self.url()?),
            "sink-table" => settings.monitoring.sink_table = Some(self.text()?.to_owned()),
            "webhook" => settings.monitoring.webhook = Some(self.text()?.to_owned()),
            "alerts" => settings.monitoring.alerts = Some(self.flag()?),
            "ended-after" => settings.monitoring.ended_after = Some(self.duration()?),
            "retain" => settings.monitoring.retain = Some(self.duration()?),
            "publication" => settings.monitoring.publication = Some(self.text()?.to_owned()),
            "workers" => settings.monitoring.workers = Some(self.number("a number from 1 up")?),
            "hosts" => settings.monitoring.hosts = self.texts()?,
            "process" => settings.monitoring.process = Some(self.number("a number from 0 up")?),
            "source" => settings.source = self.sources()?,
            "source-timeout" => settings.source_timeout = Some(self.duration()?),
            key if serving::KEYS.split(' ').any(|own| own == key) => self.apply_to_service(&mut settings.serving)?,
            key => {
                let error = invalid(format!("unknown key `{key}`"))
                    .with_hint(format!("the keys are {}, and the flags of `serve`", KEYS.replace(' ', ", ")));
                return Err(error.with_nearest(key, keys()));
            }
        }
        Ok(())
    }

    pub fn must_be(&self, wanted: &str) -> Error {
        invalid(format!("`{}` must be {wanted}", self.key))
    }

    pub fn text(&self) -> Result<&str> {
        self.value.as_str().ok_or_else(|| self.must_be("a string"))
    }

    pub fn texts(&self) -> Result<Vec<String>> {
        let items =
            self.value.as_array().map(|items| items.iter().map(|item| item.get_ref().as_str().map(str::to_owned)));
        items.and_then(Iterator::collect).ok_or_else(|| self.must_be("a list of strings"))
    }

    pub fn flag(&self) -> Result<bool> {
        self.value.as_bool().ok_or_else(|| self.must_be("true or false"))
    }

    pub fn number<T: std::str::FromStr>(&self, wanted: &str) -> Result<T> {
        let decimal = self.value.as_integer().filter(|number| number.radix() == 10);
        decimal.and_then(|number| number.as_str().parse().ok()).ok_or_else(|| self.must_be(wanted))
    }

    fn duration(&self) -> Result<i64> {
        crate::monitor::options::duration(self.text()?).map_err(|hint| self.must_be("a duration").with_hint(hint))
    }

    pub fn path(&self) -> Result<PathBuf> {
        self.text().map(|path| if path == "-" { path.into() } else { self.folder.join(path) })
    }

    fn paths(&self) -> Result<Vec<PathBuf>> {
        let paths = match self.value {
            DeValue::Array(items) => items.iter().map(|item| Entry { value: item.get_ref(), ..*self }.path()).collect(),
            _ => self.path().map(|path| vec![path]),
        };
        paths.map_err(|_| self.must_be("a path or a list of paths"))
    }

    fn url(&self) -> Result<String> {
        Ok(Database::url_from(self.folder, self.text()?))
    }

    /// Each as the flag has it.
    fn sources(&self) -> Result<Vec<String>> {
        let wrong = || self.must_be("a table of names and URLs").with_hint("write `source.NAME = \"URL\"`");
        let mut entries: Vec<_> = self.value.as_table().ok_or_else(wrong)?.iter().collect();
        entries.sort_by_key(|(name, _)| name.span().start);
        let mut sources = Vec::new();
        for (name, url) in entries {
            let url = Entry { value: url.get_ref(), ..*self }.url().map_err(|_| wrong())?;
            sources.push(format!("{}={url}", name.get_ref()));
            sources.last().map(|written| sources::split(written)).transpose()?;
        }
        Ok(sources)
    }

    pub fn choice<T: ValueEnum>(&self) -> Result<T> {
        T::from_str(self.text()?, false).map_err(|_| {
            let names =
                T::value_variants().iter().filter_map(T::to_possible_value).map(|name| name.get_name().to_owned());
            self.must_be(&format!("one of {}", names.collect::<Vec<_>>().join(", ")))
        })
    }
}
