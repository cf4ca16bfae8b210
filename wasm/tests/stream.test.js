// The dataflow: `reason` against the program, and the monitor against SQL on the same rows.

import assert from "node:assert/strict";
import { test } from "node:test";

import Sqlite from "better-sqlite3";
import { betterSqlite3, compile } from "ontide";
import { monitor, reason } from "ontide/stream";

import { example } from "./examples.js";
import { folder, lines, obda, program } from "./support.js";

const rules = {
  name: "rules.dmtl",
  text: "Alarm(X) :- Boxminus[0,2] Hot(X), not Off(X)\nHot(X) :- level(X,V), V > 20\n",
};
const facts = { name: "facts.txt", text: "level(m,21.5)@[2,6]\nlevel(m,30)@(10,inf)\nOff(m)@[13,14]\n" };
const cwd = folder({ [rules.name]: rules.text, [facts.name]: facts.text });
const printed = (...flags) => program(cwd, "reason", "-r", rules.name, "-a", facts.name, ...flags);

const show = ({ begin, end, beginInclusive, endInclusive }) =>
  `${beginInclusive ? "[" : "("}${begin},${end}${endInclusive ? "]" : ")"}`;
const outline = ({ formula, whenever, premises }) => [
  `${formula} ${whenever.map(show).join("")}`,
  ...premises.flatMap(outline),
];

test("reason gives the program's facts, as text and as data", async () => {
  const model = await reason({ rules: [rules], facts: [facts] });
  assert.equal(model.facts().text, printed());
  assert.equal(
    model.facts({ show: ["Alarm"], from: 5, until: "20" }).text,
    printed("--show", "Alarm", "--from", "5", "--until", "20"),
  );
  const alarms = model.facts({ show: ["Alarm"] });
  assert.deepEqual(
    alarms.facts.map((fact) => fact.arguments[0].value + show(fact.interval)),
    ["m[4,6]", "m(12,13)", "m(14,Infinity)"],
  );
  assert.deepEqual(
    [alarms.timeLine, model.entails("Alarm(m)@[4,6]"), model.entails("Alarm(m)@13")],
    ["numbers", true, false],
  );
  assert.throws(() => model.why("Alarm(m"), { name: "OntideError", file: "fact" });
  model.free();
  assert.throws(() => model.facts(), { code: "setting", message: /freed/ });

  const broken = await reason({ rules: ["Bottom :- On(X), Off(X)"], facts: ["On(a)@[1,3]\nOff(a)@[3,4]"] });
  assert.match(broken.facts().violations[0], /X = a @\[3,3\]/);
});

test("an explanation has every interval of each part of the rule", async () => {
  const model = await reason({ rules: [rules], facts: [facts] });
  const why = model.why("Alarm(m)@[4,5]");
  assert.equal(why.text, printed("--why", "Alarm(m)@[4,5]"));
  assert.deepEqual(why.derivations.flatMap(outline), [
    "Alarm(m) [4,6](12,13)(14,Infinity)",
    "Boxminus[0,2] Hot(m) [4,6](12,Infinity)",
    "Hot(m) [2,6](10,Infinity)",
    "level(m,21.5) [2,6]",
    "21.5 > 20 (-Infinity,Infinity)",
    "not Off(m) (-Infinity,13)(14,Infinity)",
  ]);
  const [{ rule, bindings }] = why.derivations;
  assert.deepEqual([rule.file, rule.range.start.line, bindings.X.value], ["rules.dmtl", 1, "m"]);
  const failure = model.why("Alarm(m)@13");
  assert.deepEqual(
    [failure.holds, failure.derivations.flatMap(outline).at(-1)],
    [false, "not Off(m) (-Infinity,13)(14,Infinity)"],
  );
});

test("a monitor's changes add up to what SQL answers, under random changes to readings and the master table", async () => {
  const { project, script, read } = example("turbines");
  const connection = new Sqlite().exec(script);
  const spec = await compile({ ...project, database: betterSqlite3(connection) });
  const [live, query, counts] = [await monitor(spec), read("events.rq"), new Map()];
  const count = ({ solution, diff }) =>
    counts.set(lines([solution])[0], (counts.get(lines([solution])[0]) ?? 0) + diff);
  const watch = live.watch(query, (changes) => changes.forEach(count));

  let seed = 7;
  const pick = (items) => items[(seed = (seed * 48271) % 2147483647) % items.length];
  const answers = new Set();
  for (let round = 0; round < 12; round++) {
    const [table, column, values] = pick([
      ["speed_log", "rpm", [0, 1300, 7000]],
      ["flame_log", "flame", [0, 1]],
      ["power_log", "megawatts", [0, 2.5]],
    ]);
    const { tag, read_at } = pick(connection.prepare(`SELECT * FROM ${table} ORDER BY read_at`).all());
    const [key, value, later] = [{ tag, read_at }, pick(values), `${read_at}.${round + 1}1`.replace(/\.\d+\./, ".")];
    const where = `WHERE tag = '${tag}' AND read_at = '${read_at}'`;
    const linked = round % 4 === 2 ? null : "GT01.FLAME";
    const [change, sql] = pick([
      [{ table, delete: key }, `DELETE FROM ${table} ${where}`],
      [{ table, update: key, set: { [column]: value } }, `UPDATE ${table} SET ${column} = ${value} ${where}`],
      [
        { table, insert: { tag, read_at: new Date(`${later}Z`), [column]: value } },
        `INSERT INTO ${table} VALUES ('${tag}', '${later}', ${value})`,
      ],
    ]);
    connection.exec(sql).prepare("UPDATE sensor_master SET tag = ? WHERE sensor_id = 's012'").run(linked);
    live.update([change, { table: "sensor_master", update: { sensor_id: "s012" }, set: { tag: linked } }]);

    const expected = lines((await spec.query(query)).solutions);
    assert.deepEqual(lines(watch.solutions()), expected);
    assert.deepEqual([...counts].flatMap(([line, count]) => Array(count).fill(line)).sort(), expected);
    answers.add(expected.join());
  }
  assert.ok(answers.size > 2, "the changes had an effect");
});

