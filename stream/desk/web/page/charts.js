// Charts, drawn by Plotly. Its labels may hold markup, so it is given only our own words and numbers.
// Each hour is a category named with its zone, so both autumn 01:00 hours have a place.

import { h } from "./dom.js";
import * as f from "./format.js";

const HOUR_MS = 3_600_000;
const GRID_STEPS = 4;
const REDRAW_MS = 1500;
const specs = new Map();
const drawn = new Map();
let library, redraw;

/** A chart's place in the page, with its legend. drawCharts fills it. */
export function chart(id, description, spec) {
  specs.set(id, spec);
  return h("figure",
    h("figcaption.legend", spec.series.map(({ shape, color, name }) => h(`span.key.${shape}`, { style: `--key: var(--${color})` }, name))),
    h(`div.chart.${spec.size ?? ""}`, { "data-chart": id, role: "img", "aria-label": description }));
}

/** Drawing is the page's dearest work, so live data redraws a chart less often than a figure. */
export function drawChartsSoon() {
  if ([...document.querySelectorAll("[data-chart]")].some((element) => !drawn.has(element))) return drawCharts();
  redraw ??= setTimeout(() => {
    redraw = null;
    drawCharts();
  }, REDRAW_MS);
}

export async function drawCharts() {
  if (!document.querySelector("[data-chart]") && !drawn.size) return;
  // Loaded on first need, so that figures never wait for it.
  library ??= new Promise((onload, onerror) => {
    document.head.append(Object.assign(h("script", { src: "page/plotly.min.js" }), { onload, onerror }));
  });
  try {
    await library;
  } catch {
    library = null;
    return;
  }
  for (const element of drawn.keys()) {
    if (element.isConnected) continue;
    Plotly.purge(element);
    drawn.delete(element);
  }
  for (const element of document.querySelectorAll("[data-chart]")) {
    const figure = plotlyFigure(specs.get(element.dataset.chart), element);
    const text = JSON.stringify(figure);
    if (drawn.get(element) !== text) Plotly.react(element, figure);
    drawn.set(element, text);
  }
}

function plotlyFigure({ labels, ticks, series, units }, element) {
  const style = getComputedStyle(element);
  const color = (name) => style.getPropertyValue(`--${name}`).trim();
  const every = Math.ceil(ticks.length / Math.max(2, Math.floor((element.clientWidth - 90) / 72)));
  const shown = ticks.filter((_, index) => index % every === 0);
  const axis = (side) => ({
    ...scale(series.filter((plotted) => (plotted.axis ?? 0) === side).flatMap((plotted) => plotted.values)),
    title: { text: units[side], standoff: 10 },
    tickformat: ",~f",
    fixedrange: true,
    automargin: true,
    zeroline: side === 0,
    zerolinecolor: color("line"),
    ticklabelstandoff: 6,
    showgrid: side === 0,
    gridcolor: color("grid"),
  });
  return {
    data: series.map((plotted) => trace(plotted, labels, color)),
    layout: {
      width: element.clientWidth,
      height: element.clientHeight,
      margin: { l: 44, r: units[1] ? 44 : 16, t: 10, b: 26 },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: color("card"),
      font: { family: style.fontFamily, size: 11, color: color("muted") },
      showlegend: false,
      dragmode: false,
      hovermode: "x unified",
      hoverlabel: { bgcolor: color("card"), bordercolor: color("line"), font: { color: color("ink"), size: 12 } },
      bargap: 0.2,
      xaxis: {
        type: "category",
        categoryorder: "array",
        categoryarray: labels,
        range: [-0.5, labels.length - 0.5],
        tickvals: shown.map(([index]) => labels[index]),
        ticktext: shown.map(([, text]) => text),
        tickangle: 0,
        ticks: "outside",
        tickcolor: color("line"),
        showgrid: false,
        showline: true,
        linecolor: color("line"),
        fixedrange: true,
        spikecolor: color("muted"),
        spikethickness: 1,
      },
      yaxis: axis(0),
      ...(units[1] && { yaxis2: { ...axis(1), overlaying: "y", side: "right" } }),
    },
    config: { displayModeBar: false },
  };
}

