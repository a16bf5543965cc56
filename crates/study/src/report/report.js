// Sorts and filters the table of cases. The page is complete without this.
const table = document.querySelector("#overview table");
const headings = [...table.tHead.rows[0].cells];
const rows = [...table.tBodies[0].rows];
const filter = document.querySelector("#filter");
const collator = new Intl.Collator("en", { numeric: true });

function compare(a, b) {
  if (a.dataset.order === undefined || b.dataset.order === undefined) {
    return collator.compare(a.textContent, b.textContent);
  }
  return Math.sign(Number(a.dataset.order) - Number(b.dataset.order));
}

for (const heading of headings) {
  heading.addEventListener("click", () => {
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    const column = heading.cellIndex;
    for (const other of headings) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    rows.sort((a, b) => sign * compare(a.cells[column], b.cells[column]));
    table.tBodies[0].append(...rows);
  });
}

// A verdict matches by its case, its check and its own words, so "hs42 rate" finds one and "fail"
// finds every failure. The rows and the checks' columns that hold a match are kept.
function applyFilter() {
  const words = filter.value.toLowerCase().split(/\s+/).filter(Boolean);
  const matches = (text) => words.every((word) => text.toLowerCase().includes(word));
  const isCheck = (cell) => cell.classList.contains("mark");
  const columns = new Set();
  for (const row of rows) {
    const cells = [...row.cells];
    const text = cells.filter((cell) => !isCheck(cell)).map((cell) => cell.textContent).join(" ");
    const found = cells.filter((cell) => cell.title && matches(`${text} ${cell.title}`));
    for (const cell of found) columns.add(cell.cellIndex);
    row.hidden = !found.length && !matches(text);
  }
  for (const { cellIndex } of headings.filter(isCheck)) {
    for (const row of table.rows) row.cells[cellIndex].hidden = !columns.has(cellIndex);
  }
  const shown = rows.filter((row) => !row.hidden).length;
  document.querySelector("#found").value = words.length ? `${shown} of ${rows.length} cases match.` : "";
}

filter.hidden = false;
filter.addEventListener("input", applyFilter);
// After Back, a browser puts the text into the box again without an input event.
addEventListener("pageshow", () => setTimeout(applyFilter));
