// The types of `ontide`. Those of `ontide/stream` are in stream-types.d.ts.

/** An input's text, with or without the name that errors should call it by. */
export type Input = string | { name: string; text: string };

/** `dialects()` lists those that this version has. */
export type Dialect = "postgres" | "sqlite" | "mysql" | "duckdb";

export interface Project {
  /** Ontop's `.obda`, or R2RML in any RDF syntax. */
  mappings?: Input[];
  /** OWL 2 QL or RDFS. */
  ontologies?: Input[];
  /** Datalog and DatalogMTL. */
  rules?: Input[];
  /** RDF facts beside the mapped ones. */
  facts?: Input[];
  /** The tables and keys that the mappings read, as SQL DDL or as data. Default: those of `database`. */
  schema?: Input | Table[];
  /** What answers queries wherever a method is given no database. */
  database?: Database;
  /** The dialect wherever a method is given none. Default: that of `database`, else `postgres`. */
  dialect?: Dialect;
  /** The base of the relative IRIs that a mapping gives. */
  baseIri?: string;
  /** What identity assertions mean. Default: `canonical`. */
  equality?: "canonical" | "same-as" | "none";
  /** Whether what a master table does not list is dropped, as in Ontop, instead of keeping its own IRI. */
  canonicalComplete?: boolean;
  /** Whether variables that are needed nowhere else may match individuals that the ontology only promises. */
  existential?: boolean;
}

/** Loads the WebAssembly module on first use, and compiles a project. */
export function compile(project: Project): Promise<Specification>;

/** The dialects that `translate` writes. */
export function dialects(): Promise<Dialect[]>;

/** The tables that SQL DDL declares. Other statements are skipped. */
export function readSchema(ddl: Input, options?: { dialect?: Dialect }): Promise<Table[]>;

/** The tables and views of a database, with the keys that bind every row. */
export function readSchema(database: Database): Promise<Table[]>;

/** Mappings, ontologies and rules, compiled. */
export interface Specification {
  /** What was read but has no effect, such as axioms outside OWL 2 QL. */
  readonly warnings: Diagnostic[];
  /** The schema. Given as `schema` to another `compile`, it saves reading the database's again. */
  readonly tables: Table[];
  /** The namespaces that the inputs declare, by their prefix without its colon. */
  readonly prefixes: Record<string, string>;
  /** Every class, property and other predicate that may have facts. */
  predicates(): Predicate[];

  translate(query: Input, options?: { dialect?: Dialect }): Translation;
  /** What `ontide translate --explain` prints: each stage of the translation, with `SQL` last. */
  explain(query: Input, options?: { dialect?: Dialect }): Stage[];
  /** The mapping with its canonical IRIs compiled in. Default format: `obda`. */
  rewrite(options?: { format?: "obda" | "r2rml" }): string;

  /** Answers a query. What the database cannot compute exactly is finished by the stream module. */
  query(query: Input, options?: { database?: Database }): Promise<Answer>;
  /** The identity assertions that the mappings and facts give, whatever `equality` is. */
  links(options?: { database?: Database }): Promise<Link[]>;
  /** The SQL of each condition of consistency. Its rows are violations, at most `witnesses` of them (default 5). */
  checks(options?: { dialect?: Dialect; witnesses?: number }): Promise<Check[]>;
  /** The conditions that the data violates, each with at most `witnesses` witnesses (default 5). */
  check(options?: { database?: Database; witnesses?: number }): Promise<Violation[]>;

  /** Releases the compiled form. A later call compiles it again. */
  free(): void;
}

export interface Predicate {
  /** A name without a prefix in the rules is `urn:ontide:symbol:` and that name. */
  iri: string;
  /** 1 for a class, 2 for a property. */
  arity: number;
  /** Whether its facts have intervals. */
  temporal: boolean;
}

export interface Translation {
  /** The SQL that `ontide translate` prints. Its columns are the raw values from which the RDF terms are built. */
  sql: string;
  /** False if the SQL calls functions that the database lacks, or leaves some work undone. `notes` says which. */
  selfContained: boolean;
  /** Also why a query is empty by construction. */
  notes: Diagnostic[];
}

export interface Stage {
  name: "algebra" | "terms" | "unfolded plan" | "optimised plan" | "SQL";
  text: string;
}

/** `form` tells which of `solutions`, `holds` and `quads` it has. `graph` is CONSTRUCT or DESCRIBE. */
export type Answer = { notes: Diagnostic[] } & (
  | { form: "select"; variables: string[]; solutions: Solution[]; holds?: never; quads?: never }
  | { form: "ask"; holds: boolean; variables?: never; solutions?: never; quads?: never }
  | { form: "graph"; quads: Quad[]; variables?: never; solutions?: never; holds?: never }
);

/** The term of each bound variable, by its name without `?`. */
export type Solution = Record<string, Term | undefined>;

export interface Link {
  /** `canonical`: the subject is the canonical IRI of the object. */
  kind: "canonical" | "same-as";
  subject: Term;
  object: Term;
}

export interface Check extends Translation {
  /** What a row violates, in words. */
  axiom: string;
}

export interface Violation {
  axiom: string;
  witnesses: { bindings: Solution; facts: Evidence[] }[];
  /** Whether there are more witnesses than were asked for. */
  hasMore: boolean;
}

