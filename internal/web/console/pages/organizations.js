import { byShownName, get, path, session } from "../api.js";
import { displayNameField, idField } from "../dialogs/names.js";
import { change } from "../ui/change.js";
import { button, el, empty, heading } from "../ui/dom.js";
import { field, input, searchBox } from "../ui/fields.js";
import { list, table } from "../ui/list.js";
import { entity } from "../ui/words.js";

// A user can create an organization only for themselves.
const create = (done) => change({
  title: "New organization", done,
  fields: [idField(), displayNameField(), !session().user && field("First owner", input({ name: "owner", required: true }), "Their ID, exactly as the app names them.")],
  request: ({ name, owner, display_name: shown }) => ["PUT", path`/organizations/${name}`, { owner: session().user ?? owner, display_name: shown || undefined }],
});

export function organizationsPage(_, query) {
  const [content, reload] = list({
    noun: "organization", remember: true, filters: searchBox("Search organizations", query.search),
    load: (values, pager) => get("/organizations", { ...values, ...byShownName, ...pager.query }),
    draw: ({ items }) => table("Organizations", ["Organization"],
      items.map(({ name, display_name: shown }) => [entity({ label: shown || name, detail: name, href: path`#/${name}`, shape: "square" })])),
    none: (filtered) => (filtered
      ? empty("No organization matches.", "Try fewer letters.")
      : empty("There are no organizations to show.", "Create one here, or load some with ", el("code", {}, "remit bootstrap"), ".")),
  });
  return [heading({ title: "Organizations" }, !session().readOnly && button("New organization", () => create(reload), { class: "primary" })), content];
}
