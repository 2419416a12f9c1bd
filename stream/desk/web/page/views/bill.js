// One charge record: its lines, their formulas, what it changed, and the hours behind it.

import { ApiError, accountUrl, get, here, link } from "../api.js";
import { h } from "../dom.js";
import * as f from "../format.js";
import { badge, card, crumbs, csvLink, empty, facts, heading, notice, table, tile } from "../parts.js";
import { fieldName, lineName, name, rateName, reason, remark } from "../words.js";
import { arithmetic, statement } from "./statement.js";

export const section = "accounts";

export async function load({ id = "", period = "", revision }) {
  const [bill, hours] = await Promise.all([
    get(accountUrl(id, `charges/${encodeURIComponent(period)}`, { revision })),
    get(accountUrl(id, "hours", { period_start: period })).catch((error) => {
      // A void bill outlives its period.
      if (error instanceof ApiError && error.status === 404) return { days: [], hours: [] };
      throw error;
    }),
  ]);
  return { title: `${id}, ${f.period(bill.record)}`, render: () => render(bill, hours), onPaper: () => statement(bill) };
}

function render({ record, formulas, calculations, changes, revisions }, hours) {
  const latest = revisions.at(-1).revision;
  const superseded = record.revision !== latest;
  return [
    crumbs(["Accounts", link("accounts")], [record.account, link("account", { id: record.account })]),
    heading(`Bill for ${f.period(record)}`, h("span.id", record.id), badge(superseded ? "warn" : "good", superseded ? "Superseded" : "Latest"),
      h("button", { "data-action": "print" }, "Print or save as PDF")),
    h("div",
      superseded && notice("warn", `This is revision ${record.revision}. `, h("a", { href: here({ revision: null }) }, `Open revision ${latest}, the latest.`)),
      record.warnings.map((text) => notice("warn", remark(text)))),
    tiles(record),
    h("div.grid",
      record.revision > 1 && changesCard(record, changes),
      h("div.stack.span-8", linesCard(record, formulas, calculations), hoursCard(record, hours, superseded)),
      h("div.stack.span-4", revisionsCard(record, revisions), record.nypa && nypaCard(record.nypa))),
  ];
}

const tiles = (record) =>
  h("dl.tiles",
    tile({ id: "total", label: "Total", value: f.usd(record.total), note: record.rate && `${rateName(record.rate)} rate · ${record.zone}` }),
    tile({ id: "adjustment", label: "Adjustment", value: record.supersedes ? f.signedUsd(record.adjustment) : f.UNKNOWN, note: record.supersedes ? `Against revision ${record.revision - 1}` : "The original bill" }),
    tile({ id: "energy", label: "Energy", value: f.exact(record.kwh), unit: "kWh", note: record.estimated_kwh > 0 ? `${f.exact(record.estimated_kwh)} kWh estimated` : "None estimated" }),
    tile({ id: "peak", label: "Billing demand", value: f.exact(record.demand_kw), unit: "kW", note: "The period's peak" }));

function changesCard(record, changes) {
  const isMoney = (change) => change.field === "amount" || change.field === "total";
  const value = (change, side) => (isMoney(change) ? f.usd(change[side]) : f.exact(change[side]));
  const label = (change) => {
    if (change.field === "amount") return lineName(change);
    if (change.code) return h("span.muted.indent", changes.some((other) => other.field === "amount" && lineName(other) === lineName(change)) ? "" : `${lineName(change)}: `, fieldName(change.field));
    return change.field === "total" ? h("strong", "Total") : fieldName(change.field);
  };
  return card({ title: `What revision ${record.revision} changed`, note: reason(record.reason) },
    table("Changes", [
      { label: "Figure", kind: "wrap", cell: label },
      { label: "Before", kind: "num", cell: (change) => value(change, "before") },
      { label: "After", kind: "num", cell: (change) => value(change, "after") },
      { label: "Change", kind: "num", cell: (change) => change.difference && (isMoney(change) ? f.signedUsd : f.signed)(change.difference) },
    ], changes));
}

