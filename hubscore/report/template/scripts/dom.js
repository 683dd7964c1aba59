"use strict";
// Finding and making elements. Text is always added as text, so a name can never pass for markup.

const find = (selector, within = document) => within.querySelector(selector);
const findAll = (selector, within = document) => [...within.querySelectorAll(selector)];

/** Make an element. `content` is a text, an element, or a list of them. */
function element(tag, content = [], className = "") {
  const made = document.createElement(tag);
  made.append(...[content].flat());
  if (className) made.className = className;
  return made;
}

/** Give a menu its options, as [value, text] pairs, and select one. Unchanged options are left in place. */
function fillMenu(menu, options, selected) {
  const isInPlace = ([value, text], i) => menu.options[i].value === value && menu.options[i].text === text;
  if (menu.options.length !== options.length || !options.every(isInPlace)) {
    menu.replaceChildren(...options.map(([value, text]) => new Option(text, value)));
  }
  menu.value = selected;
}

/** Run `change`, then scroll so that `anchor` stays where it was, whatever opened or grew above it. */
function keepInPlace(anchor, change) {
  const topBefore = anchor?.getBoundingClientRect().top;
  change();
  const wasOnScreen = topBefore >= 0 && topBefore < innerHeight;
  if (anchor?.offsetParent && wasOnScreen) scrollBy(0, anchor.getBoundingClientRect().top - topBefore);
}

/** Scroll a section to just below whatever sticks to the top of the screen. */
function scrollToSection(section) {
  const sticky = findAll(".top, #notices").find((part) => getComputedStyle(part).position === "sticky");
  scrollBy(0, section.getBoundingClientRect().top - (sticky?.offsetHeight ?? 0) - 12);
}

/** Scroll to a section, and move the keyboard's focus to its heading. */
function goTo(section) {
  scrollToSection(section);
  const heading = find("h2, h3", section);
  heading.tabIndex = -1;
  heading.focus({ preventScroll: true });
}