function trace({ name, values, shape, color: colorName, axis, places = 2 }, labels, color) {
  const stroke = color(colorName);
  const common = { x: labels, y: values, name, yaxis: axis ? "y2" : "y", hovertemplate: `%{y:,.${places}f}` };
  if (shape === "bar") return { ...common, type: "bar", marker: { color: `${stroke}77` } };
  if (shape === "dot") {
    return { ...common, mode: "markers", cliponaxis: false, marker: { color: stroke, size: 7 } };
  }
  // A line does not show a value that stands alone.
  const alone = values.map((value, at) => (value != null && values[at - 1] == null && values[at + 1] == null ? 5 : 0));
  const line = { color: stroke, width: labels.length > 200 ? 1.2 : 1.8, shape: "hvh", dash: shape === "dash" ? "dash" : "solid" };
  const markers = alone.some(Boolean) && { mode: "lines+markers", marker: { size: alone, color: stroke } };
  return { ...common, mode: "lines", line, ...markers };
}

/** A range from zero, or below, in GRID_STEPS round steps, so that two axes share their grid. */
function scale(values) {
  const known = values.filter((value) => value != null);
  const low = Math.min(0, ...known);
  const high = Math.max(0, ...known) || (low ? 0 : 1);
  for (let power = 10 ** Math.floor(Math.log10((high - low) / GRID_STEPS)); ; power *= 10) {
    for (const step of [1, 1.5, 2, 2.5, 3, 4, 5, 6, 8].map((digit) => digit * power)) {
      const bottom = Math.floor(low / step) * step;
      const top = bottom + step * GRID_STEPS;
      if (top >= high) return { range: [bottom, top + step / 25], tickmode: "linear", tick0: 0, dtick: step };
    }
  }
}

export const toNumber = (text, factor = 1) => (text == null ? null : Number(text) * factor);

/** Load against price. `hours` are {start, kwh, usd_per_mwh} in order; days may be missing. `until` ends the readings. */
export function loadAndPrice(hours, { dearest = [], until } = {}) {
  const byTime = new Map(hours.map((hour) => [Date.parse(hour.start), hour]));
  const first = Date.parse(hours[0].start);
  const length = (Date.parse(hours.at(-1).start) - first) / HOUR_MS + 1;
  const times = Array.from({ length }, (_, index) => first + index * HOUR_MS);
  const labels = times.map(f.hour);
  const column = (field, factor) => times.map((time) => toNumber(byTime.get(time)?.[field], factor));
  const inMw = hours.some((hour) => hour.kwh >= 5000);
  const prices = column("usd_per_mwh");
  const dear = new Set(dearest.map((hour) => Date.parse(hour.start)));
  const marks = times.map((time, index) => (dear.has(time) ? prices[index] : null));
  const load = column("kwh", inMw ? 0.001 : 1);
  // An hour that the readings have not finished would look like a fall in load.
  const partial = times.map((time, index) => (time + HOUR_MS > Date.parse(until) || byTime.get(time)?.minutes < 60 ? load[index] : null));
  const any = (values) => values.some((value) => value != null);
  const unit = inMw ? "MW" : "kW";
  return {
    labels,
    units: [unit, "$/MWh"],
    ticks: hourTicks(times),
    series: [
      { name: `Load (${unit})`, shape: length <= 200 ? "bar" : "line", color: "load", values: load.map((value, index) => (partial[index] == null ? value : null)) },
      any(partial) && { name: "Part of an hour", shape: "dot", color: "unassigned", values: partial },
      { name: "Day-ahead price ($/MWh)", shape: "line", color: "price", axis: 1, values: prices },
      any(marks) && { name: "Dearest hours", shape: "dot", color: "dear", axis: 1, values: marks },
    ].filter(Boolean),
  };
}

function hourTicks(times) {
  return times.flatMap((time, index) => {
    const clock = f.clock(time);
    if (times.length <= 25) return [[index, clock]];
    if (clock.startsWith("00")) return [[index, f.shortDayAt(time)]];
    return times.length <= 49 && /^(06|12|18)/.test(clock) ? [[index, clock.slice(0, 5)]] : [];
  });
}

/** One value a day of a period. Each series gives `value(day)`. */
export function daily({ period_start: start, period_end: end, days }, units, series) {
  const dates = [];
  for (let date = start; date < end; date = f.addDays(date, 1)) dates.push(date);
  const byDate = new Map(days.map((day) => [day.day, day]));
  const values = (value) => dates.map((date) => (byDate.has(date) ? toNumber(value(byDate.get(date))) : null));
  return {
    size: "short",
    units,
    labels: dates.map(f.day),
    ticks: dates.map((date, index) => [index, f.shortDay(date)]),
    series: series.filter(Boolean).map(({ value, ...rest }) => ({ ...rest, values: values(value) })),
  };
}
