// A small project, and the means to make outsized input for it.

import assert from "node:assert/strict";

import { OntideError } from "ontide";

import { obda } from "./support.js";

export const schema = "CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER)";
export const source = (sql) => ({ mappings: [obda([":t/{id} :p :t/{n} ; :n {n} .", sql])] });
export const base = { ...source("SELECT id, n FROM t"), schema };
export const PREFIX = "PREFIX : <http://example.org/> ";
export const TURTLE = `${PREFIX} PREFIX owl: <http://www.w3.org/2002/07/owl#> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> `;

export const nest = (n, open, middle, close) => open.repeat(n) + middle + close.repeat(n);
export const chain = (n, part, separator = " ") => Array.from({ length: n }, (_, at) => part(at)).join(separator);

/** Work may succeed or be refused, but not by way of a trap. */
export async function check(work, name) {
  try {
    await work();
    return true;
  } catch (error) {
    assert.ok(
      error instanceof OntideError && error.code !== "internal" && !error.cause,
      `${name}: ${error.message} (${error.cause})`,
    );
    return false;
  }
}
