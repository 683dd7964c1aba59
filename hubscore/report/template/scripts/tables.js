"use strict";
// The tables: which rows show, their order, and the numbers under each chart.
//
// A table stands in a box whose `data-table` names it, with its search field and its count of rows. The address
// keeps its sort and search: `sort` and `find` for the main table, and `sort-NAME` and `find-NAME` for another.
// A sort is the `data-column` of a heading, followed by ":down" if it is descending.

const MAIN_TABLE = "main";
const DESCENDING = /:down$/;

/** Give the name in the address of a table's "sort" or "find". */
function choiceOfTable(action, table) {
  return table === MAIN_TABLE ? action : `${action}-${table}`;
}

/** Read a name in the address as a table's {action, table}, or give null if it is no such name. */
function tableChoice(name) {
  const [, action, table] = name.match(/^(sort|find)(?:-(.+))?$/) ?? [];
  return action ? { action, table: table ?? MAIN_TABLE } : null;
}

/** Give the {header, sign} that the address sorts a table by, or null. */
function requestedSort(box, address) {
  const sort = address.get(choiceOfTable("sort", box.dataset.table)) ?? "";
  const header = findAll("thead th", box).find(({ dataset }) => dataset.column === sort.replace(DESCENDING, ""));
  return header ? { header, sign: DESCENDING.test(sort) ? -1 : 1 } : null;
}

/** Sort a table by a header's column: ascending, or descending if it is ascending already. */
function chooseSort(header) {
  const suffix = header.getAttribute("aria-sort") === "ascending" ? ":down" : "";
  choose({ [choiceOfTable("sort", header.closest("[data-table]").dataset.table)]: header.dataset.column + suffix });
}

/** Search a table for what its field holds. */
function chooseSearch(field) {
  const choice = choiceOfTable("find", field.closest("[data-table]").dataset.table);
  choose({ [choice]: field.value }, choice);
}

/** Drop a table's sort and search, and put the keyboard's focus on the table. */
function resetTable(box) {
  choose({ [choiceOfTable("sort", box.dataset.table)]: "", [choiceOfTable("find", box.dataset.table)]: "" });
  find(".scroll", box).focus();
}

/** Bring a table into line with the address. One that is sorted or searched draws on all its rows. */
function showTable(box, { address, listed, chosen, showsAll }) {
  const sort = requestedSort(box, address);
  const field = find("input", box);
  const typed = address.get(choiceOfTable("find", box.dataset.table)) ?? "";
  if (field.value !== typed) field.value = typed;
  const query = typed.trim().toLowerCase();
  const isArranged = Boolean(sort || query);

  const rows = sortRows(box, sort);
  for (const row of rows) {
    const model = row.dataset.model === undefined ? null : Number(row.dataset.model);
    const isListed = model === null || listed.includes(model) || row.classList.contains("named");
    row.hidden = isArranged ? !find(".name", row).textContent.toLowerCase().includes(query) : !isListed;
    if (model === chosen) row.setAttribute("aria-current", "true");
    else row.removeAttribute("aria-current");
  }

  const shown = rows.filter((row) => !row.hidden).length;
  const hasFewRows = rows.length <= MOST_LISTED;
  find(".filter", box).hidden = hasFewRows && !typed && box.dataset.table !== MAIN_TABLE;
  find(".reset", box).hidden = !isArranged;
  const downloadButton = find(".download", box);
  downloadButton.hidden = !shown;
  downloadButton.textContent = shown < rows.length ? `Download ${shown} of ${rows.length} rows as CSV` : "Download as CSV";
  const moreButton = find(".more", box);
  const canShowFewer = showsAll && !hasFewRows && "model" in rows[0].dataset;
  moreButton.hidden = isArranged || (shown === rows.length && !canShowFewer);
  moreButton.textContent = showsAll ? "Show only the leaders" : `Show all ${rows.length} models`;
  find("[role=status]", box).textContent = rowsStatus(shown, rows.length, typed.trim(), sort);
}

/** Say how many of a table's rows show, and why. */
function rowsStatus(shown, total, query, sort) {
  if (query) return `${shown} of ${total} rows match “${query}”.`;
  if (sort) return `All ${total} rows are shown, sorted by “${sort.header.textContent}”.`;
  return shown < total ? `${shown} of ${total} models are shown.` : "";
}

/** Put a table's rows in the order of a sort, or with none in their own order, and return them. */
function sortRows(box, sort) {
  for (const header of findAll("thead th", box)) header.removeAttribute("aria-sort");
  sort?.header.setAttribute("aria-sort", sort.sign > 0 ? "ascending" : "descending");

  const body = find("tbody", box);
  const rows = [...body.rows];
  rows.forEach((row, position) => (row.dataset.position ??= position));
  rows.sort((a, b) => a.dataset.position - b.dataset.position);
  if (sort) {
    const cellOf = (row) => row.cells[sort.header.cellIndex];
    const compare = rows.every((row) => "order" in cellOf(row).dataset) ? compareNumbers : compareNames;
    rows.sort((a, b) => compare(cellOf(a), cellOf(b), sort.sign));
  }
  // Moving a row would take the keyboard's focus from it.
  if (rows.some((row, position) => row !== body.rows[position])) body.append(...rows);
  return rows;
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

/** Make a row of a table from [text, order] pairs. The first is the row's name, which needs no order. */
function sortableRow([[name, nameOrder], ...figures]) {
  const heading = element("th", element("span", name), "name");
  heading.scope = "row";
  if (nameOrder) heading.dataset.order = nameOrder;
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

/** Make a table in its box from rows of text. The first row holds the headings, and the first column the names. */
function tableOfTexts(table, [headings, ...rows]) {
  const box = find("#empty-table").content.firstElementChild.cloneNode(true);
  box.dataset.table = table;
  const headers = headings.map((title, column) => {
    const header = element("th", element("button", title), column ? "" : "name");
    header.scope = "col";
    header.dataset.column = title;
    return header;
  });
  find("thead tr", box).append(...headers);
  find("tbody", box).append(...rows.map((texts) => sortableRow(texts.map(String).map((text) => [text, orderOf(text)]))));
  return box;
}

/** Offer a chart's numbers under it, as the table named `table`. It is built only while its fold is open. */
function showNumbers(figure, table, rows) {
  if (!find(".numbers", figure)) {
    const newFold = element("details", [element("summary", "The numbers"), element("div")], "numbers");
    newFold.open = ["sort", "find"].some((action) => state.address.has(choiceOfTable(action, table)));
    figure.append(newFold);
  }
  const fold = find(".numbers", figure);
  fold.ontoggle = () => {
    fold.lastChild.replaceChildren(...(fold.open ? [tableOfTexts(table, rows)] : []));
    if (fold.open) showTable(find("[data-table]", fold), state);
  };
  fold.ontoggle();
}
