// The whole book, for one calendar month.

import { apiUrl, get, here, link } from "../api.js";
import { chart, loadAndPrice } from "../charts.js";
import { h } from "../dom.js";
import * as f from "../format.js";
import { badge, card, csvLink, empty, heading, notice, select, table, tile } from "../parts.js";
import { CONCERNS, name } from "../words.js";

export const section = "desk";

const SHARES = { nypa: "NYPA", market: "Market", retail: "Other suppliers", unassigned: "Not yet assigned" };

export async function load(params) {
  const desk = await get(apiUrl("desk", { month: params.month }));
  const zone = (desk.zones.find((total) => total.zone === params.zone) ?? desk.zones[0])?.zone;
  const hourly = zone ? await get(apiUrl("load", { month: desk.month, zone })) : null;
  return { title: "Desk", render: () => render(desk, hourly, params) };
}

function render(desk, hourly, params) {
  if (!desk.month) {
    return [
      heading("Supply desk", f.count(desk.accounts, "account")),
      h("div.grid",
        h("div.card.span-8", empty("No readings yet",
          "Figures appear here as soon as a worker takes a reading. Send some with ", h("code", "wattledger send"), ".")),
        attention(desk)),
    ];
  }
  const months = [...new Set([...desk.months, desk.month])].map((month) => [month, f.month(month)]);
  const sums = desk.month_to_date;
  return [
    heading(f.month(desk.month), subtitle(desk),
      select("Month", "month", params.month, [["", "Newest month"], ...months], "show")),
    sums ? tiles(desk) : notice("", `Nothing has accrued in ${f.month(desk.month)}.`),
    h("div.grid",
      hourly && [loadCard(desk, hourly, params), dearest(hourly)],
      sums && [components(sums), h("div.stack.fill.span-4", shares(sums), projection(desk))],
      h("div.stack.fill.span-4", attention(desk), hourly && zones(desk, hourly)),
      unbilled(desk)),
  ];
}

const subtitle = ({ projection: ahead, accounts, freshness: fresh }) => [
  `Calendar month${ahead ? " to date" : ""} · ${f.count(accounts, "account")} in the book`,
  fresh.readings_stale && fresh.newest_reading && h("span.warn-text", ` · No readings after ${f.time(fresh.newest_reading)}`),
];

function tiles({ month_to_date: sums, projection: ahead }) {
  const gaps = sums.incomplete_periods;
  return h("dl.tiles",
    tile({ id: "energy", label: "Energy", value: f.mwh(sums.kwh, sums.kwh < 1e6 ? 3 : 1), unit: "MWh", note: f.count(sums.periods, "billing period") }),
    tile({
      id: "accrued", label: "Accrued cost", value: sums.components.length || !gaps ? f.wholeUsd(sums.total) : f.UNKNOWN,
      note: gaps ? h("span.warn-text", `${f.count(gaps, "period lacks", "periods lack")} an input`) : "Billed and unbilled",
    }),
    tile({ id: "price", label: "Load-weighted price", value: f.usd(sums.day_ahead_usd_per_mwh), unit: "/MWh", note: "Day-ahead, all zones" }),
    tile({ id: "nypa", label: "NYPA share", value: f.percent(sums.shares.nypa.share), note: `Market ${f.percent(sums.shares.market.share)}` }),
    tile({
      id: "projection", kind: "projected", label: "Projected month end", value: f.wholeUsd(ahead?.month_end_total),
      note: ahead ? `${f.mwh(ahead.month_end_kwh, 0)} MWh, straight line` : "Nothing left to project",
    }));
}

function loadCard(desk, { zone, hours, dearest }, params) {
  const days = [...new Set(hours.map((hour) => hour.start.slice(0, 10)))];
  const ranges = [["", "Whole month"], ["7", "Last 7 days"], ["2", "Last 2 days"], ...days.map((day) => [day, f.weekday(day)])];
  const range = ranges.some(([value]) => value === params.show) ? params.show : "";
  const wanted = days.includes(range) ? [range] : days.slice(-Number(range));
  const shown = hours.filter((hour) => wanted.includes(hour.start.slice(0, 10)));
  const unpriced = desk.zones.find((total) => total.zone === zone).unpriced_hours;
  return card({
    title: "Load and day-ahead price", span: 8,
    note: ["Hour beginning, New York time", unpriced > 0 && h("span.warn-text", ` · ${f.count(unpriced, "hour")} with no price`)],
    tools: [
      select("Zone", "zone", zone, desk.zones.map((total) => [total.zone, total.zone])),
      select("Days shown", "show", range, ranges),
      csvLink(apiUrl("load.csv", { month: desk.month, zone }), "Hourly load and price"),
    ],
  }, shown.length > 0 && chart("load", "Hourly load against the day-ahead price", loadAndPrice(shown, { dearest, until: desk.freshness.newest_reading })));
}

const dearest = ({ zone, dearest: hours }) =>
  card({ title: "Dearest hours", note: `${zone}, by day-ahead price this month`, span: 4 },
    hours.length
      ? table("Dearest hours", [
        { label: "Hour beginning", cell: (hour) => h("a", { href: here({ show: hour.start.slice(0, 10) }) }, f.hour(hour.start).slice(5)) },
        { label: "$/MWh", kind: "num", cell: (hour) => f.number(hour.usd_per_mwh, 2) },
        hours[0].kwh >= 5000
          ? { label: "MW", kind: "num", cell: (hour) => f.mwh(hour.kwh, 2) }
          : { label: "kW", kind: "num", cell: (hour) => f.number(hour.kwh, 1) },
        { label: "Cost", kind: "num", cell: (hour) => f.wholeUsd(hour.usd) },
      ], hours)
      : empty("No priced hours", "This zone has load but no day-ahead prices yet."),
    hours.length > 0 && h("p.foot", "Cost is load times price, before losses and the NYPA split."));

