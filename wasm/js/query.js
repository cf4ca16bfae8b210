// Answering a query: its statements go to the database, and their rows come back as terms.

/** @import * as api from "./types.js" */
/** @import { Statement } from "./database.js" */
/** @import { Module } from "./module.js" */
/** @import { Project } from "./project.js" */
/** @import { Written } from "./terms.js" */

import { dialectOf, execute } from "./database.js";
import { Held, streamModule } from "./module.js";
import { quad, solution } from "./terms.js";

/**
 * What ../src/prepared.rs says of a query.
 * @typedef {object} Description
 * @property {api.Answer["form"]} form
 * @property {string[]} variables
 * @property {api.Diagnostic[]} notes
 * @property {Statement[]} statements
 * @property {boolean} hasResidual Whether the dataflow has to finish it.
 */
/** @typedef {(Written | null)[][]} Rows */

/** How many rows go to a module at a time. Its memory never shrinks. */
export const CHUNK = 4096;

/** A query in a module's memory, until `free`. */
export class Prepared {
  /** @type {Description | undefined} */
  #description;
  #held;

  /**
   * @param {Module} module
   * @param {(number: number) => unknown} prepare Gives its description, or nothing if there is no such query.
   */
  constructor(module, prepare) {
    this.#held = new Held(module, (number) => (this.#description = /** @type {Description} */ (prepare(number))));
    this.#held.use();
  }

  get description() {
    return this.#description;
  }

  /**
   * Runs it, and frees it.
   * @param {api.Database} database
   * @returns {Promise<Description & { rows: Rows }>}
   */
  async run(database) {
    const [held, description] = [this.#held, /** @type {Description} */ (this.#description)];
    try {
      const results = await execute(held.module, database, description.statements, (...call) =>
        held.call("function", ...call),
      );
      if (description.hasResidual)
        return { ...description, rows: /** @type {Rows} */ (held.call("finish", results, Date.now())) };
      const chunks = [];
      for (let at = 0; at < results[0].length; at += CHUNK) {
        chunks.push(/** @type {Rows} */ (held.call("decode", results[0].slice(at, at + CHUNK), at + 1)));
      }
      return { ...description, rows: chunks.flat() };
    } finally {
      this.free();
    }
  }

  free() {
    this.#held.free();
  }
}

/**
 * @param {Project} project
 * @param {string[]} sparql
 * @param {api.Database} database
 * @returns {Promise<api.Answer>}
 */
export async function answer(project, sparql, database) {
  const dialect = dialectOf(database);
  /** @param {Module} module */
  const prepare = (module) =>
    new Prepared(module, (number) =>
      module.call("prepare", number, project.compiled(dialect, module).use(), sparql, dialect),
    );
  let prepared = prepare(project.parts.module);
  if (prepared.description?.hasResidual) {
    prepared.free();
    prepared = prepare(await streamModule());
  }
  const { form, variables, notes, rows } = await prepared.run(database);
  if (form === "ask") return { form, holds: rows.length > 0, notes };
  if (form === "select") return { form, variables, solutions: rows.map((row) => solution(variables, row)), notes };
  return { form, quads: distinct(rows).map(quad), notes };
}

/** @param {Rows} rows */
export function distinct(rows) {
  return [...new Map(rows.map((row) => [JSON.stringify(row), row])).values()];
}
