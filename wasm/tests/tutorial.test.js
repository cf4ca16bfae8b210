// The manual's tutorial prints what it shows.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { execPath } from "node:process";
import { test } from "node:test";

test("the JavaScript tutorial", () => {
  const page = readFileSync(new URL("../../docs/tutorials/javascript.md", import.meta.url), "utf8");
  const [input, expected] = ["js", "text"].map((kind) => page.split(`\`\`\`${kind}\n`)[1].split("```")[0]);
  const cwd = new URL("..", import.meta.url);
  assert.equal(execFileSync(execPath, ["--input-type=module"], { input, cwd, encoding: "utf8" }), expected);
});
