// SQLite: an adapter for better-sqlite3, and reading its tables and the keys that can be trusted.

/** @import * as api from "./types.js" */

import { required } from "./arguments.js";
import { OntideError } from "./error.js";

/**
 * What is used of better-sqlite3.
 * @typedef {object} Connection
 * @property {(sql: string) => Query} prepare
 * @property {(name: string, options: object, call: (...values: api.Cell[]) => unknown) => void} function
 * @property {(name: string, options: object) => void} aggregate
 * @property {<T>(work: () => T) => () => T} transaction
 */
/**
 * @typedef {object} Query
 * @property {() => Query} safeIntegers
 * @property {() => Query} raw
 * @property {() => api.Cell[][]} all
 * @property {() => { name: string, type: string | null }[]} columns
 */

/** How many rows decide the type of a computed column. */
const SAMPLE = 1000;
/** The most rows of a table whose foreign keys are checked. A larger one keeps none: they only save work. */
const CHECKED = 100_000;

/** @type {typeof api.betterSqlite3} */
export function betterSqlite3(database) {
  required(database?.aggregate, "database.aggregate", "function");
  const connection = /** @type {Connection} */ (database);
  /** @type {api.Database} */
  const adapter = {
    dialect: "sqlite",
    execute: (sql) => connection.prepare(sql).safeIntegers().raw().all(),
    register({ name, aggregate, deterministic, call }) {
      const options = { deterministic, safeIntegers: true, varargs: true };
      if (!aggregate) return connection.function(name, options, (...values) => call(values));
      // The state is boxed, since a step that gives `undefined` would leave it unchanged.
      /** @typedef {{ soFar?: api.Cell }} State */
      const step = (/** @type {State} */ { soFar }, /** @type {api.Cell} */ next) => ({ soFar: call([soFar, next]) });
      connection.aggregate(name, {
        ...options,
        start: {},
        step,
        result: (/** @type {State} */ { soFar }) => soFar ?? null,
      });
    },
    async describe(sql) {
      const columns = connection
        .prepare(sql)
        .columns()
        .map(({ name, type }) => ({ name, type: type ?? "" }));
      await sampleTypes(adapter, sql, columns);
      await markCollated(adapter, sql, columns);
      return columns;
    },
    snapshot: (work) => connection.transaction(work)(),
  };
  return adapter;
}

/** @param {unknown} name */
const identifier = (name) => `"${String(name).replaceAll('"', '""')}"`;
/** @param {unknown} text */
const literal = (text) => `'${String(text).replaceAll("'", "''")}'`;
/** @type {(first: unknown, second: unknown) => boolean} */
const isSameName = (first, second) => {
  const [one, other] = [first, second].map((name) => String(name).replace(/[A-Z]/g, (letter) => letter.toLowerCase()));
  return one === other;
};

/** @param {api.Database} database */
export async function readSqlite(database) {
  const [[encoding, enforces]] = await database.execute("SELECT * FROM pragma_encoding, pragma_foreign_keys");
  // SQLite compares text by its bytes, which follow the code points only in UTF-8.
  if (encoding !== "UTF-8") {
    throw new OntideError({ code: "unsupported", message: `an SQLite database in ${encoding} is not supported` });
  }
  const listed = await database.execute(`SELECT name, type = 'view', sql LIKE '%collate%' FROM sqlite_schema
    WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite\\_%' ESCAPE '\\' ORDER BY name`);
  const anyCollation = listed.some(([, , collates]) => Number(collates));
  const tables = [];
  for (const [name, isView, collates] of listed) {
    // A broken view, or a virtual table without its module, troubles only a mapping that names it.
    const table = await readTable(database, String(name), Boolean(Number(isView))).catch(() => undefined);
    if (!table) continue;
    if (Number(collates) || (Number(isView) && anyCollation)) {
      await markCollated(database, `SELECT * FROM ${identifier(name)}`, table.columns);
    }
    tables.push(table);
  }
  // A specification outlives this look at the rows, so a key counts only where this connection keeps it true.
  for (const table of Number(enforces) ? tables : []) {
    table.foreignKeys = await foreignKeys(database, table, tables).catch(() => []);
  }
  return tables;
}

/**
 * @param {api.Database} database
 * @param {string} name
 * @param {boolean} isView
 * @returns {Promise<api.Table>}
 */
