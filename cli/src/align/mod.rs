//! The `align` command: a query in another data set's terms, or the merged answer of several.

mod endpoint;
mod remainder;

use std::num::{NonZeroU32, NonZeroU64};
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use ontide_core::align::{Alignments, Target};
use ontide_core::{Document, Error, ErrorCode, Result};

use self::endpoint::Client;
use crate::args::formats;
use crate::commands::Failure;
use crate::output::{Destination, Format, report};
use crate::text;

/// The exit status when some endpoints answered and others did not.
const PARTIAL: u8 = 5;

#[derive(Args)]
pub(crate) struct Align {
    /// A SPARQL query; - is standard input
    #[arg(short, long, value_name = "FILE")]
    query: PathBuf,
    /// Entity alignments, the Alignment API's RDF, or SSSOM/TSV; repeatable
    #[arg(long, value_name = "FILE", required_unless_present = "void")]
    alignment: Vec<PathBuf>,
    /// owl:sameAs triples; repeatable
    #[arg(long, value_name = "FILE")]
    links: Vec<PathBuf>,
    /// The data set or ontology to rewrite for, if there are several
    #[arg(long, value_name = "IRI")]
    target: Option<String>,
    /// VoID descriptions of data sets; repeatable
    #[arg(long, value_name = "FILE")]
    void: Vec<PathBuf>,
    /// Fail if anything cannot be translated
    #[arg(long)]
    strict: bool,
    /// Ask the data sets' endpoints, and print their merged answer
    #[arg(long, requires = "void")]
    run: bool,
    /// How long each endpoint may take
    #[arg(long, value_name = "SECONDS", default_value = "30", requires = "run")]
    timeout: NonZeroU32,
    /// The largest answer to take from an endpoint
    #[arg(long, value_name = "MEGABYTES", default_value = "64", requires = "run")]
    max_response: NonZeroU64,
    /// By default: as the file's extension says, else table at a terminal, else csv; turtle for a graph
    #[arg(short, long, value_name = "NAME", requires = "run", value_parser = formats(&[Format::SOLUTIONS, Format::GRAPHS]))]
    format: Option<Format>,
    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Align {
    pub(crate) fn run(&self) -> Result<(), Failure> {
        let read = |paths: &[PathBuf]| paths.iter().map(|path| text::read(path)).collect::<Result<Vec<_>>>();
        let query = text::read(&self.query)?;
        let alignments = Alignments::read(&read(&self.alignment)?, &read(&self.links)?)?;
        let mut datasets = Vec::new();
        for description in read(&self.void)? {
            datasets.extend(Target::described(&description)?);
        }
        let known = datasets.iter().map(|dataset| format!("<{}>", dataset.iri())).collect::<Vec<_>>().join(", ");
        let choose = |message: String| {
            Error::new(ErrorCode::Setting, message).with_hint(format!("give --target one of {known}"))
        };
        if let Some(iri) = &self.target {
            datasets.retain(|dataset| dataset.iri() == iri);
            if self.void.is_empty() {
                datasets.push(Target::named(iri));
            } else if datasets.is_empty() {
                return Err(choose(format!("no data set <{iri}> is described")).into());
            }
        }
        if self.run {
            return self.mediate(&alignments, &query, datasets);
        }
        if datasets.len() > 1 {
            return Err(Failure::Usage(choose("several data sets are described".to_owned())));
        }
        let rewriting = alignments.rewrite(&query, datasets.first())?;
        rewriting.warnings.iter().for_each(report::warning);
        self.admit(rewriting.warnings.is_empty())?;
        let destination = Destination::open(self.output.as_deref())?;
        destination.print(&rewriting.sparql)?;
        Ok(destination.finish()?)
    }

    fn admit(&self, is_translated: bool) -> Result<()> {
        if self.strict && !is_translated {
            let error = Error::new(ErrorCode::Query, "the query cannot be translated in full");
            return Err(error.with_hint("align the terms above, or leave out --strict"));
        }
        Ok(())
    }

    fn mediate(&self, alignments: &Alignments, query: &Document, mut datasets: Vec<Target>) -> Result<(), Failure> {
        for dataset in datasets.extract_if(.., |dataset| dataset.endpoint().is_none()) {
            report::note(&format!("<{}> is not asked: it has no void:sparqlEndpoint", dataset.iri()));
        }
        let mediation = alignments.mediate(query, &datasets)?;
        let requests = || datasets.iter().zip(mediation.requests());
        for (dataset, request) in requests() {
            request.warnings.iter().for_each(|warning| report::warning(&format!("for <{}>, {warning}", dataset.iri())));
        }
        self.admit(requests().all(|(_, request)| request.warnings.is_empty()))?;
        let destination = Destination::open(self.output.as_deref())?;
        let format = remainder::format(&mediation, self.format, self.output.as_deref(), &destination)?;
        let client = Client::new(Duration::from_secs(self.timeout.get().into()), self.max_response.get());
        let questions: Vec<_> =
            requests().filter_map(|(dataset, request)| Some((dataset.endpoint()?, request.sparql.as_str()))).collect();
        let mut answers = Vec::new();
        for ((dataset, (url, _)), answer) in
            datasets.iter().zip(&questions).zip(client.ask_all(&questions, mediation.variables()))
        {
            match answer {
                Ok(rows) => answers.push(rows),
                Err(cause) => {
                    report::error(&format!("<{}> at {} failed: {cause}", dataset.iri(), endpoint::shown(url)))
                }
            }
        }
        let answered = answers.len();
        if answered == 0 {
            return Err(Error::new(ErrorCode::Source, "no endpoint answered").into());
        }
        remainder::write(&mediation, mediation.merge(answers), format, &destination)?;
        destination.finish()?;
        if answered < datasets.len() {
            report::warning(&format!(
                "the answer is partial: it comes from {answered} of {} data sets",
                datasets.len()
            ));
            return Err(Failure::Status(PARTIAL));
        }
        Ok(())
    }
}
