//! Every project under `examples/`, on both databases and both engines.

use ontide_tests::{DIALECTS, TestDatabase};

use crate::sandbox::Sandbox;

/// The answer's rows, sorted, with IRIs cut to their last part.
fn rows(csv: &str) -> Vec<String> {
    let row =
        |line: &str| line.split(',').filter_map(|cell| cell.rsplit(['/', '#']).next()).collect::<Vec<_>>().join(" ");
    let mut rows: Vec<_> = csv.lines().skip(1).map(row).collect();
    rows.sort();
    rows
}

fn check(sandbox: &Sandbox, data: &str, queries: &[(&str, &[&str])]) {
    for database in DIALECTS.map(|dialect| TestDatabase::new(dialect, &(sandbox.read("schema.sql") + data))) {
        for engine in ["sql", "dataflow"] {
            for (flags, expected) in queries {
                let command = format!("query --db-url {} --engine {engine} {flags}", database.url());
                let (status, answer, messages) = sandbox.run(&command);
                assert_eq!((status, messages.as_str()), (0, ""), "{command}");
                assert_eq!(rows(&answer), *expected, "{command}");
            }
        }
    }
}

const TURBINE_EVENTS: &[&str] = &[
    "tb01 ActivePowerTrip 2026-01-05T08:21:00Z 2026-01-05T08:21:03Z",
    "tb01 NormalRestart 2026-01-05T08:31:00Z 2026-01-05T08:33:10Z",
    "tb01 NormalStart 2026-01-05T08:03:15Z 2026-01-05T08:04:10Z",
    "tb01 NormalStart 2026-01-05T08:43:15Z 2026-01-05T08:44:10Z",
    "tb01 NormalStop 2026-01-05T08:31:00Z 2026-01-05T08:33:10Z",
    "tb01 PurgingIsOver 2026-01-05T08:08:10Z 2026-01-05T08:14:50Z",
    "tb01 PurgingIsOver 2026-01-05T08:48:10Z 2026-01-05T08:54:50Z",
];

#[test]
fn turbines() {
    let sandbox = Sandbox::example("turbines");
    let purgings = ["tb01 2026-01-05T08:08:10Z 2026-01-05T08:14:50Z", "tb01 2026-01-05T08:48:10Z 2026-01-05T08:54:50Z"];
    let queries = [
        ("", TURBINE_EVENTS),
        ("-q purging.rq", &purgings),
        ("-q sensors.rq", &["tb01 s011 7.0E3"]),
        ("-m mapping.obda -m same-as.obda --equality same-as -q purging.rq", &purgings),
    ];
    check(&sandbox, &sandbox.read("data.sql"), &queries);
}

#[test]
fn turbines_rewritten_need_no_identity() {
    let sandbox = Sandbox::example("turbines");
    sandbox.ok("rewrite --schema schema.sql -o plain.obda");
    sandbox.ok("rewrite --schema schema.sql -o plain.ttl");
    assert!(!(sandbox.read("plain.obda") + &sandbox.read("plain.ttl")).contains("isCanonicalIRIOf"));
    let queries = [("--equality none -m plain.obda", TURBINE_EVENTS), ("--equality none -m plain.ttl", TURBINE_EVENTS)];
    check(&sandbox, &sandbox.read("data.sql"), &queries);
}

#[test]
fn the_simulator_follows_the_script() {
    let sandbox = Sandbox::example("turbines");
    ontide::simulator::Simulator::create(&sandbox.path("turbines.db"), 1).unwrap().advance_to(3600).unwrap();
    assert_eq!(rows(&sandbox.ok("query")), TURBINE_EVENTS);
}

#[test]
fn wellbores() {
    let sandbox = Sandbox::example("wellbores");
    let canonical = ["1 Aurora 1994-03-02", "2 Aurora 1996-11-20", "3 Borealis 2003-07-14"];
    let same_as = [
        "501 Aurora 1994-03-02",
        "502 Aurora 1996-11-20",
        "503 Borealis 2003-07-14",
        "7%2F1-1 Aurora 1994-03-02",
        "7%2F1-2 Aurora 1996-11-20",
        "9%2F4-1 Borealis 2003-07-14",
    ];
    let all = ["1 1-1 3120", "2 1-2 2875", "3 4-1 ", "504  4010", "9%2F4-2 4-2 "];
    let queries = [
        ("", &canonical[..]),
        ("-m mapping.obda -m same-as.obda --equality same-as", &same_as),
        ("-q wellbores.rq", &all),
    ];
    check(&sandbox, &sandbox.read("data.sql"), &queries);
}

