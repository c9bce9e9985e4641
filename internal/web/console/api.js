import { learnNames } from "./ui/words.js";

// The token lives in this tab's session storage, and travels only in a header that scripts of this
// origin set. With no cookie, no other site can make the browser send it.
const storageKey = "remit.session";
const endedKey = "remit.ended-link";

// A browser may deny storage to a framed page. The session then lasts until the page is loaded again.
const storage = (() => {
  try {
    return sessionStorage;
  } catch {
    const kept = new Map();
    return { getItem: (key) => kept.get(key) ?? null, setItem: (key, text) => kept.set(key, text), removeItem: (key) => kept.delete(key) };
  }
})();

// A session has token and readOnly, and user unless it is the operator's. A link's has organization
// and expires, and may have scopes and returnURL.
export const session = () => JSON.parse(storage.getItem(storageKey));

// endedLink has reason, and may have returnURL, if the last session was a sign-in link's.
export const endedLink = () => JSON.parse(storage.getItem(endedKey));

export const isOperator = () => !session().user;

// reaches says whether the session may use a scope, such as "members".
export const reaches = (scope) => !session().scopes?.length || session().scopes.includes(scope);

export async function signIn(token, actor) {
  const found = await (await send({ token, actor }, "GET", "/session")).json();
  storage.removeItem(endedKey);
  storage.setItem(storageKey, JSON.stringify({
    token, actor, readOnly: found.read_only, user: found.actor, organization: found.organization, expires: found.expires,
    scopes: found.scopes, returnURL: found.return_url,
  }));
}

// endLink keeps the way back to the app for the page that says why the link has ended.
export function endLink(reason, returnURL) {
  storage.removeItem(storageKey);
  storage.setItem(endedKey, JSON.stringify({ reason, returnURL }));
  redraw();
}

// signOut takes a reason, which the user of a link is shown.
export function signOut(reason) {
  if (session()?.organization) return endLink(reason, session().returnURL);
  storage.removeItem(storageKey);
  redraw();
}

export const linkEnded = "This sign-in link has ended.";

export const byShownName = { sort: "display_name" };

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

async function send({ token, actor }, method, address, query, body) {
  const headers = { Authorization: `Bearer ${bytes(token)}` };
  if (actor) headers["Remit-Actor"] = `UTF-8''${encodeURIComponent(actor)}`;
  const isFile = body instanceof Blob;
  if (body) headers["Content-Type"] = isFile ? "text/csv" : "application/json";
  // The address is relative, so that the console works under any path prefix.
  const response = await fetch(`api/v1${withQuery(address, query)}`, { method, headers, body: isFile ? body : body && JSON.stringify(body) })
    .catch(() => { throw new Error("The server cannot be reached. Check your connection, and try again."); });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  if (response.status === 401 && session()?.token === token) signOut(linkEnded);
  throw Object.assign(new Error(problem.detail ?? `The server answered ${response.status}.`), { code: problem.code, returnURL: problem.return_url });
}

export async function call(method, address, query, body) {
  const answer = await (await send(session(), method, address, query, body)).json();
  learnNames(answer.display_names, answer.emails);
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
