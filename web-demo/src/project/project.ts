// A project: the files that the `ontide` program would read, the settings, and what is on screen.

import type { Dialect } from "ontide";
import type { Simulation } from "../time/simulator.ts";

export const ROLES = [
  "schema",
  "data",
  "facts",
  "mapping",
  "ontology",
  "rules",
  "query",
  "alignment",
  "links",
  "void",
] as const;
export const EQUALITIES = ["canonical", "same-as", "none"] as const;
export const VIEWS = ["sql", "stages", "identity", "rewriting", "time", "live"] as const;
export const DIALECTS: Record<Dialect, string> = {
  postgres: "PostgreSQL",
  sqlite: "SQLite",
  mysql: "MySQL",
  duckdb: "DuckDB",
};

export type Role = (typeof ROLES)[number];
export type Equality = (typeof EQUALITIES)[number];
export type View = (typeof VIEWS)[number];

export interface ProjectFile {
  name: string;
  role: Role;
  text: string;
  /** The one kind of identity, or the one target, under which this file is read. */
  only?: string | undefined;
}

export interface Project {
  /** The gallery entry that it began as. */
  example: string;
  files: ProjectFile[];
  /** The name of the file that is asked. */
  query: string;
  equality: Equality;
  dialect: Dialect;
  /** The data set for which the query is aligned, or empty. */
  target: string;
  /** The name of the file in the lower editor, or `TABLES`. */
  open: string;
  view: View;
  /** The stage of the translation that is shown. Empty is the first. */
  stage: string;
  /** The predicate whose rules the time line draws, and the individual that it draws them for. Empty picks one. */
  rule: string;
  subject: string;
  simulation?: Simulation | undefined;
}

/** Stands for the tables' contents where a file's name is expected. */
export const TABLES = "";

/** Names that are safe in an archive and on a command line, and that a download does not need for itself. */
export function isFileName(name: string) {
  return /^\w[\w.-]{0,99}$/.test(name) && !/^(ontide\.toml|readme\.md|.*\.db)$/i.test(name);
}

export function isUsed(project: Project, file: ProjectFile) {
  return file.only === undefined || file.only === project.equality || file.only === project.target;
}

export function usedFiles(project: Project, ...roles: Role[]) {
  return roles.flatMap((role) => project.files.filter((file) => file.role === role && isUsed(project, file)));
}

export function fileNamed(project: Project, name: string) {
  return project.files.find((file) => file.name === name);
}

export function withText(project: Project, name: string, text: string): Partial<Project> {
  return { files: project.files.map((file) => (file.name === name ? { ...file, text } : file)) };
}

/** The change that brings a file on screen. */
export function revealing(file: ProjectFile): Partial<Project> {
  return file.role === "query" ? { query: file.name } : { open: file.name };
}

export function hasIdentity(project: Project) {
  const mentions = ({ role, text }: ProjectFile) =>
    (role === "mapping" || role === "facts") && /isCanonicalIRIOf|canIriOf|is_canonical_iri_of|sameAs/.test(text);
  return project.equality !== "canonical" || project.files.some(mentions);
}

/** The data sets that have an alignment. */
export function targets(project: Project) {
  return [...new Set(project.files.flatMap(({ role, only }) => (role === "alignment" && only ? [only] : [])))];
}

/** What the answers depend on. */
export function inputsOf({ files, query, equality, target }: Project) {
  return [files, query, equality, target];
}

/** The project without its rows, which can be large and which the compiler does not read. */
export function withoutRows(project: Project): Project {
  return { ...project, files: project.files.filter((file) => file.role !== "data") };
}
