// The events page: it follows the server's events, and joins the timeline, the feed and the explanation.

/** @import { Names } from "../names.js" */
/** @import { Project } from "../types.js" */
/** @import { Entity, Occurrence, Store } from "./store.js" */

import { count, eachFrame, make, say, signButton } from "../dom.js";
import { Clock } from "../time.js";
import { Panel } from "../why/panel.js";
import { Extent } from "./extent.js";
import { Feed } from "./feed.js";
import { Kinds } from "./kinds.js";
import { Look } from "./look.js";
import { isWithdrawn } from "./store.js";
import { subscribe } from "./subscription.js";
import { Timeline } from "./timeline.js";

/** The most rows. The filter finds the others. */
const ROWS = 1000;
/** The first view has about this many events of each entity, at most. */
const FIRST = 80;
const collator = new Intl.Collator(undefined, { numeric: true });

export class EventsPage {
  #filter = make("input", { type: "search", placeholder: "Filter by name", "aria-label": "Filter by name", input: () => this.#redraw() });
  #order = make("select", { "aria-label": "Order of rows", change: () => this.#redraw() }, make("option", { value: "name" }, "By name"), make("option", { value: "latest" }, "Latest first"));
  #follow = make("button", { type: "button", title: "Keep the newest reading in view", click: () => this.#toggleFollowing() }, "Follow");
  #summary = make("span", { class: "muted" });
  #empty = make("p", { class: "empty" }, "Reading the sources…");
  #trouble = make("p", { class: "notice", role: "alert", hidden: true });
  #redraw = eachFrame(() => this.#draw());
  /** Ends the subscription. @type {AbortController | undefined} */
  #subscription;
  #hasAnswer = false;
  /** The event that the address names, until it is found. @type {URLSearchParams | undefined} */
  #wanted;
  #project;
  #store;
  #look;
  #timeline;
  #feed;
  #kinds;
  #panel;
  #extent;