/** A fact behind a witness, as its mapping gives it, before identity and the ontology apply. */
export interface Evidence {
  /** The mapping or the rules, in words. */
  origin: string;
  /** The source's columns and their values. */
  row: string;
  predicate: Term;
  arguments: Term[];
}

// Alignment

export interface Alignments {
  /** Entity alignments, the Alignment API's RDF, or SSSOM/TSV. */
  alignments?: Input[];
  /** `owl:sameAs` triples. */
  links?: Input[];
  /** VoID descriptions of data sets. */
  void?: Input[];
  /** The data set or ontology to rewrite for, if there are several. */
  target?: string;
}

/** Rewrites a query for another data set, as `ontide align` does. It loads the stream module. */
export function align(query: Input, alignments: Alignments): Promise<{ sparql: string; warnings: Diagnostic[] }>;

// RDF/JS terms. They are plain data but for `equals`, so they survive `postMessage` without it.

interface BaseTerm {
  readonly value: string;
  equals(other: { termType: string; value: string } | null | undefined): boolean;
}

export interface NamedNode extends BaseTerm {
  readonly termType: "NamedNode";
}

export interface BlankNode extends BaseTerm {
  readonly termType: "BlankNode";
}

export interface Literal extends BaseTerm {
  readonly termType: "Literal";
  /** Empty if it has none. */
  readonly language: string;
  readonly datatype: NamedNode;
}

export interface DefaultGraph extends BaseTerm {
  readonly termType: "DefaultGraph";
  readonly value: "";
}

export type Term = NamedNode | BlankNode | Literal;

export interface Quad extends BaseTerm {
  readonly termType: "Quad";
  readonly value: "";
  readonly subject: NamedNode | BlankNode;
  readonly predicate: NamedNode;
  readonly object: Term;
  readonly graph: NamedNode | BlankNode | DefaultGraph;
}

// Databases

export interface Table {
  name: string;
  /** Absent where the bare name finds the table. */
  schema?: string;
  columns: Column[];
  /** Primary and unique keys, the primary key first. */
  keys?: string[][];
  /** Only those that every row satisfies. */
  foreignKeys?: { columns: string[]; table: string; schema?: string; references: string[] }[];
}

export interface Column {
  name: string;
  /** As the dialect's DDL spells it. */
  type: string;
  /** Default: true. */
  nullable?: boolean;
  /** Whether its collation equates different strings, as SQLite's `NOCASE` does. */
  collated?: boolean;
}

/** A value in a row of a result. */
export type Cell = string | number | bigint | boolean | Uint8Array | null;

/** An adapter below, or your own. */
export interface Database {
  /** Default: `postgres`. */
  dialect?: "postgres" | "sqlite";
  /**
   * Runs a query, and gives each row as an array. From PostgreSQL, give dates, times and `numeric` as the server's
   * text, and other values as text or as they are. From SQLite, give integers as `bigint`.
   */
  execute(sql: string): Cell[][] | Promise<Cell[][]>;
  /** SQLite only: makes a function callable in the SQL that follows. */
  register?(definition: SqlFunction): void;
  /** The columns of a mapping's SQL that Ontide cannot analyse. Without it they are inferred, as with DDL. */
  describe?(sql: string): Column[] | Promise<Column[]>;
  /** SQLite only: calls `work` in one transaction. */
  snapshot?<T>(work: () => T): T;
}

export interface SqlFunction {
  name: string;
  arity: number;
  deterministic: boolean;
  /** An aggregate has one argument. `call` takes the result so far, at first `undefined`, and the next value. */
  aggregate: boolean;
  /** Integers are `bigint`, in and out. */
  call(values: (Cell | undefined)[]): Cell | undefined;
}

/** A PGlite database or transaction. */
export function pglite(database: { exec(sql: string, options?: never): Promise<unknown> }): Database;

/** A `Pool` or a connected `Client` of node-postgres. */
export function nodePostgres(client: { query(config: never): unknown }): Database;

/** A database of better-sqlite3. */
export function betterSqlite3(database: { prepare(sql: string): unknown; aggregate: unknown }): Database;

// Errors

/** A place in an input. All three count UTF-16 code units; `offset` from 0, the others from 1. */
export interface Position {
  offset: number;
  line: number;
  column: number;
}

/** `end` lies just after the text. */
export interface Range {
  start: Position;
  end: Position;
}

/** An error, a warning or a note. */
export interface Diagnostic {
  message: string;
  code:
    "mapping" | "ontology" | "rule" | "query" | "schema" | "data" | "source" | "setting" | "unsupported" | "internal";
  /** The input's name. One that was given none is called by its place, such as `mappings[0]` or `query`. */
  file?: string;
  /** The offending text. */
  range?: Range;
  hint?: string;
}

/** What every function here throws. A database's own error is its `cause`. */
export class OntideError extends Error implements Diagnostic {
  constructor(diagnostic: Diagnostic, options?: { cause?: unknown });
  code: Diagnostic["code"];
  file?: string;
  range?: Range;
  hint?: string;
  /** Its fields as plain data. `postMessage` would keep only the message of an `Error`. */
  toJSON(): Diagnostic;
}

export {};
