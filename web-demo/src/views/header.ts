// The top of the page: the gallery, sharing, adding and downloading files, and the guide to the open example.

import { dropdown } from "../controls.ts";
import { button, html, prose, replace } from "../dom.ts";
import { FOLDER, archive } from "../project/download.ts";
import type { Drafts } from "../project/drafts.ts";
import { EXTENSIONS, adding, readText } from "../project/files.ts";
import { GALLERY, entryOf, type Step } from "../project/gallery.ts";
import { fileNamed } from "../project/project.ts";
import type { Store } from "../project/store.ts";

type Tell = (message: string, ...more: Node[]) => void;

export function notices() {
  const element = html("div", { id: "notice", role: "status" });
  const tell: Tell = (message, ...more) =>
    replace(
      element,
      html("p", {}, message),
      ...more,
      button("Dismiss", () => replace(element)),
    );
  return { element, tell };
}

async function add(store: Store, files: File[], tell: Tell) {
  const outcomes = [];
  for (const file of files) {
    try {
      const { text, isGuessed } = await readText(file);
      const { change, became } = adding(store.project, file.name, text);
      store.update(change);
      outcomes.push(`Added ${file.name}${became ? ` as ${became}` : ""}.`);
      if (isGuessed) outcomes.push("It is not UTF-8, so it was read as Windows-1252.");
    } catch (error) {
      outcomes.push(`${file.name} was not added: ${error instanceof Error ? error.message : "it cannot be read"}.`);
    }
  }
  tell(outcomes.join(" "));
}

/** In the capturing phase, since an editor would paste a file that is dropped on it. */
function acceptDrops(store: Store, tell: Tell) {
  const onFiles = (type: "dragover" | "dragleave" | "drop") => (event: DragEvent) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    event.stopPropagation();
    document.body.classList.toggle("dropping", type === "dragover");
    if (type === "drop") void add(store, [...event.dataTransfer.files], tell);
  };
  for (const type of ["dragover", "dragleave", "drop"] as const)
    addEventListener(type, onFiles(type), { capture: true });
}

async function share(link: string, tell: Tell) {
  const field = html("input", { readonly: true, value: link, "aria-label": "Link", onfocus: () => field.select() });
  // There is no clipboard on a site without TLS.
  const isCopied = await navigator.clipboard?.writeText(link).then(
    () => true,
    () => false,
  );
  const size = link.length > 30_000 ? " It is very long; a download travels better." : "";
  tell(
    `${isCopied ? "Link copied." : "Copy this link."} It holds the whole project, and nothing is uploaded.${size}`,
    field,
  );
}

function download(store: Store) {
  const href = URL.createObjectURL(new Blob([new Uint8Array(archive(store.project))], { type: "application/zip" }));
  html("a", { href, download: `${FOLDER}.zip` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function header(drafts: Drafts, tell: Tell) {
  const { store } = drafts;
  const gallery = dropdown("Example", (name) => drafts.visit(name));
  const chooser = html("input", { type: "file", accept: EXTENSIONS, multiple: true, hidden: true });
  chooser.addEventListener("change", () => {
    void add(store, [...(chooser.files ?? [])], tell);
    chooser.value = "";
  });
  acceptDrops(store, tell);
  const reset = button("Reset", () => {
    if (
      confirm(
        entryOf(drafts.name)
          ? "Discard your changes to this example?"
          : "Remove this shared project from your browser?",
      )
    )
      drafts.discard();
  });
  store.watch(
    () => [],
    () => {
      const links = drafts.links().map((value) => ({ value, label: value.replace("link-", "Shared project ") }));
      gallery.show([...GALLERY.map(({ id, title }) => ({ value: id, label: title })), ...links], drafts.name);
      reset.textContent = entryOf(drafts.name) ? "Reset" : "Remove";
    },
  );

  const actions = [reset, button("Add CSV", () => chooser.click()), button("Download", () => download(store))];
  return html(
    "header",
    { id: "top" },
    html("h1", {}, "Ontide ", html("span", {}, "playground")),
    gallery.element,
    html(
      "div",
      { class: "actions" },
      ...actions,
      button("Share", () => void share(drafts.link(), tell), { class: "primary" }),
      chooser,
    ),
  );
}

const CHOICES = ["query", "equality", "target", "rule", "view"] as const;

export function guide(store: Store, scrollTo: (step: Step) => void) {
  const [summary, steps, result] = [
    html("div", { class: "summary" }),
    html("div", { class: "tries" }),
    html("p", { class: "result", role: "status" }),
  ];
  let taken: Step | undefined;
  function show(step: Step | undefined) {
    taken = step;
    for (const each of steps.children) each.classList.toggle("taken", each.textContent === step?.label);
    result.classList.toggle("idle", !step);
    replace(
      result,
      ...prose(step?.result ?? "Or edit any of the inputs. It all runs in this tab, and nothing leaves your computer."),
    );
  }
  function take(step: Step) {
    // A project from a link need not have the example's files.
    const { query = store.project.query } = step.change;
    store.update({
      ...step.change,
      query: fileNamed(store.project, query)?.role === "query" ? query : store.project.query,
    });
    show(step);
    scrollTo(step);
  }
  store.watch(
    () => [],
    ({ example }) => {
      const entry = entryOf(example);
      replace(
        summary,
        entry && html("p", {}, ...prose(entry.summary)),
        entry?.paper && html("p", { class: "paper" }, `After ${entry.paper}.`),
      );
      replace(
        steps,
        entry && html("span", {}, "Try"),
        ...(entry?.steps ?? []).map((step) => button(step.label, () => take(step))),
      );
      show(undefined);
    },
  );
  // A step's sentence is no longer true once one of its choices has been changed.
  store.watch(
    (project) => CHOICES.map((key) => project[key]),
    (project) => CHOICES.some((key) => (taken?.change[key] ?? project[key]) !== project[key]) && show(undefined),
  );
  const doing = html("div", { class: "doing" }, steps, result);
  return { element: html("section", { id: "guide", "aria-label": "Guide" }, summary, doing), doing };
}
