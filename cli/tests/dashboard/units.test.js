// What the dashboard works out without a browser: corrections, and time as text.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";

import { Store } from "../../dashboard/events/store.js";
import { Clock, cutAt, UNBOUNDED } from "../../dashboard/time.js";

/** Changes such as "-1..2 +1..3", to events of one entity. */
function changes(text) {
  const term = (value) => (value ? { type: "literal", value } : undefined);
  return [...text.matchAll(/([+-])(\d*)\.\.(\d*)/g)].map(([, sign, begin, end]) => ({
    diff: Number(`${sign}1`),
    bindings: { entity: { type: "uri", value: "urn:a" }, begin: term(begin), end: term(end) },
  }));
}

/** Each step is a batch, a whole answer after "=", or the expiry of what begins by a time. */
function check(script, expected) {
  const store = new Store();
  for (const step of script.split(";").map((text) => text.trim())) {
    if (step.startsWith("expire")) store.expire(() => Number(step.slice(6)));
    else if (step.startsWith("=")) store.replace("K", changes(step), Number(/horizon (\d+)/.exec(step)?.[1] ?? -Infinity));
    else store.apply("K", changes(step));
  }
  const span = ({ begin, end }) => `${begin}..${end}`;
  const events = [...(store.entities.get("<urn:a>")?.lanes.get("K") ?? [])];
  const shown = events.map(({ interval, revisions }) => [span(interval), ...revisions.map(({ news, was }) => `${news} ${span(was)}`)].join(" "));
  assert.equal(shown.join(", "), expected, script);
}

test("growth is no correction, and every other change is", () => {
  check("= +1..2; -1..2 +1..3; -1..3 +1..4 +6..7", "1..4, 6..7");
  check("= +1..; -1.. +1..5", "1..5");
  check("= +2..4; -2..4 +1..5", "1..5 corrected 2..4");
  check("= +2..4; -2..4 +2..3", "2..3 corrected 2..4");
  check("= +1..2 +5..6; -1..2 +1..3", "1..3 corrected 1..2, 5..6");
  check("= +1..2 +3..4; -1..2 -3..4 +1..4", "1..4 corrected 1..2");
  check("= +1..9; -1..9 +1..3 +5..9", "1..3 corrected 1..9, 5..9 corrected 1..9");
  check("= +1..2; -1..2 +2..3", "1..2 withdrawn 1..2, 2..3");
  check("= +1..3; -1..3; +2..4", "2..4 withdrawn 1..3 restored 1..3");
});

test("a fresh answer is compared with the last", () => {
  check("= +1..2 +4..5 +7..8; = +3..5 +7..9", "1..2 withdrawn 1..2, 3..5 corrected 4..5, 7..9");
  check("= +1..2 +4..5; = horizon 3", "1..2, 4..5 withdrawn 4..5");
});

test("deleting old readings corrects nothing", () => {
  check("= +1..2 +3..6 +8..9; -1..2 -3..6 +5..6 -8..9; expire 5", "5..6, 8..9 withdrawn 8..9");
});

test("bounds go back to the server exactly as they came", () => {
  const written = (line, begin, end) => new Clock(line).notation([cutAt(begin, true), end ? cutAt(end, true) : UNBOUNDED]);
  assert.equal(written("numbers", "-0.000001", "123456789012.654321"), "(-0.000001,123456789012.654321]");
  assert.equal(written("numbers", "-3"), "(-3.000000,inf)");
  assert.equal(
    written("timestamps", "1969-12-31T23:59:59.5Z", "9999-12-31T23:59:59.999999Z"),
    "(1969-12-31T23:59:59.500000Z,9999-12-31T23:59:59.999999Z]",
  );
});

test("ticks fall on round times at every scale", () => {
  const start = Date.parse("2025-12-31T23:58:20Z") / 1000;
  const labels = (length) => new Clock("timestamps").ticks({ begin: start, end: start + length }, 4).map(({ label }) => label);
  assert.deepEqual(labels(1), ["23:58:20", "23:58:20.500", "23:58:21"]);
  assert.deepEqual(labels(200), ["23:59", "1 Jan", "00:01"]);
  assert.deepEqual(labels(3e7), ["2026", "Apr", "Jul", "Oct"]);
  assert.deepEqual(new Clock("numbers").ticks({ begin: 0.05, end: 0.35 }, 4).map(({ label }) => label), ["0.1", "0.2", "0.3"]);
});

test("the embedded uPlot is the package that its types come from", () => {
  const read = (path) => readFileSync(new URL(path, import.meta.url), "utf8").replaceAll("\r", "");
  for (const own of ["uPlot.iife.min.js", "uPlot.min.css"]) {
    assert.ok(read(`../../dashboard/vendor/${own}`) === read(`../../../node_modules/uplot/dist/${own}`), own);
  }
});
