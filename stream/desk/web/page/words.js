// The API's codes in a desk's words. A code that is not here shows as itself.

import { shortMonth, time } from "./format.js";

const NAMES = new Map(Object.entries({
  energy: "Energy",
  ucap: "Capacity (UCAP)",
  demand_curve_reserve: "Demand curve reserve",
  additional_ucap: "Additional UCAP",
  ufe: "Unaccounted-for energy",
  ancillary: "Ancillary services",
  ntac: "NTAC",
  transmission_projects: "Transmission projects",
  hedge: "Hedge adjustment",
  supply_adjustment: "Supply adjustment",
  other: "Other lines",
  recharge_ny: "ReCharge NY",
  power_for_jobs: "Power for Jobs",
  sender_estimate: "Sender's estimate",
  estimate: "Our estimate",
  closed: "Billed",
}));

const WORDS = new Map(Object.entries({ kwh: "kWh", kw: "kW", mwh: "MWh", usd: "$", nypa: "NYPA", ucap: "UCAP" }));
const UNIT = /^(.*?)_?(usd_per_mwh|usd_per_kwh|usd_per_kw_month|kwh|kw|usd)$/;
const BARE = { usd_per_mwh: "price", usd_per_kwh: "rate", usd_per_kw_month: "price", kwh: "energy", kw: "demand", usd: "amount" };

const TIMESTAMP = /\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d-0[45]:00/g;

const spell = (code) => code.split("_").map((word) => WORDS.get(word) ?? word).join(" ");
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const name = (code) => NAMES.get(code) ?? capital(spell(code));

/** A rate of the user's own is shown as it was typed. */
export const rateName = (rate) => (["hourly", "profile", "retail"].includes(rate) ? name(rate) : rate);

/** "balance_kwh" is "Balance (kWh)". */
export function fieldName(field) {
  const [, what, unit] = UNIT.exec(field) ?? [];
  if (!unit) return capital(spell(field));
  return `${capital(spell(what || BARE[unit]))} (${spell(unit).replace(" per ", "/").replace(" ", "-")})`;
}

export const lineName = (line) =>
  [name(line.code), line.month && shortMonth(line.month), line.tou?.replaceAll("_", " ")].filter(Boolean).join(" · ");

const withPlainTimes = (text) => text.replace(TIMESTAMP, (when) => (Date.parse(when) ? time(when) : when));

/** A warning or a notice, of the form "KIND: detail". */
export const remark = (text) => withPlainTimes(text.replace(/^\w+/, (kind) => capital(spell(kind))));

/** What a period waits for, perhaps of some kinds only. `waits` gives the kind, and the text is only spelt for display. */
export const waitTexts = ({ waits, waiting_for: texts }, kinds) =>
  texts.flatMap((text, index) => {
    const kind = waits[index]?.kind ?? "";
    return kinds && !kinds.includes(kind) ? [] : withPlainTimes(capital(text.replace(kind, () => spell(kind))));
  });

export const TAG_SOURCES = {
  given: "Given on the account",
  metered: "Metered in the system peak hour",
  profile: "From the class profile",
};

const REASONS = {
  complete: "Every interval and input was in",
  deadline: "The deadline passed, so gaps were estimated",
  close: "Closed on request",
  reading: "A reading was corrected or came late",
  usage: "The usage was corrected",
  account: "The account's terms changed",
  price: "A price was corrected",
  capacity: "A capacity price was corrected",
  adders: "The adders changed",
  rate: "The rate was corrected",
  series: "A figure of the rate's series was corrected",
  profile: "The class profile changed",
  system_peak: "The system peak hour changed",
  peak_period: "A reading in last year's peak changed the tag or the capacity ratio",
  void: "The period no longer exists",
};

export const reason = (code) => REASONS[code] ?? name(code);

export const CONCERNS = new Map(Object.entries({
  held: { title: "Held periods", badge: "Held period" },
  silent: { title: "Silent meters", badge: "Silent" },
  prices: { title: "Missing prices", badge: "No price" },
  estimates: { title: "Estimates", badge: "Estimate" },
  spikes: { title: "Spikes", badge: "Spike" },
  warnings: { title: "Warnings", badge: "Warning" },
  meters: { title: "Unknown meters" },
  rejects: { title: "Rejects" },
  notices: { title: "Notices" },
}));
