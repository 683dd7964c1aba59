"use strict";
// The reader's choices live in the address, after the "#". Every change goes through `choose`, then `show`.
// Without this script the page shows each ranking's opening and leaderboard, one after another.

const LISTED = 10; // models in a table or chart, until all are asked for
const PAPER = { width: 680, height: 860 }; // pixels that a chart may take of a printed page
const $ = (selector, within = document) => within.querySelector(selector);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
let data, choice, drawing = 0;

function element(tag, content = [], className = "") {
  const made = document.createElement(tag);
  made.append(...[content].flat());
  if (className) made.className = className;
  return made;
}

function fill(select, options, value) {
  const same = select.options.length === options.length && options.every(([key, text], i) => select.options[i].value === key && select.options[i].text === text);
  if (!same) select.replaceChildren(...options.map(([key, text]) => new Option(text, key)));
  select.value = value;
}

function choose(changes) {
  const address = new URLSearchParams(location.hash.includes("=") ? location.hash.slice(1) : "");
  if (data.views.length > 1) changes = { target: choice.view.target, scale: choice.view.scale, ...changes };
  for (const [name, value] of Object.entries(changes)) value ? address.set(name, value) : address.delete(name);
  history.replaceState(null, "", `#${address}`);
  show();
}

function readChoice() {
  const address = new URLSearchParams(location.hash.slice(1)), linked = data.views[location.hash.replace("#view-", "") - 1];
  const target = data.views.find((one) => one.target === address.get("target"))?.target ?? data.views[0].target;
  const own = data.views.filter((one) => one.target === target);
  const view = linked ?? own.find((one) => one.scale === address.get("scale")) ?? own[0];
  const chosen = view.models.findIndex((model) => model.name === address.get("model")), everyone = address.has("all");
  const models = view.models.map((_, m) => m), always = (m) => m === chosen || m === view.baseline;
  const featured = chosen < 0 ? view.featured : chosen;
  return {
    view, chosen, featured, everyone, wanted: address.get("model"), article: $(`#view-${data.views.indexOf(view) + 1}`),
    listed: models.filter((m) => everyone || models.length <= LISTED || (m < LISTED && !view.models[m].minor) || always(m)),
    coloured: models.filter((m) => view.leaders.includes(m) || always(m)),
    fans: view.charts.forecasts && fansOf(view, featured, address),
  };
}

// The forecasts of one model for one place, as a list of rows for each round.
function fansOf(view, model, address) {
  const held = data.forecasts[view.charts.forecasts.source], { columns } = held, rounds = new Map();
  const own = held.models.indexOf(view.models[model].name), counts = held.places.map(() => 0);
  columns.place.forEach((number, i) => (counts[number] += columns.model[i] === own));
  const most = Math.max(...counts), usual = held.largest.find((number) => counts[number] >= most / 2);
  const place = held.places.find((one) => one.code === address.get("place")) ?? held.places[usual], there = held.places.indexOf(place);
  columns.model.forEach((code, i) => {
    if (code !== own || columns.place[i] !== there) return;
    const row = Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, values[i]]));
    Object.assign(row, { date: held.dates[row.date], round: held.rounds[row.round] });
    rounds.set(row.round, [...(rounds.get(row.round) ?? []), row]);
  });
  const round = rounds.has(address.get("round")) ? address.get("round") : "";
  return { model, place, places: held.places, round, rounds: [...rounds.values()] };
}

function showControls() {
  const { view, article, chosen, featured, fans } = choice;
  $("#target").value = view.target;
  $("#scale").value = view.scale;
  for (const option of $("#scale").options) option.disabled = !data.views.some((one) => one.target === view.target && one.scale === option.value);
  const names = view.models.map(({ name }) => [name, name]).sort(([a], [b]) => a.localeCompare(b, "en"));
  if (view.plans) fill($("#model"), names, view.models[featured].name);
  else fill($("#model"), [["", "Choose one"], ...names], view.models[chosen]?.name ?? "");
  if (!fans) return;
  const rounds = fans.rounds.map(([{ round }]) => [round, day(round)]).filter(([round]) => round);
  fill($("[data-choice=model]", article), names, view.models[featured].name);
  fill($("[data-choice=place]", article), fans.places.map(({ code, name }) => [code, name]), fans.place.code);
  fill($("[data-choice=round]", article), [["", "Several, side by side"], ...rounds], fans.round);
}

