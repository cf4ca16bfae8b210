//! The npm package in Node: keystrokes in the examples, and the NPD benchmark beside the native compiler.
//! `benches/package/` is the Node half.

use std::fs;
use std::path::Path;
use std::process::Command;

use ontide_benches::{Options, Outcome, Ratio, Target, elapsed, geometric_mean, median};
use ontide_core::schema::Schema;
use ontide_core::sql::{self, Dialect};
use ontide_core::{Document, Inputs, Specification};

const REPEATS: usize = 11;
/// One frame of a screen.
const KEYSTROKE: f64 = 0.016;

fn main() -> Outcome {
    let options = Options::read();
    if options.wants("keystrokes") {
        keystrokes(&options)?;
    }
    if options.wants("npd") { npd(&options) } else { Ok(()) }
}

/// The names and seconds that a script prints.
fn in_node(script: &str, folder: Option<&Path>) -> Outcome<Vec<(String, f64)>> {
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("package").join(script);
    let output = Command::new("node").arg(script).args(folder).output()?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).into());
    }
    let text = String::from_utf8(output.stdout)?;
    let lines = text.lines().filter_map(|line| line.split_once('\t'));
    lines.map(|(name, seconds)| Ok((name.to_owned(), seconds.parse()?))).collect()
}

fn keystrokes(options: &Options) -> Outcome {
    let rounds = (0..options.rounds(3)).map(|_| in_node("keystrokes.js", None)).collect::<Outcome<Vec<_>>>()?;
    println!("{:32} {:>9}", "a keystroke in", "ms");
    for (at, (name, _)) in rounds[0].iter().enumerate() {
        println!("{name:32} {:9.2}", median(rounds.iter().map(|round| round[at].1).collect()) * 1e3);
    }
    let slowest = |round: &Vec<(String, f64)>| round.iter().map(|(_, seconds)| *seconds).fold(0.0, f64::max);
    let ratio = Ratio::of(&vec![KEYSTROKE; rounds.len()], &rounds.iter().map(slowest).collect::<Vec<_>>());
    ratio.report("npm package, a keystroke in the slowest file", "16 ms", Target::Within(1.0))
}

fn npd(options: &Options) -> Outcome {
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
        let lines = in_node("npd.js", Some(&folder))?;
        let ((_, first), others) = lines.split_first().ok_or("the script printed nothing")?;
        firsts.push(*first);
        for (at, (name, seconds)) in others.iter().enumerate() {
            if at == queries.len() {
                queries.push((name.clone(), Vec::new(), Vec::new()));
            }
            queries[at].1.push(*seconds);
            queries[at].2.push(natively(name)?);
        }
    }

    println!("{:12} {:>9} {:>9}  ratio", "ms", "Node", "native");
    for (name, node, native) in &queries {
        let [there, here] = [node, native].map(|times| median(times.clone()) * 1e3);
        println!("{name:12} {there:9.2} {here:9.2}  {}", Ratio::of(node, native));
    }
    let [node, native] =
        [geometric_mean(queries.iter().map(|own| &own.1)), geometric_mean(queries.iter().map(|own| &own.2))];
    Ratio::of(&native, &node).report("npm package, NPD's translations", "the native compiler", Target::Within(2.0))?;
    let second = vec![1.0; firsts.len()];
    Ratio::of(&second, &firsts).report("npm package, NPD to its first SQL", "one second", Target::Within(1.0))
}
