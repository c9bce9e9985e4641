import { get } from "./api.js";
import { describe, shortList } from "./change.js";
import { el, empty, heading, live, moment, name, Pager, searchBox, subjectName, table } from "./dom.js";

const pageSize = 50;

function row(event) {
  return el("tr", {},
    el("td", { class: "nowrap" }, event.time ? moment(event.time) : "unknown"),
    el("td", {}, event.actor && name(subjectName(event.actor)), el("small", {}, "token ", name(event.token || "unknown"))),
    el("td", {}, event.schema_changed && "Write the schema", shortList(event.steps, describe, "step", "steps")));
}

export function auditPage(org) {
  const pager = new Pager();
  const user = searchBox("One user's full name", () => { pager.reset(); reload(); });
  const [trail, reload] = live(async () => {
    const typed = user.value.trim();
    const page = await get("/audit", { organization: org, subject: typed && `user:${typed}`, cursor: pager.cursor, limit: pageSize });
    return [
      !page.retained && el("p", { class: "quiet" }, "This datastore keeps no audit trail. This is all that it can still replay."),
      page.items.length
        ? [table("Audit trail", ["When", "Who", "What"], page.items.map(row), "trail"), pager.controls("change", page, pageSize, reload)]
        : empty("No changes were found.", typed ? "The name must be whole, in the same letter case." : "Changes appear here as they are made."),
    ];
  });
  return [heading("Audit trail"), el("div", { class: "tools" }, user), trail];
}
