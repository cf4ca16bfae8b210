// A text area with colours: its own text is transparent, over a coloured copy.

import { fill, make } from "../dom.js";
import { highlighted } from "../highlight.js";

export class Editor {
  #copy = make("pre", { "aria-hidden": "true" });
  input = make("textarea", { "aria-label": "SPARQL query", spellcheck: "false", autocapitalize: "off", autocomplete: "off", input: () => this.#colour() });
  element = make("div", { class: "editor" }, make("div", {}, this.#copy, this.input));

  get text() {
    return this.input.value;
  }

  set text(text) {
    this.input.value = text;
    this.#colour();
  }

  #colour() {
    // A last line that is empty still takes room.
    fill(this.#copy, highlighted(`${this.input.value}\n`, "sparql"));
  }
}
