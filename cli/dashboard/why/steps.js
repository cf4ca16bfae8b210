// From a derivation to the steps that are drawn. Derivations of one part of a rule for several times become one step,
// and an operator over a single formula becomes a remark on that formula's step.

/** @import { Look } from "../events/look.js" */
/** @import { Derivation, Part, Span, Term } from "../types.js" */

import { count } from "../dom.js";
import { written } from "../names.js";
import { spanOf } from "../time.js";
import { comparison, lowered, reach, words } from "./words.js";

/**
 * @typedef {object} Step
 * @property {string} id The same each time that the event is explained.
 * @property {string} title
 * @property {Term[]} about Those of its terms that the step above it lacks.
 * @property {string[]} remarks
 * @property {string} test The comparisons of its rule.
 * @property {"needed" | "absent" | "failed" | "static"} sort
 * @property {Span[]} needed The time that the step above needs of it.
 * @property {Span[]} holding The time in which it holds at all.
 * @property {number[]} rules
 * @property {boolean} isPlain Whether no temporal operator lies under it.
 * @property {Step[]} steps
 * @typedef {{ look: Look, id: string, known: Term[], body: Part[], remarks: string[] }} Context
 */

/** @param {Term} term */
const isValue = (term) => term.type === "literal" && !term.datatype?.startsWith("urn:ontide:");
/** @param {Derivation} node */
const isOmitted = (node) => node.reason === "omitted";
/** @param {string} text */
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
/** @type {(node: Derivation) => boolean} */
const isPlain = (node) => !(node.part && "range" in node.part) && node.reason !== "above" && node.premises.every(isPlain);

/**
 * @param {Derivation[]} derivations
 * @param {string} title What the event is called, since a derivation that fails has no fact.
 * @param {Look} look
 */
export function stepsOf(derivations, title, look) {
  const steps = gather(derivations, { look, id: "", known: [], body: [], remarks: [] });
  return steps.map((step) => ({ ...step, title, about: [] }));
}

/**
 * @param {Derivation[]} nodes
 * @param {Context} context
 * @returns {Step[]}
 */
function gather(nodes, context) {
  /** @type {Map<string, Derivation[]>} */
  const groups = new Map();
  for (const node of nodes) {
    const terms = node.fact?.arguments.filter((term) => !isValue(term)).map(written);
    const key = JSON.stringify([node.part, node.fact?.predicate, terms, node.holds || node.rule]);
    groups.set(key, [...(groups.get(key) ?? []), node]);
  }
  return [...groups].flatMap(([key, group]) => {
    // A comparison that holds is told by the step of its rule.
    if (group[0].part?.operator === "compare" && group[0].holds && context.remarks.length === 0) return [];
    return stepOf(group, { ...context, id: context.id + key });
  });
}

/**
 * @param {Derivation[]} group
 * @param {Context} context
 * @returns {Step[]}
 */
function stepOf(group, context) {
  const [{ look }, first, premises] = [context, group[0], group.flatMap((node) => node.premises)];
  const { part, fact } = first;
  const omitted = group.reduce((sum, node) => sum + (isOmitted(node) ? (node.count ?? 0) : 0), 0);
  const isPrefix = first.holds && part && "range" in part && part.operator !== "span";
  if (isPrefix && part.operands[0].operator !== "and" && premises.length > 0) {
    const further = omitted > 0 ? [`and ${count(omitted, "more time")}`] : [];
    return gather(premises, { ...context, remarks: [reach(part, look), ...further, ...context.remarks] });
  }

  const terms = fact?.arguments.filter((term) => !isValue(term)) ?? [];
  const about = terms.filter((term) => !context.known.some((other) => written(other) === written(term)));
  const parts = premises.flatMap((premise) => premise.part ?? []);
  const body = unique(fact || first.reason === "rule" ? parts : [...context.body, ...parts]);
  const tests = unique(parts).flatMap((own) => (own.operator === "compare" && first.holds ? [comparison(own.text, body, look)] : []));
  const rules = [...new Set(group.flatMap((node) => node.rule ?? []))];
  const steps = gather(premises, { look, id: context.id, known: fact ? terms : context.known, body, remarks: [] });
  const spans = (isPrefix && premises.length > 0 ? premises : group).map(({ during }) => spanOf(during));
  // A bar for all of some parts stands for their time, which is not that of the operator over them.
  const holding = isPrefix ? [] : group.flatMap((node) => node.whenever).map(spanOf);
  const isStatic = fact && holding.some(({ begin, end }) => begin === -Infinity && end === Infinity);

  let title = part ? capitalised(words(part, context.body, look)) : first.formula;
  if (fact) title = look.names.title(fact.predicate);
  else if (isPrefix) title = `All of these, ${reach(part, look)}`;
  else if (!first.holds && first.reason === "rule") title = "Not by its rule";
  return [
    {
      id: context.id,
      title,
      about,
      remarks: [...context.remarks, ...remarksOn(group, omitted, look)],
      test: tests.join(rules.length > 1 ? "; " : ", "),
      sort: !first.holds ? "failed" : isStatic ? "static" : part?.operator === "not" ? "absent" : "needed",
      needed: merged(spans),
      holding: merged(holding),
      rules,
      isPlain: first.holds && premises.every(isPlain),
      // A single rule that fails needs no step of its own.
      ...(steps.length === 1 && first.reason === "absent" ? { steps: steps[0].steps, rules: steps[0].rules } : { steps }),
    },
  ];
}

/**
 * @param {Derivation[]} group
 * @param {number} omitted
 * @param {Look} look
 */
function remarksOn(group, omitted, look) {
  const [first] = group;
  const given = group.filter(({ reason }) => reason === "given");
  const values = new Set(given.flatMap(({ fact }) => fact?.arguments.filter(isValue).map((term) => term.value) ?? []));
  const mappings = new Set(given.flatMap(({ mapping }) => mapping ?? []));
  const has = (/** @type {Derivation["reason"]} */ reason) => group.find((node) => node.reason === reason);
  const remarks = [
    values.size > 0 && [...values].slice(0, 3).join(", ") + (values.size > 3 ? ", …" : ""),
    mappings.size > 0 && `from the mapping ${[...mappings].join(", ")}`,
    has("ontology") && `by the ontology, from ${lowered(look.names.title(has("ontology")?.premises[0]?.fact?.predicate ?? ""))}`,
    group.every(({ reason }) => reason === "above") && "derived above",
    has("skipped") && `by ${count(has("skipped")?.count ?? 0, "more step")} of a cycle`,
    has("continued") && "by a cycle that goes on",
    omitted > 0 && !group.every((node) => node.premises.every(isPlain)) && `${count(omitted, "more derivation")} not shown`,
    first.reason === "absent" && "does not hold",
  ];
  return remarks.flatMap((remark) => remark || []);
}

/** @param {Part[]} parts */
function unique(parts) {
  return [...new Map(parts.map((part) => [JSON.stringify(part), part])).values()];
}

/** @param {Span[]} spans */
function merged(spans) {
  /** @type {Span[]} */
  const result = [];
  for (const span of spans.sort((first, second) => first.begin - second.begin || 0)) {
    const last = result.at(-1);
    if (last && span.begin <= last.end) last.end = Math.max(last.end, span.end);
    else result.push({ ...span });
  }
  return result;
}
