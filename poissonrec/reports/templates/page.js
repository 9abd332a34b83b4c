"use strict";
document.documentElement.classList.add("scripted");

const all = (selector, within = document) => [...within.querySelectorAll(selector)];

function sortBy(heading) {
  const table = heading.closest("table"), column = heading.cellIndex;
  const reversed = { ascending: "descending", descending: "ascending" };
  const order = reversed[heading.getAttribute("aria-sort")] ?? heading.dataset.first;
  all("thead th", table).forEach((each) => each.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", order);
  const sign = order === "ascending" ? 1 : -1;
  const value = (row) => Number(row.cells[column]?.dataset.value?.replace("inf", "Infinity"));
  const name = (row) => row.cells[0].textContent;
  const byName = (a, b) => sign * name(a).localeCompare(name(b), "en", { numeric: true });
  // Rows without the figure stay last in both directions.
  const byValue = (a, b) => isNaN(value(a)) - isNaN(value(b)) || sign * (value(a) - value(b)) || 0;
  table.tBodies[0].append(...all("tbody tr", table).sort(column ? byValue : byName));
}

for (const heading of all(".sortable thead th")) {
  heading.addEventListener("click", () => sortBy(heading));
}

for (const choice of all(".choice")) {
  for (const button of choice.children) {
    button.addEventListener("click", () => {
      all("button", choice).forEach((each) => each.setAttribute("aria-pressed", each === button));
      choice.closest("section").dataset[choice.dataset.sets] = button.value;
      choice.dispatchEvent(new Event("change", { bubbles: true }));
    });
  }
}

for (const key of all(".curves .key")) {
  key.addEventListener("click", () => {
    const hide = key.getAttribute("aria-pressed") === "true";
    key.setAttribute("aria-pressed", !hide);
    for (const trace of all(".trace", key.closest("section"))) {
      if (trace.dataset.label === key.textContent) trace.classList.toggle("off", hide);
    }
  });
}

const chooser = document.getElementById("image");
if (chooser) {
  const show = () => all(".panel").forEach((each, at) => (each.hidden = at !== chooser.selectedIndex));
  chooser.addEventListener("change", show);
  show();
}
