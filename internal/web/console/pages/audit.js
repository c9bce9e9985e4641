import { download, get, session, withQuery } from "../api.js";
import { button, el, empty, heading, name, notice, save, told } from "../ui/dom.js";
import { asUser, field, input, toggle } from "../ui/fields.js";
import { everSeen, orID, projectOption, projects, subjectOption } from "../ui/find.js";
import { list, table } from "../ui/list.js";
import { Picker } from "../ui/picker.js";
import { describe, shortList } from "../ui/preview.js";
import { actorLabel, moment, userLabel } from "../ui/words.js";

const stepsShown = 6;

// Each person links to their own history, which is how someone who has left is found.
function row(org, event) {
  const history = (user) => el("a", { href: org ? org.href("audit", "", { user }) : withQuery("#//audit", { user }) }, el("b", {}, name(userLabel(user))));
  return [
    event.time ? moment(event.time) : "Unknown",
    [name(actorLabel(event.actor)), !session().organization && el("small", {}, "token ", name(event.token || "unknown"))],
    [event.schema_changed && "Write the schema", shortList(event.steps, (step) => describe(step, org, history), "step", "steps", stepsShown)],
  ];
}

// The dates are days where the reader is, and both count whole.
const queryOf = (org, { from, to, user, project, tuples }) => ({
  organization: org?.name, project, subject: user, tuples: String(Boolean(tuples)),
  since: from && new Date(`${from}T00:00`).toISOString(), until: to && new Date(`${to}T23:59:59.999`).toISOString(),
});

// auditPage shows every organization's trail when org is undefined.
export async function auditPage(org, query) {
  // The first answer says what the person and the project in the address are called.
  if (query.user || query.project) await get("/audit", { ...queryOf(org, { user: query.user, project: query.project }), limit: 1 }).catch(() => {});
  const date = (key) => input({ type: "date", name: key, value: query[key], max: "9999-12-31" });
  const [content, , values] = list({
    noun: "change", remember: true,
    filters: [
      field("From", date("from")), field("To", date("to")),
      new Picker({ label: "Person", key: "user", find: orID(everSeen(org), asUser), chosen: query.user && subjectOption(asUser(query.user)), placeholder: "Anyone" }).node,
      org && new Picker({ label: "Project", key: "project", find: orID(projects(org)), chosen: query.project && projectOption(org, query.project), placeholder: "Any" }).node,
      toggle("Show raw tuples", "tuples", query.tuples),
    ],
    load: (chosen, pager) => get("/audit", { ...queryOf(org, chosen), ...pager.query }),
    draw: (page) => [
      !page.retained && notice("This datastore keeps no audit trail. This is all that it can still replay."),
      table("Audit trail", ["When", "Who", "What"], page.items.map((event) => row(org, event)), "trail"),
    ],
    none: (filtered) => empty("No changes were found.", filtered ? "Try fewer filters." : "Changes appear here as they are made."),
  });
  const exportCSV = told(async () => save(await download("/audit.csv", { ...queryOf(org, values()), names: true }), `${org?.name ?? "remit"}-audit.csv`));
  return [heading({ title: "Audit trail", about: "Who changed whose access, and when." }, button("Export CSV", exportCSV)), content];
}
