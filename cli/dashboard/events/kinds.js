// The legend, which is also where the kinds of event are chosen.

/** @import { Kind } from "../types.js" */
/** @import { Look } from "./look.js" */

import { fill, make, remembered } from "../dom.js";

const choice = remembered("localStorage", "kinds");

export class Kinds {
  #legend = make("ul", { class: "legend", "aria-label": "Legend" });
  #options = make("div", { class: "menu" });
  #summary = make("summary", {}, "Event types");
  #menu = make("details", { class: "kinds" }, this.#summary, this.#options);
  element = make("footer", {}, this.#legend, this.#menu);
  #kinds;
  #look;
  #changed;

  /**
   * @param {Kind[]} kinds
   * @param {Look} look
   * @param {() => void} changed
   */
  constructor(kinds, look, changed) {
    this.#kinds = kinds;
    this.#look = look;
    this.#changed = changed;
    const stored = choice.get()?.split(" ") ?? [];
    const own = kinds.filter(({ iri }) => stored.includes(iri));
    look.kinds = (own.length > 0 ? own : kinds.filter(({ isDefault }) => isDefault)).map(({ iri }) => iri);
    this.#menu.addEventListener("keydown", ({ key }) => {
      if (key !== "Escape") return;
      this.#menu.open = false;
      this.#summary.focus();
    });
    document.addEventListener("pointerdown", (event) => (this.#menu.open &&= event.composedPath().includes(this.#menu)));
    this.draw();
  }

  draw() {
    const option = (/** @type {Kind} */ { iri }) =>
      make("label", { title: iri }, make("input", { type: "checkbox", value: iri, change: () => this.#pick() }), this.#look.names.title(iri));
    const usual = this.#kinds.filter(({ isDefault }) => isDefault).map(({ iri }) => iri);
    const reset = make("button", { type: "button", click: () => this.show(usual, "") }, "Reset");
    fill(this.#options, this.#kinds.map(option), reset);
    this.#update();
  }

  #pick() {
    const picked = [...this.#options.querySelectorAll("input")].filter((box) => box.checked).map((box) => box.value);
    this.show(picked);
  }

  /** @param {string[]} kinds */
  show(kinds, stored = kinds.join(" ")) {
    this.#look.kinds = this.#kinds.map(({ iri }) => iri).filter((iri) => kinds.includes(iri));
    choice.set(stored);
    this.#update();
    this.#changed();
  }

  #update() {
    const look = this.#look;
    for (const box of this.#options.querySelectorAll("input")) {
      box.checked = look.kinds.includes(box.value);
      box.disabled = box.checked && look.kinds.length === 1;
    }
    const mark = (/** @type {string} */ news) => make("li", { class: "mark" }, make("i", { class: `swatch ${news}` }), news);
    fill(this.#legend, look.kinds.map((kind) => make("li", {}, look.swatch(kind), look.names.title(kind))), mark("corrected"), mark("withdrawn"));
    this.#summary.textContent = `Event types: ${look.kinds.length} of ${this.#kinds.length}`;
  }
}
