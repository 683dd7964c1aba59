"use strict";
// An outlook's cards, one for each place. They follow the search of the table above them.

const MOST_CARDS = 60; // on show at once; the table's search finds any other
const THRESHOLD_COLOUR = "#b34700";
const CARD_ON_PAPER = { width: 290, height: 170 }; // pixels of a card's chart

/** Show the cards of the places that the main table shows, and link each place's name to its card. */
function showCards({ article }) {
  const cards = findAll(".card", article);
  const rows = findAll(`[data-table=${MAIN_TABLE}] tbody tr`, article);
  const matching = rows.filter((row) => !row.hidden);
  const shown = new Set(matching.slice(0, MOST_CARDS));
  for (const row of rows) {
    const card = cards[row.dataset.position];
    card.hidden = !shown.has(row);
    const name = find(".name span", row);
    const link = element("a", name.textContent);
    link.href = `#${card.id}`;
    name.replaceChildren(card.hidden ? name.textContent : link);
  }
  const advice = matching.length > shown.size ? " Search the table for any other." : "";
  const status = shown.size < cards.length ? `${shown.size} of ${cards.length} places are shown.${advice}` : "";
  find(".cards-status", article).textContent = status;
}

/** Draw one place's recent curve, its fan and its threshold. */
function outlookFigure({ place, dates, values, fan }, { onPaper }) {
  const traces = [...fanTraces(fan, FAN_STYLES[0], { isAlone: true, isFirst: true }), observedTrace(dates, values, place)];
  const thresholds = finiteValues(fan.map((row) => row.threshold ?? null));
  const highest = Math.max(...finiteValues([...values, ...fan.flatMap((row) => [row.median, row.upper_outer ?? null])]));
  // A threshold far above everything else would flatten the curve.
  const isOffChart = Math.min(...thresholds) > 4 * highest;
  if (thresholds.length && !isOffChart) traces.push(thresholdTrace(dates, fan));
  const offChart = { text: `The threshold, ${formatNumber(thresholds[0] ?? null)}, is far above`, showarrow: false };
  const corner = { xref: "paper", yref: "paper", x: 0, y: 1, font: { color: THRESHOLD_COLOUR }, bgcolor: "#fff" };
  return {
    traces,
    layout: {
      height: 240,
      ...(onPaper ? CARD_ON_PAPER : {}),
      showlegend: false,
      xaxis: { ...dateAxis(fan.map((row) => row.date)), nticks: onPaper ? 3 : 5, tickangle: 0 },
      yaxis: { rangemode: "tozero" },
      annotations: thresholds.length && isOffChart ? [{ ...offChart, ...corner }] : [],
    },
  };
}

/** Make the threshold's dashed line. It runs back over the observations unless it changes with the date. */
function thresholdTrace(dates, fan) {
  const isLevel = fan.every((row) => row.threshold === fan[0].threshold);
  const points = isLevel && dates.length ? [{ ...fan[0], date: dates[0] }, ...fan] : fan;
  return {
    name: "Threshold",
    mode: points.length > 1 ? "lines" : "markers",
    x: points.map((row) => row.date),
    y: points.map((row) => row.threshold),
    line: { color: THRESHOLD_COLOUR, width: 2, dash: "dash" },
    hovertext: points.map((row) => tooltip("Threshold", formatNumber(row.threshold))),
  };
}
