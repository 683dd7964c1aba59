"use strict";
// The charts of scores. Each is made by views.grid_chart in Python: `values` is models × `columns`,
// `along` says what the columns are, and `scale` is "ratio", "difference", "mean", "share" or "evenness".
// drawing.js says what a chart's function takes and returns.

/** Write every model's values as rows of text, under a row of headings. */
function gridTable(chart, view) {
  const rowOf = (model) => [view.models[model].name, ...chart.values[model].map((x) => formatValue(x, chart.scale))];
  return [["Model", ...chart.columns.map(formatDate)], ...positionsOf(view.models).map(rowOf)];
}

/** Draw a dot and an interval for each model. The columns are the estimate and the interval's two ends. */
function rankingFigure(chart, context) {
  const { listed, view } = context;
  const estimates = listed.map((model) => chart.values[model][0]);
  const dots = {
    mode: "markers",
    x: estimates.map((x) => drawnAt(x, chart.scale)),
    y: positionsOf(listed),
    customdata: listed,
    marker: {
      size: 9,
      color: listed.map((model) => (model === view.baseline ? INK : BLUE)),
      symbol: listed.map((model) => (view.models[model].minor ? "circle-open" : "circle")),
    },
    hovertext: listed.map((model) => tooltip(view.models[model].name, ...chart.tips[model])),
  };
  // All the intervals are one line, which a null breaks after each.
  const intervals = {
    mode: "lines",
    x: listed.flatMap((model) => {
      const [, lower, upper] = chart.values[model];
      if (upper === "Infinity") return [null, null, null];
      return [drawnAt(lower, chart.scale), drawnAt(upper, chart.scale), null];
    }),
    y: listed.flatMap((_, row) => [row, row, null]),
    line: { color: "#85bcdb", width: 3 },
    hoverinfo: "skip",
  };
  return {
    caption: chart.label + extremesNote(estimates, chart.scale),
    traces: [intervals, dots],
    layout: {
      height: MODEL_ROW * listed.length + 45,
      xaxis: scoreAxis(chart.scale, [...intervals.x, ...dots.x]),
      yaxis: modelAxis(context),
      shapes: [...chosenBand(context), ...neutralLine("x", chart.scale)],
    },
  };
}

/** Draw a line for each coloured model. The columns stand at `chart.at`, at their dates, or evenly apart. */
function linesFigure(chart, context) {
  const { coloured, view, narrow } = context;
  const isDated = chart.columns.every(isDate);
  const x = chart.at ?? (isDated ? chart.columns : positionsOf(chart.columns));
  const traces = coloured.map((model) => ({
    ...modelStyle(model, context),
    mode: x.length > 60 ? "lines" : "lines+markers",
    x,
    y: chart.values[model].map((value) => drawnAt(value, chart.scale)),
    customdata: x.map(() => model),
    hovertext: chart.values[model].map((value, column) => cellTooltip(chart, view.models[model].name, column, value)),
  }));

  // A chart of shares is one of calibration: percentages on both axes, and the ideal on the diagonal.
  const isShare = chart.scale === "share";
  const percentAxis = { tickformat: ".0%", range: [-0.02, 1.02] };
  const diagonal = { type: "line", layer: "below", x0: 0, y0: 0, x1: 1, y1: 1, line: { color: MUTED, width: 1 } };
  let xaxis = { title: { text: escapeLabel(chart.along) } };
  if (isDated) xaxis = dateAxis(x);
  else if (isShare) Object.assign(xaxis, percentAxis);
  else if (!chart.at) Object.assign(xaxis, labelledAxis(chart.columns.map(escapeLabel)));
  return {
    caption: chart.label + extremesNote(coloured.flatMap((model) => chart.values[model]), chart.scale),
    traces,
    layout: {
      height: narrow ? 440 : 380,
      showlegend: true,
      xaxis,
      yaxis: isShare ? percentAxis : scoreAxis(chart.scale, traces.flatMap((trace) => trace.y)),
      shapes: isShare ? [diagonal] : neutralLine("y", chart.scale),
    },
    table: gridTable(chart, view),
  };
}

/** Write the tooltip of one model's value in one column. */
function cellTooltip(chart, modelName, column, value) {
  return tooltip(modelName, `${chart.along} ${formatDate(chart.columns[column])}: ${formatValue(value, chart.scale)}`);
}

