"use strict";
// The page's state. The reader's choices live in the address, after the "#", so a link carries them.
// Every change goes through `choose`, and is a step in the browser's history. A choice stays in the address
// even where it cannot be met, and notices.js says so.
// A model is identified by its position in `view.models`, which is the leaderboard's order.

const MOST_LISTED = 10; // models in a table or chart, until all are asked for
const FORECAST_CHOICES = ["place", "round", "second", "third"]; // the last two are models to draw too
const CHOICES = ["target", "scale", "model", "all", ...FORECAST_CHOICES]; // and those of tables.js

let pageData; // what page.py packed: {views, forecasts, problems}
let state; // what is on show, from `readState`

/** Read the choices in the address. A link such as "#view-2" stands for that view's target and scale. */
function readAddress() {
  const text = location.hash.slice(1);
  const section = document.getElementById(text);
  const view = pageData.views[findAll(".view").indexOf(section)];
  if (view) return new URLSearchParams({ target: view.target, scale: view.scale });
  return new URLSearchParams(section ? "" : text);
}

/**
 * Write some choices to the address and show the result. An empty value removes a choice.
 * Changes in a row that name the same `typedIn`, such as the letters of one search, are one step.
 */
function choose(changes, typedIn = null) {
  const address = readAddress();
  for (const [name, value] of Object.entries(changes)) {
    if (value) address.set(name, value);
    else address.delete(name);
  }
  if (String(address) === String(readAddress())) return;
  if (typedIn && history.state?.typedIn === typedIn) history.replaceState({ typedIn }, "", `#${address}`);
  else history.pushState({ typedIn }, "", `#${address}`);
  showPage();
}

/** Work out from the address what to show. A choice that the view lacks falls back to its default. */
function readState() {
  const address = readAddress();
  const view = requestedView(address);
  const chosen = modelNamed(view, address.get("model"));
  const featured = chosen < 0 ? view.featured : chosen;
  const showsAll = Boolean(address.get("all"));

  const models = positionsOf(view.models);
  const isPinned = (model) => model === chosen || model === view.baseline || view.benchmarks?.includes(model);
  const isNearTop = (model) => model < MOST_LISTED && !view.models[model].minor;
  const isListed = (model) => isNearTop(model) || isPinned(model) || view.named.includes(model);
  return {
    address,
    view,
    article: find(`#view-${pageData.views.indexOf(view) + 1}`),
    chosen, // the address's model, or -1
    featured, // the model of the charts that show only one
    showsAll,
    listed: showsAll || models.length <= MOST_LISTED ? models : models.filter(isListed), // these get a row
    coloured: models.filter((model) => view.leaders.includes(model) || isPinned(model)), // these get a line
    forecasts: view.charts.forecasts && requestedForecasts(view, featured, address),
  };
}

/** Give a model's position in a view, or -1. */
function modelNamed(view, name) {
  return view.models.findIndex((model) => model.name === name);
}

/** Find the view with the address's target and scale, or else the nearest. */
function requestedView(address) {
  const { views } = pageData;
  const { target } = views.find((view) => view.target === address.get("target")) ?? views[0];
  const ofTarget = views.filter((view) => view.target === target);
  return ofTarget.find((view) => view.scale === address.get("scale")) ?? ofTarget[0];
}
