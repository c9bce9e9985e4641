// Pages are built from nodes, never from markup, so a name is text whatever it holds.

export function el(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value === true) node.setAttribute(name, "");
    else if (value !== false && value != null) node.setAttribute(name, value);
  }
  return fill(node, ...children);
}

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false && child !== ""));
  return node;
}

// bdi keeps a name in another script, or with direction marks, from reordering the text around it.
export const name = (text) => el("bdi", {}, text);

export const subjectName = (subject) => subject.slice(subject.indexOf(":") + 1);

export const scopeName = (scope) => (scope.project ? `${scope.organization}/${scope.project}` : scope.organization);

export const button = (label, onclick, attributes = {}) => el("button", { type: "button", onclick, ...attributes }, label);

export const field = (label, control, hint) => el("label", { class: "field" }, el("span", {}, label), control, hint && el("small", {}, hint));

export const input = (attributes) => el("input", { autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...attributes });

export const options = (values, chosen) => values.map((value) => el("option", { value, selected: value === chosen }, value));

export const empty = (title, ...rest) => el("div", { class: "empty" }, el("strong", {}, title), el("p", {}, ...rest));

export const failure = (error) => el("p", { class: "failure", role: "alert" }, error.message);

export const heading = (title, ...actions) => el("div", { class: "heading" }, el("h1", {}, title), el("div", { class: "actions" }, actions));

export const day = (time) => new Date(time).toLocaleDateString(undefined, { dateStyle: "medium" });

export const moment = (time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export const counted = (count, noun) => `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;

export function table(label, header, rows, className) {
  return el("div", { class: "scroll", tabindex: 0, role: "region", "aria-label": label },
    el("table", { class: className },
      el("thead", {}, el("tr", {}, header.map((cell) => el("th", { scope: "col" }, cell)))),
      el("tbody", {}, rows)));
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
    (same ?? document.getElementById("page")).focus();
  }
  reload();
  return [region, reload];
}

export function searchBox(label, onchange) {
  let timer;
  const box = input({
    type: "search", placeholder: label, "aria-label": label,
    oninput: () => {
      clearTimeout(timer);
      timer = setTimeout(onchange, 200);
    },
  });
  return box;
}

// A Pager remembers the cursors that led to the current page.
export class Pager {
  #cursors = [];

  get cursor() { return this.#cursors.at(-1); }

  reset() { this.#cursors = []; }

  controls(noun, page, size, reload) {
    const first = this.#cursors.length * size;
    const turn = (change) => () => { change(); reload(); };
    const single = first === 0 && !page.next_cursor;
    const range = `${(first + 1).toLocaleString()}–${(first + page.items.length).toLocaleString()}`;
    return el("div", { class: "pager" },
      el("span", {}, page.total === undefined ? "" : single ? counted(page.total, noun) : `${range} of ${counted(page.total, noun)}`),
      !single && [
        button("Previous", turn(() => this.#cursors.pop()), { disabled: first === 0, "aria-label": `Previous ${noun}s` }),
        button("Next", turn(() => this.#cursors.push(page.next_cursor)), { disabled: !page.next_cursor, "aria-label": `Next ${noun}s` }),
      ]);
  }
}

let statusTimer;

export function announce(text) {
  const status = document.getElementById("status");
  status.textContent = text;
  clearTimeout(statusTimer);
  statusTimer = setTimeout(() => { status.textContent = ""; }, 4000);
}
