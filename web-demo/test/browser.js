// Builds the site, serves it from a folder on loopback, and drives it in Chromium as a user would.

import { existsSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";
import { build, preview } from "vite";

const PATIENCE_MS = Number(process.env.ONTIDE_PATIENCE ?? 180) * 1000;
const QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"];

function findChromium() {
  const folders = process.env.PATH.split(delimiter);
  const paths = ["chromium", "chromium-browser", "google-chrome"].flatMap((name) =>
    folders.map((folder) => join(folder, name)),
  );
  const found = process.env.CHROMIUM ?? paths.find(existsSync);
  if (!found) throw new Error("Chromium is not on PATH. Install it, or set CHROMIUM to its path.");
  return found;
}

export async function startSite() {
  const executablePath = findChromium();
  const outDir = await mkdtemp(join(tmpdir(), "ontide-playground-"));
  const config = {
    root: fileURLToPath(new URL("..", import.meta.url)),
    logLevel: "error",
    build: { outDir, emptyOutDir: true },
  };
  await build(config);
  const server = await preview({ ...config, base: "/some/folder/", preview: { host: "127.0.0.1", port: 0 } });
  const browser = await chromium.launch({ executablePath, args: QUIET, timeout: PATIENCE_MS });
  const url = server.resolvedUrls.local[0];
  return {
    url,
    /** A visitor who has never been here. */
    async visit(address = url, options = {}) {
      const context = await browser.newContext({
        viewport: { width: 1440, height: 900 },
        reducedMotion: "reduce",
        ...options,
      });
      context.setDefaultTimeout(PATIENCE_MS);
      const visitor = new Visitor(await context.newPage(), url);
      await visitor.page.goto(address);
      return visitor;
    },
    async close() {
      await browser.close();
      await server.close();
      await rm(outDir, { recursive: true });
    },
  };
}

class Visitor {
  /** Uncaught errors, complaints on the console, and requests for anything but the site's files. */
  faults = [];

  constructor(page, url) {
    this.page = page;
    page.on("pageerror", (error) => this.faults.push(error.stack));
    page.on("console", (message) => message.type() === "error" && this.faults.push(message.text()));
    page.on("dialog", (dialog) => (dialog.type() === "confirm" ? dialog.accept() : this.faults.push(dialog.message())));
    page
      .context()
      .on("request", (request) => request.url().startsWith(url) || this.faults.push(`requested ${request.url()}`));
  }

  /** Waits until all that is on screen is up to date. */
  async settle() {
    await this.page.waitForFunction(
      () => document.querySelector("main") && !document.querySelector("[data-state=busy]:not([hidden])"),
    );
  }

  async press(name, role = "button") {
    await this.page.getByRole(role, { name, exact: true }).first().click();
    await this.settle();
  }

  async choose(label, value) {
    await this.page.getByRole("combobox", { name: label, exact: true }).selectOption(value);
    await this.settle();
  }

  /** Opens a gallery entry as it first was. */
  async start(example) {
    await this.page.getByRole("combobox", { name: "Example" }).selectOption(example);
    await this.press("Reset");
  }

  tab(name) {
    return this.press(new RegExp(`^${name}( has an error)?$`), "tab");
  }

  editor(label) {
    return this.page.locator(`.cm-content[aria-label="${label}"]`);
  }

  /** All of an editor's text. Only the lines in sight are in the page, so this copies it. */
  async text(label) {
    await this.editor(label).press("ControlOrMeta+a");
    return this.editor(label).evaluate((content) => {
      const clipboardData = new DataTransfer();
      content.dispatchEvent(new ClipboardEvent("copy", { clipboardData, bubbles: true, cancelable: true }));
      return clipboardData.getData("text/plain");
    });
  }

  async write(label, text) {
    await this.editor(label).press("ControlOrMeta+a");
    await this.editor(label).evaluate((content, text) => {
      const clipboardData = new DataTransfer();
      clipboardData.setData("text/plain", text);
      content.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
    }, text);
    await this.settle();
  }

  async edit(label, old, replacement) {
    const text = await this.text(label);
    if (!text.includes(old)) throw new Error(`${label} does not have ${old}`);
    await this.write(
      label,
      text.replace(old, () => replacement),
    );
  }

  /** `content` is text or bytes. */
  async drop(name, content) {
    const dataTransfer = await this.page.evaluateHandle(
      ([name, bytes]) => {
        const transfer = new DataTransfer();
        transfer.items.add(new File([new Uint8Array(bytes)], name));
        return transfer;
      },
      [name, [...Buffer.from(content)]],
    );
    await this.page.locator("#question .cm-content").dispatchEvent("drop", { dataTransfer });
    await this.page.locator("#notice", { hasText: name }).waitFor();
    await this.settle();
    return this.dismiss();
  }

  /** Reads the notice and closes it. */
  async dismiss() {
    const text = await this.page.locator("#notice p").textContent();
    await this.press("Dismiss");
    return text;
  }

  rows(selector) {
    return this.page.$$eval(`${selector} tbody tr`, (rows) =>
      rows.map((row) => [...row.cells].map((cell) => cell.textContent).join(" | ")),
    );
  }

  /** The answers, sorted. There are none to read while they are out of date. */
  async answers() {
    const live = await this.page.locator("#live").isVisible();
    const state = await this.page.locator(live ? "#live" : "#answered").getAttribute("data-state");
    if (state !== "ready")
      throw new Error(`the answers are ${state}: ${await this.page.locator("#problems, .failure").allTextContents()}`);
    return (await this.rows(live ? '[aria-label="Live answers"]' : "#answered")).sort();
  }

  /** What a screen reader hears of each lane of the time line. */
  lanes(view, kind) {
    return this.page.$$eval(`#${view} .${kind} .track`, (tracks) => tracks.map((track) => track.ariaLabel));
  }

  problems() {
    return this.page.locator("#problems li").allTextContents();
  }

  close() {
    return this.page.context().close();
  }
}
