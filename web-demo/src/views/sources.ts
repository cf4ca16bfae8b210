// The two panels of inputs: the question, and the data, mappings, ontology and rules that answer it.

import type { Diagnostic } from "ontide";
import { buttonRow, type Option } from "../controls.ts";
import { html, replace } from "../dom.ts";
import type { Vocabulary } from "../editor/completion.ts";
import { Editor } from "../editor/editor.ts";
import type { Problems } from "../problems.ts";
import {
  TABLES,
  fileNamed,
  inputsOf,
  isUsed,
  revealing,
  usedFiles,
  withoutRows,
  type ProjectFile,
  type Role,
} from "../project/project.ts";
import type { Store } from "../project/store.ts";
import { coalesced } from "../workers/remote.ts";
import { compiler, database } from "../workers/workers.ts";
import { PAUSE_MS, computed, panel, scroller, table } from "./panel.ts";

interface Group {
  label: string;
  roles: Role[];
  caption: string;
}

const DATA: Group = { label: "Data", roles: ["facts", "schema", "data"], caption: "Drop a CSV file to add a table." };
const GROUPS: Group[] = [
  DATA,
  { label: "Mappings", roles: ["mapping"], caption: "What the rows mean." },
  { label: "Ontology", roles: ["ontology"], caption: "How the question's terms relate to each other." },
  { label: "Rules", roles: ["rules"], caption: "What follows from other facts, also over time." },
  { label: "Alignment", roles: ["alignment", "links", "void"], caption: "How the terms match." },
];

function tablesView(store: Store) {
  const tables = scroller("Tables");
  tables.classList.add("tables");
  return computed(store, html("div", { id: "tables" }, tables), {
    inputs: (project) => usedFiles(project, "schema", "data"),
    isShown: (project) => !fileNamed(project, project.open),
    delay: PAUSE_MS,
    work: (project) => database.call("tables", project),
    show: (found) =>
      replace(
        tables,
        ...found.map(({ name, grid }) => table(grid, name)),
        found.length === 0 && html("p", { class: "blank" }, "No tables yet."),
      ),
  });
}

/** Where the first rule for a predicate names it, or -1. */
function headOffset(rules: string, name: string) {
  return rules.search(new RegExp(`${name.replaceAll(/\W/g, "\\$&")}\\s*(\\([^)]*\\))?\\s*:-`));
}

export function sourcePanels(store: Store, problems: Problems) {
  // While the project has an error, completion offers what it had before.
  let vocabulary: Vocabulary = { predicates: [], tables: [] };
  const work = () => compiler.call("vocabulary", withoutRows(store.project));
  store.watch(
    (project) => usedFiles(project, "schema", "facts", "mapping", "ontology", "rules"),
    coalesced(PAUSE_MS, work, ({ value }) => (vocabulary = value ?? vocabulary)),
  );

  const [queryEditor, fileEditor] = [new Editor(store, () => vocabulary), new Editor(store, () => vocabulary)];
  const filesOf = ({ roles }: Group) =>
    roles.flatMap((role) => store.project.files.filter((file) => file.role === role));
  const queries = buttonRow("files", "Questions", (query) => store.update({ query }));
  const files = buttonRow("files", "Files", (open) => store.update({ open }));
  const groups = buttonRow("tabs", "Inputs", (label) => {
    const group = GROUPS.find((each) => each.label === label) ?? DATA;
    const first = filesOf(group).find((file) => file.text && isUsed(store.project, file)) ?? filesOf(group)[0];
    store.update({ open: !first || first.role === "schema" ? TABLES : first.name });
  });
  const caption = html("p", { class: "caption" });
  const editorFrame = html("div", { class: "frame" }, fileEditor.element);

  function showChoices() {
    const { project } = store;
    const isFaulty = ({ name }: ProjectFile) =>
      problems.all.some(({ severity, file }) => severity === "error" && file === name);
    const option = (file: ProjectFile): Option<string> => ({
      value: file.name,
      label: file.name,
      state: isFaulty(file) ? "faulty" : isUsed(project, file) ? undefined : "unused",
    });
    const open = fileNamed(project, project.open);
    const group = GROUPS.find(({ roles }) => open && roles.includes(open.role)) ?? DATA;
    const present = GROUPS.filter((each) => filesOf(each).length > 0);
    queries.show(usedFiles(project, "query").map(option), project.query);
    groups.show(
      present.map((each) => ({
        value: each.label,
        label: each.label,
        state: filesOf(each).some(isFaulty) ? "faulty" : undefined,
      })),
      group.label,
    );
    files.show(
      [...(group === DATA ? [{ value: TABLES, label: "Tables" }] : []), ...filesOf(group).map(option)],
      open?.name ?? TABLES,
    );
    if (caption.textContent !== group.caption) caption.textContent = group.caption;
  }

  function underline() {
    queryEditor.underline(problems.all);
    fileEditor.underline(problems.all);
  }

  store.watch(
    (project) => [...inputsOf(project), project.open],
    (project) => {
      const [query, open] = [fileNamed(project, project.query), fileNamed(project, project.open)];
      editorFrame.hidden = !open;
      if (query) queryEditor.show(query);
      if (open) fileEditor.show(open);
      showChoices();
    },
  );
  store.watch(({ query, open }) => [query, open], underline);
  store.watch(
    ({ rule, open }) => [rule, open],
    (project) => {
      const open = fileNamed(project, project.open);
      const head = open?.role === "rules" && project.rule ? headOffset(open.text, project.rule) : -1;
      if (head >= 0) fileEditor.scrollTo(head);
    },
  );
  problems.watch(() => {
    underline();
    showChoices();
  });

  return {
    question: panel(
      "question",
      "The question",
      [queries.element],
      html("div", { class: "frame" }, queryEditor.element),
    ),
    inputs: panel(
      "inputs",
      "What Ontide knows",
      [groups.element],
      html("div", { class: "toolbar" }, files.element, caption),
      editorFrame,
      tablesView(store),
    ),
    /** Opens a problem's file, and selects its text. */
    reveal({ file: name, range }: Diagnostic) {
      const file = fileNamed(store.project, name ?? "");
      if (file) store.update(revealing(file));
      if (file && range) (file.role === "query" ? queryEditor : fileEditor).select(range);
    },
  };
}
