// The hour that will set next year's capacity tags: the summer so far, the outlook, and each account's stake.

import { apiUrl, get } from "../api.js";
import { chart, daily } from "../charts.js";
import { h } from "../dom.js";
import * as f from "../format.js";
import { accountLink, badge, card, csvLink, empty, heading, pager, select, table, tile } from "../parts.js";
import { name, rateName } from "../words.js";

export const section = "peak";

export async function load({ year, page }) {
  const peak = await get(apiUrl("peak", { year }));
  const { summer } = peak;
  const tags = (summer?.leading || summer?.system_peak) && (await get(apiUrl("peak/accounts", { year: summer.year, page })));
  return { title: "Peak", render: () => render(peak, tags) };
}

const mw = (value) => (value == null ? f.UNKNOWN : `${f.number(value)} MW`);
const hours = ({ hours: list }) => `${list[0]}:00–${list.at(-1) + 1}:00`;
const capabilityYear = (year) => `May ${year} to April ${year + 1}`;
const estimate = () => badge("", "Estimate");

function render(peak, tags) {
  const { summer, years } = peak;
  const chooser = years.length > 0 && select("Summer", "year", String(summer?.year), years.map((year) => [String(year), `Summer ${year}`]));
  if (!summer) {
    return [
      heading("Peak", "The hour that sets next year's capacity tags", chooser),
      h("div.card", empty("No load of New York yet", "This view needs NYISO's forecast and actual load of July and August. ", h("code", "wattledger nyiso"), " fetches them.")),
    ];
  }
  return [
    heading(`Peak of summer ${summer.year}`, `One hour sets the capacity tags of ${capabilityYear(summer.year + 1)}. These are estimates: only the hour that NYISO publishes sets a bill.`, chooser),
    h("dl.tiles", coming("today", peak), coming("tomorrow", peak), leading(summer), tags && stake(tags.totals)),
    h("div.grid", summer.outlooks.length > 0 && [summerCard(summer), alertsCard(summer)], tags && accountsCard(tags)),
  ];
}

function coming(id, peak) {
  const { day, can_set_tags: canSetTags, outlook } = peak[id];
  const head = { id, label: `${name(id)}, ${f.weekday(day)}` };
  if (!canSetTags) return tile({ ...head, value: "Cannot set tags", note: `The next day that can is ${f.day(peak.next_tag_day)}`, kind: "quiet" });
  if (outlook?.alert == null) return tile({ ...head, value: "No forecast", note: h("span.warn-text", "This is no all-clear") });
  const note = [
    `Forecast ${mw(outlook.forecast_mw)}; alerts from ${mw(outlook.threshold_mw)}`,
    outlook.days_missing > 0 && `. ${f.count(outlook.days_missing, "earlier day's load is", "earlier days' load is")} not in`,
  ];
  return tile({ ...head, value: outlook.alert ? `Alert, ${hours(outlook)}` : "No alert", note, kind: outlook.alert ? "alert" : "" });
}

const leading = ({ leading: top, system_peak: published }) =>
  tile({
    id: "leading", label: published ? "Published peak hour" : "Leading hour so far", value: (published ?? top) ? f.hour(published ?? top.start).slice(5) : f.UNKNOWN,
    note: !top ? "No load of New York is in" : published && published !== top.start ? `Our load peaks on ${f.hour(top.start)}` : `New York drew ${mw(top.mw)}`,
  });

const stake = (totals) =>
  tile({
    id: "stake", kind: "projected", label: "Next year's capacity, estimate", value: f.wholeUsd(totals.next_usd),
    note: totals.with_cost ? `${f.count(totals.with_cost, "account")}, at the latest prices` : "No account has both a load and prices",
  });

