// A project as a zip archive of the files that the `ontide` program runs.

import { strToU8, zipSync } from "fflate";
import { stringify } from "smol-toml";
import { usedFiles, type Project, type Role } from "./project.ts";

export const FOLDER = "ontide-project";

const shellWord = (text: string) => `'${text.replaceAll("'", String.raw`'\''`)}'`;

export function archive(whole: Project) {
  const project = { ...whole, files: whole.files.filter(({ name, text }) => text.trim() || name === whole.query) };
  const names = (...roles: Role[]) => usedFiles(project, ...roles).map(({ name }) => name);
  const sql = names("schema", "data");
  const lists = (["mapping", "ontology", "rules", "facts"] as const).map((role) => [role, names(role)] as const);
  const settings = {
    ...Object.fromEntries(lists.filter(([, files]) => files.length > 0)),
    equality: project.equality,
    query: project.query,
    ...(sql.length > 0 && { "db-url": "sqlite:project.db" }),
  };

  const flags = (["alignment", "links", "void"] as const).flatMap((role) =>
    names(role).map((name) => `--${role} ${name}`),
  );
  const commands = [
    ...(sql.length > 0 ? [`cat ${sql.join(" ")} | sqlite3 project.db`] : []),
    project.target
      ? `ontide align ${flags.join(" ")} --target ${shellWord(project.target)} -q ${project.query} | ontide query -q -`
      : "ontide query",
  ];
  const onPostgres = `
The playground ran the SQL files on PostgreSQL. If they use what SQLite lacks:

\`\`\`sh
createdb project
cat ${sql.join(" ")} | psql project
ontide query --db-url "postgres://$USER@localhost/project"
\`\`\`
`;
  const onSqlite = ["# A project from the Ontide playground", "", "```sh", ...commands, "```", ""].join("\n");
  const readme = sql.length > 0 ? onSqlite + onPostgres : onSqlite;

  const files = [
    ...project.files,
    { name: "ontide.toml", text: stringify(settings) },
    { name: "README.md", text: readme },
  ];
  return zipSync(Object.fromEntries(files.map(({ name, text }) => [`${FOLDER}/${name}`, strToU8(text)])));
}
