// The worker that follows each keystroke. It never waits for a database.

import { dialects } from "ontide";
import type { Project } from "../project/project.ts";
import { serve } from "./serve.ts";
import { Compiler, queryOf } from "./specification.ts";

const compiler = new Compiler();
const compile = (project: Project) => compiler.compile(project, project.dialect);

const methods = {
  dialects,

  async translate(project: Project) {
    const start = performance.now();
    const [specification, { query, warnings }] = [await compile(project), await queryOf(project)];
    const { sql, notes } = specification.translate(query);
    return { sql, notes: [...notes, ...warnings, ...specification.warnings], milliseconds: performance.now() - start };
  },

  async explain(project: Project) {
    const [specification, { query }] = [await compile(project), await queryOf(project)];
    return [
      ...(project.target ? [{ name: "aligned query" as const, text: query.text }] : []),
      ...specification.explain(query),
    ];
  },

  async rewrite(project: Project) {
    return (await compile(project)).rewrite();
  },

  async vocabulary(project: Project) {
    const specification = await compile(project);
    return { predicates: specification.predicates(), tables: specification.tables };
  },
};

export type CompilerMethods = typeof methods;
serve(methods);
