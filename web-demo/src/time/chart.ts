// What a time line draws, made from the answers to the lanes' query.

import type { Solution } from "ontide";
import { shorten, type Prefixes } from "../prefixes.ts";
import type { Lane, Plan } from "./lanes.ts";

export interface Mark {
  lane: number;
  subject: string;
  /** Milliseconds since 1970, or plain numbers. Either may be infinite. */
  begin: number;
  end: number;
  isNumeric: boolean;
  /** A reading's sensor, and its value if that is a number. */
  source: string;
  value: number;
}

export interface Chart extends Pick<Plan, "choices" | "chosen"> {
  subjects: { iri: string; label: string }[];
  subject: string;
  lanes: (Omit<Lane, "definitions" | "patterns"> & { marks: Mark[] })[];
  isNumeric: boolean;
}

export function markOf({ lane, subject, source, value, begin, end }: Solution): Mark {
  const bound = begin ?? end;
  const isNumeric = bound?.termType === "Literal" && !bound.datatype.value.endsWith("dateTime");
  const instant = isNumeric ? Number : Date.parse;
  return {
    lane: Number(lane?.value),
    subject: subject?.value ?? "",
    begin: begin ? instant(begin.value) : -Infinity,
    end: end ? instant(end.value) : Infinity,
    isNumeric,
    source: source?.value ?? "",
    value: Number(value?.value),
  };
}

/** Is for `wanted` if that has anything to draw, else for the first subject: with an event, if `preferEvents`. */
export function chartOf(plan: Plan, marks: Mark[], wanted: string, prefixes: Prefixes, preferEvents: boolean): Chart {
  const head = plan.lanes.findIndex(({ kind }) => kind === "event");
  const subjectsOf = (some: Mark[]) => [...new Set(some.map(({ subject }) => subject))].sort();
  const subjects = subjectsOf(marks.filter(({ lane }) => lane <= head));
  const fallback =
    (preferEvents ? subjectsOf(marks.filter(({ lane }) => lane === head))[0] : undefined) ?? subjects[0] ?? "";
  const subject = subjects.includes(wanted) ? wanted : fallback;
  const own = marks.filter((mark) => mark.subject === subject).sort((a, b) => a.begin - b.begin);
  return {
    choices: plan.choices,
    chosen: plan.chosen,
    subjects: subjects.map((iri) => ({ iri, label: shorten(iri, prefixes) })),
    subject,
    lanes: plan.lanes.map(({ kind, label, gloss, depth, rule }, index) => ({
      ...{ kind, label, gloss, depth, rule },
      marks: own.filter(({ lane, value }) => lane === index && (kind !== "reading" || Number.isFinite(value))),
    })),
    isNumeric: own.some(({ isNumeric }) => isNumeric),
  };
}
