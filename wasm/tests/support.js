// What the tests share: the program to compare with, small mappings, and a PostgreSQL server.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { env } from "node:process";
import { after } from "node:test";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const XSD = "http://www.w3.org/2001/XMLSchema#";

/** A new folder with these files, which is removed when the tests end. */
export function folder(files = {}) {
  const path = mkdtempSync(join(tmpdir(), "ontide-npm-"));
  after(() => rmSync(path, { recursive: true, force: true }));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(path, name), text);
  return path;
}

/** Runs `ontide` in a folder, and gives what it prints. */
export function program(cwd, ...words) {
  const path = env.ONTIDE_PROGRAM ?? join(ROOT, "target/debug/ontide");
  const { status, stdout, stderr, error } = spawnSync(path, words, { cwd, encoding: "utf8", maxBuffer: 1 << 28 });
  assert.ok(status === 0 || status === 3, `ontide ${words.join(" ")}: ${error ?? stderr}`);
  return stdout;
}

export function obda(...entries) {
  const mappings = entries.map(([target, source], at) => `mappingId m${at}\ntarget ${target}\nsource ${source}\n`);
  return `[PrefixDeclaration]\n: http://example.org/\n\n[MappingDeclaration] @collection [[\n${mappings.join("\n")}]]\n`;
}

/** RDF/JS solutions, or those of SPARQL's JSON results, as sorted lines. */
export function lines(solutions) {
  const show = ({ termType, type, value, language, datatype, "xml:lang": tag }) => {
    if (termType === "NamedNode" || type === "uri") return `<${value}>`;
    if (termType === "BlankNode" || type === "bnode") return `_:${value}`;
    const name = (datatype?.value ?? datatype ?? `${XSD}string`).replace(XSD, "");
    return JSON.stringify(value) + (language || tag ? `@${language || tag}` : name === "string" ? "" : `^^${name}`);
  };
  const line = (solution) =>
    Object.keys(solution)
      .sort()
      .map((name) => `${name}=${show(solution[name])}`);
  return solutions.map((solution) => line(solution).join(" ")).sort();
}

/** Runs until its input closes, as that does however the tests end. Its defaults are not those that Ontide needs. */
const SERVER = `
  for bin in $(ls -d /usr/lib/postgresql/*/bin /usr/pgsql-*/bin 2>/dev/null | sort -V); do PATH="$bin:$PATH"; done
  cd "$(mktemp -d)" || exit; as=
  if [ "$(id -u)" = 0 ]; then chown postgres . && as="runuser -u postgres --"; fi
  trap '$as pg_ctl -D data -m immediate stop >/dev/null; rm -rf "$PWD"' EXIT
  $as initdb -D data -U postgres -A trust -E UTF8 --locale=C --no-sync >/dev/null &&
  $as pg_ctl -D data -w -o "-h '' -k $PWD -F -c TimeZone=Asia/Kathmandu -c DateStyle=German,YMD" start >/dev/null &&
  echo "$PWD" && read -r _`;

/** Starts PostgreSQL, and gives the folder of its socket and a way to stop it. */
export async function postgres() {
  const keeper = spawn("sh", ["-c", SERVER], { stdio: ["pipe", "pipe", "inherit"] });
  const [printed] = await Promise.race([once(keeper.stdout, "data"), once(keeper, "exit")]);
  assert.ok(Buffer.isBuffer(printed), "PostgreSQL did not start");
  return { host: printed.toString().trim(), stop: () => once(keeper.stdin.end() && keeper, "exit") };
}
