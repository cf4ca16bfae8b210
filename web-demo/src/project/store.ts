// The current project, and who is told when it changes.

import type { Project } from "./project.ts";

export class Store {
  #listeners: ((project: Project) => void)[] = [];
  #project: Project;
  /** Counts the projects that have been opened, so that late answers about an earlier one can be told apart. */
  opened = 0;

  constructor(project: Project) {
    this.#project = project;
  }

  get project() {
    return this.#project;
  }

  open(project: Project) {
    this.opened += 1;
    this.#project = project;
    this.update({});
  }

  update(change: Partial<Project>) {
    this.#project = { ...this.#project, ...change };
    for (const listener of this.#listeners) listener(this.#project);
  }

  /** Calls `listener` now, and whenever another project is opened or one of the values that `inputs` picks changes. */
  watch(inputs: (project: Project) => unknown[], listener: (project: Project) => void) {
    let seen: unknown[] = [];
    const check = (project: Project) => {
      const [before, now] = [seen, [this.opened, ...inputs(project)]];
      seen = now;
      if (now.length !== before.length || now.some((value, index) => value !== before[index])) listener(project);
    };
    this.#listeners.push(check);
    check(this.#project);
  }
}
