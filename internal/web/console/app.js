import { accessPage } from "./access.js";
import { path, session, signIn, signOut } from "./api.js";
import { auditPage } from "./audit.js";
import { button, el, empty, failure, field, fill, input, name } from "./dom.js";
import { organizationsPage } from "./organizations.js";
import { rolesPage } from "./roles.js";
import { teamsPage } from "./teams.js";
import { whyPage } from "./why.js";

const pages = {
  access: ["Access", accessPage],
  why: ["Check", whyPage],
  roles: ["Roles", rolesPage],
  teams: ["Teams", teamsPage],
  audit: ["Audit", auditPage],
};

function signInPage() {
  const token = input({ name: "token", type: "password", required: true, autocomplete: "current-password" });
  const actor = input({ name: "actor" });
  const problem = el("div");
  const onsubmit = (event) => {
    event.preventDefault();
    signIn(token.value.trim(), actor.value.trim()).then(draw, (error) => fill(problem, failure(error)));
  };
  return el("form", { class: "card sign-in fields", onsubmit },
    el("h1", {}, "Sign in"),
    field("Token", token, "One that the server was started with, or the one in the file that it names at its start."),
    field("Act as user (optional)", actor, "See and change only what this user may. Without one, you are the operator."),
    problem,
    el("button", { class: "primary" }, "Sign in"));
}

function header(org, current) {
  const { actor, readOnly } = session() ?? {};
  return [
    el("a", { class: "brand", href: "#/" }, el("img", { src: "icon.svg", alt: "", width: 24, height: 24 }), "Remit"),
    session() && [
      org && [
        el("span", { class: "crumb" }, name(org)),
        el("nav", { "aria-label": "Organization" }, Object.entries(pages).map(([key, [label]]) =>
          el("a", { href: path`#/${org}/${key}`, "aria-current": key === current && "page" }, label))),
      ],
      el("span", { class: "who" }, el("span", { class: "quiet" }, name(actor || "Operator"), readOnly && ", read-only"), button("Sign out", signOut)),
    ],
  ];
}

function route() {
  const [address, query] = location.hash.slice(2).split("?");
  const [org, page = "access"] = address.split("/");
  try {
    return [decodeURIComponent(org), page, Object.fromEntries(new URLSearchParams(query))];
  } catch {
    return ["", page, {}];
  }
}

function draw() {
  const [org, key, query] = route();
  const [label, page] = Object.hasOwn(pages, key) ? pages[key] : ["Not found", () => empty("There is no such page.", "Choose one above.")];
  const main = document.getElementById("page");
  document.querySelector("dialog")?.close();
  fill(document.getElementById("status"));
  document.title = session() && org ? `${label} · ${org} · Remit` : "Remit";
  fill(document.getElementById("top"), header(org, key));
  fill(main, !session() ? signInPage() : org ? page(org, query) : organizationsPage());
  (main.querySelector("[name=token]") ?? main).focus({ preventScroll: true });
}

addEventListener("hashchange", draw);
draw();
