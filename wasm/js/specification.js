// `compile`, and the methods of what it gives.

/** @import * as api from "./types.js" */

import { choice, document, fields, optional } from "./arguments.js";
import { translateChecks, violations } from "./check.js";
import { Project, projects } from "./project.js";
import { answer } from "./query.js";

const LINKS = `PREFIX obda: <https://w3id.org/obda/vocabulary#>
  SELECT DISTINCT ?kind ?subject ?object {
    { ?subject obda:isCanonicalIRIOf|obda:canIriOf|<http://ontop.inf.unibz.it/pred#is_canonical_iri_of> ?object
      BIND("canonical" AS ?kind) }
    UNION { ?subject <http://www.w3.org/2002/07/owl#sameAs> ?object BIND("same-as" AS ?kind) }
  }`;

/** @type {typeof api.compile} */
export async function compile(given) {
  const project = await Project.open(given);
  const preferred = given.dialect ?? project.parts.dialect;
  /** @param {unknown} dialect */
  const dialectOr = (dialect) => optional(dialect, "dialect", "string") ?? preferred;

  /**
   * Something about the project that is worked out on first use.
   * @param {string} operation
   */
  const lazy = (operation) => {
    /** @type {unknown} */
    let known;
    return () => (known ??= project.compiled().call(operation));
  };
  const [warnings, tables, prefixes] = ["warnings", "tables", "prefixes"].map(lazy);

  /** @type {(operation: string, query: api.Input, options?: { dialect?: api.Dialect }) => unknown} */
  const ask = (operation, query, options) => {
    const dialect = dialectOr(fields(options, "options", ["dialect"]).dialect);
    return project.compiled(dialect).call(operation, document(query, "query"), dialect);
  };

  /** @type {api.Specification} */
  const specification = {
    get warnings() {
      return /** @type {api.Diagnostic[]} */ (warnings());
    },
    get tables() {
      return /** @type {api.Table[]} */ (tables());
    },
    get prefixes() {
      return Object.fromEntries(/** @type {[string, string][]} */ (prefixes()));
    },
    predicates: () => /** @type {api.Predicate[]} */ (project.compiled().call("predicates")),
    translate: (query, options) => /** @type {api.Translation} */ (ask("translate", query, options)),
    explain(query, options) {
      const stages = /** @type {[api.Stage["name"], string][]} */ (ask("explain", query, options));
      stages.push(["SQL", specification.translate(query, options).sql]);
      return stages.map(([name, text]) => ({ name, text: text.trimEnd() }));
    },
    rewrite(options) {
      const format = choice(fields(options, "options", ["format"]).format, "format", ["obda", "r2rml"]);
      return /** @type {string} */ (project.compiled().call("rewrite", format));
    },
    async query(query, options) {
      return answer(
        project,
        document(query, "query"),
        project.database(fields(options, "options", ["database"]).database),
      );
    },
    async links(options) {
      const database = project.database(fields(options, "options", ["database"]).database);
      const plain = project.withoutIdentity();
      const { solutions = [] } = await answer(plain, ["links", LINKS], database).finally(() => plain.free());
      return solutions.map(
        ({ kind, subject, object }) => /** @type {api.Link} */ ({ kind: kind?.value, subject, object }),
      );
    },
    async checks(options) {
      const { dialect, witnesses } = fields(options, "options", ["dialect", "witnesses"]);
      return translateChecks(project, dialectOr(dialect), witnesses);
    },
    async check(options) {
      const { database, witnesses } = fields(options, "options", ["database", "witnesses"]);
      return violations(project, project.database(database), witnesses);
    },
    free: () => project.free(),
  };
  projects.set(specification, project);
  return specification;
}
