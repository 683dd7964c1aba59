"use strict";
// The page's state. The reader's choices live in the address, after the "#", so a link carries them:
// `target`, `scale`, `model`, `place`, `round` and `all`. Every change goes through `choose`.
// A model is identified by its position in `view.models`, which is the leaderboard's order.

const MOST_LISTED = 10; // models in a table or chart, until all are asked for

let pageData; // what page.py packed: {views, forecasts, problems}
let state; // what is on show, from `readState`

/** Write some choices to the address and show the result. An empty value removes a choice. */
function choose(changes) {
  const address = new URLSearchParams(location.hash.includes("=") ? location.hash.slice(1) : "");
  const currentView = pageData.views.length > 1 ? { target: state.view.target, scale: state.view.scale } : {};
  for (const [name, value] of Object.entries({ ...currentView, ...changes })) {
    if (value) address.set(name, value);
    else address.delete(name);
  }
  history.replaceState(null, "", `#${address}`);
  showPage();
}

/** Work out from the address what to show. A choice that the view lacks falls back to its default. */
function readState() {
  const address = new URLSearchParams(location.hash.slice(1));
  const view = requestedView(address);
  const requestedName = address.get("model");
  const chosen = view.models.findIndex((model) => model.name === requestedName);
  const featured = chosen < 0 ? view.featured : chosen;
  const showsAll = address.has("all");

  const models = view.models.map((_, model) => model);
  const isPinned = (model) => model === chosen || model === view.baseline;
  const isNearTop = (model) => model < MOST_LISTED && !view.models[model].minor;
  const listsAll = showsAll || models.length <= MOST_LISTED;
  return {
    view,
    article: find(`#view-${pageData.views.indexOf(view) + 1}`),
    requestedName, // the address's model, which this view may lack
    chosen, // that model, or -1
    featured, // the model of the charts that show only one
    showsAll,
    listed: models.filter((model) => listsAll || isNearTop(model) || isPinned(model)), // these get a row
    coloured: models.filter((model) => view.leaders.includes(model) || isPinned(model)), // these get a line
    forecasts: view.charts.forecasts && requestedForecasts(view, featured, address),
  };
}

/** Find the view that the address names, by a link such as "#view-2" or by its target and scale. */
function requestedView(address) {
  const { views } = pageData;
  const linked = views[location.hash.replace("#view-", "") - 1];
  if (linked) return linked;
  const { target } = views.find((view) => view.target === address.get("target")) ?? views[0];
  const ofTarget = views.filter((view) => view.target === target);
  return ofTarget.find((view) => view.scale === address.get("scale")) ?? ofTarget[0];
}

/** Unpack one model's forecasts for the address's place. Each of `fans` is the rows of one round. */
function requestedForecasts(view, model, address) {
  const packed = pageData.forecasts[view.charts.forecasts.source];
  const { columns, places } = packed;
  const modelCode = packed.models.indexOf(view.models[model].name);
  const place = places.find(({ code }) => code === address.get("place")) ?? defaultPlace(packed, modelCode);
  const placeCode = places.indexOf(place);

  const fanByRound = new Map();
  columns.model.forEach((code, i) => {
    if (code !== modelCode || columns.place[i] !== placeCode) return;
    const row = Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, values[i]]));
    row.date = packed.dates[row.date];
    row.round = packed.rounds[row.round];
    if (!fanByRound.has(row.round)) fanByRound.set(row.round, []);
    fanByRound.get(row.round).push(row);
  });
  const round = fanByRound.has(address.get("round")) ? address.get("round") : "";
  return { model, place, places, round, fans: [...fanByRound.values()] };
}

/** Pick the largest place that a model forecast at least half as often as its most forecast one. */
function defaultPlace({ columns, places, largest }, modelCode) {
  const counts = places.map(() => 0);
  columns.place.forEach((place, i) => {
    if (columns.model[i] === modelCode) counts[place] += 1;
  });
  const highestCount = Math.max(...counts);
  return places[largest.find((place) => counts[place] >= highestCount / 2)];
}
