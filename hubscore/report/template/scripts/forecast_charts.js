"use strict";
// The charts in the target's own units: the epidemic curve, forecasts, and allocations.
// drawing.js says what a chart's function takes and returns, and forecasts.js what a fan is.

const DAY = 24 * 60 * 60 * 1000; // milliseconds
// Of the models that are drawn together. The dashes and symbols tell them apart without colour.
const FAN_STYLES = [
  { rgb: "0, 114, 178", dash: "solid", symbol: "circle" },
  { rgb: "213, 94, 0", dash: "dash", symbol: "square" },
  { rgb: "0, 158, 115", dash: "dot", symbol: "diamond" },
];

/** Make the black line of one place's observations. */
function observedTrace(dates, values, placeName) {
  return {
    name: "Observed",
    mode: dates.length > 120 ? "lines" : "lines+markers",
    x: dates,
    y: values,
    line: { color: INK, width: 1.6 },
    marker: { size: 5 },
    hovertext: dates.map((date, i) => tooltip(formatDate(date), placeName, `Observed: ${formatNumber(values[i])}`)),
  };
}

/** Draw the epidemic curve, and shade the dates that the page covers and those that may be revised. */
function curveFigure(chart) {
  const { dates, values } = chart;
  const time = (date) => new Date(date).getTime();
  const halfPeriod = dates.length > 1 ? (time(dates.at(-1)) - time(dates.at(-2))) / 2 : DAY;
  const shaded = ([first, last], fillcolor, name) =>
    band("x", time(first) - halfPeriod, time(last) + halfPeriod, { fillcolor, name, showlegend: true });
  const shapes = [];
  if (chart.covered) shapes.push(shaded(chart.covered, "#e4eef8", chart.coveredName));
  if (chart.unsettled) shapes.push(shaded(chart.unsettled, "#f9ddc0", "May still be revised"));
  return {
    traces: [observedTrace(dates, values, chart.place)],
    layout: { height: 250, showlegend: true, xaxis: dateAxis(dates), yaxis: { rangemode: "tozero" }, shapes },
    table: [["Date", "Observed"], ...dates.map((date, i) => [formatDate(date), formatNumber(values[i])])],
  };
}

/** Draw up to three models' forecasts for one place against the observations: one round, or several. */
function forecastsFigure(chart, { forecasts, narrow }) {
  const { drawn, place, round } = forecasts;
  const rows = drawn.flatMap(({ fans }) => fans.flat());

  // A very wide interval is cut off, so that it does not flatten everything else.
  const limit = 2 * Math.max(0, ...finiteValues([...place.values, ...rows.map((row) => row.median)]));
  const isCut = limit > 0 && rows.some((row) => row.upper_outer > limit);
  const extent = isCut ? { range: [0, limit] } : { rangemode: "tozero" };
  const when = round ? `, as forecast on ${formatDate(round)}` : "";
  const names = drawn.filter(({ gap }) => !gap).map(({ name }) => name).join(", ") || "No forecast";
  const tracesOf = ({ fans }, slot) =>
    fans.flatMap((fan, i) => fanTraces(fan, FAN_STYLES[slot], { isAlone: drawn.length === 1, isFirst: i === 0 }));
  const fans = drawn.flatMap(tracesOf);
  return {
    caption: `${names}: ${place.name}${when}${isCut ? ". The widest intervals are cut off" : ""}`,
    traces: [
      ...fans.filter((trace) => trace.fill), // no band may cover a median
      ...fans.filter((trace) => !trace.fill),
      observedTrace(place.dates, place.values, place.name),
    ],
    layout: {
      height: narrow ? 340 + 30 * drawn.length : 380,
      showlegend: true,
      xaxis: dateAxis(place.dates),
      yaxis: { title: { text: escapeLabel(chart.label) }, ...extent },
    },
    table: forecastTable(rows, place),
  };
}

