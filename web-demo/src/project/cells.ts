// The header and rows of a CSV file, as people and spreadsheets save them.

import Papa from "papaparse";
import { plural } from "../dom.ts";

/** The comma is last, since it also occurs in numbers. */
const DELIMITERS = ["\t", ";", "|", ","];
const ROWS_SAMPLED = 50;

/** The delimiter under which most of the first rows have one width. */
function delimiterOf(text: string) {
  let [best, most] = [",", 0];
  for (const delimiter of DELIMITERS) {
    const { data } = Papa.parse<string[]>(text, { delimiter, preview: ROWS_SAMPLED });
    const widths = data.map((row) => row.length).filter((width) => width > 1);
    const alike = Math.max(0, ...widths.map((width) => widths.filter((other) => other === width).length));
    const filled = data.filter((row) => row.some(Boolean)).length;
    // A delimiter in a few cells of a single column is text.
    if (alike > most && 2 * widths.length >= filled) [best, most] = [delimiter, alike];
  }
  return best;
}

/** Throws a sentence for the user. `titles` counts the rows that were passed over above the header. */
export function readCells(whole: string) {
  const [declaration = "", declared] = /^sep=(.)\n/i.exec(whole) ?? [];
  const text = whole.slice(declaration.length);
  const delimiter = declared ?? delimiterOf(text);
  const first = declared ? 2 : 1;
  const { data, errors } = Papa.parse<string[]>(text, { delimiter });
  const fault = errors.find(({ type }) => type === "Quotes");
  if (fault) throw new Error(`row ${(fault.row ?? 0) + first} has a quote that is not closed properly`);

  const isFilled = (cell: string) => cell.trim() !== "";
  const filled = data.flatMap((cells, index) => (cells.some(isFilled) ? [{ cells, number: index + first }] : []));
  const wide = filled.findIndex(({ cells }) => cells.slice(1).some(isFilled));
  const titles = 2 * wide < filled.length ? Math.max(0, wide) : 0;
  const [header, ...rows] = filled.slice(titles);
  if (!header || rows.length === 0) throw new Error("it needs a row of column names and at least one row of values");
  const width = header.cells.length;
  const ragged = rows.find(({ cells }) => cells.length !== width);
  if (ragged)
    throw new Error(`row ${ragged.number} has ${plural(ragged.cells.length, "cell")}, but the header has ${width}`);
  return { header: header.cells, rows: rows.map(({ cells }) => cells), delimiter, titles };
}
