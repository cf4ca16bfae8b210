// How an event is named and coloured, wherever it appears.

/** @import { Names } from "../names.js" */
/** @import { Clock } from "../time.js" */
/** @import { Occurrence } from "./store.js" */

import { make } from "../dom.js";
import { newsOf } from "./store.js";

const COLOURS = 8;

export class Look {
  /** The kinds that are shown, in the order of their lanes. @type {string[]} */
  kinds = [];

  /**
   * @param {Names} names
   * @param {Clock} clock
   */
  constructor(names, clock) {
    this.names = names;
    this.clock = clock;
  }

  /** @param {string} kind */
  colour(kind) {
    return `colour-${Math.max(0, this.kinds.indexOf(kind)) % COLOURS}`;
  }

  /** @param {string} kind */
  swatch(kind) {
    return make("i", { class: `swatch ${this.colour(kind)}` });
  }

  /** @param {Occurrence} event */
  title(event) {
    return this.names.title(event.kind) + (event.object ? `: ${this.names.text(event.object)}` : "");
  }

  /** @param {Occurrence} event */
  sentence(event) {
    const parts = [this.title(event), this.names.text(event.entity), this.clock.span(event.interval), newsOf(event)];
    return parts.filter(Boolean).join(", ");
  }

  /** @param {Occurrence} event */
  badge(event) {
    const news = newsOf(event);
    return news && make("span", { class: `badge ${news}` }, news);
  }
}
