// A charge record as it prints: one plain sheet, with every line's arithmetic. print.css shows it in place of the page.

import { h } from "../dom.js";
import * as f from "../format.js";
import { facts } from "../parts.js";
import { lineName, name, rateName, reason, remark } from "../words.js";

export const arithmetic = (text) => text.replaceAll("*", "×").replaceAll(" - ", " − ");

export function statement({ record, formulas, calculations, revisions }) {
  const latest = revisions.at(-1).revision;
  const { nypa } = record;
  return h("article.statement",
    h("header", h("div", h("h2", "Electricity supply statement"), h("p.id", `Account ${record.account}`)), h("div.total", h("span", "Total"), h("strong", f.usd(record.total)))),
    record.revision !== latest && h("p.stamp", `Superseded: revision ${latest} replaces this statement.`),
    record.reason === "void" && h("p.stamp", "Void: this period no longer exists."),
    h("div.columns",
      facts([
        ["Period", f.period(record)],
        ["Record", h("span.id", record.id)],
        record.rate && ["Rate", rateName(record.rate)],
        record.service_class && ["Service class", record.service_class],
        record.zone && ["Zone", record.zone],
        ["Issued because", reason(record.reason)],
      ]),
      facts([
        ["Energy", `${f.exact(record.kwh)} kWh`],
        record.estimated_kwh > 0 && ["Of which estimated", `${f.exact(record.estimated_kwh)} kWh`],
        record.demand_kw && ["Billing demand", `${f.exact(record.demand_kw)} kW`],
        nypa && [`${name(nypa.program)} allocation`, `${f.exact(nypa.allocation_kw)} kW`],
        nypa && ["Billed by NYPA", `${f.exact(nypa.kwh)} kWh`],
        nypa && ["Balance", `${f.exact(nypa.balance_kwh)} kWh`],
      ])),
    h("table",
      h("thead", h("tr", h("th", "Charge"), h("th.num", "Amount"))),
      h("tbody",
        record.lines.map((line, index) =>
          h("tr",
            h("td.wrap", h("strong", lineName(line)), line.leaf && h("span.muted", ` · ${line.leaf}`), h("code", [formulas[index], `= ${calculations[index]}`].map((text) => h("span", arithmetic(text))))),
            h("td.num", f.usd(line.amount)))),
        !record.lines.length && record.reason !== "void" && h("tr", h("td", "Another supplier bills the balance."), h("td")),
        sum("Total", f.usd(record.total)),
        record.supersedes && sum(`Adjustment against revision ${record.revision - 1}`, f.signedUsd(record.adjustment)))),
    record.warnings.length > 0 && h("section", h("h3", "Notes"), record.warnings.map((text) => h("p", remark(text)))),
    h("p.muted", "Supply only: delivery is billed apart. Each line is rounded once, to the cent. Dates and times are New York's."));
}

const sum = (label, amount) => h("tr.sum", h("td", label), h("td.num", amount));
