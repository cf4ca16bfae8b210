// The timeline: a row for each entity and a lane for each kind of event. Only the rows in sight have their bars drawn.

/** @import { Span } from "../types.js" */
/** @import { Look } from "./look.js" */
/** @import { Entity, Occurrence } from "./store.js" */

import { Axis, meet, place, share } from "../axis.js";
import { arrange, eachFrame, fill, make, say } from "../dom.js";
import { isWithdrawn, newsOf } from "./store.js";
import { Viewport } from "./viewport.js";

/** With more lanes than this, they are thin and have no labels. */
const ROOMY = 30;
/** A bar is left out if it adds fewer pixels than this to the one before it. */
const GRAIN = 3;

/** @typedef {{ element: HTMLElement, name: HTMLElement, lanes: HTMLElement, tracks: Map<string, Lane> }} Row */
/** @typedef {{ element: HTMLElement, track: HTMLElement, label: HTMLElement }} Lane */

export class Timeline {
  /** In the order of their rows. @type {Entity[]} */
  entities = [];
  /** @type {Occurrence | undefined} */
  chosen;
  /** The time of the newest reading. @type {number | undefined} */
  present;
  /** The time that there is anything to show for. @type {Span} */
  whole = { begin: 0, end: 1 };
  redraw = eachFrame(() => this.#draw());

  #axis = new Axis();
  #now = make("i", { title: "The newest reading" });
  #list = make("div");
  #sheet = make("div", { class: "sheet" }, this.#axis.element, this.#axis.grid, make("div", { class: "now overlay" }, this.#now), this.#list);
  element = make("div", { class: "timeline", role: "group", "aria-label": "Timeline. Arrow keys move between events." }, this.#sheet);

  /** @type {WeakMap<Entity, Row>} */
  #rows = new WeakMap();
  /** @type {WeakMap<Occurrence, HTMLButtonElement>} */
  #bars = new WeakMap();
  /** @type {WeakSet<Element>} */
  #inSight = new WeakSet();
  /** The bar that Tab stops at. @type {Occurrence | undefined} */
  #stop;
  #sight = new IntersectionObserver(
    (entries) => {
      entries.forEach(({ target, isIntersecting }) => this.#inSight[isIntersecting ? "add" : "delete"](target));
      this.redraw();
    },
    { root: this.element, rootMargin: "200px" },
  );
  #look;
  #choose;
  #moved;

  /**
   * @param {Look} look
   * @param {(event: Occurrence) => void} choose
   * @param {() => void} moved
   */
  constructor(look, choose, moved) {
    this.#look = look;
    this.#choose = choose;
    this.#moved = moved;
    this.viewport = new Viewport(this.redraw);
    this.viewport.listen(this.#sheet, this.#axis);
    this.element.addEventListener("keydown", (event) => this.#onKey(event));
    new ResizeObserver(this.redraw).observe(this.element);
  }

  /**
   * Scrolls and pans until an event is in sight.
   * @param {Occurrence} event
   */
  reveal(event) {
    this.#stop = event;
    this.viewport.reveal(event.interval);
    this.#draw();
    const row = this.#rows.get(this.#entityOf(event) ?? this.entities[0])?.element;
    if (!row) return;
    const top = row.offsetTop - this.#axis.element.offsetHeight;
    const bottom = row.offsetTop + row.offsetHeight - this.element.clientHeight;
    this.element.scrollTop = Math.min(top, Math.max(bottom, this.element.scrollTop));
  }

  /** @param {Occurrence | undefined} event */
  #entityOf(event) {
    return event && this.entities.find(({ lanes }) => lanes.get(event.kind)?.has(event));
  }

  #draw() {
    const width = this.#axis.scale.clientWidth;
    if (width === 0) return;
    this.viewport.keepUp(this.whole);
    const view = this.viewport.span;
    this.#axis.draw(this.#look.clock, view);
    const present = { begin: this.present ?? NaN, end: this.present ?? NaN };
    place(this.#now, view, present).hidden = !meet(view, present);
    this.element.classList.toggle("dense", this.entities.reduce((sum, { lanes }) => sum + lanes.size, 0) > ROOMY);

    const focused = this.#entityOf(this.#stop);
    const rows = this.entities.map((entity) => this.#row(entity, width, entity === focused));
    const kept = new Set(rows);
    for (const row of this.#list.children) if (!kept.has(/** @type {HTMLElement} */ (row))) this.#sight.unobserve(row);
    rows.forEach((row) => row.parentNode || this.#sight.observe(row));
    arrange(this.#list, rows);
    if (!this.#list.querySelector(".bar[tabindex='0']")) this.#list.querySelector("button.bar")?.setAttribute("tabindex", "0");
    this.#moved();
  }

  /**
   * @param {Entity} entity
   * @param {number} width
   * @param {boolean} hasFocus
   */
  #row(entity, width, hasFocus) {
    const { names, kinds } = this.#look;
    let row = this.#rows.get(entity);
    if (!row) {
      const [name, lanes] = [make("bdi"), make("div", { class: "lanes" })];
      const heading = make("div", { class: "name", title: entity.term.value }, name, make("small", {}, names.sort(entity.term)));
      row = { element: make("div", { class: "entity" }, heading, lanes), name, lanes, tracks: new Map() };
      this.#rows.set(entity, row);
    }
    const { element, tracks } = row;
    say(row.name, names.text(entity.term));
    element.style.setProperty("--lanes", String(entity.lanes.size));
    const isDrawn = hasFocus || this.#inSight.has(element);
    const lanes = kinds.filter((kind) => isDrawn && entity.lanes.has(kind)).map((kind) => {
      let lane = tracks.get(kind);
      if (!lane) {
        const [label, track] = [make("span", { class: "kind" }), make("div", { class: "track" })];
        tracks.set(kind, (lane = { element: make("div", {}, label, track), label, track }));
      }
      lane.element.className = `lane ${this.#look.colour(kind)}`;
      say(lane.label, names.title(kind));
      arrange(lane.track, this.#barsOf([...(entity.lanes.get(kind) ?? [])], width));
      return lane.element;
    });
    arrange(row.lanes, lanes);
    return element;
  }

  /**
   * @param {Occurrence[]} events
   * @param {number} width
   */
  #barsOf(events, width) {
    const view = this.viewport.span;
    const bars = [];
    let covered = -Infinity;
    for (const event of inOrder(events.filter(({ interval }) => meet(view, interval)))) {
      const [right, revision] = [width * share(view, event.interval.end), event.revisions.at(-1)];
      if (right < covered + GRAIN && !revision && event !== this.chosen && event !== this.#stop) continue;
      if (!isWithdrawn(event)) covered = Math.max(covered, right);
      if (revision?.news === "corrected") bars.push(place(make("i", { class: "was" }), view, revision.was));
      bars.push(place(this.#bar(event), view, event.interval));
    }
    return bars;
  }

  /** @param {Occurrence} event */
  #bar(event) {
    const bar = this.#bars.get(event) ?? make("button", { type: "button", click: () => this.#choose(event), focus: () => (this.#stop = event) });
    if (!this.#bars.has(event)) fill(bar, make("i"));
    this.#bars.set(event, bar);
    bar.className = `bar ${newsOf(event) ?? ""}`;
    bar.title = bar.ariaLabel = this.#look.sentence(event);
    bar.ariaPressed = String(event === this.chosen);
    bar.tabIndex = event === this.#stop ? 0 : -1;
    return bar;
  }

  /** @param {KeyboardEvent} key */
  #onKey(key) {
    const [from, entity] = [this.#stop, this.#entityOf(this.#stop)];
    if (!from || !entity || key.ctrlKey || key.metaKey || key.altKey) return;
    const eventsOf = (/** @type {Entity | undefined} */ own) =>
      inOrder([...(own?.lanes.values() ?? [])].flatMap((lane) => [...lane]));
    const beside = (/** @type {number} */ step) => {
      const distance = (/** @type {Occurrence} */ event) => Math.abs(event.interval.begin - from.interval.begin);
      const events = eventsOf(this.entities[this.entities.indexOf(entity) + step]);
      return events.sort((first, second) => distance(first) - distance(second))[0];
    };
    const own = eventsOf(entity);
    /** @type {Record<string, (() => Occurrence | undefined) | undefined>} */
    const moves = {
      ArrowLeft: () => own[own.indexOf(from) - 1],
      ArrowRight: () => own[own.indexOf(from) + 1],
      ArrowUp: () => beside(-1),
      ArrowDown: () => beside(1),
      Home: () => own[0],
      End: () => own.at(-1),
      "+": () => (this.#zoomAt(from, 0.5), from),
      "-": () => (this.#zoomAt(from, 2), from),
    };
    if (!moves[key.key]) return;
    key.preventDefault();
    const to = moves[key.key]?.();
    if (!to) return;
    this.reveal(to);
    this.#bars.get(to)?.focus({ preventScroll: true });
  }

  /**
   * @param {Occurrence} event
   * @param {number} factor
   */
  #zoomAt({ interval }, factor) {
    this.viewport.zoom(factor, Math.max(interval.begin, this.viewport.span.begin));
  }
}

/** @param {Occurrence[]} events */
function inOrder(events) {
  return events.sort((first, second) => first.interval.begin - second.interval.begin || 0);
}
