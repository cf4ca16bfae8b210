//! The npm package in Node beside the native compiler, on the NPD benchmark. `benches/package.js` is the Node half.

use std::fs;
use std::process::Command;

use ontide_benches::{Options, Outcome, Ratio, Target, elapsed, geometric_mean, median};
use ontide_core::schema::Schema;
use ontide_core::sql::{self, Dialect};
use ontide_core::{Document, Inputs, Specification};

const REPEATS: usize = 11;

fn main() -> Outcome {
    let options = Options::read();
    let Some(folder) = options.published("npd") else { return Ok(()) };
    let read = |name: &str| fs::read_to_string(folder.join(name)).map(|text| Document::new(name, &text));
    let ddl = format!("{}{}", read("schema.sql")?.text(), read("foreign-keys.sql")?.text());
    let schema = Schema::from_ddl(&Document::new("schema", &ddl), Dialect::Postgres)?;
    let (mappings, ontologies) = (vec![read("npd-v2-ql.obda")?], vec![read("npd-v2-ql.owl")?]);
    let specification = Specification::compile(Inputs { mappings, ontologies, schema, ..Inputs::default() }, None)?;
    let natively = |name: &str| -> Outcome<f64> {
        let query = read(&format!("queries/{name}"))?;
        let once = |_| elapsed(|| sql::translate(specification.query(&query)?.plan(), Dialect::Postgres));
        Ok(median((0..REPEATS).map(once).map(|timed| Ok(timed?.0)).collect::<Outcome<_>>()?))
    };

    // For each query, its name and the seconds of each round in Node and natively.
    let (mut firsts, mut queries) = (Vec::new(), Vec::<(String, Vec<f64>, Vec<f64>)>::new());
    for _ in 0..options.rounds(5) {
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/package.js");
        let output = Command::new("node").arg(script).arg(&folder).output()?;
        if !output.status.success() {
            return Err(String::from_utf8_lossy(&output.stderr).into());
        }
        let text = String::from_utf8(output.stdout)?;
        let mut lines = text.lines().filter_map(|line| line.split_once('\t'));
        firsts.push(lines.next().ok_or("the script printed nothing")?.1.parse::<f64>()?);
        for (at, (name, seconds)) in lines.enumerate() {
            if at == queries.len() {
                queries.push((name.to_owned(), Vec::new(), Vec::new()));
            }
            queries[at].1.push(seconds.parse()?);
            queries[at].2.push(natively(name)?);
        }
    }

    println!("{:12} {:>9} {:>9}  ratio", "ms", "Node", "native");
    for (name, node, native) in &queries {
        let [in_node, here] = [node, native].map(|times| median(times.clone()) * 1e3);
        println!("{name:12} {in_node:9.2} {here:9.2}  {}", Ratio::of(node, native));
    }
    let [node, native] =
        [geometric_mean(queries.iter().map(|own| &own.1)), geometric_mean(queries.iter().map(|own| &own.2))];
    Ratio::of(&native, &node).report("npm package, NPD's translations", "the native compiler", Target::Within(2.0))?;
    let second = vec![1.0; firsts.len()];
    Ratio::of(&second, &firsts).report("npm package, NPD to its first SQL", "one second", Target::Within(1.0))
}
