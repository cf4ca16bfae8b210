// The dashboard in Chromium, served by the program.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, before, test } from "node:test";

import { bars, curves, eventually, example, launch, open, Program, READ, steps, WRITE } from "./harness.js";

let browser;
before(async () => (browser = await launch()));
after(() => browser.close());

const bar = (page, name) => page.getByRole("group", { name: "Timeline" }).getByRole("button", { name });
const focused = (page) => page.evaluate(() => document.activeElement.ariaLabel);
const rows = (page) => page.locator(".results tr").evaluateAll((all) => all.map((row) => [...row.cells].map((cell) => cell.textContent)));

/** Levels of tanks on a numeric time line. Their names and notes are the users' own text. */
const TANKS = {
  "ontide.toml": "mapping = 'mapping.obda'\nrules = 'rules.dmtl'\ndb-url = 'sqlite:tanks.db'\n",
  "schema.sql": `CREATE TABLE tank (id TEXT PRIMARY KEY, name TEXT);
    CREATE TABLE level (id TEXT NOT NULL, at INTEGER NOT NULL, litres INTEGER NOT NULL, mode TEXT, PRIMARY KEY (id, at));`,
  "mapping.obda": `[PrefixDeclaration]
: http://example.org/
tank: http://example.org/tank/

[MappingDeclaration] @collection [[
mappingId tank
target tank:{id} a :Tank ; rdfs:label {name} .
source SELECT id, name FROM tank

mappingId level
target tank:{id} :level {litres} ; :mode {mode} .
interval [{at}, {next_at})
source SELECT id, litres, mode, at, LEAD(at) OVER (PARTITION BY id ORDER BY at) AS next_at FROM level
]]`,
  "rules.dmtl": `PREFIX : <http://example.org/>
:Full(?t) :- :level(?t, ?l), ?l > 90 .
:Overflow(?t) :- Boxminus[0,2.5] :Full(?t), :mode(?t, ?m), ?m != "test" .`,
};
const levels = (id, readings, mode = "auto") => readings.map(([at, litres]) => ({ id, at, litres, mode }));

test("an event appears live, is explained, is withdrawn by a corrected reading, and outlasts a restart", async (t) => {
  const program = await new Program(t, example("turbines")).serve(["power_log"]);
  const page = await open(t, browser, program.address);
  const trips = async () => (await bars(page)).filter((name) => name.includes("trip"));
  const power = (time, megawatts) => ({ tag: "GT01.POWER", read_at: `2026-01-05 ${time}`, megawatts });
  const [first, second] = ["08:21:00 – 08:21:03", "09:02:00 – 09:02:03"].map((time) => `Active power trip, tb01, 5 Jan, ${time}`);
  await eventually(async () => (await bars(page)).length, 7);
  assert.deepEqual(await trips(), [first]);

  await program.post("power_log", [power("09:01:00", 0), power("09:01:30", 0.1), power("09:03:00", 0)]);
  await eventually(trips, [first, second]);

  await bar(page, second).click();
  await eventually(() => steps(page), [
    "Active power trip | 5 Jan, 09:02:00 – 09:02:03",
    "  Power off | active power < 0.15 | for the past 1 min | 5 Jan, 09:01:00 – 09:02:03",
    "  Power on | active power > 1.5 | for the past 10 s · 1 min to 1 min 3 s earlier | 5 Jan, 09:00:47 – 09:01:00",
  ]);
  assert.deepEqual(await curves(page), ["Active power of s013: 0 to 10"]);
  assert.match(await page.locator(".rule").textContent(), /^rules\.dmtl:21:ActivePowerTrip\(\?tb\) :- Boxminus/);
  // The curve and the bars share their axis.
  const [plot, track] = await Promise.all([".u-over", ".step .track"].map((part) => page.locator(part).first().boundingBox()));
  assert.ok(Math.abs(plot.x - track.x) <= 1 && Math.abs(plot.width - track.width) <= 1, JSON.stringify([plot, track]));
  await page.mouse.move(plot.x + 5, plot.y + 5);
  await eventually(() => page.locator(".series output").textContent(), "10");

  await program.post("power_log", [power("09:01:30", 8)]);
  await eventually(trips, [first, `${second}, withdrawn`]);
  await page.getByRole("button", { name: "1 correction" }).waitFor();
  await eventually(() => steps(page), [
    "Active power trip | does not hold | 5 Jan, 09:02:00 – 09:02:03",
    "  Power off for the past 1 min | does not hold | 5 Jan, 09:02:00 – 09:02:03",
  ]);

  // While the server is down, another one changes the database.
  await program.kill();
  await page.getByText("The connection is lost").waitFor();
  await page.getByRole("link", { name: "Disconnected" }).waitFor();
  const { address } = program;
  program.address = undefined;
  await (await program.serve(["power_log"])).post("power_log", [power("08:19:58", 0)]);
  await program.kill();
  program.address = address;
  await program.serve(["power_log"]);
  const moved = "Active power trip, tb01, 5 Jan, 08:20:58 – 08:21:01, corrected";
  await eventually(trips, [moved, `${second}, withdrawn`]);
  await page.getByRole("link", { name: "Live" }).waitFor();
  await page.getByText("The connection is lost").waitFor({ state: "hidden" });
  assert.equal(await page.locator(".feed del").textContent(), "08:21:00 – 08:21:03");
  await program.post("power_log", [power("09:01:30", 0)]);
  await eventually(trips, [moved, `${second}, restored`]);
  await page.getByRole("heading", { name: "Why it fired" }).waitFor();
  assert.equal((await bars(page)).length, 8);

  await page.getByRole("link", { name: "Sources" }).click();
  await page.getByRole("region", { name: "Database" }).getByText("2 rows changed in all").waitFor();
  await page.getByRole("row", { name: "Active power trip dashboard live 2" }).waitFor();
});

