"use strict";
// Numbers, dates and names as text. In the page's data, a missing number is null and an infinite one is
// the text "Infinity" or "-Infinity".

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

const isFiniteValue = (x) => x !== null && Number.isFinite(Number(x));
const finiteValues = (values) => values.filter(isFiniteValue);
const isDate = (text) => /^\d{4}-\d\d-\d\d$/.test(text);

/** Write "2025-01-04" as "4 Jan 2025". Any other text is returned as it is. */
function formatDate(text) {
  if (!isDate(text)) return text;
  const [year, month, day] = text.split("-");
  return `${Number(day)} ${MONTHS[month - 1]} ${year}`;
}

/** Write a number to three significant digits, or whole from 100 on. */
function formatNumber(x) {
  if (x === null) return "";
  if (!isFiniteValue(x)) return x < 0 ? "-infinite" : "infinite";
  if (Math.abs(x) >= 1e9) return x.toExponential(1);
  const digits = Math.abs(x) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return x.toLocaleString("en", digits);
}

/** Write a chart's value as suits its scale: a percentage, a ratio or a plain number. */
function formatValue(x, scale) {
  if (x === null) return "";
  if (scale === "share" || scale === "evenness") return `${Math.round(100 * x)}%`;
  return scale === "ratio" && x < 10 ? x.toFixed(2) : formatNumber(x);
}

/** Read back the date or number that a text starts with, to sort by. It is blank if there is none. */
function orderOf(text) {
  if (/^\d+ [A-Z][a-z]{2} \d{4}$/.test(text)) return String(Date.parse(text));
  const number = parseFloat(text.replaceAll(",", "").replace("infinite", "Infinity"));
  return Number.isNaN(number) ? "" : String(text.endsWith("%") ? number / 100 : number);
}

/** Escape text for Plotly, which reads some tags in its labels and turns entities back into letters. */
function escapeLabel(text) {
  return String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** Write a tooltip: a bold heading, and those of the lines that are not empty. */
function tooltip(heading, ...lines) {
  return [`<b>${escapeLabel(heading)}</b>`, ...lines.filter(Boolean).map(escapeLabel)].join("<br>");
}

/** Shorten a text to `length` letters by cutting out its middle. */
function cutMiddle(text, length) {
  return text.length > length ? `${text.slice(0, length - 7)}…${text.slice(-6)}` : text;
}

/** Shorten a text to `length` letters by cutting off its start. */
function cutStart(text, length) {
  return text.length > length ? `…${text.slice(1 - length)}` : text;
}

/** Shorten a name in a way that keeps it apart from the other `names`, or else leave it whole. */
function shortenAmong(names, name, length) {
  for (const cut of [cutMiddle, cutStart]) {
    const shortened = cut(name, length);
    if (!names.some((other) => other !== name && cut(other, length) === shortened)) return shortened;
  }
  return name;
}
