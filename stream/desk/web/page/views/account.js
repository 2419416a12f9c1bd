// One account, in one billing period, and its bills.

import { accountUrl, apiUrl, get, link } from "../api.js";
import { chart, daily, loadAndPrice } from "../charts.js";
import { h } from "../dom.js";
import * as f from "../format.js";
import { badge, card, crumbs, csvLink, empty, facts, heading, notice, select, statusBadge, table, tile, waitList } from "../parts.js";
import { TAG_SOURCES, lineName, name, rateName, reason, remark, waitTexts } from "../words.js";

export const section = "accounts";

export async function load({ id = "", period }) {
  const [accrual, { accruals }, { charges }, hours] = await Promise.all([
    get(accountUrl(id, "accrual", { period_start: period })),
    get(accountUrl(id, "accruals")),
    get(accountUrl(id, "charges")),
    get(accountUrl(id, "hours", { period_start: period })),
  ]);
  return { title: id, render: () => render(accrual, accruals, charges, hours) };
}

const billLink = (of, ...text) => h("a", { href: link("bill", { id: of.account, period: of.period_start }) }, text);

function render(accrual, accruals, charges, hours) {
  const periods = accruals.toReversed().map((period) => [period.period_start, `${f.period(period)} · ${name(period.status)}`]);
  const terms = [accrual.rate ? `${rateName(accrual.rate)} rate` : "Terms unknown", accrual.service_class, accrual.zone, accrual.nypa && name(accrual.nypa.program)];
  return [
    crumbs(["Accounts", link("accounts")]),
    heading(h("span.id", accrual.account), terms.filter(Boolean).join(" · "),
      select("Billing period", "period", accrual.period_start, periods)),
    h("div",
      accrual.status === "held" && notice("warn", h("strong", "Held until these arrive. "), `${waitTexts(accrual).join(". ")}.`),
      accrual.status === "void" && notice("", "This period no longer exists."),
      accrual.warnings.map((text) => notice("warn", remark(text)))),
    tiles(accrual),
    h("div.grid",
      loadCard(accrual, hours),
      periodCard(accrual),
      hours.days.length > 0 && [costCard(accrual, hours), peakCard(accrual, hours)],
      h("div.stack.span-8", billsCard(charges, accrual)),
      h("div.stack.span-4", linesCard(accrual))),
  ];
}

function tiles({ kwh, total, demand_kw: demand, nypa, tag, projection, status, rate, estimated_kwh: estimated }) {
  return h("dl.tiles",
    tile({ id: "energy", label: "Energy", value: f.number(kwh), unit: "kWh", note: estimated > 0 ? `${f.number(estimated)} kWh estimated` : nypa?.kwh ? `${f.number(nypa.kwh)} kWh from NYPA` : "This period" }),
    tile({ id: "accrued", label: status === "closed" ? "Billed" : "Accrued cost", value: rate === "retail" ? f.UNKNOWN : f.usd(total), note: rate === "retail" ? "Another supplier bills the balance" : "This period" }),
    tile({ id: "peak", label: "Peak demand", value: f.number(demand, 1), unit: "kW", note: nypa ? `Allocation ${f.number(nypa.allocation_kw)} kW, ratio ${f.number(nypa.ratio, 3)}` : "No NYPA allocation" }),
    tile({ id: "tag", label: "Capacity tag", value: f.number(tag?.kw, 1), unit: "kW", note: tag ? TAG_SOURCES[tag.source] : "No tag in this period" }),
    projection && tile({
      id: "projection", kind: "projected", label: "Projected period end",
      value: f.wholeUsd(rate === "retail" ? null : projection.total), note: `${f.number(projection.kwh)} kWh, straight line`,
    }));
}

function loadCard({ account, period_start: start, latest }, { hours }) {
  const tools = hours.length > 0 && csvLink(accountUrl(account, "hours.csv", { period_start: start }), "These hours");
  const why = latest ? ["No hours yet", "They follow the totals in a moment."] : ["No hours", "This period has no interval readings."];
  return card({ title: "Load and day-ahead price", note: "By hour beginning, New York time", span: 8, tools },
    hours.length ? chart("load", "Hourly load against the day-ahead price", loadAndPrice(hours)) : empty(...why));
}

