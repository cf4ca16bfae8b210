// The lanes of a time line. Each part of a rule becomes a rule of its own, and one query asks for them all,
// so that the engine computes every interval that is drawn.

import {
  argumentsOf,
  atomsOf,
  predicateOf,
  readRules,
  textOf,
  variablesOf,
  type Part,
  type Rule,
  type Token,
} from "./rules.ts";

export interface Lane {
  kind: "reading" | "part" | "event";
  label: string;
  /** What its operator means, in words. */
  gloss?: string | undefined;
  depth: number;
  /** The name of its predicate, if rules define that. */
  rule?: string | undefined;
  /** Rules for the predicate `LANE` and the lane's number, one a line. */
  definitions: string[];
  /** SPARQL patterns that bind `?subject` and `?during`; a reading's also bind `?source` and `?value`. */
  patterns: string[];
}

export interface Plan {
  /** The temporal predicates that rules define. */
  choices: string[];
  chosen: string;
  lanes: Lane[];
}

const LANE = "urn:ontide:playground:lane";
/** Stands in for the first argument of a predicate that has none. */
const NO_SUBJECT = "<urn:ontide:playground:everything>";
/** Bounds the search for readings, which could otherwise take time exponential in the number of rules. */
const MAX_VISITS = 500;

const expanded = (tokens: Token[]) =>
  textOf(tokens, ({ variable, expanded }) => (variable ? `?${variable}` : expanded));
const subjectOf = (atom: Part) => argumentsOf(atom)[0];

/** The atoms that must hold at some time for a part to hold, and that therefore give its variables their values. */
function bindingAtoms(part: Part): Part[] {
  if (part.kind === "not") return [];
  return part.kind === "atom" ? [part] : part.children.slice(part.kind === "operator" ? -1 : 0).flatMap(bindingAtoms);
}

function inWords(operator: string) {
  const [, word, direction, near = "", far = near] =
    /^(Box|Diamond)(minus|plus)\s*.\s*([^,\s\])]+)(?:\s*,\s*([^\s\])]+))?/.exec(operator) ?? [];
  if (!word) return undefined;
  const [how, isPast] = [word === "Box" ? "throughout" : "sometime", direction === "minus"];
  if (parseFloat(near) !== 0) return `${how} ${near} to ${far} ${isPast ? "ago" : "ahead"}`;
  const span = far === "inf" ? (isPast ? "past" : "future") : `${isPast ? "last" : "next"} ${far}`;
  return `${word === "Box" ? how : `${how} in`} the ${span}`;
}

class Planner {
  readonly lanes: Lane[] = [];
  readonly #rules: Rule[];
  readonly #temporal: Set<string>;
  readonly #visited = new Set<string>();

  constructor(rules: Rule[], temporal: Set<string>) {
    this.#rules = rules;
    this.#temporal = temporal;
  }

