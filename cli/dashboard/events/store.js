// The events that the page knows. From rows that come and go it tells growth from corrections.

/** @import { Bindings, Span, Term } from "../types.js" */

import { written } from "../names.js";
import { cutAt, instantAt, UNBOUNDED } from "../time.js";

/**
 * @typedef {Span & { cuts: [bigint, bigint] }} Interval
 * @typedef {{ key: string, kind: string, entity: Term, object?: Term, interval: Interval }} Row
 * @typedef {{ news: "corrected" | "withdrawn" | "restored", was: Interval, order: number, seen: Date }} Revision
 * @typedef {Row & { revisions: Revision[], order: number }} Occurrence `order` is 0 if it was there at the start
 * @typedef {{ term: Term, lanes: Map<string, Set<Occurrence>>, latest: number }} Entity
 * @typedef {{ bindings: Bindings, diff: number }} Change
 */

/** The most events whose corrections are remembered. */
const REMEMBERED = 1000;

/** @param {Occurrence} event */
export const newsOf = (event) => event.revisions.at(-1)?.news;
/** @param {Occurrence} event */
export const isWithdrawn = (event) => newsOf(event) === "withdrawn";

/** @param {Row} row */
const idOf = (row) => `${row.key} ${row.interval.cuts}`;
/** @type {(first: Interval, second: Interval) => boolean} */
const overlap = ({ cuts: first }, { cuts: second }) => first[0] < second[1] && second[0] < first[1];
/** @type {(was: Interval, is: Interval) => boolean} */
const goesOn = (was, is) => was.cuts[0] === is.cuts[0] && (is.cuts[1] > was.cuts[1] || was.end === Infinity);

/**
 * @param {string} kind
 * @param {Bindings} bindings
 * @returns {Row}
 */
function rowOf(kind, { entity, object, begin, end, hasBegin, hasEnd }) {
  if (!entity) throw new Error("the server sent a row that is not an event");
  const first = begin ? cutAt(begin.value, hasBegin?.value === "false") : -UNBOUNDED;
  const last = end ? cutAt(end.value, hasEnd?.value === "true") : UNBOUNDED;
  const key = `<${kind}> ${[entity, ...(object ? [object] : [])].map(written).join(" ")}`;
  return { key, kind, entity, object, interval: { begin: instantAt(first), end: instantAt(last), cuts: [first, last] } };
}

/** @type {(kind: string, changes: Change[], sign: number) => Row[]} */
const rowsOf = (kind, changes, sign) => changes.filter(({ diff }) => Math.sign(diff) === sign).map(({ bindings }) => rowOf(kind, bindings));

export class Store {
  /** @type {Map<string, Entity>} */
  entities = new Map();
  /** Those that hold now. @type {Map<string, Occurrence>} */
  holding = new Map();
  /** Those that have been corrected or withdrawn, the longest ago first. @type {Set<Occurrence>} */
  revised = new Set();
  /** The kinds whose answer the store has. @type {Set<string>} */
  #kinds = new Set();
  #order = 0;

  /**
   * Forgets the events of all other kinds.
   * @param {string[]} kinds
   */
  keep(kinds) {
    for (const event of [...this.holding.values(), ...this.revised]) if (!kinds.includes(event.kind)) this.#drop(event);
    this.#kinds = new Set(kinds.filter((kind) => this.#kinds.has(kind)));
  }

