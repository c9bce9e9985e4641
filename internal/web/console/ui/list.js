import { withQuery } from "../api.js";
import { button, el, failure, fill, unseen } from "./dom.js";
import { counted } from "./words.js";

export const actionsColumn = "Actions";

// table takes each row as its cells, the first of which names it. On a narrow screen a row becomes
// a card, in which each cell has its column's label and an empty one is left out.
export function table(label, columns, rows, className = "") {
  const kind = (i) => columns[i] === actionsColumn && "row-actions";
  const cell = (content, i) => (i === 0
    ? el("th", { scope: "row" }, content)
    : el("td", { "data-label": columns[i], class: kind(i) }, content && el("div", {}, content)));
  return el("table", { class: className, "aria-label": label },
    el("thead", {}, el("tr", {}, columns.map((column, i) => el("th", { scope: "col", class: kind(i) }, kind(i) ? unseen(column) : column)))),
    el("tbody", {}, rows.map((cells) => el("tr", {}, cells.map(cell)))));
}

const labelOf = (control) => control.ariaLabel ?? control.textContent;

// live returns a region and a function that draws it again. Of several loads in flight, only the
// last one is shown, and the control that had the focus keeps it.
export function live(load) {
  const region = el("div", {}, el("p", { class: "quiet" }, "Loading…"));
  let latest = 0;
  async function reload() {
    const mine = ++latest;
    region.setAttribute("aria-busy", "true");
    const content = await load().catch((error) => [failure(error), button("Try again", reload)]);
    if (mine !== latest) return;
    const focused = region.contains(document.activeElement) && document.activeElement;
    fill(region, content).removeAttribute("aria-busy");
    if (!focused) return;
    const same = [...region.querySelectorAll("a, button:enabled")].find((control) => labelOf(control) === labelOf(focused));
    (same ?? document.getElementById("page")).focus({ preventScroll: !same });
  }
  reload();
  return [region, reload];
}

// A Pager remembers the cursors that led to the current page.
export class Pager {
  #cursors = [];

  constructor(noun, size) { Object.assign(this, { noun, size }); }

  get query() { return { cursor: this.#cursors.at(-1), limit: this.size }; }

  reset() { this.#cursors = []; }

  // cut makes the current page of a list that is here already.
  cut(items) {
    while (this.#cursors.length && this.#cursors.length * this.size >= items.length) this.#cursors.pop();
    const first = this.#cursors.length * this.size;
    return { items: items.slice(first, first + this.size), total: items.length, next_cursor: first + this.size < items.length };
  }

  controls(page, reload) {
    const first = this.#cursors.length * this.size;
    const turn = (change) => () => { change(); reload(); };
    const single = first === 0 && !page.next_cursor;
    const range = `${(first + 1).toLocaleString()}–${(first + page.items.length).toLocaleString()}`;
    return el("div", { class: "pager" },
      el("span", {}, page.total === undefined ? "" : `${single ? "" : `${range} of `}${counted(page.total, this.noun)}`),
      !single && [
        button("Previous", turn(() => this.#cursors.pop()), { disabled: first === 0, "aria-label": `Previous ${this.noun}s` }),
        button("Next", turn(() => this.#cursors.push(page.next_cursor)), { disabled: !page.next_cursor, "aria-label": `Next ${this.noun}s` }),
      ]);
  }
}

const valueOf = (control) => (control.type === "checkbox" ? control.checked && "true" : control.value.trim());

// list is a paged list under its filters, which are named controls. load gets their values and the
// pager, and returns a page of items; draw gets that page and a function that loads it again. With
// remember, the values are kept in the address, so that Back returns to them.
export function list({ noun, size = 25, filters = [], remember, load, draw, none }) {
  const pager = new Pager(noun, size);
  let timer;
  const changed = () => {
    region.setAttribute("aria-busy", "true");
    clearTimeout(timer);
    timer = setTimeout(() => {
      if (!tools.isConnected) return;
      if (remember) history.replaceState(null, "", withQuery(location.hash.split("?")[0] || "#/", values()));
      pager.reset();
      reload();
    }, 200);
  };
  const tools = el("form", { class: "tools", oninput: changed, onsubmit: (event) => event.preventDefault() }, filters);
  const values = () => Object.fromEntries([...tools.elements].filter((control) => control.name).map((control) => [control.name, valueOf(control)]));
  const [region, reload] = live(async () => {
    let page = await load(values(), pager);
    if (!page.items.length && pager.query.cursor) { // the last item of the last page has gone
      pager.reset();
      page = await load(values(), pager);
    }
    return page.items.length ? [await draw(page, reload), pager.controls(page, reload)] : none(Object.values(values()).some(Boolean));
  });
  return [[tools.elements.length > 0 && tools, region], reload, values];
}

export const holds = (search, ...texts) => texts.some((text) => text.toLowerCase().includes((search ?? "").toLowerCase()));
