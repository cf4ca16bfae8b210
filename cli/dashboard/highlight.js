// Colours for SPARQL, SQL and rules. It only splits a text into spans, and never has to understand it.

import { make } from "./dom.js";

const NUMBER = String.raw`(?<number>\b\d+(?:\.\d+)?(?:ms|[smhdw])?\b)`;
const RDF = String.raw`(?<text>"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*')|(?<name><[^\s<>"]*>|(?:\b\w+)?:\w[\w-]*)|(?<comment>#.*)|(?<variable>[?$]\w+)`;

/** @param {string} words */
const keywords = (words) => String.raw`(?<keyword>\b(?:${words.replaceAll(" ", "|")})\b)`;

const LANGUAGES = {
  sparql: new RegExp(
    [RDF, NUMBER, keywords("a AS ASC ASK BASE BIND BY CONSTRUCT DESC DESCRIBE DISTINCT EXISTS FILTER FROM GRAPH GROUP HAVING IN LIMIT MINUS NAMED NOT OFFSET OPTIONAL ORDER PREFIX SELECT UNION VALUES WHERE")].join("|"),
    "gi",
  ),
  rules: new RegExp(
    [RDF, NUMBER, keywords("Boxminus Boxplus Diamondminus Diamondplus Since Until not")].join("|"),
    "g",
  ),
  sql: new RegExp(
    [String.raw`(?<text>'[^']*')|"[^"]*"|(?<comment>--.*)`, NUMBER, keywords("ALL AND AS BY CASE CAST CROSS DISTINCT ELSE END EXISTS FROM GROUP IN IS JOIN LEFT LIMIT MATERIALIZED NOT NULL ON OR ORDER OVER PARTITION RECURSIVE SELECT THEN UNION VALUES WHEN WHERE WINDOW WITH")].join("|"),
    "g",
  ),
};

/** The rest of a longer text stays plain, so that typing stays quick. */
const LONGEST = 30_000;

/**
 * @param {string} text
 * @param {keyof typeof LANGUAGES} language
 */
export function highlighted(text, language) {
  const spans = document.createDocumentFragment();
  let at = 0;
  for (const match of text.slice(0, LONGEST).matchAll(LANGUAGES[language])) {
    const [sort] = Object.entries(match.groups ?? {}).find(([, own]) => own !== undefined) ?? [];
    spans.append(text.slice(at, match.index), make("span", { class: sort && `syntax-${sort}` }, match[0]));
    at = match.index + match[0].length;
  }
  spans.append(text.slice(at));
  return spans;
}
