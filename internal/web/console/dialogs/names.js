import { change } from "../ui/change.js";
import { name } from "../ui/dom.js";
import { field, input } from "../ui/fields.js";
import { displayName, subjectName } from "../ui/words.js";

// setDisplayName is for a key such as project:acme/support, and the address of that thing.
export function setDisplayName(key, address, org) {
  change({
    org, title: "Set the display name", about: ["It is only shown to people. The ID stays ", name(subjectName(key)), "."],
    fields: field("Display name", input({ name: "display_name", value: displayName(key) }), "Leave it empty to show the ID."),
    request: (values) => (values.display_name ? ["PUT", `${address}/display-name`, values] : ["DELETE", `${address}/display-name`]),
  });
}

export const idField = () => field("ID", input({ name: "name", required: true }), "What apps and commands call it.");

export const displayNameField = () => field("Display name (optional)", input({ name: "display_name" }));

// typedToConfirm makes the deletion of something large take more than two clicks.
export function typedToConfirm(id) {
  const box = input({ name: "confirm", required: true, oninput: () => box.setCustomValidity(box.value.trim() === id ? "" : "That is not the ID.") });
  return field(["Type its ID, ", name(id), ", to go on"], box);
}