test("the weather project works by keyboard, with the read token, on a narrow screen", async (t) => {
  const env = { ONTIDE_READ_TOKEN: READ, ONTIDE_WRITE_TOKEN: WRITE };
  const program = await new Program(t, example("weather")).serve(["observation"], env);
  for (const route of ["project", "extent", "why?fact=A@1"]) {
    assert.equal((await fetch(`${program.address}dashboard/${route}`)).status, 401);
  }
  const page = await open(t, browser, program.address, { viewport: { width: 390, height: 800 }, colorScheme: "dark" });
  for (const token of ["wrong", READ]) {
    await (token === READ ? page.getByText("did not accept") : page.getByRole("dialog")).waitFor();
    await page.keyboard.type(token);
    await page.keyboard.press("Enter");
  }
  await page.getByText("6 events").waitFor();
  await page.locator(".bar").first().waitFor();
  await page.getByRole("button", { name: "Follow" }).focus();
  await page.keyboard.press("Tab");
  assert.match(await focused(page), /^Heat affected county, AZ\/Maricopa/);
  await page.keyboard.press("ArrowDown");
  assert.equal(await focused(page), "Showery pattern county, NY/Albany, 4 Jul, 14:20:00 – 14:40:00");
  await page.keyboard.press("Enter");
  await eventually(() => curves(page), ["Rain of HILL2", "Dry of HILL1", "Rain of HILL1", "Dry of HILL2"]);
  await page.getByRole("treeitem", { name: /Rain HILL1 up to 30.min earlier/ }).waitFor();
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 390);

  // The address names the event, and the tab remembers the token.
  assert.ok(!page.url().includes(READ));
  await page.reload();
  await page.getByRole("treeitem").first().press("ArrowLeft");
  assert.deepEqual(await steps(page), ["Showery pattern county | 4 Jul, 14:20:00 – 14:40:00"]);

  await page.getByText("Event types: 6 of").press("Enter");
  await page.getByRole("checkbox", { name: "Wind", exact: true }).press("Space");
  await page.getByRole("searchbox", { name: "Filter" }).fill("station n1");
  await eventually(() => bars(page), ["Wind: 10, N1, 5 Jul, 09:00:00 – 12:00:00"]);
  await bar(page, "Wind: 10").press("Enter");
  await eventually(() => curves(page), ["Wind direction of N1: 10", "Wind speed of N1: 30"]);
});

