// Talking to the service. Addresses are relative, so that the page also works under a proxy's path.

/** @import { Bindings } from "./types.js" */

import { askForToken, token } from "./token.js";

/** The service answered, and said no. */
export class Refusal extends Error {}

/**
 * A successful response. If the service wants a token, the user is asked for one and the request is made again.
 * @param {string} path
 * @param {Omit<RequestInit, "headers"> & { headers?: Record<string, string>, patience?: number }} options
 */
export async function request(path, options = {}) {
  for (;;) {
    const shown = token();
    const headers = { ...options.headers, ...(shown && { Authorization: `Bearer ${shown}` }) };
    const signal = options.patience ? AbortSignal.timeout(options.patience) : options.signal;
    const response = await fetch(path, { ...options, headers, signal }).catch((cause) => {
      throw options.signal?.aborted ? cause : new Error("The service cannot be reached.", { cause });
    });
    if (response.ok) return response;
    if (response.status !== 401) throw new Refusal((await response.text()).trim() || `The service answered ${response.status}.`);
    if (shown === token()) await askForToken();
  }
}

/** @param {Parameters<typeof request>} parameters */
export async function json(...parameters) {
  return (await request(...parameters)).json();
}

/**
 * @param {string} query
 * @param {string} accept
 * @param {AbortSignal} [signal]
 */
export function sparql(query, accept, signal) {
  const headers = { "Content-Type": "application/sparql-query", Accept: accept };
  return request("sparql", { method: "POST", headers, body: query, signal });
}

/**
 * @param {string} query
 * @returns {Promise<Bindings[]>}
 */
export async function select(query) {
  return (await (await sparql(query, "application/sparql-results+json")).json()).results.bindings;
}

/**
 * A body's lines as they arrive. One that was cut short throws, and leaving the loop hangs up.
 * @param {Response} response
 */
export async function* lines(response, onBytes = () => {}) {
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  try {
    for (let chunk; (chunk = await reader?.read()) && !chunk.done; ) {
      onBytes();
      const [first, ...others] = chunk.value.split("\n");
      rest += first;
      for (const next of others) {
        yield rest;
        rest = next;
      }
    }
    if (rest) yield rest;
  } finally {
    reader?.cancel().catch(() => {});
  }
}

/** @param {number} milliseconds */
export function pause(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}