#[test]
fn wellbores_disagree_only_once_they_are_linked() {
    let sandbox = Sandbox::example("wellbores");
    for database in
        DIALECTS.map(|dialect| TestDatabase::new(dialect, &(sandbox.read("schema.sql") + &sandbox.read("data.sql"))))
    {
        let run = |flags: &str| sandbox.run(&format!("check --db-url {}{flags}", database.url()));
        let reports = ["", " -f json", " -m mapping.obda -m same-as.obda --equality same-as"].map(run);
        assert!(reports.iter().all(|(status, _, messages)| *status == 3 && messages.is_empty()), "{reports:?}");
        insta::allow_duplicates! {
            insta::assert_snapshot!("wellbores_check", reports.map(|(_, report, _)| report).join("\n"));
        }
        assert_eq!(run(" -m mapping.obda"), (0, "no violations\n".to_owned(), String::new()));
    }
}

#[test]
fn staff() {
    let sandbox = Sandbox::example("staff");
    let people =
        ["Amara Obi Design", "Jonas Berg Design", "Luis Prado Service", "Mei Tanaka Service", "Sara Novak Service"];
    let queries = [
        ("", &people[..]),
        ("-q engineers.rq", &["Amara Obi Design", "Mei Tanaka Service"]),
        ("-q teams.rq", &["Design 2", "Service 3"]),
    ];
    check(&sandbox, &sandbox.read("data.sql"), &queries);
}

#[test]
fn ships() {
    let sandbox = Sandbox::example("ships");
    let same_as = [
        "71 Petrel North Sea",
        "72 Marlin Baltic Sea",
        "LAK4 Petrel North Sea",
        "OXB7 Marlin Baltic Sea",
        "b10 Petrel North Sea",
        "b20 Marlin Baltic Sea",
    ];
    let queries = [
        ("", &same_as[..]),
        ("-q count.rq", &["10"]),
        ("-m mapping.obda -m canonical.obda --equality canonical", &same_as[..2]),
        ("-m mapping.obda -m canonical.obda --equality canonical -q count.rq", &["5"]),
    ];
    check(&sandbox, &sandbox.read("data.sql"), &queries);
}

#[test]
fn couriers() {
    let sandbox = Sandbox::example("couriers");
    let queries = [
        ("", &["Ines", "Pia", "Ravi"][..]),
        ("-q vehicles.rq", &["Ines EV12", "Omar DK40"]),
        ("-q kinds.rq", &["Ines ElectricVan", "Pia CargoBike", "Ravi CargoBike"]),
    ];
    check(&sandbox, &sandbox.read("data.sql"), &queries);
}

#[test]
fn weather() {
    let sandbox = Sandbox::example("weather");
    let events = [
        "Albany ShoweryPatternCounty 2026-07-04T14:20:00Z 2026-07-04T14:40:00Z",
        "DES1 ExcessiveHeat 2026-07-02T00:00:00Z 2026-07-03T06:00:00Z",
        "FL HurricaneAffectedState 2026-07-01T01:00:00Z 2026-07-01T02:00:00Z",
        "KEY1 Hurricane 2026-07-01T01:00:00Z 2026-07-01T02:00:00Z",
        "KS CyclonePatternState 2026-07-05T10:00:00Z 2026-07-05T11:00:00Z",
        "Maricopa HeatAffectedCounty 2026-07-02T00:00:00Z 2026-07-03T06:00:00Z",
    ];
    check(&sandbox, &sandbox.read("data.sql"), &[("", &events)]);
}

/// The real readings are not in the repository. These are made up, with the same quirks.
#[test]
fn nyc_weather() {
    let data = "origin,time_hour,temp,wind_speed,wind_gust
        JFK,2013-07-01T00:00:00Z,76,5,NA\nJFK,2013-07-01T18:00:00Z,91.04,5,NA
        JFK,2013-07-02T00:00:00Z,NA,5,NA\nJFK,2013-07-02T01:00:00Z,75,5,NA
        JFK,2013-07-03T06:00:00Z,70,10.357019999999999,NA
        LGA,2013-02-01T00:00:00Z,30,22,NA\nLGA,2013-02-01T03:00:00Z,30,25,36
        LGA,2013-02-01T04:00:00Z,30,21,NA\nLGA,2013-02-01T12:00:00Z,30,1e1,NA
        EWR,2013-02-01T00:00:00Z,30,10,NA\nEWR,2013-02-01T01:00:00Z,30,1048.36,40
        EWR,2013-02-01T09:00:00Z,30,10,NA";
    let spells = [
        "JFK HeatSpell 2013-07-01T00:00:00Z 2013-07-03T06:00:00Z",
        "LGA WindySpell 2013-02-01T00:00:00Z 2013-02-01T10:00:00Z",
    ];
    let sandbox = Sandbox::example("nyc-weather");
    sandbox.write("weather.csv", data);
    for engine in ["sql", "dataflow"] {
        assert_eq!(rows(&sandbox.ok(&format!("query --engine {engine}"))), spells);
    }
}
