// Which stretch of time the timeline shows, and the gestures that change it.

/** @import { Axis } from "../axis.js" */
/** @import { Span } from "../types.js" */

import { zoomed } from "../axis.js";

/** The share of a following view that lies after the newest reading. */
const MARGIN = 0.03;
/** The pixels that a pointer moves before a click becomes a drag. */
const SLACK = 4;

export class Viewport {
  /** @type {Span} */
  span = { begin: 0, end: 1 };
  isFollowing = true;
  /** While following: the width, or null for everything. @type {number | null} */
  width = null;
  #changed;

  /** @param {() => void} changed */
  constructor(changed) {
    this.#changed = changed;
  }

  /**
   * Keeps up with the data, if it is following.
   * @param {Span} whole
   */
  keepUp(whole) {
    if (!this.isFollowing) return;
    const width = this.width ?? (whole.end - whole.begin) / (1 - 1.5 * MARGIN);
    this.span = { begin: whole.end - width * (1 - MARGIN), end: whole.end + width * MARGIN };
  }

  /** @param {number | null} width */
  follow(width) {
    this.isFollowing = true;
    this.width = width;
    this.#changed();
  }

  /** @param {Span} span */
  moveTo(span) {
    this.isFollowing = false;
    this.span = span;
    this.#changed();
  }

  /** @param {number} factor */
  zoom(factor, /** @type {number | undefined} */ fixed = undefined) {
    const span = zoomed(this.span, factor, fixed);
    if (this.isFollowing && fixed === undefined) this.follow(span.end - span.begin);
    else this.moveTo(span);
  }

  /** @param {Span} interval */
  reveal({ begin, end }) {
    if (end >= this.span.begin && begin <= this.span.end) return;
    const [middle, half] = [Number.isFinite(begin) ? begin : end, (this.span.end - this.span.begin) / 2];
    this.moveTo({ begin: middle - half, end: middle + half });
  }

  /**
   * Dragging pans, and Ctrl with the wheel or a pinch on a touchpad zooms.
   * @param {HTMLElement} element
   * @param {Axis} axis
   */
  listen(element, axis) {
    /** @type {{ x: number, span: Span } | undefined} */
    let grip;
    element.addEventListener("pointerdown", (event) => (grip = { x: event.clientX, span: this.span }));
    element.addEventListener("pointermove", (event) => {
      if (event.buttons !== 1) grip = undefined;
      if (!grip || (Math.abs(event.clientX - grip.x) < SLACK && !element.hasPointerCapture(event.pointerId))) return;
      element.setPointerCapture(event.pointerId);
      const shift = ((grip.x - event.clientX) / axis.scale.clientWidth) * (grip.span.end - grip.span.begin);
      this.moveTo({ begin: grip.span.begin + shift, end: grip.span.end + shift });
    });
    element.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.zoom(Math.exp(Math.max(-40, Math.min(40, event.deltaY)) / 150), axis.instantAt(this.span, event));
    });
  }
}
