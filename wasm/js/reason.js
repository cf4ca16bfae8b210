// Questions about what rules derive, from interval facts or from a monitor's rows.

/** @import * as api from "./stream-types.js" */
/** @import { Diagnostic } from "./types.js" */
/** @import { Written } from "./terms.js" */

import { documents, fields, mustBe, names, options, required } from "./arguments.js";
import { OntideError } from "./error.js";
import { Held, Module, streamModule } from "./module.js";
import { term } from "./terms.js";

/** An instance of its own gives all its memory back when it is dropped, and no other's trap can harm it. */
export async function ownModule() {
  return Module.start((await streamModule()).code);
}

/** @type {typeof api.reason} */
export async function reason(program) {
  const given = fields(program ?? null, "program", ["rules", "ontologies", "facts", "equality"]);
  const inputs = [
    /** @type {const} */ (["rules", "ontologies", "facts"]).map((key) => documents(given[key], key)),
    options(given),
  ];
  const module = await ownModule();
  let [isFree, warnings] = [false, /** @type {Diagnostic[]} */ ([])];
  const held = new Held(module, (number) => {
    if (isFree) throw new OntideError({ code: "setting", message: "this reasoner has been freed" });
    warnings = /** @type {Diagnostic[]} */ (module.call("reasoner", number, ...inputs));
  });
  held.use();
  const free = () => {
    isFree = true;
    module.reset();
  };
  return { warnings, ...questions((question) => held.call("ask reasoner", question)), free };
}

/**
 * @param {(question: unknown[]) => unknown} ask
 * @returns {Pick<api.Reasoner, "facts" | "entails" | "why">}
 */
export function questions(ask) {
  /** @type {(kind: string, fact: string, bounds?: api.Bounds) => unknown} */
  const about = (kind, fact, bounds) =>
    ask([kind, required(fact, "fact", "string"), ...instants(fields(bounds, "options", ["from", "until"]))]);
  return {
    facts(options) {
      const given = fields(options, "options", ["show", "from", "until"]);
      const model = /** @type {api.Model} */ (ask(["facts", names(given.show, "show"), ...instants(given)]));
      for (const fact of model.facts)
        fact.arguments = /** @type {Written[]} */ (/** @type {unknown} */ (fact.arguments)).map(term);
      return model;
    },
    entails: (fact, bounds) => /** @type {boolean} */ (about("entails", fact, bounds)),
    why(fact, bounds) {
      const explanation = /** @type {api.Explanation} */ (about("why", fact, bounds));
      explanation.derivations.forEach(readBindings);
      return explanation;
    },
  };
}

/** @param {api.Derivation} derivation */
function readBindings(derivation) {
  const written = /** @type {[string, Written][] | undefined} */ (/** @type {unknown} */ (derivation.bindings));
  if (written) derivation.bindings = Object.fromEntries(written.map(([name, value]) => [name, term(value)]));
  derivation.premises.forEach(readBindings);
}

/** @param {api.Bounds} bounds */
function instants({ from, until }) {
  return Object.entries({ from, until }).map(([place, value]) => {
    if (value instanceof Date) return timestamp(value, place);
    return value === undefined ? value : required(typeof value === "number" ? String(value) : value, place, "string");
  });
}

/**
 * @param {Date} date
 * @param {string} place
 */
export function timestamp(date, place) {
  if (Number.isNaN(date.getTime())) throw mustBe(place, "a valid Date");
  return date.toISOString();
}
