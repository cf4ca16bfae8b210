// Keeps each example's edits, and each opened link, in the browser's storage. The address names the one on screen.

import { decode, encode, isEncoded } from "./encoding.ts";
import { GALLERY, entryOf, projectOf } from "./gallery.ts";
import type { Project } from "./project.ts";
import { Store } from "./store.ts";

const DRAFT = "ontide.draft.";
const LAST = "ontide.last";
const SAVE_AFTER_MS = 400;

/** Reading `localStorage` throws where the user has turned it off. */
function stored<T>(read: (storage: Storage) => T): T | undefined {
  try {
    return read(localStorage);
  } catch {
    return undefined;
  }
}

export class Drafts {
  /** A gallery entry's id, or `link-N`. */
  name = GALLERY[0].id;
  readonly store = new Store(projectOf(GALLERY[0]));
  #saved = this.store.project;
  #timer: ReturnType<typeof setTimeout> | undefined;
  readonly #tell: (message: string) => void;

  constructor(tell: (message: string) => void) {
    this.#tell = tell;
    this.#follow();
    addEventListener("hashchange", () => this.#follow());
    addEventListener("pagehide", () => this.#save());
    document.addEventListener("visibilitychange", () => this.#save());
    this.store.watch(
      (project) => [project],
      () => (this.#timer ??= setTimeout(() => this.#save(), SAVE_AFTER_MS)),
    );
  }

  /** The names of the projects that came from links. */
  links() {
    const keys = stored(Object.keys) ?? [];
    const names = keys.filter((key) => key.startsWith(`${DRAFT}link-`)).map((key) => key.slice(DRAFT.length));
    if (!entryOf(this.name)) names.push(this.name);
    return [...new Set(names)].sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  }

  visit(name: string) {
    history.pushState(null, "", `#${name}`);
    this.#follow();
  }

  link() {
    return new URL(`#${encode(this.store.project)}`, location.href).href;
  }

  /** Forgets the edits to an example, or all of a project that came from a link. */
  discard() {
    stored((storage) => storage.removeItem(DRAFT + this.name));
    const entry = entryOf(this.name) ?? GALLERY[0];
    this.#show(entry.id, this.#draft(entry.id) ?? projectOf(entry));
  }

  #follow() {
    this.#save();
    const word = location.hash.slice(1);
    if (isEncoded(word)) {
      try {
        return this.#openLink(word);
      } catch (error) {
        this.#tell(`The link ${error instanceof Error ? error.message : "cannot be read"}, so it was not opened.`);
      }
    }
    for (const name of [word, stored((storage) => storage.getItem(LAST)) ?? "", GALLERY[0].id]) {
      const entry = entryOf(name);
      const project = this.#draft(name) ?? (entry && projectOf(entry));
      if (project) return this.#show(name, project);
    }
  }

  /** A link never replaces earlier work: it gets a name of its own, unless that very project is already kept. */
  #openLink(word: string) {
    const project = decode(word);
    const names = this.links();
    const free = `link-${Math.max(0, ...names.map((name) => Number(name.slice("link-".length)))) + 1}`;
    const name = names.find((name) => stored((storage) => storage.getItem(DRAFT + name)) === word) ?? free;
    this.#write(name, word);
    this.#show(name, project);
  }

  #draft(name: string): Project | undefined {
    const word = stored((storage) => storage.getItem(DRAFT + name));
    try {
      return word ? decode(word) : undefined;
    } catch {
      this.#tell("The saved edits of this project cannot be read.");
      return undefined;
    }
  }

  #show(name: string, project: Project) {
    this.name = name;
    history.replaceState(null, "", `#${name}`);
    stored((storage) => storage.setItem(LAST, name));
    this.store.open(project);
    this.#saved = this.store.project;
  }

  #save() {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#saved !== this.store.project && this.#write(this.name, encode(this.store.project)))
      this.#saved = this.store.project;
  }

  #write(name: string, word: string) {
    try {
      localStorage.setItem(DRAFT + name, word);
      return true;
    } catch {
      this.#tell(
        "The browser's storage is full or turned off, so a reload would lose your edits. Download the project to keep them.",
      );
      return false;
    }
  }
}
