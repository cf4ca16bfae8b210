// Three simulated turbines, as rows of the tables of examples/turbines. The script is that of `ontide demo`.

/** From each second on: the rotor's speed, the flame, and the power in MW. */
const SCRIPT = [
  [0, 0, 0, 0],
  [100, 190, 0, 0], // turning
  [120, 700, 0, 0],
  [160, 1100, 0, 0],
  [180, 1300, 0, 0], // purging
  [480, 1300, 1, 0], // ignition
  [520, 3000, 1, 0],
  [760, 4500, 1, 0],
  [800, 5500, 1, 0],
  [860, 7000, 1, 0],
  [900, 7000, 1, 10], // on load
  [1200, 7000, 1, 0], // trip
  [1400, 7000, 1, 10],
  [1780, 7000, 1, 0.8], // unloading
  [1800, 7000, 1, 0],
  [1830, 7000, 0, 0], // flame out
  [1840, 4000, 0, 0],
  [1920, 900, 0, 0],
  [2200, 100, 0, 0],
  [2300, 0, 0, 0],
] as const;
export const ROUND = 2400;
/** Each turbine is this far behind the one before it. */
const STAGGER = 800;
/** The seconds between a sensor's readings. */
export const PERIOD = 10;
/** Nothing is ever deleted, so the simulation has an end. */
export const LAST_SECOND = 4 * 3600;
const START = Date.UTC(2026, 0, 5, 8);

const TURBINES = [1, 2, 3].map((number) => ({ number, id: `tb0${number}`, train: `T00${Math.ceil(number / 2)}` }));
const QUANTITIES = [
  { measures: "speed", column: "rpm" },
  { measures: "flame", column: "flame" },
  { measures: "power", column: "megawatts" },
];

export const SENSORS = TURBINES.flatMap((turbine) =>
  QUANTITIES.map(({ measures, column }, quantity) => ({
    turbine,
    quantity,
    measures,
    column,
    id: `s0${turbine.number}${quantity + 1}`,
    asset: 4001 + 10 * turbine.number + quantity,
    tag: `GT0${turbine.number}.${measures.toUpperCase()}`,
  })),
);
export type Sensor = (typeof SENSORS)[number];

/** Decides every row of every table. */
export interface Simulation {
  /** The time of the newest readings. */
  second: number;
  running: boolean;
  /** The master table's tag for each of `SENSORS`. */
  tags: (string | null)[];
  /** Values that replace the script's, by `readingKey`. Null deletes the reading. */
  edits: Record<string, number | null>;
}

export interface RowChange {
  table: string;
  row: Record<string, string | number | null>;
  diff: 1 | -1;
}

export function newSimulation(running: boolean): Simulation {
  return { second: 1500, running, tags: SENSORS.map(({ tag }) => tag), edits: {} };
}

export const readingKey = (sensor: Sensor, second: number) => `${sensor.tag}@${second}`;
export const millisecondsAt = (second: number) => START + 1000 * second;
export const secondAt = (milliseconds: number) => (milliseconds - START) / 1000;

export function isReadingTime(second: unknown) {
  return typeof second === "number" && second >= 0 && second <= LAST_SECOND && second % PERIOD === 0;
}

export function isSimulation(value: unknown): value is Simulation {
  const { second, running, tags, edits }: Partial<Record<string, unknown>> = Object(value);
  if (!Array.isArray(tags) || typeof edits !== "object" || edits === null) return false;
  const linked = tags.filter((tag) => tag !== null);
  return (
    isReadingTime(second) &&
    typeof running === "boolean" &&
    tags.length === SENSORS.length &&
    SENSORS.filter(({ tag }) => linked.includes(tag)).length === linked.length &&
    Object.entries(edits).every(
      ([key, edit]) => isReadingTime(Number(key.split("@")[1])) && (edit === null || Number.isFinite(edit)),
    )
  );
}

/** A reading's value, or null if there is none. The noise is too small to cross a rule's threshold. */
export function reading(simulation: Simulation | undefined, sensor: Sensor, second: number) {
  if (!simulation || second > simulation.second) return null;
  const edited = simulation.edits[readingKey(sensor, second)];
  if (edited !== undefined) return edited;
  const phase = Math.max(0, second - (sensor.turbine.number - 1) * STAGGER) % ROUND;
  const scripted = SCRIPT.findLast(([from]) => from <= phase)?.[sensor.quantity + 1] ?? 0;
  const noise = Math.sin(second * 12.9898 + sensor.asset * 78.233);
  return sensor.measures === "flame" ? scripted : Math.round(scripted * (100 + noise)) / 100;
}

/** Gives a sensor another tag. Tags are unique, so whichever sensor had it gets this one's in return. */
export function relinked(simulation: Simulation, sensor: number, tag: string | null): Simulation {
  const old = simulation.tags[sensor] ?? null;
  return {
    ...simulation,
    tags: simulation.tags.map((each, index) => (index === sensor ? tag : each !== null && each === tag ? old : each)),
  };
}

/** What turns the tables of `before`, or empty ones, into those of `after`. */
export function rowChanges(before: Simulation | undefined, after: Simulation) {
  const changes: RowChange[] = [];
  const update = (table: string, old: RowChange["row"] | false, row: RowChange["row"] | false) => {
    if (old) changes.push({ table, row: old, diff: -1 });
    if (row) changes.push({ table, row, diff: 1 });
  };
  if (!before) {
    for (const { id, train } of TURBINES) update("turbine", false, { turbine_id: id, train_id: train });
    for (const { asset, turbine, measures } of SENSORS)
      update("asset", false, { asset_no: asset, turbine_id: turbine.id, measures });
  }

  const seconds = new Set(Object.keys({ ...before?.edits, ...after.edits }).map((key) => Number(key.split("@")[1])));
  const ends = [before?.second ?? 0, after.second];
  for (let second = Math.min(...ends); second <= Math.max(...ends); second += PERIOD) seconds.add(second);

  SENSORS.forEach((sensor, index) => {
    const master = ({ tags }: Simulation) => ({
      sensor_id: sensor.id,
      asset_no: sensor.asset,
      tag: tags[index] ?? null,
    });
    if (before?.tags[index] !== after.tags[index])
      update("sensor_master", before ? master(before) : false, master(after));
    for (const second of seconds) {
      const [old, value] = [reading(before, sensor, second), reading(after, sensor, second)];
      const read_at = new Date(millisecondsAt(second)).toISOString().slice(0, 19);
      const row = (value: number | null) => value !== null && { tag: sensor.tag, read_at, [sensor.column]: value };
      if (old !== value) update(`${sensor.measures}_log`, row(old), row(value));
    }
  });
  // Deletions go first, so that two rows can swap a unique value.
  return changes.sort((a, b) => a.diff - b.diff);
}
