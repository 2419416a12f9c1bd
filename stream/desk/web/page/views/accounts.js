// The list of accounts.

import { apiUrl, get, link } from "../api.js";
import { h } from "../dom.js";
import * as f from "../format.js";
import { accountLink, concernBadge, csvLink, empty, heading, pager, select, statusBadge, table } from "../parts.js";
import { CONCERNS, name, rateName } from "../words.js";

export const section = "accounts";

const FILTERS = ["search", "rate", "zone", "program", "status", "attention"];

const COLUMNS = [
  { label: "Account", sort: "account", cell: (row) => accountLink(row.account) },
  { label: "Rate", sort: "rate", kind: "wide", cell: (row) => row.rate && rateName(row.rate) },
  { label: "Zone", sort: "zone", kind: "wide", cell: (row) => row.zone },
  { label: "NYPA", sort: "program", kind: "wide", cell: (row) => (row.program ? name(row.program) : "") },
  { label: "Period", sort: "period_start", kind: "wide", cell: f.period },
  { label: "kWh", sort: "kwh", kind: "num", cell: (row) => f.number(row.kwh) },
  { label: "Peak kW", sort: "demand_kw", kind: "num.wide", cell: (row) => f.number(row.demand_kw, 1) },
  { label: "Ratio", sort: "ratio", kind: "num.wide", cell: (row) => (row.program ? f.number(row.ratio, 3) : "") },
  { label: "Accrued", sort: "total", kind: "num", cell: (row) => (row.rate === "retail" ? "" : f.usd(row.total)) },
  { label: "Newest reading", sort: "newest_reading", kind: "wide", cell: (row) => f.time(row.newest_reading) },
  {
    label: "Status", sort: "status",
    cell: (row) => h("span.badges", statusBadge(row.status), row.attention.filter((kind) => kind !== row.status).map(concernBadge)),
  },
];

export async function load(params) {
  const query = { sort: params.sort || "account", order: params.order || "asc" };
  for (const filter of FILTERS) query[filter] = params[filter];
  const page = await get(apiUrl("accounts", { ...query, page: params.page }));
  return { title: "Accounts", render: () => render(page, query) };
}

function render(page, query) {
  const filter = (label, param, any, options) => select(label, param, query[param], [["", any], ...options]);
  const named = (...codes) => codes.map((code) => [code, name(code)]);
  const concerns = [...CONCERNS].filter(([, { badge }]) => badge).map(([kind, { title }]) => [kind, title]);
  return [
    heading("Accounts", "Each account's newest period with readings", csvLink(apiUrl("accounts.csv", query), "These accounts")),
    h("section.card",
      h("div.filters", { role: "search" },
        h("input", {
          type: "search", placeholder: "Search account ids", "aria-label": "Search account ids",
          "data-param": "search", "data-resets": "page", value: query.search ?? "", spellcheck: "false",
        }),
        filter("Rate", "rate", "Any rate", page.rates.map((rate) => [rate, rateName(rate)])),
        filter("Zone", "zone", "Any zone", page.zones.map((zone) => [zone, zone])),
        filter("NYPA program", "program", "Any program", [...named("recharge_ny", "power_for_jobs"), ["none", "No NYPA"]]),
        filter("Status", "status", "Any status", named("open", "held", "closed")),
        filter("Attention", "attention", "Flagged or not", concerns)),
      page.count ? [table("Accounts", COLUMNS, page.accounts, { sorted: query }), pager(page)] : nothing(query)),
  ];
}

const nothing = (query) =>
  FILTERS.some((filter) => query[filter])
    ? empty("No account matches", h("a", { href: link("accounts") }, "Clear the search and filters"))
    : empty("No accounts yet", "They appear once a worker has taken an account or a reading.");
