// The panel of answers: PGlite's, or the dataflow's while the simulation is shown.

import { button, html, plural, replace } from "../dom.ts";
import type { Problems } from "../problems.ts";
import { inputsOf } from "../project/project.ts";
import type { Store } from "../project/store.ts";
import type { Grid } from "../workers/grid.ts";
import { compiler, database, stream } from "../workers/workers.ts";
import { PAUSE_MS, computed, milliseconds, panel, scroller, table } from "./panel.ts";

/** After this long without an answer, the work can be stopped. */
const PATIENCE_MS = 4000;

export type Answers = ReturnType<typeof answersPanel>;

export function answersPanel(store: Store, problems: Problems) {
  const [count, note] = [html("strong", { role: "status" }), html("span")];
  const [sqlRows, liveRows] = [scroller("Answers"), scroller("Live answers")];
  let liveText = "";
  function show(rows: HTMLElement, grid: Grid) {
    replace(rows, table(grid), grid.count === 0 && html("p", { class: "blank" }, "Nothing matches."));
  }
  function summarise(answer: { grid: Grid; note: string } | undefined) {
    const text = answer ? plural(answer.grid.count, "answer") : "";
    if (count.textContent !== text) count.textContent = text;
    note.textContent = answer?.note ?? "";
  }

  const overdue = () => [compiler, database, stream].filter((worker) => worker.busyFor() > PATIENCE_MS);
  const stop = button("Stop", () => overdue().forEach((worker) => worker.stop("stopped. Any edit starts it again")), {
    hidden: true,
  });
  setInterval(() => (stop.hidden = overdue().length === 0), 500);

  const answered = computed(store, html("div", { id: "answered" }, sqlRows), {
    inputs: inputsOf,
    isShown: ({ view }) => view !== "live",
    delay: PAUSE_MS,
    work: (project) => database.call("answer", project),
    onOutcome({ value, error }) {
      problems.report("database", error);
      summarise(
        value && { grid: value.grid, note: `from PostgreSQL in this tab, in ${milliseconds(value.milliseconds)}` },
      );
    },
    show: ({ grid }) => show(sqlRows, grid),
  });
  // The database's last word is about files that have changed since.
  store.watch(inputsOf, () => problems.report("database", undefined));
  store.watch(
    ({ view }) => [view === "live"],
    ({ view }) => {
      liveRows.hidden = view !== "live";
      liveText = "";
      replace(liveRows);
      summarise(undefined);
    },
  );
  if (store.project.view !== "live") note.textContent = "PostgreSQL is starting in this tab…";

  return {
    element: panel(
      "answers",
      "The answers",
      [html("p", { class: "caption" }, count, " ", note), stop],
      answered,
      liveRows,
    ),
    showLive(answer: { grid: Grid; note: string } | undefined) {
      summarise(answer);
      if (liveText === (liveText = JSON.stringify(answer?.grid ?? null))) return;
      if (answer) show(liveRows, answer.grid);
      else replace(liveRows);
    },
  };
}
