// The parts of a rule in words.

/** @import { Look } from "../events/look.js" */
/** @import { Part } from "../types.js" */

import { count } from "../dom.js";

const SIGNS = new Map([["<=", "≤"], [">=", "≥"], ["!=", "≠"], ["*", "×"]]);

/**
 * A title within a sentence.
 * @param {string} title
 */
export function lowered(title) {
  return /^\p{Lu}(\p{Ll}| )/u.test(title) ? title[0].toLowerCase() + title.slice(1) : title;
}

/**
 * Where an operator looks, such as "for the past 10 s".
 * @param {Extract<Part, { range: unknown }>} part
 * @param {Look} look
 */
export function reach({ operator, isPast, range: { near, far } }, { clock }) {
  const [side, way] = isPast ? ["earlier", "past"] : ["later", "next"];
  const length = (/** @type {number} */ own) => (clock.isNumeric ? count(own, "unit") : clock.duration(own));
  const between = `${clock.duration(near)} to ${length(far ?? 0)} ${side}`;
  if (far === near) return near === 0 ? "at that time" : `exactly ${length(near)} ${side}`;
  if (operator === "box") {
    if (far === null) return near === 0 ? `at all ${side} times` : `at all times ${length(near)} or more ${side}`;
    return near === 0 ? `for the ${way} ${length(far)}` : `all the time from ${between}`;
  }
  if (far === null) return near === 0 ? `then or ${side}` : `${length(near)} or more ${side}`;
  return near === 0 ? `up to ${length(far)} ${side}` : between;
}

/**
 * A comparison, with each variable called after the property that gives it its value.
 * @param {string} text
 * @param {Part[]} body
 * @param {Look} look
 */
export function comparison(text, body, look) {
  const atoms = body.flatMap(atomsOf);
  return text.replace(/"(?:[^"\\]|\\.)*"(?:\^\^<[^>]*>)?|<[^\s<>=][^\s>]*>|\?\w+|[<>!]=|\*/g, (token) => {
    if (/^".*#decimal>$/.test(token)) return token.slice(1, token.lastIndexOf('"'));
    if (token.startsWith('"')) return token.slice(0, token.lastIndexOf('"') + 1);
    if (token.endsWith(">")) return look.names.text({ type: "uri", value: token.slice(1, -1) });
    const givers = atoms.filter(({ variables }) => variables.length === 2 && `?${variables[1]}` === token);
    // Two readings of one property can only be told apart by their variables.
    const isClear = givers.length > 0 && atoms.filter(({ predicate }) => predicate === givers[0].predicate).length === 1;
    return isClear ? lowered(look.names.title(givers[0].predicate)) : (SIGNS.get(token) ?? token);
  });
}

/**
 * @param {Part} part
 * @returns {Extract<Part, { operator: "atom" }>[]}
 */
function atomsOf(part) {
  if (part.operator === "atom") return [part];
  return part.operator === "compare" ? [] : part.operands.flatMap(atomsOf);
}

/**
 * @param {Part} part
 * @param {Part[]} body The other parts of its rule.
 * @param {Look} look
 * @returns {string}
 */
export function words(part, body, look) {
  if (part.operator === "atom") return lowered(look.names.title(part.predicate));
  if (part.operator === "compare") return comparison(part.text, body, look);
  const operands = part.operands.map((operand) => {
    const text = words(operand, body, look);
    return operand.operator === "atom" || (part.operator === "and" && operand.operator === "compare") ? text : `(${text})`;
  });
  if (!("range" in part)) return part.operator === "not" ? `not ${operands[0]}` : operands.join(" and ");
  if (part.operator !== "span") return `${operands[0]} ${reach(part, look)}`;
  return `${operands[0]} ${part.isPast ? "since" : "until"} ${operands[1]}, ${reach(part, look)}`;
}
