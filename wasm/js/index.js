// The package's entry. Its types and their documentation are in types.d.ts.

/** @import * as api from "./types.js" */

import load, { Compiled } from "./compiler.js";

export class OntideError extends Error {
  /** @param {api.Diagnostic} diagnostic */
  constructor({ message, code, file, range, hint }) {
    super(message);
    this.name = "OntideError";
    this.code = code;
    this.file = file;
    this.range = range;
    this.hint = hint;
  }
}

/** @type {Promise<unknown> | undefined} */
let loading;

async function loadModule() {
  const url = new URL("./compiler_bg.wasm", import.meta.url);
  // Node cannot fetch a file. Unlike an import, this way to its file system leaves bundlers undisturbed.
  const files = url.protocol === "file:" ? globalThis.process?.getBuiltinModule("node:fs/promises") : undefined;
  return load({ module_or_path: files ? await files.readFile(url) : url });
}

/** @param {api.Project} project */
export async function compile(project) {
  loading ??= loadModule().catch((error) => {
    loading = undefined;
    throw error;
  });
  await loading;

  // A dialect also decides how names in the schema and the mappings are read, so each is compiled on first use.
  const inputs = structuredClone(project);
  /** @type {Map<api.Dialect, Compiled>} */
  const byDialect = new Map();
  const compiled = (dialect = inputs?.dialect ?? "postgres") => {
    const found = byDialect.get(dialect) ?? new Compiled(inputs, dialect);
    byDialect.set(dialect, found);
    return found;
  };
  return {
    warnings: guarded(() => compiled().warnings()),
    /** @type {api.Specification["translate"]} */
    translate: (query, options) => guarded(() => compiled(options?.dialect).translate(query)),
    /** @type {api.Specification["rewrite"]} */
    rewrite: (options) => guarded(() => compiled().rewrite(options?.format ?? "obda")),
    free() {
      byDialect.forEach((each) => each.free());
      byDialect.clear();
    },
  };
}

/**
 * @template T
 * @param {() => T} call
 */
function guarded(call) {
  try {
    return call();
  } catch (thrown) {
    if (thrown instanceof Error) {
      throw Object.assign(new OntideError({ code: "internal", message: thrown.message }), { cause: thrown });
    }
    throw new OntideError(/** @type {api.Diagnostic} */ (thrown));
  }
}
