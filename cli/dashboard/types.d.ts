// What the dashboard's routes answer. Times are seconds since 1970 or units of a numeric time line; null is unbounded.

export interface Term {
  type: "uri" | "literal" | "bnode";
  value: string;
  datatype?: string;
  "xml:lang"?: string;
}

export type Bindings = Record<string, Term | undefined>;

export interface Project {
  timeLine: "timestamps" | "numbers";
  prefixes: Record<string, string>;
  vocabulary: { iri: string; isClass: boolean; isTemporal: boolean }[];
  kinds: Kind[];
  query: string | null;
  /** The queries of the portal file. */
  samples: { name: string; tabs: { name: string; query: string }[] }[];
}

/** A class or property whose intervals can be shown as events. */
export interface Kind {
  iri: string;
  /** The name of its standing query. */
  query: string;
  isDefault: boolean;
  /** How far before an event its readings can lie. */
  lookBack: number | null;
}

export type Bounds = [begin: number | null, end: number | null];

/** An interval on the page, where an unbounded end is infinite. */
export interface Span {
  begin: number;
  end: number;
}

export interface Distances {
  near: number;
  far: number | null;
}

/** A part of a rule's body. */
export type Part =
  | { operator: "atom"; predicate: string; variables: (string | null)[] }
  | { operator: "compare"; text: string }
  | { operator: "and" | "not"; operands: Part[] }
  | { operator: "box" | "diamond" | "span"; isPast: boolean; range: Distances; operands: Part[] };

export interface Derivation {
  formula: string;
  during: Bounds;
  holds: boolean;
  reason: "given" | "rule" | "ontology" | "operands" | "above" | "skipped" | "continued" | "omitted" | "absent";
  /** A position among the explanation's rules. */
  rule?: number;
  mapping?: string | null;
  count?: number;
  /** When it holds at all, within the window. */
  whenever: Bounds[];
  part?: Part;
  fact?: { predicate: string; arguments: Term[] };
  premises: Derivation[];
}

export interface Rule {
  file: string;
  line: number;
  text: string;
}

export interface Series {
  predicate: string;
  subject: Term;
  limits: number[];
  /** A class has no value. */
  readings: [begin: number, end: number, value: number | string | null][];
  isThinned: boolean;
}

export interface Explanation {
  holds: boolean;
  window: [number, number];
  rules: Rule[];
  derivations: Derivation[];
  series: Series[];
  hasMoreSeries: boolean;
}

export interface Translation {
  form: "select" | "ask" | "graph";
  sql: string;
  caveat: string | null;
  notes: string[];
}

export interface Source {
  name: string | null;
  connected: boolean;
  error: string | null;
  following: "replication" | "polling" | null;
  lag: number | null;
  rate: number;
  changes: number;
  rejected: number;
}

export interface Status {
  version: string;
  uptime: number;
  ready: boolean;
  generation: number;
  reload_error: string | null;
  sources: Source[];
  standing: { queries: number; subscribers: number; late: number };
}

export interface StandingQuery {
  name: string;
  origin: string;
  state: "starting" | "live" | "stale" | "failed" | "dormant";
  error: string | null;
  solutions: number | null;
  sparql: string;
}

/** A part of the page behind a tab. */
export interface Page {
  element: HTMLElement;
  /** It has come into view, with these parameters in the address. */
  show(parameters: URLSearchParams): void;
}
