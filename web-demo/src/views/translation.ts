// The compiler's output: the SQL, the stages that lead to it, and the mapping before and after canonical rewriting.

import type { Dialect, Stage } from "ontide";
import { buttonRow, dropdown } from "../controls.ts";
import { html, plural, prose, replace } from "../dom.ts";
import { viewer } from "../editor/editor.ts";
import type { LanguageName } from "../editor/languages.ts";
import type { Problems } from "../problems.ts";
import { DIALECTS, inputsOf, usedFiles, withoutRows, type Project } from "../project/project.ts";
import type { Store } from "../project/store.ts";
import { compiler } from "../workers/workers.ts";
import { PAUSE_MS, computed, milliseconds } from "./panel.ts";

const inputs = (project: Project) => [...inputsOf(project), project.dialect];
const frame = (content: HTMLElement) => html("div", { class: "frame" }, content);

export function sqlView(store: Store, problems: Problems) {
  const sql = viewer("SQL");
  const caption = html("p", { class: "caption" });
  const dialect = dropdown<Dialect>("Dialect", (dialect) => store.update({ dialect }));
  void compiler.call("dialects").then(({ value: dialects = [] }) => {
    const options = dialects.map((value) => ({ value, label: DIALECTS[value] }));
    store.watch(
      (project) => [project.dialect],
      (project) => dialect.show(options, project.dialect),
    );
  });

  // It runs behind every view, since it is what finds the errors.
  const body = computed(store, html("div", { id: "sql" }, frame(sql.element)), {
    inputs,
    isShown: () => true,
    delay: 0,
    work: (project) => compiler.call("translate", withoutRows(project)),
    onOutcome({ value, error }) {
      problems.report("compiler", error, value?.notes);
      caption.textContent = value ? `Written as you type, in ${milliseconds(value.milliseconds)}.` : "";
    },
    show: (translation) => sql.show(translation.sql.trimEnd(), "sql"),
  });
  const element = html("div", { class: "view" }, html("div", { class: "toolbar" }, dialect.element, caption), body);
  store.watch(
    ({ view }) => [view],
    ({ view }) => (element.hidden = view !== "sql"),
  );
  return element;
}

const STAGES: Record<Stage["name"] | "aligned query", { label: string; language: LanguageName; meaning: string }> = {
  "aligned query": {
    label: "Aligned",
    language: "rdf",
    meaning: "The question in the data set's own terms and IRIs, as `ontide align` prints it.",
  },
  algebra: {
    label: "Algebra",
    language: "rdf",
    meaning: "The question as a tree of operators. A `bgp` is a group of triple patterns that must all match.",
  },
  terms: {
    label: "Terms",
    language: "plan",
    meaning: "How answers are built from SQL columns. IRIs are put together last, so joins compare raw keys.",
  },
  "unfolded plan": {
    label: "Unfolded",
    language: "plan",
    meaning: "Each pattern becomes every mapping that can give it, with the ontology, rules and identity applied.",
  },
  "optimised plan": {
    label: "Optimised",
    language: "plan",
    meaning: "Keys and foreign keys prove most scans, joins and duplicate removal needless.",
  },
  SQL: { label: "SQL", language: "sql", meaning: "The optimised plan in the database's dialect." },
};

/** The algebra comes as one line. */
function indented(algebra: string) {
  let depth = 0;
  return algebra.replaceAll(/"(?:[^"\\]|\\.)*"|<[^\s>]*>| \((?=[a-z]+ [(?<_])|[()]/g, (token) => {
    depth += token.endsWith("(") ? 1 : token === ")" ? -1 : 0;
    return token === " (" ? `\n${"  ".repeat(Math.max(0, depth - 1))}(` : token;
  });
}

export function stagesView(store: Store) {
  const text = viewer("Stage");
  const meaning = html("p", { class: "lead" });
  const steps = buttonRow("files", "Stages", (stage) => store.update({ stage }));
  steps.element.classList.add("steps");
  let stages: { name: keyof typeof STAGES; text: string }[] = [];
  function show() {
    const stage = stages.find(({ name }) => name === store.project.stage) ?? stages[0];
    if (!stage) return;
    const shown = (stage.name === "algebra" ? indented(stage.text) : stage.text).trimEnd();
    steps.show(
      stages.map(({ name }) => ({ value: name, label: STAGES[name].label })),
      stage.name,
    );
    replace(meaning, ...prose(STAGES[stage.name].meaning), ` ${plural(shown.split("\n").length, "line")}.`);
    text.show(shown, STAGES[stage.name].language);
  }
  store.watch(({ stage }) => [stage], show);
  return computed(
    store,
    html("div", { id: "stages" }, html("div", { class: "toolbar" }, steps.element), meaning, frame(text.element)),
    {
      inputs,
      isShown: ({ view }) => view === "stages",
      delay: 0,
      work: (project) => compiler.call("explain", withoutRows(project)),
      show(explained) {
        stages = explained;
        show();
      },
    },
  );
}

export function rewritingView(store: Store) {
  const [before, after] = [viewer("Mapping before rewriting"), viewer("Mapping after rewriting")];
  const lead = html("p", { class: "lead" });
  const side = (title: string, content: HTMLElement) =>
    html("div", { class: "side" }, html("h3", {}, title), frame(content));
  const sides = html("div", { class: "sides" }, side("Before", before.element), side("After", after.element));
  return computed(store, html("div", { id: "rewriting" }, lead, sides), {
    inputs,
    isShown: ({ view }) => view === "rewriting",
    delay: PAUSE_MS,
    work: (project) => compiler.call("rewrite", withoutRows({ ...project, equality: "canonical" })),
    show(rewritten) {
      const mappings = usedFiles({ ...store.project, equality: "canonical" }, "mapping");
      replace(
        lead,
        "Each source is joined with the master table. The rows that it does not list keep their own IRIs.",
        store.project.equality !== "canonical" &&
          " The switch is not on canonical IRIs, so the answers do not use this.",
      );
      before.show(
        mappings.map(({ text }) => text).join("\n"),
        mappings.every(({ name }) => name.endsWith(".obda")) ? "obda" : "rdf",
      );
      after.show(rewritten, "obda");
    },
  });
}
