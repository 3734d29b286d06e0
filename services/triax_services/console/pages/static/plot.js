// Draws each [data-chart] from the address that it names.

import { texts } from "./texts.js";
import { TEXT_COLOUR, STYLES, MUTED_COLOUR, ZONES } from "./plot-styles.js";

const LANGUAGE = document.documentElement.lang;
// Below this width, in rem, a chart gives up its margins and half its labels for the data.
const NARROW_REM = 32;
// For each box: its latest request, its chart, and the ranges to which the reader has zoomed.
const drawn = new Map();
const resizing = new ResizeObserver((changes) => {
  for (const { target } of changes) if (target.isConnected && target.layout) Plotly.Plots.resize(target);
});
let loading;

function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const onerror = () => {
      loading = null;
      reject(new Error("the plot's script did not load"));
    };
    document.head.append(Object.assign(document.createElement("script"), { src: "/static/plotly.min.js", onload: resolve, onerror }));
  });
  return loading;
}

// plotly reads tags in any text.
const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll("\n", "<br>");

function trace({ name, role, x, y, notes, links }) {
  const hover = notes
    ? { hovertext: notes.map(asText), hoverinfo: "text" }
    : { hoverinfo: ["trace", "other", "worst"].includes(role) ? "x+y" : "skip" };
  return { type: "scatter", name: asText(name), x, y, customdata: links, ...hover, ...structuredClone(STYLES[role]) };
}

function shape({ name, role, start, stop }, place, all) {
  const common = { name: name[0].toUpperCase() + name.slice(1), yref: "paper", y0: 0, y1: 1, x0: start, x1: stop, layer: "below" };
  if (start === stop) {
    const label = { text: name, textposition: "end", textangle: 0, xanchor: "right", yanchor: "top", padding: 4 };
    return { ...common, type: "line", line: { color: MUTED_COLOUR, width: 1, dash: "dot" }, label };
  }
  const first = all.findIndex((span) => span.name === name);
  return { ...common, type: "rect", fillcolor: ZONES[role] ?? ZONES.other, line: { width: 0 }, showlegend: first === place };
}

// Left to itself, plotly labels every digit of a decade, one over the other.
function logStep(values) {
  const exponents = values.filter((value) => value > 0).map(Math.log10);
  return Math.max(...exponents) - Math.min(...exponents) > 3 ? 1 : "D2";
}

function layout(chart, rem, narrow) {
  const axis = (text, log, key) => ({
    title: { text, standoff: 6 }, type: log ? "log" : "linear", automargin: true, zeroline: false,
    gridcolor: "#e6eaf0", ticklabelstandoff: 5,
    ...(log && { exponentformat: "none", minorloglabels: "complete", dtick: logStep(chart.series.flatMap((each) => each[key])) }),
  });
  const labelled = chart.ticks.filter((_, place) => !narrow || place % 2 === 0);
  const ticks = labelled.length && {
    tickvals: labelled.map(([x]) => x), ticktext: labelled.map(([, text]) => asText(text)), showgrid: false,
  };
  return {
    margin: { l: (narrow ? 2 : 3.8) * rem, r: narrow ? 0 : rem, t: rem, b: 2 * rem },
    separators: (0.5).toLocaleString(LANGUAGE)[1],
    // On a touch screen, dragging has to scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    font: { family: getComputedStyle(document.body).fontFamily, size: (narrow ? 0.75 : 0.85) * rem, color: MUTED_COLOUR },
    xaxis: { ...axis(chart.x_title, chart.log_x, "x"), ...ticks },
    yaxis: { ...axis(chart.y_title, chart.log_y, "y"), ...(chart.y_range && { range: chart.y_range }) },
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", traceorder: "normal" },
    hovermode: "closest",
    hoverlabel: { bgcolor: TEXT_COLOUR, bordercolor: TEXT_COLOUR, font: { color: "#fff" } },
    shapes: chart.spans.map(shape),
  };
}

// A chart of the latest batches slides by one as each closes. The zoom goes with the batches, which their links name.
function slide(before, now) {
  const [old, fresh] = [before, now].map((chart) => chart?.series.find((each) => each.links));
  const place = old && fresh ? fresh.links.indexOf(old.links.at(-1)) : -1;
  return place < 0 ? 0 : fresh.x[place] - old.x.at(-1);
}

function show(box, { chart, zoom }) {
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  const wanted = layout(chart, rem, box.clientWidth < NARROW_REM * rem);
  for (const [axis, range] of Object.entries(zoom)) wanted[axis].range = [...range];
  const hidden = box.data?.filter((each) => each.visible === "legendonly").map((each) => each.name) ?? [];
  const traces = chart.series.map(trace).map((each) => (hidden.includes(each.name) ? { ...each, visible: "legendonly" } : each));
  return Plotly.react(box, traces, wanted, { displayModeBar: false, showTips: false, doubleClick: "autosize" });
}

function listen(box, view) {
  box.on("plotly_click", ({ points: [point] }) => point.customdata && location.assign(point.customdata));
  box.on("plotly_relayout", (change) => {
    for (const axis of ["xaxis", "yaxis"]) {
      if (Object.keys(change).some((key) => key.startsWith(`${axis}.range`))) view.zoom[axis] = [...box.layout[axis].range];
    }
    // After a double click, the chart has its own ranges again.
    if (change["xaxis.autorange"] || change["yaxis.autorange"]) show(box, Object.assign(view, { zoom: {} }));
  });
  resizing.observe(box);
}

function forget(box) {
  drawn.delete(box);
  resizing.unobserve(box);
  globalThis.Plotly?.purge(box);
}

async function draw(box) {
  const address = new URL(box.dataset.chart, location);
  const view = Object.assign(drawn.get(box) ?? { zoom: {} }, { address });
  drawn.set(box, view);
  address.searchParams.set("language", LANGUAGE);
  try {
    const [answer] = await Promise.all([fetch(address), loadPlotly()]);
    const chart = await answer.json();
    if (!answer.ok) throw new Error(chart.detail);
    if (drawn.get(box) !== view || view.address !== address) return;
    const before = view.chart;
    view.chart = chart;
    view.zoom.xaxis &&= view.zoom.xaxis.map((x) => x + slide(before, chart));
    box.classList.remove("failed");
    if (!before) box.replaceChildren();
    await show(box, view);
    if (!before) listen(box, view);
  } catch (error) {
    forget(box);
    box.classList.add("failed");
    box.textContent = `${texts.noPlot} ${error.message}.`;
  }
}

function drawAll() {
  for (const box of drawn.keys()) if (!box.isConnected) forget(box);
  for (const box of document.querySelectorAll("[data-chart]")) if (!drawn.has(box)) draw(box);
}

document.addEventListener("outdated", ({ target }) => draw(target));
document.addEventListener("redrawn", drawAll);
drawAll();
