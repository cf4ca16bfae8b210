// Completion of the project's classes, properties, tables and columns.

import type { Completion, CompletionContext, CompletionResult } from "@codemirror/autocomplete";
import type { Predicate, Table } from "ontide";
import { declaredPrefixes, shorten } from "../prefixes.ts";
import { KEYWORDS, type LanguageName } from "./languages.ts";

export interface Vocabulary {
  predicates: Predicate[];
  tables: Table[];
}

const keywords = (words: string[]) => words.map((label) => ({ label, type: "keyword", boost: -1 }));

function predicateNames({ predicates }: Vocabulary, text: string): Completion[] {
  const prefixes = declaredPrefixes(text);
  return predicates.map(({ iri, arity, temporal }) => {
    const type = arity === 1 ? "class" : "property";
    const label = iri.startsWith("urn:ontide:symbol:")
      ? iri.slice("urn:ontide:symbol:".length)
      : shorten(iri, prefixes);
    return { label, type, detail: `${temporal ? "temporal " : ""}${arity === 1 || arity === 2 ? type : "predicate"}` };
  });
}

/** The columns of the tables that `sql` names, or of all tables while it names none. */
function columnNames({ tables }: Vocabulary, sql: string): Completion[] {
  const words = new Set(sql.toLowerCase().match(/\w+/g));
  const named = tables.filter(({ name }) => words.has(name.toLowerCase()));
  return (named.length > 0 ? named : tables).flatMap((table) =>
    table.columns.map(({ name }) => ({ label: name, type: "property", detail: `column of ${table.name}` })),
  );
}

export function complete(
  context: CompletionContext,
  language: LanguageName,
  vocabulary: Vocabulary,
): CompletionResult | null {
  const text = context.state.doc.toString();
  const offer = (word: RegExp, options: () => Completion[], isWanted = context.explicit) => {
    const typed = context.matchBefore(word);
    return typed && (typed.text || isWanted) ? { from: typed.from, options: options() } : null;
  };
  const inSql = (sql: string) =>
    offer(/\w*/, () => [
      ...vocabulary.tables.map(({ name }) => ({ label: name, type: "class", detail: "table" })),
      ...columnNames(vocabulary, sql),
      ...keywords(KEYWORDS.sql),
    ]);
  if (context.tokenBefore(["comment", "string"])) return null;
  if (language === "sql") return inSql(text);

  if (language === "obda") {
    const start = text.lastIndexOf("\nmappingId", context.pos - 1) + 1;
    const mapping = text.slice(start).split("\nmappingId")[0] ?? "";
    const source = mapping.split(/^source\b/m)[1] ?? "";
    const field = text
      .slice(start, context.pos)
      .match(/^(?:target|interval|source)\b/gm)
      ?.at(-1);
    if (!field) return null;
    if (field === "source") return inSql(source);
    if (context.matchBefore(/\{\w*/)) {
      const aliases = [...source.matchAll(/\bAS\s+(\w+)/gi)].map(([, label = ""]) => ({
        label,
        type: "property",
        detail: "column",
      }));
      return offer(/\w*/, () => [...aliases, ...columnNames(vocabulary, source)], true);
    }
  }

  const variable = context.matchBefore(/\?\w*/);
  if (variable) {
    const others = (text.slice(0, variable.from) + text.slice(variable.to)).match(/\?\w+/g);
    return { from: variable.from, options: [...new Set(others)].map((label) => ({ label, type: "variable" })) };
  }
  return offer(/[\w:]*/, () => [
    ...predicateNames(vocabulary, text),
    ...(language === "obda" ? [] : keywords(KEYWORDS[language === "rules" ? "rules" : "rdf"])),
  ]);
}
