// Makes a linked module smaller to download: `node shrink.js INPUT OUTPUT`. `cargo xtask wasm` runs it.

import { Buffer } from "node:buffer";
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { argv, execPath } from "node:process";
import { deflateRawSync } from "node:zlib";

import { similarOrder } from "./order.js";

const WASM_OPT = createRequire(import.meta.url).resolve("binaryen/bin/wasm-opt");
const FEATURES = ["bulk-memory", "bulk-memory-opt", "multivalue", "nontrapping-float-to-int", "reference-types", "simd"];
const [IMPORTS, CODE, DATA] = [2, 10, 11];

const [input, output] = argv.slice(2);

/**
 * @param {string} path
 * @param {string[]} passes
 */
function optimise(path, ...passes) {
  const features = FEATURES.map((feature) => `--enable-${feature}`);
  execFileSync(execPath, [WASM_OPT, ...features, ...passes, path, "-o", output], { stdio: "inherit" });
  return readFileSync(output);
}

class Reader {
  at = 0;

  /** @param {Buffer} bytes */
  constructor(bytes) {
    this.bytes = bytes;
  }

  number() {
    for (let [value, shift] = [0, 0]; ; shift += 7) {
      const byte = this.bytes[this.at++];
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
  }

  sized() {
    const length = this.number();
    return this.bytes.subarray(this.at, (this.at += length));
  }
}

/**
 * @param {Buffer} module
 * @param {number} id
 */
function section(module, id) {
  for (const reader = new Reader(module.subarray(8)); reader.at < reader.bytes.length;) {
    const [own, content] = [reader.number(), reader.sized()];
    if (own === id) return new Reader(content);
  }
  throw new Error(`the module has no section ${id}`);
}

/** @param {number} value */
const leb128 = (value) => Buffer.from([0, 1, 2, 3, 4].map((at) => ((value >>> (7 * at)) & 0x7f) | (at < 4 ? 0x80 : 0)));
/** @param {Buffer[]} parts */
const sized = (...parts) => Buffer.concat([leb128(Buffer.concat(parts).length), Buffer.concat(parts)]);
/** @type {(name: string, ...content: Buffer[]) => Buffer} */
const custom = (name, ...content) => Buffer.concat([Buffer.of(0), sized(sized(Buffer.from(name)), ...content)]);

/**
 * Names each function by its place in a better order, which wasm-opt can then sort by.
 * @param {Buffer} module
 */
function ranked(module) {
  const [imported, code] = [section(module, IMPORTS).number(), section(module, CODE)];
  const bodies = Array.from({ length: code.number() }, () => code.sized());
  // The most often called come first, and keep their one-byte numbers.
  const fixed = 128 - imported;
  const order = [...Array(128).keys(), ...similarOrder(bodies.slice(fixed)).map((at) => at + 128)];
  const names = order
    .map((index, rank) => ({ index, name: String(rank).padStart(6, "0") }))
    .sort((a, b) => a.index - b.index);
  const entries = names.map(({ index, name }) => Buffer.concat([leb128(index), sized(Buffer.from(name))]));
  return Buffer.concat([module, custom("name", Buffer.of(1), sized(leb128(entries.length), Buffer.concat(entries)))]);
}

/**
 * Stores tables of rising numbers, such as Unicode's, as differences. The section `deltas` lists the address, length
 * and stride of each, and js/module.js adds them up again.
 * @param {Buffer} module
 */
function withDeltas(module) {
  const BLOCK = 1024;
  /** @type {number[]} */
  const runs = [];
  const data = section(module, DATA);
  for (let count = data.number(); count > 0; count--) {
    const [flags, instruction, address] = [data.number(), data.number(), data.number(), data.number()];
    if (flags !== 0 || instruction !== 0x41) throw new Error("a data segment has no constant address");
    const bytes = data.sized();
    const plain = Buffer.from(bytes);
    for (let start = 0; start < bytes.length; start += BLOCK) {
      const dictionary = bytes.subarray(Math.max(0, start - 8 * BLOCK), start);
      const candidates = (start > 0 ? [0, 4, 8, 12] : [0]).map((stride) => {
        const block = plain
          .subarray(start, start + BLOCK)
          .map((byte, at) => byte - (stride && plain[start + at - stride]));
        return { stride, block, size: deflateRawSync(block, start > 0 ? { dictionary } : {}).length };
      });
      const { stride, block } = candidates.reduce((best, next) => (next.size < best.size ? next : best));
      bytes.set(block, start);
      if (stride > 0) runs.push(address + start, block.length, stride);
    }
  }
  return Buffer.concat([module, custom("deltas", Buffer.from(Uint32Array.from(runs).buffer))]);
}

// Inlining and merging make the code shorter, but less repetitive, and so larger once it is compressed.
const skipped = ["inlining-optimizing", "merge-similar-functions"].map((pass) => `--skip-pass=${pass}`);
writeFileSync(output, ranked(optimise(input, "--low-memory-unused", "-Oz", ...skipped, "--reorder-functions")));
writeFileSync(output, withDeltas(optimise(output, "--reorder-functions-by-name", "--strip-producers")));
