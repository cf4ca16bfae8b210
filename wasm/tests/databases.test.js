// Each adapter on its real database. The program, on the same data, is the referee.

import assert from "node:assert/strict";
import { join } from "node:path";
import { after, describe, test } from "node:test";

import { PGlite } from "@electric-sql/pglite";
import Sqlite from "better-sqlite3";
import { betterSqlite3, compile, nodePostgres, pglite, readSchema } from "ontide";
import { monitor } from "ontide/stream";
import pg from "pg";

import { example } from "./examples.js";
import { folder, lines, obda, postgres, program, XSD } from "./support.js";

const server = await postgres();
const pool = new pg.Pool({ host: server.host, user: "postgres" });
const lite = await PGlite.create();
await lite.exec("SET TimeZone = 'Etc/GMT+7'; SET DateStyle = 'SQL, YMD'");
after(async () => {
  await Promise.all([pool.end(), lite.close()]);
  await server.stop();
});

const FRESH = "SET TimeZone = 'UTC'; DROP SCHEMA IF EXISTS public, other CASCADE; CREATE SCHEMA public;";
const URL = `postgres://postgres@/postgres?host=${server.host}`;

/** Each loads a script, and gives an adapter and the URL at which the program finds the same data. */
const DATABASES = {
  async "node-postgres"(script) {
    await pool.query(`${FRESH} ${script}; RESET TimeZone`);
    return { database: nodePostgres(pool), url: URL };
  },
  async PGlite(script) {
    await DATABASES["node-postgres"](script);
    await lite.exec(`${FRESH} ${script}; SET TimeZone = 'Etc/GMT+7'`);
    return { database: pglite(lite), url: URL };
  },
  async "better-sqlite3"(script) {
    const path = join(folder(), "data.db");
    return {
      database: betterSqlite3(new Sqlite(path).exec(`PRAGMA synchronous = OFF; ${script}`)),
      url: `sqlite:${path}`,
    };
  },
};

const PREFIXES = `PREFIX : <http://example.org/> PREFIX xsd: <${XSD}>`;
const printed = new Map();

/** Compares the SQL and the answer of a query with the program's, and gives the answer. */
async function check(spec, url, cwd, query, ...flags) {
  const words = [...flags, "--db-url", url, "-q", join(folder({ "q.rq": query }), "q.rq")];
  const key = url + flags + query;
  printed.set(
    key,
    printed.get(key) ?? [program(cwd, "translate", ...words), program(cwd, "query", ...words, "-f", "json")],
  );
  const [sql, results] = printed.get(key);
  assert.equal(`${spec.translate(query).sql}\n`, sql);
  const answer = lines((await spec.query(query)).solutions);
  assert.deepEqual(answer, lines(JSON.parse(results).results.bindings));
  return answer;
}

const VALUES = (bytes) => `
  CREATE TABLE kind (code VARCHAR(5) PRIMARY KEY);
  CREATE TABLE t (id BIGINT PRIMARY KEY, kind VARCHAR(5) NOT NULL REFERENCES kind, name TEXT UNIQUE, fixed CHAR(4), ok BOOLEAN,
    price NUMERIC, ratio DOUBLE PRECISION, day DATE, clock TIME, stamp TIMESTAMP, zoned TIMESTAMPTZ, bytes BYTEA);
  CREATE VIEW cheap AS SELECT id, id % 7 AS rest FROM t WHERE price < 1;
  INSERT INTO kind VALUES ('a'), ('b');
  INSERT INTO t VALUES
    (9007199254740993, 'a', 'Straße "1" \\ 𝄞', 'ab', TRUE, 0.1, 1e300, '2024-02-29', '23:59:59.000001', '2024-03-31 02:30:00.123456',
      '2024-01-01 00:30:00+02:00', ${bytes}),
    (-2, 'a', '', NULL, FALSE, 3, 0.30000000000000004, '0099-01-01', '00:00:00', '1969-12-31 23:59:59', NULL, NULL),
    (3, 'b', NULL, 'abcd', NULL, -20.25, NULL, NULL, NULL, NULL, NULL, NULL)`;
const COLUMNS = "name fixed ok price ratio day clock stamp zoned bytes".split(" ");
const MAPPING = obda(
  [
    `:t/{id} :id {id} ; :kind :kind/{kind} ; ${COLUMNS.map((name) => `:${name} {${name}}`).join(" ; ")} .`,
    "SELECT * FROM t",
  ],
  [":kind/{code} a :Kind .", "SELECT code FROM kind"],
  [":t/{id} :rest {rest} .", "SELECT * FROM cheap"],
  [":t/{id} :rank {place} ; :code {fixed} .", "SELECT id, fixed, row_number() OVER (ORDER BY id) AS place FROM t"],
  [":t/{id} :order {place} .", "SELECT id, dense_rank() OVER (ORDER BY price) AS place FROM t"],
);