test("a monitor explains the events of its present rows", async () => {
  const { project, script } = example("turbines");
  const live = await monitor(await compile({ ...project, database: betterSqlite3(new Sqlite().exec(script)) }));
  const { facts, text, timeLine } = live.facts({ show: [":PurgingIsOver"], until: new Date("2026-01-05T08:30:00Z") });
  assert.deepEqual(
    [timeLine, facts.map(({ interval }) => new Date(interval.begin).toISOString())],
    ["timestamps", ["2026-01-05T08:08:10.000Z"]],
  );
  assert.deepEqual(
    live.why(text).derivations[0].premises.map(({ whenever }) => whenever.length),
    [2, 2],
  );
  live.update([{ table: "sensor_master", delete: { tag: "GT01.FLAME" } }]);
  assert.deepEqual([live.entails(text), live.why(text).holds], [false, false]);
});

async function small() {
  const schema = `CREATE TABLE kind (code TEXT PRIMARY KEY); CREATE TABLE unread (n INT); CREATE TABLE log (page TEXT, n INT);
    CREATE TABLE t (id INT PRIMARY KEY, kind TEXT NOT NULL REFERENCES kind)`;
  const mapping = obda(
    [":t/{id} :kind :k/{kind} .", "SELECT * FROM t"],
    [":k/{code} a :Kind .", "SELECT code FROM kind"],
    ["<{page}> :n {n} .", "SELECT * FROM log"],
  );
  const live = await monitor(await compile({ mappings: [mapping], schema }));
  return {
    live,
    watch: (pattern, listener) => live.watch(`PREFIX : <http://example.org/> SELECT * { ${pattern} }`, listener),
  };
}

test("a transaction with a bad change changes nothing", async () => {
  const { live, watch } = await small();
  const kinds = watch("?s :kind ?k");
  const good = { table: "t", insert: { id: 1, kind: "a" } };
  for (const [bad, error] of [
    [good, { code: "data", message: "in `t`, another row already has the key (id = 1)" }],
    [
      { table: "t", insert: { id: 2 } },
      { code: "data", message: /kind = NULL/ },
    ],
    [
      { table: "t", insert: { id: 2.5, kind: "a" } },
      { code: "data", message: /`t.id` holds 2.5/ },
    ],
    [{ table: "t", insert: { id: 2 ** 53, kind: "a" } }, { code: "data" }],
    [
      { table: "t", insert: { id: 2, kinds: "a" } },
      { code: "schema", hint: /`kind`/ },
    ],
    [
      { table: "t", delete: { id: 2 } },
      { code: "data", message: /no row has/ },
    ],
    [
      { table: "t", delete: { id: 1, kind: "b" } },
      { code: "data", message: /no row has/ },
    ],
    [
      { table: "t", delete: { kind: "a" } },
      { code: "data", message: /by a key/ },
    ],
    [
      { table: "kinds", insert: {} },
      { code: "schema", hint: /`kind`/ },
    ],
    [{ table: "t", update: { id: 1 } }, { code: "setting" }],
    [{ table: "t", insert: { id: {} } }, { code: "setting" }],
  ]) {
    assert.throws(() => live.update([good, bad]), error);
  }
  assert.deepEqual(kinds.solutions(), []);
  live.update([good, { table: "unread", insert: { n: 1 } }]);
  assert.equal(kinds.solutions().length, 1);
  // The foreign key is not enforced, so it must not make this join vanish.
  assert.deepEqual(watch("?s :kind [ a :Kind ]").solutions(), []);
});

test("a monitor counts equal rows, leaves out invalid terms, and refuses what it cannot keep current", async () => {
  const { live, watch } = await small();
  const [pages, row] = [watch("?page :n ?n"), { page: "http://example.org/a", n: 1n }];
  live.update([
    { table: "log", insert: row },
    { table: "log", insert: row },
    { table: "log", insert: { page: "no IRI", n: 2 } },
  ]);
  live.update([{ table: "log", delete: row }]);
  assert.deepEqual([pages.solutions().length, live.warnings.length], [1, 1]);
  live.update([{ table: "log", delete: row }]);
  assert.deepEqual(pages.solutions(), []);
  assert.throws(() => watch("?s :n ?n FILTER(RAND() < ?n)"), { code: "unsupported", message: /RAND/ });
  assert.throws(() => live.watch("ASK {}"), { code: "unsupported" });
  live.free();
  pages.stop();
  assert.throws(() => live.update([]), { code: "setting", message: /freed/ });
});

test("listeners hear of changes in order, though one of them throws or makes more", async () => {
  const { live, watch } = await small();
  const [row, heard] = [{ code: "a" }, []];
  const first = watch("?k a :Kind", ([change]) => {
    if (change?.diff !== 1) return;
    live.update([{ table: "kind", delete: row }]);
    throw new Error("from a listener");
  });
  const second = watch("?k a :Kind", (changes) => heard.push(changes.map(({ diff }) => diff)));
  assert.throws(() => live.update([{ table: "kind", insert: row }]), /from a listener/);
  [first, second].forEach((own) => own.stop());
  live.update([{ table: "kind", insert: row }]);
  assert.deepEqual(heard, [[], [1], [-1]]);
});
