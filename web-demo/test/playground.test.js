// The playground in Chromium. PostgreSQL takes seconds to start, so the tests share one page and reset what they change.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { access } from "./access.js";
import { startSite } from "./browser.js";
import { editing } from "./editing.js";
import { files } from "./files.js";
import { gallery } from "./gallery.js";
import { sharing } from "./sharing.js";
import { time } from "./time.js";

let site, visitor;

before(async () => {
  site = await startSite();
  visitor = await site.visit();
});
after(() => site?.close());

for (const [title, body] of Object.entries({ ...gallery, ...editing, ...time, ...files, ...access, ...sharing })) {
  test(title, async () => {
    await body(visitor, site);
    assert.deepEqual(visitor.faults.splice(0), []);
  });
}
