"use strict";
// Without this script the page still shows every ranking, one after another.

const views = [...document.querySelectorAll(".view")];
const target = document.getElementById("target");
const scale = document.getElementById("scale");

function showView() {
  const own = views.filter((view) => view.dataset.target === target.value);
  const chosen = own.find((view) => view.dataset.scale === scale.value) ?? own[0];
  for (const option of scale.options) option.disabled = !own.some((view) => view.dataset.scale === option.value);
  scale.value = chosen.dataset.scale;
  for (const view of views) view.hidden = view !== chosen;
}

function followLink() {
  const view = views.find((one) => `#${one.id}` === location.hash);
  if (!view) return;
  target.value = view.dataset.target;
  scale.value = view.dataset.scale;
  showView();
  view.querySelector("h2").focus({ preventScroll: true });
  scrollTo(0, 0);
}

function rememberView() {
  showView();
  history.replaceState(null, "", `#${views.find((view) => !view.hidden).id}`);
}

const nameOf = (row) => row.querySelector(".name span").textContent;

function sortBy(header, rows) {
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentElement.children) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const compare = (a, b) => {
    if (header.classList.contains("name")) return sign * nameOf(a).localeCompare(nameOf(b), "en", { numeric: true });
    const [x, y] = [a, b].map((row) => row.cells[header.cellIndex].dataset.order);
    if (!x || !y) return !x - !y; // blanks go last either way
    return sign * ((+x > +y) - (+x < +y));
  };
  rows[0].parentElement.append(...[...rows].sort(compare));
}

for (const sheet of document.querySelectorAll(".sheet")) {
  const rows = [...sheet.querySelectorAll("tbody tr")];
  const filter = sheet.querySelector("input");
  const count = sheet.querySelector(".count");
  const applyFilter = () => {
    const wanted = filter.value.trim().toLowerCase();
    for (const row of rows) row.hidden = !nameOf(row).toLowerCase().includes(wanted);
    const shown = rows.filter((row) => !row.hidden).length;
    count.textContent = wanted ? `${shown} of ${rows.length} rows match.` : rows.length > 15 ? `${rows.length} rows; scroll the table to see them all.` : "";
  };
  filter.parentElement.hidden = false;
  filter.addEventListener("input", applyFilter);
  applyFilter();
  for (const header of sheet.querySelectorAll("thead th")) {
    header.addEventListener("click", () => sortBy(header, rows));
  }
}

for (const button of document.querySelectorAll(".enlarge")) {
  button.hidden = false;
  button.addEventListener("click", () => {
    button.setAttribute("aria-pressed", button.closest("figure").classList.toggle("enlarged"));
  });
}

document.getElementById("switch").hidden = views.length < 2;
target.addEventListener("change", rememberView);
scale.addEventListener("change", rememberView);
addEventListener("hashchange", followLink);
showView();
followLink();