  /**
   * @param {Project} project
   * @param {Names} names
   * @param {AbortSignal} closed
   * @param {Store} store It outlasts the page, so that what a change of the rules does shows as corrections.
   */
  constructor(project, names, closed, store) {
    const look = new Look(names, new Clock(project.timeLine));
    this.#project = project;
    this.#store = store;
    this.#look = look;
    const timeline = new Timeline(look, (event) => this.#choose(event), () => (this.#follow.ariaPressed = String(timeline.viewport.isFollowing)));
    this.#timeline = timeline;
    this.#feed = new Feed(look, (event) => (this.#choose(event), timeline.reveal(event)), this.#redraw);
    this.#kinds = new Kinds(project.kinds, look, () => this.#subscribe());
    this.#panel = new Panel(look, () => this.#choose(undefined));
    this.#extent = new Extent(closed, () => this.#update());
    closed.addEventListener("abort", () => (this.#subscription?.abort(), this.#panel.show(undefined)));

    const tools = make(
      "div",
      { class: "tools" },
      this.#filter,
      this.#order,
      make("div", { class: "joined" }, signButton("−", "Zoom out", () => timeline.viewport.zoom(2)), signButton("+", "Zoom in", () => timeline.viewport.zoom(0.5))),
      make("button", { type: "button", title: "Show all the time", click: () => timeline.viewport.follow(null) }, "All"),
      this.#follow,
    );
    const header = make("header", {}, make("h2", {}, "Timeline"), this.#summary, tools);
    const card = make("section", { class: "card overview", "aria-label": "Events" }, header, this.#trouble, timeline.element, this.#empty, this.#kinds.element);
    timeline.element.hidden = true;
    this.element = make("div", { class: "events" }, card, this.#feed.element, this.#panel.element);
  }

  /** @param {URLSearchParams} parameters */
  show(parameters) {
    const kind = parameters.get("kind");
    this.#wanted = kind ? parameters : undefined;
    const isMissing = kind && !this.#look.kinds.includes(kind) && this.#project.kinds.some(({ iri }) => iri === kind);
    if (isMissing) this.#kinds.show([...this.#look.kinds, kind]);
    else if (!this.#subscription) this.#subscribe();
    else if (this.#hasAnswer) this.#findWanted();
  }

  #subscribe() {
    this.#subscription?.abort();
    this.#subscription = new AbortController();
    const [kinds, store, { signal }] = [this.#look.kinds, this.#store, this.#subscription];
    store.keep(kinds);
    this.#redraw();
    void subscribe(this.#project.kinds.filter(({ iri }) => kinds.includes(iri)), signal, {
      answer: async (kind, rows, horizon) => {
        if (this.#hasAnswer) await this.#extent.refresh();
        if (!signal.aborted) store.replace(kind, rows, horizon);
        this.#update();
      },
      changes: async (kind, changes) => {
        this.#extent.stir();
        // Whether it is a correction depends on whether old readings have been deleted.
        if (store.mayCorrect(kind, changes)) await this.#extent.refresh();
        if (!signal.aborted) store.apply(kind, changes);
        this.#update();
      },
      complete: () => {
        if (!this.#hasAnswer) this.#timeline.viewport.width = this.#firstWidth();
        this.#hasAnswer = true;
        this.#redraw();
        this.#findWanted();
      },
      trouble: (text) => {
        say(this.#trouble, text);
        this.#trouble.hidden = !text;
      },
    });
  }

  #update() {
    const { deletedBefore, span } = this.#extent;
    const horizon = (/** @type {string} */ kind) =>
      deletedBefore + (this.#project.kinds.find(({ iri }) => iri === kind)?.lookBack ?? 0);
    this.#store.expire(horizon);
    const { chosen } = this.#timeline;
    if (chosen) this.#panel.update(this.#store.has(chosen) && !(chosen.interval.begin <= horizon(chosen.kind)), span?.end);
    this.#redraw();
  }

  /** Everything, unless that is too crowded to read. */
  #firstWidth() {
    const begins = [...this.#store.holding.values()].map(({ interval }) => interval.begin).filter(Number.isFinite);
    const oldest = begins.sort((first, second) => second - first).at(FIRST * this.#store.entities.size);
    return (oldest !== undefined && Math.max(begins[0], this.#extent.span?.end ?? -Infinity) - oldest) || null;
  }

  #toggleFollowing() {
    const { viewport } = this.#timeline;
    if (viewport.isFollowing) viewport.moveTo(viewport.span);
    else viewport.follow(viewport.span.end - viewport.span.begin);
  }

  /** @param {Occurrence | undefined} event */
  #choose(event) {
    this.#timeline.chosen = event;
    this.#panel.show(event, this.#extent.span?.end);
    const subject = event?.key.slice(`<${event.kind}> `.length) ?? "";
    const address = event && new URLSearchParams({ kind: event.kind, of: subject, at: String(event.interval.cuts[0]) });
    history.replaceState(null, "", address ? `#events?${address}` : "#events");
    this.#redraw();
  }

  #findWanted() {
    const wanted = this.#wanted;
    this.#wanted = undefined;
    if (!wanted || !/^-?\d+$/.test(wanted.get("at") ?? "")) return;
    const [key, at] = [`<${wanted.get("kind")}> ${wanted.get("of")}`, BigInt(wanted.get("at") ?? 0)];
    const isWanted = (/** @type {Occurrence} */ { key: own, interval: { cuts } }) => own === key && cuts[0] <= at && at < cuts[1];
    const event = [...this.#store.holding.values(), ...this.#store.revised].find(isWanted);
    if (!event) return this.#panel.showNothing("The event that this address names no longer holds.");
    this.#choose(event);
    this.#draw();
    // The timeline has not been drawn yet, so its view has no width of its own.
    this.#timeline.viewport.keepUp(this.#timeline.whole);
    this.#timeline.reveal(event);
  }

  #draw() {
    if (!this.#hasAnswer) return;
    const [{ names, clock }, timeline, all] = [this.#look, this.#timeline, [...this.#store.entities.values()]];
    const iris = [...this.#project.kinds.map(({ iri }) => iri), ...all.flatMap(({ term }) => (term.type === "uri" ? [term.value] : []))];
    void names.learn(iris).then((found) => found && (this.#kinds.draw(), this.#redraw()));

    const words = this.#filter.value.toLowerCase().split(/\s+/);
    const nameOf = (/** @type {Entity} */ { term }) => `${names.sort(term)} ${names.text(term)}`;
    const named = all.map((entity) => ({ entity, name: nameOf(entity) }));
    const matching = named.filter(({ name }) => words.every((word) => name.toLowerCase().includes(word)));
    matching.sort((first, second) => (this.#order.value === "latest" && second.entity.latest - first.entity.latest) || collator.compare(first.name, second.name));

    const events = [];
    let [begin, end] = [this.#extent.span?.begin ?? Infinity, this.#extent.span?.end ?? -Infinity];
    for (const lane of matching.flatMap(({ entity }) => [...entity.lanes.values()])) {
      for (const event of lane) {
        events.push(event);
        for (const at of [event.interval.begin, event.interval.end]) {
          if (Number.isFinite(at)) [begin, end] = [Math.min(begin, at), Math.max(end, at)];
        }
      }
    }
    if (begin > end) begin = end = 0;
    timeline.whole = { begin: begin < end ? begin : end - clock.usualWidth, end };
    timeline.present = this.#extent.span?.end;
    timeline.entities = matching.slice(0, ROWS).map(({ entity }) => entity);
    timeline.element.hidden = matching.length === 0;
    timeline.redraw();
    this.#feed.draw(events, timeline.chosen);

    const holding = count(events.filter((event) => !isWithdrawn(event)).length, "event");
    const rows = matching.length > ROWS ? ` · the first ${count(ROWS, "row")} of ${matching.length.toLocaleString("en")}` : "";
    say(this.#summary, holding + rows);
    say(this.#empty, all.length > 0 ? "No name matches the filter." : "No event holds yet. Each appears here as soon as the readings give it.");
    this.#empty.hidden = matching.length > 0;
  }
}