function showRows() {
  const { view, article, listed, chosen, everyone } = choice, sheet = $(".sheet", article);
  for (const row of all("tr[data-model]", article)) {
    row.hidden = !listed.includes(+row.dataset.model) && !row.classList.contains("named");
    if (+row.dataset.model === chosen) row.setAttribute("aria-current", "true");
    else row.removeAttribute("aria-current");
  }
  const wanted = $("input", sheet).value.trim().toLowerCase(), rows = all("tbody tr", sheet);
  if (wanted || view.plans) for (const row of rows) row.hidden = !$(".name", row).textContent.toLowerCase().includes(wanted);
  const shown = rows.filter((row) => !row.hidden).length, more = $(".more", sheet);
  more.hidden = Boolean(wanted || view.plans) || view.models.length <= LISTED;
  more.textContent = everyone ? "Show only the leaders" : `Show all ${view.models.length} models`;
  const why = view.tooFew?.includes(choice.wanted) ? "made too few of the forecasts to be ranked" : `has no ${view.plans ? "plan" : "scores"}`;
  const absent = choice.wanted && chosen < 0 ? `${choice.wanted} ${why} here.` : "";
  $("[role=status]", sheet).textContent = wanted ? `${shown} of ${rows.length} rows match.` : absent || (shown < rows.length ? `${shown} of ${rows.length} models are shown, here and below.` : "");
}

const factList = (facts) => element("dl", facts.map(([name, text]) => element("div", [element("dt", name), element("dd", text)])), "facts");

function showModel() {
  const { view, article, chosen } = choice, page = $(".own", article), model = view.models[chosen];
  page.hidden = !model;
  if (!model || page.dataset.model === String(chosen)) return;
  page.dataset.model = chosen;
  $("h2", page).textContent = model.name;
  const figures = Object.keys(view.charts).filter((key) => view.charts[key].ranks?.[chosen].some(Boolean)).map((key) => {
    const chart = element("div", [], "chart");
    Object.assign(chart.dataset, { chart: key, kind: "ranks" });
    return element("figure", [element("figcaption"), chart]);
  });
  const problems = data.problems[model.name]?.map((text) => element("li", text));
  for (const old of all(".js-plotly-plot", page)) Plotly.purge(old);
  $(".body", page).replaceChildren(
    ...model.sentences.map((text) => element("p", text)), factList(model.facts), ...figures,
    ...(model.missed ? [element("h3", "Rounds that it missed"), element("p", model.missed, "missed")] : []),
    element("h3", "Its problems"), problems ? element("ul", problems) : element("p", "None were found."),
  );
}

function showPlan() {
  const { view, article, featured } = choice, plan = view.plans[featured];
  $(".opening h2", article).textContent = plan.headline;
  $(".lead", article).textContent = plan.lead;
  $(".warnings", article).replaceChildren(...plan.warnings.map((text) => element("p", text)));
  $(".sheet .heading p", article).textContent = plan.caption;
  $(".sheet [aria-sort]", article)?.removeAttribute("aria-sort");
  $(".sheet tbody", article).replaceChildren(...plan.rows.map(([[name], ...cells]) => element("tr", [
    Object.assign(element("th", element("span", name), "name"), { scope: "row" }),
    ...cells.map(([text, order]) => {
      const cell = element("td", text);
      cell.dataset.order = order;
      return cell;
    }),
  ])));
}

function showNumbers(figure, rows) {
  const details = $(".numbers", figure) ?? figure.appendChild(element("details", [element("summary", "The numbers"), element("div", [], "scroll")], "numbers"));
  const line = (cells, tag) => element("tr", cells.map((text, i) => (i ? element(tag, String(text)) : element("th", text, "name"))));
  details.ontoggle = () => {
    const table = details.open ? [element("table", [element("thead", line(rows[0], "th")), element("tbody", rows.slice(1).map((cells) => line(cells, "td")))])] : [];
    Object.assign($(".scroll", details), { tabIndex: 0 }).replaceChildren(...table);
  };
  details.ontoggle();
}

function draw(target, { width, height } = { width: target.clientWidth, height: Infinity }) {
  const chart = choice.view.charts[target.dataset.chart], figure = target.parentElement, first = !target.data;
  const drawn = CHARTS[target.dataset.kind ?? chart.kind](chart, { ...choice, width, narrow: width < 560 });
  if (drawn.caption) $("figcaption", figure).textContent = drawn.caption;
  if (drawn.table) showNumbers(figure, drawn.table);
  $(".still", figure)?.remove();
  target.setAttribute("role", "img");
  target.setAttribute("aria-label", `Chart: ${$("figcaption", figure).textContent}`);
  drawn.layout.height = Math.min(drawn.layout.height, height);
  plot(target, drawn, width);
  if (first) target.on("plotly_click", ({ points: [{ customdata }], event }) => {
    const finger = event.pointerType === "touch" || matchMedia("(hover: none)").matches; // a tap only asks for the value
    if (customdata !== undefined && !finger) keepInPlace(target, () => choose({ model: choice.view.models[customdata].name }));
  });
}

