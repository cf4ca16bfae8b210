// Draws readings, the parts of a rule and the derived events on one axis.

import { dropdown } from "../controls.ts";
import { button, html, replace, svg } from "../dom.ts";
import type { Store } from "../project/store.ts";
import type { Axis } from "../time/axis.ts";
import type { Chart, Mark } from "../time/chart.ts";

type Lane = Chart["lanes"][number];

const INTERVALS_SPOKEN = 20;
const MAX_BARS = 1000;

/** One stepped line for each sensor. The lane's lowest value is at the bottom, and its highest at the top. */
function curves(marks: Mark[], axis: Axis, low: number, high: number) {
  const paths = new Map<string, { path: string; end: number }>();
  for (const { source, begin, end, value } of marks) {
    const y = (high > low ? 90 - (80 * (value - low)) / (high - low) : 50).toFixed(1);
    const last = paths.get(source);
    const step = last?.end === begin ? `V${y}` : `M${axis.percent(begin).toFixed(2)} ${y}`;
    paths.set(source, { path: `${last?.path ?? ""}${step}H${axis.percent(end).toFixed(2)}`, end });
  }
  const lines = [...paths.values()].map(({ path }, index) => svg("path", { d: path, class: `source-${index % 4}` }));
  return svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": true }, ...lines);
}

function laneRow(lane: Lane, store: Store, chosen: string) {
  const { kind, label, gloss, depth, rule } = lane;
  const name =
    rule && rule !== chosen
      ? button(label, () => store.update({ rule }), { title: `Take ${rule} apart` })
      : html("code", {}, label);
  const note = html("small", {}, gloss);
  const track = html("div", { class: "track", role: "img" });
  const title = html(
    "div",
    { class: "label", style: `--depth: ${depth}`, title: `${label} ${gloss ?? ""}` },
    name,
    note,
  );
  const element = html(
    "div",
    { class: `lane ${kind}${kind === "event" && rule === chosen ? " chosen" : ""}${depth > 0 ? " inner" : ""}` },
    title,
    track,
  );

  function draw(all: Mark[], axis: Axis, pointer: number | undefined) {
    const marks = all.filter(({ begin, end }) => end >= axis.from && begin <= axis.until);
    if (kind === "reading") {
      const low = marks.reduce((least, { value }) => Math.min(least, value), Infinity);
      const high = marks.reduce((most, { value }) => Math.max(most, value), -Infinity);
      const range = marks.length > 0 ? `${low} to ${high}` : "no readings";
      const under = marks.filter(({ begin, end }) => pointer !== undefined && begin <= pointer && pointer < end);
      note.textContent = under.map(({ value }) => value).join(", ") || range;
      track.ariaLabel = `${label}: ${range}`;
      return replace(track, curves(marks, axis, low, high));
    }
    const spans = marks.map(({ begin, end }) => `${axis.label(begin)} to ${axis.label(end)}`);
    const spoken = spans.length > INTERVALS_SPOKEN ? [...spans.slice(0, INTERVALS_SPOKEN), "…"] : spans;
    track.ariaLabel = `${label}: ${spoken.join(", ") || "never"}`;
    // Of very many intervals, those that would be drawn on top of the one before are left out.
    let covered = -1;
    const bars = marks.flatMap(({ begin, end }, index) => {
      const [left, right] = [axis.percent(begin), axis.percent(end)];
      if (marks.length > MAX_BARS && right < covered + 100 / MAX_BARS) return [];
      covered = right;
      return [html("i", { style: `left: ${left}%; width: ${right - left}%`, title: spans[index] })];
    });
    replace(track, ...bars);
  }
  return { element, track, draw };
}

/** `pick` is told of a click on a lane of readings. */
export function timeline(store: Store, pick?: (lane: Lane, instant: number) => void) {
  const rules = dropdown("Rule", (rule) => store.update({ rule }));
  const subjects = dropdown("for", (subject) => store.update({ subject }));
  const [date, ticks, cursor] = [
    html("div", { class: "label" }),
    html("div", { class: "track" }),
    html("span", { class: "cursor", hidden: true }),
  ];
  const [lanes, lines] = [html("div", { class: "lanes" }), html("div", { class: "lines" })];
  const overlay = html(
    "div",
    { class: "lane overlay", "aria-hidden": true },
    html("div"),
    html("div", { class: "track" }, lines, cursor),
  );
  const element = html(
    "div",
    { class: pick ? "timeline pickable" : "timeline" },
    html("div", { class: "lane axis" }, date, ticks),
    html("div", { class: "plot" }, overlay, lanes),
  );

  // The rows outlive each drawing, so that their buttons can be pressed while the simulation runs.
  let rows: ReturnType<typeof laneRow>[] = [];
  let shape = "";
  let shown: { lanes: Lane[]; axis: Axis } | undefined;
  let fraction: number | undefined;

  function draw(onlyReadings: boolean) {
    if (!shown) return;
    const { lanes, axis } = shown;
    const instant = fraction === undefined ? undefined : axis.instantAt(fraction);
    cursor.hidden = instant === undefined;
    cursor.style.left = `${100 * (fraction ?? 0)}%`;
    cursor.dataset.time = instant === undefined ? "" : axis.label(instant);
    cursor.classList.toggle("late", (fraction ?? 0) > 0.7);
    lanes.forEach(
      (lane, index) => (!onlyReadings || lane.kind === "reading") && rows[index]?.draw(lane.marks, axis, instant),
    );
  }
  function follow(event: MouseEvent) {
    const { left, width } = ticks.getBoundingClientRect();
    fraction =
      event.type !== "pointerleave" && event.clientX >= left ? Math.min(1, (event.clientX - left) / width) : undefined;
    draw(true);
  }
  element.addEventListener("pointermove", follow);
  element.addEventListener("pointerleave", follow);
  element.addEventListener("pointerdown", (event) => {
    const lane =
      shown?.lanes[rows.findIndex(({ track }) => event.target instanceof Node && track.contains(event.target))];
    follow(event);
    if (shown && lane?.kind === "reading" && fraction !== undefined) pick?.(lane, shown.axis.instantAt(fraction));
  });

  return {
    controls: [rules.element, subjects.element],
    element,
    show(chart: Chart, axis: Axis) {
      rules.show(
        chart.choices.map((value) => ({ value, label: value })),
        chart.chosen,
      );
      subjects.show(
        chart.subjects.map(({ iri, label }) => ({ value: iri, label })),
        chart.subject,
      );
      if (shape !== (shape = JSON.stringify([chart.chosen, chart.lanes.map((lane) => ({ ...lane, marks: [] }))]))) {
        rows = chart.lanes.map((lane) => laneRow(lane, store, chart.chosen));
        const headings = { reading: "Readings", part: `The parts of ${chart.chosen}`, event: "Events" };
        const heading = ({ kind }: Lane, index: number) =>
          kind !== chart.lanes[index - 1]?.kind && html("h3", {}, headings[kind]);
        replace(lanes, ...chart.lanes.flatMap((lane, index) => [heading(lane, index), rows[index]?.element]));
      }
      const at = (instant: number) => ({ style: `left: ${axis.percent(instant)}%` });
      date.textContent = axis.title;
      replace(ticks, ...axis.ticks().map(({ instant, label }) => html("span", at(instant), label)));
      replace(lines, ...axis.ticks().map(({ instant }) => html("span", at(instant))));
      shown = { lanes: chart.lanes, axis };
      draw(false);
    },
  };
}
