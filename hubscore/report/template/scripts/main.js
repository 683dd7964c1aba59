"use strict";
// Starting the page, and answering the reader. page.py lists the scripts, which share one scope.
// Without them the page shows each ranking's opening and leaderboard, one after another.

let modelOpener; // the control that opened a model's page, which gets the focus back when it is closed

/** Answer a click on a link, a table's heading, a model's name or a button. */
function onClick(event) {
  const clicked = (selector) => event.target.closest(selector);
  if (clicked("a[href^='#']")) {
    event.preventDefault(); // following the link would wipe the choices from the address
    followLink(find(clicked("a").hash));
  } else if (clicked("[data-table] thead th")) {
    keepInPlace(clicked("th"), () => chooseSort(clicked("th")));
  } else if (clicked("tr[data-model] button")) {
    modelOpener = clicked("button");
    choose({ model: state.view.models[clicked("tr").dataset.model].name });
    goToModelPage();
  } else if (clicked(".close")) {
    choose({ model: "" });
    (modelOpener?.offsetParent ? modelOpener : find("#model")).focus();
  } else if (clicked(".more")) {
    keepInPlace(clicked("[data-table]"), () => choose({ all: state.showsAll ? "" : "yes" }));
  } else if (clicked(".reset")) {
    resetTable(clicked("[data-table]"));
  } else if (clicked(".download")) {
    downloadTable(clicked("[data-table]"), state);
  }
}

/** Go to a section or to another view, as a step that Back undoes. */
function followLink(section) {
  const view = pageData.views[findAll(".view").indexOf(section)];
  if (view && view !== state.view) choose({ target: view.target, scale: view.scale });
  else history.pushState({}, "", location.href);
  goTo(view && state.chosen < 0 ? find(".opening", section) : section);
}

/** Answer a choice from a menu. The menu's `data-choice`, or else its id, is the name in the address. */
function onChange({ target: menu }) {
  if (menu.tagName !== "SELECT") return;
  // The place on view stays, though the reader did not choose it and another model's default would differ.
  const place = menu.dataset.choice && !state.address.has("place") ? { place: state.forecasts?.place.code } : {};
  // So does the model of a plan. If the new date has no plan of that model, a notice says so.
  const { plans, models } = state.view;
  const model = plans && !state.address.has("model") ? { model: models[state.featured].name } : {};
  keepInPlace(menu, () => choose({ ...place, ...model, [menu.dataset.choice ?? menu.id]: menu.value }));
  if (menu.id === "model" && openModelPage()) {
    modelOpener = menu;
    scrollToSection(openModelPage()); // the focus stays on the menu, whose arrow keys step through the models
  }
}

/** Give the model's page that is on show, if there is one. */
function openModelPage() {
  return find(".model-page:not([hidden])", state.article);
}

/** Bring the model's page into sight, if one is on show. */
function goToModelPage() {
  if (openModelPage()) goTo(openModelPage());
}

/** Answer Back, Forward, or an address that was typed. Only the last has no `history.state`. */
function onAddressChange() {
  const modelBefore = state.address.get("model");
  showPage();
  if (!history.state && state.address.get("model") !== modelBefore) goToModelPage();
}

/** Answer the reader's actions from now on. */
function listen() {
  addEventListener("click", onClick);
  addEventListener("change", onChange);
  addEventListener("input", ({ target }) => {
    if (target.type === "search") chooseSearch(target);
  });
  addEventListener("hashchange", onAddressChange);
  for (const fold of findAll(".fold")) fold.addEventListener("toggle", drawCharts);
  addEventListener("beforeprint", drawChartsForPrint);
  addEventListener("afterprint", drawCharts);

  let lastWidth = innerWidth;
  addEventListener("resize", () => {
    if (innerWidth === lastWidth) return;
    lastWidth = innerWidth;
    if (!matchMedia("print").matches) drawCharts();
  });
}

/** Unpack what page.py compressed into an element as base 64. The response gives it as bytes, text or JSON. */
function unpack(selector) {
  const letters = atob(find(selector).textContent);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

/** Unpack the data, reveal the parts that need JavaScript, and show what the address asks for. */
async function start() {
  // The chart library is unpacked now too, since printing cannot wait for it.
  const parts = [unpack("#data").json(), unpack("#forecast-cells").arrayBuffer(), unpack("#library").text()];
  const [data, cells, library] = await Promise.all(parts);
  [pageData, forecastBytes, plotlyScript] = [data, new Uint8Array(cells), library];
  // With no prototype, a model named "constructor" finds only its own problems.
  pageData.problems = Object.assign(Object.create(null), data.problems);

  for (const part of findAll(".scripted")) part.hidden = false;
  find(".unscripted").hidden = true;
  addModelButtons();
  showPage();
  goToModelPage();
  listen();
}

start();
