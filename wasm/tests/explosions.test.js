// Short input that would grow without bounds, under a cap on memory and processor time.

import assert from "node:assert/strict";
import { cpuUsage } from "node:process";
import { test } from "node:test";
import { setFlagsFromString } from "node:v8";

import { compile } from "ontide";

import { base, chain, check, PREFIX, source, TURTLE } from "./outsized.js";

const [MOST_BYTES, MOST_SECONDS] = [512 << 20, 20];
setFlagsFromString(`--wasm-max-mem-pages=${MOST_BYTES >> 16}`);

/** The part so many times, with `#` for its number and `§` for the next. */
const times = (count, part) => chain(count, (at) => part.replaceAll("#", at).replaceAll("§", at + 1), "");

const xml = (entities, value) => ({
  ontologies: [
    `<!DOCTYPE r [${entities}]><r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="http://example.org/">
    <r:Description><e:p>${value}</e:p></r:Description></r:RDF>`,
  ],
});
const turtle = (text) => ({ ontologies: [TURTLE + text] });
const rules = (text, pattern) => ({ rules: [`${PREFIX}\n${text}`], pattern });
const doubled = times(40, "BIND(CONCAT(?v#, ?v#) AS ?v§)");

/** Each with what it is refused for, unless it is translated. */
const CASES = {
  "nested entities": [
    xml(`<!ENTITY a0 "x">${times(12, `<!ENTITY a§ "${"&a#;".repeat(10)}">`)}`, "&a12;"),
    /XML entities/,
  ],
  "a long entity, often": [xml(`<!ENTITY a "${"x".repeat(1e5)}">`, "&a;".repeat(1e5)), /XML entities/],
  "a deep hierarchy": [turtle(times(2000, ":C# rdfs:subClassOf :C§ . ")), /hierarchy has more than/],
  "many disjoint classes": [turtle(`[] a owl:AllDisjointClasses ; owl:members (${times(9000, ":C# ")}) .`)],
  "a wide rule": [rules(`:B(X0) :- ${times(9000, ":p(X#,X§), ")}:n(X0,1)`, "?x a :B"), /more than \d+ conditions/],
  "rules that each use the last twice": [
    rules(`:p0(X,Y) :- :p(X,Y)\n${times(40, ":p§(X,Z) :- :p#(X,Y), :p#(Y,Z)\n")}`, "?x :p40 ?y"),
  ],
  "doubling SQL": [
    source(
      `WITH t0 AS (SELECT * FROM t)${times(40, ", t§ AS (SELECT * FROM t# UNION ALL SELECT * FROM t#)")} SELECT * FROM t40`,
    ),
  ],
  "a doubling value": [{ pattern: `?x :n ?n BIND(STR(?n) AS ?v0) ${doubled}` }],
  "a doubling constant": [{ pattern: `BIND("ab" AS ?v0) ${doubled}` }, /text of more than/],
  "a squaring constant": [
    { pattern: `BIND("aa" AS ?v0) ${times(8, 'BIND(REPLACE(?v#, "a", ?v#) AS ?v§)')}` },
    /text of more than/,
  ],
  "joins of unions": [{ pattern: times(40, "{ ?x :p ?a# } UNION { ?x :n ?b# } ") }],
  "any property": [{ pattern: times(60, "?x# ?p# ?x§ . ") }],
  "nested repetitions": [{ pattern: `?x ${times(25, "(:n|:p/")}:p${times(25, ")+")} ?y` }],
  "optional steps": [{ pattern: `?x ${times(30, ":p?/")}:n ?y` }],
  "a huge regular expression": [
    { pattern: '?x :n ?y FILTER REGEX(STR(?y), "(((a{100}){100}){100}){100}")' },
    /so much repetition/,
  ],
};

for (const [name, [{ pattern = "?x :n ?y", ...project }, refusal]] of Object.entries(CASES)) {
  test(name, async () => {
    const before = cpuUsage();
    const outcome = compile({ ...base, ...project }).then((spec) => {
      try {
        return spec.translate(`${PREFIX} SELECT * { ${pattern} }`).sql;
      } finally {
        spec.free();
      }
    });
    await check(() => outcome, name);
    if (refusal) await assert.rejects(outcome, { message: refusal });
    else assert.match(await outcome, /FROM t\b/);
    const { user, system } = cpuUsage(before);
    assert.ok(user + system < MOST_SECONDS * 1e6, `it took ${(user + system) / 1e6} seconds`);
  });
}

test("input that is too large for the memory is an error, after which the package works", async () => {
  const spec = await compile(base);
  const query = `${PREFIX} SELECT * { ?x :n ?y }`;
  const { sql } = spec.translate(query);
  const text = " ".repeat(MOST_BYTES / 4);
  await assert.rejects(compile({ facts: [text, text, text] }), { name: "OntideError", message: /out of memory/ });
  assert.equal(spec.translate(query).sql, sql);
});
