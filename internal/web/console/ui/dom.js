// Pages are built from nodes, never from markup, so a name is text whatever it holds.

export function el(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else if (value === true) node.setAttribute(key, "");
    else if (value !== false && value != null) node.setAttribute(key, value);
  }
  return fill(node, ...children);
}

const present = (children) => children.flat(Infinity).filter((child) => child != null && child !== false && child !== "");

export function fill(node, ...children) {
  node.replaceChildren(...present(children));
  return node;
}

// bdi keeps a name in another script, or with direction marks, from reordering the text around it.
export const name = (text) => el("bdi", {}, text);

export const joined = (items, separator = ", ") => items.filter(Boolean).flatMap((item, i) => [i > 0 && separator, item]);

export const button = (label, onclick, attributes = {}) => el("button", { type: "button", onclick, ...attributes }, label);

export const badge = (text, kind = "") => el("span", { class: `badge ${kind}` }, text);

export const quiet = (...content) => el("span", { class: "quiet" }, content);

// minor is quiet, and left out of a list on a narrow screen.
export const minor = (...content) => el("span", { class: "quiet minor" }, content);

// linked is a link, or without an address just its content.
export const linked = (href, ...content) => (href ? el("a", { href }, content) : content);

export const unseen = (text) => el("span", { class: "unseen" }, text);

export const empty = (title, ...rest) => el("div", { class: "empty" }, el("strong", {}, title), el("p", {}, ...rest));

export const failure = (error) => el("p", { class: "failure", role: "alert" }, error.message);

export const notice = (...content) => el("p", { class: "notice" }, content);

// heading opens a page. back is [href, label], and is left out without the href.
export const heading = ({ title, about, back, mark }, ...actions) => [
  back?.[0] && el("a", { class: "back", href: back[0] }, icon("back"), back[1]),
  el("div", { class: "heading" }, mark,
    el("div", { class: "title" }, el("h1", {}, title), about && el("p", {}, about)),
    el("div", { class: "actions" }, actions)),
];

export const section = ({ title, about }, actions, ...content) => el("section", {},
  el("div", { class: "heading" },
    el("div", { class: "title" }, el("h2", {}, title), about && el("p", {}, about)),
    el("div", { class: "actions" }, actions)),
  content);

// Each icon is one stroked path in a box of 16 by 16.
const person = "M8 7.5a2.5 2.5 0 1 0 0-5 2.5 2.5 0 0 0 0 5ZM3 14a5 4.5 0 0 1 10 0";
const lens = "M7 12A5 5 0 1 0 7 2a5 5 0 0 0 0 10ZM11 11l3 3";
const icons = {
  members: "M6 7.5a2.5 2.5 0 1 0 0-5 2.5 2.5 0 0 0 0 5ZM1.5 14a4.5 4.5 0 0 1 9 0M10.5 2.8a2.5 2.5 0 0 1 0 4.5M12 10a4.5 4.5 0 0 1 2.5 4",
  me: person,
  teams: "M6 2h4v3.5H6ZM1.5 10.5h4V14h-4ZM10.5 10.5h4V14h-4ZM8 5.5V8M3.5 10.5V8h9v2.5",
  projects: "M2 3h4l1.5 2H14v8H2Z",
  roles: "M8 1.5l5.5 2v4c0 3.5-2.5 6-5.5 7-3-1-5.5-3.5-5.5-7v-4Z",
  why: "M8 14A6 6 0 1 0 8 2a6 6 0 0 0 0 12ZM5.5 8l2 2 3-4",
  audit: "M8 14A6 6 0 1 0 8 2a6 6 0 0 0 0 12ZM8 5v3l2 1.5",
  settings: "M2 4.5h12M2 11.5h12M5.5 2.5v4M10.5 9.5v4",
  organizations: "M3 14V2h7v12M10 6h3v8M1.5 14h13M5.5 5h2M5.5 8h2M5.5 11h2",
  people: lens,
  back: "M10 3L5 8l5 5",
  menu: "M2.5 4h11M2.5 8h11M2.5 12h11",
  more: "M3 8h.5M7.75 8h.5M12.5 8h.5",
  edit: "M4.5 6.5L8 10l3.5-3.5",
};

export function icon(key) {
  const svg = (tag) => document.createElementNS("http://www.w3.org/2000/svg", tag);
  const [picture, line] = [svg("svg"), svg("path")];
  for (const [attribute, value] of Object.entries({ viewBox: "0 0 16 16", class: `icon icon-${key}`, "aria-hidden": true })) picture.setAttribute(attribute, value);
  line.setAttribute("d", icons[key]);
  picture.append(line);
  return picture;
}

// editable shows a value, as a button when there is a way to change it.
export const editable = (content, label, onclick) =>
  (onclick ? button([el("span", {}, content), icon("edit")], onclick, { class: "editable", "aria-label": label }) : el("span", {}, content));

// menu holds actions as [label, onclick, className]. Those that are false are left out; so is an empty menu.
export function menu(label, ...actions) {
  const offered = actions.filter(Boolean);
  if (!offered.length) return null;
  const list = el("div", { class: "menu", popover: true }, offered.map(([text, onclick, className]) =>
    button(text, () => { list.hidePopover(); onclick(); }, { class: className })));
  const opener = button(icon("more"), () => {}, { class: "more", "aria-label": label });
  opener.popoverTargetElement = list;
  list.addEventListener("beforetoggle", () => {
    const at = opener.getBoundingClientRect();
    const upwards = at.bottom + 40 * offered.length + 16 > innerHeight;
    list.style.top = `${scrollY + (upwards ? at.top - 4 : at.bottom + 4)}px`;
    list.style.right = `${document.documentElement.clientWidth - Math.max(at.right, 248)}px`;
    list.style.translate = upwards ? "0 -100%" : "none";
  });
  return [opener, list];
}

let statusTimer;

export function announce(text) {
  const status = document.getElementById("status");
  status.textContent = text;
  clearTimeout(statusTimer);
  statusTimer = setTimeout(() => { status.textContent = ""; }, 5000);
}

// told makes a handler whose failure is announced.
export const told = (action) => () => action().catch((error) => announce(error.message));

export function save(blob, filename) {
  const href = URL.createObjectURL(blob);
  el("a", { href, download: filename }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