const components = (sums) =>
  card({ title: "Accrued cost by component", note: "Capacity counts in full from a period's start", span: 4 },
    sums.components.length
      ? table("Accrued cost by component", [
        { label: "Component", cell: (part) => name(part.code), foot: "Total" },
        { label: "Amount", kind: "num", cell: (part) => f.usd(part.amount), foot: f.usd(sums.total) },
      ], sums.components)
      : empty("No charges yet", "No period has a priced line in this month."));

function shares(sums) {
  const rows = Object.keys(SHARES).map((key) => ({ key, ...sums.shares[key] })).filter((row, at) => at < 2 || row.kwh > 0);
  return card({ title: "Who supplies the load", note: "NYPA bills its own part" },
    h("div.split", { "aria-hidden": "true" }, rows.map((row) => h("span", { style: `flex: ${Number(row.share)}; --key: var(--${row.key})` }))),
    table("Supply shares", [
      { label: "Supplier", cell: (row) => h("span.key.dot", { style: `--key: var(--${row.key})` }, SHARES[row.key]), foot: "Total" },
      { label: "MWh", kind: "num", cell: (row) => f.mwh(row.kwh), foot: f.mwh(sums.kwh) },
      { label: "Share", kind: "num", cell: (row) => f.percent(row.share) },
    ], rows),
    sums.energy_usd_per_mwh && h("p.foot", `Market energy is charged at ${f.usd(sums.energy_usd_per_mwh)}/MWh, losses included.`));
}

function projection({ projection: ahead, month }) {
  const head = { title: "Projection", note: "At the average so far", tools: badge("", "Estimate") };
  if (!ahead) return card(head, empty("Nothing to project", `${f.month(month)} is over, or has no open period.`));
  return card(head,
    table("Projection", [
      { label: "Projected to", cell: (row) => row[0] },
      { label: "MWh", kind: "num", cell: (row) => f.mwh(row[1], 0) },
      { label: "Cost", kind: "num", cell: (row) => f.wholeUsd(row[2]) },
    ], [["Month end", ahead.month_end_kwh, ahead.month_end_total], ["Period ends", ahead.period_end_kwh, ahead.period_end_total]]),
    h("p.foot", `Period ends: the whole bills of ${f.count(ahead.open_periods, "open period")}. `,
      ahead.unpriced_periods > 0 && h("span.warn-text", `${f.count(ahead.unpriced_periods, "has", "have")} no price yet, and no cost here.`)));
}

const unbilled = ({ unbilled: { months, total }, billed }) =>
  card({
    title: "Unbilled accrual by calendar month", note: "For the month-end close, whatever the billing cycles",
    tools: [csvLink(apiUrl("unbilled.csv"), "Unbilled accrual", "Unbilled CSV"), csvLink(apiUrl("charges.csv"), "Bills", "Bills CSV")],
  },
  months.length
    ? table("Unbilled accrual", [
      { label: "Month", cell: (row) => [f.shortMonth(row.month), Number(row.kwh) === 0 && h("span.muted.wide", " · capacity only")], foot: "Unbilled" },
      { label: "Periods", kind: "num.wide", cell: (row) => f.number(row.periods) },
      { label: "Lacking input", kind: "num.wide", cell: (row) => h(row.incomplete_periods ? "span.warn-text" : "span", f.number(row.incomplete_periods)) },
      { label: "MWh", kind: "num", cell: (row) => f.mwh(row.kwh) },
      { label: "Energy", kind: "num.wide", cell: (row) => f.usd(row.energy) },
      { label: "Capacity, adders", kind: "num.wide", cell: (row) => f.usd(row.capacity_and_adders) },
      { label: "Total", kind: "num", cell: (row) => f.usd(row.total), foot: f.usd(total) },
    ], months)
    : empty("Nothing is unbilled", "Every period with readings has a bill."),
  h("p.sum-line", h("span", `Billed, all months (${f.count(billed.periods, "bill")})`), h("strong", { "data-figure": "billed" }, f.usd(billed.total))));

const attention = ({ attention: counts }) =>
  card({ title: "Needs attention", note: "Across all months", span: 4 },
    h("ul.counts", [...CONCERNS].map(([kind, { title }]) =>
      h("li", h("a", { href: link("attention", { kind }) }, title, badge(counts[kind] ? "warn" : "plain", f.number(counts[kind])))))));

const zones = (desk, hourly) =>
  card({ title: "Zones", note: "Metered load, and its weighted day-ahead price" },
    table("Zones", [
      { label: "Zone", cell: (row) => [h("a", { href: here({ zone: row.zone }) }, row.zone), row.unpriced_hours > 0 && h("span.muted.warn-text", ` · ${f.number(row.unpriced_hours)} h unpriced`)] },
      { label: "MWh", kind: "num", cell: (row) => f.mwh(row.kwh) },
      { label: "$/MWh", kind: "num", cell: (row) => f.number(row.usd_per_mwh, 2) },
    ], desk.zones, { isCurrent: (row) => row.zone === hourly.zone }));
