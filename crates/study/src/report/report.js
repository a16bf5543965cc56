// Sorts and filters the opening table. The page is complete without this.
const table = document.querySelector("#overview table");
const rows = [...table.tBodies[0].rows];
const filter = document.querySelector("#filter");
const collator = new Intl.Collator("en", { numeric: true });

function compare(a, b) {
  if (a.dataset.order === undefined || b.dataset.order === undefined) {
    return collator.compare(a.textContent, b.textContent);
  }
  return Math.sign(Number(a.dataset.order) - Number(b.dataset.order));
}

for (const heading of table.tHead.rows[0].cells) {
  heading.addEventListener("click", () => {
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    const column = heading.cellIndex;
    for (const other of heading.parentElement.cells) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    rows.sort((a, b) => sign * compare(a.cells[column], b.cells[column]));
    table.tBodies[0].append(...rows);
  });
}

filter.hidden = false;
filter.addEventListener("input", () => {
  const words = filter.value.toLowerCase().split(/\s+/);
  for (const row of rows) {
    const text = [...row.cells].map((cell) => cell.textContent.toLowerCase()).join(" ");
    row.hidden = !words.every((word) => text.includes(word));
  }
});
