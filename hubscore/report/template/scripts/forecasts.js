"use strict";
// Reading the forecasts that forecast_charts.py packed, for the models, place and round in the address.
//
// A fan is one round's forecasts for one place, with a row for each date. A row has a `median` and two
// intervals: `inner` is the percentage of the one from `lower_inner` to `upper_inner`, and `outer` likewise.

const CODE_BYTES = 3; // of a cell, as in forecast_charts.py

let forecastBytes; // the cells of every packed table

/** Make a function that gives a row's cell in one column, as a position in `packed.values[name]`. */
function codeReader(packed, name) {
  const { count, offset, values } = packed;
  const low = offset + Object.keys(values).indexOf(name) * CODE_BYTES * count;
  const [middle, high] = [low + count, low + 2 * count];
  return (row) => forecastBytes[low + row] | (forecastBytes[middle + row] << 8) | (forecastBytes[high + row] << 16);
}

/** List the positions of one model's rows. */
function rowsOfModel(packed, name) {
  const [modelOf, code] = [codeReader(packed, "model"), packed.values.model.indexOf(name)];
  const rows = [];
  for (let row = 0; row < packed.count; row++) if (modelOf(row) === code) rows.push(row);
  return rows;
}

/** Unpack one model's fans for one place, in the order of their rounds. */
function fansOf(packed, name, place) {
  const [placeOf, placeCode] = [codeReader(packed, "place"), packed.values.place.indexOf(place)];
  const readers = Object.keys(packed.values).map((column) => [column, codeReader(packed, column)]);
  const fanByRound = new Map();
  for (const i of rowsOfModel(packed, name).filter((row) => placeOf(row) === placeCode)) {
    const row = Object.fromEntries(readers.map(([column, codeOf]) => [column, packed.values[column][codeOf(i)]]));
    if (!fanByRound.has(row.round)) fanByRound.set(row.round, []);
    fanByRound.get(row.round).push(row);
  }
  return [...fanByRound.values()];
}

/** Pick the largest place that a model forecast at least half as often as its most forecast one. */
function defaultPlace(packed, name) {
  const [places, placeOf] = [packed.values.place, codeReader(packed, "place")];
  const counts = places.map(() => 0);
  for (const row of rowsOfModel(packed, name)) counts[placeOf(row)] += 1;
  const highestCount = Math.max(...counts);
  return places[packed.largest.find((place) => counts[place] >= highestCount / 2)];
}

/** Keep the fans that do not overlap, going back from the latest. */
function withoutOverlap(fans) {
  const kept = [];
  for (const fan of fans.toReversed()) {
    if (!kept.length || fan.at(-1).date < kept[0][0].date) kept.unshift(fan);
  }
  return kept;
}

/** Choose the rounds to draw side by side. They are the same for all the models, so that they compare. */
function spacedRounds(fansOfModels) {
  const spanByRound = new Map();
  for (const fan of fansOfModels.flat()) {
    const rows = [...(spanByRound.get(fan[0].round) ?? []), ...fan];
    spanByRound.set(fan[0].round, rows.sort((a, b) => a.date.localeCompare(b.date)));
  }
  const spans = [...spanByRound.values()].sort((a, b) => a.at(-1).date.localeCompare(b.at(-1).date));
  return withoutOverlap(spans).map((span) => span[0].round);
}

/** Say why a model has nothing in the chart: it made no such forecast, or the saved result lacks it. */
function forecastGap(packed, { name, fans }, place, round) {
  const when = round ? ` in the round of ${formatDate(round)}` : "";
  const lacking = packed.lacking.find(([model]) => model === name)?.[1] ?? [];
  if (round ? lacking.includes(round) : lacking.length && !fans.length) {
    return `This page does not hold the forecasts that ${name} made${when}.`;
  }
  if (!round && fans.length) return `${name} has no forecast for ${place.name} in the rounds drawn. Choose a round.`;
  return `${name} has no forecast for ${place.name}${when}.`;
}

/** Gather what the chart of forecasts draws. Each of `drawn` has a model's `fans`, or else a `gap` in words. */
function requestedForecasts(view, featured, address) {
  const packed = pageData.forecasts[view.charts.forecasts.source];
  const { place: places, round: rounds } = packed.values;
  const others = ["second", "third"].map((choice) => modelNamed(view, address.get(choice)));
  const names = [...new Set([featured, ...others])].filter((model) => model >= 0).map((model) => view.models[model].name);
  const place = places.find(({ code }) => code === address.get("place")) ?? defaultPlace(packed, names[0]);
  const round = rounds.includes(address.get("round")) ? address.get("round") : "";

  const held = names.map((name) => ({ name, fans: fansOf(packed, name, place) }));
  const shownRounds = round ? [round] : spacedRounds(held.map(({ fans }) => fans));
  const drawn = held.map((model) => {
    const fans = model.fans.filter((fan) => shownRounds.includes(fan[0].round));
    return { name: model.name, fans, gap: fans.length ? "" : forecastGap(packed, model, place, round) };
  });
  return { places, place, rounds: rounds.filter(Boolean), round, drawn };
}
