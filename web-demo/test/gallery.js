// Every gallery entry, and the views that teach.

import assert from "node:assert/strict";
import { ANSWERS, TURBINE_EVENTS } from "./expected.js";

const things = (visitor) =>
  visitor.page.$$eval("#identity tbody tr", (rows) => {
    const texts = (row, selector) => [...row.querySelectorAll(selector)].map((code) => code.textContent).join(" ");
    return rows.map((row) => `${texts(row, ".record code")} → ${texts(row, ".names code")}`);
  });

export const gallery = {
  async "every query of every entry has its answers, and every step works"(visitor) {
    const { page } = visitor;
    const entries = await page
      .getByRole("combobox", { name: "Example" })
      .locator("option")
      .evaluateAll((all) => all.map(({ value }) => value));
    assert.deepEqual(entries, Object.keys(ANSWERS));
    for (const [example, queries] of Object.entries(ANSWERS)) {
      await visitor.choose("Example", example);
      assert.deepEqual(await page.locator("#question [role=tab]").allTextContents(), Object.keys(queries));
      for (const [query, expected] of Object.entries(queries)) {
        await visitor.tab(query);
        assert.deepEqual(await visitor.answers(), expected, `${example}/${query}`);
        assert.deepEqual(await visitor.problems(), [], `${example}/${query}`);
      }
      const steps = await page.locator(".tries button").allTextContents();
      assert.ok(steps.length >= 2, example);
      for (const step of steps) {
        await visitor.press(step);
        assert.equal(await page.locator(".tries .taken").textContent(), step);
        assert.equal(await page.locator("[data-state=failed]:not([hidden])").count(), 0, `${example}: ${step}`);
      }
    }
  },

  async "the identity switch changes the answers, the SQL and the picture"(visitor) {
    await visitor.start("wellbores");
    assert.doesNotMatch(await visitor.text("SQL"), /UNION/);
    await visitor.tab("Records");
    const unlisted = ["504 → data:drilling/504", "9/4-2 → data:register/9%2F4-2"];
    assert.deepEqual(await things(visitor), [
      "7/1-1 501 → data:wellbore/1",
      "7/1-2 502 → data:wellbore/2",
      "9/4-1 503 → data:wellbore/3",
      ...unlisted,
    ]);

    await visitor.press("owl:sameAs", "radio");
    assert.equal((await things(visitor))[0], "7/1-1 501 → data:drilling/501 data:register/7%2F1-1");
    assert.deepEqual(await visitor.answers(), [
      "data:drilling/501 | data:field/Aurora | 1994-03-02",
      "data:drilling/502 | data:field/Aurora | 1996-11-20",
      "data:drilling/503 | data:field/Borealis | 2003-07-14",
      "data:register/7%2F1-1 | data:field/Aurora | 1994-03-02",
      "data:register/7%2F1-2 | data:field/Aurora | 1996-11-20",
      "data:register/9%2F4-1 | data:field/Borealis | 2003-07-14",
    ]);
    await visitor.tab("SQL");
    assert.match(await visitor.text("SQL"), /UNION/);

    await visitor.press("None", "radio");
    assert.doesNotMatch(await visitor.text("SQL"), /master/);
    assert.deepEqual(await visitor.answers(), []);
    assert.match((await visitor.problems()).join(), /started\.rq:\d+ \?wellbore would have to be both/);
    await visitor.tab("Records");
    assert.equal((await things(visitor)).length, 8);

    await visitor.start("ships");
    await visitor.press("Count with canonical IRIs");
    assert.deepEqual(await visitor.answers(), ["5"]);
    assert.equal((await things(visitor))[0], "LAK4 71 b10 → data:insurer/71");

    await visitor.start("turbines");
    await visitor.press("owl:sameAs", "radio");
    assert.deepEqual(await visitor.answers(), TURBINE_EVENTS);
  },

  async "the mapping is shown before and after rewriting, and each stage of a translation"(visitor) {
    await visitor.start("wellbores");
    await visitor.tab("Rewriting");
    assert.match(await visitor.text("Mapping before rewriting"), /isCanonicalIRIOf/);
    const after = await visitor.text("Mapping after rewriting");
    assert.doesNotMatch(after, /isCanonicalIRIOf/);
    assert.match(after, /data:wellbore\/\{id\} :name[^]*JOIN master/);

    await visitor.tab("Stages");
    const stages = {
      Algebra: /\n +\(triple \?wellbore/,
      Terms: /\?field = </,
      Unfolded: /left join/,
      Optimised: /scan master/,
    };
    for (const [stage, pattern] of Object.entries(stages)) {
      await visitor.tab(stage);
      assert.match(await visitor.text("Stage"), pattern);
    }
  },

  async "a query is aligned for either data set"(visitor) {
    await visitor.start("alignment");
    assert.match(await visitor.text("Stage"), /arc:agent item:a1/);
    await visitor.press("library.example", "radio");
    assert.match(await visitor.text("Stage"), /lib:creator record:p7/);
    assert.deepEqual(await visitor.answers(), ["record:p8 | 2"]);
  },
};
