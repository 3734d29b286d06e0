// Draws each [data-chart] from the address that it names.

import { texts } from "./texts.js";
import { TEXT_COLOUR, STYLES, MUTED_COLOUR, ZONES } from "./plot-styles.js";

const LANGUAGE = document.documentElement.lang;
// Below this width, in rem, a chart gives up its margins and half its labels for the data.
const NARROW_REM = 32;
const drawn = new Set();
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

async function draw(box) {
  drawn.add(box);
  const address = new URL(box.dataset.chart, location);
  address.searchParams.set("language", LANGUAGE);
  try {
    const [answer] = await Promise.all([fetch(address), loadPlotly()]);
    const chart = await answer.json();
    if (!answer.ok) throw new Error(chart.detail);
    if (!box.isConnected) return;
    box.classList.remove("failed");
    box.replaceChildren();
    const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
    await Plotly.newPlot(box, chart.series.map(trace), layout(chart, rem, box.clientWidth < NARROW_REM * rem), { displayModeBar: false, showTips: false });
    box.on("plotly_click", ({ points: [point] }) => point.customdata && location.assign(point.customdata));
    resizing.observe(box);
  } catch (error) {
    drawn.delete(box);
    box.classList.add("failed");
    box.textContent = `${texts.noPlot} ${error.message}.`;
  }
}

function drawAll() {
  for (const box of drawn) {
    if (box.isConnected) continue;
    drawn.delete(box);
    resizing.unobserve(box);
    globalThis.Plotly?.purge(box);
  }
  for (const box of document.querySelectorAll("[data-chart]")) if (!drawn.has(box)) draw(box);
}

document.addEventListener("redrawn", drawAll);
drawAll();
