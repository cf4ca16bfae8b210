// Loading the WebAssembly modules, calling them, and starting afresh if one traps. ../src/host.rs is the other side.

/** @import { Diagnostic } from "./types.js" */

import { encode } from "./encode.js";
import { messageOf, OntideError } from "./error.js";

/** How many compiled projects a module holds. The one that was used longest ago is compiled again when next needed. */
const MOST_COMPILED = 32;

const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

/** One instance of a module, or after a trap its successor. */
export class Module {
  /** @type {WebAssembly.Exports | undefined} */
  #exports;
  /** @type {Uint8Array | undefined} */
  #request;
  #reply = "";
  /**
   * The numbers of the objects that the instance holds, each with whether it may be dropped, the last used last.
   * @type {Map<number, boolean>}
   */
  held = new Map();

  /** @param {WebAssembly.Module} code */
  constructor(code) {
    this.code = code;
  }

  /** @param {WebAssembly.Module} code */
  static async start(code) {
    const module = new Module(code);
    module.#adopt(await WebAssembly.instantiate(code, module.#imports()));
    return module;
  }

  /** The size of its memory, which never shrinks. */
  get size() {
    return this.#exports ? this.#bytes(0, 0).buffer.byteLength : 0;
  }

  /**
   * @param {string} operation
   * @param {unknown[]} parameters
   * @returns {unknown}
   */
  call(operation, ...parameters) {
    let reply;
    try {
      this.#request = encode([operation, parameters]);
      const exports = this.#exports ?? this.#adopt(new WebAssembly.Instance(this.code, this.#imports()));
      /** @type {(length: number) => void} */ (exports.call)(this.#request.length);
      reply = /** @type {{ value?: unknown, error?: Diagnostic }} */ (JSON.parse(this.#reply));
    } catch (cause) {
      if (cause instanceof OntideError) throw cause;
      // Nothing was unwound, so the stack pointer and the heap are in no known state.
      this.reset();
      throw new OntideError(trapped(cause), { cause });
    } finally {
      [this.#request, this.#reply] = [undefined, ""];
    }
    if (reply.error) throw new OntideError(reply.error);
    return reply.value;
  }

  /** Drops the instance, and all that it holds. */
  reset() {
    this.#exports = undefined;
    this.held.clear();
  }

  /**
   * @param {number} start
   * @param {number} length
   */
  #bytes(start, length) {
    const memory = /** @type {WebAssembly.Memory} */ (this.#exports?.memory);
    return new Uint8Array(memory.buffer, start >>> 0, length >>> 0);
  }

  /** @returns {{ host: Record<string, (start: number, length: number) => unknown> }} */
  #imports() {
    return {
      host: {
        request: (start) => this.#request && this.#bytes(start, this.#request.length).set(this.#request),
        reply: (start, length) => (this.#reply = utf8.decode(this.#bytes(start, length))),
        random: (start, length) => crypto.getRandomValues(this.#bytes(start, length)),
      },
    };
  }

  /**
   * Restores the tables that ../tools/shrink.js stored as differences.
   * @param {WebAssembly.Instance} instance
   */
  #adopt({ exports }) {
    this.#exports = exports;
    const runs = new Uint32Array(WebAssembly.Module.customSections(this.code, "deltas")[0] ?? 0);
    for (let run = 0; run < runs.length; run += 3) {
      const [start, length, stride] = runs.subarray(run, run + 3);
      const bytes = this.#bytes(start - stride, stride + length);
      for (let at = stride; at < bytes.length; at++) bytes[at] += bytes[at - stride];
    }
    return exports;
  }
}

/**
 * @param {unknown} cause
 * @returns {Diagnostic}
 */
function trapped(cause) {
  if (/call stack|too much recursion/i.test(messageOf(cause))) {
    return { code: "unsupported", message: "the input is nested too deeply for this JavaScript engine's stack" };
  }
  return {
    code: "internal",
    message: `Ontide ran out of memory, or met a fault of its own (${messageOf(cause)})`,
    hint: "the `ontide` program says more about the same input",
  };
}

let lastNumber = 0;

export function freshNumber() {
  return ++lastNumber;
}

/** An object in a module's memory. It is made when first needed, and again after it was lost. */
export class Held {
  #number = freshNumber();
  #make;
  #isCache;

  /**
   * @param {Module} module
   * @param {(number: number) => void} make Has the module keep the object under this number, or throws.
   * @param {boolean} [isCache] Whether it may be dropped to make room, since no one has to free it.
   */
  constructor(module, make, isCache = false) {
    this.module = module;
    this.#make = make;
    this.#isCache = isCache;
  }

  /** The number that the module now knows it by. */
  use() {
    const { held } = this.module;
    const isNew = !held.delete(this.#number);
    if (isNew) this.#make(this.#number);
    held.set(this.#number, this.#isCache);
    if (isNew && this.#isCache) {
      const cached = [...held].filter(([, isCache]) => isCache);
      for (const [number] of cached.slice(0, -MOST_COMPILED)) release(this.module, number);
    }
    return this.#number;
  }

  /**
   * @param {string} operation
   * @param {unknown[]} parameters
   */
  call(operation, ...parameters) {
    return this.module.call(operation, this.use(), ...parameters);
  }

  free() {
    release(this.module, this.#number);
  }
}

/**
 * @param {Module} module
 * @param {number} number
 */
function release(module, number) {
  if (module.held.delete(number)) module.call("free", number);
}

/** @param {URL} url */
async function load(url) {
  // Node cannot fetch a file. Unlike an import, this way to its file system leaves bundlers undisturbed.
  const files = url.protocol === "file:" ? globalThis.process?.getBuiltinModule?.("node:fs/promises") : undefined;
  if (files) return WebAssembly.compile(await files.readFile(url));
  const response = await fetch(url);
  if (!response.ok) throw new Error(`status ${response.status}`);
  const isTyped = response.headers.get("Content-Type") === "application/wasm";
  return isTyped ? WebAssembly.compileStreaming(response) : WebAssembly.compile(await response.arrayBuffer());
}

/**
 * Loads a module once, or again after a failure.
 * @param {() => URL} locate
 */
function onDemand(locate) {
  /** @type {Promise<Module> | undefined} */
  let loading;
  return () =>
    (loading ??= load(locate())
      .then(Module.start)
      .catch((cause) => {
        loading = undefined;
        const hint = "serve the package's .wasm files beside its scripts";
        throw new OntideError(
          { code: "setting", message: `cannot load ${locate()}: ${messageOf(cause)}`, hint },
          { cause },
        );
      }));
}

// Bundlers recognise exactly this form, and copy the file.
export const compilerModule = onDemand(() => new URL("./compiler.wasm", import.meta.url));
export const streamModule = onDemand(() => new URL("./stream.wasm", import.meta.url));
