"use strict";
// Saying, at the top of the page, which of the address's choices cannot be met and what is shown instead.
// Each function here yields pairs of a choice's name and a sentence.

/** Show a notice for each choice that cannot be met. The button beside them drops those choices. */
function showNotices(state) {
  const unmet = [unmetView, unmetModels, unmetForecasts, unmetTables, unknownChoices].flatMap((list) => [...list(state)]);
  const sentences = [...new Set(unmet.map(([, sentence]) => sentence))];
  const box = find("#notices");
  box.hidden = !unmet.length;
  find("[role=alert]", box).replaceChildren(...sentences.map((sentence) => element("p", sentence)));
  find("button", box).onclick = () => {
    choose(Object.fromEntries(unmet.map(([name]) => [name, ""])));
    find("#model").focus({ preventScroll: true });
  };
}

/** Yield a target that the page lacks, and a scale that the target lacks. */
function* unmetView({ address, view }) {
  const [target, scale] = [address.get("target"), address.get("scale")];
  if (target && target !== view.target) {
    yield ["target", `This page has nothing for “${target}”. It shows instead: ${view.label}.`];
  }
  if (scale && scale !== view.scale) {
    yield ["scale", `There is no ${scale} scale here, so the ${view.scale} scale is shown.`];
  }
}

/** Yield each model that the address names and the view lacks. */
function* unmetModels({ address, view, featured }) {
  for (const choice of ["model", "second", "third"]) {
    const name = address.get(choice);
    if (!name || modelNamed(view, name) >= 0) continue;
    if (view.plans) yield [choice, `${name} has no plan here, so that of ${view.models[featured].name} is shown.`];
    else if (view.tooFew?.includes(name)) yield [choice, `${name} made too few of the forecasts to be ranked here.`];
    else yield [choice, `${name} has no scores here.`];
  }
}

/** Yield a place or round that the chart of forecasts lacks, and each model that it cannot draw. */
function* unmetForecasts({ address, forecasts }) {
  const [place, round] = [address.get("place"), address.get("round")];
  if (!forecasts) {
    for (const choice of FORECAST_CHOICES.filter((name) => address.get(name))) {
      yield [choice, `There is no chart of forecasts here in which to show “${formatDate(address.get(choice))}”.`];
    }
    return;
  }
  if (place && place !== forecasts.place.code) {
    yield ["place", `There are no forecasts here for the place “${place}”, so ${forecasts.place.name} is shown.`];
  }
  if (round && round !== forecasts.round) {
    yield ["round", `There are no forecasts here from the round “${formatDate(round)}”, so several are shown.`];
  }
  if (!place && !round) return; // nothing was asked for; the chart itself says what it lacks
  for (const { gap, fans } of forecasts.drawn) {
    if (!fans.length) yield [forecasts.round ? "round" : "place", gap];
  }
}

/** Yield a sort or search of a table that the view lacks, and a sort by a column that its table lacks. */
function* unmetTables({ address, view, article }) {
  for (const [choice, value] of address) {
    const asked = tableChoice(choice);
    if (!asked || !value) continue;
    const box = findAll("[data-table]", article).find(({ dataset }) => dataset.table === asked.table);
    const isUnderChart = Object.hasOwn(view.charts, asked.table.replace(/^(numbers|own)-/, ""));
    if (!box && !isUnderChart) {
      yield [choice, `There is no table “${asked.table}” here to sort or search.`];
    } else if (box && asked.action === "sort" && !requestedSort(box, address)) {
      yield [choice, `There is no column “${value.replace(DESCENDING, "")}” here, so the table keeps its own order.`];
    }
  }
}

/** Yield each name in the address that is no choice. */
function* unknownChoices({ address }) {
  for (const name of address.keys()) {
    if (!CHOICES.includes(name) && !tableChoice(name)) yield [name, `This page has nothing called “${name}”.`];
  }
}