/** Draw a heatmap of the listed models. In a `paired` chart, the columns are those models too. */
function cellsFigure(fullChart, context) {
  const { listed, view } = context;
  const names = listed.map((model) => view.models[model].name);
  const chart = { ...fullChart };
  if (chart.paired) {
    chart.columns = names;
    chart.values = fullChart.values.map((row) => listed.map((model) => row[model] ?? null));
  }
  const values = listed.map((model) => chart.values[model]);
  const { low, high, colours, shade } = cellColouring(chart, values.flat());
  const { layout, isTransposed, cellWidth } = cellsLayout(chart, context);
  const mapCells = (convert) => {
    const grid = values.map((cells, row) => cells.map((x, column) => convert(x, row, column)));
    return isTransposed ? chart.columns.map((_, column) => grid.map((cells) => cells[column])) : grid;
  };
  const heatmap = {
    type: "heatmap",
    z: mapCells((x) => (x === null ? null : clamp(shade(x), low, high))),
    zmin: low,
    zmax: high,
    colorscale: colours.map((colour, i) => [i / (colours.length - 1), colour]),
    showscale: false,
    xgap: 1,
    ygap: 1,
    text: mapCells((x) => formatValue(x, chart.scale)),
    texttemplate: cellWidth >= 32 ? "%{text}" : "",
    textfont: { size: 11, color: INK },
    customdata: mapCells((_, row) => listed[row]),
    hoverongaps: false,
    hovertext: mapCells((x, row, column) => cellTooltip(chart, names[row], column, x)),
  };
  return { caption: chart.label, traces: [heatmap], layout, table: gridTable(fullChart, view) };
}

/** Choose a heatmap's colours. `shade` turns a value into a position between `low` and `high`. */
function cellColouring(chart, values) {
  const largest = Math.max(1e-9, ...finiteValues(values).map(Math.abs));
  const byScale = {
    ratio: { low: -1, high: 1, colours: DIVERGING, shade: (x) => Math.log2(drawnAt(x, "ratio")) },
    difference: { low: -largest, high: largest, colours: DIVERGING, shade: Number },
    evenness: { low: 0, high: 2 / chart.columns.length, colours: DIVERGING, shade: Number },
    mean: { low: 0, high: largest, colours: SEQUENTIAL, shade: Number },
    share: { low: 0, high: 1, colours: SEQUENTIAL, shade: Number },
  };
  return byScale[chart.scale];
}

/** Fit a heatmap to the width. With too many columns it is transposed, so that the models run across. */
function cellsLayout(chart, context) {
  const { listed, narrow, width } = context;
  const isDated = chart.columns.every(isDate);
  const isTransposed = !isDated && !chart.paired && chart.columns.length * 15 > width - 180;

  const labelEvery = isDated ? Math.ceil(chart.columns.length / (narrow ? 5 : 9)) : 1;
  const columnLabels = chart.columns.map((name, column) =>
    column % labelEvery ? "" : escapeLabel(shortenAmong(chart.columns, formatDate(name), narrow ? 18 : 30)),
  );
  const modelLabels = listed.map((model) => modelLabel(model, context));
  const [across, down] = isTransposed ? [modelLabels, columnLabels] : [columnLabels, modelLabels];

  const marginWidth = narrow ? 135 : 200;
  const cellWidth = clamp((width - marginWidth) / across.length, isDated ? 0 : 14, 130);
  const labelWidth = (label) => label.length * (label === label.toLowerCase() ? 6.2 : 7.5);
  const hasUprightLabels = isDated ? narrow : across.some((label) => labelWidth(label) > cellWidth);
  const uprightHeight = isDated ? 90 : 150;
  const layout = {
    width: Math.floor(marginWidth + cellWidth * across.length),
    height: (isTransposed ? PLACE_ROW : MODEL_ROW) * down.length + (hasUprightLabels ? uprightHeight : 40),
    plot_bgcolor: "#c0c3c7", // shows where a cell has no value
    xaxis: { ...labelledAxis(across), side: "top", tickangle: hasUprightLabels ? -90 : 0 },
    yaxis: rowAxis(down),
    shapes: chosenBand(context, { layer: "above", line: { color: INK, width: 2 } }, isTransposed ? "x" : "y"),
  };
  return { layout, isTransposed, cellWidth };
}

/** Draw the three parts of each model's score as a stacked bar, cut off at five times the median bar. */
function partsFigure(chart, context) {
  const { listed, view } = context;
  const colours = [BLUE, "#b8c0c8", "#e69f00"];
  const traces = chart.columns.map((name, part) => ({
    type: "bar",
    orientation: "h",
    name,
    x: listed.map((model) => drawnAt(chart.values[model][part])),
    y: positionsOf(listed),
    customdata: listed,
    marker: { color: colours[part] },
    hovertext: listed.map((model) => tooltip(view.models[model].name, `${name}: ${formatNumber(chart.values[model][part])}`)),
  }));
  const totalOf = (model) => finiteValues(chart.values[model]).reduce((sum, x) => sum + x, 0);
  const totals = listed.map(totalOf).sort((a, b) => a - b);
  const limit = 5 * totals[Math.floor(totals.length / 2)];
  const isCut = limit > 0 && totals.at(-1) > limit;
  return {
    caption: chart.label + (isCut ? ". The longest bars are cut off" : ""),
    traces,
    layout: {
      height: MODEL_ROW * listed.length + 75,
      barmode: "stack",
      showlegend: true,
      legend: { traceorder: "normal" },
      xaxis: isCut ? { range: [0, limit] } : {},
      yaxis: modelAxis(context),
      shapes: chosenBand(context),
    },
    table: gridTable(chart, view),
  };
}
