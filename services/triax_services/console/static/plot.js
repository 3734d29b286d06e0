// Draws each [data-chart] from the address that it names.

import { INK, LOOKS, SOFT } from "./plot-looks.js";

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
  return { type: "scatter", name, x, y, customdata: links, ...hover, ...structuredClone(LOOKS[role]) };
}

function layout(chart, rem) {
  const axis = (text, log) => ({
    title: { text, standoff: 6 }, type: log ? "log" : "linear", automargin: true, zeroline: false, gridcolor: "#e6eaf0",
    ...(log && { dtick: 1, exponentformat: "SI" }),
  });
  const ticks = chart.ticks.length && {
    tickvals: chart.ticks.map(([x]) => x), ticktext: chart.ticks.map(([, text]) => asText(text)), showgrid: false,
  };
  return {
    margin: { l: 3.4 * rem, r: rem, t: 2 * rem, b: 2 * rem },
    font: { family: getComputedStyle(document.body).fontFamily, size: 0.85 * rem, color: SOFT },
    xaxis: { ...axis(chart.x_title, chart.log_x), ...ticks },
    yaxis: axis(chart.y_title, chart.log_y),
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", traceorder: "normal" },
    hovermode: "closest",
    hoverlabel: { bgcolor: INK, bordercolor: INK, font: { color: "#fff" } },
    shapes: chart.spans.map(({ name, start, stop }) => ({
      yref: "paper", y0: 0, y1: 1, x0: start, x1: stop, layer: "below",
      ...(start === stop
        ? { type: "line", line: { color: SOFT, width: 1, dash: "dot" } }
        : { type: "rect", fillcolor: "rgba(86, 100, 118, 0.13)", line: { width: 0 } }),
      label: { text: name, textposition: start === stop ? "start" : "bottom center", xanchor: start === stop ? "left" : "center", yanchor: "bottom", textangle: start === stop ? -90 : 0 },
    })),
  };
}

async function draw(box) {
  drawn.add(box);
  try {
    const [answer] = await Promise.all([fetch(box.dataset.chart), loadPlotly()]);
    const chart = await answer.json();
    if (!answer.ok) throw new Error(chart.detail);
    if (!box.isConnected) return;
    box.classList.remove("failed");
    box.replaceChildren();
    const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
    await Plotly.newPlot(box, chart.series.map(trace), layout(chart, rem), { displayModeBar: false, showTips: false });
    box.on("plotly_click", ({ points: [point] }) => point.customdata && location.assign(point.customdata));
    resizing.observe(box);
  } catch (error) {
    drawn.delete(box);
    box.classList.add("failed");
    box.textContent = `No plot yet: ${error.message}.`;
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
