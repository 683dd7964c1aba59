"use strict";
// Putting charts on the page with Plotly.

// The function for each `kind` of chart. It takes the chart's numbers and a context, which is the state
// with the `width` in pixels and whether that is `narrow` or `onPaper`. It returns {traces, layout, caption, table}.
// `table` has the same numbers as rows of text, for the keyboard. A point's `customdata` is its model.
const FIGURES = {
  ranking: rankingFigure,
  lines: linesFigure,
  cells: cellsFigure,
  parts: partsFigure,
  ranks: ranksFigure,
  ownRounds: ownRoundsFigure,
  gap: gapFigure,
  curve: curveFigure,
  forecasts: forecastsFigure,
  amounts: amountsFigure,
  outlook: outlookFigure,
};
const NARROW_WIDTH = 560; // pixels, below which labels are shorter
const PAPER = { width: 680, height: 860 }; // pixels that a chart may take of a printed page

let plotlyScript; // Plotly as text, which is run when the first chart is drawn
let latestPass = 0; // counts the calls of `drawCharts`, so that an earlier one knows to stop

/** List the elements that hold the charts on show. */
function visibleCharts() {
  return findAll(".chart", state.article).filter((holder) => !holder.closest("[hidden], .fold:not([open])"));
}

/** Draw the visible charts one at a time, nearest first, so that the page answers in between. */
async function drawCharts() {
  const pass = ++latestPass;
  const distance = (holder) => Math.abs(holder.getBoundingClientRect().top - innerHeight / 3);
  find("main").setAttribute("aria-busy", "true");
  if (!window.Plotly) await startPlotlyAfterPaint();
  for (const holder of visibleCharts().sort((a, b) => distance(a) - distance(b))) {
    await new Promise((resolve) => setTimeout(resolve));
    if (pass !== latestPass) return;
    keepInPlace(document.activeElement.closest("main *"), () => drawChart(holder));
  }
  find("main").removeAttribute("aria-busy");
}

/** Draw the visible charts at once, at the size of a printed page. */
function drawChartsForPrint() {
  latestPass += 1; // a pass that is under way would draw at the screen's size
  startPlotly();
  for (const holder of visibleCharts()) drawChart(holder, PAPER);
}

/** Draw one chart in its holder, with its caption and its table of numbers. */
function drawChart(holder, { width, height } = { width: holder.clientWidth, height: Infinity }) {
  const charts = holder.dataset.kind === "gap" ? state.view.models[state.chosen].gaps : state.view.charts;
  const chart = charts[holder.dataset.chart];
  const makeFigure = FIGURES[holder.dataset.kind ?? chart.kind];
  // The models that a chart's sentence names always have a row.
  const listed = [...new Set([...state.listed, ...(chart.named ?? [])])].sort((a, b) => a - b);
  const context = { ...state, listed, width, narrow: width < NARROW_WIDTH, onPaper: height < Infinity };
  const { traces, layout, caption, table } = makeFigure(chart, context);

  const figure = holder.parentElement;
  if (caption) find("figcaption", figure).textContent = caption;
  if (table) showNumbers(figure, `${holder.dataset.kind ? "own" : "numbers"}-${holder.dataset.chart}`, table);
  find(".still", figure)?.remove(); // the outline that stands in for the curve without JavaScript
  holder.setAttribute("role", "img");
  holder.setAttribute("aria-label", `Chart: ${find("figcaption", figure).textContent}`);

  const isFirstDrawing = !holder.data;
  plot(holder, traces, { width, ...layout, height: Math.min(layout.height, height) });
  if (isFirstDrawing) holder.on("plotly_click", (click) => chooseClickedModel(holder, click));
}

/** Choose the model of a clicked point. A tap only asks for the tooltip, and so chooses nothing. */
function chooseClickedModel(holder, { points, event }) {
  const model = points[0].customdata;
  const isTap = event.pointerType === "touch" || matchMedia("(hover: none)").matches;
  if (model !== undefined && !isTap) keepInPlace(holder, () => choose({ model: state.view.models[model].name }));
}

/** Hand a figure to Plotly, with the settings that all the charts share. */
function plot(holder, traces, layout) {
  const axis = {
    fixedrange: true,
    automargin: true,
    ticks: "",
    ticklabelstandoff: 4,
    gridcolor: RULE,
    zerolinecolor: MUTED,
    exponentformat: "none",
    separatethousands: true,
  };
  const legend = { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", itemclick: false, itemdoubleclick: false };
  const fullLayout = {
    margin: { l: 8, r: 8, t: 8, b: 8 },
    showlegend: false,
    dragmode: false,
    hovermode: "closest",
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: INK },
    hoverlabel: { bgcolor: "#fff", bordercolor: MUTED, align: "left", font: { color: INK } },
    ...layout,
    legend: { ...legend, ...layout.legend },
    xaxis: { ...axis, ...layout.xaxis },
    yaxis: { ...axis, ...layout.yaxis },
  };
  const fullTraces = traces.map((trace) => ({ hoverinfo: "text", ...trace }));
  Plotly.react(holder, fullTraces, fullLayout, { displayModeBar: false, showTips: false });
}

/** Run Plotly, unless it has been run. The page's security policy knows it by its digest. */
function startPlotly() {
  if (!window.Plotly) document.body.append(element("script", plotlyScript));
}

/** Run Plotly once the menus have been painted, since it takes a moment to start. */
async function startPlotlyAfterPaint() {
  // A hidden tab paints no frame.
  if (!document.hidden) await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
  startPlotly();
}
