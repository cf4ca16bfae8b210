//! One Wisconsin query of each group, under both kinds of identity.

use ontide_benches::wisconsin::{Query, mapping, tables};
use ontide_benches::{Options, Outcome, Ratio, Target, median};
use ontide_core::sql::Dialect;
use ontide_core::value::Value;
use ontide_core::{Document, Equality, Inputs, Result, Specification};
use ontide_sources::Database;
use ontide_tests::TestDatabase;

use crate::{ask, in_turns, rows, statement};

pub fn compare(options: &Options) -> Outcome {
    let size = options.size(1_000_000);
    let server = TestDatabase::new(Dialect::Postgres, &tables(size));
    server.execute("VACUUM ANALYZE");
    let database = server.open();
    let (canonical, same_as) =
        (specification(&database, Equality::Canonical)?, specification(&database, Equality::SameAs)?);
    println!("group  answers  by hand (ms)     canonical ÷ by hand    owl:sameAs ÷ by hand  its answers");
    let mut ratios = Vec::new();
    for query in Query::all(size) {
        let (by_hand, sparql) = (statement(&database, sql(&query))?, query.sparql());
        let [(hand, expected), (canonical, found), (same_as, equals)] = in_turns(
            options.rounds(9),
            [
                &|| rows(&database, &by_hand, |row| Ok(spelled(&query, row))),
                &|| ask(&canonical, &sparql, &database),
                &|| ask(&same_as, &sparql, &database),
            ],
        )?;
        // A limit may keep any of the solutions.
        if found.len() != expected.len() || (query.limit().is_empty() && found != expected) {
            return Err(format!("the canonical answers of {} are not those of the hand-written SQL", query.name).into());
        }
        ratios.push(Ratio::of(&hand, &canonical));
        let (canonical, same_as) = (Ratio::of(&canonical, &hand), Ratio::of(&same_as, &hand));
        let milliseconds = 1e3 * median(hand);
        println!(
            "{} {:11} {milliseconds:13.1} {canonical:>23} {same_as:>23} {:12}",
            query.name,
            found.len(),
            equals.len()
        );
    }
    let worst = ratios.into_iter().min_by(|left, right| left.median.total_cmp(&right.median)).ok_or("no queries")?;
    worst.report("canonical Wisconsin queries, the worst", "hand-written SQL", Target::Within(1.2))
}

fn specification(database: &Database, equality: Equality) -> Result<Specification> {
    let mappings = vec![Document::new("mapping", &mapping(equality))];
    let options = ontide_core::Options { equality, ..ontide_core::Options::default() };
    Specification::compile(Inputs { mappings, schema: database.schema()?, options, ..Inputs::default() }, None)
}

fn sql(query: &Query) -> String {
    let from = match query.data.max(query.objects) {
        2 => "tab1 JOIN master ON key1 = tab1.unique2 JOIN tab2 ON key2 = tab2.unique2",
        _ => "tab1 LEFT JOIN master ON key1 = tab1.unique2",
    };
    let values: String = (1..=query.data).map(|n| format!(", tab{n}.unique1 AS y{n}")).collect();
    let filters: String = (1..=query.data).map(|n| format!(" AND tab{n}.unique1 < {}", query.threshold)).collect();
    format!("SELECT provenance, canonical, tab1.unique2{values} FROM {from} WHERE TRUE{filters} {}", query.limit())
}

fn spelled(query: &Query, row: &[Value]) -> Vec<String> {
    let iri = match row {
        [Value::Null, _, key, ..] => format!("http://example.org/A1/{key}"),
        _ => format!("http://example.org/entity/{}/{}", row[0], row[1]),
    };
    std::iter::repeat_n(iri, 1 + query.objects).chain(row[3..].iter().map(Value::to_string)).collect()
}
