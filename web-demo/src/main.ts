// Puts the playground together.

import "./styles/page.css";
import "./styles/controls.css";
import "./styles/panels.css";
import "./styles/editor.css";
import "./styles/pictures.css";
import { html } from "./dom.ts";
import { Problems } from "./problems.ts";
import { Drafts } from "./project/drafts.ts";
import { answersPanel } from "./views/answers.ts";
import { guide, header, notices } from "./views/header.ts";
import { outputsPanel } from "./views/outputs.ts";
import { sourcePanels } from "./views/sources.ts";

const notice = notices();
const drafts = new Drafts(notice.tell);
const { store } = drafts;
const problems = new Problems();

const sources = sourcePanels(store, problems);
const answers = answersPanel(store, problems);
const outputs = outputsPanel(store, problems, answers, sources.reveal);
const column = (...panels: HTMLElement[]) => html("div", { class: "column" }, ...panels);
const main = html("main", {}, column(sources.question, sources.inputs), column(outputs.element, answers.element));
store.watch(
  ({ view }) => [view],
  ({ view }) => (main.dataset.view = view),
);

// In one column, the guide is far from the panels that it changes.
const oneColumn = matchMedia("(max-width: 900px)");
const { element, doing } = guide(store, ({ change }) => {
  if (oneColumn.matches) (change.open ? sources.inputs : outputs.element).scrollIntoView();
});
oneColumn.onchange = placeSwitches;
function placeSwitches() {
  if (oneColumn.matches) outputs.element.before(outputs.switches);
  else doing.append(outputs.switches);
}
placeSwitches();
document.body.append(header(drafts, notice.tell), element, main, notice.element);
