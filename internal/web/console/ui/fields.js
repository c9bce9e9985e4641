import { el, name } from "./dom.js";
import { dayLength, roleLabel } from "./words.js";

export const input = (attributes) => el("input", { autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...attributes });

export const field = (label, control, hint) => el("label", { class: "field" }, el("span", {}, label), control, hint && el("small", {}, hint));

// options takes [value, label] pairs.
export const options = (pairs, chosen) => pairs.map(([value, label]) => el("option", { value, selected: value === chosen }, label));

export const searchBox = (label, value, key = "search") => input({ type: "search", name: key, value, placeholder: label, "aria-label": label });

export const toggle = (label, key, checked) =>
  el("label", { class: "toggle" }, el("input", { type: "checkbox", name: key, checked: Boolean(checked) }), label);

export const choice = (attributes, label, about) =>
  el("label", { class: "choice" }, el("input", attributes), el("span", {}, el("b", {}, label), about && el("small", {}, about)));

export const choices = (legend, ...content) => el("fieldset", { class: "choices" }, el("legend", {}, legend), content);

export function roleChoices(roles, chosen) {
  const checked = roles.some((role) => role.name === chosen) ? chosen : roles.at(-1)?.name;
  return choices("Role", roles.map((role) => choice({ type: "radio", name: "role", value: role.name, required: true, checked: role.name === checked },
    name(roleLabel(role.name)), role.description)));
}

// The browser's own type for addresses refuses letters outside ASCII.
export const addressInput = (attributes) => input({ inputmode: "email", pattern: "\\s*[^\\s@]+@[^\\s@]+\\s*", title: "An email address", ...attributes });

// asUser takes a name with or without its prefix, as the server does.
export const asUser = (typed) => (typed.startsWith("user:") ? typed : `user:${typed}`);

const localTime = (time) => new Date(new Date(time) - new Date(time).getTimezoneOffset() * 60_000).toISOString().slice(0, 16);

// endField returns the field, and a function for its part of a request. An end that was not
// touched is sent as it is stored, with the seconds that the field does not show.
export function endField(current) {
  const shown = current ? localTime(current) : "";
  const box = input({ name: "expires", type: "datetime-local", value: shown });
  const set = (label, days) => el("button", { type: "button", class: "small", onclick: () => { box.value = days ? localTime(Date.now() + days * dayLength) : ""; } }, label);
  return [
    el("div", {}, field("Ends", box), el("div", { class: "presets" }, set("No end"), set("In 7 days", 7), set("In 30 days", 30), set("In 90 days", 90))),
    () => (box.value ? { expires: box.value === shown ? current : new Date(box.value).toISOString() } : {}),
  ];
}
