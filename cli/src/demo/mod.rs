//! `ontide demo`: the project `examples/turbines`, monitored and served while a simulator writes its database.

pub mod simulator;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{fs, thread};

use anstyle::{AnsiColor, Style};
use chrono::DateTime;
use ontide_core::{Error, ErrorCode, Result};
use oxrdf::Term;

use self::simulator::Simulator;
use crate::monitor::alerts::{Alerts, News, Period};
use crate::output::Destination;
use crate::serve::Server;
use crate::text::{self, file_error};
use crate::{Monitor, Settings, Solution, interrupt};

macro_rules! embedded {
    ($name:literal) => {
        ($name, include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/", env!("TURBINES"), "/", $name)))
    };
}

const SCHEMA: &str = embedded!("schema.sql").1;
const FILES: [(&str, &str); 8] = [
    embedded!("ontide.toml"),
    embedded!("schema.sql"),
    embedded!("mapping.obda"),
    embedded!("ontology.ttl"),
    embedded!("rules.dmtl"),
    embedded!("events.rq"),
    embedded!("purging.rq"),
    embedded!("sensors.rq"),
];

const TURBINES: usize = 3;
/// The simulated seconds that have passed when the demo starts, so that there is a round to look at and an ignition
/// is near.
const HEAD_START: i64 = 2800;
/// Older readings are deleted, so that the cost of a step stays level.
const HISTORY: i64 = 5400;
/// No rule looks further back. Events this close to the oldest reading change only because readings are deleted.
const LOOK_BACK: i64 = 900;
/// An event has ended when it has not grown for this many seconds.
const QUIET: i64 = 60;

#[derive(clap::Args)]
pub(crate) struct Demo {
    /// Stop after this many seconds [default: run until Ctrl-C]
    #[arg(long, value_name = "N")]
    seconds: Option<u32>,
    /// Simulated seconds in a real one
    #[arg(long, value_name = "N", default_value_t = 30, value_parser = clap::value_parser!(u32).range(1..))]
    speed: u32,
    /// Put the project and its database in this new folder, and leave them there
    #[arg(long, value_name = "FOLDER")]
    keep: Option<PathBuf>,
    /// The dashboard's port on 127.0.0.1; 0 takes a free one [default: 8080 if it is free]
    #[arg(long, value_name = "N")]
    port: Option<u16>,
}

impl Demo {
    pub(crate) fn run(&self) -> Result<()> {
        if let Some(folder) = &self.keep {
            fs::create_dir(folder).map_err(|error| file_error("create", folder.display(), &error))?;
            return self.run_in(folder);
        }
        let folder = tempfile::tempdir().map_err(|error| file_error("create", "a temporary folder", &error))?;
        let path = folder.path().to_owned();
        let _removal = interrupt::on_signal(move || drop(fs::remove_dir_all(path)));
        self.run_in(folder.path())
    }

    fn run_in(&self, folder: &Path) -> Result<()> {
        let start = Instant::now();
        for (name, text) in FILES {
            fs::write(folder.join(name), text).map_err(|error| file_error("write", name, &error))?;
        }
        let mut simulator = Simulator::create(&folder.join("turbines.db"), TURBINES)?;
        simulator.advance_to(HEAD_START)?;

        let settings = Settings::from_config(&folder.join("ontide.toml"))?;
        let mut monitor = Monitor::start(&settings, &text::read(&folder.join("events.rq"))?, 1)?;

        let server = self.serve(folder)?;

        let screen = Screen::open()?;
        screen.introduce(self, server.address())?;
        let step = Duration::from_secs(Simulator::PERIOD.unsigned_abs()) / self.speed;
        let mut events = Alerts::new(QUIET);
        let mut oldest = i64::MIN;
        // What happened before the start is on the dashboard, and is no news.
        events.apply(HEAD_START - QUIET, changes(&mut monitor, oldest)?);
        events.apply(HEAD_START, Vec::new());
        while self.seconds.is_none_or(|seconds| start.elapsed().as_secs() < u64::from(seconds)) {
            let due = Instant::now() + step;
            let now = simulator.now() + Simulator::PERIOD;
            let late = simulator.advance_to(now)?;
            if let Some(reading) = late.first() {
                let (count, quantity, time) = (late.len(), reading.quantity.name(), clock(reading.second));
                let text = format!("{count} {quantity} readings from {time} arrive late");
                screen.line(now, &format!("tb{:02}", reading.turbine + 1), &text, Style::new().dimmed())?;
            }
            if now > HISTORY && now % 300 == 0 {
                oldest = now - HISTORY;
                simulator.forget_before(oldest)?;
            }
            for ((turbine, class), news) in events.apply(now, changes(&mut monitor, oldest)?) {
                screen.tell(now, &turbine, &class, &news)?;
            }
            let left = self
                .seconds
                .map_or(step, |seconds| Duration::from_secs(seconds.into()).saturating_sub(start.elapsed()));
            thread::sleep(due.saturating_duration_since(Instant::now()).min(left));
        }
        Ok(())
    }

    fn serve(&self, folder: &Path) -> Result<Server> {
        let start = |port| {
            let mut settings = Settings { config: Some(folder.join("ontide.toml")), ..Settings::default() };
            (settings.serving.port, settings.serving.watch) = (port, Some(self.keep.is_some()));
            Server::start(&settings)
        };
        start(self.port).or_else(|error| if self.port.is_none() { start(Some(0)) } else { Err(error) })
    }
}

/// The events that have come and gone, but for those that only deleting the readings before `oldest` has changed.
fn changes(monitor: &mut Monitor, oldest: i64) -> Result<Vec<(Key, Period, i64)>> {
    let mut changes = Vec::new();
    while let Some(batch) = monitor.poll()? {
        for (solution, diff) in &batch.changes {
            let (key, period) = event(solution).ok_or_else(|| Error::new(ErrorCode::Internal, "not an event"))?;
            changes.extend((period.0 >= oldest + LOOK_BACK).then_some((key, period, *diff)));
        }
    }
    Ok(changes)
}

/// The local names of a turbine and of an event's class.
type Key = (String, String);

/// A row of `events.rq`.
fn event(solution: &Solution) -> Option<(Key, Period)> {
    let [
        Some(Term::NamedNode(turbine)),
        Some(Term::NamedNode(class)),
        Some(Term::Literal(begin)),
        Some(Term::Literal(end)),
    ] = &solution[..]
    else {
        return None;
    };
    let name = |iri: &str| iri.rsplit(['/', '#']).next().map(str::to_owned);
    let second = |text| Some((DateTime::parse_from_rfc3339(text).ok()?.naive_utc() - Simulator::time(0)).num_seconds());
    Some(((name(turbine.as_str())?, name(class.as_str())?), (second(begin.value())?, second(end.value())?)))
}

fn clock(second: i64) -> String {
    Simulator::time(second).time().to_string()
}

struct Screen {
    destination: Destination,
    has_colour: bool,
}

impl Screen {
    fn open() -> Result<Self> {
        let has_colour = anstream::AutoStream::choice(&std::io::stdout()) != anstream::ColorChoice::Never;
        Ok(Self { destination: Destination::open(None)?, has_colour })
    }

    fn introduce(&self, demo: &Demo, address: SocketAddr) -> Result<()> {
        self.destination.print(&format!(
            "Monitoring {TURBINES} simulated gas turbines at {} times real time. An asset register and a historian each have\n\
             their own key for a sensor; a master table joins them, and temporal rules derive the events.\n\n\
             The dashboard is at http://{address}/\n\n\
             seen at   turbine  event\n",
            demo.speed
        ))?;
        self.destination.deliver()
    }

    fn tell(&self, now: i64, turbine: &str, class: &str, news: &News) -> Result<()> {
        let period = |(begin, end): &Period| format!("{} to {}", clock(*begin), clock(*end));
        let coloured = |colour: AnsiColor| Style::new().bold().fg_color(Some(colour.into()));
        let (text, style) = match news {
            News::Began(begin) => (format!("since {}", clock(*begin)), coloured(AnsiColor::Green)),
            News::Ended(was) => (format!("ended: {}", period(was)), Style::new()),
            News::Corrected { was, is } if was.0 != is.0 => {
                (format!("corrected: since {}, not {}", clock(is.0), clock(was.0)), coloured(AnsiColor::Yellow))
            }
            News::Corrected { was, is } => {
                (format!("corrected: {}, not {}", period(is), period(was)), coloured(AnsiColor::Yellow))
            }
            News::Withdrawn(was) => (format!("withdrawn: {}", period(was)), coloured(AnsiColor::Red)),
        };
        self.line(now, turbine, &format!("{class:<15}  {text}"), style)
    }

    fn line(&self, now: i64, turbine: &str, text: &str, style: Style) -> Result<()> {
        let style = if self.has_colour { style } else { Style::new() };
        self.destination.print(&format!("{}  {turbine:<7}  {style}{text}{style:#}\n", clock(now)))?;
        self.destination.deliver()
    }
}
