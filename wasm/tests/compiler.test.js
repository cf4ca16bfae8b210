// The compiler without a database: its text is the program's, and its errors say where they are.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { gzipSync } from "node:zlib";

import { align, compile, dialects, OntideError, readSchema } from "ontide";

import { example, EXAMPLES } from "./examples.js";
import { folder, obda, program } from "./support.js";

const turbines = example("turbines");
const project = { ...turbines.project, schema: turbines.read("schema.sql") };
const spec = await compile(project);

/** Compares the translation of a query over one table with the program's. */
async function check({ mapping, query, ontology = "", dialect = "postgres" }) {
  const schema = "CREATE TABLE t (id INTEGER PRIMARY KEY, name TEXT)";
  const cwd = folder({ "m.obda": mapping, "o.ttl": ontology, "q.rq": query, "s.sql": schema });
  const own = await compile({ mappings: [{ name: "m.obda", text: mapping }], ontologies: [ontology], schema });
  const { sql } = own.translate(query, { dialect });
  assert.equal(
    `${sql}\n`,
    program(cwd, ..."translate -m m.obda -t o.ttl -q q.rq --schema s.sql --dialect".split(" "), dialect),
  );
  return sql;
}

test("the compiler's module is at most 1 MB gzipped", () => {
  const { length } = gzipSync(readFileSync(new URL("../js/compiler.wasm", import.meta.url)));
  assert.ok(length <= 1_000_000, `it has ${length} bytes; wasm/README.md says what keeps it small`);
});

for (const name of EXAMPLES) {
  test(`${name}: every stage and the rewritten mapping are the program's, byte for byte`, async () => {
    const { path, project, queries, read } = example(name);
    const own = await compile({ ...project, schema: read("schema.sql") });
    for (const dialect of await dialects()) {
      for (const query of queries) {
        const printed = program(
          path,
          "translate",
          "--schema",
          "schema.sql",
          "-q",
          query.name,
          "--dialect",
          dialect,
          "--explain",
        );
        const stages = own.explain(query, { dialect });
        assert.equal(`${stages.map(({ name, text }) => `== ${name} ==\n${text}`).join("\n\n")}\n`, printed);
        assert.equal(own.translate(query, { dialect }).sql, stages.at(-1).text);
      }
    }
    // The examples name an SQLite database.
    const forSqlite = await compile({ ...project, schema: read("schema.sql"), dialect: "sqlite" });
    for (const format of ["obda", "r2rml"]) {
      const printed = () => program(path, "rewrite", "--schema", "schema.sql", "-f", format);
      // owl:sameAs cannot be compiled into a mapping, and R2RML has no existentials.
      if (name === "ships" || (name === "couriers" && format === "r2rml")) {
        assert.throws(() => forSqlite.rewrite({ format }), { code: "unsupported" });
        assert.throws(printed, /is not supported/);
      } else assert.equal(forSqlite.rewrite({ format }), printed());
    }
  });
}

const mapping = obda([":t/{id} :name {name} .", "SELECT id, name FROM t"]);
const names = "PREFIX : <http://example.org/> SELECT * { ?s :name ?n";

test("Unicode's tables and the spelling of numbers are the program's", async () => {
  const patterns = ['"σǆ[k-ÿ]", "i"', '"\\\\p{Lt}\\\\p{Zs}\\\\d"', '"^\\\\w+$"'];
  const folded = [
    'UCASE("ǆßŉ")',
    'REPLACE("Ünï 𝒜b", "\\\\p{Lu}", "_")',
    'STR(xsd:double("1.234567e-300"))',
    'SHA512("a")',
  ];
  const filter = [
    ...patterns.slice(0, 2).map((own) => `REGEX(?n, ${own})`),
    ...folded.map((own) => `?n = ${own}`),
  ].join(" || ");
  const prefix = "PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>";
  assert.match(await check({ mapping, query: `${prefix} ${names} FILTER(${filter}) }` }), /\\u03A3.*_nï _b/s);
  assert.match(
    await check({ mapping, query: `${names} FILTER(REGEX(?n, ${patterns[2]})) }` }),
    /Ontide computes the rest/,
  );
  assert.throws(() => spec.translate(`${names} FILTER(REGEX(?n, "\\\\p{Greek}")) }`), {
    code: "unsupported",
    message: /Greek/,
  });
});

test("SQL that would reach the parser's omitted code is handled as the program handles it", async () => {
  const sources = [
    "WITH d AS (DELETE FROM t RETURNING id) SELECT id FROM d",
    "INSERT INTO t VALUES (1) RETURNING id",
    "SELECT id FROM (UPDATE t SET id = 1 RETURNING id) AS u",
    "SELECT id FROM t WHERE EXISTS (WITH a AS (SELECT 1) MERGE INTO t USING a ON true WHEN MATCHED THEN DELETE)",
    "SELECT id FROM t FOR UPDATE",
    "SELECT t.id FROM t, t u WHERE t.id = u.id (+)",
    "SELECT id FROM t MATCH_RECOGNIZE (PATTERN (a+) DEFINE a AS id > 0)",
  ];
  const all = obda(...sources.map((source, at) => [`:t${at}/{id} :name "x" .`, source]));
  for (const dialect of await dialects())
    assert.match(await check({ mapping: all, query: `${names} }`, dialect }), /MERGE/);
});

