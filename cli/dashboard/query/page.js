// The query page: an editor beside the project's vocabulary, and the results beside their SQL.

/** @import { Names } from "../names.js" */
/** @import { Project, Translation } from "../types.js" */

import { json, sparql } from "../api.js";
import { fill, make, problem, remembered, say } from "../dom.js";
import { highlighted } from "../highlight.js";
import { Editor } from "./editor.js";
import { answer } from "./results.js";

/** The most names that the vocabulary lists at once. */
const LISTED = 300;
const USUAL = {
  rdf: "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
  rdfs: "http://www.w3.org/2000/01/rdf-schema#",
  owl: "http://www.w3.org/2002/07/owl#",
  xsd: "http://www.w3.org/2001/XMLSchema#",
  ot: "urn:ontide:",
};
const GRAPHS = { name: "N-Quads", type: "application/n-quads", file: "answer.nq" };
const CSV = { name: "CSV", type: "text/csv", file: "answer.csv" };
/** Unlike in CSV, no value can be taken for a formula in it. */
const WORKBOOK = { name: "Excel", type: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", file: "answer.xlsx" };
const draft = remembered("sessionStorage", "query");

export class QueryPage {
  #editor = new Editor();
  #run = make("button", { type: "button", class: "primary", title: "Ctrl+Enter", click: () => (this.#running ? this.#running.abort() : this.#ask()) }, "Run");
  #downloads = make("div", { class: "tools" });
  #summary = make("span", { class: "muted", role: "status" });
  #results = make("div", { class: "output", tabindex: 0, role: "group", "aria-label": "Rows" }, make("p", { class: "empty" }, "Run a query to see its answer."));
  #sql = make("div", { class: "output", tabindex: 0, role: "group", "aria-label": "SQL text" }, make("p", { class: "empty" }, "The SQL that the database gets appears here."));
  #search = make("input", { type: "search", placeholder: "Find", "aria-label": "Find a class or property", input: () => this.#list() });
  #vocabulary = make("div", { class: "names" });
  /** @type {AbortController | undefined} */
  #running;
  #project;
  #names;

  /**
   * @param {Project} project
   * @param {Names} names
   */
  constructor(project, names) {
    this.#project = project;
    this.#names = names;
    const { input } = this.#editor;
    const first = project.vocabulary.find(({ isClass }) => isClass) ?? project.vocabulary[0];
    this.#editor.text = draft.get() ?? project.query ?? (first ? this.#example(first) : "SELECT * { ?s ?p ?o } LIMIT 100\n");
    input.addEventListener("input", () => draft.set(input.value));
    input.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
      event.preventDefault();
      void this.#ask();
    });
    /** @type {(title: string, tools: (HTMLElement | false)[], body: HTMLElement) => HTMLElement} */
    const card = (title, tools, body) => make("section", { class: `card ${title.toLowerCase()}`, "aria-label": title }, make("header", {}, make("h2", {}, title), tools), body);
    const tools = (/** @type {HTMLElement[]} */ ...children) => make("div", { class: "tools" }, children);
    this.element = make(
      "div",
      { class: "query" },
      card("SPARQL", [tools(make("kbd", { class: "muted" }, "Ctrl+Enter"), this.#run)], this.#editor.element),
      card("Results", [this.#summary, this.#downloads], this.#results),
      card("SQL", [], this.#sql),
      card("Vocabulary", [tools(this.#search)], this.#vocabulary),
    );
    this.#list();
  }

  /** @param {URLSearchParams} parameters */
  show(parameters) {
    // An address fills the editor, and leaves it to the user to run the query.
    this.#editor.text = parameters.get("text") ?? this.#editor.text;
  }

  #list() {
    const text = this.#search.value.toLowerCase();
    const entries = this.#project.vocabulary.map((entry) => ({ entry, name: this.#names.inQuery(entry.iri) }));
    const found = entries.filter(({ name }) => name.toLowerCase().includes(text)).sort((first, second) => first.name.localeCompare(second.name, "en", { numeric: true }));
    /** @type {(name: string, title: string, query: string, remark?: string | false) => HTMLElement} */
    const button = (name, title, query, remark) => {
      const click = () => {
        this.#editor.text = query;
        void this.#ask();
      };
      return make("li", {}, make("button", { type: "button", title, click }, make("span", {}, name), remark && make("small", {}, remark)));
    };
    const item = (/** @type {typeof found[number]} */ { entry, name }) => button(name, entry.iri, this.#example(entry), entry.isTemporal && "temporal");
    const samples = this.#project.samples.flatMap(({ name, tabs }) => {
      const own = tabs.filter((tab) => tab.name.toLowerCase().includes(text));
      return own.length > 0 ? [make("h3", {}, name), make("ul", {}, own.map((tab) => button(tab.name, tab.name, tab.query)))] : [];
    });
    /** @type {(title: string, isClass: boolean) => (HTMLElement | false)[]} */
    const group = (title, isClass) => {
      const own = found.filter(({ entry }) => entry.isClass === isClass);
      const more = own.length > LISTED && make("p", { class: "muted" }, `and ${own.length - LISTED} more`);
      return own.length > 0 ? [make("h3", {}, title), make("ul", {}, own.slice(0, LISTED).map(item)), more] : [];
    };
    fill(this.#vocabulary, samples, group("Classes", true), group("Properties", false), found.length + samples.length === 0 && make("p", { class: "empty" }, "Nothing found."));
  }

  /**
   * A query for the facts of a class or property.
   * @param {Project["vocabulary"][number]} entry
   */
  #example({ iri, isClass, isTemporal }) {
    const name = this.#names.inQuery(iri);
    const prefix = name[0] === "<" ? undefined : name.slice(0, name.indexOf(":"));
    const prologue = [prefix !== undefined && `PREFIX ${prefix}: <${this.#project.prefixes[prefix]}>\n`, isTemporal && "PREFIX ot: <urn:ontide:>\n"].filter(Boolean).join("");
    const [variables, pattern] = isClass ? ["?thing", `?thing a ${name}`] : ["?thing ?value", `?thing ${name} ?value`];
    const body = isTemporal
      ? `SELECT ${variables} ?begin ?end WHERE {\n  GRAPH ?during { ${pattern} }\n  OPTIONAL { ?during ot:begin ?begin }\n  OPTIONAL { ?during ot:end ?end }\n}`
      : `SELECT ${variables} WHERE {\n  ${pattern} .\n}`;
    return `${prologue}${prologue && "\n"}${body}\nLIMIT 100\n`;
  }

  /** Adds the declarations that the query lacks for the project's prefixes. */
  #declarePrefixes() {
    const { text } = this.#editor;
    const code = text.replace(/<[^\s<>]*>|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|#.*/g, " ");
    const found = (/** @type {RegExp} */ pattern) => new Set([...code.matchAll(pattern)].map(([, prefix]) => prefix));
    const [used, declared] = [found(/(?<![\w:?$-])([\w-]*):/g), found(/\bprefix\s+([\w-]*):/gi)];
    const missing = Object.entries({ ...USUAL, ...this.#project.prefixes }).filter(([prefix]) => used.has(prefix) && !declared.has(prefix));
    if (missing.length > 0) this.#editor.text = missing.map(([prefix, iri]) => `PREFIX ${prefix}: <${iri}>\n`).join("") + text;
  }

  async #ask() {
    this.#running?.abort();
    this.#declarePrefixes();
    const [running, query, start] = [new AbortController(), this.#editor.text, performance.now()];
    const { signal } = running;
    this.#running = running;
    draft.set(query);
    history.replaceState(null, "", query.length < 8000 ? `#query?${new URLSearchParams({ text: query })}` : "#query");
    say(this.#run, "Cancel");
    say(this.#summary, "");
    fill(this.#downloads);
    fill(this.#results, make("p", { class: "empty busy" }, "Running…"));
    fill(this.#sql);
    try {
      /** @type {Translation} */
      const { form, sql, caveat, notes } = await json("dashboard/translate", { method: "POST", headers: { "Content-Type": "application/sparql-query" }, body: query, signal });
      fill(this.#sql, caveat && make("p", { class: "notice" }, caveat), make("pre", {}, highlighted(sql, "sql")));
      const { summary, element } = await answer(query, form, this.#names, signal);
      fill(this.#results, notes.map((note) => make("pre", { class: "notice" }, note)), element);
      say(this.#summary, [summary, `${Math.round(performance.now() - start).toLocaleString("en")} ms`].filter(Boolean).join(" · "));
      const formats = { select: [CSV, WORKBOOK], graph: [GRAPHS], ask: [] }[form];
      fill(this.#downloads, formats.map((format) => this.#download(query, format)));
    } catch (error) {
      if (this.#running === running) fill(this.#results, signal.aborted ? make("p", { class: "empty" }, "Cancelled.") : problem(error));
    }
    if (this.#running !== running) return;
    this.#running = undefined;
    say(this.#run, "Run");
  }

  /**
   * A button that runs the query again, for its whole answer.
   * @param {string} query
   * @param {typeof CSV} format
   */
  #download(query, { name, type, file }) {
    const click = async () => {
      button.disabled = true;
      try {
        const href = URL.createObjectURL(await (await sparql(query, type)).blob());
        make("a", { href, download: file }).click();
        setTimeout(() => URL.revokeObjectURL(href), 60_000);
      } catch (error) {
        this.#results.prepend(problem(error));
      }
      button.disabled = false;
    };
    const button = make("button", { type: "button", click }, `Download ${name}`);
    return button;
  }
}
