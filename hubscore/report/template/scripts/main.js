"use strict";
// Starting the page, and answering the reader. page.py lists the scripts, which share one scope.
// Without them the page shows each ranking's opening and leaderboard, one after another.

const PHONE_WIDTH = 768; // pixels, up to which page.css lets the menus scroll away

/** Answer a click on a link, a table's heading, a model's name or a button. */
function onClick(event) {
  const clicked = (selector) => event.target.closest(selector);
  if (clicked("a[href^='#']")) {
    event.preventDefault(); // following the link would wipe the choices from the address
    const section = find(clicked("a").hash);
    const view = pageData.views[findAll(".view").indexOf(section)];
    if (view) choose({ target: view.target, scale: view.scale });
    goTo(section);
  } else if (clicked(".sortable thead th")) {
    sortBy(clicked("th"));
  } else if (clicked("tr[data-model] button")) {
    choose({ model: state.view.models[clicked("tr").dataset.model].name });
    goTo(find(".model-page", state.article));
  } else if (clicked(".close")) {
    choose({ model: "" });
    find("#model").focus();
  } else if (clicked(".more")) {
    choose({ all: state.showsAll ? "" : "yes" });
  }
}

/** Answer a choice from a menu. The menu's `data-choice`, or else its id, is the name in the address. */
function onChange({ target: menu }) {
  if (menu.tagName !== "SELECT") return;
  keepInPlace(menu, () => choose({ [menu.dataset.choice ?? menu.id]: menu.value }));
  const openedModelPage = menu.id === "model" && state.chosen >= 0 && !state.view.plans;
  if (openedModelPage && innerWidth > PHONE_WIDTH) find(".model-page", state.article).scrollIntoView();
}

/** Answer the reader's actions from now on. */
function listen() {
  addEventListener("click", onClick);
  addEventListener("change", onChange);
  addEventListener("input", ({ target }) => {
    if (target.type === "search") showRows();
  });
  addEventListener("hashchange", showPage);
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

/** Unpack the page's data, which is compressed JSON in base 64. */
async function unpackData() {
  const letters = atob(find("#data").textContent);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const data = await new Response(stream).json();
  // With no prototype, a model named "constructor" finds only its own problems.
  data.problems = Object.assign(Object.create(null), data.problems);
  return data;
}

/** Unpack the data, reveal the parts that need JavaScript, and show what the address asks for. */
async function start() {
  pageData = await unpackData();
  for (const part of findAll(".scripted")) part.hidden = false;
  find(".unscripted").hidden = true;
  addModelButtons();
  showPage();
  listen();
}

start();
