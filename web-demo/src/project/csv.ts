// A CSV file as a table: SQL that PostgreSQL and SQLite both read, a mapping, and a query.

import { plural } from "../dom.ts";
import { readCells } from "./cells.ts";

const ROWS_PER_STATEMENT = 500;
/** PostgreSQL has these columns in every table. */
const SYSTEM_COLUMNS = ["tableoid", "xmin", "xmax", "cmin", "cmax", "ctid"];
/** NULL in a column of numbers, dates or truth values. Among texts it is text, since `NA` is also Namibia. */
const MISSING = /^(|NA|#?N\/A|NULL|NaN|None|\\N|[-.?])$/i;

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

/** A column's type, and its cells in that type's spelling. An empty one is NULL. */
function typed(written: string[], delimiter: string) {
  let cells = written.map((cell) =>
    MISSING.test(cell.trim()) ? "" : cell.trim().replace(/^(.{10}[T ]\d\d:\d\d)(?=$|[Z+-])/, "$1:00"),
  );
  // `1,234` alone may be a thousand and more.
  const hasDecimalComma = cells.some((cell) => /^-?(0,\d+|\d+,(\d\d?|\d{4,}))$/.test(cell));
  if (delimiter !== "," && hasDecimalComma && !cells.some((cell) => cell.includes(".")))
    cells = cells.map((cell) => cell.replace(",", "."));
  const type = cells.some(Boolean) && TYPES.find(({ fits }) => cells.every((cell) => !cell || fits(cell)));
  return type ? { cells, type } : { cells: written, type: TEXT };
}

export function tableFromCsv(fileStem: string, text: string, takenNames: Set<string>) {
  const { header, rows, delimiter, titles } = readCells(text);
  const name = identifier(fileStem, "table", takenNames);
  const taken = new Set(SYSTEM_COLUMNS);
  const columns = header.map((title, index) => {
    const cells = rows.map((row) => row[index] ?? "");
    return { name: identifier(title, "column", taken), ...typed(cells, delimiter) };
  });

  // Only in these types are cells that are spelled differently sure to differ.
  const canBeKey = ({ cells, type }: (typeof columns)[number]) =>
    ["BIGINT", "DATE", "TEXT"].includes(type.name) && cells.every(Boolean) && new Set(cells).size === cells.length;
  const properties = columns.map((column) => column.name);
  const patterns = columns.map(({ name, cells }) =>
    cells.every(Boolean) ? `  ?_row :${name} ?${name} .` : `  OPTIONAL { ?_row :${name} ?${name} }`,
  );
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
    summary: `the table ${name}, with ${plural(rows.length, "row")}${titles > 0 ? ", leaving out its title" : ""}`,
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
      ...patterns,
      "}\nLIMIT 100\n",
    ].join("\n"),
  };
}
