import { endedLink, redraw, signIn } from "../api.js";
import { appName, backToApp } from "../ui/brand.js";
import { el, failure, fill, name } from "../ui/dom.js";
import { asUser, field, input } from "../ui/fields.js";

function tokenForm() {
  const token = input({ name: "token", type: "password", required: true, autofocus: true, autocomplete: "current-password" });
  const actor = input({ name: "actor" });
  const problem = el("div");
  function onsubmit(event) {
    event.preventDefault();
    signIn(token.value.trim(), actor.value.trim() && asUser(actor.value.trim())).then(redraw,
      (error) => fill(problem, failure(error.code === "unauthenticated" ? new Error("That is not one of this server's tokens.") : error)));
  }
  return el("form", { class: "card sign-in fields", onsubmit },
    el("h1", {}, "Sign in"),
    el("p", { class: "quiet" }, "If you came here from an app, go back to it for a sign-in link. Operators use a token."),
    field("Token", token, "One that the server was started with, or the one in the file that it names at its start."),
    field("Act as user (optional)", actor, "See and change only what this user may. Without one, you are the operator."),
    problem,
    el("button", { class: "primary" }, "Sign in"));
}

// Someone whose link has ended has no token, so they are not asked for one. An operator who has
// followed a link in this tab goes to #token.
export function signInPage() {
  const ended = endedLink();
  if (!ended || location.hash === "#token") return tokenForm();
  return el("div", { class: "card sign-in fields" },
    el("h1", {}, "You are signed out"),
    ended.reason && el("p", {}, ended.reason),
    backToApp(ended.returnURL, "button primary") || el("p", { class: "quiet" }, "To go on, open this page again from ", name(appName("the app that sent you here")), "."));
}
