// Draws the page and connects its controls.

const table = new Table();
const views = allViews();

function openTab(chosen) {
  const tabs = views.map((view) =>
    html(
      "button",
      { role: "tab", "aria-selected": view === chosen, click: () => openTab(view) },
      view.name,
    )
  );
  byId("tabs").replaceChildren(...tabs);
  table.open(chosen);
}

for (const id of ["query", "threshold", "decoys"]) {
  byId(id).addEventListener("input", () => table.filter());
}
byId("previous").addEventListener("click", () => table.turnPage(-1));
byId("next").addEventListener("click", () => table.turnPage(1));

function showShift(text) {
  byId("query").value = text;
  openTab(views.find((view) => view.name === "Modified") ?? views[0]);
  byId("explorer").scrollIntoView();
}

drawCharts(data.charts, showShift);
openTab(views.find((view) => view.rows.some((row) => view.q(row) <= data.fdr)) ?? views[0]);
