// Deep, long and garbled input is compiled or refused by name, and never traps a module.

import assert from "node:assert/strict";
import { test } from "node:test";

import { align, compile, dialects } from "ontide";
import { monitor, reason } from "ontide/stream";

import { example } from "./examples.js";
import { base, chain, check, nest, PREFIX, schema, source, TURTLE } from "./outsized.js";
import { obda } from "./support.js";

/** Tries sizes around every limit, and at last the largest that is still accepted, where the stack is deepest. */
async function grow(name, work, most = 20_000) {
  let [accepted, refused] = [0, most];
  if (await check(() => work(most), `${name} of ${most}`)) return;
  while (refused > accepted * 1.05 + 1) {
    const size = Math.min(Math.max(8, 4 * accepted), Math.floor((accepted + refused) / 2));
    if (await check(() => work(size), `${name} of ${size}`)) accepted = size;
    else refused = size;
  }
}

const QUERIES = {
  groups: (n) => nest(n, "{", "?s :p ?o", "}"),
  optionals: (n) => nest(n, "?s :p ?o OPTIONAL {", "?s :n ?n", "}"),
  subqueries: (n) => nest(n, "{ SELECT DISTINCT * {", "?s :n ?n", "} LIMIT 9 }"),
  negations: (n) => nest(n, "?s :p ?o FILTER NOT EXISTS {", "?s :n ?n", "}"),
  unions: (n) => chain(n, (at) => `{ ?s :n ${at} }`, " UNION "),
  binds: (n) => `?s :n ?v0 ${chain(n, (at) => `BIND(COALESCE(?v${at}, ${at}) AS ?v${at + 1})`)}`,
  parentheses: (n) => `?s :n ?n FILTER(${nest(n, "(1 + ", "?n", ")")} > 0)`,
  sums: (n) => `?s :n ?n FILTER(${chain(n, () => "?n", " - ")} > 0)`,
  disjunctions: (n) => `?s :n ?n FILTER(${chain(n, (at) => `?n < ${at}`, " || ")})`,
  paths: (n) => `?s ${nest(n, "^(", ":p", ")")} ?o`,
  nodes: (n) => `?s :q ${nest(n, "[ :q ", "?o", "]")}`,
  collections: (n) => `?s :p (${chain(n, String)})`,
  values: (n) => `?s :n ?n VALUES ?n { ${chain(n, String)} } FILTER(?n IN (${chain(n, String, ",")}))`,
  patterns: (n) => `?s :n ?n FILTER(REGEX(STR(?n), "${nest(n, "(a|", "b", ")*")}"))`,
  literals: (n) => `?s :n ${"9".repeat(n)}, "${"é".repeat(50 * n)}"`,
};

test("deep and long queries", async (context) => {
  const [spec, all] = [await compile(base), await dialects()];
  for (const [name, pattern] of Object.entries(QUERIES)) {
    const query = (n) => `${PREFIX} SELECT * { ${pattern(n)} }`;
    const work = (n) => [
      spec.explain(query(n)),
      ...all.slice(1).map((dialect) => spec.translate(query(n), { dialect })),
    ];
    await context.test(name, () => grow(name, work, name === "values" ? 5000 : undefined));
  }
});

const rule = (body) => ({ rules: [`${PREFIX}\n:C0(?s) :- :n(?s, ?n), ${body} .`] });
const PROJECTS = {
  "SQL parentheses": (n) => source(`SELECT id, ${nest(n, "(", "n", ")")} AS n FROM t`),
  "SQL subqueries": (n) => source(nest(n, "SELECT id, n FROM (", "SELECT * FROM t", ") AS q")),
  "SQL sums": (n) => source(`SELECT id, ${chain(n, () => "n", " + ")} AS n FROM t`),
  "SQL casts": (n) => source(`SELECT id, n${"::int".repeat(n)} AS n FROM t`),
  "SQL conditions": (n) => source(`SELECT id, n FROM t WHERE ${chain(n, (at) => `n > ${at}`, " OR ")}`),
  "SQL unions": (n) => source(chain(n, () => "SELECT id, n FROM t", " UNION ")),
  "SQL types": (n) => source(`SELECT id, CAST(n AS ${nest(n, "ARRAY<", "INT", " >")}${"[]".repeat(n)}) AS n FROM t`),
  "DDL parentheses": (n) => ({ schema: `${schema}; CREATE TABLE u (a INT CHECK ${nest(n, "(", "a", ")")})` }),
  "DDL views": (n) => ({
    schema: `${schema}; CREATE VIEW v AS SELECT ${nest(n, "abs(", "n", ")")} + ${chain(n, () => "n", "+")} FROM t`,
  }),
  "mapping nodes": (n) => ({ mappings: [obda([`:t/{id} :p ${nest(n, "[ :p ", "{n}", "]")} .`, "SELECT * FROM t"])] }),
  "mapping templates": (n) => ({ mappings: [obda([`:t${"/{id}".repeat(n)} a :C0 .`, "SELECT * FROM t"])] }),
  "Turtle nodes": (n) => ({ facts: [`${TURTLE} :a :q ${nest(n, "[ :q ", ":b", "]")} .`] }),
  "Turtle lists": (n) => ({ facts: [`${TURTLE} :a :q ${nest(n, "(", ":b", ")")} .`] }),
  "class hierarchies": (n) => ({
    ontologies: [`${TURTLE} :C0 owl:equivalentClass ${nest(n, "[ owl:intersectionOf (:A ", ":B", ") ]")} .`],
  }),
  "class restrictions": (n) => ({
    ontologies: [`${TURTLE} :C0 rdfs:subClassOf ${nest(n, "[ owl:onProperty :p ; owl:someValuesFrom ", ":B", "]")} .`],
  }),
  "cyclic classes": () => ({
    ontologies: [`${TURTLE} :C0 rdfs:subClassOf _:a . _:a owl:intersectionOf (_:a [ owl:complementOf _:a ]) .`],
  }),
  "XML elements": (n) => ({
    facts: [
      `<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="http://example.org/">${nest(n, "<A><q>", "<A/>", "</q></A>")}</r:RDF>`,
    ],
  }),
  "JSON objects": (n) => ({ facts: [nest(n, '{"http://example.org/q":', "1", "}")] }),
  "JSON contexts": (n) => ({
    facts: [`{"@context": {${chain(n, (at) => `"t${at}": "t${at + 1}:x"`, ",")}}, "t0": 1}`],
  }),
  "rule parentheses": (n) => rule(nest(n, "(", ":p(?s, ?o)", ")")),
  "rule operators": (n) => rule(`${"Diamondminus[0,1] Boxplus[0,1] ".repeat(n)} :p(?s, ?o)`),
  "rule negations": (n) => rule(`${"not ".repeat(n)} :p(?s, ?s)`),
  "rule sums": (n) => rule(`${chain(n, () => "?n", " + ")} > 0`),
  "rule chains": (n) => ({
    rules: [`${PREFIX}\n${chain(n, (at) => `:C${at}(?s) :- :C${at + 1}(?s) .`, "\n")}\n:C${n}(?s) :- :n(?s, 1) .`],
  }),
};

