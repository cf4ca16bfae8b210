// Links, reloads, and text that looks like markup.

import assert from "node:assert/strict";
import { deflateRawSync, inflateRawSync } from "node:zlib";
import { PEOPLE, event } from "./expected.js";

const MARKUP = '<img src=x onerror="alert(1)">';

const wordOf = (value) => `v1.${deflateRawSync(JSON.stringify(value)).toString("base64url")}`;
const projectOf = (link) => JSON.parse(inflateRawSync(Buffer.from(link.split("#v1.")[1], "base64url")));

async function share(visitor) {
  await visitor.press("Share");
  const link = await visitor.page.getByRole("textbox", { name: "Link" }).inputValue();
  await visitor.dismiss();
  return link;
}

async function follow(visitor, word) {
  await visitor.page.evaluate(
    (word) =>
      new Promise((resolve) => {
        addEventListener("hashchange", () => resolve(), { once: true });
        location.hash = word;
      }),
    word,
  );
  await visitor.settle();
}

export const sharing = {
  async "a link takes the files, the view and the simulation to another browser, and a reload loses nothing"(
    visitor,
    site,
  ) {
    await visitor.start("turbines");
    await visitor.choose("Rule", ":ActivePowerTrip");
    await visitor.edit("rules.dmtl", "[60s,63s]", "[60s,65s]");
    await visitor.tab("Live");
    await visitor.press("+5 min");
    await visitor.choose("s012", "NULL");
    const expected = [
      event("tb01", "ActivePowerTrip", "08:21:00", "08:21:05"),
      event("tb02", "NormalStart", "08:16:35", "08:17:30"),
      event("tb02", "PurgingIsOver", "08:21:30", "08:28:10"),
    ];

    const other = await site.visit(await share(visitor));
    await other.settle();
    assert.deepEqual(await other.answers(), expected);
    assert.equal((await other.lanes("live", "event"))[0], ":ActivePowerTrip: 08:21:00 to 08:21:05");
    await other.editor("events.rq").press("ControlOrMeta+End");
    await other.page.keyboard.insertText("# The last word, ünïcödé 😀");
    await other.page.reload();
    await other.settle();
    assert.match(await other.text("events.rq"), /# The last word, ünïcödé 😀$/);
    assert.deepEqual(await other.answers(), expected);
    assert.deepEqual(other.faults, []);
    await other.close();
  },

  async "neither a link nor another example replaces one's own edits"(visitor) {
    await visitor.start("staff");
    const link = await share(visitor);
    await visitor.edit("people.rq", ":Person", ":Contractor");
    await follow(visitor, link.split("#")[1]);
    assert.deepEqual(await visitor.answers(), PEOPLE);
    await visitor.choose("Example", "staff");
    assert.deepEqual(await visitor.answers(), [PEOPLE[2], PEOPLE[4]]);
    await visitor.choose("Example", "link-1");
    await visitor.press("Remove");
    assert.equal(await visitor.page.locator("option[value=link-1]").count(), 0);
  },

  async "a bad link is refused with its reason"(visitor) {
    await visitor.start("staff");
    const project = projectOf(await share(visitor));
    const links = [
      [wordOf(project).slice(0, -40), /damaged, cut short/],
      ["v1.%%", /damaged/],
      [wordOf(project).replace("v1", "v2"), /another version/],
      [wordOf(null), /does not hold a project/],
      [wordOf({ ...project, view: "constructor" }), /does not hold a project/],
      [
        wordOf({ ...project, files: [...project.files, { name: "../a.sql", role: "data", text: "" }] }),
        /does not hold a project/,
      ],
      [
        wordOf({ ...project, simulation: { second: 1e15, running: true, tags: Array(9).fill(null), edits: {} } }),
        /does not hold/,
      ],
    ];
    for (const [word, reason] of links) {
      await follow(visitor, word);
      assert.match(await visitor.dismiss(), reason);
      assert.deepEqual(await visitor.answers(), PEOPLE);
    }
  },

  async "markup in a link or in data stays text"(visitor) {
    const { page } = visitor;
    await visitor.start("ships");
    const project = projectOf(await share(visitor));
    const text = (name) => project.files.find((file) => file.name === name);
    text("data.sql").text =
      `${text("data.sql").text.replace("Petrel", MARKUP)} CREATE TABLE "<img>" ("<img src=x>" TEXT);`;
    await follow(visitor, wordOf({ ...project, example: MARKUP, rule: MARKUP, subject: MARKUP, stage: MARKUP }));
    assert.ok((await visitor.answers()).includes(`data:port/LAK4 | ${MARKUP} | North Sea`));
    for (const part of ["#identity", "#tables"])
      assert.ok((await page.locator(part).textContent()).includes(MARKUP), part);
    assert.equal(await page.locator("img:not(.cm-widgetBuffer)").count(), 0);

    await visitor.tab("data.sql");
    await visitor.edit("data.sql", "(71, 'Fjord", `('${MARKUP}', 'Fjord`);
    assert.ok((await visitor.problems())[0].includes("<img src=x"));
    assert.equal(await page.locator("img:not(.cm-widgetBuffer)").count(), 0);
  },
};
