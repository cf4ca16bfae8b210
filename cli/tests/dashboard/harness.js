// The program and a browser, for the dashboard's tests. `cargo xtask test` sets ONTIDE_PROGRAM.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";

import { chromium } from "playwright-core";

/** How long a test waits for something before it fails instead of hanging. */
const PATIENCE = Number(process.env.ONTIDE_PATIENCE ?? 120) * 1000;
export const [READ, WRITE] = ["read-secret", "write-secret"];

export function launch() {
  const args = ["--disable-gpu", "--disable-quic"];
  const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium"));
  return chromium.launch({ executablePath: process.env.CHROMIUM ?? onPath.find(existsSync), args, timeout: PATIENCE });
}

/** The files of an example project. Its schema brings its data along. */
export function example(name) {
  const folder = new URL(`../../../examples/${name}/`, import.meta.url);
  const names = readdirSync(folder).filter((file) => !file.includes(".db"));
  const files = Object.fromEntries(names.map((file) => [file, readFileSync(new URL(file, folder), "utf8")]));
  return { ...files, "schema.sql": files["schema.sql"] + files["data.sql"] };
}

/** The program in a folder of its own. It is stopped when the test ends. */
export class Program {
  constructor(test, files = {}) {
    this.folder = mkdtempSync(join(tmpdir(), "ontide-dashboard-"));
    Object.entries(files).forEach(([name, text]) => this.write(name, text));
    test.after(() => this.kill().then(() => rmSync(this.folder, { recursive: true })));
  }

  write(name, text) {
    writeFileSync(join(this.folder, name), text);
  }

  /** Waits for the address that it prints. */
  async start(command, env = {}) {
    const options = { cwd: this.folder, env: { ...process.env, TMPDIR: this.folder, ...env } };
    const port = this.address ? new URL(this.address).port : "0";
    this.child = spawn(process.env.ONTIDE_PROGRAM, [...command.split(" "), "--port", port], options);
    let messages = "";
    this.child.stderr.on("data", (text) => (messages += text));
    for await (const line of createInterface(this.child.stdout)) {
      const [address] = /http:\S+/.exec(line) ?? [];
      if (!address) continue;
      this.address = address;
      this.child.stdout.resume();
      return this;
    }
    assert.fail(`the program printed no address:\n${messages}`);
  }

  /** Serves the project on a database that is made from `schema.sql`, or is there from before. */
  serve(tables, env) {
    return this.start(`serve --schema schema.sql ${tables.map((table) => `--writable ${table}`).join(" ")}`, env);
  }

  async kill() {
    if (this.child?.kill("SIGKILL")) await once(this.child, "exit");
  }

  /** Adds rows to a table, or corrects those that have the same key. */
  async post(table, rows) {
    const headers = { "Content-Type": "application/jsonl", Authorization: `Bearer ${WRITE}` };
    const body = rows.map((row) => JSON.stringify(row)).join("\n");
    const response = await fetch(`${this.address}tables/${table}?conflict=replace`, { method: "POST", headers, body });
    assert.equal(response.status, 200, await response.text());
  }
}

/** A page that fails the test if it throws, breaks its security policy, opens an alert or asks another server. */
export async function open(test, browser, address, options = {}) {
  const page = await browser.newPage({ viewport: { width: 1280, height: 900 }, reducedMotion: "reduce", ...options });
  const faults = [];
  page.setDefaultTimeout(PATIENCE);
  page.on("pageerror", (error) => faults.push(error.stack));
  page.on("console", (message) => message.text().includes("Content Security Policy") && faults.push(message.text()));
  page.on("dialog", (dialog) => (faults.push(dialog.message()), dialog.dismiss()));
  page.on("request", (request) => new URL(request.url()).origin === new URL(address).origin || faults.push(request.url()));
  test.after(async () => {
    await page.context().close();
    assert.deepEqual(faults, []);
  });
  await page.goto(address);
  return page;
}

/** Waits until something that is read again and again is as expected. */
export async function eventually(read, expected) {
  for (const start = Date.now(); ; await sleep(100)) {
    const found = await read();
    try {
      return assert.deepEqual(found, expected);
    } catch (error) {
      if (Date.now() - start > PATIENCE) throw error;
    }
  }
}

/** The names of the timeline's bars. */
export function bars(page) {
  return page.locator(".bar").evaluateAll((all) => all.map((bar) => bar.ariaLabel).sort());
}

/** The explanation's steps as indented lines: what each is, its remarks, and the time that is needed of it. */
export function steps(page) {
  return page.getByRole("treeitem").evaluateAll((all) =>
    all.map((step) => {
      const parts = [...step.querySelectorAll(".line > *, .remarks, .unseen, .always")].map((part) => part.textContent);
      return "  ".repeat(step.ariaLevel - 1) + parts.join(" | ").replaceAll("\u00a0", " ");
    }),
  );
}

/** What each curve says of itself. */
export function curves(page) {
  return page.locator(".plot").evaluateAll((all) => all.map((plot) => plot.ariaLabel));
}
