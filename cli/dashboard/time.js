// Instants, intervals and durations as text, on either kind of time line. Timestamps are shown in UTC.

/** @import { Bounds, Project, Span } from "./types.js" */

const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
/** @type {[number, string][]} */
const UNITS = [[DAY, "d"], [HOUR, "h"], [MINUTE, "min"], [1, "s"]];
const STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, HOUR, 2 * HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR];
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
/** The cut after all time. */
export const UNBOUNDED = 1n << 62n;

/**
 * @param {Bounds} bounds
 * @returns {Span}
 */
export function spanOf([begin, end]) {
  return { begin: begin ?? -Infinity, end: end ?? Infinity };
}

/**
 * The instant at a cut. Cut 2t is just before the instant t, in millionths, and 2t + 1 just after it.
 * @param {bigint} cut
 */
export function instantAt(cut) {
  if (cut <= -UNBOUNDED) return -Infinity;
  return cut >= UNBOUNDED ? Infinity : Number(cut >> 1n) / 1e6;
}

/**
 * The cut before or after an `xsd:decimal` or an `xsd:dateTime` in UTC.
 * @param {string} text
 * @param {boolean} isAfter
 */
export function cutAt(text, isAfter) {
  const [, whole, fraction = ""] = /^(.*?)(?:\.(\d+))?Z?$/.exec(text) ?? [];
  const millionths = BigInt(fraction.padEnd(6, "0"));
  const [, year, rest] = /^(-?\d+)(-.*T.*)/.exec(whole) ?? [];
  // A date's year has six digits and a sign, or exactly four digits.
  const instant = year
    ? 1000n * BigInt(Date.parse(`${year[0] === "-" ? "-" : "+"}${year.replace("-", "").padStart(6, "0")}${rest}Z`)) + millionths
    : 1000000n * BigInt(whole) + (whole[0] === "-" ? -millionths : millionths);
  return 2n * instant + (isAfter ? 1n : 0n);
}

/** @param {number} value */
export function number(value) {
  return String(Number(value.toPrecision(15)));
}

/**
 * The least of 1, 2 and 5 times a power of ten that is not under an amount.
 * @param {number} least
 */
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}

/**
 * @param {Span} view
 * @param {number} step
 */
function multiples(view, step) {
  const first = Math.ceil(view.begin / step);
  return Array.from({ length: Math.max(0, Math.floor(view.end / step) - first + 1) }, (_, n) => (first + n) * step);
}

/** @param {number} instant */
function dateAt(instant) {
  return new Date(Math.round(instant * 1000));
}

export class Clock {
  /** @param {Project["timeLine"]} timeLine */
  constructor(timeLine) {
    this.isNumeric = timeLine === "numbers";
    /** The width of a view that has only an instant to show. */
    this.usualWidth = this.isNumeric ? 10 : 10 * MINUTE;
  }

  /**
   * The time of day, or the number.
   * @param {number} instant
   */
  time(instant) {
    if (!Number.isFinite(instant)) return instant < 0 ? "−∞" : "∞";
    if (this.isNumeric) return number(instant);
    return dateAt(instant).toISOString().slice(-13, -1).replace(".000", "");
  }

  /** @param {number} instant */
  day(instant, withYear = false) {
    const date = dateAt(instant);
    return `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}${withYear ? ` ${date.getUTCFullYear()}` : ""}`;
  }

  /** @param {number} instant */
  instant(instant, withYear = false) {
    const hasDay = !this.isNumeric && Number.isFinite(instant);
    return hasDay ? `${this.day(instant, withYear)}, ${this.time(instant)}` : this.time(instant);
  }

  /**
   * Names the day once if both ends have it, and not at all if it is that of `near`.
   * @param {Span} span
   */
  span({ begin, end }, { withYear = false, near = NaN } = {}) {
    /** @type {(instant: number, other: number) => string} */
    const text = (instant, other) =>
      Math.floor(instant / DAY) === Math.floor(other / DAY) ? this.time(instant) : this.instant(instant, withYear);
    if (begin === -Infinity) return end === Infinity ? "always" : `until ${text(end, near)}`;
    if (end === Infinity) return `from ${text(begin, near)} on`;
    return begin === end ? `at ${text(begin, near)}` : `${text(begin, near)} – ${text(end, begin)}`;
  }

  /**
   * Exact, since it may be a rule's.
   * @param {number} length
   */
  duration(length) {
    let rest = Math.round(length * 1e6) / 1e6;
    if (this.isNumeric) return number(rest);
    const parts = [];
    for (const [size, unit] of UNITS) {
      const amount = size === 1 ? Math.round(rest * 1e6) / 1e6 : Math.floor(rest / size);
      if (amount > 0) parts.push(`${amount}\u00a0${unit}`);
      rest -= amount * size;
    }
    return parts.join(" ") || "0\u00a0s";
  }

  /**
   * The interval between two cuts, exactly and as a fact writes it.
   * @param {[bigint, bigint]} cuts
   */
  notation([begin, end]) {
    const bound = (/** @type {bigint} */ cut) => {
      if (!Number.isFinite(instantAt(cut))) return cut < 0n ? "-inf" : "inf";
      const instant = cut >> 1n;
      const digits = (/** @type {bigint} */ rest) => String(rest).padStart(6, "0");
      if (this.isNumeric) {
        const size = instant < 0n ? -instant : instant;
        return `${instant < 0n ? "-" : ""}${size / 1000000n}.${digits(size % 1000000n)}`;
      }
      const rest = ((instant % 1000000n) + 1000000n) % 1000000n;
      return `${new Date(Number((instant - rest) / 1000n)).toISOString().slice(0, -4)}${digits(rest)}Z`;
    };
    return `${begin & 1n ? "(" : "["}${bound(begin)},${bound(end)}${end & 1n ? "]" : ")"}`;
  }

  /**
   * Round instants for an axis: at most `most` + 1 of them.
   * @param {Span} view
   * @param {number} most
   * @returns {{ at: number, label: string }[]}
   */
  ticks(view, most) {
    const least = (view.end - view.begin) / Math.max(most, 1);
    if (this.isNumeric) return multiples(view, roundStep(least)).map((at) => ({ at, label: number(at) }));
    if (least > 10 * DAY) return this.#months(view, least / (30.5 * DAY));
    const step = least < 0.5 ? roundStep(least) : (STEPS.find((own) => own >= least) ?? DAY * roundStep(least / DAY));
    const label = (/** @type {number} */ at) =>
      at % DAY === 0 ? this.day(at) : step < MINUTE ? this.time(at) : this.time(at).slice(0, 5);
    return multiples(view, step).map((at) => ({ at, label: label(at) }));
  }

  /**
   * @param {Span} view
   * @param {number} least
   */
  #months(view, least) {
    const step = [1, 2, 3, 6].find((own) => own >= least) ?? 12 * Math.max(1, roundStep(least / 12));
    const month = (/** @type {number} */ at) => 12 * dateAt(at).getUTCFullYear() + dateAt(at).getUTCMonth();
    const ticks = multiples({ begin: month(view.begin), end: month(view.end) }, step).map((own) => {
      const [year, within] = [Math.floor(own / 12), ((own % 12) + 12) % 12];
      return { at: new Date(0).setUTCFullYear(year, within) / 1000, label: within ? MONTHS[within] : String(year) };
    });
    return ticks.filter(({ at }) => at >= view.begin);
  }
}
