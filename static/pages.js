// What every page shares. Each page also works without it.

const all = (selector, root = document) => [...root.querySelectorAll(selector)];

function setInAddress(name, value) {
  const url = new URL(location);
  if (value) url.searchParams.set(name, value);
  else url.searchParams.delete(name);
  history.replaceState(null, "", url);
}

async function reloadWhenReady(notice) {
  for (let pause = 500, asked = 0; ; pause = Math.min(pause * 1.3, 5000), asked++) {
    await new Promise((resolve) => setTimeout(resolve, pause));
    try {
      const response = await fetch(notice.dataset.activity);
      if (response.redirected || response.status === 404) return location.reload();
      const activity = await response.json();
      if (!activity[notice.dataset.waitFor]) return location.reload();
      const progress = notice.querySelector("[data-progress]");
      progress.hidden = !activity.stage;
      progress.firstElementChild.textContent = activity.stage;
      progress.lastElementChild.value = activity.progress ?? 0;
      notice.querySelector("[data-no-worker]").hidden = activity.worker || asked < 6;
    } catch {
      // The link dropped. The next round tries again.
    }
  }
}

// The address holds the view, so it should hold only what differs from the default.
function submitTidily(event) {
  event.preventDefault();
  const form = event.target;
  const query = new URLSearchParams();
  for (const [name, value] of new FormData(form)) {
    if (value !== "" && value !== form.elements[name].dataset?.default) query.append(name, value);
  }
  location.assign(location.pathname + (query.size ? `?${query}` : ""));
}

function makeSortable(table) {
  const headers = all("thead th", table);
  const sort = (column, descending) => {
    const numeric = headers[column].dataset.sort === "number";
    const key = ({ cells }) => (numeric ? parseFloat(cells[column].dataset.value) : cells[column].textContent.trim());
    const rows = [...table.tBodies[0].rows].map((row) => [key(row), row]);
    rows.sort(([a], [b]) => {
      // Rows without a figure go last either way.
      if (numeric && (isNaN(a) || isNaN(b))) return isNaN(a) - isNaN(b);
      return (descending ? -1 : 1) * (numeric ? a - b : a.localeCompare(b, undefined, { numeric: true }));
    });
    table.tBodies[0].append(...rows.map(([, row]) => row));
    headers.forEach((header) => header.removeAttribute("aria-sort"));
    headers[column].setAttribute("aria-sort", descending ? "descending" : "ascending");
  };
  const wanted = new URLSearchParams(location.search).get("sort");
  headers.forEach((header, column) => {
    if (!header.dataset.sort) return;
    const name = header.textContent.toLowerCase().replaceAll(" ", "-");
    const button = Object.assign(document.createElement("button"), { className: "link", textContent: header.textContent });
    header.replaceChildren(button);
    button.addEventListener("click", () => {
      const current = header.getAttribute("aria-sort");
      const descending = current ? current === "ascending" : header.dataset.sort === "number";
      sort(column, descending);
      setInAddress("sort", (descending ? "-" : "") + name);
    });
    if (wanted === name || wanted === `-${name}`) sort(column, wanted !== name);
  });
}

function makeSearchable(input) {
  const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
  const rows = all(`#${input.dataset.search} tbody tr`);
  const filter = () => {
    for (const row of rows) row.hidden = !fold(row.cells[0].textContent).includes(fold(input.value));
    document.querySelector(`[data-none-found=${input.dataset.search}]`).hidden = rows.some((row) => !row.hidden);
    setInAddress("find", input.value);
  };
  input.addEventListener("input", filter);
  input.value = new URLSearchParams(location.search).get("find") ?? "";
  if (input.value) filter();
}

all("[data-wait-for]").forEach(reloadWhenReady);
all("table[data-sortable]").forEach(makeSortable);
all("input[data-search]").forEach(makeSearchable);
all("form:not([method])").forEach((form) => form.addEventListener("submit", submitTidily));
all("[data-print]").forEach((button) => button.addEventListener("click", () => print()));
all("[data-back]").forEach((button) => button.addEventListener("click", () => history.back()));
for (const select of all("select[data-clears]")) {
  select.addEventListener("change", () => {
    for (const name of select.dataset.clears.split(" ")) select.form.elements[name].disabled = true;
    select.form.requestSubmit();
  });
}
