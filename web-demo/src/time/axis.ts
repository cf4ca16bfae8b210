// A time line's scale, ticks and labels. Timestamps are shown in UTC.

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const TIME_STEPS = [
  1000,
  5000,
  15_000,
  MINUTE,
  5 * MINUTE,
  10 * MINUTE,
  30 * MINUTE,
  HOUR,
  3 * HOUR,
  6 * HOUR,
  12 * HOUR,
  DAY,
];
const MAX_TICKS = 6;

/** The least of 1, 2, 5, 10, 20, … that is at least `least`. */
function round(least: number) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}

const iso = (instant: number) => new Date(instant).toJSON() ?? "";

export class Axis {
  readonly from: number;
  readonly until: number;
  readonly #isNumeric: boolean;

  constructor(from: number, until: number, isNumeric: boolean) {
    const margin = from < until ? 0 : isNumeric ? 1 : MINUTE;
    [this.from, this.until, this.#isNumeric] = [from - margin, until + margin, isNumeric];
  }

  /** From 0 at the left edge to 100 at the right. */
  percent(instant: number) {
    return Math.max(0, Math.min(100, (100 * (instant - this.from)) / (this.until - this.from)));
  }

  instantAt(fraction: number) {
    return this.from + fraction * (this.until - this.from);
  }

  get title() {
    return this.#isNumeric ? "" : `${iso(this.from).slice(0, 10)}, UTC`;
  }

  label(instant: number) {
    if (!Number.isFinite(instant)) return instant < 0 ? "−∞" : "∞";
    if (this.#isNumeric) return String(Number(instant.toPrecision(9)));
    const isOneDay = iso(this.from).slice(0, 10) === iso(this.until).slice(0, 10);
    return iso(instant)
      .slice(isOneDay ? 11 : 0, 19)
      .replace("T", " ");
  }

  ticks() {
    const least = (this.until - this.from) / MAX_TICKS;
    const step = this.#isNumeric
      ? round(least)
      : (TIME_STEPS.find((step) => step >= least) ?? DAY * round(least / DAY));
    const first = Math.ceil(this.from / step);
    return Array.from({ length: MAX_TICKS + 1 }, (_, index) => (first + index) * step)
      .filter((instant) => instant <= this.until)
      .map((instant) => {
        const time = iso(instant).slice(
          ...(instant % DAY === 0 ? [step < 100 * DAY ? 5 : 0, 10] : [11, step < MINUTE ? 19 : 16]),
        );
        return { instant, label: this.#isNumeric ? this.label(instant) : time };
      });
  }
}
