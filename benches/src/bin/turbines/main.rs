//! The turbine example's rules on simulated readings: loading beside a hand-written loop, and the cost of one change.
//!
//! With `TURBINES READINGS WORKERS` it measures one load only. Each load has a process of its own, for its memory.

mod by_hand;

use std::process::Command;
use std::time::Instant;

use ontide_benches::turbines::{EVENTS, MAPPING, MEASURES, Plant, RULES, SCHEMA, STEP};
use ontide_benches::{Feed, Options, Outcome, Ratio, Target, compile, median, peak_memory, seconds};
use ontide_core::Query;
use ontide_core::value::Value;
use ontide_stream::{Dataflow, Row};

const TURBINES: usize = 100;
/// The readings of each sensor that make ten million in all.
const READINGS: usize = 33_334;
/// How often a round of changes is measured.
const RUNS: usize = 5;

fn main() -> Outcome {
    let query = compile(SCHEMA, MAPPING, RULES, EVENTS)?;
    let numbers: Vec<usize> = std::env::args().skip(1).map_while(|argument| argument.parse().ok()).collect();
    if let [turbines, readings, workers] = numbers[..] {
        return load(&query, turbines, readings, workers);
    }
    let options = Options::read();
    let readings = options.size(READINGS).max(100 * RUNS);
    let recomputing = compare_loads(&options, readings)?;
    let [short, long] = [readings / 100, readings].map(|readings| change_costs(&query, readings));
    println!("\nµs for a transaction of              after 1% of the readings    after all     ratio");
    for ((name, short), (_, long)) in short?.into_iter().zip(long?) {
        let [before, after] = [&short, &long].map(|samples| 1e6 * median(samples.clone()));
        println!("{name:<36} {before:>24.1} {after:>12.1} {:>9.2}", after / before);
        if name == LATE {
            Ratio::of(&[recomputing; RUNS], &long).report("one late reading", "recomputing", Target::Faster(1e4))?;
        }
    }
    Ok(())
}

const LATE: &str = "a late reading of another value";

/// The example's dataflow, with its turbines and sensors registered.
struct Monitor {
    dataflow: Dataflow,
    logs: [Feed; 3],
    master: Feed,
}

impl Monitor {
    fn new(query: &Query, plant: &Plant, workers: usize) -> Outcome<Self> {
        let mut dataflow = Dataflow::new(query.plan(), workers)?;
        let [mut turbines, mut assets, mut master] =
            ["turbine", "asset", "sensor_master"].map(|table| Feed::new(&dataflow, table));
        for (sensor, tag) in plant.tags.iter().enumerate() {
            let turbine = Value::text(format!("tb{}", sensor / 3));
            if sensor % 3 == 0 {
                turbines.update(&mut dataflow, &[turbine.clone(), Value::text("T001")], 1);
            }
            assets.update(
                &mut dataflow,
                &[Value::Integer(sensor as i64), turbine, Value::text(MEASURES[sensor % 3])],
                1,
            );
            master.update(&mut dataflow, &link(sensor, tag), 1);
        }
        Ok(Self { logs: MEASURES.map(|measure| Feed::new(&dataflow, &format!("{measure}_log"))), dataflow, master })
    }

    fn load(&mut self, plant: &Plant, readings: usize) -> Outcome<Vec<(Row, isize)>> {
        plant.history(readings, |measure, row| self.logs[measure].update(&mut self.dataflow, row, 1));
        Ok(self.dataflow.commit()?)
    }
}

fn link(sensor: usize, tag: &Value) -> [Value; 3] {
    [Value::text(format!("s{sensor}")), Value::Integer(sensor as i64), tag.clone()]
}

/// Prints, for each reading: seconds on the processor, seconds that passed, bytes, and the hand-written loop's seconds.
fn load(query: &Query, turbines: usize, readings: usize, workers: usize) -> Outcome {
    let plant = Plant::new(turbines);
    let (mut monitor, memory, start) = (Monitor::new(query, &plant, workers)?, peak_memory(), Instant::now());
    let (time, rows) = seconds(|| monitor.load(&plant, readings));
    let (passed, memory) = (start.elapsed().as_secs_f64(), peak_memory() - memory);
    let (by_hand, mut expected) = seconds(|| by_hand::events(&plant, readings));
    let mut found = Vec::new();
    for (row, _) in rows? {
        // The query's last two variables are the bounds.
        let bounds = query.solution(&row)?.into_iter().skip(2).map(|term| {
            let text = term?.to_string();
            match Value::parse(text.split('"').nth(1)?, ontide_core::value::SqlType::TimestampTz)? {
                Value::TimestampTz(time) => Some(time / 1_000_000),
                _ => None,
            }
        });
        let bounds = bounds.collect::<Option<Vec<_>>>().ok_or("an event has no bounds")?;
        found.push((bounds[0], bounds[1]));
    }
    found.sort_unstable();
    expected.sort_unstable();
    if found != expected {
        return Err(format!("the dataflow's {} events are not the loop's {}", found.len(), expected.len()).into());
    }
    let count = (plant.tags.len() * readings) as f64;
    println!("{:e} {:e} {:e} {:e}", time / count, passed / count, memory / count, by_hand / count);
    Ok(())
}

