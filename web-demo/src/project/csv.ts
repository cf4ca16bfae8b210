// A CSV file as a table: SQL that PostgreSQL and SQLite both read, a mapping, and a query.

import Papa from "papaparse";
import { plural } from "../dom.ts";

const ROWS_PER_STATEMENT = 500;
/** PostgreSQL has these columns in every table. */
const SYSTEM_COLUMNS = ["tableoid", "xmin", "xmax", "cmin", "cmax", "ctid"];

const quoted = (cell: string) => `'${cell.replaceAll("'", "''")}'`;
const bare = (cell: string) => cell;

function isDate(cell: string) {
  return /^[1-9]\d{3}-\d\d-\d\d$/.test(cell) && new Date(cell).toJSON()?.startsWith(cell);
}

function isTimestamp(cell: string, zone: RegExp) {
  const time = /^[T ](?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{1,6})?(.*)$/.exec(cell.slice(10));
  return isDate(cell.slice(0, 10)) && time !== null && zone.test(time[1] ?? "");
}

/** A column has the first type that all its cells fit. A number with a leading zero is a code, and stays text. */
const TYPES = [
  { name: "BIGINT", fits: (cell: string) => /^-?(0|[1-9]\d{0,17})$/.test(cell), literal: bare },
  { name: "NUMERIC", fits: (cell: string) => /^-?(0|[1-9]\d{0,14})(\.\d{1,18})?$/.test(cell), literal: bare },
  {
    name: "DOUBLE PRECISION",
    fits: (cell: string) => /^-?(0|[1-9]\d{0,14})(\.\d+)?(e[+-]?\d\d?)?$/i.test(cell),
    literal: bare,
  },
  { name: "BOOLEAN", fits: (cell: string) => /^(true|false)$/i.test(cell), literal: bare },
  { name: "DATE", fits: isDate, literal: quoted },
  { name: "TIMESTAMP", fits: (cell: string) => isTimestamp(cell, /^$/), literal: quoted },
  { name: "TIMESTAMPTZ", fits: (cell: string) => isTimestamp(cell, /^(Z|[+-](0\d|1[0-4]):[0-5]\d)$/), literal: quoted },
];
const TEXT = { name: "TEXT", literal: quoted };

/** A name that needs no escape in SQL, an IRI, a variable or a file system, and that `taken` lacked. */
function identifier(text: string, fallback: string, taken: Set<string>) {
  const words =
    text
      .normalize("NFKD")
      .replaceAll(/\p{M}/gu, "")
      .toLowerCase()
      .match(/[a-z0-9]+/g) ?? [];
  const stem = (/^[a-z]/.test(words[0] ?? "") ? words : [fallback, ...words]).join("_").slice(0, 50);
  let name = stem;
  for (let number = 2; taken.has(name); number += 1) name = `${stem}_${number}`;
  taken.add(name);
  return name;
}

function read(text: string) {
  const { data, errors } = Papa.parse<string[]>(text, {
    skipEmptyLines: true,
    delimitersToGuess: [",", ";", "\t", "|"],
  });
  const fault = errors.find(({ type }) => type === "Quotes");
  if (fault) throw new Error(`row ${(fault.row ?? 0) + 1} has a quote that is not closed properly`);
  const [header, ...rows] = data;
  if (!header || rows.length === 0) throw new Error("it needs a row of column names and at least one row of values");
  const ragged = data.findIndex((row) => row.length !== header.length);
  if (ragged >= 0)
    throw new Error(
      `row ${ragged + 1} has ${plural(data[ragged]?.length ?? 0, "cell")}, but the first has ${header.length}`,
    );
  return { header, rows };
}

export function tableFromCsv(fileStem: string, text: string, takenNames: Set<string>) {
  const { header, rows } = read(text);
  const name = identifier(fileStem, "table", takenNames);
  const taken = new Set(SYSTEM_COLUMNS);
  const columns = header.map((title, index) => {
    const cells = rows.map((row) => row[index] ?? "");
    const type = cells.some(Boolean) ? TYPES.find(({ fits }) => cells.every((cell) => !cell || fits(cell))) : undefined;
    return { name: identifier(title, "column", taken), cells, type: type ?? TEXT };
  });

  // Only in these types are cells that are spelled differently sure to differ.
  const canBeKey = ({ cells, type }: (typeof columns)[number]) =>
    ["BIGINT", "DATE", "TEXT"].includes(type.name) && cells.every(Boolean) && new Set(cells).size === cells.length;
  const properties = columns.map((column) => column.name);
  const key = columns.slice(0, 1).find(canBeKey) ?? {
    name: identifier("row_no", "", taken),
    cells: rows.map((_, index) => String(index + 1)),
    type: { name: "BIGINT", literal: bare },
  };
  if (key !== columns[0]) columns.unshift(key);

  const definitions = columns.map(
    (column) => `  "${column.name}" ${column.type.name}${column === key ? " NOT NULL PRIMARY KEY" : ""}`,
  );
  const tuples = rows.map(
    (_, row) => `  (${columns.map(({ cells, type }) => (cells[row] ? type.literal(cells[row]) : "NULL")).join(", ")})`,
  );
  const statements = [];
  for (let at = 0; at < tuples.length; at += ROWS_PER_STATEMENT) {
    statements.push(`INSERT INTO "${name}" VALUES\n${tuples.slice(at, at + ROWS_PER_STATEMENT).join(",\n")};\n`);
  }
  const namespace = `http://example.org/${name}`;
  return {
    name,
    schema: `CREATE TABLE "${name}" (\n${definitions.join(",\n")}\n);\n`,
    rows: statements.join(""),
    mapping: [
      `[PrefixDeclaration]\n:     ${namespace}#\nrow:  ${namespace}/\n`,
      `[MappingDeclaration] @collection [[\nmappingId  ${name}-rows`,
      `target     row:{${key.name}} a :Row${properties.map((each) => ` ;\n             :${each} {${each}}`).join("")} .`,
      `source     SELECT * FROM "${name}"\n]]\n`,
    ].join("\n"),
    query: [
      `PREFIX : <${namespace}#>\n`,
      `SELECT ${properties.map((each) => `?${each}`).join(" ")} WHERE {\n  ?_row a :Row .`,
      ...properties.map((each) => `  OPTIONAL { ?_row :${each} ?${each} }`),
      "}\nLIMIT 100\n",
    ].join("\n"),
  };
}
