import { session, signOut } from "../api.js";
import { setDisplayName, typedToConfirm } from "../dialogs/names.js";
import { change, goTo } from "../ui/change.js";
import { button, el, heading, name } from "../ui/dom.js";
import { organizationLabel } from "../ui/words.js";

const setting = (title, about, action) => el("div", { class: "card heading" }, el("div", { class: "title" }, el("h2", {}, title), el("p", {}, about)), action);

export function settingsPage(org) {
  const label = organizationLabel(org.name);
  const everything = "All of its members, teams, projects and roles go too. This cannot be undone.";
  const remove = () => change({
    org, title: ["Delete ", name(label)], about: everything, danger: true, confirm: "Delete",
    fields: typedToConfirm(org.name), request: () => ["DELETE", org.api],
    done: () => (session().organization ? signOut("The organization has been deleted.") : goTo("#/")),
  });
  return [
    heading({ title: "Settings" }),
    setting("Name", ["People see ", el("b", {}, name(label)), "; apps and commands use the ID ", el("code", {}, name(org.name)), "."],
      org.can("organization_update") && button("Set display name", () => setDisplayName(`organization:${org.name}`, org.api, org))),
    org.can("organization_delete") && setting("Delete the organization", everything, button("Delete the organization", remove, { class: "danger" })),
  ];
}
