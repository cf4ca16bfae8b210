// The examples' answers, worked out from their data. cli/tests/program/examples.rs holds the program to the same ones.

export const event = (turbine, name, begin, end) =>
  `turbine:${turbine} | :${name} | 2026-01-05T${begin}Z | 2026-01-05T${end}Z`;

export const PEOPLE = [
  "Amara Obi | Design",
  "Jonas Berg | Design",
  "Luis Prado | Service",
  "Mei Tanaka | Service",
  "Sara Novak | Service",
];

export const TURBINE_EVENTS = [
  event("tb01", "ActivePowerTrip", "08:21:00", "08:21:03"),
  event("tb01", "NormalRestart", "08:31:00", "08:33:10"),
  event("tb01", "NormalStart", "08:03:15", "08:04:10"),
  event("tb01", "NormalStart", "08:43:15", "08:44:10"),
  event("tb01", "NormalStop", "08:31:00", "08:33:10"),
  event("tb01", "PurgingIsOver", "08:08:10", "08:14:50"),
  event("tb01", "PurgingIsOver", "08:48:10", "08:54:50"),
];

/** For each gallery entry, the answers of each of its queries. The first is the one that it opens with. */
export const ANSWERS = {
  staff: {
    "people.rq": PEOPLE,
    "engineers.rq": ["Amara Obi | Design", "Mei Tanaka | Service"],
    "teams.rq": ["Design | 2", "Service | 3"],
  },
  wellbores: {
    "started.rq": [
      "data:wellbore/1 | data:field/Aurora | 1994-03-02",
      "data:wellbore/2 | data:field/Aurora | 1996-11-20",
      "data:wellbore/3 | data:field/Borealis | 2003-07-14",
    ],
    "wellbores.rq": [
      "data:drilling/504 |  | 4010",
      "data:register/9%2F4-2 | 9/4-2 | ",
      "data:wellbore/1 | 7/1-1 | 3120",
      "data:wellbore/2 | 7/1-2 | 2875",
      "data:wellbore/3 | 9/4-1 | ",
    ],
  },
  ships: {
    "whereabouts.rq": [
      "data:insurer/71 | Petrel | North Sea",
      "data:insurer/72 | Marlin | Baltic Sea",
      "data:port/LAK4 | Petrel | North Sea",
      "data:port/OXB7 | Marlin | Baltic Sea",
      "data:tracker/b10 | Petrel | North Sea",
      "data:tracker/b20 | Marlin | Baltic Sea",
    ],
    "count.rq": ["10"],
  },
  couriers: {
    "clean.rq": ["data:courier/Ines", "data:courier/Pia", "data:courier/Ravi"],
    "kinds.rq": ["data:courier/Ines | :ElectricVan", "data:courier/Pia | :CargoBike", "data:courier/Ravi | :CargoBike"],
    "vehicles.rq": ["data:courier/Ines | data:van/EV12", "data:courier/Omar | data:van/DK40"],
  },
  turbines: {
    "events.rq": TURBINE_EVENTS,
    "purging.rq": TURBINE_EVENTS.slice(-2).map((row) => row.replace(" | :PurgingIsOver", "")),
    "sensors.rq": ["turbine:tb01 | sensor:s011 | 7.0E3"],
  },
  weather: {
    "events.rq": [
      "county:AZ/Maricopa | :HeatAffectedCounty | 2026-07-02T00:00:00Z | 2026-07-03T06:00:00Z",
      "county:NY/Albany | :ShoweryPatternCounty | 2026-07-04T14:20:00Z | 2026-07-04T14:40:00Z",
      "state:FL | :HurricaneAffectedState | 2026-07-01T01:00:00Z | 2026-07-01T02:00:00Z",
      "state:KS | :CyclonePatternState | 2026-07-05T10:00:00Z | 2026-07-05T11:00:00Z",
      "station:DES1 | :ExcessiveHeat | 2026-07-02T00:00:00Z | 2026-07-03T06:00:00Z",
      "station:KEY1 | :Hurricane | 2026-07-01T01:00:00Z | 2026-07-01T02:00:00Z",
    ],
  },
  alignment: {
    "query.rq": ["item:a2 | 1", "item:a3 | 1"],
    "years.rq": ["item:w1 | 2019", "item:w2 | 2023", "item:w3 | 2011"],
  },
};