/// What [`load`] prints, from a process of its own.
fn measure_load(turbines: usize, readings: usize, workers: usize) -> Outcome<Vec<f64>> {
    let arguments = [turbines, readings, workers].map(|number| number.to_string());
    let output = Command::new(std::env::current_exe()?).args(arguments).output()?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).into());
    }
    Ok(String::from_utf8(output.stdout)?.split_whitespace().map(str::parse).collect::<Result<_, _>>()?)
}

/// Gives the seconds that the largest load takes.
fn compare_loads(options: &Options, readings: usize) -> Outcome<f64> {
    let shapes = [
        (TURBINES, readings / 10, 1),
        (10 * TURBINES, readings / 10, 1),
        (TURBINES, readings, 1),
        (TURBINES, readings, 2),
    ];
    let mut runs = shapes.map(|_| Vec::new());
    for _ in 0..options.rounds(3) {
        for (runs, (turbines, readings, workers)) in runs.iter_mut().zip(shapes) {
            runs.push(measure_load(turbines, readings, workers)?);
        }
    }
    let figures = runs.map(|runs| [0, 1, 2, 3].map(|figure| runs.iter().map(|run| run[figure]).collect::<Vec<_>>()));
    println!("sensors  readings each  million readings a second  times the loop's time  bytes a reading");
    for ((turbines, readings, _), figures) in shapes.into_iter().zip(figures.clone()).take(3) {
        let [time, _, memory, by_hand] = figures.map(median);
        println!("{:>7} {readings:>14} {:>26.2} {:>22.1} {memory:>16.0}", 3 * turbines, 1e-6 / time, time / by_hand);
    }
    let [[small, ..], [wide, ..], [long, alone, _, by_hand], [_, together, ..]] = figures;
    Ratio::of(&by_hand, &long).report("turbine rules on one worker", "a hand-written loop", Target::Within(10.0))?;
    Ratio::of(&alone, &together).report("turbine rules on two workers", "one worker", Target::Faster(1.6))?;
    println!("ten times the sensors take {} times as long", Ratio::of(&wide, &small).times(10.0));
    println!("ten times the readings take {} times as long", Ratio::of(&long, &small).times(10.0));
    Ok(median(long) * (3 * TURBINES * readings) as f64)
}

/// The seconds that each kind of transaction takes after so many readings of every sensor.
fn change_costs(query: &Query, readings: usize) -> Outcome<Vec<(&'static str, Vec<f64>)>> {
    let plant = Plant::new(TURBINES);
    let mut monitor = Monitor::new(query, &plant, 1)?;
    monitor.load(&plant, readings)?;
    let (sensors, mut random) = (plant.tags.len(), fastrand::Rng::with_seed(1));
    // Each run changes every sensor once, so that all runs see the same mix of sensors and of stages of the cycle.
    let mut cost = |change: &mut dyn FnMut(&mut Monitor, usize, usize)| -> Outcome<Vec<f64>> {
        let mut samples = Vec::new();
        for run in 0..RUNS {
            let transaction = |sensor| {
                change(&mut monitor, run, sensor);
                monitor.dataflow.commit().map(drop)
            };
            let (time, outcome) = seconds(|| (0..sensors).try_for_each(transaction));
            samples.push(outcome.map(|()| time / sensors as f64)?);
        }
        Ok(samples)
    };
    let send = |monitor: &mut Monitor, sensor: usize, row: &[Value], diff| {
        monitor.logs[sensor % 3].update(&mut monitor.dataflow, row, diff)
    };
    let mut past = |run: usize| (random.usize(..readings / RUNS) * RUNS + run) as i64 * STEP;
    let next = |run: usize| (readings + run) as i64 * STEP;
    Ok(vec![
        ("nothing", cost(&mut |_, _, _| {})?),
        (
            "a new reading",
            cost(&mut |monitor, run, sensor| send(monitor, sensor, &plant.reading(sensor, next(run)), 1))?,
        ),
        (
            "a late reading",
            cost(&mut |monitor, run, sensor| send(monitor, sensor, &plant.reading(sensor, past(run) + 2), 1))?,
        ),
        (
            LATE,
            cost(&mut |monitor, run, sensor| {
                let second = past(run) + 3;
                let [tag, _, value] = plant.reading(sensor, second + 1000);
                send(monitor, sensor, &[tag, Value::Timestamp(second * 1_000_000), value], 1);
            })?,
        ),
        (
            "a deleted reading",
            cost(&mut |monitor, run, sensor| send(monitor, sensor, &plant.reading(sensor, past(run)), -1))?,
        ),
        (
            "a sensor linked or unlinked",
            cost(&mut |monitor, run, sensor| {
                // The turbine's other sensors stay linked meanwhile, or there would be no events to change.
                let changed = sensor / 2 * 2 + run % 2;
                monitor.master.update(
                    &mut monitor.dataflow,
                    &link(changed, &plant.tags[changed]),
                    if sensor % 2 == 0 { -1 } else { 1 },
                );
            })?,
        ),
    ])
}
