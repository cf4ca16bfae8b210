// The types of `ontide/stream`, the dataflow engine.

import type { Cell, Database, Diagnostic, Input, Project, Range, Solution, Specification, Term } from "./types.js";

/**
 * Keeps answers current in memory. It starts with a copy of the tables that the mappings read, from `database`, which
 * by default is the specification's. With `null`, or without any, they start empty.
 */
export function monitor(specification: Specification, options?: { database?: Database | null }): Promise<Monitor>;

/** Rules and ontologies over interval facts, as `ontide reason` without a mapping. */
export function reason(program: Program): Promise<Reasoner>;

export interface Program extends Pick<Project, "rules" | "ontologies" | "equality"> {
  /** One interval fact a line, or a table if its name ends in `.csv` or `.tsv`. */
  facts?: Input[];
}

/** Questions about what the rules derive. A fact is written as in `Alarm(m)@[4,5]`, with the inputs' prefixes. */
export interface Reasoner {
  readonly warnings: Diagnostic[];
  /** Every fact that holds, or those of the predicates in `show`, in maximal intervals. */
  facts(options?: Bounds & { show?: string[] }): Model;
  entails(fact: string, options?: Bounds): boolean;
  /** How a fact is derived, or where each rule for it fails. */
  why(fact: string, options?: Bounds): Explanation;
  /** Releases its memory. Later calls fail. */
  free(): void;
}

export interface Monitor extends Reasoner {
  /** The first hundred solutions that were left out because a row gives an invalid term. */
  readonly warnings: Diagnostic[];
  /** Starts a standing SELECT query. `listener` gets its whole answer at once, then each change that is not empty. */
  watch(query: Input, listener?: (changes: AnswerChange[]) => void): Watch;
  /**
   * Applies one transaction, then calls the listeners. If a change does not fit its table, breaks a key, or names a row
   * that is not there, it throws and changes nothing. Changes to tables that no mapping reads are skipped.
   */
  update(changes: RowChange[]): void;
}

export interface Watch {
  readonly variables: string[];
  /** Why the query is empty by construction. */
  readonly notes: Diagnostic[];
  /** The answer now, in no particular order. */
  solutions(): Solution[];
  stop(): void;
}

/** Values by column. Text is read as the column's type, and a `Date` in UTC. */
export type Row = Record<string, Cell | Date | undefined>;

/**
 * A column that `insert` leaves out is NULL. `delete` and `update` pick one row, by its primary key or by all its
 * columns. `table` is `name` or `schema.name`.
 */
export type RowChange = { table: string } & ({ insert: Row } | { delete: Row } | { update: Row; set: Row });

export interface AnswerChange {
  solution: Solution;
  /** The change in how often the answer has it. */
  diff: number;
}

/** The first and last instants of the time line, as a fact would write them. */
export interface Bounds {
  from?: string | number | Date;
  until?: string | number | Date;
}

/** On a time line of timestamps the bounds are milliseconds since 1970, as in `Date`. Either may be infinite. */
export interface Interval {
  begin: number;
  end: number;
  beginInclusive: boolean;
  endInclusive: boolean;
}

/** Absent if no input has a finite bound. */
export type TimeLine = "timestamps" | "numbers";

export interface Model {
  facts: { predicate: string; arguments: Term[]; interval: Interval }[];
  timeLine?: TimeLine;
  /** What `ontide reason` prints: line n is fact n, with exact bounds. */
  text: string;
  /** The `Bottom` rules and axioms that interval facts break, with witnesses. For a monitor, use `check`. */
  violations: string[];
  warnings: Diagnostic[];
}

export interface Explanation {
  holds: boolean;
  atom: string;
  interval: Interval;
  timeLine?: TimeLine;
  /** One for each part of the interval, in the order of time; or one that fails. */
  derivations: Derivation[];
  /** What `ontide reason --why` prints. */
  text: string;
  warnings: Diagnostic[];
}

/** A fact or a part of a rule, and what it rests on. */
export interface Derivation {
  /** With the values of its variables, where they have any. */
  formula: string;
  /** The time that its conclusion needs of it. It holds throughout, or nowhere in it. */
  interval: Interval;
  holds: boolean;
  /** The maximal intervals in which it holds: at most 1,000, around `interval`. Comparisons hold always or never. */
  whenever: Interval[];
  /**
   * - `given`: by a file, or by `mapping`.
   * - `rule`: by `rule` with `bindings`. The premises are the parts of its body, or the first that fails.
   * - `ontology`: the premise is a fact of a narrower class or property.
   * - `operands`: the premises are the operands of its operator.
   * - `above`: an earlier part of the explanation derives it.
   * - `skipped`: `count` more steps of a cycle lead to the premises. `continued`: the cycle goes on from them.
   * - `omitted`: `count` further derivations are left out.
   * - `absent`: it does not hold. The premises are the rules that could give it.
   */
  reason: "given" | "rule" | "ontology" | "operands" | "above" | "skipped" | "continued" | "omitted" | "absent";
  mapping?: string;
  rule?: { file: string; range: Range; text: string };
  bindings?: Solution;
  count?: number;
  premises: Derivation[];
}
