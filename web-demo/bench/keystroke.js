// The time from a keystroke until the new SQL is in the page, on each gallery entry, beside the compiler's share of it.
// usage: node web-demo/bench/keystroke.js [KEYSTROKES]

import assert from "node:assert/strict";
import { setTimeout } from "node:timers/promises";
import { startSite } from "../test/browser.js";

const KEYSTROKES = Number(process.argv[2] ?? 60);
const WARM_UP = 10;
/** A fast typist's. */
const GAP_MS = 80;

/** Runs in the page. `timeStamp` is when the key went down, so waiting for the main thread counts too. */
function record() {
  const sql = document.querySelector("#sql");
  let pressed;
  globalThis.samples = [];
  addEventListener("keydown", ({ timeStamp }) => (pressed = timeStamp), { capture: true });
  new MutationObserver(() => {
    if (pressed === undefined || sql.dataset.state !== "ready") return;
    const compiler = Number(/([\d.]+) ms/.exec(sql.parentElement.querySelector(".caption").textContent)[1]);
    globalThis.samples.push({ total: performance.now() - pressed, compiler });
    pressed = undefined;
  }).observe(sql, { attributeFilter: ["data-state"] });
}

/** Types a digit and deletes it again, at the end of a file. */
async function type(visitor, file, ending) {
  const { page } = visitor;
  await visitor.write(file, (await visitor.text(file)) + ending);
  await page.evaluate(() => (globalThis.samples = []));
  for (let count = 1; count <= WARM_UP + KEYSTROKES; count += 1) {
    await page.keyboard.press(count % 2 ? "7" : "Backspace");
    await setTimeout(GAP_MS);
    await page.waitForFunction((count) => globalThis.samples.length === count, count);
  }
  const samples = (await page.evaluate(() => globalThis.samples)).slice(WARM_UP);
  const quantile = (key, share) =>
    samples.map((sample) => sample[key]).sort((a, b) => a - b)[Math.floor(share * (samples.length - 1))];
  await page.keyboard.press("3");
  await visitor.settle();
  return [quantile("total", 0.5), quantile("total", 0.95), quantile("compiler", 0.5)]
    .map((time) => time.toFixed(1))
    .join(" | ");
}

const site = await startSite();
try {
  const visitor = await site.visit();
  const { page } = visitor;
  await visitor.settle();
  await page.evaluate(record);
  console.log(
    "| example | lines of SQL | typing in | median, ms | 95th percentile | of which the compiler |\n| --- | --- | --- | --- | --- | --- |",
  );
  for (const example of await page.$$eval("#top option", (options) => options.map(({ value }) => value))) {
    await visitor.choose("Example", example);
    await visitor.tab("SQL");
    const query = await page.locator("#question [aria-selected=true]").textContent();
    const inQuery = await type(visitor, query, "\nLIMIT 1");
    const sql = await visitor.text("SQL");
    assert.match(sql, /LIMIT 17?3\b/);
    const row = `| ${example} | ${sql.split("\n").length} |`;
    console.log(`${row} the query | ${inQuery} |`);
    // Any change to the other files compiles the whole project again.
    await visitor.tab("Rules");
    console.log(`${row} the rules | ${await type(visitor, "rules.dmtl", "\n# ")} |`);
  }
} finally {
  await site.close();
}
