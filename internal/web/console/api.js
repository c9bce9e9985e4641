import { learnNames } from "./ui/words.js";

// The token lives in this tab's session storage, and travels only in a header that scripts of this
// origin set. With no cookie, no other site can make the browser send it.
const storageKey = "remit.session";
const endedKey = "remit.ended";

// A session has token and readOnly; user unless it is the operator's; organization and expires for a link.
export const session = () => JSON.parse(sessionStorage.getItem(storageKey));

// whyEnded is the reason why a sign-in link stopped working, if that is how the last session ended.
export const whyEnded = () => sessionStorage.getItem(endedKey);

export const isOperator = () => !session().user;

export async function signIn(token, actor) {
  const found = await (await send({ token, actor }, "GET", "/session")).json();
  sessionStorage.removeItem(endedKey);
  sessionStorage.setItem(storageKey, JSON.stringify({
    token, actor, readOnly: found.read_only, user: found.actor, organization: found.organization, expires: found.expires,
  }));
}

export function signOut(reason) {
  sessionStorage.removeItem(storageKey);
  if (reason) sessionStorage.setItem(endedKey, reason);
  else sessionStorage.removeItem(endedKey);
  redraw();
}

export const redraw = () => dispatchEvent(new Event("hashchange"));

// path`/a/${name}` escapes each name as one segment.
export const path = (fixed, ...names) => fixed.reduce((text, part, i) => text + encodeURIComponent(names[i - 1]) + part);

// withQuery leaves out empty values, and repeats a key for each item of an array.
export function withQuery(address, query = {}) {
  const given = Object.entries(query).flatMap(([key, value]) => [value].flat().filter(Boolean).map((item) => [key, item]));
  return given.length ? `${address}?${new URLSearchParams(given)}` : address;
}

// A header holds bytes, so a token goes as its UTF-8.
const bytes = (text) => String.fromCharCode(...new TextEncoder().encode(text));

async function send({ token, actor, organization }, method, address, query, body) {
  const headers = { Authorization: `Bearer ${bytes(token)}` };
  if (actor) headers["Remit-Actor"] = `UTF-8''${encodeURIComponent(actor)}`;
  const isFile = body instanceof Blob;
  if (body) headers["Content-Type"] = isFile ? "text/csv" : "application/json";
  // The address is relative, so that the console works under any path prefix.
  const response = await fetch(`api/v1${withQuery(address, query)}`, { method, headers, body: isFile ? body : body && JSON.stringify(body) })
    .catch(() => { throw new Error("The server cannot be reached. Check your connection, and try again."); });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  if (response.status === 401 && session()?.token === token) signOut(organization && problem.detail);
  throw Object.assign(new Error(problem.detail ?? `The server answered ${response.status}.`), { code: problem.code });
}

export async function call(method, address, query, body) {
  const answer = await (await send(session(), method, address, query, body)).json();
  learnNames(answer.display_names);
  return answer;
}

export const get = (address, query) => call("GET", address, query);

export const download = async (address, query) => (await send(session(), "GET", address, query)).blob();

// getAll returns the items of every page of a list.
export async function getAll(address, query) {
  const items = [];
  let cursor;
  do {
    const page = await get(address, { ...query, limit: 1000, cursor });
    items.push(...page.items);
    cursor = page.next_cursor;
  } while (cursor);
  return items;
}
