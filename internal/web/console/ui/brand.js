// The operator's name, logo and accent colour for the product.
import { el, name } from "./dom.js";

let chosen = {};

export const productName = () => chosen.name ?? "Remit";

// appName is for sentences about the app that sent a customer here.
export const appName = (otherwise = "the app") => chosen.name ?? otherwise;

// A product with a name of its own does not get Remit's logo.
export function brandMark() {
  const logo = chosen.logo ?? (!chosen.name && "icon.svg");
  return [logo && el("img", { src: logo, alt: "" }), name(productName())];
}

const channels = (hex) => hex.match(/\w\w/g).map((pair) => parseInt(pair, 16));

const mix = (from, to, share) => from.map((value, i) => Math.round(value + (to[i] - value) * share));

// luminance and contrast are as WCAG 2 defines them.
function luminance(colour) {
  const [red, green, blue] = colour.map((value) => (value <= 10 ? value / 255 / 12.92 : ((value / 255 + 0.055) / 1.055) ** 2.4));
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
}

function contrast(a, b) {
  const [one, other] = [luminance(a) + 0.05, luminance(b) + 0.05];
  return Math.max(one / other, other / one);
}

// shades returns the accent, moved towards the ink until it can be read on a tint of itself, and that tint.
function shades(accent, paper, ink) {
  const tint = mix(paper, accent, 0.12);
  let share = 0;
  while (share < 1 && Math.min(contrast(mix(accent, ink, share), tint), contrast(mix(accent, ink, share), paper)) < 5) share += 0.02;
  return [mix(accent, ink, share), tint].map((colour) => `rgb(${colour.join(" ")})`);
}

export async function loadBrand() {
  chosen = await fetch("branding.json").then((response) => response.json()).catch(() => ({}));
  if (chosen.logo) document.querySelector("link[rel=icon]").href = chosen.logo;
  if (!chosen.accent) return;
  const [accent, white, black] = [channels(chosen.accent), channels("ffffff"), channels("000000")];
  const [light, dark] = [shades(accent, white, black), shades(accent, channels("1a1d24"), white)];
  document.documentElement.style.setProperty("--accent", `light-dark(${light[0]}, ${dark[0]})`);
  document.documentElement.style.setProperty("--accent-soft", `light-dark(${light[1]}, ${dark[1]})`);
}

// backToApp leaves a frame too, since the app's page is around it.
export const backToApp = (href, className, ...before) =>
  /^https?:\/\//i.test(href ?? "") && el("a", { href, target: "_top", class: className }, before, el("span", {}, "Back to ", name(appName())));
