//! The command line.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Arg, ArgAction, ArgMatches, Args, Parser, Subcommand, ValueEnum};
use ontide_core::sql::Dialect;
use ontide_core::{Error, Result};

use crate::align::Align;
use crate::demo::Demo;
use crate::monitor::options::duration;
use crate::output::Format;
use crate::{Engine, Monitoring, Serving, Settings};

/// Ask SPARQL questions of relational data, and monitor it with temporal rules
#[derive(Parser)]
#[command(
    name = "ontide",
    version,
    after_help = "\
Examples:
  ontide demo
  ontide query -m mapping.obda -t ontology.ttl --db-url sqlite:plant.db -q query.rq
  ontide help monitor

Flags may be left out where ./ontide.toml has them.
Exit status: 0 done, 1 bad input or a failed run, 2 wrong usage, 3 violations found;\n4 is a partial answer of `align --run`, or a \"no\" of `reason --entails`."
)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Watch simulated turbines for starts, trips and stops; needs no server
    #[command(after_help = "\
Examples:
  ontide demo --seconds 30
  ontide demo --keep turbines      # then, in that folder: ontide query -q purging.rq")]
    Demo(Demo),

    /// Answer a SPARQL query
    #[command(after_help = "\
Examples:
  ontide query -m mapping.obda --db-url postgres://me@localhost/plant -q query.rq
  ontide query -m mapping.ttl -t ontology.ttl -p ontop.properties -q query.rq -o answer.json
  echo 'SELECT * { ?s ?p ?o } LIMIT 10' | ontide query -q -")]
    Query {
        #[command(flatten)]
        query: QueryFile,
        /// By default: as the file's extension says, else table at a terminal, else csv; turtle for a graph
        #[arg(short, long, value_name = "NAME", value_parser = formats(&[Format::SOLUTIONS, Format::GRAPHS]))]
        format: Option<Format>,
        /// Compute in the database, or in memory
        #[arg(long, value_enum, default_value_t)]
        engine: Engine,
        #[command(flatten)]
        shared: Shared,
    },

    /// Print the SQL of a query
    #[command(after_help = "\
Examples:
  ontide translate -m mapping.obda --schema tables.sql -q query.rq --dialect sqlite
  ontide translate -m mapping.obda --db-url sqlite:plant.db -q query.rq --explain")]
    Translate {
        #[command(flatten)]
        query: QueryFile,
        /// postgres, sqlite, mysql or duckdb. By default the database's own, or postgres with --schema
        #[arg(long, value_parser = dialect)]
        dialect: Option<Dialect>,
        /// Show every stage from SPARQL to SQL
        #[arg(long)]
        explain: bool,
        #[command(flatten)]
        shared: Shared,
    },

    /// Write the whole virtual graph
    #[command(after_help = "\
Examples:
  ontide materialize -m mapping.obda --db-url sqlite:plant.db -o graph.ttl
  ontide materialize -f nquads | gzip > graph.nq.gz")]
    Materialize {
        /// By default: as the file's extension says, else rdfxml
        #[arg(short, long, value_name = "NAME", value_parser = formats(&[Format::GRAPHS]))]
        format: Option<Format>,
        /// Compute in the database, or in memory
        #[arg(long, value_enum, default_value_t)]
        engine: Engine,
        #[command(flatten)]
        shared: Shared,
    },

    /// Print the mapping with its canonical IRIs compiled in
    #[command(after_help = "\
Examples:
  ontide rewrite -m mapping.obda --schema tables.sql
  ontide rewrite -m mapping.obda --db-url sqlite:plant.db -f r2rml -o plain.ttl")]
    Rewrite {
        /// By default: as the file's extension says, else obda
        #[arg(short, long, value_name = "NAME", value_parser = formats(&[Format::MAPPINGS]))]
        format: Option<Format>,
        #[command(flatten)]
        shared: Shared,
    },

    /// Look for data that breaks the ontology's axioms, identity, or a rule whose head is Bottom
    #[command(after_help = "\
Examples:
  ontide check -m mapping.obda -t ontology.ttl --db-url sqlite:plant.db
  ontide check -f json --witnesses 100

The exit status is 3 if there are violations.")]
    Check {
        /// By default: as the file's extension says, else table
        #[arg(short, long, value_name = "NAME", value_parser = formats(&[Format::VIOLATIONS]))]
        format: Option<Format>,
        /// The most witnesses to show for each axiom
        #[arg(long, value_name = "N", default_value = "5")]
        witnesses: NonZeroUsize,
        #[command(flatten)]
        shared: Shared,
    },

    /// Keep a query's answers current as the database changes
    #[command(after_help = "\
