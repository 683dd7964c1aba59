"use strict";
// What the charts are built from: colours, labels, axes and shapes, in Plotly's terms.

const INK = "#1f2933";
const MUTED = "#56626d";
const RULE = "#e7eaee";
const BLUE = "#0072b2";
const HIGHLIGHT = "#fff3c4";
// Okabe and Ito's colours. The last is for a chosen model that is not a leader.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#56b4e9", "#e69f00", "#7a0177"];
const SYMBOLS = ["circle", "square", "diamond", "cross", "x", "star"];
const DIVERGING = ["#4a97d2", "#a9d0e8", "#fcfcfa", "#f6c08a", "#e08536"];
const SEQUENTIAL = ["#f1f6fb", "#a9d0e8", "#4a97d2"];

const WIDEST_RATIO = 20; // a ratio beyond this, or its inverse, is drawn at the edge
const MODEL_ROW = 24; // pixels for the row of a model
const PLACE_ROW = 19; // and for that of a place

const positionsOf = (items) => items.map((_, i) => i);
const clamp = (x, low, high) => Math.min(Math.max(x, low), high);

/** Label a model: bold if it is chosen, italic if it is the baseline, and shortened to fit. */
function modelLabel(model, { view, chosen, narrow }) {
  const names = view.models.map(({ name }) => name);
  const label = escapeLabel(shortenAmong(names, names[model], narrow ? 21 : 34));
  if (model === chosen) return `<b>▸ ${label}</b>`;
  return model === view.baseline ? `<i>${label}</i>` : label;
}

/** Give the name, line and marker of a model's trace. */
function modelStyle(model, { view, chosen }) {
  const slot = view.leaders.includes(model) ? view.leaders.indexOf(model) : COLOURS.length - 1;
  const isBaseline = model === view.baseline;
  if (view.benchmarks?.includes(model) && !isBaseline && model !== chosen) {
    const name = modelLabel(model, { view, chosen, narrow: false });
    return { name, line: { color: INK, width: 1.6, dash: "dash" }, marker: { color: INK, symbol: "square-open", size: 7 } };
  }
  const color = isBaseline ? INK : COLOURS[slot];
  return {
    name: modelLabel(model, { view, chosen, narrow: false }),
    line: { color, width: model === chosen ? 4 : 1.6, dash: isBaseline ? "dot" : "solid" },
    marker: { color, symbol: isBaseline ? "circle-open" : SYMBOLS[slot], size: model === chosen ? 10 : 7 },
  };
}

/** Give the position at which a score is drawn: a ratio is kept in range, and any other infinity left out. */
function drawnAt(x, scale) {
  if (x === null) return null;
  if (scale === "ratio") return clamp(x, 1 / WIDEST_RATIO, WIDEST_RATIO);
  return isFiniteValue(x) ? x : null;
}

/** Give the end of a caption that says so, if any value is not drawn where it belongs. */
function extremesNote(values, scale) {
  return values.some((x) => drawnAt(x, scale) !== x) ? ". Extreme values are at the edge, or left out" : "";
}

/** Make an axis with a label at each of 0, 1, 2 and so on. */
function labelledAxis(labels) {
  return { tickvals: positionsOf(labels), ticktext: labels, showgrid: false, zeroline: false };
}

/** Make a vertical axis with a row for each label, from the top down. */
function rowAxis(labels) {
  return { ...labelledAxis(labels), range: [labels.length - 0.5, -0.5] };
}

/** Make a vertical axis with a row for each listed model. */
function modelAxis(context) {
  return rowAxis(context.listed.map((model) => modelLabel(model, context)));
}

/** Make an axis of dates, or leave the axis to Plotly if any label is not a date. */
function dateAxis(labels) {
  return labels.every(isDate) ? { type: "date", showgrid: false } : {};
}

/** Make an axis for scores. That of ratios is logarithmic, with ticks to suit their spread. */
function scoreAxis(scale, values) {
  if (scale === "difference") return { rangemode: "normal", zeroline: true };
  if (scale !== "ratio") return { rangemode: "tozero", zeroline: false };
  const spread = Math.max(1, ...finiteValues(values)) / Math.min(1, ...finiteValues(values));
  const axis = { type: "log", tickformat: "~g" };
  if (spread > 8) axis.tickvals = [0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20];
  else if (spread > 2) axis.tickvals = [0.2, 0.3, 0.5, 0.7, 1, 1.4, 2, 3, 5];
  return axis;
}

/** Give the corners of a shape that covers a range of one axis, "x" or "y", and all of the other. */
function spanning(axis, from, to) {
  if (axis === "x") return { x0: from, x1: to, yref: "paper", y0: 0, y1: 1 };
  return { y0: from, y1: to, xref: "paper", x0: 0, x1: 1 };
}

/** Make a band across the chart. */
function band(axis, from, to, style) {
  return { type: "rect", layer: "below", line: { width: 0 }, ...style, ...spanning(axis, from, to) };
}

/** List the shapes that mark no difference: a line at 1 for ratios, and none for other scales. */
function neutralLine(axis, scale) {
  if (scale !== "ratio") return [];
  return [{ type: "line", layer: "between", line: { color: MUTED, width: 1 }, ...spanning(axis, 1, 1) }];
}

/** List the shapes that mark the chosen model: a band over its row, or none if no model is chosen. */
function chosenBand({ listed, chosen }, style = { fillcolor: HIGHLIGHT }, axis = "y") {
  const row = listed.indexOf(chosen);
  return row < 0 ? [] : [band(axis, row - 0.5, row + 0.5, style)];
}
