// A project's inputs, and their compiled forms in each module and dialect.

/** @import * as api from "./types.js" */
/** @import { Module } from "./module.js" */

import { checkDatabase, columns, document, documents, fields, mustBe, optional, options, tables } from "./arguments.js";
import { dialectOf, readTables } from "./database.js";
import { messageOf } from "./error.js";
import { compilerModule, Held, streamModule } from "./module.js";

const TEXTS = /** @type {const} */ (["mappings", "ontologies", "rules", "facts"]);
const OPTIONS = /** @type {const} */ (["baseIri", "equality", "canonicalComplete", "existential"]);

/** What has to be done before a module can compile a project. ../src/project.rs says. */
class Need extends Error {
  /** @param {{ describe?: string[], stream?: boolean }} need */
  constructor({ describe = [], stream = false }) {
    super("a project is not ready to be compiled");
    this.describe = describe;
    this.stream = stream;
  }
}

export class Project {
  /** @type {Map<Module, Map<string, Held>>} */
  #compiled = new Map();

  /**
   * @param {object} parts
   * @param {Module} parts.module The one that compiles it, unless a task needs the stream module.
   * @param {unknown[][]} parts.texts The mappings, ontologies, rules and facts.
   * @param {string[] | undefined} parts.ddl
   * @param {unknown[]} parts.tables
   * @param {unknown[]} parts.options
   * @param {string} parts.dialect That of the tables and of `described`.
   * @param {unknown[] | undefined} parts.described What the database said of SQL that Ontide cannot analyse.
   * @param {api.Database | undefined} parts.database
   */
  constructor(parts) {
    this.parts = parts;
  }

  /** @param {api.Project} project */
  static async open(project) {
    const given = fields(project ?? null, "project", [...TEXTS, "schema", "database", "dialect", ...OPTIONS]);
    const { schema } = given;
    const database = given.database === undefined ? undefined : checkDatabase(given.database);
    const dialect = optional(given.dialect, "dialect", "string");
    const checked = {
      texts: TEXTS.map((key) => documents(given[key], key)),
      ddl: schema === undefined || Array.isArray(schema) ? undefined : document(schema, "schema"),
      options: options(given),
      tables: Array.isArray(schema) ? tables(schema) : [],
      dialect: database ? dialectOf(database) : (dialect ?? "postgres"),
      described: database?.describe && [],
      database,
    };
    if (schema === undefined && database) checked.tables = tables(await readTables(database));
    const opened = new Project({ ...checked, module: await compilerModule() });
    await opened.#settle();
    return opened;
  }

  async #settle() {
    const { parts } = this;
    for (;;) {
      try {
        return void this.compiled().use();
      } catch (need) {
        if (!(need instanceof Need)) throw need;
        if (need.stream) parts.module = await streamModule();
        for (const sql of need.describe) {
          const asked = (async () => parts.database?.describe?.(sql))();
          parts.described?.push([sql, await asked.then((described) => columns(described, "describe"), messageOf)]);
        }
      }
    }
  }

  /**
   * The arguments with which a module compiles it. DDL and the mappings' SQL are read in the dialect that is asked for;
   * where the tables came as data, in their own.
   * @param {string} [wanted]
   * @returns {[unknown[], string, unknown[] | undefined]}
   */
  request(wanted) {
    const { texts, ddl, tables, options, dialect, described } = this.parts;
    const read = (ddl || (!this.parts.database && tables.length === 0) ? wanted : undefined) ?? dialect;
    return [[...texts, ddl, tables, options], read, read === dialect ? described : undefined];
  }

  /** @param {string} [dialect] */
  compiled(dialect, module = this.parts.module) {
    const request = this.request(dialect);
    const byDialect = this.#compiled.get(module) ?? new Map();
    this.#compiled.set(module, byDialect);
    /** @param {number} number */
    const make = (number) => {
      const need = module.call("compile", number, ...request);
      if (need) throw new Need(need);
    };
    /** @type {Held} */
    const held = byDialect.get(request[1]) ?? new Held(module, make, true);
    byDialect.set(request[1], held);
    return held;
  }

  /** The same mappings and facts, in which identity assertions are plain triples. */
  withoutIdentity() {
    const { texts, options } = this.parts;
    return new Project({ ...this.parts, texts: [texts[0], texts[1], [], texts[3]], options: [options[0], "none"] });
  }

  /** @param {api.Database | undefined} [given] */
  database(given) {
    const database = checkDatabase(given ?? this.parts.database);
    const read = this.request(dialectOf(database))[1];
    if (read === dialectOf(database)) return database;
    throw mustBe("database", `a ${read} database, as the schema is`, "give `compile` this database, or its `dialect`");
  }

  free() {
    for (const byDialect of this.#compiled.values()) byDialect.forEach((held) => held.free());
    this.#compiled.clear();
  }
}

/**
 * The project behind each specification, for `ontide/stream`.
 * @type {WeakMap<api.Specification, Project>}
 */
export const projects = new WeakMap();
