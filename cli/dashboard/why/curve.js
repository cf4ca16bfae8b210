// One series of readings along the explanation's axis: a curve if they are numbers, and otherwise a lane of states.

/** @import { Look } from "../events/look.js" */
/** @import { Series, Span } from "../types.js" */

import { meet, place } from "../axis.js";
import { fill, make, say } from "../dom.js";
import { number } from "../time.js";

/** The width of the value axis, which `--gutter` repeats in the style sheet. */
const GUTTER = 52;
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });

export class Curve {
  #canvas = make("div", { class: "plot", role: "img" });
  #value = make("output", { class: "value" });
  /** @type {uPlot | undefined} */
  #plot;
  #series;
  #height;
  #isNumeric;

  /**
   * @param {Series} series
   * @param {number} height
   * @param {Look} look
   */
  constructor(series, height, { names }) {
    this.#series = series;
    this.#height = height;
    const values = series.readings.flatMap(([, , value]) => (typeof value === "number" ? [value] : []));
    this.#isNumeric = values.length > 0 && values.length === series.readings.length;
    const [least, most] = [Math.min(...values), Math.max(...values)].map(number);
    const range = this.#isNumeric ? (least === most ? least : `${least} to ${most}`) : series.readings.length === 0 ? "nothing in this time" : "";
    const title = names.title(series.predicate);
    this.#canvas.ariaLabel = `${title} of ${names.text(series.subject)}${range && `: ${range}`}`;
    const remark = [range, series.isThinned && "thinned"].filter(Boolean).join(" · ");
    const name = make("div", { class: "line" }, make("b", { title: series.predicate }, title), names.element(series.subject), this.#value);
    const label = make("div", { class: "label" }, name, remark && make("div", { class: "remarks" }, remark));
    this.element = make("div", { class: `series ${this.#isNumeric ? "" : "states"}` }, label, this.#canvas);
  }

  /**
   * Shows the value at an instant beside the name.
   * @param {number} instant
   */
  point(instant) {
    const reading = this.#series.readings.find(([begin, end]) => begin <= instant && (instant < end || begin === instant));
    const value = reading && (reading[2] ?? "yes");
    say(this.#value, Number.isNaN(instant) ? "" : typeof value === "number" ? number(value) : (value ?? "–"));
  }

  close() {
    this.#plot?.destroy();
    this.#plot = undefined;
  }

  /** @param {Span} view */
  draw(view) {
    this.close();
    if (!this.#isNumeric) {
      const states = this.#series.readings.filter(([begin, end]) => meet(view, { begin, end }));
      const state = (/** @type {Series["readings"][number]} */ [begin, end, value]) =>
        place(make("span", { class: "state", title: String(value ?? "") }, String(value ?? "")), view, { begin, end });
      return fill(this.#canvas, make("div", { class: "track" }, states.map(state)));
    }
    const { limits } = this.#series;
    const [times, values, dots] = points(this.#series.readings);
    const all = [...values.flatMap((value) => value ?? []), ...limits];
    const [least, most] = [Math.min(...all), Math.max(...all)];
    const margin = (most - least) * 0.12 || Math.abs(most) * 0.1 || 1;
    const isWhole = values.every((value) => Number.isInteger(value ?? 0)) && most - least <= 2;
    // A canvas cannot use the style sheet's colours by name.
    const { color, borderRightColor: paper, borderTopColor: faint, borderLeftColor: muted, borderBottomColor: shade, fontFamily } = getComputedStyle(this.#canvas);
    this.#plot = new uPlot(
      {
        width: this.#canvas.clientWidth,
        height: this.#height,
        padding: [2, 0, 2, 0],
        legend: { show: false },
        cursor: { show: false },
        scales: { x: { time: false, range: [view.begin, view.end] }, y: { range: [least - margin, most + margin] } },
        axes: [
          { show: false },
          {
            size: GUTTER,
            gap: 6,
            space: 20,
            ...(isWhole && { incrs: [1] }),
            stroke: muted,
            font: `11px ${fontFamily}`,
            ticks: { show: false },
            grid: { stroke: faint, width: 1 },
            values: (_, ticks) => ticks.map((tick) => (Math.abs(tick) < 1e5 ? number(tick) : compact.format(tick))),
          },
        ],
        series: [{}, { stroke: color, fill: shade, fillTo: least - margin, width: 1.5, points: { show: false, filter: dots, size: 5, fill: color } }],
        hooks: { draw: [(plot) => drawLimits(plot, limits, { ink: muted, paper, fontFamily })] },
      },
      [times, values],
      this.#canvas,
    );
  }
}

/**
 * A step for each reading and a gap where there is none, and the positions of the readings that are mere instants.
 * @param {Series["readings"]} readings
 * @returns {[number[], (number | null)[], number[]]}
 */
function points(readings) {
  /** @type {[number[], (number | null)[], number[]]} */
  const [times, values, dots] = [[], [], []];
  readings.forEach(([begin, end, value], at) => {
    const next = readings[at + 1]?.[0] ?? Infinity;
    if (begin === end) dots.push(times.length);
    times.push(begin, Math.min(end, next));
    values.push(Number(value), Number(value));
    if (end < next && at + 1 < readings.length) {
      times.push((end + next) / 2);
      values.push(null);
    }
  });
  return [times, values, dots];
}

/**
 * Dashed lines at the rules' thresholds, with their values at the right.
 * @param {uPlot} plot
 * @param {number[]} limits
 * @param {{ ink: string, paper: string, fontFamily: string }} style
 */
function drawLimits(plot, limits, { ink, paper, fontFamily }) {
  const [{ ctx: pen, bbox: box }, scale] = [plot, uPlot.pxRatio];
  const lines = limits.map((limit) => ({ y: Math.round(plot.valToPos(limit, "y", true)) + 0.5, text: number(limit) }));
  const height = 13 * scale;
  pen.save();
  Object.assign(pen, { strokeStyle: ink, lineWidth: scale, globalAlpha: 0.6, textAlign: "center", textBaseline: "middle", font: `${10 * scale}px ${fontFamily}` });
  pen.setLineDash([3 * scale, 4 * scale]);
  pen.beginPath();
  for (const { y } of lines) {
    pen.moveTo(box.left, y);
    pen.lineTo(box.left + box.width, y);
  }
  pen.stroke();
  pen.setLineDash([]);
  pen.globalAlpha = 1;
  /** @type {{ y: number, left: number }[]} */
  const labels = [];
  for (const { y, text } of lines.sort((first, second) => first.y - second.y)) {
    // Labels that would overlap stand side by side.
    const near = labels.filter((other) => y - other.y < height);
    const width = pen.measureText(text).width + 8 * scale;
    const left = Math.min(box.left + box.width, ...near.map((other) => other.left)) - width - 3 * scale;
    labels.push({ y, left });
    pen.beginPath();
    pen.roundRect(left, y - height / 2, width, height, 3 * scale);
    pen.fillStyle = paper;
    pen.fill();
    pen.fillStyle = ink;
    pen.fillText(text, left + width / 2, y + scale / 2);
  }
  pen.restore();
}
