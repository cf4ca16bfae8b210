// The standing queries of some kinds of event, on one stream that is taken up again whenever it breaks.
// It uses `fetch`, since `EventSource` cannot send a token in a header and gives up after an error status.

/** @import { Kind } from "../types.js" */
/** @import { Change } from "./store.js" */

import { lines, pause, Refusal, request } from "../api.js";
import { cutAt, instantAt } from "../time.js";

/** The service sends something every 15 seconds, so a connection that is silent for this long is dead. */
const SILENCE = 50_000;
const LONGEST_PAUSE = 5000;

/**
 * @typedef {object} Listener
 * @property {(kind: string, rows: Change[], horizon: number) => Promise<void>} answer
 * @property {(kind: string, changes: Change[]) => Promise<void>} changes
 * @property {() => void} complete Every kind has an answer, or has failed.
 * @property {(text: string) => void} trouble Why what is shown may not be current; empty if it is.
 */

/**
 * @param {Kind[]} kinds
 * @param {AbortSignal} ended
 * @param {Listener} listener
 */
export async function subscribe(kinds, ended, listener) {
  const path = `events?${new URLSearchParams(kinds.map(({ query }) => ["query", query]))}`;
  const waiting = new Set(kinds.map(({ query }) => query));
  let lastId = "";
  for (let rest = 200; !ended.aborted; rest = Math.min(LONGEST_PAUSE, 2 * rest)) {
    const connection = new AbortController();
    const signal = AbortSignal.any([ended, connection.signal]);
    /** @type {Map<string, string>} */
    const troubles = new Map();
    let [watchdog, cause] = [0, ""];
    const heard = () => {
      clearTimeout(watchdog);
      watchdog = window.setTimeout(() => connection.abort(), SILENCE);
    };
    try {
      heard();
      const response = await request(path, { signal, headers: lastId ? { "Last-Event-ID": lastId } : {} });
      for await (const { event, data, id } of messages(lines(response, heard))) {
        const message = JSON.parse(data);
        const kind = kinds.find(({ query }) => query === message.query)?.iri;
        if (ended.aborted || event === "end") break;
        if (!kind) continue;
        if (event === "snapshot") await listener.answer(kind, message.changes, horizonOf(message.horizon));
        if (event === "changes") await listener.changes(kind, message.changes);
        if (event === "status") {
          troubles.set(kind, troubleOf(message));
          listener.trouble([...new Set(troubles.values())].filter(Boolean).join("\n"));
          rest = 100;
        }
        if ((event === "snapshot" || message.state === "failed") && waiting.delete(message.query) && waiting.size === 0) listener.complete();
        // An empty id is one too: it says that the stream cannot be resumed from here.
        lastId = id ?? lastId;
      }
    } catch (error) {
      cause = error instanceof Refusal ? `\n${error.message}` : "";
    }
    clearTimeout(watchdog);
    if (!ended.aborted) listener.trouble(`The connection is lost, so these events may be out of date. Trying again…${cause}`);
    await pause(rest);
  }
}

/** @param {{ state: string, error: string | null }} status */
function troubleOf({ state, error }) {
  if (state === "failed") return `Some events cannot be computed: ${error}`;
  return state === "stale" || error ? `A source is away, so these events may be out of date. ${error ?? ""}` : "";
}

/** @param {unknown} horizon */
function horizonOf(horizon) {
  return horizon === undefined || horizon === null ? -Infinity : instantAt(cutAt(String(horizon), false));
}

/**
 * The service's events in some lines. Each has one line of data.
 * @param {AsyncIterable<string>} source
 */
async function* messages(source) {
  /** @type {Record<string, string | undefined>} */
  let fields = {};
  for await (const line of source) {
    const colon = line.indexOf(":");
    if (colon > 0) fields[line.slice(0, colon)] = line.slice(colon + 1).trimStart();
    if (line !== "") continue;
    if (fields.data) yield { event: fields.event, data: fields.data, id: fields.id };
    fields = {};
  }
}
