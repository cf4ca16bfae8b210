// The npm package on the NPD benchmark: `node benches/package/npd.js FOLDER`. `cargo xtask bench package` sets these
// figures beside the native ones.
//
// It prints seconds: from loading the package to the first query's SQL, and then each query's warm translation.

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { argv } from "node:process";

const [WARM_UP, REPEATS] = [15, 11];

const folder = argv[2];
if (!folder)
  throw new Error("give the folder with npd-v2-ql.obda, npd-v2-ql.owl, schema.sql, foreign-keys.sql and queries/");
/** @param {string} name */
const read = (name) => readFileSync(join(folder, name), "utf8");
const schema = read("schema.sql") + read("foreign-keys.sql");
const project = { mappings: [read("npd-v2-ql.obda")], ontologies: [read("npd-v2-ql.owl")], schema };
const names = readdirSync(join(folder, "queries")).sort();
const queries = names.map((name) => read(join("queries", name)));

const start = performance.now();
const { compile } = await import("../../wasm/js/index.js");
const spec = await compile(project);
spec.translate(queries[0]);
console.log(`first\t${(performance.now() - start) / 1000}`);

// The engine optimises code once it has run often.
for (let round = 0; round < WARM_UP; round++) queries.forEach((query) => spec.translate(query));
for (const [at, query] of queries.entries()) {
  const times = Array.from({ length: REPEATS }, () => {
    const before = performance.now();
    spec.translate(query);
    return (performance.now() - before) / 1000;
  });
  console.log(`${names[at]}\t${times.sort((one, other) => one - other)[REPEATS >> 1]}`);
}
