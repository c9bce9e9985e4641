import { canWrite, get, path, session } from "./api.js";
import { change } from "./change.js";
import { button, el, empty, field, heading, input, live, name, Pager, searchBox } from "./dom.js";

const pageSize = 60;

function create() {
  const org = input({ name: "name", required: true });
  const owner = input({ name: "owner", required: true, value: session().actor });
  change({
    title: "New organization",
    fields: [field("Name", org), field("First owner", owner, "A user's name, such as an email address.")],
    request: () => ["PUT", path`/organizations/${org.value.trim()}`, { owner: owner.value.trim() }],
    done: () => { location.hash = path`#/${org.value.trim()}/access`; },
  });
}

export function organizationsPage() {
  const pager = new Pager();
  const search = searchBox("Search organizations", () => { pager.reset(); reload(); });
  const [list, reload] = live(async () => {
    const page = await get("/organizations", { search: search.value, cursor: pager.cursor, limit: pageSize });
    if (!page.total && search.value) return empty("No organization matches.", "Try fewer letters.");
    if (!page.total) return empty("There are no organizations to show.", "Create one here, or load some with ", el("code", {}, "remit bootstrap"), ".");
    return [
      el("ul", { class: "cards" }, page.items.map((org) => el("li", {}, el("a", { class: "card", href: path`#/${org.name}/access` }, name(org.name))))),
      pager.controls("organization", page, pageSize, reload),
    ];
  });
  return [heading("Organizations", canWrite() && button("New organization", create, { class: "primary" })), el("div", { class: "tools" }, search), list];
}
