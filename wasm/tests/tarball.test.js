// The packed tarball, installed outside the checkout: in Node, a browser, a Web Worker, Vite and TypeScript.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { delimiter, extname, join } from "node:path";
import { env, execPath } from "node:process";
import { after, test } from "node:test";

import { chromium } from "playwright-core";
import * as vite from "vite";

import { folder, obda, ROOT } from "./support.js";

const project = {
  mappings: [obda([":t/{id} a :T .", "SELECT id FROM things"])],
  schema: "CREATE TABLE things (id INT PRIMARY KEY)",
};

/** A user's module. It calls `between` after the work that needs only the compiler. */
const application = (main, stream) => `
  import { compile } from "${main}";
  import { monitor } from "${stream}";
  export async function run(between) {
    const spec = await compile(${JSON.stringify(project)});
    const { sql } = spec.translate("SELECT ?s { ?s a ?c }");
    const error = await compile({ rules: ["A(X) :- "] }).catch((thrown) => thrown);
    await between?.();
    const live = await monitor(spec);
    live.update([{ table: "things", insert: { id: 7 } }]);
    return [sql.includes("FROM things"), error instanceof Error && error.code, live.watch("SELECT ?s { ?s a ?c }").solutions()[0].s.value];
  }`;
const EXPECTED = [true, "rule", "http://example.org/t/7"];

const page = (name) => `<!doctype html><link rel="icon" href="data:,"><script type="module">
  import { run } from "./${name}.js";
  globalThis.run = run;
  globalThis.inWorker = () => new Promise((resolve, reject) => {
    const worker = new Worker(new URL("./${name}-worker.js", import.meta.url), { type: "module" });
    worker.onmessage = ({ data }) => resolve(data);
    worker.onerror = ({ message }) => reject(new Error(message));
  });
</script>`;
const worker = (name) =>
  `import { run } from "./${name}.js"; run().then(postMessage, (error) => postMessage(String(error)));`;

const root = folder({
  "package.json": '{ "type": "module" }',
  "named.js": application("ontide", "ontide/stream"),
  "plain.js": application("./node_modules/ontide/js/index.js", "./node_modules/ontide/js/stream.js"),
  "index.html": page("named"),
  "plain.html": page("plain"),
  "named-worker.js": worker("named"),
  "plain-worker.js": worker("plain"),
  "typed.ts": `
    import { compile, OntideError, pglite, nodePostgres } from "ontide";
    import { monitor, type AnswerChange } from "ontide/stream";
    import type { PGlite } from ${JSON.stringify(join(ROOT, "node_modules/@electric-sql/pglite/dist/index.js"))};
    declare const db: PGlite;
    declare const pool: { query(config: { text: string }): Promise<unknown> };
    const spec = await compile({ mappings: [""], database: pglite(db) });
    const answer = await spec.query("", { database: nodePostgres(pool) });
    export const value: string | undefined = answer.form === "select" ? answer.solutions[0].s?.value : undefined;
    export const line = (error: unknown) => error instanceof OntideError && error.range?.start.line;
    (await monitor(spec)).watch("", (changes: AnswerChange[]) => changes[0].diff);
    // @ts-expect-error There is no such dialect.
    spec.translate("", { dialect: "oracle" });`,
});
const run = (command, ...words) => execFileSync(command, words, { cwd: root, encoding: "utf8", stdio: "pipe" });
const tarball = run("npm", "pack", "--silent", join(ROOT, "wasm")).trim();
run("npm", "install", "--offline", "--no-audit", "--no-fund", `./${tarball}`);

const executablePath = env.PATH.split(delimiter)
  .map((path) => join(path, "chromium"))
  .find(existsSync);
const browser = await chromium.launch({ executablePath, args: ["--disable-gpu"], timeout: 300_000 });
after(() => browser.close());

/** Serves a folder. Like many simple servers, it may not know WebAssembly's media type. */
async function serve(context, path, wasmType) {
  const types = { ".html": "text/html", ".js": "text/javascript", ".wasm": wasmType };
  const server = createServer(({ url }, response) => {
    if (!existsSync(join(path, url))) return response.writeHead(404).end();
    response.writeHead(200, { "Content-Type": types[extname(url)] }).end(readFileSync(join(path, url)));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  context.after(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

async function check(url) {
  const [tab, modules] = [await browser.newPage(), []];
  tab.setDefaultTimeout(300_000);
  tab.on("request", (request) => modules.push(...(request.url().match(/(compiler|stream)(?=[^/]*\.wasm$)/g) ?? [])));
  await tab.exposeFunction("between", () => modules.push("then"));
  await tab.goto(url);
  await tab.waitForFunction("globalThis.inWorker");
  assert.deepEqual(await tab.evaluate("run(between)"), EXPECTED);
  assert.deepEqual(modules, ["compiler", "then", "stream"]);
  assert.deepEqual(await tab.evaluate("inWorker()"), EXPECTED);
  await tab.close();
}

test("in Node", () => {
  const script = 'import { run } from "./named.js"; console.log(JSON.stringify(await run()))';
  assert.deepEqual(JSON.parse(run(execPath, "--input-type=module", "--eval", script)), EXPECTED);
});

test("in a browser and its worker, with no bundler", async (context) => {
  await check(`${await serve(context, root, "application/octet-stream")}/plain.html`);
});

test("built by Vite", async (context) => {
  await vite.build({ root, logLevel: "error", configFile: false });
  await check(`${await serve(context, join(root, "dist"), "application/wasm")}/index.html`);
});

test("under Vite's development server", async (context) => {
  const server = await vite.createServer({
    root,
    logLevel: "error",
    configFile: false,
    server: { host: "127.0.0.1", port: 0, watch: null },
  });
  context.after(() => server.close());
  await check((await server.listen()).resolvedUrls.local[0]);
});

test("its types hold in strict TypeScript", () => {
  const options = ["--strict", "--noEmit", "--skipLibCheck", "--module", "nodenext", "--target", "es2022"];
  assert.equal(run(execPath, join(ROOT, "node_modules/typescript/bin/tsc"), ...options, "typed.ts"), "");
});
