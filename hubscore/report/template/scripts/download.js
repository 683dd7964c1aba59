"use strict";
// Saving a table as a CSV file, made in the page itself: the rows on view, in their order, without the total.
//
// A table's hidden columns, such as codes, are saved too. So are the pairs in its `data-constants`, such as the
// date and the model, as columns that are the same in every row.

const FORMULA_START = /^'*[=+\-@\t\r]/; // as in keys/formula_escape.py
const PLAIN_NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const ONE_FIGURE = /^[<>]?[+-]?[\d,.]+(e[+-]?\d+)?(%\*?)?$/; // as the page writes one: "1,731", "<1%*"
const BYTE_ORDER_MARK = "\uFEFF"; // without it, Excel misreads accents
const LONGEST_FILE_NAME = 120;

/** Write text as a quoted field, after an apostrophe if a spreadsheet would run it as a formula. */
function textField(text) {
  const isFormula = FORMULA_START.test(text) && !PLAIN_NUMBER.test(text);
  return `"${isFormula ? "'" : ""}${text.replaceAll('"', '""')}"`;
}

/** Write a cell as a field. A figure is saved unrounded, and a percentage as a share. */
function cellField(cell) {
  if (cell.tagName === "TH") return textField(find("span", cell).textContent);
  const [text, order] = [cell.textContent, cell.dataset.order];
  if (!order) return ["", "–"].includes(text) ? "" : textField(text);
  if (ONE_FIGURE.test(text)) return String(Number(order));
  // A spreadsheet would take 9/10 and 1-7 for dates.
  return textField(text.replace(/^(\d+)\/(\d+)$/, "$1 of $2").replace(/^(\d+)-(\d+)$/, "$1 to $2"));
}

/** Write the rows of a table that are on view as CSV. */
function tableAsCsv(table) {
  const constants = JSON.parse(table.dataset.constants);
  const headings = [...findAll("thead th", table).map((header) => header.textContent), ...constants.map(([title]) => title)];
  const rows = findAll("tbody tr:not([hidden])", table).map((row) => [
    ...[...row.cells].map(cellField),
    ...constants.map(([, text]) => textField(text)),
  ]);
  return [headings.map(textField), ...rows].map((fields) => `${fields.join(",")}\r\n`).join("");
}

/** Name a table's file by what it is, the model if it is one model's, and the view. */
function fileName(box, { view, featured }) {
  const model = view.plans ? view.models[featured].name : "";
  const words = [find(".scroll", box).getAttribute("aria-label"), model, view.label, view.scale === "natural" ? "" : view.scale];
  const letters = words.join(" ").toLowerCase().match(/[\p{L}\p{N}]+/gu).join("-");
  return `${[...letters].slice(0, LONGEST_FILE_NAME).join("")}.csv`;
}

/** Have the browser save the table in a box. */
function downloadTable(box, state) {
  const file = new Blob([BYTE_ORDER_MARK, tableAsCsv(find("table", box))], { type: "text/csv;charset=utf-8" });
  const link = element("a");
  link.href = URL.createObjectURL(file);
  link.download = fileName(box, state);
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000); // some browsers read it only once the reader agrees
}
