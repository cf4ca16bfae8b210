// Adding a user's files to a project.

import { tableFromCsv } from "./csv.ts";
import { TABLES, fileNamed, isFileName, revealing, type Project, type ProjectFile, type Role } from "./project.ts";

export const EXTENSIONS = ".csv,.tsv,.sql,.obda,.ttl,.dmtl,.rq";
const MAX_MEGABYTES = 10;

export function roleOf(name: string, text: string): Role | undefined {
  if (name === "schema.sql") return "schema";
  if (name.endsWith(".sssom.tsv")) return "alignment";
  if (name.endsWith(".ttl")) return text.includes("http://www.w3.org/ns/r2rml#") ? "mapping" : "ontology";
  const roles = { ".sql": "data", ".obda": "mapping", ".dmtl": "rules", ".rq": "query" } as const;
  return Object.entries(roles).find(([extension]) => name.endsWith(extension))?.[1];
}

/** The file's text, and whether its encoding is a guess. Throws a sentence for the user. */
export async function readText(file: File) {
  if (file.size > MAX_MEGABYTES << 20)
    throw new Error(`it is larger than ${MAX_MEGABYTES} MB. The ontide program has no such limit`);
  const bytes = new Uint8Array(await file.arrayBuffer());
  const decode = (encoding: string) => {
    try {
      return new TextDecoder(encoding, { fatal: true }).decode(bytes);
    } catch {
      return undefined;
    }
  };
  const marked = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.subarray(0, 2).join()];
  const unicode = decode(marked ?? "utf-8");
  const text = unicode ?? (marked ? undefined : decode("windows-1252"));
  if (text === undefined || text.includes("\0")) throw new Error("it is not plain text. Save it as text in UTF-8");
  return { text: text.replaceAll(/\r\n?/g, "\n"), isGuessed: unicode === undefined };
}

interface Addition {
  change: Partial<Project>;
  /** What the file became, if not a file of the project. */
  became?: string;
}

/** A CSV file becomes a table, with a mapping and a query to start from. No file of the project is replaced. */
export function adding(project: Project, name: string, text: string): Addition {
  const role = roleOf(name, text);
  if (!role && /\.[ct]sv$/i.test(name)) return addingTable(project, name, text);
  if (!role) throw new Error(`the playground reads ${EXTENSIONS.replaceAll(",", ", ")} files`);
  if (!isFileName(name)) throw new Error("its name may have only letters, digits, dots, dashes and underscores");
  const old = fileNamed(project, name);
  if (old?.text.trim()) throw new Error("the project has a file of that name. Rename yours, or empty that one first");
  const file = { role, ...old, name, text };
  const files = old ? project.files.map((each) => (each === old ? file : each)) : [...project.files, file];
  return { change: { files, ...revealing(file) } };
}

function addingTable(project: Project, name: string, text: string): Addition {
  const sql = project.files.flatMap((file) => (file.role === "schema" ? [file.text] : [])).join("\n");
  const tables = [...sql.matchAll(/(?:TABLE|VIEW)\s+(?:IF NOT EXISTS\s+)?"?(\w+)/gi)].map(([, table = ""]) => table);
  const taken = [...tables, ...project.files.map((file) => file.name.replace(/\.\w+$/, ""))];
  const table = tableFromCsv(name.replace(/\.\w+$/, ""), text, new Set(taken.map((each) => each.toLowerCase())));
  const added: ProjectFile[] = [
    { name: `${table.name}.sql`, role: "data", text: table.rows },
    { name: `${table.name}.obda`, role: "mapping", text: table.mapping },
    { name: `${table.name}.rq`, role: "query", text: table.query },
  ];
  const files = project.files.map((file) =>
    file.role === "schema" ? { ...file, text: `${file.text}\n${table.schema}`.trimStart() } : file,
  );
  return {
    change: { files: [...files, ...added], query: `${table.name}.rq`, open: TABLES, view: "sql" },
    became: table.summary,
  };
}
