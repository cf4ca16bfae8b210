// Which source records are one thing, under the project's kind of identity.

import type { Link, Solution } from "ontide";
import { shorten, type Prefixes } from "../prefixes.ts";

const MAX_ENTITIES = 50;
const FACTS_SHOWN = 2;
const RDF_TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type";
const IDENTITY_PROPERTY = /#(sameAs|isCanonicalIRIOf|canIriOf|is_canonical_iri_of)$/;

export interface Entities {
  /** The namespaces of the linked records. Each is taken for a source. */
  sources: string[];
  entities: {
    /** For each source, its records of this thing. */
    records: { key: string; facts: string[] }[][];
    /** The IRIs under which queries answer it. */
    names: string[];
  }[];
  recordCount: number;
  entityCount: number;
}

const namespaceOf = (iri: string) => /^.*[/#:]/.exec(iri)?.[0] ?? "";

function keyOf(iri: string) {
  const key = iri.slice(namespaceOf(iri).length);
  try {
    return decodeURIComponent(key);
  } catch {
    return key;
  }
}

/** `possible` has the links of every kind, `active` those that count now, and `triples` the facts without any. */
export function entitiesOf(possible: Link[], active: Link[], triples: Solution[], prefixes: Prefixes): Entities {
  const facts = new Map<string, Map<string, string>>();
  for (const { s, p, o } of triples) {
    if (!s || !p || IDENTITY_PROPERTY.test(p.value)) continue;
    const known = facts.get(s.value) ?? new Map<string, string>();
    facts.set(s.value, known.set(p.value, o?.termType === "Literal" ? o.value : keyOf(o?.value ?? "")));
  }
  // A canonical IRI is a record too if some source uses it.
  const linked = possible.flatMap(({ kind, subject, object }) =>
    kind === "canonical" && !facts.has(subject.value) ? [object.value] : [subject.value, object.value],
  );
  // A chain of links reads from left to right.
  const has = (end: "subject" | "object", source: string) =>
    possible.some((link) => link.kind === "same-as" && namespaceOf(link[end].value) === source);
  const place = (source: string) => Number(has("object", source)) - Number(has("subject", source));
  const sources = [...new Set(linked.map(namespaceOf))].sort().sort((a, b) => place(a) - place(b));
  const records = new Set([...linked, ...facts.keys()].filter((iri) => sources.includes(namespaceOf(iri))).sort());

  const neighbours = new Map<string, string[]>();
  for (const { subject, object } of active) {
    neighbours.set(subject.value, [...(neighbours.get(subject.value) ?? []), object.value]);
    neighbours.set(object.value, [...(neighbours.get(object.value) ?? []), subject.value]);
  }
  const groups: string[][] = [];
  const seen = new Set<string>();
  for (const record of records) {
    if (seen.has(record)) continue;
    const group = new Set([record]);
    for (const member of group) {
      seen.add(member);
      neighbours.get(member)?.forEach((other) => group.add(other));
    }
    groups.push([...group].sort());
  }

  const canonical = new Set(active.flatMap(({ kind, subject }) => (kind === "canonical" ? [subject.value] : [])));
  const factsOf = (iri: string) =>
    [...(facts.get(iri) ?? [])]
      .filter(([, value]) => value !== keyOf(iri))
      .map(([property, value]) => (property === RDF_TYPE ? value : `${keyOf(property)} ${value}`))
      .sort((a, b) => a.localeCompare(b))
      .slice(0, FACTS_SHOWN);
  const entities = groups.slice(0, MAX_ENTITIES).map((group) => ({
    records: sources.map((source) =>
      group
        .filter((iri) => records.has(iri) && namespaceOf(iri) === source)
        .map((iri) => ({ key: keyOf(iri), facts: factsOf(iri) })),
    ),
    names: (group.some((iri) => canonical.has(iri)) ? group.filter((iri) => canonical.has(iri)) : group).map((iri) =>
      shorten(iri, prefixes),
    ),
  }));
  return {
    sources: sources.map((source) => shorten(source, prefixes)),
    entities,
    recordCount: records.size,
    entityCount: groups.length,
  };
}
