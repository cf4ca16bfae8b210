//! `ontide reason` beside MeTeoR. Each is a whole process that reads rules and facts, and prints every fact that holds.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use ontide_benches::{Options, Outcome, Ratio, Target, facts, median, peer_folder, program, run};

const DRIVER: &str = include_str!("../../peers/meteor/driver.py");
const REQUIREMENTS: &str = include_str!("../../peers/meteor/requirements.txt");

fn main() -> Outcome {
    let options = Options::read();
    let python = install()?;
    let generated = [
        ("weather", "reason, weather rules", facts::weather as fn(usize) -> facts::Program, 1_000_000, 20.0),
        ("turbines", "reason, turbine rules", facts::turbines, 1_000_000, 20.0),
        ("grid", "reason, recursive grid", facts::grid, 2_000, 100.0),
    ];
    for (_, measure, generate, size, target) in generated.into_iter().filter(|(part, ..)| options.wants(part)) {
        let program = generate(options.size(size));
        compare(&options, &python, "seminaive", program.rules, &program.facts)?.report(
            measure,
            "MeTeoR",
            Target::Faster(target),
        )?;
    }
    if let Some(folder) = options.wants("lubm").then(|| options.published("meteor")).flatten() {
        let [rules, facts] =
            ["p.txt", "lubm-small.txt"].map(|name| fs::read_to_string(folder.join("files").join(name)));
        // Its faster mode misses facts here, which follow by `Since` from derived ones.
        let ratio = compare(&options, &python, "naive", &rules?, &facts?)?;
        ratio.report("reason, recursive LUBM", "MeTeoR", Target::Faster(100.0))?;
    }
    Ok(())
}

/// The Python of an environment that has MeTeoR.
fn install() -> Outcome<PathBuf> {
    let folder = peer_folder("meteor")?;
    let (python, installed) = (folder.join("bin/python"), folder.join("installed.txt"));
    if fs::read_to_string(&installed).ok().as_deref() != Some(REQUIREMENTS) {
        run(Command::new("python3").args(["-m", "venv"]).arg(&folder))?;
        run(Command::new(&python).args(["-m", "pip", "install", "--quiet"]).args(REQUIREMENTS.lines()))?;
        fs::write(installed, REQUIREMENTS)?;
    }
    Ok(python)
}

fn compare(options: &Options, python: &Path, mode: &str, rules: &str, facts: &str) -> Outcome<Ratio> {
    let folder = tempfile::tempdir()?;
    let path = |name: &str| folder.path().join(name);
    fs::write(path("rules"), rules)?;
    fs::write(path("facts"), facts)?;
    let (mut ontide, mut meteor) = (Command::new(program()?), Command::new(python));
    ontide.args(["reason", "-r", "rules", "-a", "facts"]).current_dir(&folder);
    meteor.args(["-c", DRIVER, mode, "rules", "facts"]).current_dir(&folder);
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for _ in 0..options.rounds(3) {
        ours.push(run(ontide.stdout(File::create(path("ours"))?))?);
        theirs.push(run(meteor.stdout(File::create(path("theirs"))?))?);
    }
    let (our_facts, their_facts) = (printed(&path("ours"))?, printed(&path("theirs"))?);
    if our_facts != their_facts {
        let only = |own: &BTreeSet<String>, other| Vec::from_iter(own.difference(other).take(5).cloned());
        let (ours, theirs) = (only(&our_facts, &their_facts), only(&their_facts, &our_facts));
        return Err(format!("the answers differ: only Ontide has {ours:?}, only MeTeoR {theirs:?}").into());
    }
    let [given, printed] = [facts.lines().count(), our_facts.len()];
    let [our_time, their_time] = [&ours, &theirs].map(|times| median(times.clone()));
    println!("{given} facts give the same {printed}: Ontide in {our_time:.3} s, MeTeoR in {their_time:.2} s");
    Ok(Ratio::of(&theirs, &ours))
}

fn printed(path: &Path) -> Outcome<BTreeSet<String>> {
    let spelled = |fact: &str| fact.replace("Infinity", "inf").replace("+inf", "inf").replace(".0", "");
    Ok(fs::read_to_string(path)?.lines().map(spelled).collect())
}
