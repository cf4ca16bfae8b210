// The latest events and corrections as a list, the newest first.

/** @import { Look } from "./look.js" */
/** @import { Occurrence } from "./store.js" */

import { arrange, count, fill, make, say } from "../dom.js";
import { newsOf } from "./store.js";

const LENGTH = 60;

/** @param {Occurrence} event */
const orderOf = (event) => event.revisions.at(-1)?.order ?? event.order;
/** @type {(first: Occurrence, second: Occurrence) => number} */
const newestFirst = (first, second) => orderOf(second) - orderOf(first) || second.interval.begin - first.interval.begin || 0;

export class Feed {
  #list = make("ol", { class: "feed-list" });
  #empty = make("p", { class: "empty" });
  #only = make("button", { type: "button", "aria-pressed": "false", click: () => this.#toggle() });
  #announcer = make("p", { class: "unseen", "aria-live": "polite" });
  element = make(
    "section",
    { class: "card feed", "aria-label": "Latest events" },
    make("header", {}, make("h2", {}, "Latest"), this.#only),
    make("div", { class: "feed-scroll" }, this.#list, this.#empty),
    this.#announcer,
  );
  /** @type {WeakMap<Occurrence, { item: HTMLElement, button: HTMLElement, shown: string }>} */
  #items = new WeakMap();
  #announced = 0;
  #look;
  #choose;
  #changed;

  /**
   * @param {Look} look
   * @param {(event: Occurrence) => void} choose
   * @param {() => void} changed
   */
  constructor(look, choose, changed) {
    this.#look = look;
    this.#choose = choose;
    this.#changed = changed;
    this.#list.addEventListener("keydown", (event) => {
      const item = document.activeElement?.closest("li");
      const next = { ArrowDown: item?.nextElementSibling, ArrowUp: item?.previousElementSibling }[event.key];
      if (next === undefined) return;
      event.preventDefault();
      next?.querySelector("button")?.focus();
    });
  }

  #toggle() {
    this.#only.ariaPressed = String(this.#only.ariaPressed !== "true");
    this.#changed();
  }

  /**
   * @param {Occurrence[]} events
   * @param {Occurrence | undefined} chosen
   */
  draw(events, chosen) {
    const revised = events.filter((event) => event.revisions.length > 0);
    const isFiltered = this.#only.ariaPressed === "true";
    const shown = newest(isFiltered ? revised : events);
    say(this.#only, count(revised.length, "correction"));
    this.#only.classList.toggle("has-corrections", revised.length > 0);
    say(this.#empty, isFiltered ? "Nothing has been corrected since this page was opened." : "Nothing yet.");
    this.#empty.hidden = shown.length > 0;
    arrange(this.#list, shown.map((event, at) => this.#item(event, event === chosen, at === 0)));
    if (shown.length > 0 && orderOf(shown[0]) > this.#announced) {
      this.#announced = orderOf(shown[0]);
      say(this.#announcer, this.#look.sentence(shown[0]));
    }
  }

  /**
   * @param {Occurrence} event
   * @param {boolean} isChosen
   * @param {boolean} isFirst
   */
  #item(event, isChosen, isFirst) {
    const look = this.#look;
    let own = this.#items.get(event);
    if (!own) {
      const button = make("button", { type: "button", click: () => this.#choose(event) });
      own = { item: make("li", { class: event.order > this.#announced && "fresh" }, button), button, shown: "" };
      this.#items.set(event, own);
    }
    own.button.ariaPressed = String(isChosen);
    own.button.tabIndex = isFirst ? 0 : -1;
    const [revision, shown] = [event.revisions.at(-1), `${look.sentence(event)} ${look.colour(event.kind)} ${orderOf(event)}`];
    if (own.shown !== shown) {
      own.shown = shown;
      own.button.className = newsOf(event) ?? "";
      const was = revision?.news === "corrected" && look.clock.span(revision.was, { near: event.interval.begin });
      fill(
        own.button,
        look.swatch(event.kind),
        make("span", { class: "what" }, make("b", {}, look.title(event)), " ", look.names.element(event.entity)),
        look.badge(event),
        make("span", { class: "when" }, look.clock.span(event.interval)),
        was && make("span", { class: "when" }, "was ", make("del", {}, was)),
      );
    }
    return own.item;
  }
}

/**
 * The first few in the feed's order, without sorting them all.
 * @param {Occurrence[]} events
 */
function newest(events) {
  /** @type {Occurrence[]} */
  let kept = [];
  /** @type {Occurrence | undefined} */
  let last;
  for (const event of events) {
    if (last && newestFirst(event, last) >= 0) continue;
    if (kept.push(event) < 4 * LENGTH) continue;
    kept = kept.sort(newestFirst).slice(0, LENGTH);
    last = kept.at(-1);
  }
  return kept.sort(newestFirst).slice(0, LENGTH);
}
