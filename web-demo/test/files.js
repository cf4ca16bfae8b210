// Files that come in and go out. Downloads are run by the program: $ONTIDE_PROGRAM, or the debug build.

import { unzipSync } from "fflate";
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

const TARGET = process.env.CARGO_TARGET_DIR ?? fileURLToPath(new URL("../../target", import.meta.url));
const PROGRAM = resolve(process.env.ONTIDE_PROGRAM ?? join(TARGET, "debug/ontide"));

/** Downloads the project, follows its README, and gives the rows that this prints. */
async function runDownload(visitor) {
  const [download] = await Promise.all([visitor.page.waitForEvent("download"), visitor.press("Download")]);
  const folder = mkdtempSync(join(tmpdir(), "ontide-download-"));
  try {
    for (const [name, bytes] of Object.entries(unzipSync(readFileSync(await download.path())))) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), bytes);
    }
    const cwd = join(folder, "ontide-project");
    const [, commands] = /```sh\n([^`]*)```/.exec(readFileSync(join(cwd, "README.md"), "utf8"));
    const env = { ...process.env, PATH: dirname(PROGRAM) + delimiter + process.env.PATH };
    return execFileSync("sh", ["-ec", commands], { cwd, env, encoding: "utf8" }).trim().split(/\r?\n/).slice(1).sort();
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const ORDERS = `\uFEFFOrder;Größe (cm);Größe, cm;zip;paid;"due";note;xmin
7;1.5;2e3;0150;true;2026-02-28;"it's; ""fine""";1
7;20;;4020;FALSE;2026-02-30;<b>bold</b>;2
`;

export const files = {
  async "a dropped CSV file becomes a table that can be asked, and the program runs the download"(visitor) {
    await visitor.start("staff");
    assert.equal(
      await visitor.drop("2026 Payroll.csv", ORDERS),
      "Added 2026 Payroll.csv as the table table_2026_payroll, with 2 rows.",
    );
    assert.deepEqual(await visitor.answers(), [
      `7 | 1.5 | 2.0E3 | 0150 | true | 2026-02-28 | it's; "fine" | 1`,
      "7 | 20 |  | 4020 | false | 2026-02-30 | <b>bold</b> | 2",
    ]);
    assert.deepEqual(await visitor.page.locator("#tables caption").allTextContents(), [
      "payroll",
      "agency",
      "table_2026_payroll",
    ]);
    assert.deepEqual(await runDownload(visitor), [
      `7,1.5,2.0E3,0150,true,2026-02-28,"it's; ""fine""",1`,
      "7,20,,4020,false,2026-02-30,<b>bold</b>,2",
    ]);

    await visitor.drop(
      "payroll.csv",
      `id,at\n${Array.from({ length: 1200 }, (_, id) => `${id},2026-01-05 08:00:00`).join("\r\n")}`,
    );
    await visitor.write(
      "payroll_2.rq",
      "SELECT (SUM(?id) AS ?sum) (MAX(?at) AS ?last) { ?row <http://example.org/payroll_2#id> ?id ; <http://example.org/payroll_2#at> ?at }",
    );
    assert.deepEqual(await visitor.answers(), [`${(1199 * 1200) / 2} | 2026-01-05T08:00:00`]);
  },

  async "a CSV file gives the same table, however it was saved"(visitor) {
    const clean = "town,at,rain\nZürich,2026-03-01 08:00:00,1.5\nBern,2026-03-01 09:30:00,\n";
    const semicolons = clean.replaceAll(",", ";").replace(".", ",");
    const saved = [
      [clean, /2 rows\.$/],
      [`Rain in March;;\r\n;;\r\n${semicolons.replaceAll("\n", "\r\n;;\r\n")}`, /2 rows, leaving out its title\.$/],
      [Buffer.from(`sep=;\n${semicolons}`, "latin1"), /read as Windows-1252/],
      [Buffer.from(`\uFEFF${clean.replaceAll(",", "\t")}`, "utf16le").swap16(), /2 rows\.$/],
      [clean.replaceAll(":00,", ", ").replace(/ \n$/, " NA"), /2 rows\.$/],
    ];
    for (const [content, notice] of saved) {
      await visitor.start("staff");
      assert.match(await visitor.drop("rain.csv", content), notice);
      assert.deepEqual(await visitor.answers(), ["Bern | 2026-03-01T09:30:00 | ", "Zürich | 2026-03-01T08:00:00 | 1.5"]);
    }
    // What could mean two things stays as it is written.
    await visitor.drop("land.csv", "code;area\nNA;1,234\nNO;2,345");
    assert.deepEqual(await visitor.answers(), ["NA | 1,234", "NO | 2,345"]);
  },

  async "a file that cannot be used is refused, and replaces nothing"(visitor) {
    await visitor.start("staff");
    const refusals = [
      ["a.csv", "x,y\n1,2\n3", /row 3 has 1 cell, but the header has 2/],
      ["b.csv", 'x,y\n1,"2\n3,4', /row 2 has a quote/],
      ["c.csv", "x,y\n", /at least one row/],
      ["e.csv", "PK\x03\x04\0\0", /not plain text/],
      ["d.xlsx", "PK", /reads \.csv/],
      ["people.rq", "ASK {}", /has a file of that name/],
    ];
    for (const [name, text, message] of refusals) assert.match(await visitor.drop(name, text), message);
    assert.match(await visitor.text("people.rq"), /Who works here/);
    assert.equal(await visitor.page.locator("#tables caption").count(), 2);
  },

  async "a download has the settings that are on screen"(visitor) {
    await visitor.start("ships");
    await visitor.press("Count the ships");
    assert.deepEqual(await runDownload(visitor), ["10"]);
    await visitor.press("Canonical IRIs", "radio");
    assert.deepEqual(await runDownload(visitor), ["5"]);
    await visitor.start("alignment");
    await visitor.press("Ask the library");
    assert.deepEqual(await runDownload(visitor), ["http://library.example/record/p8,2"]);
  },
};
