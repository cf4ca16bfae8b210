//! Simulated turbines that start, trip and stop every 40 minutes, each at its own time of the hour.

use ontide_core::value::Value;

pub const SCHEMA: &str = include_str!("../../examples/turbines/schema.sql");
pub const MAPPING: &str = include_str!("../../examples/turbines/mapping.obda");
pub const RULES: &str = include_str!("../../examples/turbines/rules.dmtl");
/// The query for every event.
pub const EVENTS: &str = include_str!("../../examples/turbines/events.rq");

/// The seconds between two readings of a sensor.
pub const STEP: i64 = 5;
const CYCLE: i64 = 2400;

/// From which second of the cycle on the speed, the flame and the power are what.
#[rustfmt::skip]
const SCRIPT: [(i64, [f64; 3]); 20] = [
    (0, [0., 0., 0.]), (100, [190., 0., 0.]), (120, [700., 0., 0.]), (160, [1100., 0., 0.]), (180, [1300., 0., 0.]),
    (480, [1300., 1., 0.]), (520, [3000., 1., 0.]), (760, [4500., 1., 0.]), (800, [5500., 1., 0.]),
    (860, [7000., 1., 0.]), (900, [7000., 1., 10.]), (1200, [7000., 1., 0.]), (1400, [7000., 1., 10.]),
    (1780, [7000., 1., 0.8]), (1800, [7000., 1., 0.]), (1830, [7000., 0., 0.]), (1840, [4000., 0., 0.]),
    (1920, [900., 0., 0.]), (2200, [100., 0., 0.]), (2300, [0., 0., 0.]),
];

/// What the three sensors of a turbine measure. A sensor's number is three times its turbine's, plus its place here.
pub const MEASURES: [&str; 3] = ["speed", "flame", "power"];

pub struct Plant {
    pub tags: Vec<Value>,
    /// The values at each second of the cycle.
    values: Vec<[f64; 3]>,
}

impl Plant {
    pub fn new(turbines: usize) -> Self {
        let tag = |sensor: usize| Value::text(format!("GT{:05}.{}", sensor / 3, MEASURES[sensor % 3].to_uppercase()));
        let values = |second| SCRIPT[SCRIPT.partition_point(|(from, _)| *from <= second) - 1].1;
        Self { tags: (0..3 * turbines).map(tag).collect(), values: (0..CYCLE).map(values).collect() }
    }

    /// A row of a sensor's log. No two readings are quite the same.
    pub fn reading(&self, sensor: usize, second: i64) -> [Value; 3] {
        let value = self.values[((second + 185 * (sensor / 3) as i64) % CYCLE) as usize][sensor % 3];
        let noisy = Value::double(value * (1.0 + (second % 997) as f64 * 1e-6) + second as f64 * 1e-9);
        let value = if sensor % 3 == 1 { Value::Integer(value as i64) } else { noisy };
        [self.tags[sensor].clone(), Value::Timestamp(second * 1_000_000), value]
    }

    /// So many readings of every sensor, in the order of time, each with its sensor's measure.
    pub fn history(&self, readings: usize, mut take: impl FnMut(usize, &[Value; 3])) {
        for second in (0..readings as i64).map(|reading| reading * STEP) {
            (0..self.tags.len()).for_each(|sensor| take(sensor % 3, &self.reading(sensor, second)));
        }
    }
}
