//! The turbine rules as a hand-written loop: the limit of what is possible. It needs its readings in order, keeps
//! none of them, and cannot take one back.

use ontide_benches::turbines::Plant;
use ontide_core::value::Value;
use rustc_hash::FxHashMap;

/// Half-open intervals of seconds, maximal and in order.
#[derive(Clone, Default)]
struct Times(Vec<(i64, i64)>);

impl Times {
    fn add(&mut self, begin: i64, end: i64) {
        match self.0.last_mut() {
            Some(last) if last.1 >= begin => last.1 = end,
            _ if begin < end => self.0.push((begin, end)),
            _ => {}
        }
    }

    fn shift(&self, begin: i64, end: i64) -> Self {
        let mut shifted = Self::default();
        self.0.iter().for_each(|span| shifted.add(span.0 + begin, span.1 + end));
        shifted
    }

    /// `Boxminus[0,seconds]`.
    fn held(&self, seconds: i64) -> Self {
        self.shift(seconds, 0)
    }

    /// `Diamondplus[0,seconds]`.
    fn soon(&self, seconds: i64) -> Self {
        self.shift(-seconds, 0)
    }

    fn and(&self, other: &Self) -> Self {
        let (mut both, mut left, mut right) = (Self::default(), &self.0[..], &other.0[..]);
        while let ([a, ..], [b, ..]) = (left, right) {
            both.add(a.0.max(b.0), a.1.min(b.1));
            if a.1 < b.1 { left = &left[1..] } else { right = &right[1..] }
        }
        both
    }
}

const AT_MOST: [f64; 5] = [60., 200., 1000., 1500., 4400.];
const AT_LEAST: [f64; 6] = [180., 1260., 1500., 4400., 4800., 6600.];

#[derive(Default)]
struct Sensor {
    last: Option<(i64, f64)>,
    low: [Times; 5],
    high: [Times; 6],
}

/// The bounds of every event, in seconds.
pub fn events(plant: &Plant, readings: usize) -> Vec<(i64, i64)> {
    let mut sensors: FxHashMap<_, _> = plant.tags.iter().map(|tag| (tag.clone(), Sensor::default())).collect();
    plant.history(readings, |measure, row| {
        let (Some(sensor), Value::Timestamp(time)) = (sensors.get_mut(&row[0]), &row[1]) else { return };
        let value = match row[2] {
            Value::Double(value) => value.0,
            Value::Integer(value) => value as f64,
            _ => return,
        };
        let end = time / 1_000_000;
        let Some((begin, value)) = sensor.last.replace((end, value)) else { return };
        let (low, high): (&[bool], &[bool]) = match measure {
            0 => (&AT_MOST.map(|limit| value <= limit), &AT_LEAST.map(|limit| value >= limit)),
            1 => (&[value <= 0.1], &[value >= 1.0]),
            _ => (&[value < 0.15], &[value > 1.5]),
        };
        let tests = sensor.low.iter_mut().zip(low).chain(sensor.high.iter_mut().zip(high));
        tests.filter(|(_, passes)| **passes).for_each(|(times, _)| times.add(begin, end));
    });
    plant
        .tags
        .chunks(3)
        .flat_map(|tags| turbine([0, 1, 2].map(|at| &sensors[&tags[at]])))
        .flat_map(|times| times.0)
        .collect()
}

fn turbine([speed, flame, power]: [&Sensor; 3]) -> [Times; 5] {
    let [to_60, to_200, to_1000, to_1500, to_4400] = &speed.low;
    let [from_180, from_1260, from_1500, from_4400, from_4800, from_6600] = &speed.high;
    let no_load = power.low[0].held(60);
    let trip = no_load.and(&power.high[0].held(10).shift(60, 63));
    let down_to_1500 = to_1500.held(30).and(&from_6600.held(30).shift(30, 150));
    let down_to_200 = to_200.held(30).and(&from_1500.held(30).shift(30, 480));
    let stop = no_load.and(&flame.low[0].held(10).and(&down_to_1500.and(&down_to_200.soon(540)).soon(120)).soon(120));
    let turning = from_180.held(30).and(&to_60.held(60).shift(60, 150));
    let up_from_200 = from_1260.held(30).and(&to_200.held(30).shift(30, 150));
    let up_from_1000 = from_1260.held(30).and(&to_1000.held(60).shift(0, 120));
    let up_to_4400 = from_4400.held(30).and(&to_1500.held(30).shift(30, 420));
    let up_to_4800 = from_4800.held(10).and(&to_4400.held(30).shift(10, 130));
    let purged = flame.high[0].held(10).and(&up_from_1000.shift(10, 610));
    let start =
        turning.and(&up_from_200.and(&purged.and(&up_to_4400.and(&up_to_4800.soon(30)).soon(300)).soon(660)).soon(15));
    let restart = stop.and(&start.soon(3600));
    [purged, start, trip, stop, restart]
}
