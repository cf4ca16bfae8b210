// The time line and the live simulation. The intervals are worked out from the rules and the readings.

import assert from "node:assert/strict";
import { event } from "./expected.js";

export const time = {
  async "readings, each part of a rule and the events share one axis"(visitor) {
    const { page } = visitor;
    await visitor.start("turbines");
    assert.deepEqual(await visitor.lanes("time", "reading"), [":mainFlame: 0 to 1", ":rotorSpeed: 0 to 7000"]);
    assert.deepEqual(await visitor.lanes("time", "part"), [
      "Boxminus[0s,10s]: 08:08:10 to 08:30:30, 08:48:10 to 09:00:00",
      ":FlameOn(?tb): 08:08:00 to 08:30:30, 08:48:00 to 09:00:00",
      "Diamondminus[10s,610s]: 08:03:40 to 08:14:50, 08:43:40 to 08:54:50",
      ":Up1000To1260(?tb): 08:03:30 to 08:04:40, 08:43:30 to 08:44:40",
    ]);
    assert.equal(
      (await visitor.lanes("time", "event"))[0],
      ":PurgingIsOver: 08:08:10 to 08:14:50, 08:48:10 to 08:54:50",
    );
    const [track, bar] = [
      await page.locator("#time .chosen .track").boundingBox(),
      await page.locator("#time .chosen i").first().boundingBox(),
    ];
    assert.ok(
      Math.abs(bar.x - track.x - (track.width * 490) / 3600) < 1 &&
        Math.abs(bar.width - (track.width * 400) / 3600) < 1,
    );

    await visitor.press(":FlameOn(?tb)");
    assert.deepEqual(await visitor.lanes("time", "part"), [
      ":mainFlame(?s, ?f): 08:00:00 to 09:00:00",
      "?f >= 1: 08:08:00 to 08:30:30, 08:48:00 to 09:00:00",
    ]);
    await visitor.press("Change a reading");
    await visitor.edit("data.sql", "08:08:00", "08:10:00");
    assert.equal(
      (await visitor.lanes("time", "event"))[0],
      ":PurgingIsOver: 08:10:10 to 08:14:50, 08:48:10 to 08:54:50",
    );
  },

  async "a part is drawn for the rule's subject, though it speaks of something else"(visitor) {
    await visitor.start("weather");
    await visitor.press("Draw a shower");
    assert.deepEqual(await visitor.lanes("time", "part"), [
      ":Rain(?x): 14:00:00 to 14:10:00, 14:20:00 to 14:50:00",
      ":Dry(?y): 14:00:00 to 14:50:00",
      "Diamondminus[0s,30m]: 14:00:00 to 15:20:00",
      ":Rain(?y): 14:00:00 to 14:10:00, 14:20:00 to 14:50:00",
    ]);
    await visitor.choose("Rule", ":HurricaneAffectedState");
    assert.deepEqual(await visitor.lanes("time", "reading"), [":windSpeed: 100 to 140"]);
    await visitor.choose("for", "http://example.org/weather/state/TX");
    assert.deepEqual(await visitor.lanes("time", "reading"), [":windSpeed: 80 to 130"]);
    assert.deepEqual(await visitor.lanes("time", "event"), [":HurricaneAffectedState: never"]);
  },

  async "negation, Since and several rules are drawn on a time line of numbers"(visitor) {
    await visitor.start("staff");
    await visitor.drop(
      "spells.csv",
      "state,since,until,level\nOpen,0,20,\nMuted,7,8,\nRead,0,4,2\nRead,4,6,9\nRead,6,20,1\nTest,15,16,",
    );
    const mapping = (id, target) =>
      `mappingId ${id}\ntarget :tank ${target} .\ninterval [{since}, {until})\nsource SELECT * FROM spells WHERE state = '${id}'\n`;
    const mappings = [
      ...["Open", "Muted", "Test"].map((id) => mapping(id, `a :${id}`)),
      mapping("Read", ":level {level}"),
    ];
    await visitor.drop(
      "tank.obda",
      `[PrefixDeclaration]\n: http://tank.example/\n\n[MappingDeclaration] @collection [[\n${mappings.join("\n")}]]`,
    );
    const rules = `PREFIX t: <http://tank.example/>
      High(X) :- t:level(X, V), V * 2 > (4 + 6)  # A comment, with :- in it.
      Alarm(X) :- t:Open(X) Since[0,3] High(X), not t:Muted(X)
      Alarm(X) :- Diamondplus(0,1] (t:Test(X), not High(X)) .`;
    await visitor.drop("rules.dmtl", rules);
    await visitor.tab("Time");
    assert.deepEqual(await visitor.lanes("time", "reading"), ["t:level: 1 to 9"]);
    assert.deepEqual(await visitor.lanes("time", "part"), [
      "Since[0,3]: 4 to 9",
      "t:Open(X): 0 to 20",
      "High(X): 4 to 6",
      "not: −∞ to 7, 8 to ∞",
      "t:Muted(X): 7 to 8",
      "or Diamondplus(0,1]: 14 to 16",
      "all of: 15 to 16",
      "t:Test(X): 15 to 16",
      "not: −∞ to 4, 6 to ∞",
      "High(X): 4 to 6",
    ]);
    assert.deepEqual(await visitor.lanes("time", "event"), ["Alarm: 4 to 7, 8 to 9, 14 to 16"]);
    await visitor.press("High(X)");
    assert.deepEqual(await visitor.lanes("time", "part"), ["t:level(X, V): 0 to 20", "V * 2 > (4 + 6): 4 to 6"]);
  },

  async "the simulation runs on the dataflow, and its events follow each changed row"(visitor) {
    const { page } = visitor;
    await visitor.start("turbines");
    await visitor.press("Run it live");
    const [trip, start] = [
      event("tb01", "ActivePowerTrip", "08:21:00", "08:21:03"),
      event("tb01", "NormalStart", "08:03:15", "08:04:10"),
    ];
    const purging = (turbine, begin, end) => event(turbine, "PurgingIsOver", begin, end);
    const whole = purging("tb01", "08:08:10", "08:14:50");
    // The second turbine is 13:20 behind the first.
    assert.deepEqual(await visitor.answers(), [trip, start, whole, purging("tb02", "08:21:30", "08:25:00")]);
    await visitor.press("+5 min");
    const second = [event("tb02", "NormalStart", "08:16:35", "08:17:30"), purging("tb02", "08:21:30", "08:28:10")];
    assert.deepEqual(await visitor.answers(), [trip, start, whole, ...second]);

    // A click on the flame's line picks its reading of 08:12:00, in 40 minutes from 08:00.
    const flame = page.locator("#live .reading .track").first();
    await flame.click({ position: { x: ((await flame.boundingBox()).width * 725) / 2400, y: 10 } });
    assert.equal(await page.getByRole("textbox", { name: "Time" }).inputValue(), "08:12:00");
    await page.getByRole("spinbutton", { name: "Value" }).fill("0");
    await visitor.press("Change");
    assert.deepEqual(await visitor.answers(), [
      trip,
      start,
      purging("tb01", "08:08:10", "08:12:00"),
      purging("tb01", "08:12:20", "08:14:50"),
      ...second,
    ]);
    assert.equal(
      (await visitor.lanes("live", "event"))[0],
      ":PurgingIsOver: 08:08:10 to 08:12:00, 08:12:20 to 08:14:50",
    );
    assert.match(await page.locator("#answers .caption").textContent(), /dataflow: 2 row changes/);
    await visitor.press("Delete");
    assert.deepEqual(await visitor.answers(), [trip, start, whole, ...second]);

    await visitor.choose("s013", "NULL");
    assert.deepEqual(await visitor.answers(), [start, whole, ...second]);
    // The two turbines swap flames. The first's comes too late for its purging, and the second's burns already.
    await visitor.choose("s012", "GT02.FLAME");
    assert.deepEqual(await visitor.answers(), [second[0], purging("tb02", "08:17:00", "08:28:10")]);
    await visitor.edit("rules.dmtl", "[10s,610s]", "[10s,600s]");
    assert.deepEqual(await visitor.answers(), [second[0], purging("tb02", "08:17:00", "08:28:00")]);

    await visitor.press("Restart");
    assert.equal(await page.getByRole("timer").textContent(), "08:25:00");
    await page.getByRole("button", { name: "Play" }).click();
    await page.waitForFunction(() => document.querySelector(".clock").textContent >= "08:25:30");
    await visitor.press("Pause");
    const now = await page.getByRole("timer").textContent();
    assert.ok((await visitor.answers()).includes(purging("tb02", "08:21:30", now < "08:28:00" ? now : "08:28:00")));
  },
};
