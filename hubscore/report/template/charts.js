"use strict";
// Each function in CHARTS turns a chart's numbers and the reader's choices into a Plotly figure:
// {traces, layout, caption, table}. `table` holds the same numbers as rows of text, for the keyboard.

const INK = "#1f2933", MUTED = "#56626d", RULE = "#e7eaee", BLUE = "#0072b2", CHOSEN = "#fff3c4";
// Okabe and Ito's colours. The last is for a chosen model that is not a leader.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#56b4e9", "#e69f00", "#7a0177"];
const SYMBOLS = ["circle", "square", "diamond", "cross", "x", "star"];
const DIVERGING = ["#4a97d2", "#a9d0e8", "#fcfcfa", "#f6c08a", "#e08536"];
const SEQUENTIAL = ["#f1f6fb", "#a9d0e8", "#4a97d2"];
const WIDEST = 20; // a ratio beyond this, or its inverse, is drawn at the edge
const ROW = 24, DAY = 864e5;

// Plotly reads some tags in its labels, and turns these entities back into letters.
const literal = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const tip = (first, ...lines) => [`<b>${literal(first)}</b>`, ...lines.filter(Boolean).map(literal)].join("<br>");
const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 7)}…${text.slice(-6)}` : text);
// A name that would look like one of the `others` keeps its end, or failing that stays whole.
function shortenAmong(others, text, most) {
  const ending = (name) => (name.length > most ? `…${name.slice(1 - most)}` : name);
  const cut = [(name) => shorten(name, most), ending].find((cut) => !others.some((name) => name !== text && cut(name) === cut(text)));
  return cut ? cut(text) : text;
}
const percent = (x) => (x === null ? "" : `${Math.round(100 * x)}%`);
const known = (values) => values.filter((x) => x !== null && Number.isFinite(+x));
const isDate = (text) => /^\d{4}-\d\d-\d\d$/.test(text);
const day = (text) => (isDate(text) ? `${+text.slice(8)} ${MONTHS[text.slice(5, 7) - 1]} ${text.slice(0, 4)}` : text);
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

function number(x) {
  if (x === null || !Number.isFinite(+x)) return x === null ? "" : `${x < 0 ? "-" : ""}infinite`;
  if (Math.abs(x) >= 1e9) return x.toExponential(1);
  return x.toLocaleString("en", Math.abs(x) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
}

function written(x, scale) {
  if (scale === "share" || scale === "evenness") return percent(x);
  return scale === "ratio" && x !== null && x < 10 ? x.toFixed(2) : number(x);
}

function look(model, { view, chosen }) {
  const place = view.leaders.includes(model) ? view.leaders.indexOf(model) : COLOURS.length - 1;
  const baseline = model === view.baseline, color = baseline ? INK : COLOURS[place];
  return {
    name: rowLabel(model, { view, chosen, narrow: false }),
    line: { color, width: model === chosen ? 4 : 1.6, dash: baseline ? "dot" : "solid" },
    marker: { color, symbol: baseline ? "circle-open" : SYMBOLS[place], size: model === chosen ? 10 : 7 },
  };
}

function rowLabel(model, { view, chosen, narrow }) {
  const name = literal(shortenAmong(view.models.map((one) => one.name), view.models[model].name, narrow ? 21 : 34));
  return model === chosen ? `<b>▸ ${name}</b>` : model === view.baseline ? `<i>${name}</i>` : name;
}

const listAxis = (labels) => ({ tickvals: labels.map((_, i) => i), ticktext: labels, showgrid: false, zeroline: false });
const rowAxis = (labels) => ({ ...listAxis(labels), range: [labels.length - 0.5, -0.5] });
const rule = (axis, at) => ({
  type: "line", layer: "between", line: { color: MUTED, width: 1 },
  ...(axis === "x" ? { x0: at, x1: at, yref: "paper", y0: 0, y1: 1 } : { y0: at, y1: at, xref: "paper", x0: 0, x1: 1 }),
});
const band = (axis, from, to, style) => ({
  type: "rect", layer: "below", line: { width: 0 }, ...style,
  ...(axis === "x" ? { x0: from, x1: to, yref: "paper", y0: 0, y1: 1 } : { y0: from, y1: to, xref: "paper", x0: 0, x1: 1 }),
});

function marked({ listed, chosen }, style = { fillcolor: CHOSEN }, axis = "y") {
  const row = listed.indexOf(chosen);
  return row < 0 ? [] : [band(axis, row - 0.5, row + 0.5, style)];
}

// Where a score is drawn, and the axis and line of no difference that go with it.
function placed(x, scale) {
  if (x === null) return null;
  return scale === "ratio" ? Math.min(Math.max(x, 1 / WIDEST), WIDEST) : Number.isFinite(+x) ? x : null;
}
function scoreAxis(scale, values) {
  if (scale !== "ratio") return { rangemode: scale === "difference" ? "normal" : "tozero", zeroline: scale === "difference" };
  const spread = Math.max(1, ...known(values)) / Math.min(1, ...known(values));
  const ticks = spread > 8 ? [0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20] : [0.2, 0.3, 0.5, 0.7, 1, 1.4, 2, 3, 5];
  return { type: "log", tickformat: "~g", ...(spread > 2 ? { tickvals: ticks } : {}) };
}
const beyond = (values, scale) => (values.some((x) => placed(x, scale) !== x) ? ". Extreme values are at the edge, or left out" : "");
const neutral = (axis, scale) => (scale === "ratio" ? [rule(axis, 1)] : []);
const dateAxis = (columns) => (columns.every(isDate) ? { type: "date", showgrid: false } : {});

function gridTable(chart, models, { view }) {
  const rows = models.map((m) => [view.models[m].name, ...chart.values[m].map((x) => written(x, chart.scale))]);
  return [["Model", ...chart.columns.map(day)], ...rows];
}

function observedTrace(dates, values, name) {
  return {
    x: dates, y: values, name: "Observed", mode: dates.length > 120 ? "lines" : "lines+markers",
    line: { color: INK, width: 1.6 }, marker: { size: 5 },
    hovertext: dates.map((date, i) => tip(day(date), name, `Observed: ${number(values[i])}`)),
  };
}

// Forecasts that overlap cannot be read, so go back from the latest and keep those that stand clear.
function spaced(rounds) {
  const kept = [];
  for (const rows of rounds.toReversed()) {
    if (!kept.length || rows.at(-1).date < kept.at(-1)[0].date) kept.push(rows);
  }
  return kept.reverse();
}

function fanTraces(rows, first) {
  const x = rows.map((row) => row.date), traces = [];
  for (const [side, opacity] of [["outer", 0.16], ["inner", 0.36]]) {
    if (rows[0][side] === null) continue;
    const [low, high] = ["lower", "upper"].map((end) => rows.map((row) => row[`${end}_${side}`]));
    const colour = `rgba(0, 114, 178, ${opacity})`;
    traces.push({
      x: [...x, ...x.toReversed()], y: [...low, ...high.toReversed()], mode: "lines", fill: "toself",
      fillcolor: colour, line: { width: rows.length > 1 ? 0 : 8, color: colour }, hoverinfo: "skip",
      name: `${rows[0][side]}% interval`, showlegend: first,
    });
  }
  const hovertext = rows.map((row) => tip(
    day(row.date), row.round && `Forecast of ${day(row.round)}`, `Median: ${number(row.median)}`,
    ...["inner", "outer"].map((side) => row[side] && `${row[side]}% interval: ${interval(row, side)}`),
  ));
  const y = rows.map((row) => row.median);
  return [...traces, { x, y, hovertext, name: "Median", showlegend: first, mode: "lines+markers", line: { color: BLUE }, marker: { size: 5 } }];
}
const interval = (row, side) => (row[side] ? `${number(row[`lower_${side}`])} to ${number(row[`upper_${side}`])}` : "");

const CHARTS = {
  curve(chart) {
    const half = chart.dates.length > 1 ? (new Date(chart.dates.at(-1)) - new Date(chart.dates.at(-2))) / 2 : DAY;
    const span = ([from, to], fillcolor, name) => band("x", +new Date(from) - half, +new Date(to) + half, { fillcolor, name, showlegend: true });
    const shapes = [
      chart.covered && span(chart.covered, "#e4eef8", chart.coveredName),
      chart.unsettled && span(chart.unsettled, "#f9ddc0", "May still be revised"),
    ];
    return {
      traces: [observedTrace(chart.dates, chart.values, chart.place)],
      layout: { height: 250, showlegend: true, xaxis: dateAxis(chart.dates), yaxis: { rangemode: "tozero" }, shapes: shapes.filter(Boolean) },
      table: [["Date", "Observed"], ...chart.dates.map((date, i) => [day(date), number(chart.values[i])])],
    };
  },

  forecasts(chart, { view, fans }) {
    const { model, place, rounds, round } = fans, name = view.models[model].name;
    const shown = round ? rounds.filter((rows) => rows[0].round === round) : spaced(rounds);
    const seen = new Map(place.dates.map((date, i) => [date, place.values[i]]));
    // A very wide interval is cut off, so that it does not flatten everything else.
    const top = 2 * Math.max(0, ...known([...place.values, ...shown.flat().map((row) => row.median)]));
    const cut = top > 0 && shown.flat().some((row) => row.upper_outer > top);
    return {
      caption: shown.length ? `${name}: ${place.name}${cut ? ". The widest intervals are cut off" : ""}` : `This page holds no forecast by ${name} for ${place.name}.`,
      traces: [...shown.flatMap((rows, i) => fanTraces(rows, i === 0)), observedTrace(place.dates, place.values, place.name)],
      layout: { height: 380, showlegend: true, xaxis: dateAxis(place.dates), yaxis: { title: { text: literal(chart.label) }, ...(cut ? { range: [0, top] } : { rangemode: "tozero" }) } },
      table: [
        ["Date", "Forecast of", "Observed", "Median", "Inner interval", "Outer interval"],
        ...shown.flat().map((row) => [day(row.date), day(row.round), number(seen.get(row.date) ?? null), number(row.median), interval(row, "inner"), interval(row, "outer")]),
      ],
    };
  },

  ranking(chart, choice) {
    const { listed, view } = choice, at = (m, column) => placed(chart.values[m][column], chart.scale);
    const dots = {
      x: listed.map((m) => at(m, 0)), y: listed.map((_, i) => i), customdata: listed, mode: "markers",
      marker: { size: 9, color: listed.map((m) => (m === view.baseline ? INK : BLUE)), symbol: listed.map((m) => (view.models[m].minor ? "circle-open" : "circle")) },
      hovertext: listed.map((m) => tip(view.models[m].name, ...chart.tips[m])),
    };
    const bars = { x: listed.flatMap((m) => (chart.values[m][2] === "Infinity" ? [null, null, null] : [at(m, 1), at(m, 2), null])), y: listed.flatMap((_, i) => [i, i, null]), mode: "lines", line: { color: "#85bcdb", width: 3 }, hoverinfo: "skip" };
    return {
      caption: chart.label + beyond(listed.map((m) => chart.values[m][0]), chart.scale), traces: [bars, dots],
      layout: {
        height: ROW * listed.length + 45, xaxis: scoreAxis(chart.scale, [...bars.x, ...dots.x]),
        yaxis: rowAxis(listed.map((m) => rowLabel(m, choice))), shapes: [...marked(choice), ...neutral("x", chart.scale)],
      },
    };
  },

  lines(chart, choice) {
    const { coloured, view } = choice, dated = chart.columns.every(isDate), x = chart.at ?? (dated ? chart.columns : chart.columns.map((_, i) => i));
    const traces = coloured.map((m) => ({
      ...look(m, choice), x, y: chart.values[m].map((value) => placed(value, chart.scale)), customdata: x.map(() => m),
      mode: x.length > 60 ? "lines" : "lines+markers",
      hovertext: chart.values[m].map((value, i) => tip(view.models[m].name, `${chart.along} ${day(chart.columns[i])}: ${written(value, chart.scale)}`)),
    }));
    const share = chart.scale === "share", percents = { tickformat: ".0%", range: [-0.02, 1.02] };
    const xaxis = dated ? dateAxis(x) : { title: { text: literal(chart.along) }, ...(share ? percents : chart.at ? {} : listAxis(chart.columns.map(literal))) };
    const diagonal = { type: "line", layer: "below", x0: 0, y0: 0, x1: 1, y1: 1, line: { color: MUTED, width: 1 } };
    return {
      caption: chart.label + beyond(coloured.flatMap((m) => chart.values[m]), chart.scale), traces, table: gridTable(chart, coloured, choice),
      layout: {
        height: choice.narrow ? 440 : 380, showlegend: true, xaxis, shapes: share ? [diagonal] : neutral("y", chart.scale),
        yaxis: share ? percents : scoreAxis(chart.scale, traces.flatMap((trace) => trace.y)),
      },
    };
  },

  cells(whole, choice) {
    const { listed, view, narrow, width } = choice, names = listed.map((m) => view.models[m].name);
    const chart = whole.paired ? { ...whole, columns: names, values: whole.values.map((row) => listed.map((m) => row[m] ?? null)) } : whole;
    const values = listed.map((m) => chart.values[m]), far = Math.max(1e-9, ...known(values.flat()).map(Math.abs));
    const [low, high, shade] = {
      ratio: [-1, 1, (x) => Math.log2(placed(x, "ratio"))], difference: [-far, far, Number], mean: [0, far, Number],
      share: [0, 1, Number], evenness: [0, 2 / chart.columns.length, Number],
    }[chart.scale];
    const colours = ["mean", "share"].includes(chart.scale) ? SEQUENTIAL : DIVERGING;
    const dated = chart.columns.every(isDate), turned = !dated && !whole.paired && chart.columns.length * 15 > width - 180;
    const each = (make) => {
      const grid = values.map((row, i) => row.map((x, j) => make(x, i, j)));
      return turned ? chart.columns.map((_, j) => grid.map((row) => row[j])) : grid;
    };
    const step = dated ? Math.ceil(chart.columns.length / (narrow ? 5 : 9)) : 1;
    const labels = chart.columns.map((text, j) => (j % step ? "" : literal(shortenAmong(chart.columns, day(text), narrow ? 18 : 30))));
    const models = listed.map((m) => rowLabel(m, choice)), [across, down] = turned ? [models, labels] : [labels, models];
    const side = narrow ? 135 : 200, room = Math.min(Math.max((width - side) / across.length, dated ? 0 : 14), 130);
    const upright = !dated && across.some((label) => label.length * (label === label.toLowerCase() ? 6.2 : 7.5) > room);
    const trace = {
      type: "heatmap", z: each((x) => (x === null ? null : Math.min(Math.max(shade(x), low), high))), zmin: low, zmax: high,
      colorscale: colours.map((colour, i) => [i / (colours.length - 1), colour]), showscale: false, xgap: 1, ygap: 1, hoverongaps: false,
      text: each((x) => written(x, chart.scale)), texttemplate: room >= 32 ? "%{text}" : "", textfont: { size: 11, color: INK },
      customdata: each((_, i) => listed[i]),
      hovertext: each((x, i, j) => tip(names[i], `${chart.along} ${day(chart.columns[j])}: ${written(x, chart.scale)}`)),
    };
    return {
      caption: chart.label, traces: [trace], table: gridTable(chart, listed, choice),
      layout: {
        width: Math.floor(side + room * across.length), height: (turned ? 19 : ROW) * down.length + (upright ? 150 : dated && narrow ? 90 : 40), plot_bgcolor: "#c0c3c7",
        xaxis: { ...listAxis(across), side: "top", tickangle: upright || (dated && narrow) ? -90 : 0 }, yaxis: rowAxis(down),
        shapes: marked(choice, { layer: "above", line: { color: INK, width: 2 } }, turned ? "x" : "y"),
      },
    };
  },

  parts(chart, choice) {
    const { listed, view } = choice;
    const traces = chart.columns.map((name, j) => ({
      type: "bar", orientation: "h", name, x: listed.map((m) => placed(chart.values[m][j])), y: listed.map((_, i) => i), customdata: listed,
      marker: { color: [BLUE, "#b8c0c8", "#e69f00"][j] },
      hovertext: listed.map((m) => tip(view.models[m].name, `${name}: ${number(chart.values[m][j])}`)),
    }));
    const totals = listed.map((m) => known(chart.values[m]).reduce((a, b) => a + b, 0)).sort((a, b) => a - b);
    const most = 5 * totals[totals.length >> 1], cut = most > 0 && totals.at(-1) > most;
    return {
      caption: chart.label + (cut ? ". The longest bars are cut off" : ""), traces, table: gridTable(chart, listed, choice),
      layout: {
        height: ROW * listed.length + 75, barmode: "stack", showlegend: true, legend: { traceorder: "normal" }, shapes: marked(choice),
        xaxis: cut ? { range: [0, most] } : {}, yaxis: rowAxis(listed.map((m) => rowLabel(m, choice))),
      },
    };
  },

  // One model's rank in each place or at each horizon, best first.
  ranks(chart, { chosen, width }) {
    const rows = chart.columns.map((name, j) => ({ name, rank: chart.ranks[chosen][j], of: chart.ranked[j], score: written(chart.values[chosen][j], chart.scale) }));
    const ranked = rows.filter((row) => row.rank !== null), most = Math.max(...chart.ranked, 2);
    if (chart.columns.length > 12) ranked.sort((a, b) => a.rank - b.rank);
    const flat = ranked.length > 12 && ranked.length * 16 < width - 60, places = ranked.map((_, i) => i), ranks = ranked.map((row) => row.rank);
    const labels = ranked.map((row) => literal(shorten(/^-?\d+$/.test(row.name) ? `${chart.along} ${row.name}` : row.name, 24)));
    const scale = { title: { text: "Rank (1 is best)" }, zeroline: false, tickvals: [1, ...Array.from({ length: most }, (_, i) => i + 1).filter((n) => n > 1 && n % (most > 10 ? 5 : 1) === 0)] };
    const trace = {
      x: flat ? places : ranks, y: flat ? ranks : places, mode: "markers", marker: { color: BLUE, size: 9 },
      hovertext: ranked.map((row) => tip(row.name, `Rank ${row.rank} of ${row.of}`, `Score: ${row.score}`)),
    };
    return {
      caption: `Its rank by ${chart.along.toLowerCase()}`, traces: [trace],
      layout: flat
        ? { height: 340, xaxis: { ...listAxis(labels), tickangle: -90, showgrid: true, range: [-1, labels.length] }, yaxis: { ...scale, range: [most + 0.8, 0.2] } }
        : { height: 19 * ranked.length + 70, xaxis: { ...scale, side: "top", range: [0.2, most + 0.8] }, yaxis: { ...rowAxis(labels), showgrid: true } },
      table: [[chart.along, "Rank", "Of", chart.label], ...rows.map((row) => [row.name, row.rank ?? "", row.of, row.score])],
    };
  },

  // What one model gives each place, beside the need or the forecast.
  amounts(chart, { view, featured, narrow }) {
    const [amounts, ticks] = [chart.values[featured], chart.ticks[featured]], y = chart.columns.map((_, i) => i);
    const hovertext = chart.columns.map((name, i) => tip(name, `Amount: ${number(amounts[i])}`, ticks[i] !== null && `${chart.tick}: ${number(ticks[i])}`));
    const bars = { type: "bar", orientation: "h", name: "Amount", x: amounts, y, hovertext, marker: { color: "#6aaed6" } };
    const marks = { name: chart.tick, x: ticks, y, hovertext, mode: "markers", marker: { symbol: "line-ns-open", size: 12, color: INK, line: { width: 2.5 } } };
    return {
      caption: `${view.models[featured].name}${known(amounts).length ? ":" : " has no allocation"} ${chart.label}`, traces: known(ticks).length ? [bars, marks] : [bars],
      layout: { height: 19 * y.length + 90, showlegend: true, yaxis: rowAxis(chart.columns.map((name) => literal(shortenAmong(chart.columns, name, narrow ? 20 : 40)))) },
      table: [[chart.along, "Amount", chart.tick], ...chart.columns.map((name, i) => [name, number(amounts[i]), number(ticks[i])])],
    };
  },
};

function plot(element, { traces, layout }, width) {
  const axis = (own) => ({ fixedrange: true, ticks: "", ticklabelstandoff: 4, automargin: true, gridcolor: RULE, zerolinecolor: MUTED, exponentformat: "none", separatethousands: true, ...own });
  return Plotly.react(element, traces.map((trace) => ({ hoverinfo: "text", ...trace })), {
    width, margin: { l: 8, r: 8, t: 8, b: 8 }, showlegend: false, dragmode: false, hovermode: "closest",
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: INK },
    hoverlabel: { bgcolor: "#fff", bordercolor: MUTED, align: "left", font: { color: INK } }, ...layout,
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", itemclick: false, itemdoubleclick: false, ...layout.legend },
    xaxis: axis(layout.xaxis), yaxis: axis(layout.yaxis),
  }, { displayModeBar: false, showTips: false });
}