for (const [name, load] of Object.entries(DATABASES)) {
  const isSqlite = name === "better-sqlite3";

  describe(name, () => {
    for (const own of ["turbines", "wellbores"]) {
      test(`answers the queries of ${own} as the program does`, async () => {
        const { path, project, queries, script } = example(own);
        const { database, url } = await load(script);
        const spec = await compile({ ...project, database });
        for (const { text } of queries) assert.notDeepEqual(await check(spec, url, path, text), []);
      });
    }

    test("gives every type exactly, and computes what the database lacks", async () => {
      const { database, url } = await load(VALUES(isSqlite ? "x'00ff'" : "'\\x00ff'"));
      const [spec, cwd] = [await compile({ mappings: [MAPPING], database }), folder({ "m.obda": MAPPING })];
      const ask = (query) => check(spec, url, cwd, `${PREFIXES} ${query}`, "-m", "m.obda");
      const all = (await ask("SELECT ?s ?p ?o { ?s ?p ?o }")).join("\n");
      for (const term of [
        '"9007199254740993"^^integer',
        '"2024-03-31T02:30:00.123456"',
        '"2023-12-31T22:30:00Z"',
        '"00FF"',
      ]) {
        assert.ok(all.includes(term), `${term} in ${all}`);
      }
      await ask("SELECT ?s { ?s :kind ?k . ?k a :Kind }");
      await ask("SELECT (?p / 7 AS ?part) (?i + 1 AS ?next) { ?s :price ?p ; :id ?i }");
      await ask(
        "SELECT ?k (SUM(?p) AS ?sum) (MAX(?p) AS ?most) (SUM(?r) AS ?none) { ?s :kind ?k ; :price ?p OPTIONAL { ?s :ratio ?r } } GROUP BY ?k",
      );
      const upper = await ask(
        "SELECT ?u ?f ?z { ?s :name ?n BIND(UCASE(?n) AS ?u) ?t :fixed ?f . ?w :zoned ?z FILTER(STRLEN(SHA1(CONCAT(?u, ?f, STR(?z)))) = 40) }",
      );
      assert.match(upper.join(), /STRASSE/);

      const sorted = await spec.query(
        `${PREFIXES} SELECT ?p (LCASE(STR(?s)) AS ?l) { ?s :price ?p } ORDER BY DESC(?p * 1.5)`,
      );
      assert.deepEqual(
        sorted.solutions.map(({ p }) => p.value),
        ["3", "0.1", "-20.25"],
      );
      const live = await monitor(spec);
      const stamps = `${PREFIXES} SELECT * { ?s :stamp ?a ; :ratio ?b ; :price ?c OPTIONAL { ?s :bytes ?d ; :zoned ?e ; :fixed ?f } }`;
      assert.deepEqual(lines(live.watch(stamps).solutions()), lines((await spec.query(stamps)).solutions));
      assert.throws(() => live.watch(`${PREFIXES} SELECT * { ?s :rank ?r }`), {
        code: "unsupported",
        message: /row_number/,
      });
    });

    test("answers ASK and CONSTRUCT, and finds the links and the violations", async () => {
      const { path, project, script } = example("wellbores");
      const { database, url } = await load(script);
      const spec = await compile({ ...project, database });
      const prefix = "PREFIX : <http://example.org/wellbore#>";
      assert.equal((await spec.query(`${prefix} ASK { ?w :depth 4010 }`)).holds, true);
      assert.equal((await spec.query(`${prefix} ASK { ?w :depth 4011 }`)).holds, false);
      const { quads } = await spec.query(`${prefix} CONSTRUCT { ?f a :Used } { ?w :inField ?f }`);
      assert.deepEqual(quads.map(({ subject, graph }) => subject.value.split("/").at(-1) + graph.termType).sort(), [
        "AuroraDefaultGraph",
        "BorealisDefaultGraph",
      ]);
      assert.deepEqual([quads[0].equals(structuredClone(quads[0])), quads[0].equals(quads[1])], [true, false]);

      const links = (await spec.links()).map(({ kind, subject, object }) =>
        [kind, subject.value, object.value].join(" ").replaceAll("http://example.org/data/", ""),
      );
      assert.deepEqual([links.length, links.includes("canonical wellbore/3 drilling/503")], [6, true]);

      const plain = ({ axiom, hasMore, witnesses }) => {
        const fact = ({ origin, row, predicate, arguments: terms }) => [origin, row, lines([{ predicate, ...terms }])];
        return [axiom, hasMore, witnesses.map(({ bindings, facts }) => [lines([bindings]), facts.map(fact).sort()])];
      };
      const violations = await spec.check();
      assert.equal(violations.length, 1);
      assert.deepEqual(
        violations.map(plain),
        JSON.parse(program(path, "check", "--db-url", url, "-f", "json")).violations.map(plain),
      );
      const counts = [];
      for (const { axiom, sql } of await spec.checks())
        if ((await database.execute(sql)).length > 0) counts.push(axiom);
      assert.deepEqual(counts, [violations[0].axiom]);
    });

    test("reports what the database refuses", async () => {
      const { database } = await load("CREATE TABLE t (id INTEGER)");
      const misspelt = obda([":t/{id} a :T .", "SELECT id, no_such_function(id) AS other FROM t"]);
      await assert.rejects(compile({ mappings: [misspelt], database }), {
        code: "mapping",
        message: /refuses.*no_such_function/,
        file: "mappings[0]",
      });
      const spec = await compile({
        mappings: [obda([":t/{id} a :T .", "SELECT id FROM gone"])],
        schema: "CREATE TABLE gone (id INTEGER)",
        database,
      });
      await assert.rejects(
        spec.query("ASK { ?s ?p ?o }"),
        (error) => error.code === "source" && /gone/.test(error.cause.message),
      );
    });
  });
}

