// Typing in each file of each example, as in an editor that shows the SQL: `node benches/package/keystrokes.js`.
//
// It prints the median seconds from a keystroke to the new SQL. A keystroke outside a query compiles the project again,
// and is followed by the example's slowest query.

import { compile } from "../../wasm/js/index.js";
import { example, EXAMPLES } from "../../wasm/tests/examples.js";

const KEYSTROKES = 31;

/**
 * @param {string} folder
 * @param {{ name: string, text: string }} file
 * @param {() => unknown} respond
 */
async function type(folder, file, respond) {
  const times = [];
  for (let count = 0; count < KEYSTROKES; count++) {
    file.text += " ";
    const start = performance.now();
    await respond();
    times.push((performance.now() - start) / 1000);
  }
  const median = times.sort((one, other) => one - other)[KEYSTROKES >> 1];
  console.log(`${folder}/${file.name}\t${median}`);
  return median;
}

for (const name of EXAMPLES) {
  const { project, queries, read } = example(name);
  const schema = read("schema.sql");
  const spec = await compile({ ...project, schema });
  const times = [];
  for (const query of queries) times.push(await type(name, query, () => spec.translate(query)));
  const slowest = queries[times.indexOf(Math.max(...times))];
  for (const file of [...project.mappings, ...project.ontologies, ...project.rules, schema]) {
    await type(name, file, async () => {
      const changed = await compile({ ...project, schema });
      changed.translate(slowest);
      changed.free();
    });
  }
}