/** Make the traces of one fan: a band for each interval that it has, and the line of its medians. */
function fanTraces(fan, { rgb, dash, symbol }, { isAlone, isFirst }) {
  const dates = fan.map((row) => row.date);
  const traces = [];
  for (const [interval, opacity] of Object.entries(isAlone ? { outer: 0.16, inner: 0.36 } : { outer: 0.09, inner: 0.22 })) {
    if (fan[0][interval] === null) continue;
    const lower = fan.map((row) => row[`lower_${interval}`]);
    const upper = fan.map((row) => row[`upper_${interval}`]);
    const color = `rgba(${rgb}, ${opacity})`;
    traces.push({
      name: `${fan[0][interval]}% interval`,
      showlegend: isFirst && isAlone,
      mode: "lines",
      x: [...dates, ...dates.toReversed()],
      y: [...lower, ...upper.toReversed()],
      fill: "toself",
      fillcolor: color,
      line: { width: fan.length > 1 ? 0 : 8, color }, // a single date has no area to fill
      hoverinfo: "skip",
    });
  }
  traces.push({
    name: isAlone ? "Median" : escapeLabel(fan[0].model),
    showlegend: isFirst,
    mode: "lines+markers",
    x: dates,
    y: fan.map((row) => row.median),
    line: { color: `rgb(${rgb})`, dash },
    marker: { size: 5, symbol },
    hovertext: fan.map(forecastTooltip),
  });
  return traces;
}

/** Write a row's "inner" or "outer" interval, or nothing if it has none. */
function formatInterval(row, interval) {
  if (!row[interval]) return "";
  return `${formatNumber(row[`lower_${interval}`])} to ${formatNumber(row[`upper_${interval}`])}`;
}

/** Write the tooltip of one row of a fan. */
function forecastTooltip(row) {
  return tooltip(
    formatDate(row.date),
    row.model,
    row.round && `Forecast of ${formatDate(row.round)}`,
    `Median: ${formatNumber(row.median)}`,
    row.inner && `${row.inner}% interval: ${formatInterval(row, "inner")}`,
    row.outer && `${row.outer}% interval: ${formatInterval(row, "outer")}`,
  );
}

/** Write the rows of some fans as text, beside the place's observations. */
function forecastTable(rows, place) {
  const observedOn = new Map(place.dates.map((date, i) => [date, place.values[i]]));
  const texts = rows.map((row) => [
    row.model,
    formatDate(row.date),
    formatDate(row.round),
    formatNumber(observedOn.get(row.date) ?? null),
    formatNumber(row.median),
    formatInterval(row, "inner"),
    formatInterval(row, "outer"),
  ]);
  return [["Model", "Date", "Forecast of", "Observed", "Median", "Inner interval", "Outer interval"], ...texts];
}

/** Draw what the featured model gives each place as a bar, with a tick at the need or the forecast. */
function amountsFigure(chart, { view, featured, narrow }) {
  const places = chart.columns;
  const amounts = chart.values[featured];
  const ticks = chart.ticks[featured];
  const y = positionsOf(places);
  const hovertext = places.map((name, i) =>
    tooltip(name, `Amount: ${formatNumber(amounts[i])}`, ticks[i] !== null && `${chart.tick}: ${formatNumber(ticks[i])}`),
  );
  const traces = [{ type: "bar", orientation: "h", name: "Amount", x: amounts, y, hovertext, marker: { color: "#6aaed6" } }];
  if (finiteValues(ticks).length) {
    const marker = { symbol: "line-ns-open", size: 12, color: INK, line: { width: 2.5 } };
    traces.push({ mode: "markers", name: chart.tick, x: ticks, y, hovertext, marker });
  }
  const labels = places.map((name) => escapeLabel(shortenAmong(places, name, narrow ? 20 : 40)));
  return {
    caption: `${view.models[featured].name}${finiteValues(amounts).length ? ":" : " has no allocation"} ${chart.label}`,
    traces,
    layout: { height: PLACE_ROW * places.length + 90, showlegend: true, yaxis: rowAxis(labels) },
    table: [
      [chart.along, "Amount", chart.tick],
      ...places.map((name, i) => [name, formatNumber(amounts[i]), formatNumber(ticks[i])]),
    ],
  };
}