test("PostgreSQL: only the keys that bind every row are used", async () => {
  const { database } = await DATABASES.PGlite(`CREATE SCHEMA other;
    CREATE TABLE other.parent (a INT, b INT, PRIMARY KEY (b, a));
    CREATE TABLE child (a INT UNIQUE DEFERRABLE, b INT, c INT, FOREIGN KEY (b, a) REFERENCES other.parent);
    CREATE UNIQUE INDEX ON child (c) WHERE c > 0;
    ALTER TABLE child ADD FOREIGN KEY (c, a) REFERENCES other.parent NOT VALID`);
  assert.deepEqual(
    (await readSchema(database)).map(({ name, schema, keys, foreignKeys }) => [schema, name, keys, foreignKeys]),
    [
      [undefined, "child", [], [{ columns: ["b", "a"], table: "parent", schema: "other", references: ["b", "a"] }]],
      ["other", "parent", [["b", "a"]], []],
    ],
  );
});

test("PostgreSQL: the caller's transaction and settings are left as they were", async () => {
  await DATABASES["node-postgres"]("CREATE TABLE t (n NUMERIC)");
  const client = await pool.connect();
  try {
    await client.query("BEGIN; INSERT INTO t VALUES (1.5)");
    const spec = await compile({
      mappings: [obda([":t :n {n} .", "SELECT n FROM t"])],
      database: nodePostgres(client),
    });
    assert.deepEqual(lines((await spec.query("SELECT ?n { ?s ?p ?n }")).solutions), ['n="1.5"^^decimal']);
    assert.deepEqual((await client.query("SELECT current_setting('TimeZone') AS zone, n FROM t")).rows, [
      { zone: "Asia/Kathmandu", n: "1.5" },
    ]);
    await client.query("INSERT INTO t VALUES (0.00000000000000000000000000000001)");
    await assert.rejects(spec.query("SELECT ?n { ?s ?p ?n }"), { code: "data", message: /column `n` holds/ });
  } finally {
    client.release(true);
  }
});

test("SQLite: collations, broken keys and misfits do not give wrong answers", async () => {
  const { database, url } = await DATABASES["better-sqlite3"](`PRAGMA foreign_keys = OFF;
    CREATE TABLE kind (code INTEGER PRIMARY KEY);
    CREATE TABLE t (name TEXT COLLATE NOCASE, kind INTEGER NOT NULL REFERENCES kind, price NUMERIC);
    INSERT INTO kind VALUES (1); INSERT INTO t VALUES ('a', 1, 1), ('A', 2, 'cheap');
    PRAGMA foreign_keys = ON`);
  const mapping = obda(
    [":t/{name} :kind :k/{kind} ; :price {price} .", "SELECT * FROM t"],
    [":k/{code} a :Kind .", "SELECT code FROM kind"],
  );
  const [spec, cwd] = [await compile({ mappings: [mapping], database }), folder({ "m.obda": mapping })];
  assert.equal(
    (await check(spec, url, cwd, `${PREFIXES} SELECT DISTINCT ?s { ?s :kind [] }`, "-m", "m.obda")).length,
    2,
  );
  assert.equal(
    (await check(spec, url, cwd, `${PREFIXES} SELECT ?s { ?s :kind [ a :Kind ] }`, "-m", "m.obda")).length,
    1,
  );
  await assert.rejects(spec.query(`${PREFIXES} SELECT (?p * 2 AS ?q) { ?s :price ?p }`), {
    code: "data",
    message: /'cheap'/,
  });
});

test("a function that runs SQL is enough, if it gives exact values", async () => {
  await DATABASES.PGlite(
    "CREATE TABLE t (id INT PRIMARY KEY, ok BOOLEAN, day DATE); INSERT INTO t VALUES (1, TRUE, '2020-01-01')",
  );
  await lite.exec("RESET DateStyle");
  const execute = async (sql) => (await lite.query(sql, [], { rowMode: "array" })).rows;
  const spec = await compile({
    mappings: [obda([":t/{id} :ok {ok} ; :day {day} .", "SELECT * FROM t"])],
    database: { execute },
  });
  assert.deepEqual(lines((await spec.query(`${PREFIXES} SELECT * { ?s :ok ?o }`)).solutions), [
    'o="true"^^boolean s=<http://example.org/t/1>',
  ]);
  await assert.rejects(spec.query(`${PREFIXES} SELECT * { ?s :day ?o }`), { code: "setting", hint: /Date/ });
  const objects = { execute: async (sql) => (await lite.query(sql)).rows };
  await assert.rejects(spec.query(`${PREFIXES} SELECT * { ?s :ok ?o }`, { database: objects }), {
    code: "setting",
    message: /array/,
  });
});
