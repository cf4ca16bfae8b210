// The one class of error that the package throws.

/** @import { Diagnostic } from "./types.js" */

export class OntideError extends Error {
  /**
   * @param {Diagnostic} diagnostic
   * @param {{ cause?: unknown }} [options]
   */
  constructor({ message, code, file, range, hint }, options) {
    super(message, options);
    this.name = "OntideError";
    this.code = code;
    this.file = file;
    this.range = range;
    this.hint = hint;
  }

  /** @returns {Diagnostic} */
  toJSON() {
    const { message, code, file, range, hint } = this;
    return { message, code, file, range, hint };
  }
}

/** @param {unknown} thrown */
export function messageOf(thrown) {
  return thrown instanceof Error ? thrown.message : String(thrown);
}
