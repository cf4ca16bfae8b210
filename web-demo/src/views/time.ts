// The time line of the project's own data, computed by SQL.

import { html, prose } from "../dom.ts";
import { inputsOf } from "../project/project.ts";
import type { Store } from "../project/store.ts";
import { Axis } from "../time/axis.ts";
import type { Chart } from "../time/chart.ts";
import { database } from "../workers/workers.ts";
import { PAUSE_MS, computed, scroller } from "./panel.ts";
import { timeline } from "./timeline.ts";

/** Spans the readings and the events, since a part with a long range reaches far beyond them. */
function axisOf({ lanes, isNumeric }: Chart) {
  const bounds = (some: Chart["lanes"]) =>
    some.flatMap(({ marks }) => marks.flatMap(({ begin, end }) => [begin, end])).filter(Number.isFinite);
  const hasReadings = bounds(lanes.filter(({ kind }) => kind === "reading")).length > 0;
  const all = bounds(lanes.filter(({ kind }) => !hasReadings || kind !== "part")).sort((a, b) => a - b);
  return new Axis(all[0] ?? 0, all.at(-1) ?? 0, isNumeric || all.length === 0);
}

export function timeView(store: Store) {
  const drawing = timeline(store);
  const toolbar = html(
    "div",
    { class: "toolbar" },
    ...drawing.controls,
    html("p", { class: "caption" }, "An event needs all the solid bars of its rule."),
  );
  const body = scroller("Time line", drawing.element);
  const blank = html(
    "p",
    { class: "blank" },
    ...prose("No rule is about time. Give a mapping an `interval`, and use its facts in a rule."),
  );
  return computed(store, html("div", { id: "time" }, toolbar, body, blank), {
    inputs: (project) => [...inputsOf(project), project.rule, project.subject],
    isShown: ({ view }) => view === "time",
    delay: PAUSE_MS,
    work: (project) => database.call("chart", project),
    show(chart) {
      toolbar.hidden = body.hidden = chart.choices.length === 0;
      blank.hidden = !body.hidden;
      const lanes = chart.lanes.filter(
        ({ kind, rule, marks }) => kind !== "event" || rule === chart.chosen || marks.length > 0,
      );
      drawing.show({ ...chart, lanes }, axisOf(chart));
    },
  });
}
