// Consistency: the SQL of each condition, and its violations with the source rows behind them.

/** @import * as api from "./types.js" */
/** @import { Project } from "./project.js" */
/** @import { Rows } from "./query.js" */

import { mustBe } from "./arguments.js";
import { dialectOf } from "./database.js";
import { Held, streamModule } from "./module.js";
import { distinct, Prepared } from "./query.js";
import { solution, term } from "./terms.js";

/** @param {unknown} witnesses */
function limitOf(witnesses = 5) {
  if (!Number.isSafeInteger(witnesses) || Number(witnesses) < 1) throw mustBe("witnesses", "a whole number from 1");
  return Number(witnesses);
}

/**
 * @template T
 * @param {Project} project
 * @param {string} dialect
 * @param {number} limit
 * @param {(axioms: string[], checks: Held, compiled: Held) => T} work
 */
async function withChecks(project, dialect, limit, work) {
  const module = await streamModule();
  const compiled = project.compiled(dialect, module);
  /** @type {unknown} */
  let axioms;
  const checks = new Held(module, (number) => (axioms = module.call("checks", number, compiled.use(), limit)));
  try {
    checks.use();
    return await work(/** @type {string[]} */ (axioms), checks, compiled);
  } finally {
    checks.free();
  }
}

/**
 * @param {Project} project
 * @param {string} dialect
 * @param {number | undefined} witnesses
 */
export function translateChecks(project, dialect, witnesses) {
  return withChecks(project, dialect, limitOf(witnesses), (axioms, checks) =>
    axioms.map((axiom, at) => ({
      axiom,
      .../** @type {api.Translation} */ (checks.call("translate check", at, dialect)),
    })),
  );
}

/** @param {Rows} rows */
const sorted = (rows) => [...rows].sort((one, other) => (String(one) < String(other) ? -1 : 1));

/**
 * @param {Project} project
 * @param {api.Database} database
 * @param {number | undefined} witnesses
 */
export function violations(project, database, witnesses) {
  const [dialect, limit] = [dialectOf(database), limitOf(witnesses)];
  return withChecks(project, dialect, limit + 1, async (axioms, checks, compiled) => {
    const { module } = checks;

    /** @type {(check: number, witness: Rows[number]) => Promise<api.Evidence[]>} */
    const evidence = async (check, witness) => {
      /** @type {Rows} */
      const facts = [];
      for (let premise = 0; ; premise++) {
        const query = new Prepared(module, (number) =>
          module.call("prepare evidence", number, compiled.use(), checks.use(), check, witness, premise, dialect),
        );
        if (!query.description) {
          query.free();
          break;
        }
        facts.push(...sorted((await query.run(database)).rows));
      }
      return distinct(facts).map((fact) => {
        const [origin, row, predicate, ...terms] = fact.filter((written) => written !== null).map(term);
        return { origin: origin.value, row: row.value, predicate, arguments: terms };
      });
    };

    /** @type {api.Violation[]} */
    const found = [];
    for (const [at, axiom] of axioms.entries()) {
      const query = new Prepared(module, (number) => module.call("prepare check", number, checks.use(), at, dialect));
      const { variables, rows } = await query.run(database);
      const shown = [];
      for (const row of sorted(rows).slice(0, limit)) {
        shown.push({ bindings: solution(variables, row), facts: await evidence(at, row) });
      }
      if (rows.length > 0) found.push({ axiom, witnesses: shown, hasMore: rows.length > limit });
    }
    return found;
  });
}
