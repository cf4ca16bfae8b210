// The time that the readings cover, asked for again and again, and the less often the more it costs.

/** @import { Span } from "../types.js" */

import { json, pause } from "../api.js";

/** The longest that a change waits to learn whether old readings were deleted. */
const PATIENCE = 2000;
/** The milliseconds between questions while readings arrive, and at most while none does. */
const [BRISK, IDLE] = [700, 10_000];
/** The rest after a question, as a multiple of the time that it took. */
const THRIFT = 10;

export class Extent {
  /** @type {Span | undefined} */
  span;
  /** The oldest reading once it has moved on, and NaN until then. */
  deletedBefore = NaN;
  /** Says that readings have arrived, so that the next question is not put off. */
  stir = () => {};
  /** @type {Promise<void> | undefined} */
  #asked;
  /** Answers can overtake each other, so they are numbered. */
  #questions = 0;
  #answered = 0;
  #changed;

  /**
   * @param {AbortSignal} closed
   * @param {() => void} changed
   */
  constructor(closed, changed) {
    this.#changed = changed;
    void this.#watch(closed);
  }

  /** @param {AbortSignal} closed */
  async #watch(closed) {
    for (let rest = BRISK; !closed.aborted; ) {
      const [start, before] = [performance.now(), this.span];
      if (!document.hidden) await this.#ask();
      rest = this.span === before ? Math.min(IDLE, 1.5 * rest) : BRISK;
      const stirred = new Promise((resolve) => (this.stir = () => resolve(undefined)));
      const least = Math.max(BRISK, THRIFT * (performance.now() - start));
      await Promise.all([pause(least), Promise.race([pause(rest), stirred])]);
    }
  }

  /** A change of the events may mean that readings were deleted. A slow database is not asked twice at once. */
  refresh() {
    this.#asked ??= this.#ask().finally(() => (this.#asked = undefined));
    return Promise.race([this.#asked, pause(PATIENCE)]);
  }

  async #ask() {
    const number = ++this.#questions;
    // The timeline can do without it, and a lost connection is reported elsewhere.
    /** @type {{ oldest: number | null, newest: number | null }} */
    const { oldest, newest } = await json("dashboard/extent").catch(() => ({ oldest: null, newest: null }));
    if (number < this.#answered) return;
    this.#answered = number;
    if (oldest === null || newest === null || (oldest === this.span?.begin && newest === this.span.end)) return;
    if (this.span && oldest !== this.span.begin) this.deletedBefore = oldest > this.span.begin ? oldest : NaN;
    this.span = { begin: oldest, end: newest };
    this.#changed();
  }
}
