// An explanation on one time axis: the readings as curves, and under them the rule's parts as bars.

/** @import { Look } from "../events/look.js" */
/** @import { Explanation, Span } from "../types.js" */
/** @import { Step } from "./steps.js" */

import { Axis, meet, place, zoomed } from "../axis.js";
import { eachFrame, fill, make, say } from "../dom.js";
import { highlighted } from "../highlight.js";
import { Curve } from "./curve.js";

/** Steps are unfolded at first until about this many show. */
const UNFOLDED = 12;

export class Chart {
  #axis = new Axis();
  #bands = make("div", { class: "bands overlay", "aria-hidden": "true" });
  #pointed = make("span");
  #cursor = make("i", { hidden: true }, this.#pointed);
  #readings = make("div", { class: "readings", role: "group", tabindex: 0, "aria-label": "Readings. Arrow keys move a cursor over them." });
  #tree = make("div", { class: "steps", role: "tree", "aria-label": "The parts of the rule" });
  #key = make("ul", { class: "key", "aria-hidden": "true" });
  #heading = make("h3");
  #rule = make("figure", { class: "rule" });
  #sheet = make("div", { class: "sheet" }, this.#axis.element, this.#axis.grid, this.#bands, make("h3", {}, "Readings"), this.#readings, this.#key, this.#heading, this.#tree, make("div", { class: "cursor overlay", "aria-hidden": "true" }, this.#cursor));
  element = make("div", { class: "chart" }, this.#sheet, this.#rule);
  #redraw = eachFrame(() => this.#draw());

  /** @type {Curve[]} */
  #curves = [];
  /** @type {Step[]} */
  #steps = [];
  /** @type {Explanation["rules"]} */
  #rules = [];
  /** @type {Span} */
  #window = { begin: 0, end: 1 };
  /** @type {Span | undefined} */
  #zoom;
  /** Whether each step that the user has folded or unfolded is open. @type {Map<string, boolean>} */
  #folds = new Map();
  /** The step whose time and rule are shown. */
  #current = "";
  #instant = NaN;
  #look;

  /** @param {Look} look */
  constructor(look) {
    this.#look = look;
    let width = 0;
    new ResizeObserver(([{ contentRect }]) => width !== (width = contentRect.width) && this.#redraw()).observe(this.element);
    new MutationObserver(this.#redraw).observe(document.documentElement, { attributeFilter: ["data-theme"] });
    this.#listen();
  }

  get #view() {
    return this.#zoom ?? this.#window;
  }

  /** Forgets what the user did to the last event's chart. */
  reset() {
    this.#zoom = undefined;
    this.#current = "";
    this.#folds.clear();
  }

  /**
   * @param {Explanation} explanation
   * @param {Step[]} steps
   */
  show({ series, window: [begin, end], rules, holds, hasMoreSeries }, steps) {
    this.#curves.forEach((curve) => curve.close());
    this.#curves = series.map((own) => new Curve(own, series.length > 4 ? 56 : series.length > 2 ? 84 : 100, this.#look));
    [this.#steps, this.#rules, this.#window] = [steps, rules, { begin, end }];
    const remark = hasMoreSeries ? "Further series bear on it and are not shown." : series.length === 0 && "It rests on no readings.";
    fill(this.#readings, this.#curves.map((curve) => curve.element), remark && make("p", { class: "remarks" }, remark));
    const entry = (/** @type {string[]} */ [sort, text]) => make("li", {}, make("i", { class: sort }), text);
    fill(this.#key, [holds ? ["needed", "needed"] : ["failed", "missing"], ["holding", "holds"]].map(entry));
    say(this.#heading, holds ? "Why it fired" : "Why it does not hold");
    this.#draw();
  }

  /** @param {number | undefined} factor Without one, everything is shown. */
  zoom(factor) {
    const [needed] = this.#shown().find(({ step }) => step.id === this.#current)?.step.needed ?? [];
    const view = factor ? zoomed(this.#view, factor, needed && meet(needed, this.#view) ? Math.max(needed.begin, this.#view.begin) : undefined) : this.#window;
    this.#zoomTo(view);
  }

  /** @param {Span} span */
  #zoomTo(span) {
    const [begin, end] = [Math.max(span.begin, this.#window.begin), Math.min(span.end, this.#window.end)];
    const isAll = begin >= end || (begin === this.#window.begin && end === this.#window.end);
    this.#zoom = isAll ? undefined : { begin, end };
    this.#redraw();
  }

  /** The steps that are not folded away, from the top down. */
  #shown() {
    const open = new Set();
    const waiting = [...this.#steps];
    for (const step of waiting) {
      const fits = this.#steps.includes(step) || (!step.isPlain && waiting.length + step.steps.length <= UNFOLDED);
      if (fits) waiting.push(...step.steps);
      if (fits) open.add(step);
    }
    /** @type {(step: Step, depth: number) => { step: Step, depth: number, isOpen: boolean }[]} */
    const from = (step, depth) => {
      const isOpen = this.#folds.get(step.id) ?? open.has(step);
      return [{ step, depth, isOpen }, ...(isOpen ? step.steps.flatMap((own) => from(own, depth + 1)) : [])];
    };
    return this.#steps.flatMap((step) => from(step, 0));
  }

  #draw() {
    if (this.#axis.scale.clientWidth === 0) return;
    const [view, shown, hadFocus] = [this.#view, this.#shown(), this.#tree.contains(document.activeElement)];
    this.#axis.draw(this.#look.clock, view);
    this.#curves.forEach((curve) => curve.draw(view));
    const current = (shown.find(({ step }) => step.id === this.#current) ?? shown[0])?.step;
    const rows = shown.map(({ step, depth, isOpen }) => this.#row(step, depth, isOpen));
    fill(this.#tree, rows);
    if (current) this.#select(current, rows[shown.findIndex(({ step }) => step === current)], hadFocus);
    this.#point(this.#instant);
  }

  /**
   * @param {Step} step
   * @param {number} depth
   * @param {boolean} isOpen
   */
  #row(step, depth, isOpen) {
    const [{ names, clock }, view] = [this.#look, this.#view];
    const bars = (/** @type {Span[]} */ spans, /** @type {string} */ sort) =>
      spans.filter((span) => meet(span, view)).map((span) => place(make("i", { class: sort, title: clock.span(span) }), view, span));
    const line = make("div", { class: "line" }, make("b", { title: step.title }, step.title), step.about.map((term) => names.element(term)), step.test && make("code", { title: step.test }, step.test));
    const remarks = step.remarks.join(" · ");
    const label = make("div", { class: "label" }, line, remarks && make("div", { class: "remarks" }, remarks));
    const times = step.sort === "static" ? "always" : step.needed.map((span) => clock.span(span)).join(" and ");
    const marks = step.sort === "static" ? [make("span", { class: "always" }, make("span", {}, "at all times"))] : [...bars(step.holding, "holding"), ...bars(step.needed, step.sort), make("span", { class: "unseen" }, times)];
    const row = make("div", { class: "step", role: "treeitem", tabindex: -1, "aria-level": depth + 1, "aria-expanded": step.steps.length > 0 && String(isOpen) }, label, make("div", { class: "track" }, marks));
    row.style.setProperty("--depth", String(depth));
    const fold = (/** @type {boolean} */ open) => {
      if (step.steps.length === 0 || open === isOpen) return;
      this.#folds.set(step.id, open);
      this.#draw();
    };
    row.addEventListener("focus", () => this.#select(step, row, false));
    row.addEventListener("pointerenter", () => this.#mark(step));
    label.addEventListener("click", () => fold(!isOpen));
    row.addEventListener("keydown", (event) => {
      const [up, down] = [row.previousElementSibling, row.nextElementSibling];
      const next = { ArrowUp: up, ArrowDown: down, Home: this.#tree.firstElementChild, End: this.#tree.lastElementChild }[event.key];
      const open = { ArrowRight: true, ArrowLeft: false, Enter: !isOpen, " ": !isOpen }[event.key];
      if (next !== undefined || open !== undefined) event.preventDefault();
      if (next instanceof HTMLElement) next.focus();
      if (open !== undefined) fold(open);
    });
    return row;
  }

  /**
   * @param {Step} step
   * @param {HTMLElement} row
   * @param {boolean} focus
   */
  #select(step, row, focus) {
    this.#current = step.id;
    for (const other of this.#tree.children) {
      other.ariaSelected = String(other === row);
      other.setAttribute("tabindex", other === row ? "0" : "-1");
    }
    if (focus) row.focus({ preventScroll: true });
    this.#mark(step);
    // A step without a rule of its own is part of the nearest one above it.
    const owner = this.#shown().findLast(({ step: other }) => other.rules.length > 0 && step.id.startsWith(other.id))?.step;
    const rules = (owner?.rules ?? []).map((at) => this.#rules[at]);
    fill(this.#rule, rules.flatMap(({ file, line, text }) => [make("figcaption", {}, `${file}:${line}`), make("pre", {}, highlighted(text, "rules"))]));
  }

  /**
   * Shades a step's time behind the curves.
   * @param {Step | undefined} step
   */
  #mark(step) {
    const spans = step?.sort === "static" ? [] : (step?.needed ?? []).filter((span) => meet(span, this.#view));
    fill(this.#bands, spans.map((span) => place(make("i"), this.#view, span)));
  }

  /** @param {number} instant NaN is none. */
  #point(instant, from = instant) {
    const view = this.#view;
    this.#instant = instant >= view.begin && instant <= view.end ? instant : NaN;
    this.#curves.forEach((curve) => curve.point(this.#instant));
    this.#cursor.hidden = Number.isNaN(this.#instant);
    if (this.#cursor.hidden) return;
    place(this.#cursor, view, { begin: Math.min(from, instant), end: Math.max(from, instant) });
    const grain = 10 ** Math.min(this.#look.clock.isNumeric ? 9 : 0, Math.floor(Math.log10((view.end - view.begin) / 200)));
    say(this.#pointed, this.#look.clock.time(Math.round(instant / grain) * grain));
  }

  /** The pointer reads values off, a drag zooms in, and a double click zooms out. */
  #listen() {
    const [sheet, at] = [this.#sheet, (/** @type {MouseEvent} */ event) => this.#axis.instantAt(this.#view, event)];
    /** @type {PointerEvent | undefined} */
    let start;
    sheet.addEventListener("pointerdown", (event) => (start = at(event) >= this.#view.begin && event.pointerType === "mouse" ? event : undefined));
    sheet.addEventListener("pointermove", (event) => this.#point(at(event), start && event.buttons === 1 ? at(start) : undefined));
    sheet.addEventListener("pointerup", (event) => {
      const ends = start && Math.abs(event.clientX - start.clientX) > 8 && [at(start), at(event)];
      start = undefined;
      if (ends) this.#zoomTo(zoomed({ begin: Math.min(...ends), end: Math.max(...ends) }, 1));
    });
    sheet.addEventListener("dblclick", (event) => at(event) >= this.#view.begin && this.zoom(undefined));
    sheet.addEventListener("pointerleave", () => this.#point(NaN));
    this.#tree.addEventListener("pointerleave", () => this.#mark(this.#shown().find(({ step }) => step.id === this.#current)?.step));
    this.#readings.addEventListener("blur", () => this.#point(NaN));
    this.#readings.addEventListener("keydown", (event) => {
      const [{ begin, end }, way] = [this.#view, { ArrowLeft: -1, ArrowRight: 1 }[event.key]];
      if (!way) return;
      event.preventDefault();
      const from = Number.isNaN(this.#instant) ? (begin + end) / 2 : this.#instant;
      this.#point(Math.min(end, Math.max(begin, from + (way * (end - begin)) / (event.shiftKey ? 10 : 100))));
    });
  }
}
