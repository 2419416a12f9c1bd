// What is stuck or suspect, one kind at a time.

import { apiUrl, get, link } from "../api.js";
import { h } from "../dom.js";
import * as f from "../format.js";
import { accountLink, badge, card, csvLink, empty, heading, pager, remarks, statusBadge, table, waitList } from "../parts.js";
import { CONCERNS } from "../words.js";

export const section = "attention";

const account = { label: "Account", cell: (item) => accountLink(item.account, item.period_start) };
const period = {
  label: "Period",
  cell: (item) => [f.period(item), item.empty_until?.length > 1 && h("div.muted", `and ${f.count(item.empty_until.length - 1, "later period")}`)],
};
const zone = { label: "Zone", kind: "wide", cell: (item) => item.zone };
const status = { label: "Status", kind: "wide", cell: (item) => statusBadge(item.status) };
const total = { label: "Accrued", kind: "num.wide", cell: (item) => f.usd(item.total) };
const when = { label: "When", cell: (item) => [f.time(item.at), item.topic && h("div.muted.wide", `${item.topic} ${item.partition}:${item.offset}`)] };
const waits = (kinds) => ({ label: "Waiting for", kind: "wrap.text", cell: (item) => waitList(item, kinds) });
const warnings = (wanted) => ({ label: "Warning", kind: "wrap.text", cell: (item) => remarks(item.warnings.filter((text) => wanted.test(text))) });

const KINDS = {
  held: {
    note: "Not billed until what they wait for arrives. `wattledger close` estimates missing readings.",
    none: "No period is waiting for an input.",
    columns: [account, period, waits(),
      { label: "Intervals in", kind: "num.wide", cell: (item) => (item.intervals_expected ? `${f.number(item.intervals_received)} of ${f.number(item.intervals_expected)}` : null) },
      total],
  },
  silent: {
    note: "Accounts whose readings have fallen behind the rest of the book.",
    none: "Every interval meter is keeping up.",
    columns: [account, zone,
      { label: "Newest reading", cell: (item) => (item.newest_reading ? f.time(item.newest_reading) : "None yet") },
      { label: "Behind the book", kind: "num", cell: (item) => f.span(item.silent_hours * 60) }],
  },
  prices: {
    note: "Readings that wait for a price. Prices are never estimated.",
    none: "Every reading has its price.",
    columns: [account, period, zone, waits(["price", "forward_price"]),
      { label: "Unpriced intervals", kind: "num.wide", cell: (item) => f.number(item.intervals_unpriced) }],
  },
  estimates: {
    note: "Periods with estimated energy, ours or the sender's. An actual reading replaces it.",
    none: "No period has estimated energy.",
    columns: [account, period, status,
      { label: "Estimated kWh", kind: "num", cell: (item) => f.number(item.estimated_kwh, 1) },
      { label: "Of its energy", kind: "num", cell: (item) => (item.kwh > 0 ? f.percent(item.estimated_kwh / item.kwh) : null) },
      total],
  },
  spikes: {
    note: "One false interval sets the peak, and so the NYPA split, of a whole period.",
    none: "No period has a suspect interval.",
    columns: [account, period, status, warnings(/^spike/),
      { label: "Peak kW", kind: "num.wide", cell: (item) => f.number(item.demand_kw, 1) }],
  },
  warnings: {
    note: "These can be billed, but an input looks mistaken. A warning changes no figure.",
    none: "No period has another warning.",
    columns: [account, period, status, warnings(/^(?!spike|estimated)/), total],
  },
  meters: {
    note: "Their readings wait until an account lists the meter.",
    none: "Every meter belongs to an account.",
    columns: [
      { label: "Meter", cell: (item) => h("span.id", item.meter) },
      { label: "Readings from", cell: (item) => f.day(item.first_day) },
      { label: "To", cell: (item) => f.day(item.last_day) },
    ],
  },
  rejects: {
    note: "Messages that were refused. `wattledger rejects` prints them whole, to mend and send again.",
    none: "No message has been refused.",
    columns: [
      when,
      { label: "Reason and message", kind: "wrap.text", cell: (item) => [item.reason, item.original !== "" && h("code.original", item.original ?? `base64: ${item.original_base64}`, item.truncated && "…")] },
    ],
  },
  notices: {
    note: "What was passed over, could not be revised, or looks mistaken. `wattledger notices` prints them too.",
    none: "No worker has given a notice.",
    columns: [
      when,
      { label: "Account or meter", kind: "wide", cell: (item) => (item.account ? accountLink(item.account) : item.meter && h("span.id", item.meter)) },
      { label: "Notice", kind: "wrap.text", cell: (item) => remarks([`${item.kind}: ${item.text}`]) },
    ],
  },
};

export async function load(params) {
  const counts = await get(apiUrl("attention"));
  const kind = CONCERNS.has(params.kind) ? params.kind : ([...CONCERNS.keys()].find((concern) => counts[concern]) ?? "held");
  const page = await get(apiUrl(`attention/${kind}`, { page: params.page }));
  return { title: "Needs attention", render: () => render(counts, page) };
}

function render(counts, page) {
  const { note, none, columns } = KINDS[page.kind];
  const { title } = CONCERNS.get(page.kind);
  return [
    heading("Needs attention", "Across all months"),
    h("nav.tabs", { "aria-label": "Kinds" }, [...CONCERNS].map(([kind, words]) =>
      h("a", { href: link("attention", { kind }), "aria-current": kind === page.kind && "page" },
        words.title, badge(counts[kind] ? "warn" : "plain", f.number(counts[kind]))))),
    card({
      title,
      note: note.split("`").map((text, index) => (index % 2 ? h("code", text) : text)),
      tools: page.count > 0 && csvLink(apiUrl("attention.csv", { kind: page.kind }), title),
    }, page.count ? [table(title, columns, page.items), pager(page)] : empty("All clear", none)),
  ];
}
