// Answers and tables as rows of text, ready to be shown.

import type { Answer, Solution, Term } from "ontide";
import { shorten, type Prefixes } from "../prefixes.ts";

export const MAX_ROWS = 200;

export interface GridCell {
  text: string;
  kind: "iri" | "value" | "absent";
  /** The whole IRI, or the datatype or language. */
  detail?: string;
}

export interface Grid {
  columns: string[];
  /** The first `MAX_ROWS`. */
  rows: GridCell[][];
  count: number;
}

export function cellOf(term: Term | undefined, prefixes: Prefixes): GridCell {
  if (!term) return { text: "", kind: "absent" };
  if (term.termType === "Literal")
    return { text: term.value, kind: "value", detail: term.language ? `@${term.language}` : term.datatype.value };
  return {
    text: term.termType === "BlankNode" ? `_:${term.value}` : shorten(term.value, prefixes),
    kind: "iri",
    detail: term.value,
  };
}

export function gridOfSolutions(variables: string[], solutions: Solution[], prefixes: Prefixes): Grid {
  const rows = solutions
    .slice(0, MAX_ROWS)
    .map((solution) => variables.map((variable) => cellOf(solution[variable], prefixes)));
  return { columns: variables.map((variable) => `?${variable}`), rows, count: solutions.length };
}

export function gridOfAnswer(answer: Answer, prefixes: Prefixes): Grid {
  if (answer.form === "select") return gridOfSolutions(answer.variables, answer.solutions, prefixes);
  if (answer.form === "ask")
    return { columns: ["answer"], rows: [[{ text: String(answer.holds), kind: "value" }]], count: 1 };
  const columns = ["subject", "predicate", "object"] as const;
  const rows = answer.quads.slice(0, MAX_ROWS).map((quad) => columns.map((column) => cellOf(quad[column], prefixes)));
  return { columns: [...columns], rows, count: answer.quads.length };
}
