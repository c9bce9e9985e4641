import { isOperator } from "../api.js";
import { namedByAddress } from "../organization.js";
import { change } from "../ui/change.js";
import { name } from "../ui/dom.js";
import { addressInput, field, input } from "../ui/fields.js";
import { displayName, emailOf, subjectName } from "../ui/words.js";

// setDisplayName is for a key such as project:acme/support, and the address of that thing.
export function setDisplayName(key, address, org) {
  change({
    org, title: "Set the display name", about: ["It is only shown to people. The ID stays ", name(subjectName(key)), "."],
    fields: field("Display name", input({ name: "display_name", value: displayName(key) }), "Leave it empty to show the ID."),
    request: (values) => (values.display_name ? ["PUT", `${address}/display-name`, values] : ["DELETE", `${address}/display-name`]),
  });
}

// setEmail is the operator's. It takes the address of the user in the API.
export function setEmail(user, address, org) {
  change({
    org, title: "Set the email address", about: "People are found and told apart by it, in every organization.",
    fields: field("Email address", addressInput({ name: "email", value: emailOf(user) }), "Leave it empty to remove it."),
    request: (values) => (values.email ? ["PUT", `${address}/email`, values] : ["DELETE", `${address}/email`]),
  });
}

// newUserField asks for the ID of someone who is not here yet. A person's name, with its space, is not one.
export const newUserField = () => (namedByAddress()
  ? field("Email address", addressInput({ name: "user", required: true }), "Exactly as they sign in with it. They have access at once.")
  : field("User ID", input({ name: "user", required: true, pattern: !isOperator() && "\\s*\\S+\\s*", title: "An ID, with no spaces" }),
    "Exactly as the app names them. They have access at once. If you have only their address, invite them."));

export const idField = () => field("ID", input({ name: "name", required: true }), "What apps and commands call it.");

export const displayNameField = () => field("Display name (optional)", input({ name: "display_name" }));

// typedToConfirm makes the deletion of something large take more than two clicks.
export function typedToConfirm(id) {
  const box = input({ name: "confirm", required: true, oninput: () => box.setCustomValidity(box.value.trim() === id ? "" : "That is not the ID.") });
  return field(["Type its ID, ", name(id), ", to go on"], box);
}
