// Controls that pick one of several values. Each keeps its elements, and so the focus, while its options stay the same.

import { html, replace } from "./dom.ts";

export interface Option<Value extends string> {
  value: Value;
  label: string;
  /** `faulty` has an error, and `unused` does not count under the current settings. */
  state?: "faulty" | "unused" | undefined;
}

export interface Picker<Value extends string> {
  element: HTMLElement;
  show(options: readonly Option<Value>[], chosen: Value): void;
}

export function dropdown<Value extends string>(label: string, pick: (value: Value) => void): Picker<Value> {
  const select = html("select", { "aria-label": label, onchange: () => pick(select.value as Value) });
  let shown = "";
  return {
    element: html("label", { class: "field" }, html("span", {}, label), select),
    show(options, chosen) {
      if (shown !== (shown = JSON.stringify(options))) {
        replace(select, ...options.map(({ value, label }) => html("option", { value }, label)));
      }
      if (select.value !== chosen) select.value = chosen;
    },
  };
}

/** A row of buttons that is one stop for the Tab key. The arrow keys move within it. */
export function buttonRow<Value extends string>(
  kind: "tabs" | "switch" | "files",
  label: string,
  pick: (value: Value) => void,
): Picker<Value> {
  const [group, role, state] =
    kind === "switch" ? ["radiogroup", "radio", "aria-checked"] : ["tablist", "tab", "aria-selected"];
  const element = html("div", { class: kind, role: group, "aria-label": label });
  let buttons: HTMLButtonElement[] = [];
  let shown = "";
  element.addEventListener("keydown", (event) => {
    const at = buttons.findIndex((each) => each === event.target);
    const next = { ArrowLeft: at - 1, ArrowUp: at - 1, ArrowRight: at + 1, ArrowDown: at + 1, Home: 0, End: -1 }[
      event.key
    ];
    if (next === undefined) return;
    event.preventDefault();
    const target = buttons.at(next % buttons.length);
    target?.focus();
    target?.click();
  });
  return {
    element,
    show(options, chosen) {
      if (shown !== (shown = JSON.stringify(options.map(({ value, label }) => [value, label])))) {
        buttons = options.map(({ value, label }) =>
          html("button", { type: "button", role, "data-key": value, onclick: () => pick(value) }, label),
        );
        replace(element, ...buttons);
      }
      options.forEach((option, index) => {
        const each = buttons[index];
        if (!each) return;
        each.setAttribute(state, String(option.value === chosen));
        each.tabIndex = option.value === chosen ? 0 : -1;
        each.className = option.state ?? "";
        each.title = option.state
          ? { faulty: "Has an error", unused: "Not used with the current switch" }[option.state]
          : "";
      });
    },
  };
}
