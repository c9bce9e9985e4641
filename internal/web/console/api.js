// The token lives in this tab's session storage, and travels only in a header that scripts of this
// origin set. With no cookie, no other site can make the browser send it.
const storageKey = "remit.session";

export const session = () => JSON.parse(sessionStorage.getItem(storageKey));

export const canWrite = () => !session().readOnly;

export async function signIn(token, actor) {
  const found = await (await send({ token, actor }, "GET", "/session")).json();
  sessionStorage.setItem(storageKey, JSON.stringify({ token, actor, readOnly: found.read_only }));
}

export function signOut() {
  sessionStorage.removeItem(storageKey);
  dispatchEvent(new Event("hashchange"));
}

// path`/a/${name}` escapes each name as one segment.
export const path = (fixed, ...names) => fixed.reduce((text, part, i) => text + encodeURIComponent(names[i - 1]) + part);

export function withQuery(address, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value);
  return given.length ? `${address}?${new URLSearchParams(given)}` : address;
}

// A header holds bytes, so a name goes as its UTF-8.
const bytes = (text) => String.fromCharCode(...new TextEncoder().encode(text));

async function send({ token, actor }, method, address, query, body) {
  const headers = { Authorization: `Bearer ${bytes(token)}` };
  if (actor) headers["Remit-Actor"] = bytes(`user:${actor}`);
  if (body) headers["Content-Type"] = "application/json";
  const response = await fetch(`api/v1${withQuery(address, query)}`, { method, headers, body: body && JSON.stringify(body) })
    .catch(() => { throw new Error("The server cannot be reached. Check that it is running, and try again."); });
  if (response.ok) return response;
  if (response.status === 401) {
    if (session()) signOut();
    throw new Error("That is not one of this server's tokens.");
  }
  const problem = await response.json().catch(() => ({}));
  throw new Error(problem.detail ?? `The server answered ${response.status}.`);
}

export const call = async (method, address, query, body) => (await send(session(), method, address, query, body)).json();

export const get = (address, query) => call("GET", address, query);

export const download = async (address) => (await send(session(), "GET", address)).blob();

export const projectNames = async (org, search) =>
  (await get(path`/organizations/${org}/projects`, { limit: 200, search })).items.map((project) => project.name);

export const customRoles = async (org, project) =>
  (await get(path`/organizations/${org}/projects/${project}/roles`, { limit: 1000 })).items;
