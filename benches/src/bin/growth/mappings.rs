//! The NPD benchmark with copies of its mappings.

use std::fs;
use std::path::Path;

use ontide_benches::{Outcome, median, seconds};
use ontide_core::schema::Schema;
use ontide_core::sql::Dialect;
use ontide_core::{Document, Inputs, Specification};

use crate::translate;

/// The seconds for loading, for the first translations of all queries, and for the median later one.
///
/// Each copy of the mappings gives the same classes and properties to individuals in a namespace of its own, so every
/// predicate has that many times the definitions.
pub fn measure(folder: &Path, copies: usize) -> Outcome<[f64; 3]> {
    let read = |name: &str| fs::read_to_string(folder.join(name));
    let (mapping, ontology, ddl) =
        (read("npd-v2-ql.obda")?, read("npd-v2-ql.owl")?, read("schema.sql")? + &read("foreign-keys.sql")?);
    let copy =
        |number| Document::new("mapping", &mapping.replace("/data/npd-v2/", &format!("/data/npd-v{}/", 2 + number)));
    let queries = fs::read_dir(folder.join("queries"))?.map(|entry| fs::read_to_string(entry?.path()));
    let queries = queries.collect::<Result<Vec<_>, _>>()?;
    let (loading, specification) = seconds(|| {
        let schema = Schema::from_ddl(&Document::new("schema", &ddl), Dialect::Postgres)?;
        let ontologies = vec![Document::new("ontology.owl", &ontology)];
        let mappings = (0..copies).map(copy).collect();
        Specification::compile(Inputs { mappings, ontologies, schema, ..Inputs::default() }, None)
    });
    let specification = specification?;
    let all = || queries.iter().map(|query| translate(&specification, query)).collect::<Outcome<Vec<_>>>();
    Ok([loading, all()?.iter().sum(), median(all()?)])
}
