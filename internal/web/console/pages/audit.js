import { download, get } from "../api.js";
import { button, el, empty, heading, name, notice, save, told } from "../ui/dom.js";
import { field, input, projectBox, userBox } from "../ui/fields.js";
import { list, table } from "../ui/list.js";
import { describe, shortList } from "../ui/preview.js";
import { moment, userLabel } from "../ui/words.js";

const stepsShown = 6;

function steps(org, all) {
  const draw = (some, most) => shortList(some, (step) => describe(step, org), "step", "steps", most);
  if (all.length <= stepsShown + 1) return draw(all);
  const rest = el("details", {}, el("summary", {}, `${(all.length - stepsShown).toLocaleString()} more`));
  rest.addEventListener("toggle", () => rest.append(draw(all.slice(stepsShown), Infinity)), { once: true });
  return [draw(all.slice(0, stepsShown)), rest];
}

const row = (org, event) => [
  event.time ? moment(event.time) : "Unknown",
  [event.actor ? name(userLabel(event.actor)) : "Operator", el("small", {}, "token ", name(event.token || "unknown"))],
  [event.schema_changed && "Write the schema", steps(org, event.steps)],
];

// The dates are days where the reader is, and both count whole.
const queryOf = (org, { from, to, user, project }) => ({
  organization: org?.name, project, subject: user,
  since: from && new Date(`${from}T00:00`).toISOString(), until: to && new Date(`${to}T23:59:59.999`).toISOString(),
});

// auditPage shows every organization's trail when org is undefined.
export function auditPage(org, query) {
  const date = (key) => input({ type: "date", name: key, value: query[key], max: "9999-12-31" });
  const [content, , values] = list({
    noun: "change", remember: true,
    filters: [
      field("From", date("from")), field("To", date("to")),
      field("Person", userBox(org, { value: query.user?.replace(/^user:(?!user:)/, ""), placeholder: "Anyone" })),
      org && field("Project", projectBox(org, { value: query.project, placeholder: "Any" })),
    ],
    load: (chosen, pager) => get("/audit", { ...queryOf(org, chosen), ...pager.query }),
    draw: (page) => [
      !page.retained && notice("This datastore keeps no audit trail. This is all that it can still replay."),
      table("Audit trail", ["When", "Who", "What"], page.items.map((event) => row(org, event)), "trail"),
    ],
    none: (filtered) => empty("No changes were found.", filtered ? "Names must be whole, in the same letter case." : "Changes appear here as they are made."),
  });
  const exportCSV = told(async () => save(await download("/audit.csv", queryOf(org, values())), `${org?.name ?? "remit"}-audit.csv`));
  return [heading({ title: "Audit trail", about: "Who changed whose access, and when." }, button("Export CSV", exportCSV)), content];
}
