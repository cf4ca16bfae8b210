// A project as one word, for links and for the browser's storage: a version, then deflated JSON in base64url.

import { Inflate, deflateSync, strFromU8, strToU8 } from "fflate";
import { isSimulation } from "../time/simulator.ts";
import { DIALECTS, EQUALITIES, ROLES, VIEWS, isFileName, type Project, type ProjectFile } from "./project.ts";

const VERSION = "v1.";
/** A short link can inflate to a thousand times its size. */
const MAX_BYTES = 64 << 20;
const PIECE = 4096;

export function encode(project: Project) {
  const binary = strFromU8(deflateSync(strToU8(JSON.stringify(project))), true);
  return VERSION + btoa(binary).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

export function isEncoded(word: string) {
  return /^v\d+\./.test(word);
}

/** Throws an error whose message completes "The link …". */
export function decode(word: string): Project {
  if (!word.startsWith(VERSION)) throw new Error("was made by another version of the playground");
  let value: unknown;
  try {
    value = JSON.parse(
      inflate(strToU8(atob(word.slice(VERSION.length).replaceAll("-", "+").replaceAll("_", "/")), true)),
    );
  } catch (cause) {
    throw new Error("is damaged, cut short or too large", { cause });
  }
  if (!isProject(value)) throw new Error("does not hold a project");
  return value;
}

function inflate(bytes: Uint8Array) {
  const decoder = new TextDecoder();
  let [text, size] = ["", 0];
  const inflater = new Inflate((piece) => {
    if ((size += piece.length) > MAX_BYTES) throw new RangeError("too large");
    text += decoder.decode(piece, { stream: true });
  });
  for (let at = 0; at < bytes.length; at += PIECE)
    inflater.push(bytes.subarray(at, at + PIECE), at + PIECE >= bytes.length);
  return text;
}

const isOneOf = (values: readonly unknown[], value: unknown) => values.includes(value);

function isFile(value: unknown): value is ProjectFile {
  const { name, role, text, only }: Partial<Record<string, unknown>> = Object(value);
  return (
    typeof name === "string" &&
    isFileName(name) &&
    isOneOf(ROLES, role) &&
    typeof text === "string" &&
    (only === undefined || typeof only === "string")
  );
}

function isProject(value: unknown): value is Project {
  const project: Partial<Record<string, unknown>> = Object(value);
  const { files } = project;
  return (
    Array.isArray(files) &&
    files.every(isFile) &&
    new Set(files.map(({ name }) => name)).size === files.length &&
    files.some(({ name, role }) => role === "query" && name === project.query) &&
    files.filter(({ role }) => role === "schema").length === 1 &&
    ["example", "target", "open", "stage", "rule", "subject"].every((key) => typeof project[key] === "string") &&
    isOneOf(EQUALITIES, project.equality) &&
    isOneOf(Object.keys(DIALECTS), project.dialect) &&
    isOneOf(VIEWS, project.view) &&
    (project.simulation === undefined || isSimulation(project.simulation))
  );
}
