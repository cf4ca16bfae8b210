// Typing, completion and errors.

import assert from "node:assert/strict";
import { PEOPLE } from "./expected.js";

const PREFIX = "PREFIX : <http://example.org/staff#>\n";
const underlined = async ({ page }) => (await page.locator(".cm-lintRange-error").allTextContents()).join("");

/** Types in place of `old`, and reads what is then offered first. */
async function offered(visitor, file, old, typed) {
  const { page } = visitor;
  const text = await visitor.text(file);
  const at = text.indexOf(old);
  await visitor.write(file, text.slice(at + old.length));
  await page.keyboard.press("ControlOrMeta+Home");
  await page.keyboard.insertText(text.slice(0, at));
  await page.keyboard.type(typed);
  const first = await page
    .locator(".cm-tooltip-autocomplete:not(.cm-tooltip-autocomplete-disabled) [aria-selected]")
    .textContent();
  await page.keyboard.press("Escape");
  await visitor.write(file, text);
  return first;
}

export const editing = {
  async "the SQL and the answers follow every editor"(visitor) {
    const { page } = visitor;
    await visitor.start("staff");
    await visitor.editor("people.rq").press("ControlOrMeta+End");
    await page.keyboard.type("ORDER BY DESC(?name) LIMIT 1");
    await visitor.settle();
    assert.match(await visitor.text("SQL"), /COLLATE "C" DESC\nLIMIT 1$/);
    assert.deepEqual(await visitor.answers(), ["Sara Novak | Service"]);
    await visitor.choose("Dialect", "sqlite");
    assert.doesNotMatch(await visitor.text("SQL"), /COLLATE "C"/);

    await visitor.tab("Mappings");
    await visitor.edit("mapping.obda", "{worker}", "{badge}");
    assert.deepEqual(await visitor.answers(), ["Mei Tanaka | Service"]);
    await visitor.tab("Data");
    await visitor.tab("data.sql");
    await visitor.edit("data.sql", "'C9'", "'Z;''9'");
    assert.deepEqual(await visitor.answers(), ["Z;'9 | Service"]);
    await visitor.tab("Ontology");
    await visitor.edit("ontology.ttl", ":Contractor rdfs:subClassOf :Person .", "");
    assert.doesNotMatch(await visitor.text("SQL"), /agency/);
    assert.deepEqual(await visitor.answers(), ["Mei Tanaka | Service"]);
    await visitor.tab("Rules");
    await visitor.write("rules.dmtl", `${PREFIX}:Person(?x) :- :Contractor(?x) .`);
    assert.deepEqual(await visitor.answers(), ["Z;'9 | Service"]);

    // A file keeps its history while another is open.
    await visitor.tab("Mappings");
    await visitor.editor("mapping.obda").press("ControlOrMeta+z");
    await visitor.settle();
    assert.deepEqual(await visitor.answers(), ["Sara Novak | Service"]);

    await visitor.write("people.rq", `${PREFIX}ASK { ?x :name "Jonas Berg" }`);
    assert.deepEqual(await visitor.answers(), ["true"]);
    await visitor.write("people.rq", `${PREFIX}CONSTRUCT { ?x :called ?n } { ?x :name ?n FILTER (?n = "Mei Tanaka") }`);
    assert.deepEqual(await visitor.answers(), ["data:employee/3 | :called | Mei Tanaka"]);
  },

  async "classes, properties and columns are completed"(visitor) {
    await visitor.start("staff");
    assert.equal(await offered(visitor, "people.rq", ":Person", ":Contr"), ":Contractorclass");
    assert.equal(await offered(visitor, "people.rq", ":team", ":tea"), ":teamproperty");
    await visitor.tab("Mappings");
    assert.equal(await offered(visitor, "mapping.obda", "{worker", "{pla"), "placed_incolumn of agency");
    assert.equal(await offered(visitor, "mapping.obda", "job_code", "job_"), "job_codecolumn of payroll");
    assert.equal(await visitor.editor("mapping.obda").locator(".token-variable").first().textContent(), "{emp_no}");
  },

  async "an error is underlined where it is, in any file, until it is mended"(visitor) {
    const { page } = visitor;
    await visitor.start("staff");
    const faults = [
      ["Data", "people.rq", "?who a :Person", '?who :name "😀é" ; a nope:Person', "nope:", /^people\.rq:5 /],
      ["Mappings", "mapping.obda", "{worker}", "{wroker}", "wroker", /^mapping\.obda:18 .*wroker/],
      ["Ontology", "ontology.ttl", ":Employee rdfs:", ":Employee rfds:", "rfds:", /^ontology\.ttl:8 /],
      ["Rules", "rules.dmtl", "", "A(X) :- Boxminus[0,5y] B(X)", "y", /^rules\.dmtl:1 y is not a unit/],
      ["Data", "schema.sql", "emp_no INTEGER", "emp_no INTEGR", "INTEGR", /^schema\.sql:3 /],
      ["Data", "data.sql", "(3, 'Mei", "('three', 'Mei", "'three'", /^data\.sql:5 invalid input/],
      ["Data", "data.sql", "'C9'", "'C7'", "INSERT INTO agency VALUES", /^data\.sql:6 duplicate key.*\(C7\)/],
    ];
    for (const [group, file, old, replacement, place, message] of faults) {
      await visitor.tab(group);
      await visitor.tab(file);
      const text = await visitor.text(file);
      await visitor.edit(file, old, replacement);
      const [problem, ...others] = await visitor.problems();
      assert.match(problem, message);
      assert.deepEqual(others, []);
      const marked = await underlined(visitor);
      assert.ok(marked.includes(place) && marked.length <= place.length + 12, `${marked} in ${file}`);
      assert.equal(await page.locator("#answered").getAttribute("data-state"), "failed");

      // The problem's link leads back to it.
      await visitor.tab(group === "Rules" ? "Data" : "Rules");
      await page.locator("#problems button").click();
      await page.waitForFunction((marked) => getSelection().toString() === marked, marked);
      await visitor.write(file, text);
      assert.deepEqual(
        [await visitor.problems(), await underlined(visitor), await visitor.answers()],
        [[], "", PEOPLE],
      );
    }
  },

  async "a statement that does not end can be stopped, and the SQL follows the typing meanwhile"(visitor) {
    const { page } = visitor;
    await visitor.start("staff");
    await visitor.tab("data.sql");
    const text = await visitor.text("data.sql");
    await visitor.editor("data.sql").press("ControlOrMeta+End");
    await page.keyboard.insertText("SELECT pg_sleep(600);");
    await page.getByRole("button", { name: "Stop" }).waitFor();
    await page.getByRole("tab", { name: "engineers.rq" }).click();
    await visitor.editor("SQL").filter({ hasText: "'ENG'" }).waitFor();
    await visitor.editor("data.sql").press("ControlOrMeta+z");
    await visitor.press("Stop");
    assert.equal(await visitor.text("data.sql"), text);
    assert.deepEqual(await visitor.answers(), [PEOPLE[0], PEOPLE[3]]);
  },
};
