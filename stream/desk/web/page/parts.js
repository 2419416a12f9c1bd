// Pieces that the views share.

import { here, link } from "./api.js";
import { h } from "./dom.js";
import * as f from "./format.js";
import { CONCERNS, name, remark, waitTexts } from "./words.js";

export const heading = (title, subtitle, ...tools) =>
  h("div.heading", h("div", h("h1", title), subtitle && h("p.muted", subtitle)), h("div.tools", tools));

export const crumbs = (...steps) =>
  h("nav.crumbs", { "aria-label": "Breadcrumb" }, steps.map(([text, href]) => h("a", { href }, text)));

export const card = ({ title, note, tools, span = 12 }, ...body) =>
  h(`section.card.span-${span}`,
    h("div.card-head", h("div", h("h2", title), note && h("p.muted", note)), tools && h("div.tools", tools)),
    body);

export const tile = ({ id, label, value, unit, note, kind = "" }) =>
  h(`div.tile.${kind}`,
    h("dt", label),
    h("dd.figure", h("span", { "data-figure": id }, value), unit && value !== f.UNKNOWN && h("span.unit", ` ${unit}`)),
    h("dd.muted", note));

export const empty = (title, ...text) => h("div.empty", h("strong", title), h("p", text));
export const notice = (kind, ...text) => h(`p.notice.${kind}`, text);
export const badge = (kind, text) => h(`span.badge.${kind}`, text);
export const statusBadge = (status) => badge({ open: "info", held: "warn", closed: "good" }[status] ?? "", name(status));
export const concernBadge = (kind) => badge(kind === "estimates" ? "" : "warn", CONCERNS.get(kind).badge);
export const remarks = (texts) => texts.map((text) => h("div", remark(text)));
export const waitList = (period, kinds) => waitTexts(period, kinds).map((text) => h("div", text));
export const csvLink = (href, what, text = "CSV") => h("a.button", { href, download: true, "aria-label": `${what} as CSV` }, text);
export const accountLink = (id, period) => h("a.id", { href: link("account", { id, period }) }, id);
export const facts = (pairs) => h("dl.facts", pairs.filter(Boolean).map(([term, value]) => h("div", h("dt", term), h("dd", value))));

/** A choice that lives in the address as `param`. Changing it clears the parameters in `resets`. */
export const select = (label, param, value, options, resets = "page") =>
  h("select", { "aria-label": label, "data-param": param, "data-resets": resets },
    options.map(([option, text]) => h("option", { value: option, selected: option === (value ?? "") }, text)));

/** A column is {label, cell(row), kind, sort, foot}. Kinds: "num", "wrap", and "wide", which phones hide. */
export function table(label, columns, rows, { sorted, isCurrent } = {}) {
  const line = (tag, content) => columns.map((column) => h(`${tag}.${column.kind ?? ""}`, content(column)));
  return h("div.scroll", { role: "region", "aria-label": label, tabindex: 0 },
    h("table",
      h("thead", h("tr", columns.map((column) => header(column, sorted)))),
      h("tbody", rows.map((row) => h("tr", { "aria-current": isCurrent?.(row) && "true" }, line("td", (c) => c.cell(row) ?? f.UNKNOWN)))),
      columns.some((column) => column.foot) && h("tfoot", h("tr", line("td", (c) => c.foot)))));
}

function header({ label, kind = "", sort }, sorted) {
  if (!sort) return h(`th.${kind}`, { scope: "col" }, label);
  const order = sorted.sort === sort ? sorted.order : null;
  const next = order ? { asc: "desc", desc: "asc" }[order] : kind.includes("num") ? "desc" : "asc";
  return h(`th.${kind}`, { scope: "col", "aria-sort": order && `${order}ending` },
    h("a", { href: here({ sort, order: next, page: null }) }, label));
}

export function pager({ count, page, page_size: size }) {
  const pages = Math.max(1, Math.ceil(count / size));
  const step = (text, to) => {
    const allowed = to >= 1 && to <= pages;
    return h("a.button", { href: here({ page: allowed ? to : page }), "aria-disabled": !allowed && "true" }, text);
  };
  const shown = page > pages ? "None" : `${f.number((page - 1) * size + 1)}–${f.number(Math.min(count, page * size))}`;
  return h("nav.pager", { "aria-label": "Pages" },
    h("span.muted", `${shown} of ${f.number(count)}`),
    (pages > 1 || page > 1) && h("span.tools", step("Previous", Math.min(page - 1, pages)), step("Next", page + 1)));
}
