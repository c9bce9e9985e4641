import { change } from "../ui/change.js";
import { choice, choices, field, input } from "../ui/fields.js";

export function uploadMembers(org) {
  change({
    org, title: "Upload a member list", about: "You see the plan before anything is written.", confirm: "Apply",
    fields: [
      field("CSV file", input({ type: "file", name: "file", required: true, accept: ".csv,.tsv,.txt,text/csv" }),
        "A column of users, by ID or by a member's address, and if you like their role, project and end date. Exports from Google, Okta and Entra load as they are."),
      field("Header of the users' column (optional)", input({ name: "user" }), "Only needed if it has an unusual name."),
      choices("People who are not in the file",
        choice({ type: "radio", name: "prune", value: "", checked: true }, "Keep them", "Only add and change."),
        choice({ type: "radio", name: "prune", value: "true" }, "Remove them", "Make the members match the file.")),
    ],
    request: ({ file, user, prune }) => ["POST", `${org.api}/member-list`, file, { name: file.name, prune, column: user && `user=${user}` }],
  });
}
