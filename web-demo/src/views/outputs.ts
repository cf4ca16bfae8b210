// The panel of what Ontide makes of the inputs: its tabs, its switches and the list of problems.

import type { Diagnostic } from "ontide";
import { buttonRow, type Option } from "../controls.ts";
import { button, html, prose, replace } from "../dom.ts";
import type { Problem, Problems } from "../problems.ts";
import {
  VIEWS,
  fileNamed,
  hasIdentity,
  inputsOf,
  targets,
  usedFiles,
  type Equality,
  type Project,
  type View,
} from "../project/project.ts";
import type { Store } from "../project/store.ts";
import type { Answers } from "./answers.ts";
import { identityView } from "./identity.ts";
import { liveView } from "./live.ts";
import { panel } from "./panel.ts";
import { timeView } from "./time.ts";
import { rewritingView, sqlView, stagesView } from "./translation.ts";

const TABS: Record<View, { label: string; applies(project: Project): boolean }> = {
  sql: { label: "SQL", applies: () => true },
  stages: { label: "Stages", applies: () => true },
  identity: { label: "Records", applies: hasIdentity },
  rewriting: { label: "Rewriting", applies: hasIdentity },
  time: { label: "Time", applies: (project) => usedFiles(project, "rules").some(({ text }) => text.trim()) },
  live: { label: "Live", applies: ({ example }) => example === "turbines" },
};

const IDENTITIES: Option<Equality>[] = [
  { value: "canonical", label: "Canonical IRIs" },
  { value: "same-as", label: "owl:sameAs" },
  { value: "none", label: "None" },
];

export function outputsPanel(
  store: Store,
  problems: Problems,
  answers: Answers,
  reveal: (problem: Diagnostic) => void,
) {
  const tabs = buttonRow<View>("tabs", "Outputs", (view) => store.update({ view }));
  const identity = buttonRow<Equality>("switch", "Identity", (equality) => store.update({ equality }));
  const target = buttonRow("switch", "Data set", (target) => store.update({ target }));
  const field = (label: string, control: HTMLElement) =>
    html("div", { class: "field" }, html("span", { "aria-hidden": true }, label), control);
  const [identityField, targetField] = [field("Identity", identity.element), field("Data set", target.element)];
  store.watch(
    (project) => [...inputsOf(project), project.view],
    (project) => {
      const views = VIEWS.filter((view) => view === project.view || TABS[view].applies(project));
      tabs.show(
        views.map((value) => ({ value, label: TABS[value].label })),
        project.view,
      );
      identityField.hidden = !hasIdentity(project);
      identity.show(IDENTITIES, project.equality);
      targetField.hidden = targets(project).length === 0;
      target.show(
        targets(project).map((value) => ({ value, label: value.replaceAll(/^\w+:\/\/|\/$/g, "") })),
        project.target,
      );
    },
  );

  const list = html("ul", { id: "problems", "aria-label": "Problems", "aria-live": "polite" });
  function item(problem: Problem) {
    const { severity, message, hint, file = "", range } = problem;
    const place =
      fileNamed(store.project, file) && button(range ? `${file}:${range.start.line}` : file, () => reveal(problem));
    return html("li", { class: severity }, place, " ", ...prose(message), hint && html("div", {}, ...prose(hint)));
  }
  problems.watch(() => replace(list, ...problems.all.map(item)));

  const views = [
    sqlView(store, problems),
    stagesView(store),
    identityView(store),
    rewritingView(store),
    timeView(store),
    liveView(store, answers),
  ];
  return {
    element: panel("outputs", "What Ontide does", [tabs.element], ...views, list),
    switches: html("div", { class: "switches" }, identityField, targetField),
  };
}
