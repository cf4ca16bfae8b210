// Prefixed names.

/** In SPARQL, Turtle and rules. */
export const DECLARATION = /@?\bprefix\s+([\w.-]*):\s*<([^>]*)>(?:[ \t]*\.)?/gi;
const OBDA_DECLARATION = /^([\w.-]*):[ \t]+(\w+:\S+)[ \t]*$/gm;

/** Namespaces by their prefix, without its colon. */
export type Prefixes = Map<string, string>;

export function declaredPrefixes(text: string): Prefixes {
  const found = text.matchAll(text.includes("[PrefixDeclaration]") ? OBDA_DECLARATION : DECLARATION);
  return new Map([...found].map(([, prefix = "", namespace = ""]) => [prefix, namespace]));
}

/** The IRI under the longest namespace that fits, or else between angle brackets. */
export function shorten(iri: string, prefixes: Prefixes) {
  let [name, longest] = [`<${iri}>`, 0];
  for (const [prefix, namespace] of prefixes) {
    if (namespace.length > longest && iri.startsWith(namespace))
      [name, longest] = [`${prefix}:${iri.slice(namespace.length)}`, namespace.length];
  }
  return name;
}