const linesCard = (record, formulas, calculations) =>
  card({ title: "Lines", note: "Open a line for its formula and inputs" },
    record.lines.length
      ? record.lines.map((line, index) =>
        h("details.line",
          h("summary", h("span", lineName(line)), h("span.muted.wide", line.leaf), h("span.num", f.usd(line.amount))),
          h("div.inside",
            h("code.formula", arithmetic(`${formulas[index]}\n= ${calculations[index]}`)),
            "balance_cost_usd" in line.inputs && h("p.aside.muted", h("code", "balance_cost_usd"), " is the cost of the line's hours, times (1 − ", h("code", "energy_share"), ")."),
            facts([...Object.entries(line.inputs).map(([input, value]) => [h("code", input), f.exact(value)]), ["Tariff", line.leaf]]))))
      : empty("No lines", record.reason === "void" ? "The period no longer exists." : "Another supplier bills the balance."),
    h("p.sum-line", h("strong", "Total"), h("strong", f.usd(record.total))));

const revisionsCard = (record, revisions) =>
  card({ title: "Revisions" },
    table("Revisions", [
      { label: "Revision", kind: "wrap", cell: (revision) => [h("a", { href: here({ revision: revision.revision }) }, `Revision ${revision.revision}`), h("div.muted", reason(revision.reason))] },
      { label: "Total", kind: "num", cell: (revision) => f.usd(revision.total) },
    ], revisions.toReversed(), { isCurrent: (revision) => revision.revision === record.revision }));

const nypaCard = ({ program, allocations, ...figures }) =>
  card({ title: "NYPA split", note: name(program) },
    facts(Object.entries(figures).map(([field, value]) => [fieldName(/^(kwh|demand_kw)$/.test(field) ? `nypa_${field}` : field), f.exact(value)])),
    allocations?.length > 1 && h("p.foot", `In force: ${allocations.map((allocation) => `${f.exact(allocation.kw)} kW for ${f.exact(allocation.hours)} h`).join(", then ")}.`));

function hoursCard(record, { days, hours }, superseded) {
  if (!days.length || record.reason === "void") return card({ title: "Hours" }, empty("No hours", "This bill has no interval readings."));
  const note = [
    record.lines.some((line) => Object.keys(line.inputs).some((input) => input.endsWith("cost_usd"))) ? "Cost is kWh times price, before losses and the NYPA split." : "Day-ahead prices are for reference: they do not price this bill.",
    superseded && h("span.warn-text", " These are the hours as they stand now, after later corrections."),
  ];
  const byDay = new Map(days.map((day) => [day.day, []]));
  for (const hour of hours) byDay.get(hour.start.slice(0, 10)).push(hour);
  return card({ title: "Hours", note, tools: csvLink(accountUrl(record.account, "hours.csv", { period_start: record.period_start }), "These hours") },
    h("div.days", days.map((day) => dayRow(day, byDay.get(day.day)))));
}

const dayRow = (day, hours) =>
  h("details.day",
    h("summary",
      h("span", f.weekday(day.day), " ",
        hours.length !== 24 && badge("info", `${hours.length} h`),
        hours.some((hour) => hour.quality?.includes("estimate")) && badge("warn", "Est.")),
      h("span.num", `${f.number(day.kwh)} kWh`),
      h("span.num", f.usd(day.usd))),
    table(`Hours of ${f.day(day.day)}`, [
      { label: "Hour from", cell: (hour) => f.clock(hour.start) },
      { label: "Quality", cell: (hour) => hour.quality && name(hour.quality) },
      { label: "kWh", kind: "num", cell: (hour) => f.exact(hour.kwh) },
      { label: "$/MWh", kind: "num", cell: (hour) => f.exact(hour.usd_per_mwh) },
      { label: "Cost", kind: "num", cell: (hour) => f.usd(hour.usd) },
    ], hours));
