// A trap does not harm the next call, and nothing leaks.

import assert from "node:assert/strict";
import { test } from "node:test";

import Sqlite from "better-sqlite3";
import { betterSqlite3, compile } from "ontide";

import { compilerModule } from "../js/module.js";
import { base, nest, PREFIX, schema } from "./outsized.js";
import { obda } from "./support.js";

const QUERY = `${PREFIX} SELECT * { ?s a :C0 }`;

test("after a trap, specifications and queries under way go on working", async () => {
  const adapter = betterSqlite3(new Sqlite().exec(`${schema}; INSERT INTO t VALUES (1, 2)`));
  const [spec, module] = [await compile({ ...base, database: adapter }), await compilerModule()];
  const query = `${PREFIX} SELECT * { ${nest(60, "{", "?s :n ?n", "}")} }`;
  const { sql } = spec.translate(query);

  // With little of the stack left, it runs out at one place in the module after another.
  const traps = [];
  (function descend() {
    try {
      descend();
    } catch {
      // This frame is one further from the end of the stack.
    }
    if (traps.length >= 3) return;
    try {
      spec.translate(query);
    } catch (error) {
      if (error.cause?.stack.includes("wasm://")) traps.push(error);
    }
  })();
  assert.deepEqual(
    traps.map(({ code }) => code),
    Array(3).fill("unsupported"),
  );
  assert.equal(spec.translate(query).sql, sql);

  const trap = () =>
    assert.throws(() => module.call("function", [...module.held.keys()].at(-1), 99), { code: "internal" });
  const database = { ...adapter, execute: (text) => (trap(), adapter.execute(text)) };
  assert.equal((await spec.query(query, { database })).solutions[0].n.value, "2");
});

test("10,000 compilations leak nothing, whether they are freed, forgotten or refused", async () => {
  const module = await compilerModule();
  module.reset();
  const run = async (from, until) => {
    for (let round = from; round < until; round++) {
      const name = `t${1e5 + round}`;
      const project = {
        mappings: [obda([`:${name}/{id} a :C0 .`, `SELECT id FROM ${round % 10 ? name : "none"}`])],
        schema: `CREATE TABLE ${name} (id INT)`,
      };
      const spec = await compile(project).catch((error) => assert.equal(error.code, "mapping"));
      if (round % 5 === 1) assert.match(spec.translate(QUERY).sql, new RegExp(name));
      if (round % 2) spec.free();
    }
  };
  await run(0, 200);
  const size = module.size;
  await run(200, 10_200);
  assert.equal(module.size, size);
});
