// The first rows of an answer as a table. They are read line by line, so a huge answer costs the page nothing.

/** @import { Names } from "../names.js" */
/** @import { Translation } from "../types.js" */

import { lines, sparql } from "../api.js";
import { count, make } from "../dom.js";

const MOST = 1000;
const TERM = /<[^>]*>|"(?:[^"\\]|\\.)*"(?:@[\w-]+|\^\^<[^>]*>)?|\S+/g;
const NUMBER = /#(integer|decimal|double|float|long|int|short)>$/;
/** @type {Record<string, string | undefined>} */
const ESCAPES = { t: "\t", n: "\n", r: "\r", b: "\b", f: "\f" };

/**
 * @param {string} query
 * @param {Translation["form"]} form
 * @param {Names} names
 * @param {AbortSignal} signal
 */
export async function answer(query, form, names, signal) {
  if (form === "ask") {
    const { boolean } = await (await sparql(query, "application/sparql-results+json", signal)).json();
    return { summary: "", element: make("p", { class: "verdict" }, String(boolean)) };
  }
  const isTable = form === "select";
  const response = await sparql(query, isTable ? "text/tab-separated-values" : "application/n-quads", signal);
  /** @type {string[][]} */
  const rows = isTable ? [] : [["subject", "predicate", "object", "graph"]];
  try {
    for await (const line of lines(response)) {
      // Two lines more than are shown, since the last line of an answer that fails is no row.
      if (rows.push(isTable ? line.split("\t") : (line.match(TERM) ?? []).slice(0, -1)) > MOST + 2) break;
    }
  } catch (cause) {
    throw new Error("The answer broke off, so none of it is shown. The service's log has the cause.", { cause });
  }
  const [head = [], ...body] = rows;
  const columns = isTable || body.some((row) => row.length > 3) ? head : head.slice(0, 3);
  const shown = body.slice(0, MOST);
  const isNumeric = columns.map((_, at) => shown.some((row) => row[at]) && shown.every((row) => !row[at] || isNumber(row[at])));
  const table = make(
    "table",
    {},
    make("thead", {}, make("tr", {}, columns.map((name, at) => make("th", { scope: "col", class: isNumeric[at] && "number" }, name)))),
    make("tbody", {}, shown.map((row) => make("tr", {}, columns.map((_, at) => make("td", { class: isNumeric[at] && "number" }, cell(row[at] ?? "", names)))))),
  );
  const noun = isTable ? "row" : "triple";
  return { summary: body.length > MOST ? `the first ${count(MOST, noun)}` : count(body.length, noun), element: table };
}

/** @param {string} term */
function isNumber(term) {
  return /^[-+.\d]/.test(term) || (term[0] === '"' && NUMBER.test(term));
}

/**
 * @param {string} term As Turtle writes it.
 * @param {Names} names
 */
function cell(term, names) {
  if (term[0] === "<") {
    const [iri, parts] = [term.slice(1, -1), names.split(term.slice(1, -1))];
    return make("span", { class: "iri", title: iri }, parts ? [make("span", { class: "muted" }, parts.prefix), parts.local] : iri);
  }
  if (term[0] !== '"') return term;
  const [text, suffix] = [term.slice(1, term.lastIndexOf('"')), term.slice(term.lastIndexOf('"') + 1)];
  const plain = text.replace(/\\(u.{4}|U.{8}|.)/g, (_, code) =>
    code.length > 1 ? String.fromCodePoint(parseInt(code.slice(1), 16)) : (ESCAPES[code] ?? code),
  );
  return make("bdi", { title: suffix.slice(3, -1).length > 0 && suffix[0] === "^" && suffix.slice(3, -1) }, plain, suffix[0] === "@" && make("small", { class: "muted" }, ` ${suffix}`));
}
