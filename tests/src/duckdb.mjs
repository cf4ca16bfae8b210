// DuckDB for the tests. Each line in names a database and has SQL for it, or none to close it. Each line out has the
// rows of the last statement as texts, or an error.

import { Buffer } from "node:buffer";
import process from "node:process";
import { createInterface } from "node:readline";

import { DuckDBInstance } from "@duckdb/node-api";

const databases = new Map();

async function open() {
  const instance = await DuckDBInstance.create(":memory:", { threads: "1", autoinstall_known_extensions: "false" });
  const connection = await instance.connect();
  // These would change an answer if Ontide relied on the defaults.
  await connection.run("SET TimeZone = 'Asia/Kolkata'; SET default_null_order = 'nulls_first_on_asc_last_on_desc'");
  return { instance, connection };
}

function text(value) {
  if (value === null) return null;
  if (Object.is(value, -0)) return "-0";
  if (value.bytes) return Buffer.from(value.bytes).toString("hex");
  return String(value.micros ?? value.days ?? value);
}

async function answer({ database, sql }) {
  if (!databases.has(database)) databases.set(database, await open());
  const { instance, connection } = databases.get(database);
  if (sql === undefined) {
    connection.closeSync();
    instance.closeSync();
    databases.delete(database);
    return { rows: [] };
  }
  const result = await connection.runAndReadAll(sql);
  return { rows: result.getRows().map((row) => row.map(text)) };
}

for await (const line of createInterface({ input: process.stdin })) {
  const reply = await answer(JSON.parse(line)).catch((error) => ({ error: error.message }));
  process.stdout.write(`${JSON.stringify(reply)}\n`);
}
