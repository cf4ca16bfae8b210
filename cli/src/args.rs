//! The command line.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, CommandFactory, FromArgMatches, Parser, Subcommand, ValueEnum};
use ontide_core::Result;
use ontide_core::sql::Dialect;

use crate::align::Align;
use crate::convert::Conversion;
use crate::demo::Demo;
use crate::materialize::Materialize;
use crate::monitor::options::duration;
use crate::output::Format;
use crate::settings::variables;
use crate::start::{Bootstrap, ExtractMetadata, Init};
use crate::{Engine, Monitoring, Serving, Settings};

/// Ask SPARQL questions of relational data, and monitor it with temporal rules
#[derive(Parser)]
#[command(
    name = "ontide",
    version,
    after_help = "\
Examples:
  ontide demo
  ontide init readings.csv
  ontide query -m mapping.obda -t ontology.ttl --db-url sqlite:plant.db -q query.rq
  ontide help monitor

Flags may be left out where ./ontide.toml has them.
Exit status: 0 done, 1 bad input or a failed run, 2 wrong usage, 3 violations found,
4 the fact of `reason --entails` does not hold, 5 the answer of `align --run` is partial."
)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

/// Reads the command line. Wrong usage and `--help` end the process.
pub(crate) fn parse() -> Result<Command> {
    let words: Vec<String> =
        std::env::args_os().skip(1).take(2).map(|word| word.to_string_lossy().into_owned()).collect();
    let matches = variables::as_defaults(Arguments::command(), &words)?.get_matches();
    Ok(Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()).command)
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Watch simulated turbines for starts, trips and stops; needs no server
    #[command(after_help = "\
Examples:
  ontide demo --seconds 30
  ontide demo --keep turbines      # then, in that folder: ontide query -q purging.rq")]
    Demo(Demo),

    /// Write a first project for a database or a CSV file into the current folder
    #[command(after_help = "\
Examples:
  ontide init readings.csv
  ontide init plant.db
  ontide init postgres://me@localhost/plant --base-iri http://example.org/plant/")]
    Init(Init),

    /// Report all faults in a project's files, mappings that give nothing, and rules that can never fire
    #[command(after_help = "\
Examples:
  ontide validate
  ontide validate -m mapping.obda -t ontology.ttl -p ontop.properties
  ontide validate -m mapping.obda -r rules.dmtl --schema tables.sql

The exit status is 1 if there are errors. `check` looks for faults in the data.")]
    Validate {
        #[command(flatten)]
        query: QueryFile,
        #[command(flatten)]
        shared: Shared,
    },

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
  ontide materialize -o graph.nq.gz
  ontide materialize -f ntriples --separate-files -o graph")]
    Materialize {
        #[command(flatten)]
        options: Materialize,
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
        /// Ontop's JSON-LD contexts, which are refused by name.
        #[arg(long, hide = true)]
        contexts: Option<PathBuf>,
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

    /// Write the direct mapping of a database, and an ontology that declares its names
    #[command(after_help = "\
Examples:
  ontide bootstrap -b http://example.org/plant/ -m mapping.obda -t ontology.owl -p ontop.properties

`init` gives more readable names, and a whole project.")]
    Bootstrap(Bootstrap),

    /// Describe a database's tables and keys in JSON, for --db-metadata
    #[command(after_help = "\
Examples:
  ontide extract-db-metadata -p ontop.properties -o metadata.json")]
    ExtractDbMetadata(ExtractMetadata),

    /// Convert or tidy a mapping file
    #[command(
        subcommand,
        after_help = "\
Examples:
  ontide mapping to-r2rml -i mapping.obda
  ontide mapping to-obda -i mapping.ttl"
    )]
    Mapping(Conversion),

    /// Print a script that completes Ontide's commands and flags in a shell
    #[command(after_help = "\
Examples:
  source <(ontide completions bash)
  ontide completions zsh > ~/.zfunc/_ontide
  ontide completions fish > ~/.config/fish/completions/ontide.fish")]
    Completions {
        /// The shell to write it for
        shell: clap_complete::Shell,
    },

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
    pub output: Option<PathBuf>,
    /// Ontop needs a JDBC driver's name. Ontide does not.
    #[arg(long = "db-driver", hide = true)]
    _driver: Option<String>,
    /// Ontop needs to be told the syntax of facts. Ontide goes by their content.
    #[arg(long = "facts-format", hide = true, value_parser = formats(&[Format::GRAPHS]))]
    _facts_format: Option<Format>,
    #[command(flatten)]
    settings: Settings,
}

impl Shared {
    /// The flags, completed from the project's files.
    pub fn settings(self, query: Option<PathBuf>, format: Option<Format>) -> Result<Settings> {
        Settings { query, format, ..self.flags() }.completed()
    }

    pub fn flags(self) -> Settings {
        Settings { output: self.output, ..self.settings }
    }
}

pub(crate) fn formats(groups: &[&[Format]]) -> impl TypedValueParser<Value = Format> {
    let names = groups.concat().into_iter().filter_map(|format| format.to_possible_value());
    PossibleValuesParser::new(names).try_map(|name| Format::from_str(&name, false))
}