const chartsOnView = () => all(".chart", choice.article).filter((one) => !one.closest("[hidden], .fold:not([open])"));

// One chart at a time, nearest first, so that the page answers while the rest are drawn.
async function drawAll() {
  const turn = ++drawing, distance = (chart) => Math.abs(chart.getBoundingClientRect().top - innerHeight / 3);
  $("main").setAttribute("aria-busy", "true");
  if (!window.Plotly) await loadLibrary();
  for (const chart of chartsOnView().sort((a, b) => distance(a) - distance(b))) {
    await new Promise((resolve) => setTimeout(resolve));
    if (turn !== drawing) return;
    keepInPlace(document.activeElement.closest("main *"), () => draw(chart));
  }
  $("main").removeAttribute("aria-busy");
}

// What opens or grows above the reader must not push away the thing in their hand.
function keepInPlace(held, change) {
  const before = held?.getBoundingClientRect().top;
  change();
  if (held?.offsetParent && before >= 0 && before < innerHeight) scrollBy(0, held.getBoundingClientRect().top - before);
}

function show() {
  choice = readChoice();
  for (const article of all(".view")) article.hidden = article !== choice.article;
  showControls();
  choice.view.plans ? showPlan() : showModel();
  showRows();
  drawAll();
}

function goTo(section) {
  section.scrollIntoView();
  $("h2", section).focus({ preventScroll: true });
}

function sortBy(header) {
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1, body = $("tbody", header.closest("table"));
  for (const other of header.parentElement.children) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  body.append(...[...body.rows].sort((...rows) => {
    const [a, b] = rows.map((row) => row.cells[header.cellIndex]), [x, y] = [a.dataset.order, b.dataset.order];
    if (header.classList.contains("name")) return sign * a.textContent.localeCompare(b.textContent, "en", { numeric: true });
    return !x || !y ? !x - !y : sign * ((+x > +y) - (+x < +y)); // blanks go last either way
  }));
}

function onClick(event) {
  const hit = (selector) => event.target.closest(selector);
  if (hit("a[href^='#']")) {
    event.preventDefault(); // following the link would wipe the choices from the address
    const section = $(hit("a").hash), view = data.views[all(".view").indexOf(section)];
    if (view) choose({ target: view.target, scale: view.scale });
    goTo(section);
  } else if (hit(".sortable thead th")) {
    sortBy(hit("th"));
  } else if (hit("tr[data-model] button")) {
    choose({ model: choice.view.models[hit("tr").dataset.model].name });
    goTo($(".own", choice.article));
  } else if (hit(".close")) {
    choose({ model: "" });
    $("#model").focus();
  } else if (hit(".more")) {
    choose({ all: choice.everyone ? "" : "yes" });
  }
}

function onChange({ target }) {
  if (target.tagName !== "SELECT") return;
  keepInPlace(target, () => choose({ [target.dataset.choice ?? target.id]: target.value }));
  if (target.id === "model" && choice.chosen >= 0 && !choice.view.plans && innerWidth > 768) $(".own", choice.article).scrollIntoView();
}

// The chart library takes a moment to start, so it waits until the controls have been painted.
async function loadLibrary() {
  if (document.readyState === "loading") await new Promise((resolve) => addEventListener("DOMContentLoaded", resolve));
  await new Promise((resolve) => (document.hidden ? resolve() : requestAnimationFrame(() => setTimeout(resolve))));
  startLibrary();
}

function startLibrary() {
  if (!window.Plotly) document.body.append(element("script", $("#library").textContent));
}

async function start() {
  const letters = atob($("#data").textContent), bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  data = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
  data.problems = Object.assign(Object.create(null), data.problems);
  for (const part of all(".scripted")) part.hidden = false;
  $(".unscripted").hidden = true;
  for (const name of all("tr[data-model] .name span")) name.replaceChildren(Object.assign(element("button", name.textContent), { type: "button" }));
  show();
  addEventListener("click", onClick);
  addEventListener("change", onChange);
  addEventListener("input", ({ target }) => target.type === "search" && showRows());
  for (const fold of all(".fold")) fold.addEventListener("toggle", drawAll);
  addEventListener("hashchange", show);
  addEventListener("beforeprint", () => {
    startLibrary();
    for (const chart of chartsOnView()) draw(chart, PAPER);
  });
  addEventListener("afterprint", drawAll);
  let width = innerWidth;
  addEventListener("resize", () => width !== (width = innerWidth) && !matchMedia("print").matches && drawAll());
}

start();
