// The chosen event: what it is, how it was corrected, and its explanation, which is fetched again as it changes.

/** @import { Look } from "../events/look.js" */
/** @import { Occurrence, Revision } from "../events/store.js" */
/** @import { Derivation, Explanation } from "../types.js" */

import { json, pause } from "../api.js";
import { fill, make, problem, signButton } from "../dom.js";
import { isWithdrawn } from "../events/store.js";
import { written } from "../names.js";
import { Chart } from "./chart.js";
import { stepsOf } from "./steps.js";

const HINT = "Choose an event to see the readings around it, and why it fired.";
/** An explanation that keeps changing is fetched at most this often, in milliseconds, and less often if it is slow. */
const REST = 1500;

export class Panel {
  element = make("section", { class: "card why", "aria-label": "Explanation" });
  #title = make("div", { class: "title" });
  #history = make("ul", { class: "history" });
  #body = make("div");
  /** @type {Occurrence | undefined} */
  #event;
  /** @type {AbortController | undefined} */
  #request;
  #isBusy = false;
  #isKept = true;
  /** The newest reading. @type {number | undefined} */
  #present;
  /** What the explanation on show was for. */
  #shown = { state: "", present: /** @type {number | undefined} */ (undefined), until: -Infinity };
  #look;
  #chart;
  #header;

  /**
   * @param {Look} look
   * @param {() => void} close
   */
  constructor(look, close) {
    const chart = new Chart(look);
    this.#look = look;
    this.#chart = chart;
    const zoom = make("div", { class: "joined" }, signButton("−", "Zoom the explanation out", () => chart.zoom(2)), signButton("+", "Zoom the explanation in", () => chart.zoom(0.5)));
    this.#header = make("header", {}, this.#title, make("div", { class: "tools" }, zoom, signButton("×", "Close the explanation", close)));
    this.element.addEventListener("keydown", ({ key }) => key === "Escape" && close());
    this.showNothing(HINT);
  }

  /** @param {string} text */
  showNothing(text) {
    this.#request?.abort();
    this.#event = undefined;
    fill(this.element, make("p", { class: "empty" }, text));
  }

  /**
   * @param {Occurrence | undefined} event
   * @param {number} [present]
   */
  show(event, present) {
    if (!event) return this.showNothing(HINT);
    this.#request?.abort();
    this.#event = event;
    this.#request = new AbortController();
    this.#isBusy = false;
    this.#shown = { state: "", present, until: -Infinity };
    this.#chart.reset();
    fill(this.#body, make("p", { class: "empty busy" }, "Tracing the rules…"));
    fill(this.element, this.#header, this.#history, this.#body);
    this.update(true, present);
  }

  /**
   * The event or the readings may have changed.
   * @param {boolean} isKept False once its readings have been deleted or it has left the timeline. What is shown stays.
   * @param {number | undefined} present
   */
  update(isKept, present) {
    if (!this.#event || !this.#request) return;
    this.#isKept = isKept;
    this.#present = present;
    if (isKept) this.#describe(this.#event);
    if (!this.#isBusy) void this.#keepCurrent(this.#event, this.#request.signal);
  }

  /** @param {Occurrence} event */
  #describe(event) {
    const [look, { begin, end }] = [this.#look, event.interval];
    const { clock } = look;
    const length = end > begin && end - begin < Infinity && ` · ${clock.duration(end - begin)}`;
    const when = make("span", { class: `when ${isWithdrawn(event) ? "struck" : ""}`, title: clock.notation(event.interval.cuts) }, clock.span(event.interval, { withYear: true }), length);
    const heading = make("h2", {}, look.swatch(event.kind), look.title(event), " ", look.names.element(event.entity));
    const title = make("div", {}, heading, when, look.badge(event));
    if (title.textContent !== this.#title.textContent) fill(this.#title, [...title.childNodes]);
    this.element.className = `card why ${look.colour(event.kind)}`;
    const line = (/** @type {Revision} */ { news, was, seen }) => {
      const what = { corrected: `Corrected: it was ${clock.span(was, { near: begin })}.`, withdrawn: "Withdrawn: the data no longer gives this event.", restored: "Restored: the data gives this event again." }[news];
      return make("li", { class: news }, what, " ", make("span", { class: "muted" }, `Seen here at ${seen.toLocaleTimeString()}.`));
    };
    fill(this.#history, event.revisions.slice(-3).map(line));
  }

  /**
   * @param {Occurrence} event
   * @param {AbortSignal} signal
   */
  async #keepCurrent(event, signal) {
    const state = () => `${event.interval.cuts} ${event.revisions.at(-1)?.order}`;
    const hasNewReadings = () => this.#present !== this.#shown.present && (this.#shown.present ?? 0) < this.#shown.until;
    this.#isBusy = true;
    while (!signal.aborted && (this.#shown.state === "" || (this.#isKept && (state() !== this.#shown.state || hasNewReadings())))) {
      const [start, isFirst] = [performance.now(), this.#shown.state === ""];
      this.#shown = { ...this.#shown, state: state(), present: this.#present };
      await this.#explain(event, signal).catch((error) => {
        if (!signal.aborted) fill(this.#body, problem(error), make("p", { class: "empty" }, make("button", { type: "button", click: () => this.show(event, this.#present) }, "Try again")));
      });
      if (isFirst && !signal.aborted) this.element.scrollIntoView({ block: "nearest", behavior: "smooth" });
      await pause(Math.max(REST, 4 * (performance.now() - start)));
    }
    if (!signal.aborted) this.#isBusy = false;
  }

  /**
   * @param {Occurrence} event
   * @param {AbortSignal} signal
   */
  async #explain(event, signal) {
    const look = this.#look;
    const terms = [event.entity, ...(event.object ? [event.object] : [])].map(written);
    const fact = `<${event.kind}>(${terms.join(",")})@${look.clock.notation(event.interval.cuts)}`;
    /** @type {Explanation} */
    const explanation = await json(`dashboard/why?${new URLSearchParams({ fact })}`, { signal });
    await look.names.learn([...explanation.derivations.flatMap(irisOf), ...explanation.series.flatMap(({ predicate, subject }) => [predicate, subject.value])]);
    if (signal.aborted) return;
    this.#shown.until = explanation.window[1];
    if (this.#chart.element.parentNode !== this.#body) fill(this.#body, this.#chart.element);
    this.#chart.show(explanation, stepsOf(explanation.derivations, look.title(event), look));
  }
}

/**
 * @param {Derivation} derivation
 * @returns {string[]}
 */
function irisOf({ fact, premises }) {
  const terms = fact?.arguments.filter(({ type }) => type === "uri").map(({ value }) => value) ?? [];
  return [...(fact ? [fact.predicate] : []), ...terms, ...premises.flatMap(irisOf)];
}
