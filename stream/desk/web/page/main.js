// Shows the view that the address names, and asks again whenever the server says that something changed.

import { ApiError, apiUrl, get, here, link, place } from "./api.js";
import { drawCharts, drawChartsSoon } from "./charts.js";
import { h, patch } from "./dom.js";
import * as frame from "./frame.js";
import { empty } from "./parts.js";
import * as account from "./views/account.js";
import * as accounts from "./views/accounts.js";
import * as attention from "./views/attention.js";
import * as bill from "./views/bill.js";
import * as desk from "./views/desk.js";
import * as peak from "./views/peak.js";

const VIEWS = new Map(Object.entries({ desk, accounts, account, bill, peak, attention }));
const PAUSE_MS = 400;
const RETRY_MS = 2000;
// The server sends a heartbeat every 5 seconds.
const SILENCE_MS = 15_000;

const root = document.documentElement;
const main = document.getElementById("main");
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const isPaper = matchMedia("print");
const status = { connected: null, freshness: null, locked: false };
let events, watchdog, typing, shown, shownPage, chartedHash;
let printing = false;
let newestLoad = 0;
let refreshing = false;
let wanted = false;

function drawFrame() {
  const theme = localStorage.getItem("theme") ?? (prefersDark.matches ? "dark" : "light");
  root.dataset.theme = theme;
  root.classList.toggle("cut-off", status.connected === false || status.freshness?.feed === "broker_unreachable");
  const { view } = place();
  patch(document.getElementById("top"), frame.top(VIEWS.get(view)?.section, status, theme === "dark"));
  patch(document.getElementById("alerts"), frame.alerts(status));
}

function drawMain(forPaper = printing) {
  printing = forPaper;
  if (shown && status.freshness) patch(main, [shown.render(status.freshness), (printing || isPaper.matches) && shown.onPaper?.()]);
}

async function content({ view, params }) {
  try {
    if (!VIEWS.has(view)) throw new ApiError(404, "no such page");
    return await VIEWS.get(view).load(params);
  } catch (error) {
    if (!(error instanceof ApiError) || error.status === 401 || error.status > 500) throw error;
    const title = error.status === 404 ? "Not found" : "This cannot be shown";
    const back = h("a", { href: link("desk") }, "Go to the desk");
    return { title, render: () => [h("div.card", empty(title, `The server says: ${error.message}. `, back))] };
  }
}

async function show() {
  const load = ++newestLoad;
  const answers = await Promise.all([get(apiUrl("freshness")), content(place())]).catch((error) => error);
  if (load !== newestLoad) return;
  if (answers.status === 401) return lock(false);
  status.connected = !(answers instanceof Error);
  if (status.connected) {
    const [freshness, page] = answers;
    Object.assign(status, { freshness, locked: false });
    document.title = `${page.title} · wattledger`;
    shown = page;
    drawMain();
  }
  drawFrame();
  if (location.hash === chartedHash) drawChartsSoon();
  else drawCharts();
  chartedHash = location.hash;
}

/** However many changes come, one load runs at a time and one more waits. */
async function refresh() {
  wanted = true;
  if (refreshing) return;
  refreshing = true;
  try {
    while (wanted && !status.locked && !document.hidden) {
      wanted = false;
      await show();
      wanted ||= !status.connected;
      await new Promise((resume) => setTimeout(resume, status.connected ? PAUSE_MS : RETRY_MS));
    }
  } finally {
    refreshing = false;
  }
}

function listen() {
  events?.close();
  clearTimeout(watchdog);
  // A browser allows one server six connections, so hidden tabs give theirs up.
  if (document.hidden || status.locked) return;
  const expect = (withinMs) => {
    clearTimeout(watchdog);
    watchdog = setTimeout(listen, withinMs);
    refresh();
  };
  events = new EventSource(apiUrl("events"));
  // A heartbeat also refreshes, since data goes stale without changing.
  for (const name of ["change", "heartbeat"]) events.addEventListener(name, () => expect(SILENCE_MS));
  events.onerror = () => expect(RETRY_MS);
  expect(SILENCE_MS);
}

function lock(refused) {
  Object.assign(status, { locked: true, connected: null, freshness: null });
  listen();
  drawFrame();
  patch(main, [frame.signIn(refused)]);
  document.getElementById("token").focus();
}

async function signIn(token) {
  try {
    await get(apiUrl("session"), { method: "POST", headers: { Authorization: `Bearer ${token.trim()}` } });
  } catch {
    return lock(true);
  }
  status.locked = false;
  listen();
}

function enter() {
  const { view, params } = place();
  const page = JSON.stringify([view, params.id, params.period]);
  if (page === shownPage || status.locked) return;
  shown = null;
  main.replaceChildren(frame.loading());
  if (shownPage) main.focus({ preventScroll: true });
  shownPage = page;
  scrollTo(0, 0);
  drawFrame();
}

function choose({ dataset: { param, resets }, value }) {
  return here({ [resets]: null, [param]: value });
}

addEventListener("hashchange", () => {
  clearTimeout(typing);
  enter();
  show();
});
addEventListener("change", ({ target }) => {
  if (target.matches("select[data-param]")) location.hash = choose(target);
});
addEventListener("input", ({ target }) => {
  if (!target.matches("input[data-param]")) return;
  clearTimeout(typing);
  typing = setTimeout(() => location.replace(choose(target)), 150);
});
addEventListener("submit", (event) => {
  event.preventDefault();
  signIn(document.getElementById("token").value);
});
addEventListener("click", (event) => {
  const action = event.target.closest("[data-action]")?.dataset.action;
  if (action === "skip") {
    event.preventDefault();
    main.focus();
  } else if (action === "print") {
    print();
  } else if (action === "theme") {
    localStorage.setItem("theme", root.dataset.theme === "dark" ? "light" : "dark");
    drawFrame();
    drawCharts();
  }
});
prefersDark.addEventListener("change", () => {
  drawFrame();
  drawCharts();
});
addEventListener("beforeprint", () => drawMain(true));
addEventListener("afterprint", () => drawMain(false));
isPaper.addEventListener("change", () => drawMain());
new ResizeObserver(drawCharts).observe(main);
document.addEventListener("visibilitychange", listen);

enter();
listen();
