"use strict";
// Bringing the page into line with the address: the menus, and a model's own page or its plan.

/** Read the address, and update everything that depends on it. */
function showPage() {
  const chartChoicesBefore = state && chartChoices(state.address);
  state = readState();
  for (const article of findAll(".view")) article.hidden = article !== state.article;
  showTopMenus(state);
  if (state.forecasts) showForecastMenus(state);
  if (state.view.plans) showPlan(state);
  else if (find(".model-page", state.article)) showModelPage(state);
  for (const box of findAll("[data-table]", state.article)) showTable(box, state);
  const hasCards = Boolean(find(".card", state.article));
  if (hasCards) showCards(state);
  showNotices(state);
  const uncoveredCard = hasCards && visibleCharts().some((holder) => !holder.data);
  if (uncoveredCard || chartChoices(state.address) !== chartChoicesBefore) drawCharts();
}

/** Write, as one text, the choices that the charts depend on. Sorting or searching a table redraws none. */
function chartChoices(address) {
  return JSON.stringify(CHOICES.map((name) => address.get(name)));
}

/** List a view's models for a menu, in alphabetical order. */
function modelOptions(view) {
  const names = view.models.map(({ name }) => name).sort((a, b) => a.localeCompare(b, "en"));
  return names.map((name) => [name, name]);
}

/** Set the menus of target, scale and model at the top of the page. */
function showTopMenus({ view, chosen, featured }) {
  find("#target").value = view.target;
  find("#scale").value = view.scale;
  const scales = pageData.views.filter(({ target }) => target === view.target).map(({ scale }) => scale);
  for (const option of find("#scale").options) option.disabled = !scales.includes(option.value);
  if (view.plans) fillMenu(find("#model"), modelOptions(view), view.models[featured].name);
  else fillMenu(find("#model"), [["", "Choose one"], ...modelOptions(view)], view.models[chosen]?.name ?? "");
}

/** Set the menus above the chart of forecasts, and say which of its models have nothing to draw. */
function showForecastMenus({ address, view, article, featured, forecasts }) {
  const menu = (choice) => find(`[data-choice=${choice}]`, article);
  const roundOptions = forecasts.rounds.map((round) => [round, formatDate(round)]);
  fillMenu(menu("model"), modelOptions(view), view.models[featured].name);
  for (const choice of ["second", "third"]) {
    const name = view.models[modelNamed(view, address.get(choice))]?.name ?? "";
    fillMenu(menu(choice), [["", "None"], ...modelOptions(view)], name);
  }
  fillMenu(menu("place"), forecasts.places.map(({ code, name }) => [code, name]), forecasts.place.code);
  fillMenu(menu("round"), [["", "Several, side by side"], ...roundOptions], forecasts.round);
  const gaps = forecasts.drawn.filter(({ gap }) => gap).map(({ gap }) => element("p", gap));
  find(".gaps", article).replaceChildren(...gaps);
}

/** Fill in the chosen model's own page, or hide it if no model is chosen. */
function showModelPage({ view, article, chosen }) {
  const page = find(".model-page", article);
  const model = view.models[chosen];
  page.hidden = !model;
  if (!model || page.dataset.model === String(chosen)) return;
  page.dataset.model = chosen;
  find("h2", page).textContent = model.name;

  const problems = pageData.problems[model.name]?.map((text) => element("li", text));
  const missedRounds = model.missed ? [element("h3", "Rounds that it missed"), element("p", model.missed, "missed")] : [];
  for (const oldChart of findAll(".js-plotly-plot", page)) Plotly.purge(oldChart);
  find(".body", page).replaceChildren(
    ...model.sentences.map((text) => element("p", text)),
    ...model.gaps.map((_, position) => emptyFigure("gap", position)),
    factList(model.facts),
    ...ownFigures(view, chosen),
    ...missedRounds,
    element("h3", "Its problems"),
    problems ? element("ul", problems) : element("p", "None were found."),
  );
}

/** Make a box of facts from [name, text] pairs. */
function factList(facts) {
  const entries = facts.map(([name, text]) => element("div", [element("dt", name), element("dd", text)]));
  return element("dl", entries, "facts");
}

/** Make an empty figure for a model's rounds, and for each breakdown in which it has a rank. `drawCharts` fills them. */
function ownFigures(view, model) {
  const hasOwnFigure = (key) => key === "round" || view.charts[key].ranks?.[model].some(Boolean);
  const keys = Object.keys(view.charts).filter(hasOwnFigure);
  return keys.map((key) => emptyFigure(key === "round" ? "ownRounds" : "ranks", key));
}

/** Make a figure that is to hold one of the chosen model's own charts. */
function emptyFigure(kind, chart) {
  const holder = element("div", [], "chart");
  Object.assign(holder.dataset, { kind, chart });
  return element("figure", [element("figcaption"), holder]);
}

/** Replace the opening and the table with those of the featured model's plan. */
function showPlan({ view, article, featured }) {
  const plan = view.plans[featured];
  const table = find(".sheet table", article);
  if (table.dataset.model === String(featured)) return;
  table.dataset.model = featured;

  const fill = (selector, tag, texts) => find(selector, article).replaceChildren(...texts.map((text) => element(tag, text)));
  find(".opening h2", article).textContent = plan.headline;
  find(".lead", article).textContent = plan.lead;
  fill(".findings", "p", plan.findings);
  fill(".warnings", "p", plan.warnings);
  fill(".cautions ul", "li", plan.cautions);
  find(".cautions", article).hidden = !plan.cautions.length;
  find(".gloss", article).textContent = plan.gloss;

  find(".sheet .heading p", article).textContent = plan.caption;
  table.dataset.constants = JSON.stringify(plan.constants);
  find("tbody", table).replaceChildren(...plan.rows.map(sortableRow));
  find("tfoot", table).replaceChildren(sortableRow(plan.total));
  for (const { cellIndex } of findAll("thead th[hidden]", table)) {
    for (const row of table.rows) row.cells[cellIndex].hidden = true;
  }
}