  #rulesFor(iri: string) {
    return this.#rules.filter((rule) => predicateOf(rule.head).iri === iri);
  }

  #isTemporal(part: Part) {
    return atomsOf(part).some((atom) => this.#temporal.has(predicateOf(atom).iri));
  }

  /** What ties some parts to the rule's subject and makes them safe alone, without changing when they hold. */
  #context(rule: Rule, parts: Part[]): Token[][] {
    const statics = rule.body.filter((part) => !this.#isTemporal(part));
    const fixed = new Set(statics.flatMap(bindingAtoms).flatMap(variablesOf));
    const usable = statics.filter((part) => variablesOf(part).every((variable) => fixed.has(variable)));
    const bound = new Set([...fixed, ...parts.flatMap(bindingAtoms).flatMap(variablesOf)]);

    const subject = subjectOf(rule.head)?.[0]?.variable;
    const linked = new Set(subject ? [subject] : []);
    for (const variable of linked) {
      for (const each of usable.map(variablesOf))
        if (each.includes(variable)) each.forEach((other) => linked.add(other));
    }
    const variables = parts.flatMap(variablesOf);
    const isTied = !subject || (bound.has(subject) && variables.some((variable) => linked.has(variable)));
    const context = usable.map(({ tokens }) => tokens);
    if (isTied && variables.every((variable) => bound.has(variable))) return context;
    const ever: Token = { text: "", expanded: "Diamondminus[0,inf) Diamondplus[0,inf) ", gap: "" };
    const others = rule.body.flatMap(bindingAtoms).filter((atom) => this.#isTemporal(atom));
    return [...context, ...others.map(({ tokens }) => [ever, ...tokens])];
  }

  #add(lane: Omit<Lane, "definitions" | "patterns">, subject: Token[] | undefined, body: Token[][]) {
    const predicate = `<${LANE}${this.lanes.length}>`;
    const definition = `${predicate}(${subject ? expanded(subject) : NO_SUBJECT}) :- ${body.map(expanded).join(", ")} .`;
    this.lanes.push({ ...lane, definitions: [definition], patterns: [`GRAPH ?during { ?subject a ${predicate} }`] });
  }

  addEvent(head: Part) {
    const variables = argumentsOf(head).map((_, index) => `?v${index}`);
    const atom = `${head.tokens[0]?.expanded}${variables.length > 0 ? `(${variables.join(", ")})` : ""}`;
    const token = (text: string): Token[] => [{ text, expanded: text, gap: "" }];
    const { name, iri } = predicateOf(head);
    const boxes = this.#rulesFor(iri).flatMap((rule) => rule.boxes);
    const gloss = boxes.length > 0 ? `spread by ${boxes.join(" ")}` : undefined;
    this.#add(
      { kind: "event", label: name, gloss, depth: 0, rule: name },
      variables[0] ? token(variables[0]) : undefined,
      [token(atom)],
    );
  }

  addParts(iri: string) {
    this.#rulesFor(iri).forEach((rule, index) => {
      const first = this.lanes.length;
      this.#addEach(rule, rule.body, 0);
      const lane = this.lanes[first];
      if (lane && index > 0) lane.label = `or ${lane.label}`;
    });
  }

  #addEach(rule: Rule, siblings: Part[], depth: number) {
    for (const part of siblings) {
      // A comparison holds while the readings that it compares do.
      const compared = (atom: Part) =>
        atom.kind === "atom" &&
        this.#isTemporal(atom) &&
        variablesOf(atom).some((each) => variablesOf(part).includes(each));
      const parts = part.kind === "comparison" ? [...siblings.filter(compared), part] : [part];
      if (!parts.some((each) => this.#isTemporal(each))) continue;

      const [child] = part.children;
      const operator = part.tokens[part.children.length === 2 && child ? child.tokens.length : 0]?.text ?? "";
      const label = {
        atom: textOf(part.tokens),
        comparison: textOf(part.tokens),
        conjunction: "all of",
        not: "not",
        operator,
      }[part.kind];
      const { iri, name } = predicateOf(part);
      const defined = part.kind === "atom" && this.#rulesFor(iri).length > 0 ? name : undefined;
      const body = [...parts.map(({ tokens }) => tokens), ...this.#context(rule, parts)];
      this.#add({ kind: "part", label, gloss: inWords(label), depth, rule: defined }, subjectOf(rule.head), body);
      this.#addEach(rule, part.children, depth + 1);
    }
  }

  /** Follows rules down to mapped properties. `link` leads from `?subject` to `current`, the first argument. */
  addReadings(iri: string, path: string[] = [], link: string[] = [], current = "?subject") {
    for (const rule of this.#rulesFor(iri)) {
      const subject = subjectOf(rule.head)?.[0]?.variable;
      if (!subject) continue;
      const renamed = (tokens: Token[]) =>
        textOf(tokens, ({ variable, expanded }) =>
          variable === subject ? current : variable ? `?${variable}_${link.length}` : expanded,
        );
      for (const atom of rule.body.flatMap(atomsOf).filter((atom) => this.#isTemporal(atom))) {
        const [first, second, third] = argumentsOf(atom);
        const predicate = predicateOf(atom);
        if (!first?.[0]?.variable || path.includes(predicate.iri)) continue;
        const source = renamed(first);
        const longer = source === current ? link : [...link, ...this.#context(rule, [atom]).map(renamed)];
        const key = [predicate.iri, source, ...longer].join();
        if (this.#visited.has(key) || this.#visited.size > MAX_VISITS) continue;
        this.#visited.add(key);
        if (this.#rulesFor(predicate.iri).length > 0) this.addReadings(predicate.iri, [...path, iri], longer, source);
        else if (second && !third) this.#addReading(predicate, longer, source);
      }
    }
  }

  #addReading({ iri, name }: { iri: string; name: string }, link: string[], source: string) {
    let lane = this.lanes.find(({ label }) => label === name);
    if (!lane) this.lanes.push((lane = { kind: "reading", label: name, depth: 0, definitions: [], patterns: [] }));
    const predicate = `<${LANE}${this.lanes.indexOf(lane)}>`;
    const block = `GRAPH ?during { ?source <${iri}> ?value }`;
    const pattern = link.length > 0 ? `?subject ${predicate} ?source . ${block}` : `${block} BIND(?source AS ?subject)`;
    if (link.length > 0) lane.definitions.push(`${predicate}(?subject, ${source}) :- ${link.join(", ")} .`);
    if (!lane.patterns.includes(pattern)) lane.patterns.push(pattern);
  }
}

/**
 * The readings behind the chosen predicate, the parts of its rules, and as events that predicate and those that the
 * query names. `allReadings` adds the readings behind those too.
 */
export function planLanes(
  files: string[],
  temporal: Set<string>,
  wanted: string,
  query: string,
  allReadings: boolean,
): Plan {
  const rules = files
    .flatMap(readRules)
    .filter(({ head, body }) => body.length > 0 && temporal.has(predicateOf(head).iri));
  const heads = [...new Map(rules.map(({ head }) => [predicateOf(head).iri, { head, ...predicateOf(head) }])).values()];
  const words = new Set(query.match(/<[^>\s]*>|[\w.-]*:[\w-]+/g));
  const asked = heads.filter(({ name, iri }) => words.has(name) || words.has(`<${iri}>`));
  const chosen = heads.find(({ name }) => name === wanted) ?? asked[0] ?? heads.at(-1);
  if (!chosen) return { choices: [], chosen: "", lanes: [] };

  const events = new Set([chosen, ...asked]);
  const planner = new Planner(rules, temporal);
  for (const { iri } of allReadings ? events : [chosen]) planner.addReadings(iri);
  planner.addParts(chosen.iri);
  for (const { head } of events) planner.addEvent(head);
  return { choices: heads.map(({ name }) => name), chosen: chosen.name, lanes: planner.lanes };
}

export function laneQuery(lanes: Lane[]) {
  const bounds = "OPTIONAL { ?during ot:begin ?begin } OPTIONAL { ?during ot:end ?end }";
  const branches = lanes.flatMap(({ patterns }, index) =>
    patterns.map((pattern) => `{ ${pattern} ${bounds} BIND(${index} AS ?lane) }`),
  );
  return `PREFIX ot: <urn:ontide:>\nSELECT ?lane ?subject ?source ?value ?begin ?end {\n${branches.join("\nUNION ")}\n}`;
}
