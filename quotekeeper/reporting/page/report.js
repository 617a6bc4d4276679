"use strict";
const markets = JSON.parse(document.getElementById("curves").textContent);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
// Without a zone, so that Plotly shows UTC wherever the reader is.
const date = (seconds) => new Date(Math.round(seconds * 1000)).toISOString().slice(0, -1).replace("T", " ");
const columns = (rows, index = 1) => ({x: rows.map((row) => date(row[0])), y: rows.map((row) => row[index])});
const steps = (name, width) => ({mode: "lines", line: {color: colour(name), width, shape: "hv"}});

// The leading assumption is drawn last, and so on top.
const eachOutcome = (market, trace) =>
  market.outcomes.map((each, n) => ({name: each.label, legendrank: n, ...trace(each, n)})).reverse();
const curve = (key, isFilled) => (market) =>
  eachOutcome(market, (each, n) => ({
    ...columns(each[key]), ...steps(`line-${n}`, n ? 1 : 1.6),
    ...(isFilled && !n ? {fill: "tozeroy", fillcolor: `${colour("line-0")}22`} : {}),
  }));
const fills = (market, side, name, symbol) => ({
  ...columns(market[side]), name, mode: "markers", customdata: market[side].map((fill) => fill[2]),
  marker: {symbol, color: colour(side), size: market[side].length > 150 ? 5 : 9, opacity: 0.85},
  hovertemplate: "%{customdata:,.6~r} at %{y:,.6~r}",
});

const TRACES = {
  price: (market) => [
    {...columns(market.prices, 2), ...steps("buy", 1), name: "our bid", opacity: 0.6},
    {...columns(market.prices, 3), ...steps("sell", 1), name: "our ask", opacity: 0.6},
    {...columns(market.prices, 1), ...steps("ink", 1.3), name: "price"},
    fills(market, "buy", "bought", "triangle-up"),
    fills(market, "sell", "sold", "triangle-down"),
  ],
  profit: curve("profit"),
  inventory: curve("inventory", true),
  drawdown: curve("drawdown", true),
  uptime: curve("uptime"),
  parts: (market) => eachOutcome(market, (each, n) => ({
    type: "bar", x: Object.keys(each.parts).map((part) => part.replace(", ", ",<br>")),
    y: Object.values(each.parts), marker: {color: colour(`line-${n}`)},
  })).reverse(),
  markouts: (market) => eachOutcome(market, (each, n) => ({
    x: Object.keys(each.markouts), y: Object.values(each.markouts), mode: "lines+markers",
    line: {color: colour(`line-${n}`), width: n ? 1.2 : 2},
  })),
};
const Y_AXES = {
  price: {zeroline: false, rangemode: "normal"},
  uptime: {range: [-0.05, 1.05], tickvals: [0, 0.5, 1], ticktext: ["0%", "50%", "100%"], hoverformat: ".1%"},
};
const isOverTime = (name) => name !== "parts" && name !== "markouts";

function layout(name, market) {
  const hasLegend = name === "price" || (market.outcomes.length > 1 && (name === "profit" || !isOverTime(name)));
  const margin = Math.max((market.span[1] - market.span[0]) / 200, 0.05);
  const range = [date(market.span[0] - margin), date(market.span[1] + margin)];
  const shading = market.gaps.map(([from, to]) => `M${from * 1000},0H${to * 1000}V1H${from * 1000}Z`).join("");
  return {
    paper_bgcolor: colour("card"), plot_bgcolor: colour("card"),
    font: {family: "system-ui, sans-serif", size: 11, color: colour("soft")},
    margin: {l: 66, r: 8, t: hasLegend ? 26 : 6, b: 34},
    showlegend: hasLegend, legend: {orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom"},
    hovermode: "x unified", hoverlabel: {font: {color: colour("ink")}, bordercolor: colour("rule")},
    xaxis: isOverTime(name)
      ? {type: "date", range, gridcolor: colour("rule"), hoverformat: "%Y-%m-%d %H:%M:%S"}
      : {type: "category", fixedrange: true, showgrid: false, tickangle: 0},
    yaxis: {
      gridcolor: colour("rule"), zerolinecolor: colour("soft"), rangemode: "tozero", nticks: 6, ticklabelstandoff: 6,
      fixedrange: name !== "price", exponentformat: "none", hoverformat: ",.6~r", ...Y_AXES[name],
    },
    shapes: isOverTime(name) && shading
      ? [{type: "path", path: shading, yref: "paper", fillcolor: colour("gap"), line: {width: 0}}]
      : [],
  };
}

// A market's charts over time zoom together.
function link(charts) {
  for (const chart of charts) {
    chart.removeAllListeners("plotly_relayout");
    chart.on("plotly_relayout", () => {
      const range = chart.layout.xaxis.range;
      for (const other of charts) {
        if (String(other.layout.xaxis.range) !== String(range)) Plotly.update(other, {}, {"xaxis.range": [...range]});
      }
    });
  }
}

async function draw() {
  for (const [number, section] of document.querySelectorAll(".market").entries()) {
    const charts = [...section.querySelectorAll(".chart")], market = markets[number];
    for (const chart of charts) {
      const name = chart.dataset.chart;
      const config = {displayModeBar: false, responsive: true, doubleClick: "reset", showTips: false};
      await Plotly.react(chart, TRACES[name](market), layout(name, market), config);
    }
    link(charts.filter((chart) => isOverTime(chart.dataset.chart)));
    await new Promise((resume) => setTimeout(resume));  // so that a page of many markets can be read meanwhile
  }
}

draw();
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
