// RDF/JS terms, from what ../src/reply.rs writes.

/** @import * as api from "./types.js" */

/** @typedef {string | [string] | [string, string, string]} Written */
/** @typedef {{ termType: string, value: string } | null | undefined} Other */

class Resource {
  /**
   * @param {"NamedNode" | "BlankNode" | "DefaultGraph"} termType
   * @param {string} value
   */
  constructor(termType, value) {
    this.termType = termType;
    this.value = value;
  }

  /** @param {Other} other */
  equals(other) {
    return other?.termType === this.termType && other.value === this.value;
  }
}

class Literal {
  termType = /** @type {const} */ ("Literal");

  /** @param {[string, string, string]} written */
  constructor([value, datatype, language]) {
    this.value = value;
    this.language = language;
    this.datatype = /** @type {api.NamedNode} */ (new Resource("NamedNode", datatype));
  }

  /** @param {Other} other */
  equals(other) {
    if (other?.termType !== this.termType || other.value !== this.value) return false;
    const { language, datatype, direction } = /** @type {api.Literal & { direction?: string }} */ (other);
    return language === this.language && this.datatype.equals(datatype) && !direction;
  }
}

class Quad {
  termType = /** @type {const} */ ("Quad");
  value = /** @type {const} */ ("");

  /** @param {(Written | null)[]} written */
  constructor(written) {
    const terms = written.map((part) => (part === null ? new Resource("DefaultGraph", "") : term(part)));
    this.subject = terms[0];
    this.predicate = terms[1];
    this.object = terms[2];
    this.graph = terms[3];
  }

  /** @param {Other} other */
  equals(other) {
    const parts = /** @type {const} */ (["subject", "predicate", "object", "graph"]);
    return (
      other?.termType === "Quad" && parts.every((part) => this[part].equals(/** @type {api.Quad} */ (other)[part]))
    );
  }
}

/**
 * @param {Written} written
 * @returns {api.Term}
 */
export function term(written) {
  if (typeof written === "string") return /** @type {api.NamedNode} */ (new Resource("NamedNode", written));
  return written.length === 1
    ? /** @type {api.BlankNode} */ (new Resource("BlankNode", written[0]))
    : new Literal(written);
}

/** @param {(Written | null)[]} written */
export function quad(written) {
  return /** @type {api.Quad} */ (new Quad(written));
}

/**
 * @param {string[]} variables
 * @param {(Written | null)[]} row
 * @returns {api.Solution}
 */
export function solution(variables, row) {
  return Object.fromEntries(row.flatMap((written, at) => (written === null ? [] : [[variables[at], term(written)]])));
}
