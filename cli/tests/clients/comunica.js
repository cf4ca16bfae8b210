// Asks the service through Comunica. The arguments are a node_modules folder that has it, and the service's address.

import assert from "node:assert/strict";
import { createRequire } from "node:module";
import process from "node:process";

const [modules, address] = process.argv.slice(2);
const { QueryEngine } = createRequire(`${modules}/`)("@comunica/query-sparql");
const engine = new QueryEngine();
const prefix = "PREFIX : <http://example.org/>";

async function values(query, sources) {
  const rows = await (await engine.queryBindings(`${prefix} ${query}`, { sources })).toArray();
  return rows.map((row) => row.get("value").value);
}

// Without a type, Comunica must find out from the service description what the source is.
const endpoint = `${address}/sparql`;
for (const sources of [[endpoint], [{ type: "sparql", value: endpoint }]]) {
  assert.deepEqual(await values("SELECT ?value { ?p :name ?value } ORDER BY ?value", sources), ["Ada", 'Zoë "Z"']);
  assert.equal(await engine.queryBoolean(`${prefix} ASK { ?p :age 36 }`, { sources }), true);
  const quads = await (await engine.queryQuads(`${prefix} CONSTRUCT WHERE { ?p :age ?age }`, { sources })).toArray();
  assert.deepEqual(quads.map((quad) => quad.object.value), ["36"]);
}

// A join with another source makes it send queries of its own making.
const value = '<http://example.org/person/1> <http://example.org/city> "London" .';
const local = { type: "serialized", value, mediaType: "text/turtle", baseIRI: "http://example.org/" };
assert.deepEqual(await values('SELECT ?value { ?p :city "London" ; :name ?value }', [endpoint, local]), ["Ada"]);
console.log("ok");
