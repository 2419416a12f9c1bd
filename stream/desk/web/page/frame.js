// What surrounds every view: the navigation, the freshness strip and the alerts.

import { link } from "./api.js";
import { h } from "./dom.js";
import * as f from "./format.js";
import { notice } from "./parts.js";

const SECTIONS = [["desk", "Desk"], ["accounts", "Accounts"], ["peak", "Peak"], ["attention", "Needs attention"]];

const FEED = {
  starting: ["warn", "Starting"],
  waiting_for_topics: ["warn", "Waiting"],
  catching_up: ["warn", "Catching up"],
  live: ["good", "Live"],
  broker_unreachable: ["bad", "No broker"],
  files: ["", "From files"],
};

function feedState({ connected, freshness }) {
  if (connected === false) return ["bad", "Disconnected"];
  if (!freshness) return ["", "Connecting"];
  const stale = freshness.newest_reading && (freshness.readings_stale || freshness.workers_stale);
  return freshness.feed === "live" && stale ? ["warn", "Stale"] : FEED[freshness.feed];
}

export function top(section, status, dark) {
  const [kind, word] = feedState(status);
  return [
    h("div.masthead",
      h("a.brand", { href: link("desk") }, h("img", { src: "page/icon.svg", alt: "" }), "wattledger"),
      h("nav", { "aria-label": "Sections" },
        SECTIONS.map(([view, text]) => h("a", { href: link(view), "aria-current": view === section && "page" }, text))),
      !status.locked && h(`span.state.${kind}`, { id: "state" }, word),
      h("button", { "data-action": "theme", "aria-label": `Switch to the ${dark ? "light" : "dark"} theme` }, dark ? "Light" : "Dark")),
    status.freshness && strip(status.freshness),
  ];
}

function strip(fresh) {
  const isFiles = fresh.feed === "files";
  const item = (label, stale, value, remark) =>
    h(`div.${stale ? "stale" : ""}`, h("dt", label), h("dd", value, remark && h("span.remark", remark)));
  const newest = (label, when, stale) =>
    item(label, stale, when ? f.time(when) : "none yet", when && !isFiles && (stale ? "stale, " : "") + f.age(when, fresh.now));
  const reporting = fresh.partitions ? `${fresh.partitions_reporting} of ${f.count(fresh.partitions, "partition")} reporting` : "no worker seen";
  return h("dl.strip", { "aria-label": "Freshness" },
    newest("Newest reading", fresh.newest_reading, fresh.readings_stale),
    newest("Newest price", fresh.newest_price, fresh.prices_stale),
    isFiles ? item("Billed as of", false, f.time(fresh.now)) : item("Worker lag", fresh.workers_stale, fresh.worker_lag == null ? "unknown" : f.count(fresh.worker_lag, "message"), reporting));
}

export function alerts({ connected, freshness: fresh }) {
  if (connected === false) {
    const since = fresh ? ` The figures below are from ${f.time(fresh.now)}.` : "";
    return [notice("bad", h("strong", "Disconnected. "), `The dashboard's server does not answer; trying again.${since}`)];
  }
  if (!fresh) return [];
  return [
    fresh.feed === "broker_unreachable" &&
      notice("bad", h("strong", "Kafka does not answer. "), "These are the last figures that it gave; trying again."),
    fresh.feed === "waiting_for_topics" &&
      notice("warn", h("strong", "Waiting for the topics. "), "A worker with the same --prefix creates them."),
    fresh.feed === "catching_up" &&
      notice("warn", h("strong", "Catching up. "), `Figures are incomplete: about ${f.count(fresh.feed_behind, "message")} to read.`),
    fresh.unreadable_messages > 0 &&
      notice("bad", h("strong", "Totals may be wrong. "),
        `${f.count(fresh.unreadable_messages, "message")} in the output topics could not be read; see the dashboard's log.`),
  ];
}

export const signIn = (refused) =>
  h("form.card.sign-in", { "data-action": "sign-in" },
    h("h1", "Sign in"),
    h("label", { for: "token" }, "Dashboard token"),
    h("input", { id: "token", type: "password", required: true, autocomplete: "current-password" }),
    h("button.primary", "Sign in"),
    refused && h("p.notice.bad", { role: "alert" }, "That token was refused."));

export const loading = () =>
  h("div.loading", { role: "status", "aria-label": "Loading" }, h("div"), h("div"), h("div"));
