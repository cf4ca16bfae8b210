// What the panels share: their frame, tables of rows, and a body that a worker fills.

import { html, plural, prose, replace, type Child } from "../dom.ts";
import type { Project } from "../project/project.ts";
import type { Store } from "../project/store.ts";
import type { Grid } from "../workers/grid.ts";
import { coalesced, type Outcome } from "../workers/remote.ts";

/** How long typing must pause before slower work than translation begins. */
export const PAUSE_MS = 150;

export function panel(id: string, title: string, controls: Child[], ...content: Child[]) {
  const header = html("header", {}, html("h2", { id: `${id}-title` }, title), ...controls);
  return html("section", { id, class: "panel", "aria-labelledby": `${id}-title` }, header, ...content);
}

/** A region that scrolls, also by keyboard. */
export function scroller(label: string, ...content: Child[]) {
  return html("div", { class: "scroller", role: "group", "aria-label": label, tabindex: 0 }, ...content);
}

export function table({ columns, rows, count }: Grid, caption?: string) {
  const more =
    count > rows.length &&
    html(
      "tfoot",
      {},
      html("tr", {}, html("td", { colspan: columns.length }, `and ${plural(count - rows.length, "more row")}`)),
    );
  return html(
    "table",
    {},
    caption !== undefined && html("caption", {}, caption),
    html("thead", {}, html("tr", {}, ...columns.map((column) => html("th", { scope: "col" }, column)))),
    html(
      "tbody",
      {},
      ...rows.map((row) =>
        html("tr", {}, ...row.map(({ text, kind, detail }) => html("td", { class: kind, title: detail }, text))),
      ),
    ),
    more,
  );
}

export function milliseconds(duration: number) {
  return `${duration.toFixed(duration < 10 ? 1 : 0)} ms`;
}

interface Computed<T> {
  inputs(project: Project): unknown[];
  isShown(project: Project): boolean;
  delay: number;
  work(project: Project): Promise<Outcome<T>>;
  show(value: T): void;
  /** Is told of every outcome, before it is shown. */
  onOutcome?(outcome: Outcome<T>): void;
}

/**
 * Keeps `element` in step with the project while it is shown. Its `data-state` is `busy`, `ready` or `failed`, and it is
 * `empty` until the open project has had a result. The style sheet hides or dims what is out of date.
 */
export function computed<T>(
  store: Store,
  element: HTMLElement,
  { inputs, isShown, delay, work, show, onOutcome }: Computed<T>,
) {
  const failure = html("p", { class: "failure" });
  element.classList.add("computed");
  element.prepend(failure);
  let shownFor = -1;
  const refresh = coalesced(
    delay,
    async () => ({ opened: store.opened, outcome: isShown(store.project) ? await work(store.project) : undefined }),
    ({ opened, outcome }, isLatest) => {
      if (!outcome || opened !== store.opened || !isShown(store.project)) return;
      onOutcome?.(outcome);
      replace(failure, ...prose(outcome.error ? `Out of date: ${outcome.error.message}` : ""));
      if (!outcome.error) shownFor = opened;
      element.classList.toggle("empty", shownFor !== opened);
      if (!outcome.error) show(outcome.value);
      element.dataset.state = !isLatest ? "busy" : outcome.error ? "failed" : "ready";
    },
  );
  store.watch(
    (project) => [isShown(project), ...inputs(project)],
    (project) => {
      element.hidden = !isShown(project);
      if (element.hidden) return;
      element.classList.toggle("empty", shownFor !== store.opened);
      element.dataset.state = "busy";
      refresh();
    },
  );
  return element;
}