  /**
   * Takes all the events of a kind. If it had them before, as after a restart of the server, what differs is news.
   * @param {string} kind
   * @param {Change[]} answer
   * @param {number} horizon Events that end before it are settled, and the server no longer has them.
   */
  replace(kind, answer, horizon = -Infinity) {
    const rows = new Map(rowsOf(kind, answer, 1).map((row) => [idOf(row), row]));
    if (!this.#kinds.has(kind)) rows.forEach((row) => this.#add(row, 0));
    this.#kinds.add(kind);
    const gone = [...this.holding].filter(([id, event]) => event.kind === kind && !rows.has(id) && event.interval.end > horizon);
    this.#change(gone.map(([, event]) => event), [...rows].filter(([id]) => !this.holding.has(id)).map(([, row]) => row));
  }

  /**
   * Takes one batch of changes.
   * @param {string} kind
   * @param {Change[]} changes
   */
  apply(kind, changes) {
    this.#change(rowsOf(kind, changes, -1).flatMap((row) => this.holding.get(idOf(row)) ?? []), rowsOf(kind, changes, 1));
  }

  /**
   * Whether a batch does anything but add events and lengthen them.
   * @param {string} kind
   * @param {Change[]} changes
   */
  mayCorrect(kind, changes) {
    const come = new Map(rowsOf(kind, changes, 1).map((row) => [`${row.key} ${row.interval.cuts[0]}`, row.interval]));
    return rowsOf(kind, changes, -1).some(({ key, interval }) => {
      const next = come.get(`${key} ${interval.cuts[0]}`);
      return !next || !goesOn(interval, next);
    });
  }

  /**
   * Forgets the corrections that began this early, since deleting old readings is no correction.
   * @param {(kind: string) => number} horizon
   */
  expire(horizon) {
    for (const event of this.revised) {
      if (event.revisions.some(({ was }) => was.begin <= horizon(event.kind))) this.#settle(event);
    }
  }

  /**
   * Whether it is still on the timeline.
   * @param {Occurrence} event
   */
  has(event) {
    return this.entities.get(written(event.entity))?.lanes.get(event.kind)?.has(event) ?? false;
  }

  /**
   * @param {Occurrence[]} gone
   * @param {Row[]} come
   */
  #change(gone, come) {
    /** @type {Map<string, { event: Occurrence, was: Interval }[]>} */
    const earlier = new Map();
    const ghosts = come.length > 0 ? [...this.revised].filter(isWithdrawn) : [];
    for (const event of [...gone, ...ghosts]) {
      if (!earlier.has(event.key)) earlier.set(event.key, []);
      earlier.get(event.key)?.push({ event, was: event.interval });
    }
    const [left, matched] = [new Set(gone), new Set()];
    gone.forEach((event) => this.holding.delete(idOf(event)));

    for (const row of come.sort((first, second) => first.interval.begin - second.interval.begin)) {
      const overlapping = earlier.get(row.key)?.filter(({ was }) => overlap(was, row.interval)) ?? [];
      const [own, ...absorbed] = overlapping.filter(({ event }) => !matched.has(event));
      if (!own) {
        const event = this.#add(row, ++this.#order);
        // A further piece of one that has been split.
        if (overlapping.length > 0) this.#revise(event, "corrected", overlapping[0].was);
        continue;
      }
      const { event, was } = own;
      const merged = absorbed.filter((other) => left.has(other.event));
      for (const other of [own, ...merged]) {
        matched.add(other.event);
        left.delete(other.event);
      }
      merged.forEach((other) => this.#drop(other.event));
      event.interval = row.interval;
      this.#hold(event);
      const hasOnlyGrown = merged.length === 0 && goesOn(was, row.interval) && !this.#isFollowed(event);
      if (isWithdrawn(event)) this.#revise(event, "restored", was);
      else if (!hasOnlyGrown) this.#revise(event, "corrected", was);
    }
    left.forEach((event) => this.#revise(event, "withdrawn", event.interval));
  }

  /**
   * One that has a successor had ended, so it cannot simply grow.
   * @param {Occurrence} event
   */
  #isFollowed(event) {
    for (const other of this.entities.get(written(event.entity))?.lanes.get(event.kind) ?? []) {
      if (other.interval.begin > event.interval.begin && other.key === event.key && !isWithdrawn(other)) return true;
    }
    return false;
  }

  /**
   * @param {Row} row
   * @param {number} order
   */
  #add(row, order) {
    /** @type {Occurrence} */
    const event = { ...row, revisions: [], order };
    this.#hold(event);
    return event;
  }

  /** @param {Occurrence} event */
  #hold(event) {
    const key = written(event.entity);
    const entity = this.entities.get(key) ?? { term: event.entity, lanes: new Map(), latest: -Infinity };
    entity.lanes.set(event.kind, (entity.lanes.get(event.kind) ?? new Set()).add(event));
    entity.latest = Math.max(entity.latest, event.interval.begin);
    this.entities.set(key, entity);
    this.holding.set(idOf(event), event);
  }

  /**
   * @param {Occurrence} event
   * @param {Revision["news"]} news
   * @param {Interval} was
   */
  #revise(event, news, was) {
    event.revisions = [...event.revisions.slice(-9), { news, was, order: ++this.#order, seen: new Date() }];
    this.revised.delete(event);
    this.revised.add(event);
    for (const oldest of this.revised) {
      if (this.revised.size <= REMEMBERED) break;
      this.#settle(oldest);
    }
  }

  /** @param {Occurrence} event */
  #settle(event) {
    if (isWithdrawn(event)) this.#drop(event);
    event.revisions = [];
    this.revised.delete(event);
  }

  /** @param {Occurrence} event */
  #drop(event) {
    if (this.holding.get(idOf(event)) === event) this.holding.delete(idOf(event));
    this.revised.delete(event);
    const key = written(event.entity);
    const lanes = this.entities.get(key)?.lanes;
    lanes?.get(event.kind)?.delete(event);
    if (lanes?.get(event.kind)?.size === 0) lanes.delete(event.kind);
    if (lanes?.size === 0) this.entities.delete(key);
  }
}
