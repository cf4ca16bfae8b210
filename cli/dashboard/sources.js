// The sources page: the state of each source, of the standing queries and of the service.

/** @import { Names } from "./names.js" */
/** @import { Project, Source, StandingQuery, Status } from "./types.js" */

import { json } from "./api.js";
import { count, fill, make } from "./dom.js";
import { Clock } from "./time.js";

/** The milliseconds that a rate's history covers. */
const HISTORY = 120_000;
const LISTED = 200;
const FOLLOWING = { replication: "streamed by logical replication", polling: "read again after each change" };

export class SourcesPage {
  #sources = make("div", { class: "source-list" });
  #queries = make("div", { class: "output" });
  #service = make("span", { class: "muted" });
  element = make(
    "div",
    { class: "sources" },
    this.#sources,
    make("section", { class: "card", "aria-label": "Standing queries" }, make("header", {}, make("h2", {}, "Standing queries"), this.#service), this.#queries),
  );
  /** By source: times and rates. @type {Map<string | null, [number, number][]>} */
  #rates = new Map();
  /** @type {Status | undefined} */
  #status;
  #shown = "";
  #project;
  #names;

  /**
   * @param {Project} project
   * @param {Names} names
   */
  constructor(project, names) {
    this.#project = project;
    this.#names = names;
  }

  show() {
    this.#draw();
  }

  /** @param {Status | undefined} status None while the service cannot be reached. */
  update(status) {
    this.element.classList.toggle("outdated", !status);
    if (!status) return;
    this.#status = status;
    const now = performance.now();
    for (const { name, rate } of status.sources) {
      this.#rates.set(name, [...(this.#rates.get(name) ?? []).filter(([at]) => at > now - HISTORY), [now, rate]]);
    }
    if (!this.element.hidden) this.#draw();
  }

  #draw() {
    if (!this.#status) return;
    const { sources, standing, version, uptime } = this.#status;
    fill(this.#sources, sources.map((source) => this.#source(source)));
    const up = new Clock("timestamps").duration(uptime < 120 ? Math.round(uptime) : 60 * Math.round(uptime / 60));
    const late = standing.late > 0 && `${count(standing.late, "change")} came too late to be retained`;
    fill(this.#service, [count(standing.subscribers, "subscriber"), late, `Ontide ${version}, up ${up}`].filter(Boolean).join(" · "));
    // The header says so if the service cannot be reached.
    json("queries").then(({ queries }) => this.#list(queries), () => {});
  }

  /** @param {Source} source */
  #source({ name, connected, error, following, lag, rate, changes, rejected }) {
    /** @type {(title: string, value: string, remark: string, isAlarming?: boolean) => HTMLElement} */
    const figure = (title, value, remark, isAlarming) =>
      make("div", { class: isAlarming && "alarming" }, make("dt", {}, title), make("dd", {}, value), make("dd", { class: "muted" }, remark));
    const delay = !following || lag === null ? "–" : lag < 1 ? `${Math.round(lag * 1000)} ms` : `${lag.toFixed(1)} s`;
    const perSecond = rate.toLocaleString("en", { maximumFractionDigits: rate < 10 ? 1 : 0 });
    return make(
      "section",
      { class: "card source", "aria-label": name ?? "Database" },
      make(
        "header",
        {},
        make("h2", {}, name ?? "Database"),
        make("span", { class: `badge ${connected ? "live" : "failed"}` }, connected ? "connected" : "away"),
        make("span", { class: "muted" }, following ? (FOLLOWING[following] ?? following) : "not followed, as no standing query reads it"),
      ),
      error && make("pre", { class: "problem" }, error),
      make(
        "dl",
        {},
        figure("Lag", delay, "from noticing a change to publishing it"),
        figure("Rate", following ? `${perSecond} rows/s` : "–", `${count(changes, "row")} changed in all`),
        figure("Rejected rows", following ? rejected.toLocaleString("en") : "–", "with a value that does not fit its type", rejected > 0),
      ),
      following && this.#history(this.#rates.get(name) ?? []),
    );
  }

  /** @param {[number, number][]} rates */
  #history(rates) {
    const [now, most] = [performance.now(), Math.max(...rates.map(([, rate]) => rate))];
    const bars = rates.slice(1).map(([at, rate], before) => {
      const bar = make("i");
      bar.style.right = `${(100 * (now - at)) / HISTORY}%`;
      bar.style.width = `${(100 * (at - rates[before][0])) / HISTORY}%`;
      bar.style.height = `${(100 * rate) / (most || 1)}%`;
      return bar;
    });
    const caption = `The rate in the last two minutes: at most ${Math.ceil(most).toLocaleString("en")} rows/s`;
    return make("figure", { class: "rates" }, make("div", { "aria-hidden": "true" }, bars), make("figcaption", { class: "muted" }, caption));
  }

  /** @param {StandingQuery[]} queries */
  #list(queries) {
    const awake = queries.filter(({ state }) => state !== "dormant");
    const row = (/** @type {StandingQuery} */ { name, origin, state, error, solutions, sparql }) => {
      const kind = this.#project.kinds.find(({ query }) => query === name);
      const link = make("a", { href: `#query?${new URLSearchParams({ text: sparql })}`, title: name }, kind ? this.#names.title(kind.iri) : name);
      const cells = [[link], [origin], [make("span", { class: `badge ${state}` }, state), error && make("div", { class: "muted" }, error)]];
      return make("tr", {}, cells.map((cell) => make("td", {}, cell)), make("td", { class: "number" }, solutions?.toLocaleString("en")));
    };
    // Drawing the same again would take the focus away.
    if (this.#shown === (this.#shown = JSON.stringify(awake))) return;
    const focused = [...this.#queries.querySelectorAll("a")].findIndex((link) => link === document.activeElement);
    const head = make("tr", {}, ["Query", "Origin", "State"].map((title) => make("th", { scope: "col" }, title)), make("th", { scope: "col", class: "number" }, "Solutions"));
    const table = make("table", {}, make("thead", {}, head), make("tbody", {}, awake.slice(0, LISTED).map(row)));
    const remark = awake.length === 0 ? "None is running." : awake.length > LISTED && `and ${awake.length - LISTED} more`;
    fill(this.#queries, awake.length > 0 && table, remark && make("p", { class: "empty" }, remark));
    this.#queries.querySelectorAll("a")[focused]?.focus();
  }
}
