// PGlite, holding what the project's SQL files make.

import { PGlite } from "@electric-sql/pglite";
import { OntideError } from "ontide";
import { usedFiles, type Project, type ProjectFile } from "../project/project.ts";
import { MAX_ROWS, type Grid } from "./grid.ts";

/** A comment, a quoted text, a word, or any other character. */
const SQL_TOKEN = /--.*|\/\*[^]*?\*\/|[Ee]'(?:[^'\\]|\\[^]|'')*'|'[^']*'|"[^"]*"|(\$\w*\$)[^]*?\1|\w+|\S/g;
const OWN_SCHEMAS = "nspname NOT LIKE 'pg\\_%' AND nspname <> 'information_schema'";
const EMPTY = `
  RESET ALL; DISCARD TEMP; SET TIME ZONE 'UTC';
  DO $$ DECLARE name text; BEGIN
    FOR name IN SELECT nspname FROM pg_namespace WHERE ${OWN_SCHEMAS} LOOP
      EXECUTE format('DROP SCHEMA %I CASCADE', name);
    END LOOP;
  END $$;
  CREATE SCHEMA public`;

let starting: Promise<PGlite> | undefined;
/** The texts that the database was last loaded from. */
let loaded: string[] | undefined;

/** Where each statement begins and ends. PostgreSQL would not say which of several broke a constraint. */
function* statements(sql: string) {
  let start: number | undefined;
  for (const { 0: token, index } of sql.matchAll(SQL_TOKEN)) {
    if (token === ";") {
      if (start !== undefined) yield [start, index] as const;
      start = undefined;
    } else if (!token.startsWith("--") && !token.startsWith("/*")) start ??= index;
  }
  if (start !== undefined) yield [start, sql.length] as const;
}

function located(cause: unknown, { name, text }: ProjectFile, start: number, end: number) {
  const { message = "", position, detail, hint }: Partial<Record<string, string>> = Object(cause);
  // PostgreSQL counts code points, from 1.
  const from = start + (position ? [...text.slice(start, end)].slice(0, Number(position) - 1).join("").length : 0);
  const length = (position ? /^(?:'[^']*'|\w+|.?)/ : /^.*/).exec(text.slice(from, end))?.[0].length ?? 0;
  const place = (offset: number) => {
    const lines = text.slice(0, offset).split("\n");
    return { offset, line: lines.length, column: (lines.at(-1)?.length ?? 0) + 1 };
  };
  return new OntideError({
    code: "data",
    message,
    file: name,
    range: { start: place(from), end: place(from + length) },
    hint: detail ?? hint,
  });
}

export async function databaseOf(project: Project) {
  const database = await (starting ??= PGlite.create());
  const files = usedFiles(project, "schema", "data");
  if (loaded?.length === files.length && files.every(({ text }, index) => text === loaded?.[index])) return database;

  loaded = undefined;
  await database.exec("ROLLBACK");
  await database.exec(EMPTY);
  for (const file of files) {
    for (const [start, end] of statements(file.text)) {
      const statement = file.text.slice(start, end);
      // The rows that follow it in a dump are not SQL.
      if (/^COPY\b[^]*\bSTDIN\b/i.test(statement)) {
        throw located(
          { message: "COPY FROM STDIN is not supported here", hint: "use INSERT, or drop a CSV file" },
          file,
          start,
          end,
        );
      }
      await database.exec(statement).catch((cause) => Promise.reject(located(cause, file, start, end)));
    }
  }
  // A dump clears the search path, and PGlite never gathers statistics by itself.
  await database.exec("SET search_path = public");
  for (const table of await tableNames(database, "'r'")) await database.exec(`ANALYZE ${table}`);
  loaded = files.map(({ text }) => text);
  return database;
}

/** Quoted where they need it, in the order of their creation. */
async function tableNames(database: PGlite, kinds: string) {
  const { rows } = await database.query<{ name: string }>(`
    SELECT c.oid::regclass::text AS name FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE relkind IN (${kinds}) AND ${OWN_SCHEMAS} ORDER BY c.oid`);
  return rows.map(({ name }) => name);
}

export async function tablesOf(database: PGlite) {
  const tables: { name: string; grid: Grid }[] = [];
  for (const name of await tableNames(database, "'r', 'v', 'm', 'p'")) {
    const { fields } = await database.query(`SELECT * FROM ${name} LIMIT 0`);
    const columns = fields.map((field) => field.name);
    const texts = columns.map((column) => `"${column.replaceAll('"', '""')}"::text`);
    const sql = `SELECT ${["(count(*) OVER ())::text", ...texts].join(", ")} FROM ${name} LIMIT ${MAX_ROWS}`;
    const { rows } = await database.query<(string | null)[]>(sql, [], { rowMode: "array" });
    const cells = rows.map((row) =>
      row.slice(1).map((text) => ({ text: text ?? "NULL", kind: text === null ? "absent" : "value" }) as const),
    );
    tables.push({ name, grid: { columns, rows: cells, count: Number(rows[0]?.[0] ?? 0) } });
  }
  return tables;
}