Examples:
  ontide monitor -m mapping.obda -r rules.dmtl --db-url sqlite:plant.db -q events.rq
  ontide monitor --retain 1d --sink sqlite:events.db --sink-table events
  ontide monitor --alerts --webhook https://example.org/hook
  ontide monitor | jq 'select(.diff) | .bindings'")]
    Monitor {
        #[command(flatten)]
        query: QueryFile,
        /// By default: text at a terminal, else jsonl
        #[arg(short, long, value_name = "NAME", value_parser = formats(&[Format::CHANGES]))]
        format: Option<Format>,
        #[command(flatten)]
        shared: Shared,
        #[command(flatten)]
        monitoring: Monitoring,
    },

    /// Answer SPARQL over HTTP, and keep standing queries current for subscribers
    #[command(
        visible_alias = "endpoint",
        after_help = "\
Examples:
  ontide serve -m mapping.obda -t ontology.ttl --db-url postgres://me@localhost/plant
  ontide serve --standing events.rq --retain 1d
  ontide serve --db-url sqlite:plant.db --schema tables.sql --writable readings
  curl localhost:8080/sparql --data-urlencode query@query.rq"
    )]
    Serve {
        #[command(flatten)]
        shared: Shared,
        #[command(flatten)]
        serving: Box<Serving>,
        #[command(flatten)]
        following: Following,
    },

    /// Apply rules to interval facts, and print what holds or why
    #[command(after_help = "\
Examples:
  ontide reason -r rules.dmtl -a facts.txt --show Alarm
  ontide reason -r rules.dmtl -a level.csv --from 0 --until 100
  ontide reason -r rules.dmtl -a facts.txt --why 'Alarm(m1)@[3,5]'

Here -a takes interval facts, as text or CSV. With a mapping, the facts are those of its database.
Exit status: 3 if a Bottom rule fires, 4 if the fact of --entails does not hold.")]
    Reason {
        #[command(flatten)]
        question: crate::reason::Reason,
        #[command(flatten)]
        shared: Shared,
    },

    /// Rewrite a query for another data set's vocabulary and IRIs, or ask several data sets at once
    #[command(after_help = "\
Examples:
  ontide align --alignment museum.ttl --links links.ttl -q query.rq
  ontide align --alignment terms.sssom.tsv --void datasets.ttl --run -q query.rq")]
    Align(Align),

    #[command(external_subcommand)]
    Other(Vec<OsString>),
}

fn dialect(name: &str) -> Result<Dialect, String> {
    name.parse().map_err(|error: ontide_core::Error| error.hint().unwrap_or_default().to_owned())
}

#[derive(Args)]
pub(crate) struct QueryFile {
    /// A SPARQL query; - is standard input
    #[arg(short, long, value_name = "FILE")]
    pub query: Option<PathBuf>,
}

/// Those of the monitor's flags that apply to the service's standing queries.
#[derive(Args)]
#[command(next_help_heading = "Standing queries", about = None, long_about = None)]
pub(crate) struct Following {
    /// Forget readings older than this, such as 90m or 7d
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    pub retain: Option<i64>,
    /// Follow PostgreSQL through this publication, which an administrator has made
    #[arg(long, value_name = "NAME")]
    pub publication: Option<String>,
    /// The threads that share the work of a large change [default: 1]
    #[arg(long, value_name = "N", overrides_with = "workers")]
    pub workers: Option<NonZeroUsize>,
}

#[derive(Args)]
pub(crate) struct Shared {
    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Ontop needs a JDBC driver's name. Ontide does not.
    #[arg(long = "db-driver", hide = true)]
    _driver: Option<String>,
    #[command(flatten)]
    refused: Refused,
    #[command(flatten)]
    settings: Settings,
}

impl Shared {
    /// The flags, completed from the project's files.
    pub fn settings(self, query: Option<PathBuf>, format: Option<Format>) -> Result<Settings> {
        Settings { query, format, ..self.flags()? }.completed()
    }

    pub fn flags(self) -> Result<Settings> {
        match self.refused.0 {
            Some(flag) => Err(Error::unsupported(format!("`--{flag}`"))),
            None => Ok(Settings { output: self.output, ..self.settings }),
        }
    }
}

pub(crate) fn formats(groups: &[&[Format]]) -> impl TypedValueParser<Value = Format> {
    let names = groups.concat().into_iter().filter_map(|format| format.to_possible_value());
    PossibleValuesParser::new(names).try_map(|name| Format::from_str(&name, false))
}

/// The first of the flags that users may expect, from Ontop or elsewhere, and that Ontide lacks.
struct Refused(Option<&'static str>);

const REFUSED_FLAGS: [(&str, Option<char>); 13] = [
    ("constraint", Some('c')),
    ("db-metadata", Some('d')),
    ("lenses", Some('l')),
    ("xml-catalog", Some('x')),
    ("sparql-rules", None),
    ("facts-format", None),
    ("facts-base-iri", None),
    ("enable-annotations", None),
    ("separate-files", None),
    ("compression", None),
    ("no-streaming", None),
    ("portal", None),
    ("contexts", None),
];

impl Args for Refused {
    fn augment_args(command: clap::Command) -> clap::Command {
        command.args(REFUSED_FLAGS.map(|(long, short)| {
            Arg::new(long).long(long).short(short).hide(true).num_args(0..=1).action(ArgAction::Append)
        }))
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for Refused {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self(REFUSED_FLAGS.into_iter().map(|(long, _)| long).find(|long| matches.contains_id(long))))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|refused| *self = refused)
    }
}
