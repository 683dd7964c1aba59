"use strict";
// The charts of a model's own page. They are drawn from the charts of score_charts.js, which also hold
// `ranks`, as models × columns, and `ranked`, the number of models with a rank in each column.

/** List the chosen model's rank and score in each column of a breakdown. */
function ownRows(chart, chosen) {
  return chart.columns.map((name, column) => ({
    name: formatDate(name),
    rank: chart.ranks[chosen][column],
    outOf: chart.ranked[column],
    score: formatValue(chart.values[chosen][column], chart.scale),
  }));
}

/** Write the rows of `ownRows` as text, under a row of headings. */
function ownTable(chart, rows) {
  return [[chart.along, "Rank", "Of", chart.label], ...rows.map((row) => [row.name, row.rank ?? "", row.outOf, row.score])];
}

/** Write the tooltip of one of `ownRows`. */
function ownTooltip(row) {
  return tooltip(row.name, row.rank && `Rank ${row.rank} of ${row.outOf}`, `Score: ${row.score}`);
}

/** Draw the chosen model's score in each round, with its rank in that round where there is room. */
function ownRoundsFigure(chart, context) {
  const { chosen, width } = context;
  const rows = ownRows(chart, chosen);
  const { traces, layout, caption } = linesFigure(chart, { ...context, coloured: [chosen] });
  const showsRanks = rows.length * 16 < width;
  const line = {
    ...traces[0],
    mode: showsRanks ? "lines+markers+text" : "lines+markers",
    line: { color: BLUE, width: 1.6 },
    marker: { color: BLUE, size: 6 },
    text: rows.map((row) => (row.rank && row.outOf > 1 ? row.rank : "")),
    textposition: "top center",
    cliponaxis: false,
    hovertext: rows.map(ownTooltip),
  };
  return {
    caption: `Its rounds: ${caption}${showsRanks ? ". Above each point is its rank in that round" : ""}`,
    traces: [line],
    layout: { ...layout, height: 260, showlegend: false, margin: { l: 8, r: 8, t: 20, b: 8 } },
    table: ownTable(chart, rows),
  };
}

/** Draw the chosen model's rank in each column of a breakdown. With many columns, the best come first. */
function ranksFigure(chart, { chosen, width }) {
  const rows = ownRows(chart, chosen);
  const ranked = rows.filter((row) => row.rank !== null);
  if (rows.length > 12) ranked.sort((a, b) => a.rank - b.rank);
  const ranks = ranked.map((row) => row.rank);
  // A bare number, such as a horizon, is labelled with what it counts.
  const names = ranked.map(({ name }) => (/^-?\d+$/.test(name) ? `${chart.along} ${name}` : name));
  const labels = names.map((name) => escapeLabel(cutMiddle(name, 24)));
  const runsAcross = ranked.length > 12 && ranked.length * 16 < width - 60;
  const dots = {
    mode: "markers",
    x: runsAcross ? positionsOf(ranked) : ranks,
    y: runsAcross ? ranks : positionsOf(ranked),
    marker: { color: BLUE, size: 9 },
    hovertext: ranked.map(ownTooltip),
  };
  return {
    caption: `Its rank by ${chart.along.toLowerCase()}`,
    traces: [dots],
    layout: ranksLayout(labels, Math.max(...chart.ranked, 2), runsAcross),
    table: ownTable(chart, rows),
  };
}

/** Lay out a chart of ranks, with its labels across the bottom or down the side. */
function ranksLayout(labels, lastRank, runsAcross) {
  const tickEvery = lastRank > 10 ? 5 : 1;
  const ranks = Array.from({ length: lastRank }, (_, i) => i + 1);
  const tickvals = ranks.filter((rank) => rank === 1 || rank % tickEvery === 0);
  const rankAxis = { title: { text: "Rank (1 is best)" }, zeroline: false, tickvals };
  if (runsAcross) {
    return {
      height: 340,
      xaxis: { ...labelledAxis(labels), tickangle: -90, showgrid: true, range: [-1, labels.length] },
      yaxis: { ...rankAxis, range: [lastRank + 0.8, 0.2] },
    };
  }
  return {
    height: PLACE_ROW * labels.length + 70,
    xaxis: { ...rankAxis, side: "top", range: [0.2, lastRank + 0.8] },
    yaxis: { ...rowAxis(labels), showgrid: true },
  };
}

/** Draw the chosen model's gap to another, as a bar of centre and width for each group of tasks. */
function gapFigure({ label, along, groups, parts }, { narrow, width }) {
  const partNames = ["Centre", "Width"];
  const names = groups.map(formatDate);
  const traces = parts.map((values, part) => ({
    type: "bar",
    name: partNames[part],
    x: positionsOf(names),
    y: values,
    marker: { color: [BLUE, "#e69f00"][part] },
    hovertext: names.map((name, i) => tooltip(`${along} ${name}`, `${partNames[part]}: ${formatNumber(values[i])}`)),
  }));
  const isCrowded = names.length > (narrow ? 5 : 8);
  const labels = names.map((name) => escapeLabel(cutMiddle(name, 24)));
  const labelEvery = Math.ceil((14 * labels.length) / width);
  const shown = labels.map((text, i) => (i % labelEvery ? "" : text));
  const xaxis = { ...labelledAxis(shown), tickangle: isCrowded ? -90 : 0 };
  return {
    caption: label,
    traces,
    layout: { height: isCrowded ? 340 : 240, barmode: "relative", showlegend: true, xaxis },
    table: [[along, ...partNames], ...names.map((name, i) => [name, ...parts.map((values) => formatNumber(values[i]))])],
  };
}
