// PostgreSQL: adapters for PGlite and node-postgres, and reading its catalogue.

/** @import * as api from "./types.js" */

import { required } from "./arguments.js";
import { compilerModule } from "./module.js";

/** @typedef {{ name: string, dataTypeID: number, dataTypeModifier?: number }} Field */
/** @typedef {{ rows: api.Cell[][], fields: Field[] }} Result */

/** What generated SQL relies on. Compiling its long expressions would take more time than it saves, hence no JIT. */
const SETTINGS = `(VALUES ('TimeZone', 'UTC'), ('DateStyle', 'ISO'), ('IntervalStyle', 'postgres'),
  ('extra_float_digits', '3'), ('bytea_output', 'hex'), ('jit', 'off')) AS settings (name, value)`;
// They last for one statement, even within the caller's transaction.
const SET = `SELECT set_config('ontide.' || name, current_setting(name), true) FROM ${SETTINGS};
  SELECT set_config(name, value, true) FROM ${SETTINGS}`;
const RESTORE = `SELECT set_config(name, current_setting('ontide.' || name), true) FROM ${SETTINGS}`;

const PADDED_TEXT = 1042;
/** The types of a statement's columns. */
const TYPES = [16, 17, 19, 20, 21, 23, 25, 26, 700, 701, PADDED_TEXT, 1043, 1082, 1083, 1114, 1184, 1700];

/** @param {string} text */
const asText = (text) => text;

/** @type {typeof api.pglite} */
export function pglite(database) {
  required(database?.exec, "database.exec", "function");
  const options = { rowMode: "array", parsers: Object.fromEntries(TYPES.map((type) => [type, asText])) };
  return adapter((sql) => database.exec(sql, /** @type {never} */ (options)));
}

/** @type {typeof api.nodePostgres} */
export function nodePostgres(client) {
  required(client?.query, "client.query", "function");
  const types = { getTypeParser: () => asText };
  return adapter((text) => client.query(/** @type {never} */ ({ text, rowMode: "array", types })));
}

/**
 * @param {(script: string) => unknown} send Runs several statements as one message, and gives the result of each.
 * @returns {api.Database}
 */
function adapter(send) {
  /** @param {string} sql */
  const run = async (sql) => /** @type {Result[]} */ (await send(`${SET};\n${sql}\n;${RESTORE}`)).slice(2, -1);
  return {
    dialect: "postgres",
    execute: async (sql) => (await run(sql))[0].rows,
    async describe(sql) {
      const source = `SELECT * FROM (${sql}\n) AS source`;
      const [{ fields }] = await run(`${source} LIMIT 0`);
      let modifiers = fields.map((field) => field.dataTypeModifier ?? -1);
      // PGlite does not tell the length of a `char(n)`, but a view remembers it.
      if (fields.some((field) => field.dataTypeID === PADDED_TEXT && field.dataTypeModifier === undefined)) {
        const results = await run(`CREATE TEMP VIEW ontide_source (${fields.map((_, at) => `c${at}`)}) AS ${source};
          SELECT atttypmod FROM pg_attribute WHERE attrelid = 'ontide_source'::regclass AND attnum > 0 ORDER BY attnum;
          DROP VIEW ontide_source`);
        modifiers = results[1].rows.map(Number);
      }
      const names = fields.map((field, at) => `format_type(${field.dataTypeID}, ${modifiers[at]})`);
      // The protocol does not tell a column's collation, so any that equates different strings is assumed to apply.
      const [{ rows }] = await run(
        `SELECT ${["EXISTS (SELECT FROM pg_collation WHERE NOT collisdeterministic)", ...names]}`,
      );
      return fields.map(({ name }, at) => ({ name, type: String(rows[0][at + 1]), collated: isTrue(rows[0][0]) }));
    },
  };
}

/** @param {unknown} cell */
const isTrue = (cell) => cell === true || cell === "t";

/** @param {api.Database} database */
export async function readPostgres(database) {
  const [columns, keys, foreignKeys] = /** @type {string[]} */ ((await compilerModule()).call("catalog"));
  /** @type {Map<unknown, { table: Required<Omit<api.Table, "schema">> & api.Table, names: Map<string, string> }>} */
  const relations = new Map();
  for (const [id, schema, name, constraintsHold, number, column, type, notNull, collated] of await database.execute(
    columns,
  )) {
    const relation = relations.get(id) ?? {
      table: {
        name: String(name),
        ...(schema !== null && { schema: String(schema) }),
        columns: [],
        keys: [],
        foreignKeys: [],
      },
      names: new Map(),
    };
    relations.set(id, relation);
    const nullable = !(isTrue(constraintsHold) && isTrue(notNull));
    /** @type {api.Column[]} */ (relation.table.columns).push({
      name: String(column),
      type: String(type),
      nullable,
      collated: isTrue(collated),
    });
    if (isTrue(constraintsHold)) relation.names.set(String(number), String(column));
  }

  /**
   * The columns of a key, from an array of their numbers, unless the table's constraints do not bind its rows.
   * @type {(id: unknown, numbers: unknown) => string[] | undefined}
   */
  const key = (id, numbers) => {
    const names = (String(numbers).replace(/^.*=/, "").match(/-?\d+/g) ?? []).map((at) =>
      relations.get(id)?.names.get(at),
    );
    return names.length > 0 && names.every((name) => name !== undefined) ? names : undefined;
  };
  for (const [id, numbers] of await database.execute(keys)) {
    const [own, known] = [key(id, numbers), relations.get(id)?.table.keys];
    if (own && !known?.some((other) => other.join("\0") === own.join("\0"))) known?.push(own);
  }
  for (const [id, from, parentId, to] of await database.execute(foreignKeys)) {
    const [columns, references, parent] = [key(id, from), key(parentId, to), relations.get(parentId)?.table];
    if (columns && references && parent) {
      const schema = parent.schema !== undefined && { schema: parent.schema };
      relations.get(id)?.table.foreignKeys.push({ columns, table: parent.name, ...schema, references });
    }
  }
  return [...relations.values()].map(({ table }) => /** @type {api.Table} */ (table));
}
