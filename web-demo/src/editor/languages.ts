// Highlighting for SPARQL and Turtle, rules, SQL, and mappings, which hold both Turtle and SQL.

import { HighlightStyle, StreamLanguage } from "@codemirror/language";
import { simpleMode, type Rule } from "@codemirror/legacy-modes/mode/simple-mode";
import { tags } from "@lezer/highlight";
import type { ProjectFile } from "../project/project.ts";

export const KEYWORDS = {
  rdf: `PREFIX BASE SELECT DISTINCT REDUCED CONSTRUCT DESCRIBE ASK FROM NAMED WHERE GRAPH OPTIONAL UNION MINUS FILTER BIND
    AS VALUES UNDEF NOT EXISTS IN GROUP BY HAVING ORDER ASC DESC LIMIT OFFSET COUNT SUM MIN MAX AVG SAMPLE
    GROUP_CONCAT`.split(/\s+/),
  rules: "PREFIX Boxminus Boxplus Diamondminus Diamondplus Since Until ALWAYS SOMETIME Bottom not".split(" "),
  sql: `SELECT DISTINCT FROM WHERE JOIN LEFT RIGHT CROSS LATERAL ON USING AND OR NOT IN IS NULL EXISTS BETWEEN LIKE AS
    UNION ALL WITH RECURSIVE MATERIALIZED GROUP BY HAVING ORDER ASC DESC NULLS LIMIT OFFSET CASE WHEN THEN ELSE END CAST
    COLLATE OVER PARTITION WINDOW ROWS PRECEDING FOLLOWING UNBOUNDED LEAD LAG COALESCE COUNT SUM MIN MAX TRUE FALSE
    CREATE TABLE VIEW INSERT INTO VALUES UPDATE SET DELETE PRIMARY FOREIGN KEY UNIQUE REFERENCES INTEGER BIGINT NUMERIC
    DOUBLE PRECISION BOOLEAN VARCHAR TEXT DATE TIMESTAMP INTERVAL`.split(/\s+/),
};

const keyword = (words: string[], flags: string): Rule => ({
  regex: new RegExp(`(?:${words.join("|")})\\b`, flags),
  token: "keyword",
});
const NUMBER: Rule = { regex: /\d+(?:\.\d+)?(?:[eE][+-]?\d+)?(?:ms|[smhdw])?\b/, token: "number" };
const WORD: Rule = { regex: /\w+/, token: null };
const TERMS: Rule[] = [
  { regex: /<[^\s<>"]*>|(?:[A-Za-z_][\w.-]*)?:(?!-)(?:[\w/%#-]|\.(?=\w))*/, token: "typeName" },
  { regex: /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'/, token: "string" },
  { regex: /[?$]\w+/, token: "variableName" },
  NUMBER,
];
const HASH_COMMENT: Rule = { regex: /#.*/, token: "comment" };
const TURTLE_KEYWORD: Rule = { regex: /(?:a|@prefix|@base|true|false)\b/, token: "keyword" };
const SQL: Rule[] = [
  { regex: /--.*/, token: "comment" },
  { regex: /'[^']*'/, token: "string" },
  { regex: /"[^"]*"/, token: null },
  keyword(KEYWORDS.sql, "i"),
  NUMBER,
  WORD,
];
const MAPPING_LINES: Rule[] = [
  { regex: /;.*/, sol: true, token: "comment" },
  { regex: /\[\w+\](?:\s*@collection\s*\[\[)?|\]\]/, sol: true, token: "meta", next: "start" },
  { regex: /mappingId\b/, sol: true, token: "meta", next: "name" },
  { regex: /(?:target|interval)\b/, sol: true, token: "meta", next: "target" },
  { regex: /source\b/, sol: true, token: "meta", next: "source" },
];

const language = (comment: string, states: { start: Rule[] } & Record<string, Rule[]>) =>
  StreamLanguage.define({ ...simpleMode(states), languageData: { commentTokens: { line: comment } } });

export const LANGUAGES = {
  rdf: language("#", { start: [HASH_COMMENT, ...TERMS, TURTLE_KEYWORD, keyword(KEYWORDS.rdf, "i"), WORD] }),
  rules: language("#", {
    start: [HASH_COMMENT, ...TERMS, keyword([...KEYWORDS.rules, "UNTIL"], ""), { regex: /:-/, token: "keyword" }, WORD],
  }),
  sql: language("--", { start: SQL }),
  obda: language(";", {
    start: [...MAPPING_LINES, { regex: /[\w.-]*:/, sol: true, token: "typeName" }],
    name: [...MAPPING_LINES, { regex: /\S+/, token: "strong" }],
    target: [...MAPPING_LINES, { regex: /\{[^\s{}]*\}/, token: "variableName" }, ...TERMS, TURTLE_KEYWORD, WORD],
    source: [...MAPPING_LINES, ...SQL],
  }),
  plan: language("#", {
    start: [
      ...TERMS,
      keyword("select scan distinct union where left join on slice order".split(" "), ""),
      { regex: /[\w#]+/ },
    ],
  }),
};
export type LanguageName = keyof typeof LANGUAGES;

export function languageOf({ name, role }: ProjectFile): LanguageName {
  if (role === "schema" || role === "data") return "sql";
  return role === "rules" ? "rules" : name.endsWith(".obda") ? "obda" : "rdf";
}

/** The colours are in the style sheet, where they follow the colour scheme. */
export const HIGHLIGHTS = HighlightStyle.define([
  { tag: tags.keyword, class: "token-keyword" },
  { tag: tags.typeName, class: "token-iri" },
  { tag: tags.variableName, class: "token-variable" },
  { tag: [tags.string, tags.number], class: "token-value" },
  { tag: [tags.comment, tags.meta], class: "token-comment" },
  { tag: tags.strong, class: "token-strong" },
]);
