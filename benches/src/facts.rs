//! Programs over simulated interval facts, in the syntax that Ontide and MeTeoR share. MeTeoR has no comparisons, so a
//! reading is a fact of each threshold that it passes.

use std::fmt::Write;

use ontide_core::value::Value;

use crate::turbines::{Plant, STEP};

pub struct Program {
    pub rules: &'static str,
    pub facts: String,
}

/// Collects facts. Writing to a string cannot fail.
#[derive(Default)]
struct Facts {
    text: String,
    count: usize,
}

impl Facts {
    fn add(&mut self, fact: std::fmt::Arguments<'_>) {
        let _ = writeln!(self.text, "{fact}");
        self.count += 1;
    }
}

/// The hurricane and heat rules, on hourly readings of 500 stations.
pub fn weather(count: usize) -> Program {
    const STATIONS: usize = 500;
    let rules = "Hurricane(X):-Boxminus[0,1]HurricaneForceWind(X)
HurricaneAffectedState(S):-Hurricane(X),LocatedInState(X,S)
Boxminus[0,24]ExcessiveHeat(X):-Boxminus[0,24]TempAbove24(X),Diamondminus[0,24]TempAbove41(X)
HeatAffectedCounty(C):-ExcessiveHeat(X),LocatedInCounty(X,C)
";
    let (mut facts, mut random) = (Facts::default(), fastrand::Rng::with_seed(1));
    for station in 0..STATIONS {
        facts.add(format_args!("LocatedInCounty(station{station},county{})@(-inf,+inf)", station / 5));
        facts.add(format_args!("LocatedInState(station{station},state{})@(-inf,+inf)", station / 50));
    }
    let (mut spells, mut winds) = ([0.0; STATIONS], [0.0; STATIONS]);
    for (hour, station) in (0..).flat_map(|hour| (0..STATIONS).map(move |station| (hour, station))) {
        if facts.count >= count {
            break;
        }
        // Both drift, and are drawn back to their means.
        spells[station] = 0.99 * spells[station] + 2.4 * (random.f64() - 0.5);
        winds[station] = 0.95 * winds[station] + 40.0 * (random.f64() - 0.5);
        let celsius = 29.0 + spells[station] + 6.0 * (f64::from(hour) * std::f64::consts::TAU / 24.0).sin();
        let tests = [
            ("TempAbove24", celsius >= 24.0),
            ("TempAbove41", celsius >= 41.0),
            ("HurricaneForceWind", winds[station] >= 75.0),
        ];
        for (predicate, _) in tests.into_iter().filter(|(_, holds)| *holds) {
            facts.add(format_args!("{predicate}(station{station})@({hour},{}]", hour + 1));
        }
    }
    Program { rules, facts: facts.text }
}

/// The trip and purging rules, on readings of 100 turbines.
pub fn turbines(count: usize) -> Program {
    let rules = "Loaded(T):-Boxminus[0,10]PowerOn(T)
ActivePowerTrip(T):-Boxminus[0,60]PowerOff(T),Diamondminus[60,63]Loaded(T)
Slow(T):-Boxminus[0,60]AtMost1000(T)
Up1000To1260(T):-Boxminus[0,30]AtLeast1260(T),Diamondminus[0,120]Slow(T)
PurgingIsOver(T):-Boxminus[0,10]FlameOn(T),Diamondminus[10,610]Up1000To1260(T)
";
    let (mut facts, plant) = (Facts::default(), Plant::new(100));
    for (second, sensor) in (0..).flat_map(|step| (0..plant.tags.len()).map(move |sensor| (step * STEP, sensor))) {
        if facts.count >= count {
            break;
        }
        let predicate = match (sensor % 3, &plant.reading(sensor, second)[2]) {
            (0, Value::Double(speed)) if speed.0 <= 1000.0 => "AtMost1000",
            (0, Value::Double(speed)) if speed.0 >= 1260.0 => "AtLeast1260",
            (1, Value::Integer(1)) => "FlameOn",
            (2, Value::Double(power)) if power.0 > 1.5 => "PowerOn",
            (2, Value::Double(power)) if power.0 < 0.15 => "PowerOff",
            _ => continue,
        };
        facts.add(format_args!("{predicate}(turbine{})@[{second},{})", sensor / 3, second + STEP));
    }
    Program { rules, facts: facts.text }
}

/// Recursion through data and through time: outages spread with a delay down the lines of a grid, while these are closed.
pub fn grid(nodes: usize) -> Program {
    const HOURS: u32 = 2000;
    const DISTRICT: usize = 100;
    let rules = "Outage(X):-Boxminus[0,2]Fault(X)
Outage(Y):-Diamondminus[1,2]Outage(X),Feeds(X,Y)
Upstream(X,Y):-Feeds(X,Y)
Upstream(X,Z):-Upstream(X,Y),Feeds(Y,Z)
AtRisk(Y):-Upstream(X,Y),Fault(X)
";
    let (mut facts, mut random) = (Facts::default(), fastrand::Rng::with_seed(1));
    for node in 0..nodes {
        let first = node - node % DISTRICT;
        for _ in (0..2).filter(|_| node > first) {
            let (feeder, begin) = (random.usize(first..node), random.u32(..HOURS / 2));
            facts
                .add(format_args!("Feeds(node{feeder},node{node})@[{begin},{}]", begin + random.u32(HOURS / 4..HOURS)));
        }
        for _ in 0..3 {
            let begin = random.u32(..HOURS);
            facts.add(format_args!("Fault(node{node})@[{begin},{}]", begin + random.u32(1..10)));
        }
    }
    Program { rules, facts: facts.text }
}
