// Checks what a caller gave, and puts it in the lists that the modules take. Nothing wrong is replaced by a default.

/** @import * as api from "./types.js" */

import { OntideError } from "./error.js";

/** @typedef {{ string: string, boolean: boolean, function: (...all: never[]) => unknown }} Kinds */

/**
 * @param {string} place
 * @param {string} wanted
 * @param {string} [hint]
 */
export function mustBe(place, wanted, hint) {
  return new OntideError({ code: "setting", message: `\`${place}\` must be ${wanted}`, hint });
}

/**
 * An object with no other keys than these.
 * @template {object} T
 * @param {T | undefined} value
 * @param {string} place
 * @param {(keyof T & string)[]} keys
 * @returns {Partial<T>}
 */
export function fields(value, place, keys) {
  if (value === undefined) return {};
  if (typeof value !== "object" || value === null || Array.isArray(value)) throw mustBe(place, "an object");
  const unknown = Object.keys(value).find((key) => !keys.some((known) => known === key));
  if (unknown === undefined) return value;
  const near = keys.find((key) => key.toLowerCase().startsWith(unknown.toLowerCase().slice(0, 4)));
  const hint = near ? `did you mean \`${near}\`?` : `choose among ${keys.join(", ")}`;
  throw new OntideError({ code: "setting", message: `\`${place}\` has no key \`${unknown}\``, hint });
}

/**
 * @template {keyof Kinds} K
 * @param {unknown} value
 * @param {string} place
 * @param {K} kind
 */
export function required(value, place, kind) {
  if (typeof value !== kind) throw mustBe(place, `a ${kind}`);
  return /** @type {Kinds[K]} */ (value);
}

/**
 * @template {keyof Kinds} K
 * @param {unknown} value
 * @param {string} place
 * @param {K} kind
 */
export function optional(value, place, kind) {
  return value === undefined ? undefined : required(value, place, kind);
}

/**
 * @template T, U
 * @param {T[] | undefined} value
 * @param {string} place
 * @param {(item: T, place: string) => U} read
 */
export function list(value, place, read) {
  if (value !== undefined && !Array.isArray(value)) throw mustBe(place, "an array");
  return Array.from(value ?? [], (item, at) => read(item, `${place}[${at}]`));
}

/**
 * The first choice is the default.
 * @param {unknown} value
 * @param {string} place
 * @param {string[]} choices
 */
export function choice(value, place, choices) {
  const chosen = optional(value, place, "string") ?? choices[0];
  if (choices.includes(chosen)) return chosen;
  const hint = `choose one of ${choices.join(", ")}`;
  throw new OntideError({ code: "unsupported", message: `the ${place} \`${chosen}\` is not supported`, hint });
}

/**
 * `place` names the argument, and the document too if it has no name.
 * @param {api.Input} value
 * @param {string} place
 */
export function document(value, place) {
  if (typeof value === "string") return [place, value];
  if (typeof value?.name === "string" && typeof value.text === "string") return [value.name, value.text];
  throw mustBe(place, "a string or { name, text }", ArrayBuffer.isView(value) ? "read the file as UTF-8" : undefined);
}

/**
 * @param {api.Input[] | undefined} value
 * @param {string} place
 */
export function documents(value, place) {
  return list(value, place, document);
}

/**
 * @param {string[] | undefined} value
 * @param {string} place
 */
export function names(value, place) {
  return list(value, place, (name, at) => required(name, at, "string"));
}

/**
 * @param {api.Column[] | undefined} value
 * @param {string} place
 */
export function columns(value, place) {
  return list(value, place, (column, at) => {
    const { name, type, nullable, collated } = fields(column, at, ["name", "type", "nullable", "collated"]);
    const flags = [
      optional(nullable, `${at}.nullable`, "boolean") ?? true,
      optional(collated, `${at}.collated`, "boolean"),
    ];
    return [required(name, `${at}.name`, "string"), required(type, `${at}.type`, "string"), ...flags];
  });
}

/** @param {api.Table[]} value */
export function tables(value) {
  return list(value, "schema", (table, at) => {
    const own = fields(table, at, ["name", "schema", "columns", "keys", "foreignKeys"]);
    const foreignKeys = list(own.foreignKeys, `${at}.foreignKeys`, (key, place) => {
      const parts = fields(key, place, ["columns", "table", "schema", "references"]);
      const parent = [
        optional(parts.schema, `${place}.schema`, "string"),
        required(parts.table, `${place}.table`, "string"),
      ];
      return [...parent, keyOf(parts.columns, `${place}.columns`), keyOf(parts.references, `${place}.references`)];
    });
    const source = [optional(own.schema, `${at}.schema`, "string"), required(own.name, `${at}.name`, "string")];
    return [...source, columns(own.columns, `${at}.columns`), list(own.keys, `${at}.keys`, keyOf), foreignKeys];
  });
}

/**
 * @param {string[] | undefined} value
 * @param {string} place
 */
function keyOf(value, place) {
  const key = names(value, place);
  if (key.length === 0) throw mustBe(place, "the names of one or more columns");
  return key;
}

/** @param {Partial<api.Project>} project */
export function options({ baseIri, equality, canonicalComplete, existential }) {
  return [
    optional(baseIri, "baseIri", "string"),
    choice(equality, "equality", ["canonical", "same-as", "none"]),
    optional(canonicalComplete, "canonicalComplete", "boolean"),
    optional(existential, "existential", "boolean"),
  ];
}

/** @param {api.Database | null | undefined} database */
export function checkDatabase(database) {
  if (typeof database?.execute !== "function") {
    throw mustBe("database", "an adapter or have `execute`", "give one such as `pglite(db)` or `nodePostgres(pool)`");
  }
  choice(database.dialect, "database dialect", ["postgres", "sqlite"]);
  return database;
}