test("deep and long mappings, schemas, ontologies and rules", async (context) => {
  for (const [name, project] of Object.entries(PROJECTS)) {
    const work = async (n) => {
      const spec = await compile({ ...base, ...project(n) });
      spec.explain(`${PREFIX} SELECT * { { ?s a :C0 } UNION { ?s :n ?n } }`);
      spec.rewrite();
      spec.free();
      assert.ok(Array.isArray(spec.warnings));
    };
    // Too much SQL is not refused but passed on unread, so the deepest that is read lies between these sizes.
    const sizes = name.startsWith("SQL") ? [40, 240, 800, 1600, 2450, 20_000] : [];
    await context.test(name, async () => {
      for (const size of sizes) await check(() => work(size), `${name} of ${size}`);
      if (sizes.length === 0) await grow(name, work, 5000);
    });
  }
});

test("deep and long inputs of the stream module", async () => {
  const spec = await compile(base);
  const live = await monitor(spec);
  live.update([{ table: "t", insert: { id: 1, n: 1 } }]);
  for (const name of ["optionals", "negations", "sums", "parentheses"]) {
    const query = (n) => `${PREFIX} SELECT * { ${QUERIES[name](n)} }`;
    await grow(`watched ${name}`, (n) => live.watch(query(n)).stop());
    await grow(`aligned ${name}`, (n) => align(query(n), { alignments: [example("alignment").read("archive.ttl")] }));
  }
  const steps = (n) => [`${chain(n, (at) => `P${at}(X) :- Diamondminus[0,1] P${at + 1}(X)`, "\n")}`];
  await grow(
    "a chain of rules",
    async (n) => (await reason({ rules: steps(n), facts: [`P${n}(a)@0`] })).facts({ show: ["P0"] }),
    2000,
  );
  const path = {
    rules: ["R(Y) :- R(X), E(X,Y)"],
    facts: [`R(0)@0\n${chain(2000, (at) => `E(${at},${at + 1})@0`, "\n")}`],
  };
  assert.equal((await reason(path)).why("R(2000)@0").holds, true);
});

test("cut and garbled inputs", async () => {
  const { project, read } = example("turbines");
  const [query, all] = [
    read("purging.rq").text,
    { ...project, rules: [project.rules[0].text.slice(0, 900).replace(/.*$/, "")], schema: read("schema.sql") },
  ];
  const spec = await compile(all);
  let seed = 1;
  const below = (bound) => (seed = (seed * 48271) % 2147483647) % bound;
  const garbled = (input) => {
    const [text, marks] = [input.text ?? input, [..."{}[]()<>\"'\\.,:?\0\n\ud800𝄞é", "9".repeat(40), ""]];
    const at = below(text.length);
    return text.slice(0, at) + marks[below(marks.length)] + (below(4) === 0 ? "" : text.slice(at + below(3)));
  };
  for (let round = 0; round < 60; round++) {
    for (const key of ["mappings", "ontologies", "rules", "schema"]) {
      const text = garbled([all[key]].flat()[0]);
      await check(async () => (await compile({ ...all, [key]: key === "schema" ? text : [text] })).free(), text);
    }
    const text = garbled(query);
    await check(() => spec.translate(text), text);
  }
});
