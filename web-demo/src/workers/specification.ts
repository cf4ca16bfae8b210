// From a project to the package's inputs. All three workers compile through this.

import { OntideError, align, compile, type Dialect, type Specification } from "ontide";
import { declaredPrefixes, type Prefixes } from "../prefixes.ts";
import { fileNamed, usedFiles, type Project, type Role } from "../project/project.ts";
import { planLanes } from "../time/lanes.ts";

const LANE_RULES = "the time line's rules";

function texts(project: Project, role: Role) {
  return usedFiles(project, role).flatMap(({ name, text }) => (text.trim() ? [{ name, text }] : []));
}

/** Keeps the specification that it compiled last. */
export class Compiler {
  #last: { key: string; specification: Specification } | undefined;

  async compile(project: Project, dialect: Dialect = "postgres", moreRules = "") {
    const inputs = {
      mappings: texts(project, "mapping"),
      ontologies: texts(project, "ontology"),
      rules: [...texts(project, "rules"), ...(moreRules ? [{ name: LANE_RULES, text: moreRules }] : [])],
      facts: texts(project, "facts"),
      schema: texts(project, "schema")[0] ?? "",
      equality: project.equality,
      dialect,
    };
    const key = JSON.stringify(inputs);
    if (this.#last?.key !== key) {
      const specification = await compile(inputs);
      this.#last?.specification.free();
      this.#last = { key, specification };
    }
    return this.#last.specification;
  }
}

/** The query to answer: the project's, or its rewriting for the chosen data set. */
export async function queryOf(project: Project) {
  const asked = { name: project.query, text: fileNamed(project, project.query)?.text ?? "" };
  if (!project.target) return { query: asked, warnings: [] };
  const alignments = {
    alignments: texts(project, "alignment"),
    links: texts(project, "links"),
    void: texts(project, "void"),
  };
  const { sparql, warnings } = await align(asked, { ...alignments, target: project.target });
  return { query: { name: "the aligned query", text: sparql }, warnings };
}

/** The project's prefixes, and those that further texts declare. */
export function prefixesOf(specification: Specification, ...inputs: { text: string }[]): Prefixes {
  return new Map([
    ...Object.entries(specification.prefixes),
    ...inputs.flatMap(({ text }) => [...declaredPrefixes(text)]),
  ]);
}

/** The lanes, and the project compiled with their rules. A part that has no meaning alone gets an empty lane. */
export async function withLanes(project: Project, plain: Specification, compiler: Compiler, allReadings: boolean) {
  const temporal = new Set(plain.predicates().flatMap(({ iri, temporal }) => (temporal ? [iri] : [])));
  const rules = texts(project, "rules").map(({ text }) => text);
  const plan = planLanes(rules, temporal, project.rule, fileNamed(project, project.query)?.text ?? "", allReadings);
  for (;;) {
    const lines = plan.lanes.flatMap((lane) => lane.definitions.map((definition) => ({ lane, definition })));
    try {
      return {
        plan,
        specification: await compiler.compile(
          project,
          "postgres",
          lines.map(({ definition }) => definition).join("\n"),
        ),
      };
    } catch (error) {
      const faulty =
        error instanceof OntideError && error.file === LANE_RULES
          ? lines[(error.range?.start.line ?? 0) - 1]
          : undefined;
      if (!faulty) throw error;
      Object.assign(faulty.lane, { definitions: [], patterns: [], gloss: "cannot be drawn by itself" });
    }
  }
}
