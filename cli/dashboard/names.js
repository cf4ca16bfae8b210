// What to call things: their rdfs:label, or else a readable form of their IRI.

/** @import { Project, Term } from "./types.js" */

import { select } from "./api.js";
import { make } from "./dom.js";

const LABEL = "http://www.w3.org/2000/01/rdf-schema#label";
const BATCH = 200;

/**
 * A term as SPARQL and facts write it.
 * @param {Term} term
 */
export function written(term) {
  if (term.type !== "literal") return term.type === "uri" ? `<${term.value}>` : `_:${term.value}`;
  const suffix = term["xml:lang"] ? `@${term["xml:lang"]}` : term.datatype ? `^^<${term.datatype}>` : "";
  return JSON.stringify(term.value) + suffix;
}

/** @param {string} text */
function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

export class Names {
  /** @type {Map<string, string | null>} */
  #labels = new Map();
  #prefixes;
  #hasLabels;

  /** @param {Project} project */
  constructor(project) {
    this.#prefixes = Object.entries(project.prefixes).sort(([, first], [, second]) => second.length - first.length);
    this.#hasLabels = project.vocabulary.some(({ iri }) => iri === LABEL);
  }

  /**
   * Looks up the labels that have not been asked for yet, and says whether it found any.
   * @param {Iterable<string>} iris
   */
  async learn(iris) {
    const unknown = this.#hasLabels ? [...new Set(iris)].filter((iri) => !this.#labels.has(iri)) : [];
    unknown.forEach((iri) => this.#labels.set(iri, null));
    const language = navigator.language.split("-")[0];
    let found = false;
    for (let at = 0; at < unknown.length; at += BATCH) {
      const values = unknown.slice(at, at + BATCH).map((iri) => `<${iri}>`);
      const query = `SELECT ?iri ?label { VALUES ?iri { ${values.join(" ")} } ?iri <${LABEL}> ?label }`;
      // The IRI does for a name if this fails.
      for (const { iri, label } of await select(query).catch(() => [])) {
        if (iri && label && (!this.#labels.get(iri.value) || label["xml:lang"]?.startsWith(language))) {
          this.#labels.set(iri.value, label.value);
          found = true;
        }
      }
    }
    return found;
  }

  /**
   * The prefix with its colon and the rest, if the project has a prefix for it.
   * @param {string} iri
   */
  split(iri) {
    const found = this.#prefixes.find(([, namespace]) => iri.startsWith(namespace) && iri !== namespace);
    return found && { prefix: `${found[0]}:`, local: iri.slice(found[1].length) };
  }

  /**
   * An IRI as a query can write it.
   * @param {string} iri
   */
  inQuery(iri) {
    const parts = this.split(iri);
    return parts && /^\w[\w-]*$/.test(parts.local) ? parts.prefix + parts.local : `<${iri}>`;
  }

  /** @param {string} iri */
  #local(iri) {
    return decoded(this.split(iri)?.local ?? iri.match(/[^/#:]+(?=[/#]*$)/)?.[0] ?? iri);
  }

  /**
   * A class or property in words: `:PurgingIsOver` is "Purging is over".
   * @param {string} iri
   */
  title(iri) {
    const words = this.#local(iri).match(/\p{Lu}+(?!\p{Ll})|\p{Lu}?[\p{Ll}\p{Lo}\p{M}]+|\p{N}+/gu) ?? [iri];
    const text = words.map((word) => (/^\p{Lu}{2}/u.test(word) ? word : word.toLowerCase())).join(" ");
    return this.#labels.get(iri) ?? text[0].toUpperCase() + text.slice(1);
  }

  /** @param {Term} term */
  text(term) {
    if (term.type === "uri") return this.#labels.get(term.value) ?? this.#local(term.value);
    return term.type === "bnode" ? `_:${term.value}` : term.value;
  }

  /**
   * What sort of thing it is, as far as its prefix tells.
   * @param {Term} term
   */
  sort(term) {
    return (term.type === "uri" && this.split(term.value)?.prefix.slice(0, -1)) || "";
  }

  /** @param {Term} term */
  element(term) {
    return make("bdi", { class: "term", title: term.value }, this.text(term));
  }
}
