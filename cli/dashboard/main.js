// The frame of the dashboard: its tabs, its theme, and watching the service for faults and for a changed project.

/** @import { Page, Project, Status } from "./types.js" */

import { json, pause, Refusal } from "./api.js";
import { count, fill, make, remembered, say, signButton } from "./dom.js";
import { EventsPage } from "./events/page.js";
import { Store } from "./events/store.js";
import { Names } from "./names.js";
import { QueryPage } from "./query/page.js";
import { SourcesPage } from "./sources.js";

const TITLES = { events: "Events", query: "Query", sources: "Sources" };
/** The milliseconds between questions about the service's state, and the longest wait for an answer. */
const [PULSE, PATIENCE] = [2000, 20_000];

const tabs = make("nav", { "aria-label": "Pages" });
const health = make("a", { class: "health", href: "#sources" }, "Connecting");
const notice = make("pre", { class: "notice", role: "alert", hidden: true });
const main = make("main");
const store = new Store();
/** The first is the front page. @type {Map<string, Page>} */
let pages = new Map();
/** @type {SourcesPage | undefined} */
let sources;
let closing = new AbortController();

function themeButton() {
  const [chosen, system] = [remembered("localStorage", "theme"), matchMedia("(prefers-color-scheme: dark)")];
  const own = () => (system.matches ? "dark" : "light");
  const { dataset } = document.documentElement;
  dataset.theme = chosen.get() || own();
  system.addEventListener("change", () => (dataset.theme = chosen.get() || own()));
  return signButton("", "Switch between light and dark", () => {
    dataset.theme = dataset.theme === "dark" ? "light" : "dark";
    // Choosing the system's theme goes back to following it.
    chosen.set(dataset.theme === own() ? "" : dataset.theme);
  });
}

/** @param {Project} project */
function build(project) {
  closing.abort();
  closing = new AbortController();
  const names = new Names(project);
  pages = new Map();
  sources = new SourcesPage(project, names);
  if (project.kinds.length > 0) pages.set("events", new EventsPage(project, names, closing.signal, store));
  pages.set("query", new QueryPage(project, names)).set("sources", sources);
  fill(tabs, Object.entries(TITLES).map(([name, title]) => pages.has(name) && make("a", { href: `#${name}` }, title)));
  fill(main, [...pages.values()].map((page) => page.element));
  route();
}

function route() {
  const [asked, parameters] = location.hash.slice(1).split(/\?(.*)/s);
  const name = pages.has(asked) ? asked : [...pages.keys()][0];
  for (const [own, page] of pages) page.element.hidden = own !== name;
  for (const tab of tabs.querySelectorAll("a")) {
    tab.ariaCurrent = tab.hash === `#${name}` ? "page" : null;
    if (tab.ariaCurrent) document.title = `${tab.textContent} · Ontide`;
  }
  pages.get(name)?.show(new URLSearchParams(parameters));
}

/**
 * @param {"live" | "stale" | "failed"} state
 * @param {string} text
 */
function report(state, text, details = "") {
  health.className = `health ${state}`;
  say(health, text);
  say(notice, details);
  notice.hidden = !details;
}

/** @param {Status} status */
function describe({ sources: all, reload_error: error }) {
  const details = error ? `The changed files cannot be used, so the service keeps the earlier ones:\n${error}` : "";
  const [away, rejected] = [all.filter(({ connected }) => !connected).length, all.reduce((sum, source) => sum + source.rejected, 0)];
  if (away > 0) report("failed", `${count(away, "source")} away`, details);
  else if (rejected > 0) report("stale", count(rejected, "rejected row"), details);
  else report("live", "Live", details);
}

async function watch() {
  /** The project that the pages were built for, and the run of the service that it came from. */
  const known = { project: "", generation: NaN, uptime: 0 };
  for (;;) {
    try {
      /** @type {Status} */
      const status = await json("status", { patience: PATIENCE });
      if (status.generation !== known.generation || status.uptime < known.uptime) {
        const project = await json("dashboard/project");
        if (known.project !== (known.project = JSON.stringify(project))) build(project);
      }
      Object.assign(known, { generation: status.generation, uptime: status.uptime });
      describe(status);
      sources?.update(status);
    } catch (error) {
      known.generation = NaN;
      report("failed", error instanceof Refusal ? "Not ready" : "Disconnected", error instanceof Refusal ? error.message : "");
      sources?.update(undefined);
    }
    await pause(PULSE);
  }
}

const brand = make("h1", {}, make("img", { src: "assets/icon.svg", alt: "" }), make("span", {}, "Ontide"));
document.body.append(make("header", { class: "top" }, brand, tabs, health, themeButton()), notice, main);
addEventListener("hashchange", route);
void watch();
