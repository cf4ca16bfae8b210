//! The delivered events, made of the dataflow's from the horizon on and of the beginnings remembered from before it.

use std::collections::HashMap;

use ontide_core::history::{Bounds, Period};
use ontide_core::time::Side;
use serde_json::{Value as Json, json};

use crate::Solution;
use crate::monitor::{Counts, add, subtract};
use crate::output::report;

pub(crate) struct Events {
    bounds: Bounds,
    required: [bool; 2],
    horizon: Option<i64>,
    /// The dataflow's answer, which means nothing before the horizon.
    computed: Counts,
    /// The events that were under way at the horizon, by key. Intervals are maximal, so a key has one at most.
    lasting: HashMap<Solution, Lasting>,
    has_started: bool,
}

struct Lasting {
    begin: i64,
    count: i64,
    /// How often the dataflow has it. If never, a correction has taken its present away, and it ends at the horizon.
    computed: i64,
}

impl Events {
    pub fn new(bounds: Bounds, required: [bool; 2]) -> Self {
        Self { bounds, required, horizon: None, computed: Counts::new(), lasting: HashMap::new(), has_started: false }
    }

    pub fn horizon(&self) -> Option<i64> {
        self.horizon
    }

    /// The cut just before the horizon.
    fn cut(&self) -> i64 {
        self.horizon.map_or(i64::MIN, |horizon| Side::Before.cut(horizon))
    }

    /// Turns changes of the dataflow's answer, or the whole answer of a new dataflow, into changes to deliver.
    pub fn apply(&mut self, mut changes: Counts, is_whole: bool) -> Counts {
        if is_whole {
            subtract(&mut changes, &self.computed);
        }
        let horizon = self.cut();
        let mut events: Vec<(Solution, Period, i64)> = Vec::new();
        let is_first = !std::mem::replace(&mut self.has_started, true);
        if is_first {
            events.extend(self.lasting.iter().map(|(key, own)| (key.clone(), (own.begin, horizon), own.count)));
        }
        let mut clipped = 0;
        for (solution, diff) in changes {
            add(&mut self.computed, solution.clone(), diff);
            let (key, period) = self.bounds.split(solution);
            if period.0 < horizon && horizon <= period.1 {
                match self.lasting.get_mut(&key) {
                    Some(lasting) => {
                        let cut_short = i64::from(lasting.computed + diff == 0) - i64::from(lasting.computed == 0);
                        lasting.computed += diff;
                        events.push((key.clone(), (lasting.begin, horizon), cut_short * lasting.count));
                    }
                    None => clipped += 1,
                }
            }
            events.extend(self.delivered(&key, period).map(|period| (key, period, diff)));
        }
        if is_first && clipped > 0 {
            let horizon = self.bounds.literal(horizon >> 1);
            report::warning(&format_args!(
                "events that began before the retained history are given as beginning at {}; there are {clipped}",
                horizon.value()
            ));
        }
        let mut delivered = Counts::new();
        for (key, (begin, end), diff) in events {
            let is_shown = (begin != i64::MIN || !self.required[0]) && (end != i64::MAX || !self.required[1]);
            if is_shown && diff != 0 {
                add(&mut delivered, self.bounds.join(key, (begin, end)), diff);
            }
        }
        delivered
    }

    /// What one of the dataflow's intervals stands for, unless that is settled.
    fn delivered(&self, key: &Solution, (begin, end): Period) -> Option<Period> {
        let horizon = self.cut();
        if begin >= horizon || end < horizon {
            return (end >= horizon).then_some((begin, end));
        }
        self.lasting.get(key).map(|lasting| (lasting.begin, end)).or((end > horizon).then_some((horizon, end)))
    }

    /// Moves the horizon forwards, which changes no event, and drops those that end before it from `answer`.
    pub fn settle(&mut self, instant: i64, answer: &mut Counts) {
        let horizon = Side::Before.cut(instant);
        let lasting = self.computed.iter().filter_map(|(solution, &count)| {
            let (key, period) = self.bounds.split(solution.clone());
            let (begin, end) = self.delivered(&key, period)?;
            (begin < horizon && horizon <= end).then_some((key, Lasting { begin, count, computed: count }))
        });
        (self.lasting, self.horizon) = (lasting.collect(), Some(instant));
        answer.retain(|solution, _| self.bounds.split(solution.clone()).1.1 >= horizon);
    }

    /// Whether an event whose end is written so is settled.
    pub fn is_settled(&self, end: &str) -> bool {
        self.bounds.instant(end).zip(self.horizon).is_some_and(|(end, horizon)| end < horizon)
    }

    pub fn end_position(&self) -> usize {
        self.bounds.end
    }

    /// What a restart needs, beside the source.
    pub fn save(&self) -> String {
        let event = |(key, lasting): (&Solution, &Lasting)| {
            let key: Vec<_> = key.iter().map(|term| term.as_ref().map(ToString::to_string)).collect();
            json!({ "key": key, "begin": lasting.begin, "count": lasting.count })
        };
        json!({ "horizon": self.horizon, "lasting": self.lasting.iter().map(event).collect::<Vec<_>>() }).to_string()
    }

    /// Takes up what [`save`](Self::save) gave, before the first snapshot. `None` if it cannot be read.
    pub fn restore(&mut self, saved: &str, width: usize) -> Option<()> {
        let saved: Json = serde_json::from_str(saved).ok()?;
        for event in saved["lasting"].as_array()? {
            let term = |term: &Json| term.as_str().map(str::parse).transpose().ok();
            let key: Solution =
                event["key"].as_array().filter(|key| key.len() == width)?.iter().map(term).collect::<Option<_>>()?;
            let (begin, count) = (event["begin"].as_i64()?, event["count"].as_i64()?);
            self.lasting.insert(key, Lasting { begin, count, computed: 0 });
        }
        self.horizon = saved["horizon"].as_i64();
        Some(())
    }
}