test("every RDF syntax is read", async () => {
  const [name, label, narrower] = [
    "http://example.org/name",
    "http://example.org/label",
    "http://www.w3.org/2000/01/rdf-schema#subPropertyOf",
  ];
  const ontologies = [
    `<${name}> <${narrower}> <${label}> .`,
    `[ { "@id": "${name}", "${narrower}": { "@id": "${label}" } } ]`,
    `<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:s="http://www.w3.org/2000/01/rdf-schema#">
      <rdf:Description rdf:about="${name}"><s:subPropertyOf rdf:resource="${label}"/></rdf:Description></rdf:RDF>`,
  ];
  for (const ontology of ontologies)
    assert.match(await check({ mapping, ontology, query: `SELECT * { ?s <${label}> ?n }` }), /FROM t/);
});

test("alignment is the program's", async () => {
  const { path, read } = example("alignment");
  const [query, links, target] = [read("query.rq"), [read("links.ttl")], "http://library.example/"];
  const archive = await align(query, { alignments: [read("archive.ttl")], links });
  assert.equal(
    archive.sparql,
    program(path, ..."align --alignment archive.ttl --links links.ttl -q query.rq".split(" ")),
  );
  const library = { alignments: [read("library.sssom.tsv")], links, void: [read("datasets.ttl")] };
  const words = "align --alignment library.sssom.tsv --links links.ttl -q query.rq --void datasets.ttl --target".split(
    " ",
  );
  assert.equal((await align(query, { ...library, target })).sparql, program(path, ...words, target));
  await assert.rejects(align(query, library), { code: "setting", hint: /library\.example/ });
});

test("an editor can list the predicates, prefixes and tables", async () => {
  const find = (name) => spec.predicates().find(({ iri }) => iri === spec.prefixes[""] + name);
  assert.deepEqual(
    ["Turbine", "rotorSpeed", "NormalStart"].map(find).map((own) => [own.arity, own.temporal]),
    [
      [1, false],
      [2, true],
      [1, true],
    ],
  );
  assert.deepEqual(spec.tables, await readSchema(project.schema));
  assert.deepEqual(spec.tables.find(({ name }) => name === "asset").foreignKeys, [
    { columns: ["turbine_id"], table: "turbine", references: ["turbine_id"] },
  ]);
  const again = await compile({ ...project, schema: spec.tables });
  for (const query of turbines.queries) assert.deepEqual(again.translate(query), spec.translate(query));
});

test("a translation says when its SQL is not enough, and why it is empty", () => {
  const prefix = "PREFIX : <http://example.org/turbine#>";
  const hashed = spec.translate(`${prefix} SELECT (SHA1(STR(?t)) AS ?h) { ?t a :Turbine }`, { dialect: "sqlite" });
  assert.deepEqual([hashed.selfContained, /not self-contained/.test(hashed.notes[0].message)], [false, true]);
  const { notes } = spec.translate(`${prefix} SELECT ?t { ?t a :Turbin }`);
  assert.match(notes[0].hint, /`Turbine`/);
});

test("an error has its file, range, code and hint", async () => {
  const text = project.mappings[0].text.replace("The asset register", "𝄞").replace("train_id FROM", "trian_id FROM");
  const error = await compile({ ...project, mappings: [{ name: "m.obda", text }] }).then(
    assert.fail,
    (thrown) => thrown,
  );
  assert.ok(error instanceof OntideError && error instanceof Error);
  assert.deepEqual([error.code, error.file, error.hint], ["mapping", "m.obda", "did you mean `train_id`?"]);
  assert.equal(text.slice(error.range.start.offset, error.range.end.offset), "trian_id");
  assert.deepEqual([error.range.start.line, error.range.start.column], [13, 31]);
  assert.deepEqual(structuredClone(error.toJSON()).range, error.range);
  assert.throws(() => spec.translate("SELECT"), { name: "OntideError", code: "query", file: "query" });
});

test("each of several warnings has its own place", async () => {
  const text = "PREFIX : <http://example.org/>\n# 𝄞\n:A(?x) :- :Zed(?x) .\n:B(?x) :- :Why(?x), :A(?x) .";
  const { warnings } = await compile({ rules: [text] });
  const places = warnings.map(({ file, range }) => [
    file,
    range.start.line,
    text.slice(range.start.offset, range.end.offset),
  ]);
  assert.deepEqual(places, [
    ["rules[0]", 3, ":Zed(?x)"],
    ["rules[0]", 4, ":Why(?x)"],
  ]);
});

test("wrong arguments are refused, never replaced by a default", async () => {
  assert.throws(() => spec.translate("ASK {}", { dialect: "oracle" }), {
    code: "unsupported",
    message: /oracle/,
    hint: /sqlite/,
  });
  assert.throws(() => spec.translate("ASK {}", "sqlite"), { code: "setting" });
  assert.throws(() => spec.rewrite({ format: "yarrrml" }), { code: "unsupported", message: /yarrrml/ });
  assert.throws(() => spec.translate(7), { code: "setting" });
  await assert.rejects(compile(), { code: "setting" });
  await assert.rejects(compile({ mapping: [] }), { code: "setting", hint: "did you mean `mappings`?" });
  await assert.rejects(compile({ mappings: "text" }), { code: "setting", message: /mappings/ });
  await assert.rejects(compile({ mappings: [new Uint8Array(1)] }), { code: "setting", hint: /UTF-8/ });
  await assert.rejects(compile({ equality: "sameAs" }), { code: "unsupported", hint: /same-as/ });
  await assert.rejects(compile({ schema: [{ name: "t", columns: [], keys: [["id"]] }] }), { code: "schema" });
  await assert.rejects(compile({ database: { query() {} } }), { code: "setting", hint: /pglite/ });
  await assert.rejects(spec.query("ASK {}"), { code: "setting", message: /database/ });
});
