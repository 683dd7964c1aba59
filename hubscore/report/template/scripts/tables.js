"use strict";
// The tables: which rows show, their order, and the numbers under each chart.

/** Show the rows of the listed models in each of the view's tables, and mark the chosen one. */
function showModelRows({ article, listed, chosen }) {
  for (const row of findAll("tr[data-model]", article)) {
    const model = Number(row.dataset.model);
    row.hidden = !listed.includes(model) && !row.classList.contains("named");
    if (model === chosen) row.setAttribute("aria-current", "true");
    else row.removeAttribute("aria-current");
  }
}

/** Show the rows that the state and the search box ask for, and say below the main table how many. */
function showRows() {
  showModelRows(state);
  const { view, article, showsAll } = state;
  const sheet = find(".sheet", article);
  const rows = findAll("tbody tr", sheet);
  const query = find("input", sheet).value.trim().toLowerCase();
  const bySearchAlone = Boolean(query || view.plans); // a plan's rows are places, which are all listed
  if (bySearchAlone) {
    for (const row of rows) row.hidden = !find(".name", row).textContent.toLowerCase().includes(query);
  }

  const moreButton = find(".more", sheet);
  moreButton.hidden = bySearchAlone || view.models.length <= MOST_LISTED;
  moreButton.textContent = showsAll ? "Show only the leaders" : `Show all ${view.models.length} models`;
  find("[role=status]", sheet).textContent = rowsStatus(rows, query, state);
}

/** Say how many rows show, or why the model that the address names has none. */
function rowsStatus(rows, query, { view, requestedName, chosen }) {
  const shown = rows.filter((row) => !row.hidden).length;
  if (query) return `${shown} of ${rows.length} rows match.`;
  if (requestedName && chosen < 0) {
    if (view.tooFew?.includes(requestedName)) {
      return `${requestedName} made too few of the forecasts to be ranked here.`;
    }
    return `${requestedName} has no ${view.plans ? "plan" : "scores"} here.`;
  }
  return shown < rows.length ? `${shown} of ${rows.length} models are shown, here and below.` : "";
}

/** Sort a table by a header's column: ascending, or descending if it is ascending already. */
function sortBy(header) {
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentElement.children) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");

  const compare = header.classList.contains("name") ? compareNames : compareNumbers;
  const cellOf = (row) => row.cells[header.cellIndex];
  const body = find("tbody", header.closest("table"));
  body.append(...[...body.rows].sort((a, b) => compare(cellOf(a), cellOf(b), sign)));
}

/** Order two cells by their text. */
function compareNames(a, b, sign) {
  return sign * a.textContent.localeCompare(b.textContent, "en", { numeric: true });
}

/** Order two cells by their numbers. Blanks go last in either direction. */
function compareNumbers(a, b, sign) {
  const [first, second] = [a.dataset.order, b.dataset.order];
  if (!first && !second) return 0;
  if (!first || !second) return first ? -1 : 1;
  if (Number(first) === Number(second)) return 0;
  return Number(first) < Number(second) ? -sign : sign;
}

/** Make a row of a sortable table from [text, order] pairs, the first of which is the row's name. */
function sortableRow([[name], ...figures]) {
  const heading = element("th", element("span", name), "name");
  heading.scope = "row";
  const cells = figures.map(([text, order]) => {
    const cell = element("td", text);
    cell.dataset.order = order;
    return cell;
  });
  return element("tr", [heading, ...cells]);
}

/** Turn each model's name in the tables into a button, which opens the model's page. */
function addModelButtons() {
  for (const name of findAll("tr[data-model] .name span")) {
    const button = element("button", name.textContent);
    button.type = "button";
    name.replaceChildren(button);
  }
}

/** Make a table from rows of text. The first row holds the headings, and the first column the names. */
function plainTable([headings, ...rows]) {
  const rowOf = ([name, ...texts], tag) =>
    element("tr", [element("th", name, "name"), ...texts.map((text) => element(tag, String(text)))]);
  const body = element("tbody", rows.map((row) => rowOf(row, "td")));
  return element("table", [element("thead", rowOf(headings, "th")), body]);
}

/** Offer a chart's numbers under it. The table is built only while its fold is open. */
function showNumbers(figure, rows) {
  if (!find(".numbers", figure)) {
    figure.append(element("details", [element("summary", "The numbers"), element("div", [], "scroll")], "numbers"));
  }
  const fold = find(".numbers", figure);
  const holder = find(".scroll", fold);
  holder.tabIndex = 0;
  fold.ontoggle = () => holder.replaceChildren(...(fold.open ? [plainTable(rows)] : []));
  fold.ontoggle();
}