function summerCard({ year, outlooks, day_peaks: peaks }) {
  const actual = new Map(peaks.map((peak) => [peak.start.slice(0, 10), peak.mw]));
  const spec = daily({ period_start: `${year}-07-01`, period_end: `${year}-09-01`, days: outlooks }, ["MW"], [
    { name: "Day's peak load (MW)", shape: "bar", color: "load", places: 0, value: (day) => actual.get(day.day) },
    { name: "Alerts from", shape: "dash", color: "price", places: 0, value: (day) => day.threshold_mw },
    { name: "Forecast", shape: "dot", color: "unassigned", places: 0, value: (day) => (day.alert ? null : day.forecast_mw) },
    { name: "Forecast that drew an alert", shape: "dot", color: "dear", places: 0, value: (day) => (day.alert ? day.forecast_mw : null) },
  ]);
  return card({ title: "The summer so far", note: "Weekdays of July and August, but for the holiday", span: 8 },
    chart("summer", "Each day's peak load and forecast, against the level that draws an alert", { ...spec, size: "tall" }));
}

function alertsCard({ outlooks, day_peaks: peaks, leading: top }) {
  const actual = new Map(peaks.map((peak) => [peak.start.slice(0, 10), peak.mw]));
  const alerts = outlooks.filter((outlook) => outlook.alert).toReversed();
  return card({ title: "Alerts", note: f.count(alerts.length, "day"), span: 4 },
    alerts.length
      ? table("Alerts", [
        { label: "Day", cell: (outlook) => f.shortDay(outlook.day) },
        { label: "Hours", cell: hours },
        { label: "Forecast", kind: "num", cell: (outlook) => f.number(outlook.forecast_mw) },
        { label: "Actual", kind: "num", cell: (outlook) => f.number(actual.get(outlook.day)) },
      ], alerts, { isCurrent: (outlook) => top?.start.startsWith(outlook.day) })
      : empty("No alerts", "No forecast has come near the peak."),
    alerts.length > 0 && h("p.foot", "In MW. An alert for a day after tomorrow may still change."));
}

function accountsCard(tags) {
  const { year, totals, prices } = tags;
  const nextTag = (row) => (row.next_tag_kw ? f.number(row.next_tag_kw, 1) : h("span.muted", row.rate === "profile" ? "By class" : row.is_estimated ? "Not metered" : f.UNKNOWN));
  const latest = prices.map((price) => `${price.locality} ${f.usd(price.monthly_price)} (${f.shortMonth(price.month)})`).join(", ");
  return card({
    title: `Accounts in the ${tags.is_published ? "published" : "leading"} hour`,
    note: `${f.hour(tags.hour)}. ${f.number(totals.with_load)} of ${f.count(tags.count, "account")} then in service have readings for all of it`,
    tools: [estimate(), csvLink(apiUrl("peak/accounts.csv", { year }), "These accounts")],
  },
  tags.count
    ? [table("Accounts in the hour", [
      { label: "Account", cell: (row) => accountLink(row.account), foot: "All" },
      { label: "Rate", kind: "wide", cell: (row) => row.rate && rateName(row.rate) },
      { label: "Load kW", kind: "num.wide", cell: (row) => f.number(row.load_kw, 1), foot: f.number(totals.load_kw, 1) },
      { label: `${year} tag`, kind: "num.wrap", cell: (row) => f.number(row.tag_kw, 1) },
      { label: `${year + 1} tag`, kind: "num.wrap", cell: nextTag },
      { label: `${year + 1} cost`, kind: "num.wrap", cell: (row) => f.wholeUsd(row.next_usd), foot: f.wholeUsd(totals.next_usd) },
      { label: "Change", kind: "num.wide", cell: (row) => f.signedWholeUsd(row.change_usd), foot: f.signedWholeUsd(totals.change_usd) },
      { label: "A kW shed", kind: "num.wrap", cell: (row) => f.usd(row.usd_per_kw) },
    ], tags.accounts), pager(tags)]
    : empty("No accounts", "None was in service in this hour."),
  h("p.foot", "Tags are in kW. Dollars are twelve months of PSC 19 leaf 194.5, with losses and the ReCharge NY split, ",
    latest ? `at the latest monthly auction prices a kW-month: ${latest}.` : h("span.warn-text", "and need a capacity price."),
    " A contract may charge otherwise."));
}
