// A call's arguments as bytes, which ../src/request.rs reads: a letter for the kind, then the value, little-endian.

import { OntideError } from "./error.js";

const utf8 = new TextEncoder();

/** @param {unknown} request */
export function encode(request) {
  let bytes = new Uint8Array(1024);
  let view = new DataView(bytes.buffer);
  let end = 0;

  /**
   * Starts a value, with room for so many bytes after its letter and a length or a number.
   * @param {string} letter
   */
  function start(letter, room = 0) {
    if (end + 9 + room > bytes.length) {
      const larger = new Uint8Array(end + 9 + Math.max(room, bytes.length));
      larger.set(bytes.subarray(0, end));
      [bytes, view] = [larger, new DataView(larger.buffer)];
    }
    bytes[end++] = letter.charCodeAt(0);
  }

  /** @param {number} count */
  function length(count) {
    view.setUint32(end, count, true);
    end += 4;
  }

  /** @param {unknown} value */
  function write(value) {
    if (value === null || value === undefined) {
      start("n");
    } else if (typeof value === "boolean") {
      start(value ? "t" : "f");
    } else if (typeof value === "number") {
      start("r");
      view.setFloat64(end, value, true);
      end += 8;
    } else if (typeof value === "bigint" && BigInt.asIntN(64, value) === value) {
      start("i");
      view.setBigInt64(end, value, true);
      end += 8;
    } else if (typeof value === "string" || typeof value === "bigint") {
      const text = String(value);
      start("s", 3 * text.length);
      const { written } = utf8.encodeInto(text, bytes.subarray(end + 4, end + 4 + 3 * text.length));
      length(written);
      end += written;
    } else if (ArrayBuffer.isView(value)) {
      start("b", value.byteLength);
      length(value.byteLength);
      bytes.set(new Uint8Array(value.buffer, value.byteOffset, value.byteLength), end);
      end += value.byteLength;
    } else if (Array.isArray(value)) {
      start("l");
      length(value.length);
      for (const item of value) write(item);
    } else {
      throw new OntideError({ code: "internal", message: `cannot pass a value of type ${typeof value}` });
    }
  }

  write(request);
  return bytes.subarray(0, end);
}

/**
 * Whether it is one value of a row.
 * @param {unknown} value
 */
export function isCell(value) {
  const kind = typeof value;
  return kind === "object" ? value === null || ArrayBuffer.isView(value) : kind !== "function" && kind !== "symbol";
}
