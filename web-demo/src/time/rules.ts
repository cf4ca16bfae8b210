// The outline of rules that the compiler has accepted: where each part begins and ends, so that it can be drawn alone.

import { DECLARATION, declaredPrefixes } from "../prefixes.ts";

export interface Part {
  kind: "atom" | "comparison" | "not" | "operator" | "conjunction";
  tokens: Token[];
  children: Part[];
}

export interface Rule {
  /** Its atom, without the boxes over it. */
  head: Part;
  boxes: string[];
  body: Part[];
}

export interface Token {
  text: string;
  /** With its prefix spelled out, so that it means the same in any file. */
  expanded: string;
  /** Its name, if it is a variable. */
  variable?: string | undefined;
  /** What lies between it and the token before. */
  gap: "" | " " | "\n";
}

const RANGE = String.raw`\s*[[(][^\])]*[\])]`;
const PREFIX_OPERATOR = new RegExp(`^(?:Boxminus|Boxplus|Diamondminus|Diamondplus|ALWAYS|SOMETIME)${RANGE}`);
const INFIX_OPERATOR = new RegExp(`^(?:Since|Until|UNTIL)${RANGE}`);
const COMPARISON = /^(?:[<>!=]=|<>|[<>=])$/;
const ARITHMETIC = /^[-+*/]$/;
const TOKEN = new RegExp(
  [
    String.raw`\s+|#.*`,
    PREFIX_OPERATOR.source.slice(1),
    INFIX_OPERATOR.source.slice(1),
    String.raw`(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')(?:@[\w-]+|\^\^(?:<[^>]*>|[\w-]*:\w+))?`,
    String.raw`<[A-Za-z][\w+.-]*:[^\s>]*>|:-|\|\||[<>!=]=|<>`,
    String.raw`\d+(?:\.\d+)?(?:[eE][+-]?\d+)?(?![\p{L}_])|\?[\p{L}\p{N}_]+`,
    String.raw`(?:[\p{L}\p{N}_⊥]|:(?!-))(?:[\p{L}\p{N}_/%~-]|:(?!-)|[.#](?=[\p{L}\p{N}_])(?<=:\S*))*`,
    ".",
  ].join("|"),
  "gu",
);

function tokenize(text: string) {
  const prefixes = declaredPrefixes(text);
  const expand = (word: string) =>
    word.replace(/(^|\^\^)([\w.-]*):(?!-)([^"']*)$/, (whole, before: string, prefix: string, local: string) =>
      prefixes.has(prefix) ? `${before}<${prefixes.get(prefix)}${local}>` : whole,
    );
  const tokens: Token[] = [];
  let gap: Token["gap"] = "";
  for (const [word] of text.replaceAll(DECLARATION, "").matchAll(TOKEN)) {
    if (/^[\s#]/.test(word)) {
      gap = gap === "\n" || word.includes("\n") ? "\n" : " ";
    } else {
      tokens.push({
        text: word,
        expanded: expand(word),
        gap,
        variable: /^(?:\?|(?=\p{Lu}))([\p{L}\p{N}_]+)$/u.exec(word)?.[1],
      });
      gap = "";
    }
  }
  return tokens;
}

export function readRules(text: string): Rule[] {
  const tokens = tokenize(text);
  let at = 0;
  const next = (ahead = 0) => tokens[at + ahead]?.text ?? "";
  const eat = (word: string) => next() === word && ++at > 0;
  const part = (kind: Part["kind"], start: number, children: Part[] = []): Part => ({
    kind,
    tokens: tokens.slice(start, at),
    children,
  });

  /** Passes over one token, or all that a pair of parentheses holds. */
  function skip() {
    let depth = 0;
    do {
      depth += Number(next() === "(") - Number(next() === ")");
      at += 1;
    } while (depth > 0 && at < tokens.length);
  }

  function skipSum() {
    do {
      while (eat("-"));
      skip();
    } while (ARITHMETIC.test(next()) && ++at > 0);
  }

  function atom() {
    const start = at++;
    const predicate = tokens[start];
    if (predicate) predicate.variable = undefined;
    if (next() === "(" && tokens[at]?.gap !== "\n") skip();
    return part("atom", start);
  }

  function unary(): Part {
    const start = at;
    if (eat("not")) return part("not", start, [unary()]);
    if (PREFIX_OPERATOR.test(next()) && ++at > 0) return part("operator", start, [unary()]);
    skipSum();
    if (COMPARISON.test(next())) {
      at += 1;
      skipSum();
      return part("comparison", start);
    }
    at = start;
    if (!eat("(")) return atom();
    const children = conjunction();
    eat(")");
    return part("conjunction", start, children);
  }

  function conjunction() {
    const parts = [];
    do {
      const start = at;
      let left = unary();
      while (INFIX_OPERATOR.test(next()) && ++at > 0) left = part("operator", start, [left, unary()]);
      parts.push(left);
    } while (eat(","));
    return parts;
  }

  const rules = [];
  while (at < tokens.length) {
    const boxes = [];
    for (; PREFIX_OPERATOR.test(next()); at += 1) boxes.push(next());
    const head = atom();
    const body = eat(":-") ? conjunction() : [];
    for (const negated of eat("||") ? conjunction() : []) {
      const not: Token = { text: "not ", expanded: "not ", gap: "" };
      body.push({ kind: "not", tokens: [not, ...negated.tokens], children: [negated] });
    }
    eat(".");
    rules.push({ head, boxes, body });
  }
  return rules;
}

export function textOf(tokens: Token[], spell = (token: Token) => token.text) {
  return tokens.map((token, index) => (index > 0 && token.gap ? " " : "") + spell(token)).join("");
}

export function predicateOf(atom: Part) {
  const { text = "", expanded = "" } = atom.tokens[0] ?? {};
  return { name: text, iri: expanded.startsWith("<") ? expanded.slice(1, -1) : `urn:ontide:symbol:${text}` };
}

/** An atom's arguments, each as its tokens. */
export function argumentsOf(atom: Part) {
  const found: Token[][] = atom.tokens.length > 3 ? [[]] : [];
  for (const token of atom.tokens.slice(2, -1)) {
    if (token.text === ",") found.push([]);
    else found.at(-1)?.push(token);
  }
  return found;
}

export function atomsOf(part: Part): Part[] {
  return part.kind === "atom" ? [part] : part.children.flatMap(atomsOf);
}

export function variablesOf(part: Part) {
  return part.tokens.flatMap(({ variable }) => variable ?? []);
}