function periodCard(accrual) {
  const { latest, nypa, intervals_received: received, intervals_expected: expected, intervals_unpriced: unpriced } = accrual;
  return card({ title: "Period", note: f.period(accrual), span: 4, tools: statusBadge(accrual.status) },
    facts([
      (latest || !received) && expected > 0 && ["Intervals in", `${f.number(received)} of ${f.number(expected)}`],
      unpriced > 0 && ["Not yet priced", h("span.warn-text", f.count(unpriced, "interval"))],
      latest && ["Newest interval", f.time(latest.start)],
      latest && ["Its energy", `${f.exact(latest.kwh)} kWh in ${latest.minutes} min`],
      nypa && ["Billing ratio", f.exact(nypa.ratio)],
      nypa && ["NYPA energy share", f.exact(nypa.energy_share)],
      nypa?.capacity_ratio && ["Capacity ratio", f.exact(nypa.capacity_ratio)],
      accrual.waits.length > 0 && ["Waiting for", waitList(accrual)],
      ["Bill", accrual.revision ? billLink(accrual, `Revision ${accrual.revision}`) : "Not issued yet"],
    ]));
}

function costCard(accrual, hours) {
  const head = { title: "Accrued energy cost", note: `To each day, before losses${accrual.nypa ? ", at the present NYPA split" : ""}`, span: 6 };
  if (hours.days.some((day) => day.balance_usd_so_far)) {
    return card(head, chart("cost", "The energy cost so far, by day", daily(hours, ["$"], [
      { name: "Energy cost so far ($)", shape: "bar", color: "load", value: (day) => day.balance_usd_so_far },
    ])));
  }
  return card({ ...head, title: "Daily energy", note: "This rate gives no cost by the day" },
    chart("cost", "Energy by day", daily(hours, ["kWh"], [{ name: "Energy (kWh)", shape: "bar", color: "load", value: (day) => day.kwh }])));
}

const peakCard = ({ nypa }, hours) =>
  card({ title: nypa ? "Peak against allocation" : "Peak demand", note: nypa ? "A new peak lowers the ratio for the whole period" : "By day", span: 6 },
    chart("peak", "Daily demand, the peak so far, the allocation and the billing ratio", daily(hours, nypa ? ["kW", "Ratio"] : ["kW"], [
      { name: "Day's demand (kW)", shape: "bar", color: "load", places: 1, value: (day) => day.demand_kw },
      { name: "Peak so far (kW)", shape: "line", color: "load", places: 1, value: (day) => day.peak_kw },
      nypa && { name: "Allocation (kW)", shape: "dash", color: "nypa", places: 1, value: () => nypa.allocation_kw },
      nypa && { name: "Billing ratio", shape: "line", color: "price", axis: 1, places: 6, value: (day) => day.ratio },
    ])));

const linesCard = ({ lines, total, rate }) =>
  card({ title: "Cost by line", note: "Capacity is that of the whole period" },
    lines?.length
      ? table("Cost by line", [
        { label: "Line", kind: "wrap", cell: lineName, foot: "Total" },
        { label: "Amount", kind: "num", cell: (line) => f.usd(line.amount), foot: f.usd(total) },
      ], lines)
      : empty("No lines", rate === "retail" ? "Another supplier bills the balance." : "A line appears once its inputs are in."));

const billsCard = (charges, accrual) =>
  card({ title: "Bills", note: "Each period's latest record", tools: charges.length > 0 && csvLink(apiUrl("charges.csv", { account: accrual.account }), "These bills") },
    charges.length
      ? table("Bills", [
        { label: "Period", cell: (record) => billLink(record, f.period(record)) },
        { label: "Revision", kind: "wide", cell: (record) => (record.revision > 1 ? badge("info", `Revision ${record.revision}`) : "Original") },
        { label: "Issued because", kind: "wide.wrap", cell: (record) => reason(record.reason) },
        { label: "kWh", kind: "num.wide", cell: (record) => f.number(record.kwh) },
        { label: "Total", kind: "num", cell: (record) => f.usd(record.total) },
      ], charges.toReversed(), { isCurrent: (record) => record.period_start === accrual.period_start })
      : empty("No bills yet", "A bill is issued when a period closes."));
