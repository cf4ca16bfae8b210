// The projects in examples/, as the package takes them.

import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const FOLDER = fileURLToPath(new URL("../../examples", import.meta.url));

/** Those whose tables are declared in SQL. */
export const EXAMPLES = readdirSync(FOLDER).filter((name) => existsSync(join(FOLDER, name, "schema.sql")));

/**
 * A folder of examples/, with the project that its ontide.toml describes.
 * @param {string} name
 */
export function example(name) {
  const path = join(FOLDER, name);
  /** @param {string} file */
  const read = (file) => ({ name: file, text: readFileSync(join(path, file), "utf8") });
  const settings = existsSync(join(path, "ontide.toml")) ? read("ontide.toml").text : "";
  /** @param {string} key */
  const setting = (key) => JSON.parse(settings.match(new RegExp(`^${key} = (.*)`, "m"))?.[1] ?? "null") ?? undefined;
  /** @param {string} key */
  const files = (key) => [setting(key) ?? []].flat().map(read);
  return {
    path,
    read,
    project: {
      mappings: files("mapping"),
      ontologies: files("ontology"),
      rules: files("rules"),
      facts: files("facts"),
      equality: setting("equality"),
      existential: setting("existential"),
    },
    queries: readdirSync(path)
      .filter((file) => file.endsWith(".rq"))
      .map(read),
    get script() {
      return read("schema.sql").text + read("data.sql").text;
    },
  };
}
