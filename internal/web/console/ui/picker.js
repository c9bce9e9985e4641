// A combobox as in WAI-ARIA's authoring practices. Its value is always one of the options that were
// offered, never the text that was typed.
import { el, fill, name } from "./dom.js";
import { input } from "./fields.js";

export const mostOffered = 6;

const typingPause = 120;
let made = 0;

// An option has value and label. It may have detail; offer, for other words in the list; and last, if
// it is no existing thing, such as an invitation. find takes the text, and returns { options, total }.
export class Picker {
  chosen;
  #options = [];
  #total = 0;
  #active = -1;
  #search; // settles once the options are those for the text
  #searches = 0;
  #pending = false;

  constructor({ label, key, find, chosen, required, placeholder = "Type to search", hint, onchange }) {
    const id = `picker-${made++}`;
    Object.assign(this, { find, onchange });
    this.field = el("input", { type: "hidden", name: key });
    this.box = input({
      id, required, placeholder, role: "combobox", "aria-autocomplete": "list", "aria-expanded": "false", "aria-controls": `${id}-list`,
      "aria-describedby": `${id}-hint`, "data-picks": key,
      oninput: (event) => this.#typed(event), onkeydown: (event) => this.#key(event), onblur: () => this.#left(), onclick: () => this.#look(0),
      oninvalid: (event) => this.#refused(event),
    });
    this.list = el("ul", { id: `${id}-list`, role: "listbox", "aria-label": label });
    this.note = el("p", { "aria-hidden": "true" });
    this.status = el("span", { class: "unseen", role: "status" });
    // A press on the list must not take the focus from the box.
    this.popup = el("div", { class: "offers", popover: "manual", onmousedown: (event) => event.preventDefault() }, this.list, this.note);
    this.hint = el("small", { id: `${id}-hint` });
    this.usualHint = hint;
    this.node = el("div", { class: "field picker" }, el("label", { for: id }, label), this.box, this.field, this.popup, this.hint, this.status);
    this.#set(chosen);
    this.box.value = chosen?.label ?? "";
  }

  get #text() { return this.box.value.trim(); }

  get #open() { return this.popup.matches(":popover-open"); }

  clear() {
    this.box.value = "";
    this.#set(undefined);
  }

  #set(option) {
    this.chosen = option;
    this.field.value = option?.value ?? "";
    this.box.setCustomValidity(!option && this.#text ? "Choose one from the list." : "");
    this.box.removeAttribute("aria-invalid");
    fill(this.hint, option?.detail ? name(option.detail) : this.usualHint);
  }

  #change(option) {
    const differs = option?.value !== this.chosen?.value;
    this.#set(option);
    if (!differs) return;
    this.field.dispatchEvent(new Event("input", { bubbles: true }));
    this.onchange?.(option);
  }

  #choose(option) {
    this.#close();
    this.box.value = option.label;
    this.#change(option);
  }

  #typed(event) {
    event.stopPropagation(); // a list's filters change with the choice, not with the text
    this.#change(undefined);
    this.#look(typingPause);
  }

  #look(pause) {
    const mine = ++this.#searches;
    const text = this.chosen ? "" : this.#text;
    this.#pending = true;
    this.popup.setAttribute("aria-busy", "true");
    this.#search = (async () => {
      await new Promise((resolve) => { setTimeout(resolve, pause); });
      if (mine !== this.#searches) return;
      const found = await this.find(text).catch((error) => ({ options: [], total: 0, note: error.message }));
      if (mine !== this.#searches) return;
      [this.#options, this.#total, this.#pending] = [found.options, found.total, false];
      this.popup.removeAttribute("aria-busy");
      if (document.activeElement === this.box) this.#show(text, found.note);
      else this.#left();
    })();
  }

  #show(text, note) {
    const existing = this.#options.filter((option) => !option.last).length;
    const more = this.#total - existing;
    fill(this.list, this.#options.map((option, i) => el("li", { id: `${this.list.id}-${i}`, role: "option", onclick: () => this.#choose(option) },
      el("b", {}, name(option.offer ?? option.label)), option.detail && el("small", {}, name(option.detail)))));
    this.list.hidden = this.#options.length === 0;
    this.note.textContent = more > 0 ? `${more.toLocaleString()} more. Type to narrow them down.` : this.list.hidden ? note ?? "Nothing matches." : "";
    this.status.textContent = `${this.#options.length} to choose from. ${this.note.textContent}`;
    this.box.setAttribute("aria-expanded", String(!this.list.hidden));
    if (!this.#open) this.popup.showPopover();
    // Enter alone must not choose between two people of one name.
    const [first, second] = this.#options;
    this.#point(text && first && first.label !== second?.label ? 0 : -1);
    this.#place();
    addEventListener("scroll", this.#place, true);
    addEventListener("resize", this.#place);
  }

  #place = () => {
    if (!this.box.isConnected) return this.#close();
    const at = this.box.getBoundingClientRect();
    Object.assign(this.popup.style, { left: `${at.left}px`, width: `${at.width}px` });
    const height = this.popup.offsetHeight + 4;
    const upwards = at.bottom + height > innerHeight && at.top > height;
    this.popup.style.top = `${upwards ? at.top - height : at.bottom + 4}px`;
  };

  #close() {
    if (this.#open) this.popup.hidePopover();
    this.box.setAttribute("aria-expanded", "false");
    this.#point(-1);
    removeEventListener("scroll", this.#place, true);
    removeEventListener("resize", this.#place);
  }

  #point(index) {
    this.#active = index;
    [...this.list.children].forEach((item, i) => item.setAttribute("aria-selected", String(i === index)));
    if (index < 0) this.box.removeAttribute("aria-activedescendant");
    else this.box.setAttribute("aria-activedescendant", this.list.children[index].id);
  }

  #key(event) {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const count = this.#options.length;
    if (event.isComposing) return;
    if (step) {
      event.preventDefault();
      if (!this.#open) this.#look(0);
      else if (count) this.#point(this.#active < 0 && step < 0 ? count - 1 : (this.#active + step + count) % count);
    } else if (event.key === "Escape" && this.#open) {
      event.preventDefault(); // the dialog stays
      this.#close();
    } else if (event.key === "Enter" && this.#pending && !this.chosen && this.#text) {
      event.preventDefault(); // what is shown was found for other text
      this.#search.then(() => !this.#pending && this.#sole() && this.#choose(this.#sole()));
    } else if (event.key === "Enter" && this.#active >= 0) {
      event.preventDefault();
      this.#choose(this.#options[this.#active]);
    }
  }

  // sole is the one existing thing that the text can mean. Two people may share a name.
  #sole() { return this.#total === 1 ? this.#options.find((option) => !option.last) : undefined; }

  // left takes a name or an address that was typed in full, and marks any other text.
  #left() {
    this.#close();
    if (this.chosen || !this.#text || this.#pending) return;
    const sole = this.#sole();
    if (sole && [sole.label, sole.detail].some((text) => text?.toLowerCase() === this.#text.toLowerCase())) return this.#choose(sole);
    this.#mark();
  }

  // refused shows the choices, which the browser's own message would cover.
  #refused(event) {
    event.preventDefault();
    if (this.box.form.querySelector(":is(input, select):invalid") !== this.box) return this.#mark();
    this.box.focus();
    this.#mark();
    this.#look(0);
  }

  #mark() {
    this.box.setAttribute("aria-invalid", "true");
    fill(this.hint, this.box.validationMessage);
  }
}
