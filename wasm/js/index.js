// The entry of `ontide`. Its types and their documentation are in types.d.ts.

/** @import * as api from "./types.js" */

import { checkDatabase, document, documents, fields, optional } from "./arguments.js";
import { readTables } from "./database.js";
import { compilerModule, streamModule } from "./module.js";

export { OntideError } from "./error.js";
export { nodePostgres, pglite } from "./postgres.js";
export { compile } from "./specification.js";
export { betterSqlite3 } from "./sqlite.js";

/** @type {typeof api.dialects} */
export async function dialects() {
  return /** @type {api.Dialect[]} */ ((await compilerModule()).call("dialects"));
}

/**
 * @param {api.Input | api.Database} source
 * @param {{ dialect?: api.Dialect }} [options]
 */
export async function readSchema(source, options) {
  const dialect = optional(fields(options, "options", ["dialect"]).dialect, "dialect", "string") ?? "postgres";
  if (typeof source === "object" && source !== null && "execute" in source) return readTables(checkDatabase(source));
  const ddl = document(source, "schema");
  return /** @type {api.Table[]} */ ((await compilerModule()).call("schema", ddl, dialect));
}

/** @type {typeof api.align} */
export async function align(query, alignments) {
  const given = fields(alignments, "alignments", ["alignments", "links", "void", "target"]);
  const lists = /** @type {const} */ (["alignments", "links", "void"]).map((key) => documents(given[key], key));
  const request = [document(query, "query"), ...lists, optional(given.target, "target", "string")];
  return /** @type {Awaited<ReturnType<typeof api.align>>} */ ((await streamModule()).call("align", ...request));
}
