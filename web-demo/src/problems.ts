// The errors and warnings that the compiler and the database have reported about the current files.

import type { Diagnostic } from "ontide";

export type Problem = Diagnostic & { severity: "error" | "warning" };

export class Problems {
  readonly #reported = { compiler: [] as Problem[], database: [] as Problem[] };
  readonly #listeners: (() => void)[] = [];

  /** The database compiles too, so its errors count only while the compiler has none. */
  get all() {
    const { compiler, database } = this.#reported;
    return compiler.some(({ severity }) => severity === "error") ? compiler : [...database, ...compiler];
  }

  report(reporter: "compiler" | "database", error: Diagnostic | undefined, warnings: Diagnostic[] = []) {
    const problems: Problem[] = error
      ? [{ ...error, severity: "error" }]
      : warnings.map((each) => ({ ...each, severity: "warning" }));
    if (problems.length === 0 && this.#reported[reporter].length === 0) return;
    this.#reported[reporter] = problems;
    for (const listener of this.#listeners) listener();
  }

  watch(listener: () => void) {
    this.#listeners.push(listener);
  }
}