test("hundreds of entities on a numeric time line, whose data stays text", async (t) => {
  const program = await new Program(t, TANKS).serve(["tank", "level"]);
  const markup = `<img src=x onerror=alert(1)><script>alert(2)</script>`;
  const ids = Array.from({ length: 300 }, (_, n) => `t${n + 1}`);
  await program.post("level", ids.flatMap((id, n) => levels(id, [[-10, 50], [n - 5, 95], [n, 60], [400, 60]])));
  await program.post("level", levels(`"'>${markup}`, [[0, 99], [7, 0]], `<b>${markup}`));
  await program.post("tank", [{ id: `"'>${markup}`, name: markup }]);
  const page = await open(t, browser, program.address);
  await page.getByText("301 events").waitFor();
  await bar(page, "Overflow, t1, -2.5 – 0").waitFor();
  assert.ok((await bars(page)).length < 100, "only the rows in sight are drawn");
  await page.locator(".timeline").evaluate((timeline) => (timeline.scrollTop = timeline.scrollHeight));
  await bar(page, "Overflow, t300, 296.5 – 299").waitFor();

  await page.getByRole("searchbox", { name: "Filter" }).fill("<img");
  await eventually(() => bars(page), [`Overflow, ${markup}, 2.5 – 7`]);
  await page.locator(".bar").click();
  await eventually(() => curves(page), [`Level of ${markup}: 99`, `Mode of ${markup}`]);
  assert.equal(await page.locator(".state").textContent(), `<b>${markup}`);
  assert.equal((await steps(page))[1], "  Full | level > 90 | for the past 2.5 units | 0 – 7");

  // A changed rule is a correction too, and a broken one leaves the page as it is.
  program.write("rules.dmtl", TANKS["rules.dmtl"].replace("2.5", "3"));
  await page.getByRole("searchbox", { name: "Filter" }).waitFor();
  await bar(page, `Overflow, ${markup}, 3 – 7, corrected`).waitFor();
  program.write("rules.dmtl", `${TANKS["rules.dmtl"]}\n${markup}`);
  await page.getByRole("alert").filter({ hasText: "keeps the earlier ones" }).filter({ hasText: markup }).waitFor();

  await page.getByRole("link", { name: "Query" }).click();
  await page.getByRole("textbox", { name: "SPARQL" }).fill(`SELECT ?name { ?t rdfs:label ?name FILTER(?name != "${markup}!") }`);
  await page.keyboard.press("Control+Enter");
  await eventually(() => rows(page), [["?name"], [markup]]);
  assert.equal(await page.locator("main :is(img, script)").count(), 0);

  const inject = () => {
    document.body.append(Object.assign(document.createElement("script"), { textContent: "window.ran = true" }));
    return window.ran;
  };
  const other = await browser.newPage();
  await other.goto(program.address);
  assert.equal(await other.evaluate(inject), undefined, "the policy stops an inline script");
  await other.context().close();

  for (const fact of ["", ":Full(?x)@1", ":Full(a)@1\n:Full(b)@1", ":Full(a)@[2,1]", ":Full(a)@2026-01-01T00:00:00Z"]) {
    assert.equal((await fetch(`${program.address}dashboard/why?${new URLSearchParams({ fact })}`)).status, 400, fact);
  }
});

test("a project without time opens on the query page, with the SQL beside the results", async (t) => {
  const files = { ...TANKS, "rules.dmtl": "", "mapping.obda": TANKS["mapping.obda"].replace(/\nmappingId level.*level\n/s, "") };
  files["ontide.toml"] += "portal = 'portal.toml'";
  files["portal.toml"] = "[[tabGroups]]\nname = 'Basic'\n[[tabGroups.tabs]]\nname = 'How many'\nquery = 'SELECT (COUNT(*) AS ?n) { ?t a :Tank }'";
  const program = await new Program(t, files).serve(["tank"]);
  await program.post("tank", Array.from({ length: 1200 }, (_, n) => ({ id: `t${n}`, name: `"${n}"\t\n` })));
  const page = await open(t, browser, program.address);
  const ask = async (query) => {
    await page.getByRole("textbox", { name: "SPARQL" }).fill(query);
    await page.getByRole("button", { name: "Run" }).click();
  };
  await page.getByRole("button", { name: ":Tank" }).click();
  assert.deepEqual(await page.getByRole("navigation").getByRole("link").allTextContents(), ["Query", "Sources"]);
  await page.getByText("100 rows").waitFor();
  assert.match(await page.locator(".sql pre").textContent(), /FROM .*tank/);
  const [results, sql] = await Promise.all([".results", ".sql"].map((card) => page.locator(card).boundingBox()));
  assert.ok(results.y === sql.y && results.x < sql.x);

  await ask("SELECT ?t ?none ?name { ?t rdfs:label ?name } ORDER BY ?t");
  await page.getByText("the first 1,000 rows").waitFor();
  assert.deepEqual((await rows(page))[1], ["tank:t0", "", '"0"\t\n']);
  const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Download CSV").click()]);
  assert.equal(readFileSync(await download.path(), "utf8").split("\r\n").length, 1202);
  const [workbook] = await Promise.all([page.waitForEvent("download"), page.getByText("Download Excel").click()]);
  assert.match(readFileSync(await workbook.path(), "latin1"), /^PK.*xl\/sheet\.xml/s);

  await page.getByRole("button", { name: "How many" }).click();
  await eventually(() => rows(page), [["?n"], ["1200"]]);
  await ask("CONSTRUCT WHERE { tank:t7 a ?class }");
  await eventually(async () => (await rows(page)).map((row) => row.at(-1)), ["object", ":Tank"]);
  await ask("ASK { tank:t7 a :Tank }");
  await page.locator(".verdict").getByText("true").waitFor();
  await ask("SELECT * {\n ?t a }");
  await page.getByRole("alert").getByText("query:2").waitFor();
});

test("the demo serves the dashboard, where its late readings are corrections and its deleted ones are not", async (t) => {
  const program = await new Program(t).start("demo --speed 300 --seconds 600");
  const page = await open(t, browser, program.address);
  await bar(page, /Purging is over, tb01, .*, corrected/).first().waitFor();
  // The first start is at 08:03, and goes with its readings.
  await eventually(async () => (await bars(page)).some((name) => name.includes("5 Jan, 08:0")), false);
  assert.deepEqual((await bars(page)).filter((name) => name.includes("withdrawn")), []);
});
