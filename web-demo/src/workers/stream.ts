// The worker that runs the simulation on the dataflow. Only the rows that differ from the last step reach it.

import { monitor, type Monitor, type Watch } from "ontide/stream";
import type { Prefixes } from "../prefixes.ts";
import { inputsOf, type Project } from "../project/project.ts";
import { chartOf, markOf, type Mark } from "../time/chart.ts";
import { laneQuery, type Plan } from "../time/lanes.ts";
import { rowChanges, type Simulation } from "../time/simulator.ts";
import { gridOfSolutions } from "./grid.ts";
import { serve } from "./serve.ts";
import { Compiler, prefixesOf, queryOf, withLanes } from "./specification.ts";

interface Session {
  key: string;
  dataflow: Monitor;
  answer: Watch;
  plan: Plan;
  prefixes: Prefixes;
  marks: Map<string, { mark: Mark; count: number }>;
  /** What its tables hold. */
  simulation?: Simulation;
}

const [compiler, laneCompiler] = [new Compiler(), new Compiler()];
let session: Session | undefined;

async function start(project: Project, key: string): Promise<Session> {
  const { plan, specification } = await withLanes(project, await compiler.compile(project), laneCompiler, true);
  const { query } = await queryOf(project);
  const dataflow = await monitor(specification, { database: null });
  const marks: Session["marks"] = new Map();
  try {
    const answer = dataflow.watch(query);
    if (plan.lanes.length > 0) {
      dataflow.watch(laneQuery(plan.lanes), (changes) => {
        for (const { solution, diff } of changes) {
          const mark = markOf(solution);
          const identity = Object.values(mark).join(" ");
          const count = (marks.get(identity)?.count ?? 0) + diff;
          if (count === 0) marks.delete(identity);
          else marks.set(identity, { mark, count });
        }
      });
    }
    return { key, dataflow, answer, plan, marks, prefixes: prefixesOf(specification, query) };
  } catch (error) {
    dataflow.free();
    throw error;
  }
}

const methods = {
  async step(project: Project, simulation: Simulation) {
    const key = JSON.stringify([...inputsOf(project), project.rule]);
    if (session?.key !== key) {
      session?.dataflow.free();
      session = undefined;
      session = await start(project, key);
    }
    const { dataflow, answer, plan, prefixes } = session;
    const changes = rowChanges(session.simulation, simulation);
    const began = performance.now();
    dataflow.update(
      changes.map(({ table, row, diff }) => (diff > 0 ? { table, insert: row } : { table, delete: row })),
    );
    const milliseconds = performance.now() - began;
    session.simulation = simulation;

    // The dataflow's answer has no order, so rows would jump about.
    const solutions = answer
      .solutions()
      .map((solution) => ({ solution, key: answer.variables.map((name) => solution[name]?.value).join(" ") }));
    solutions.sort((a, b) => a.key.localeCompare(b.key));
    const marks = [...session.marks.values()].map(({ mark }) => mark);
    return {
      second: simulation.second,
      chart: chartOf(plan, marks, project.subject, prefixes, false),
      grid: gridOfSolutions(
        answer.variables,
        solutions.map(({ solution }) => solution),
        prefixes,
      ),
      changeCount: changes.length,
      milliseconds,
    };
  },
};

export type StreamMethods = typeof methods;
serve(methods);
