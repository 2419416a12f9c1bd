// Printing figures and times. Intl takes decimal strings exactly, so money never becomes a float.

export const UNKNOWN = "—";

const formats = new Map();

function printer(places, options = {}, exponent = "") {
  return (value) => {
    if (value == null) return UNKNOWN;
    const key = places + JSON.stringify(options);
    if (!formats.has(key)) {
      const digits = { minimumFractionDigits: places, maximumFractionDigits: places };
      formats.set(key, new Intl.NumberFormat("en-US", { ...digits, ...options }));
    }
    return formats.get(key).format(value + exponent).replace("-", "−");
  };
}

const USD = { style: "currency", currency: "USD" };
export const number = (value, places = 0) => printer(places)(value);
export const usd = printer(2, USD);
export const wholeUsd = printer(0, USD);
export const signedUsd = printer(2, { ...USD, signDisplay: "exceptZero" });
export const signedWholeUsd = printer(0, { ...USD, signDisplay: "exceptZero" });
export const percent = printer(1, { style: "percent" });
export const mwh = (kwh, places = 1) => printer(places, {}, "e-3")(kwh);

const isDecimal = (value) => typeof value === "string" && /^-?\d+(\.\d+)?$/.test(value);
const placesOf = (text) => text.split(".")[1]?.length ?? 0;

/** A published value with every digit that it has. */
export function exact(value) {
  if (isDecimal(value)) return number(value, placesOf(value));
  if (value == null || value.length === 0) return UNKNOWN;
  if (Array.isArray(value)) return value.map(exact).join("; ");
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}

export const signed = (text) => printer(placesOf(text), { signDisplay: "exceptZero" })(text);
export const count = (n, one, many = `${one}s`) => `${number(n)} ${n === 1 ? one : many}`;

const inNewYork = (options) => new Intl.DateTimeFormat("en-US", { timeZone: "America/New_York", ...options });
const DAY = { month: "short", day: "numeric" };
const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23", timeZoneName: "short" };
const clockFormat = inNewYork(CLOCK);
const shortDayFormat = inNewYork(DAY);
const dayFormat = inNewYork({ ...DAY, year: "numeric" });
const weekdayFormat = inNewYork({ ...DAY, weekday: "short" });
const monthFormat = inNewYork({ month: "long", year: "numeric" });
const shortMonthFormat = inNewYork({ month: "short", year: "numeric" });

const noon = (date) => new Date(`${date}T17:00:00Z`);
export const addDays = (date, days) => new Date(+noon(date) + days * 86_400_000).toISOString().slice(0, 10);
export const clock = (time) => clockFormat.format(new Date(time));
export const hour = (time) => `${weekdayFormat.format(new Date(time))}, ${clock(time)}`;
export const time = (when) => (when ? `${dayFormat.format(new Date(when))}, ${clock(when)}` : UNKNOWN);
export const day = (date) => (date ? dayFormat.format(noon(date)) : UNKNOWN);
export const shortDay = (date) => shortDayFormat.format(noon(date));
export const shortDayAt = (time) => shortDayFormat.format(new Date(time));
export const weekday = (date) => weekdayFormat.format(noon(date));
export const month = (text) => monthFormat.format(noon(`${text}-15`));
export const shortMonth = (text) => shortMonthFormat.format(noon(`${text}-15`));

/** A period's first and last days. Its published end is the day after the last. */
export const period = (of) => dayFormat.formatRange(noon(of.period_start), noon(addDays(of.period_end, -1)));

export function span(minutes) {
  if (minutes < 120) return `${Math.floor(minutes)} min`;
  if (minutes < 48 * 60) return `${Math.floor(minutes / 60)} h`;
  const days = minutes / 1440;
  return days < 730 ? `${Math.floor(days)} days` : `${Math.floor(days / 365.25)} years`;
}

export function age(when, now) {
  const minutes = (new Date(now) - new Date(when)) / 60_000;
  return minutes < 0 ? `${span(-minutes)} ahead` : `${span(minutes)} old`;
}
