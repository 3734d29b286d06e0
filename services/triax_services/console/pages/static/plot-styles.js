// How each role of a series is drawn. No two differ by colour alone.

const line = (color, width, dash = "solid") => ({ mode: "lines", line: { color, width, dash } });

export const TEXT_COLOUR = "#15202e";
export const MUTED_COLOUR = "#566476";
export const ZONES = {
  "grey zone": "rgba(86, 100, 118, 0.14)",
  "electrically short": "rgba(13, 122, 62, 0.14)",
  failure: "rgba(196, 22, 28, 0.12)",
  other: "rgba(255, 176, 32, 0.2)",
};
export const STYLES = {
  trace: line("#5b8fd9", 1.1),
  other: line("#c9770a", 1.4, "dot"),
  good: line("#6fb98a", 1.1, "dot"),
  envelope: line("#0f3f8f", 2.2),
  reference: line("#b56a00", 2, "dash"),
  limit: line("#c4161c", 2.6),
  worst: { mode: "markers", cliponaxis: false, marker: { symbol: "circle-open", size: 14, color: TEXT_COLOUR, line: { width: 2.5 } } },
  points: { mode: "lines+markers", line: { color: "#b4c6e0", width: 1 }, marker: { size: 7, color: "#5b8fd9" } },
  alarm: { mode: "markers", marker: { symbol: "diamond", size: 9, color: "#e0590b" } },
  suspect: { mode: "markers", marker: { symbol: "circle-open", size: 15, color: TEXT_COLOUR, line: { width: 1.5 } } },
  centre: line("#0d7a3e", 1.2),
  control: line("#b56a00", 1.6, "dash"),
  step: line("#8794a5", 1.4, "dot"),
  forecast: line("#6b35b8", 2.2, "dash"),
  interval: { ...line("#6b35b8", 0), fill: "toself", fillcolor: "rgba(107, 53, 184, 0.15)", showlegend: false },
};
