// The worker that runs SQL on PGlite. It compiles for itself, so it can be ended in mid-query while typing goes on.

import { pglite } from "ontide";
import { EQUALITIES, usedFiles, type Project } from "../project/project.ts";
import { chartOf, markOf } from "../time/chart.ts";
import { laneQuery } from "../time/lanes.ts";
import { entitiesOf } from "./entities.ts";
import { gridOfAnswer } from "./grid.ts";
import { databaseOf, tablesOf } from "./postgres.ts";
import { serve } from "./serve.ts";
import { Compiler, prefixesOf, queryOf, withLanes } from "./specification.ts";

const MAX_TRIPLES = 2000;
const [compiler, variantCompiler] = [new Compiler(), new Compiler()];

const methods = {
  async answer(project: Project) {
    const database = pglite(await databaseOf(project));
    const [specification, { query }] = [await compiler.compile(project), await queryOf(project)];
    const start = performance.now();
    const answer = await specification.query(query, { database });
    const milliseconds = performance.now() - start;
    return {
      grid: gridOfAnswer(answer, prefixesOf(specification, ...usedFiles(project, "facts"), query)),
      milliseconds,
    };
  },

  async tables(project: Project) {
    return tablesOf(await databaseOf(project));
  },

  async entities(project: Project) {
    const database = pglite(await databaseOf(project));
    const links = await (await compiler.compile(project)).links({ database });
    const files = project.files
      .filter(({ role }) => role !== "rules" && role !== "ontology")
      .map((file) => (EQUALITIES.some((equality) => equality === file.only) ? { ...file, only: undefined } : file));
    const unlinked = await variantCompiler.compile({ ...project, files, equality: "none" });
    const { solutions = [] } = await unlinked.query(`SELECT * { ?s ?p ?o } LIMIT ${MAX_TRIPLES}`, { database });
    const active = links.filter(({ kind }) => kind === project.equality);
    return entitiesOf(await unlinked.links({ database }), active, solutions, prefixesOf(unlinked));
  },

  async chart(project: Project) {
    const database = pglite(await databaseOf(project));
    const { plan, specification } = await withLanes(project, await compiler.compile(project), variantCompiler, false);
    const { solutions = [] } =
      plan.lanes.length > 0 ? await specification.query(laneQuery(plan.lanes), { database }) : {};
    return chartOf(plan, solutions.map(markOf), project.subject, prefixesOf(specification), true);
  },
};

export type DatabaseMethods = typeof methods;
serve(methods);
