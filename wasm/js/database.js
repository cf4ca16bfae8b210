// Running statements on a caller's database.

/** @import * as api from "./types.js" */
/** @import { Module } from "./module.js" */

import { mustBe } from "./arguments.js";
import { isCell } from "./encode.js";
import { messageOf, OntideError } from "./error.js";
import { readPostgres } from "./postgres.js";
import { readSqlite } from "./sqlite.js";

/** @typedef {{ sql: string, width: number, functions: Omit<api.SqlFunction, "call">[] }} Statement */

/** @param {api.Database} database */
export function dialectOf(database) {
  return database.dialect ?? "postgres";
}

/** @param {api.Database} database */
export async function readTables(database) {
  try {
    return await (dialectOf(database) === "sqlite" ? readSqlite : readPostgres)(database);
  } catch (cause) {
    if (cause instanceof OntideError) throw cause;
    throw new OntideError({ code: "source", message: `cannot read the schema: ${messageOf(cause)}` }, { cause });
  }
}

/**
 * The rows of each statement, all from one state of the database.
 * @param {Module} module
 * @param {api.Database} database
 * @param {Statement[]} statements
 * @param {(statement: number, routine: number, values: unknown[]) => unknown} [call] Computes one of their functions.
 * @returns {Promise<api.Cell[][][]>}
 */
export async function execute(module, database, statements, call) {
  try {
    if (dialectOf(database) === "postgres" && statements.length > 1) return await together(database, statements);
    const start = () =>
      statements.map((statement, at) => {
        register(database, statement, (routine, values) => call?.(at, routine, values));
        return database.execute(statement.sql);
      });
    const results = await Promise.all(database.snapshot && statements.length > 1 ? database.snapshot(start) : start());
    return results.map((rows, at) => checked(rows, statements[at].width));
  } catch (cause) {
    throw refusal(module, cause);
  }
}

/**
 * One statement sees one state, and needs no transaction on a connection that the caller may be using too.
 * @param {api.Database} database
 * @param {Statement[]} statements
 */
async function together(database, statements) {
  const columns = Array.from({ length: Math.max(1, ...statements.map(({ width }) => width)) }, (_, at) => `c${at}`);
  const branches = statements.map(({ sql, width }, part) => {
    // Unlike a cast, `concat` keeps the padding of `char(n)`.
    const texts = columns.map((name, at) =>
      at < width ? `CASE WHEN ${name} IS NOT NULL THEN concat(${name}) END` : "NULL::text",
    );
    return `SELECT ${part}, ${texts.join(", ")} FROM (${sql}\n) AS part (${columns.slice(0, width || 1).join(", ")})`;
  });
  /** @type {api.Cell[][][]} */
  const results = statements.map(() => []);
  for (const [part, ...cells] of checked(await database.execute(branches.join("\nUNION ALL\n")), columns.length + 1)) {
    results[Number(part)].push(cells);
  }
  return results;
}

/**
 * @param {api.Cell[][]} rows
 * @param {number} width
 */
function checked(rows, width) {
  if (!Array.isArray(rows) || !rows.every((row) => Array.isArray(row) && row.length >= width)) {
    throw mustBe("execute", "a function that gives each row as an array of all its values");
  }
  if (!rows.every((row) => row.every(isCell))) {
    const hint = "a Date loses microseconds and depends on the time zone: have the driver give the server's text";
    throw mustBe("execute", "a function that gives only strings, numbers, booleans, bytes and null", hint);
  }
  return rows;
}

/** @type {Record<string, (text: string) => api.Cell>} */
const STORAGE_CLASSES = {
  integer: BigInt,
  real: Number,
  text: String,
  blob: (digits) => Uint8Array.from(digits.match(/../g) ?? [], (pair) => parseInt(pair, 16)),
};

/**
 * @param {api.Database} database
 * @param {Statement} statement
 * @param {(routine: number, values: unknown[]) => unknown} call
 */
function register(database, { functions }, call) {
  for (const [routine, definition] of functions.entries()) {
    if (!database.register) {
      const message = `this query calls \`${definition.name}\`, and the database has no \`register\` to add it`;
      throw new OntideError({ code: "unsupported", message, hint: "use `betterSqlite3(db)`, or give `register`" });
    }
    /** @param {unknown[]} values */
    const compute = (values) => {
      const result = /** @type {[string, string] | undefined} */ (call(routine, values));
      return result ? STORAGE_CLASSES[result[0]](result[1]) : null;
    };
    /** @type {api.SqlFunction["call"]} */
    const fold = ([soFar, next]) => (next === null ? soFar : compute(soFar === undefined ? [next] : [soFar, next]));
    database.register({ ...definition, call: definition.aggregate ? fold : compute });
  }
}

/**
 * @param {Module} module
 * @param {unknown} cause
 */
function refusal(module, cause) {
  const fault = /** @type {string | undefined} */ (module.call("fault", messageOf(cause)));
  if (fault !== undefined) {
    const hint = "correct the row, or convert the column in the mapping's source";
    return new OntideError({ code: "data", message: fault, hint }, { cause });
  }
  if (cause instanceof OntideError) return cause;
  const { code, hint } = Object(cause);
  const isDataException = typeof code === "string" && code.startsWith("22");
  const message = `the database failed: ${messageOf(cause)}`;
  return new OntideError({ code: isDataException ? "data" : "source", message, hint }, { cause });
}
