// The turbine simulation on the dataflow, with its clock and the rows that the user may change.

import { dropdown } from "../controls.ts";
import { button, html, plural } from "../dom.ts";
import { inputsOf, withoutRows } from "../project/project.ts";
import type { Store } from "../project/store.ts";
import { Axis } from "../time/axis.ts";
import { LAST_SECOND, PERIOD, ROUND, SENSORS, millisecondsAt, newSimulation } from "../time/simulator.ts";
import { isReadingTime, reading, readingKey, relinked, secondAt, type Simulation } from "../time/simulator.ts";
import { stream } from "../workers/workers.ts";
import type { Answers } from "./answers.ts";
import { computed, milliseconds, scroller } from "./panel.ts";
import { timeline } from "./timeline.ts";

/** Simulated seconds in a real one. */
const SPEED = 40;
const SKIP_SECONDS = 300;
const NO_TAG = "NULL";

const clock = (second: number) => new Date(millisecondsAt(second)).toISOString().slice(11, 19);

interface Handle {
  get(): Simulation;
  set(change: Partial<Simulation>): void;
}

function readingForm(simulation: Handle) {
  let sensor = SENSORS.find(({ measures }) => measures === "flame");
  const tags = dropdown("Tag", (tag) => choose(tag));
  const time = html("input", { value: "08:10:00", size: 8, required: true, oninput: () => choose(sensor?.tag) });
  const value = html("input", { type: "number", step: "any", required: true });
  const second = () =>
    secondAt(Date.parse(`${new Date(millisecondsAt(0)).toISOString().slice(0, 11)}${time.value.trim()}Z`));

  function choose(tag: string | null | undefined, at?: number) {
    sensor = SENSORS.find((each) => each.tag === tag) ?? sensor;
    if (!sensor) return;
    if (at !== undefined) time.value = clock(at);
    tags.show(
      SENSORS.map(({ tag }) => ({ value: tag, label: tag })),
      sensor.tag,
    );
    time.setCustomValidity("");
    value.value = isReadingTime(second()) ? String(reading(simulation.get(), sensor, second()) ?? "") : "";
    Object.assign(
      value,
      sensor.measures === "flame" ? { step: "1", min: "0", max: "1" } : { step: "any", min: "", max: "" },
    );
  }
  function save(edit: number | null) {
    const { edits, second: now } = simulation.get();
    const isValid = isReadingTime(second()) && second() <= now;
    time.setCustomValidity(
      isValid ? "" : `There is a reading every ${PERIOD} seconds from ${clock(0)} to ${clock(now)}.`,
    );
    if (time.reportValidity() && sensor) simulation.set({ edits: { ...edits, [readingKey(sensor, second())]: edit } });
  }
  choose(sensor?.tag);

  const field = (label: string, input: HTMLElement) =>
    html("label", { class: "field" }, html("span", {}, label), input);
  const onsubmit = (event: Event) => {
    event.preventDefault();
    save(value.valueAsNumber);
  };
  const controls = [
    tags.element,
    field("Time", time),
    field("Value", value),
    html("button", {}, "Change"),
    button("Delete", () => save(null)),
  ];
  return {
    element: html("form", { "aria-label": "Change a reading", onsubmit }, html("h3", {}, "A reading"), ...controls),
    choose,
  };
}

/** The master table's rows for the turbine that is drawn. */
function masterForm(simulation: Handle) {
  const options = [...SENSORS.map(({ tag }) => tag), NO_TAG].map((value) => ({ value, label: value }));
  const rows = SENSORS.map((sensor, index) => ({
    sensor,
    picker: dropdown(sensor.id, (tag) =>
      simulation.set(relinked(simulation.get(), index, tag === NO_TAG ? null : tag)),
    ),
  }));
  return {
    element: html(
      "form",
      { "aria-label": "Change the master table" },
      html("h3", {}, "Master table"),
      ...rows.map(({ picker }) => picker.element),
    ),
    show(subject: string) {
      const turbine = SENSORS.find(({ turbine }) => subject.endsWith(turbine.id))?.turbine;
      rows.forEach(({ sensor, picker }, index) => {
        picker.element.hidden = turbine !== undefined && sensor.turbine !== turbine;
        picker.show(options, simulation.get().tags[index] ?? NO_TAG);
      });
    },
  };
}

export function liveView(store: Store, answers: Answers) {
  const fresh = newSimulation(!matchMedia("(prefers-reduced-motion: reduce)").matches);
  const simulation: Handle = {
    get: () => store.project.simulation ?? fresh,
    set: (change) => store.update({ simulation: { ...simulation.get(), ...change } }),
  };
  function advance(seconds: number) {
    const second = Math.min(LAST_SECOND, simulation.get().second + seconds);
    simulation.set({ second, running: simulation.get().running && second < LAST_SECOND });
  }

  const [readings, master] = [readingForm(simulation), masterForm(simulation)];
  const drawing = timeline(store, ({ marks }, instant) => {
    const { tags, second } = simulation.get();
    const tag = tags[SENSORS.findIndex(({ id }) => marks[0]?.source.endsWith(id))];
    readings.choose(tag, Math.min(second, Math.floor(secondAt(instant) / PERIOD) * PERIOD));
  });
  const play = button("Pause", () => simulation.set({ running: !simulation.get().running }), { class: "primary play" });
  const now = html("span", { class: "clock", role: "timer", "aria-label": "Simulated time" });
  const restart = button("Restart", () => simulation.set({ ...fresh, running: simulation.get().running }));
  const toolbar = html(
    "div",
    { class: "toolbar" },
    play,
    button("+5 min", () => advance(SKIP_SECONDS)),
    restart,
    now,
    ...drawing.controls,
  );
  const element = html(
    "div",
    { id: "live" },
    toolbar,
    scroller("Time line", drawing.element),
    html("div", { class: "edits" }, readings.element, master.element),
  );

  // Time waits for the dataflow, and for a reader who is elsewhere.
  setInterval(
    () => {
      if (!element.hidden && !document.hidden && element.dataset.state === "ready" && simulation.get().running)
        advance(PERIOD);
    },
    (1000 * PERIOD) / SPEED,
  );
  store.watch(
    () => [simulation.get().running],
    () => (play.textContent = simulation.get().running ? "Pause" : "Play"),
  );

  return computed(store, element, {
    inputs: (project) => [...inputsOf(project), project.rule, project.subject, project.simulation],
    isShown: ({ view }) => view === "live",
    delay: 0,
    work: (project) => stream.call("step", withoutRows(project), simulation.get()),
    onOutcome({ value }) {
      const step = value && `${plural(value.changeCount, "row change")} in ${milliseconds(value.milliseconds)}`;
      answers.showLive(value && { grid: value.grid, note: `kept current by the dataflow: ${step}` });
    },
    show({ chart, second }) {
      now.textContent = clock(second);
      const from = Math.max(0, second - ROUND);
      drawing.show(chart, new Axis(millisecondsAt(from), millisecondsAt(from + ROUND), false));
      master.show(chart.subject);
    },
  });
}
