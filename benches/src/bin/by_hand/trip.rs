//! The turbine example's rule for a trip, on a million simulated readings of power.

use std::fmt::Write;

use ontide_benches::turbines::{MAPPING, Plant, RULES, SCHEMA};
use ontide_benches::{Options, Outcome, Ratio, Target, median};
use ontide_core::sql::Dialect;
use ontide_core::{Document, Inputs, Specification};
use ontide_tests::TestDatabase;

use crate::{ask, in_turns, rows, statement};

const TURBINES: usize = 100;

const SPARQL: &str = "PREFIX : <http://example.org/turbine#> PREFIX ot: <urn:ontide:>
    SELECT ?turbine ?begin ?end { GRAPH ?g { ?turbine a :ActivePowerTrip } ?g ot:begin ?begin ; ot:end ?end }";

/// One pass along the index finds where the state changes. It relies on one power sensor for each turbine, and on the
/// master table listing it, which Ontide cannot assume.
const BY_HAND: &str = "WITH marked AS (
      SELECT tag, read_at, state, LAG(state) OVER w AS before, LEAD(read_at) OVER w AS next_at
      FROM (SELECT *, CASE WHEN megawatts > 1.5 THEN 1 WHEN megawatts < 0.15 THEN -1 ELSE 0 END AS state FROM power_log) l
      WINDOW w AS (PARTITION BY tag ORDER BY read_at)),
    spell AS (
      SELECT tag, state, read_at AS since, LEAD(read_at) OVER (PARTITION BY tag ORDER BY read_at) AS until
      FROM marked WHERE state IS DISTINCT FROM before OR next_at IS NULL),
    trip AS (
      SELECT idle.tag, GREATEST(idle.since + INTERVAL '60 s', loaded.since + INTERVAL '70 s') AS since,
             LEAST(idle.until, loaded.until + INTERVAL '63 s') AS until
      FROM spell idle JOIN spell loaded USING (tag)
      WHERE idle.state = -1 AND loaded.state = 1 AND idle.until IS NOT NULL AND loaded.since + INTERVAL '10 s' < loaded.until)
    SELECT 'http://example.org/turbine/' || turbine_id AS turbine, since::timestamptz, until::timestamptz
    FROM trip JOIN sensor_master USING (tag) JOIN asset USING (asset_no) WHERE measures = 'power' AND since < until";

pub fn compare(options: &Options) -> Outcome {
    let readings = options.size(1_000_000) / TURBINES;
    let ratio = measure(options, readings)?;
    ratio.report("the trip rule as SQL", "hand-written SQL", Target::Within(1.2))
}

fn measure(options: &Options, readings: usize) -> Outcome<Ratio> {
    let server = TestDatabase::new(Dialect::Postgres, &(SCHEMA.to_owned() + &data(readings)));
    server.execute("VACUUM ANALYZE");
    let database = server.open();
    let (mappings, rules) = (vec![Document::new("mapping", MAPPING)], vec![Document::new("rules", RULES)]);
    let specification =
        Specification::compile(Inputs { mappings, rules, schema: database.schema()?, ..Inputs::default() }, None)?;
    let by_hand = statement(&database, BY_HAND.to_owned())?;
    let [(hand, expected), (ours, found)] = in_turns(
        options.rounds(5),
        [
            &|| rows(&database, &by_hand, |row| Ok(row.iter().map(|value| value.lexical().to_string()).collect())),
            &|| ask(&specification, SPARQL, &database),
        ],
    )?;
    if found != expected || found.is_empty() {
        return Err(
            format!("Ontide's {} trips are not the {} of the hand-written SQL", found.len(), expected.len()).into()
        );
    }
    let [our_time, their_time] = [&ours, &hand].map(|times| median(times.clone()));
    println!(
        "{} readings give {} trips: Ontide in {our_time:.2} s, by hand in {their_time:.2} s",
        readings * TURBINES,
        found.len()
    );
    Ok(Ratio::of(&hand, &ours))
}

fn data(readings: usize) -> String {
    let (plant, mut script) = (Plant::new(TURBINES), String::new());
    for (turbine, tags) in plant.tags.chunks(3).enumerate() {
        let _ = write!(
            script,
            "INSERT INTO turbine VALUES ('tb{turbine}', 'T001'); INSERT INTO asset VALUES ({turbine}, 'tb{turbine}', 'power');
             INSERT INTO sensor_master VALUES ('s{turbine}', {turbine}, '{}');",
            tags[2].lexical()
        );
    }
    let mut count = 0;
    plant.history(readings, |measure, row| {
        if measure == 2 {
            let [tag, time, power] = row.each_ref().map(|value| value.lexical());
            let start = if count % 10_000 == 0 { "; INSERT INTO power_log VALUES" } else { "," };
            let _ = write!(script, "{start}('{tag}','{time}',{power})");
            count += 1;
        }
    });
    script
}
