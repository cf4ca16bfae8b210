// The page's side of a Web Worker whose methods it calls.

import type { Diagnostic } from "ontide";

export type Outcome<T> = { value: T; error?: undefined } | { value?: undefined; error: Diagnostic };
export type Methods = Record<string, (...parameters: never[]) => unknown>;

export class Remote<M extends Methods> {
  readonly #start: () => Worker;
  #worker: Worker | undefined;
  /** A worker answers in the order in which it is asked. */
  #waiting: ((outcome: Outcome<never>) => void)[] = [];
  #busySince = 0;

  constructor(start: () => Worker) {
    this.#start = start;
  }

  call<Name extends keyof M>(
    name: Name,
    ...parameters: Parameters<M[Name]>
  ): Promise<Outcome<Awaited<ReturnType<M[Name]>>>> {
    if (!this.#worker) {
      this.#worker = this.#start();
      this.#worker.onmessage = ({ data }) => {
        this.#busySince = performance.now();
        this.#waiting.shift()?.(data);
      };
      this.#worker.onerror = (event) =>
        this.stop(`a part of the playground failed: ${event.message ?? "it could not be loaded"}`);
    }
    if (this.#waiting.length === 0) this.#busySince = performance.now();
    this.#worker.postMessage({ name, parameters });
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  /** How long its current call has taken, in ms. */
  busyFor() {
    return this.#waiting.length > 0 ? performance.now() - this.#busySince : 0;
  }

  /** Ends the worker, whatever it is doing. The next call starts another. */
  stop(message: string) {
    this.#worker?.terminate();
    this.#worker = undefined;
    for (const resolve of this.#waiting.splice(0)) resolve({ error: { code: "source", message } });
  }
}

/**
 * Returns a function that asks for `work` to be done, `delay` ms after the last asking. Askings during one run become one
 * more run. `show` gets each result, and whether nothing has been asked for since.
 */
export function coalesced<T>(delay: number, work: () => Promise<T>, show: (result: T, isLatest: boolean) => void) {
  let [isWanted, isRunning] = [false, false];
  let timer: ReturnType<typeof setTimeout> | undefined;
  async function run() {
    timer = undefined;
    if (isRunning) return;
    [isWanted, isRunning] = [false, true];
    const result = await work();
    isRunning = false;
    show(result, !isWanted);
    if (isWanted && timer === undefined) void run();
  }
  return () => {
    isWanted = true;
    clearTimeout(timer);
    if (delay > 0) timer = setTimeout(run, delay);
    else void run();
  };
}
