import { button, el, fill } from "./dom.js";

// A Selection holds the rows that are ticked, on any page of a list, under a bar of what can be done to them.
export class Selection {
  #ticked = new Map();
  #shown = new Map();
  #count = el("b", { role: "status" });

  // actions are [label, onclick, className], and onclick gets the ticked items.
  constructor(actions) {
    const offered = actions.filter(Boolean).map(([label, act, className]) => button(label, () => act([...this.#ticked.values()]), { class: className }));
    const tickAll = () => {
      for (const [key, { item }] of this.#shown) this.#ticked.set(key, item);
      this.#draw();
    };
    const clear = () => {
      this.clear();
      document.getElementById("page").focus({ preventScroll: true });
    };
    this.bar = el("div", { class: "selection", role: "group", "aria-label": "Selected members", hidden: true },
      el("div", { class: "actions" }, this.#count, button("Select this page", tickAll, { class: "plain" }), button("Clear", clear, { class: "plain" })),
      el("div", { class: "actions" }, offered));
  }

  // turn forgets the boxes of the page before.
  turn() { this.#shown.clear(); }

  box(key, item, label) {
    const onchange = () => {
      if (box.checked) this.#ticked.set(key, item);
      else this.#ticked.delete(key);
      this.#draw();
    };
    const box = el("input", { type: "checkbox", "aria-label": `Select ${label}`, checked: this.#ticked.has(key), onchange });
    if (box.checked) this.#ticked.set(key, item); // it may have changed since it was ticked
    this.#shown.set(key, { item, box });
    return el("label", { class: "tick-box" }, box);
  }

  clear() {
    this.#ticked.clear();
    this.#draw();
  }

  #draw() {
    for (const [key, { box }] of this.#shown) box.checked = this.#ticked.has(key);
    this.bar.hidden = this.#ticked.size === 0;
    fill(this.#count, `${this.#ticked.size.toLocaleString()} selected`);
  }
}
