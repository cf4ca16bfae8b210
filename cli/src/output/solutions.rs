//! The results of SELECT and ASK queries.

use ontide_core::Result;
use ontide_core::mapping::Prefixes;
use oxrdf::{LiteralRef, Term, TermRef, Variable};
use sparesults::{QueryResultsFormat, QueryResultsSerializer};

use super::table::Table;
use super::{Destination, Format, workbook};
use crate::{Solution, Visit};

pub(crate) fn write_boolean(destination: &Destination, format: Format, answer: bool) -> Result<()> {
    if format == Format::Xlsx {
        let row = vec![Some(oxrdf::Literal::from(answer).into())];
        workbook::write(destination, &[Variable::new_unchecked("answer")], |visit| visit(row))
    } else if let Some(serializer) = serializer(format) {
        serializer.serialize_boolean_to_writer(destination, answer).map_err(|error| destination.failed(&error))?;
        destination.print("\n")
    } else {
        destination.print(&format!("{answer}\n"))
    }
}

/// Writes each solution as `produce` gives it.
pub(crate) fn write_solutions(
    destination: &Destination,
    format: Format,
    variables: &[Variable],
    prefixes: &Prefixes,
    produce: impl FnOnce(Visit<'_, Solution>) -> Result<()>,
) -> Result<()> {
    destination.show_progress("rows");
    if format == Format::Xlsx {
        return workbook::write(destination, variables, produce);
    }
    let Some(serializer) = serializer(format) else {
        let mut table = Table::new(destination, variables, prefixes);
        produce(&mut |solution| {
            destination.count();
            table.push(&solution)
        })?;
        return table.finish();
    };
    let failed = |error| destination.failed(&error);
    let mut serializer = serializer.serialize_solutions_to_writer(destination, variables.to_vec()).map_err(failed)?;
    produce(&mut |solution| {
        destination.count();
        solution.iter().flatten().try_for_each(|term| format.admit(term))?;
        let bound = variables.iter().zip(&solution).filter_map(|(variable, term)| Some((variable, term.as_ref()?)));
        serializer.serialize(bound.map(|(variable, term)| (variable, written(format, term)))).map_err(failed)
    })?;
    serializer.finish().map_err(failed)?;
    destination.print(if matches!(format, Format::Json | Format::Xml) { "\n" } else { "" })
}

fn serializer(format: Format) -> Option<QueryResultsSerializer> {
    Some(QueryResultsSerializer::from_format(match format {
        Format::Csv => QueryResultsFormat::Csv,
        Format::Tsv => QueryResultsFormat::Tsv,
        Format::Json => QueryResultsFormat::Json,
        Format::Xml => QueryResultsFormat::Xml,
        _ => return None,
    }))
}

/// CSV writes an IRI like a string, but the serializer quotes only strings, and an IRI may hold a comma.
fn written(format: Format, term: &Term) -> TermRef<'_> {
    match term {
        Term::NamedNode(iri) if format == Format::Csv => LiteralRef::new_simple_literal(iri.as_str()).into(),
        _ => term.as_ref(),
    }
}
