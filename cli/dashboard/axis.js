// A time axis with its grid lines, and placing things along it.

/** @import { Clock } from "./time.js" */
/** @import { Span } from "./types.js" */

import { fill, make } from "./dom.js";

/** The pixels that a tick's label needs. */
const TICK = 84;

export class Axis {
  /** The labels. Every track below it is as wide. */
  scale = make("div", { class: "scale track", "aria-hidden": "true" });
  grid = make("div", { class: "grid overlay", "aria-hidden": "true" });
  caption = make("div", { class: "caption" });
  element = make("div", { class: "axis" }, this.caption, this.scale);

  /**
   * @param {Clock} clock
   * @param {Span} view
   */
  draw(clock, view) {
    const ticks = clock.ticks(view, this.scale.clientWidth / TICK);
    const inside = ticks.filter(({ at }) => Math.abs(share(view, at) - 0.5) < 0.5 - 20 / this.scale.clientWidth);
    fill(this.scale, inside.map(({ at, label }) => place(make("span", {}, label), view, { begin: at, end: at })));
    fill(this.grid, ticks.map(({ at }) => place(make("i"), view, { begin: at, end: at })));
    const [first, last] = [view.begin, view.end].map((at) => (clock.isNumeric ? "" : clock.day(at, true)));
    this.caption.textContent = first && `${first === last ? first : `${first} – ${last}`} · UTC`;
  }

  /**
   * The instant under a pointer.
   * @param {Span} view
   * @param {MouseEvent} event
   */
  instantAt(view, event) {
    const { left, width } = this.scale.getBoundingClientRect();
    return view.begin + ((event.clientX - left) / width) * (view.end - view.begin);
  }
}

/**
 * How far along a view an instant lies, from 0 to 1.
 * @param {Span} view
 * @param {number} instant
 */
export function share(view, instant) {
  return Math.min(1, Math.max(0, (instant - view.begin) / (view.end - view.begin)));
}

/**
 * @template {HTMLElement} T
 * @param {T} element
 * @param {Span} view
 * @param {Span} span
 */
export function place(element, view, span) {
  const [left, right] = [share(view, span.begin), share(view, span.end)];
  element.style.setProperty("--left", `${100 * left}%`);
  element.style.setProperty("--width", `${100 * (right - left)}%`);
  return element;
}

/**
 * @param {Span} first
 * @param {Span} second
 */
export function meet(first, second) {
  return first.begin <= second.end && second.begin <= first.end;
}

/**
 * A view that is `factor` times as wide, with `fixed` where it was. It stays within what a double and a date can hold.
 * @param {Span} view
 * @param {number} factor
 */
export function zoomed(view, factor, fixed = (view.begin + view.end) / 2) {
  const width = (view.end - view.begin) * factor;
  if (width < Math.max(1e-5, Math.abs(fixed) * 1e-11) || (width > 1e12 && factor > 1)) return view;
  return { begin: fixed - (fixed - view.begin) * factor, end: fixed + (view.end - fixed) * factor };
}
