// Standing queries: row changes go to the dataflow, and the changes of each answer to its listener.

/** @import * as api from "./stream-types.js" */
/** @import { Diagnostic, Solution } from "./types.js" */
/** @import { Statement } from "./database.js" */
/** @import { Written } from "./terms.js" */

import { document, fields, list, mustBe, optional, required } from "./arguments.js";
import { dialectOf, execute } from "./database.js";
import { isCell } from "./encode.js";
import { OntideError } from "./error.js";
import { freshNumber, Held } from "./module.js";
import { projects } from "./project.js";
import { CHUNK } from "./query.js";
import { ownModule, questions, timestamp } from "./reason.js";
import { solution } from "./terms.js";

/** @typedef {{ changes?: [(Written | null)[], number][], warnings?: Diagnostic[], error?: Diagnostic }} Batch */

/** The most warnings that a monitor collects. */
const WARNINGS = 100;

/** @type {typeof api.monitor} */
export async function monitor(specification, options) {
  const project = projects.get(specification);
  if (!project) throw mustBe("specification", "what `compile` gave");
  const { database: given = project.parts.database } = fields(options, "options", ["database"]);
  const database = given === null || given === undefined ? undefined : project.database(given);
  const request = project.request(database && dialectOf(database));

  const module = await ownModule();
  /** @type {Statement[] | undefined} */
  let statements;
  const held = new Held(module, (number) => {
    if (statements) throw new OntideError({ code: "setting", message: "this monitor has been freed, or has failed" });
    statements = /** @type {Statement[]} */ (module.call("monitor", number, ...request));
  });
  held.use();
  if (database && statements?.length) {
    const call = (/** @type {unknown[]} */ ...parameters) => held.call("monitor function", ...parameters);
    for (const [table, rows] of (await execute(module, database, statements, call)).entries()) {
      for (let at = 0; at < rows.length; at += CHUNK) held.call("load", table, rows.slice(at, at + CHUNK));
    }
  }
  return running(held);
}

/**
 * @param {Held} held
 * @returns {api.Monitor}
 */
function running(held) {
  /** @type {Map<number, (batch: Batch) => void>} */
  const watches = new Map();
  /** @type {Diagnostic[]} */
  const warnings = [];
  /** @type {(() => void)[]} */
  const due = [];
  let isDelivering = false;

  /** Calls the listeners in order, even if one throws or makes further changes. */
  function deliver() {
    if (isDelivering) return;
    const thrown = [];
    isDelivering = true;
    for (let next = due.shift(); next; next = due.shift()) {
      try {
        next();
      } catch (error) {
        thrown.push(error);
      }
    }
    isDelivering = false;
    if (thrown.length > 0) throw thrown[0];
  }

  /** @param {Diagnostic} warning */
  function warn(warning) {
    const message = `a solution is left out: ${warning.message}`;
    if (warnings.length < WARNINGS && warnings.every((known) => known.message !== message))
      warnings.push({ ...warning, message });
  }

  return {
    warnings,
    ...questions((question) => held.call("ask monitor", question)),
    watch(query, listener) {
      optional(listener, "listener", "function");
      const number = freshNumber();
      const started = held.call("watch", number, document(query, "query"));
      const { variables, notes, first } = /** @type {{ variables: string[], notes: Diagnostic[], first: Batch }} */ (
        started
      );
      const answer = new Answer(variables);
      /** @param {Batch} batch */
      const receive = (batch) => {
        batch.warnings?.forEach(warn);
        const changes = answer.apply(batch);
        if (batch.error) due.push(() => answer.check());
        else if (changes.length > 0 || batch === first) due.push(() => watches.has(number) && listener?.(changes));
      };
      const stop = () => void (watches.delete(number) && held.module.held.size > 0 && held.call("stop", number));
      watches.set(number, receive);
      receive(first);
      try {
        deliver();
      } catch (error) {
        stop();
        throw error;
      }
      return { variables, notes, solutions: () => answer.solutions(), stop };
    },
    update(changes) {
      const batches = /** @type {[number, Batch][]} */ (held.call("update", list(changes ?? null, "changes", change)));
      for (const [number, batch] of batches) watches.get(number)?.(batch);
      deliver();
    },
    free() {
      watches.clear();
      held.module.reset();
    },
  };
}

/** The solutions of a standing query, or the error that ended it. */
class Answer {
  /** @type {Map<string, { solution: Solution, count: number }>} */
  #counts = new Map();
  /** @type {Diagnostic | undefined} */
  #error;

  /** @param {string[]} variables */
  constructor(variables) {
    this.variables = variables;
  }

  /** @param {Batch} batch */
  apply({ changes = [], error }) {
    this.#error = error;
    return changes.map(([row, diff]) => {
      const key = JSON.stringify(row);
      const entry = this.#counts.get(key) ?? { solution: solution(this.variables, row), count: 0 };
      entry.count += diff;
      if (entry.count === 0) this.#counts.delete(key);
      else this.#counts.set(key, entry);
      return { solution: entry.solution, diff };
    });
  }

  check() {
    if (this.#error) throw new OntideError(this.#error);
  }

  solutions() {
    this.check();
    return [...this.#counts.values()].flatMap(({ solution, count }) => Array.from({ length: count }, () => solution));
  }
}

/**
 * A change as its table, the row to take out, and the values to put in.
 * @param {api.RowChange} given
 * @param {string} place
 */
function change(given, place) {
  /** @typedef {{ table: string } & Partial<Record<"insert" | "delete" | "update" | "set", api.Row>>} Any */
  const { table, ...rows } = fields(/** @type {Any} */ (given), place, ["table", "insert", "delete", "update", "set"]);
  const kind = Object.keys(rows).sort().join();
  if (!["insert", "delete", "set,update"].includes(kind))
    throw mustBe(place, "one of `insert`, `delete`, or `update` with `set`");
  const [taken, put] = [
    kind === "insert" ? undefined : row(rows.delete ?? rows.update, place),
    kind === "delete" ? undefined : row(rows.insert ?? rows.set, place),
  ];
  return [required(table, `${place}.table`, "string"), taken, put];
}

/**
 * Names and values in turn.
 * @param {api.Row | undefined} given
 * @param {string} place
 */
function row(given, place) {
  if (typeof given !== "object" || given === null || Array.isArray(given))
    throw mustBe(place, "a change to an object of values by column");
  const parts = [];
  for (const [name, value] of Object.entries(given)) {
    if (value instanceof Date) parts.push(name, timestamp(value, `${place}.${name}`));
    else if (!isCell(value)) throw mustBe(`${place}.${name}`, "a string, number, boolean, Date, bytes or null");
    else if (value !== undefined) parts.push(name, value);
  }
  return parts;
}