async function readTable(database, name, isView) {
  const listed = await database.execute(
    `SELECT name, type, "notnull", pk FROM pragma_table_xinfo(${literal(name)}) WHERE hidden <> 1`,
  );
  if (isView) {
    // These two stand for an affinity, not for a declared type.
    const columns = listed.map(([own, type]) => ({
      name: String(own),
      type: String(type).replace(/^(BLOB|NUM)$/, ""),
    }));
    await sampleTypes(database, `SELECT * FROM ${identifier(name)}`, columns);
    return { name, columns, keys: [] };
  }
  const indexed = await database.execute(`SELECT list.name, list.origin, info.name
    FROM pragma_index_list(${literal(name)}) AS list, pragma_index_info(list.name) AS info
    WHERE list."unique" AND NOT list.partial ORDER BY list.origin <> 'pk', list.name, info.seqno`);
  // A primary key without an index is the rowid. Any other may hold NULLs.
  const rowid = indexed.some(([, origin]) => origin === "pk")
    ? undefined
    : listed.find((column) => Number(column[3]))?.[0];
  const columns = listed.map(([own, type, notNull]) => ({
    name: String(own),
    type: String(type),
    nullable: !Number(notNull) && own !== rowid,
  }));
  const indexes = groups(indexed).map((parts) => parts.map((part) => part[2]));
  // The part of an index that is an expression has no name.
  const keys = [[rowid], ...indexes].filter((key) => key.every((part) => typeof part === "string"));
  return { name, columns, keys: [...new Map(keys.map((key) => [key.join("\0"), key])).values()] };
}

/**
 * Rows by their first value.
 * @param {api.Cell[][]} rows
 */
function groups(rows) {
  return [...new Set(rows.map(([first]) => first))].map((first) => rows.filter((row) => row[0] === first));
}

/**
 * @param {api.Database} database
 * @param {api.Table} table
 * @param {api.Table[]} tables
 */
async function foreignKeys(database, { name, columns }, tables) {
  const parts = await database.execute(
    `SELECT id, "table", "from", "to" FROM pragma_foreign_key_list(${literal(name)}) ORDER BY id DESC, seq`,
  );
  if (parts.length === 0) return [];
  if ((await database.execute(`SELECT 1 FROM ${identifier(name)} LIMIT 1 OFFSET ${CHECKED}`)).length > 0) return [];
  const broken = (
    await database.execute(`SELECT DISTINCT fkid FROM pragma_foreign_key_check(${literal(name)})`)
  ).flat();
  /** @type {(among: api.Column[], written: unknown) => string} */
  const stored = (among, written) => among.find((column) => isSameName(column.name, written))?.name ?? String(written);
  return groups(parts.filter(([id]) => !broken.includes(id))).flatMap((key) => {
    const parent = tables.find((other) => isSameName(other.name, key[0][1]));
    const references =
      key[0][3] === null ? parent?.keys?.[0] : parent && key.map((part) => stored(parent.columns, part[3]));
    return parent && references
      ? [{ columns: key.map((part) => stored(columns, part[2])), table: parent.name, references }]
      : [];
  });
}

/**
 * A query as `ontide_source`, with the columns `c0`, `c1` and so on.
 * @param {string} sql
 * @param {api.Column[]} columns
 */
const named = (sql, columns) => `WITH ontide_source (${columns.map((_, at) => `c${at}`)}) AS (${sql}\n)`;

/**
 * SQLite gives a computed column no type, so its first values decide.
 * @param {api.Database} database
 * @param {string} sql
 * @param {api.Column[]} columns
 */
async function sampleTypes(database, sql, columns) {
  if (columns.every(({ type }) => type !== "")) return;
  const classes = columns.map((_, at) => `typeof(c${at})`);
  const rows = await database.execute(
    `${named(sql, columns)} SELECT DISTINCT ${classes} FROM (SELECT * FROM ontide_source LIMIT ${SAMPLE})`,
  );
  /** @type {Record<string, string | undefined>} */
  const types = { integer: "INTEGER", real: "DOUBLE", "integer,real": "DOUBLE", blob: "BLOB" };
  for (const [at, column] of columns.entries()) {
    const seen = new Set(rows.map((row) => row[at]).filter((kind) => kind !== "null"));
    column.type ||= types[[...seen].sort().join()] ?? "";
  }
}

/**
 * Finds the columns under `NOCASE` or `RTRIM` by what a `UNION` with them takes for equal, which works for views too.
 * @param {api.Database} database
 * @param {string} sql
 * @param {api.Column[]} columns
 */
async function markCollated(database, sql, columns) {
  for (const [at, column] of columns.entries()) {
    const probe = `SELECT c${at} FROM ontide_source WHERE 0 UNION SELECT 'a' UNION SELECT 'A' UNION SELECT 'a '`;
    if ((await database.execute(`${named(sql, columns)} ${probe}`)).length !== 3) column.collated = true;
  }
}
