// A sortable, searchable table. Only one page is ever in the document, so size costs little.

const PAGE_SIZE = 20;

class Table {
  // Starts at the usual threshold, or at the next that leaves something to see.
  open(view) {
    this.view = view;
    this.searchTexts = new Map();
    const isFilled = (limit) =>
      view.rows.some((row) => view.q(row) <= limit && !view.isDecoy(row));
    byId("threshold").value = [data.fdr, 0.05].find(isFilled) ?? 1;
    this.sorted = view.rows; // best first
    this.column = null;
    this.filter();
  }

  sortBy(column, descending) {
    Object.assign(this, { column, descending });
    const keyed = this.sorted.map((row) => [column.value(row), row]);
    const sign = descending ? -1 : 1;
    keyed.sort(([a], [b]) => (a === null) - (b === null) || sign * ((a > b) - (a < b)));
    this.sorted = keyed.map(([, row]) => row);
    this.filter();
  }

  filter() {
    const { view } = this;
    const words = byId("query").value.toLowerCase().split(/\s+/).filter(Boolean);
    const [limit, withDecoys] = [Number(byId("threshold").value), byId("decoys").checked];
    this.shown = this.sorted.filter(
      (row) =>
        view.q(row) <= limit &&
        (withDecoys || !view.isDecoy(row)) &&
        words.every((word) => this.searchText(row).includes(word)),
    );
    this.select(0);
  }

  searchText(row) {
    if (!this.searchTexts.has(row)) {
      this.searchTexts.set(row, this.view.searchText(row).toLowerCase());
    }
    return this.searchTexts.get(row);
  }

  turnPage(step) {
    this.select((Math.floor(this.place / PAGE_SIZE) + step) * PAGE_SIZE);
  }

  select(place, focus = false) {
    const total = this.shown.length;
    this.place = Math.max(0, Math.min(place, total - 1));
    const first = this.place - (this.place % PAGE_SIZE);
    const page = this.shown.slice(first, first + PAGE_SIZE);
    const body = html("tbody", {}, page.map((row, i) => this.row(row, first + i)));
    byId("table").replaceChildren(this.head(), body);
    const span = `${counted(first + 1)}-${counted(first + page.length)} of ${counted(total)}`;
    byId("count").textContent = total ? span : "Nothing passes these filters";
    byId("previous").disabled = first === 0;
    byId("next").disabled = first + PAGE_SIZE >= total;
    showDetails(total ? this.view.details(this.shown[this.place]) : []);
    if (focus) body.children[this.place - first].focus();
  }

  head() {
    const cells = this.view.columns.map((column) => {
      const isSorted = column === this.column;
      const order = isSorted ? (this.descending ? "descending" : "ascending") : "none";
      const click = () => this.sortBy(column, isSorted && !this.descending);
      const state = { class: column.style === "number" ? "number" : "", "aria-sort": order };
      return html("th", state, html("button", { click }, column.name));
    });
    return html("thead", {}, html("tr", {}, cells));
  }

  row(row, place) {
    const cells = this.view.columns.map(({ value, text, style, draw }) =>
      html("td", { class: style }, draw?.(row) ?? text(value(row)))
    );
    const keydown = (event) => {
      const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      if (!step) return;
      event.preventDefault();
      this.select(place + step, true);
    };
    const isChosen = place === this.place;
    const state = {
      class: this.view.isDecoy(row) ? "decoy" : "",
      "aria-selected": isChosen,
      tabindex: isChosen ? 0 : -1,
    };
    return html("tr", { ...state, click: () => this.select(place, true), keydown }, cells);
  }
}
