/** The server's codes, and the client's own: unreachable, bad_answer and missing_context. */
export type ErrorCode =
  | "invalid" | "not_found" | "already_exists" | "last_owner" | "forbidden" | "escalation" | "self_extension" | "cross_tenant"
  | "conflict" | "no_model" | "old_schema" | "unauthenticated" | "read_only" | "cross_site" | "no_route" | "too_large"
  | "cursor_expired" | "unavailable" | "internal" | "unreachable" | "bad_answer" | "missing_context";

/** Every failure of a call. Treat one from a check as a deny. */
export class RemitError extends Error {
  override readonly name = "RemitError";
  readonly code: ErrorCode;
  /** The HTTP status, or 0 when the server did not refuse the request. */
  readonly status: number;

  constructor(code: ErrorCode, message: string, status = 0) {
    super(message);
    this.code = code;
    this.status = status;
  }
}

export interface Options {
  /** The server's HTTP address, such as http://127.0.0.1:8443. */
  url: string;
  token: string;
  /** The user for whom every call is made. Without one, calls are the operator's. */
  actor?: string;
  /** Milliseconds that a call may take. The default is 30,000. */
  timeout?: number;
  fetch?: typeof fetch;
}

export interface Page<T> { items: T[]; next_cursor?: string }

export interface Paging { cursor?: string | undefined; limit?: number }

/** A list that is read a page at a time. `for await` goes through all of it. */
export class Pages<T> implements AsyncIterable<T> {
  readonly page: (paging?: Paging) => Promise<Page<T>>;

  constructor(page: (paging?: Paging) => Promise<Page<T>>) {
    this.page = page;
  }

  async *[Symbol.asyncIterator](): AsyncIterator<T> {
    let cursor: string | undefined;
    do {
      const page: Page<T> = await this.page({ cursor, limit: 1000 });
      yield* page.items;
      cursor = page.next_cursor;
    } while (cursor);
  }

  async all(): Promise<T[]> {
    const items: T[] = [];
    for await (const item of this) items.push(item);
    return items;
  }
}

type Query = Record<string, string | number | undefined>;

interface Call { query?: Query; body?: object; extraTime?: number }

// A URL drops the segments "." and "..", however they are escaped, and the request would reach another route.
function segment(name: string): string {
  if (typeof name !== "string" || ["", ".", ".."].includes(name)) throw new RemitError("invalid", `${JSON.stringify(name)} is not a name`);
  return encodeURIComponent(name);
}

// The server takes an empty parameter for none, which would widen a list to every organization.
function queryString(query: Query): string {
  const pairs = Object.entries(query).filter(([, value]) => value !== undefined).map(([key, value]) => {
    if (value === "") throw new RemitError("invalid", `${key} is empty`);
    return `${key}=${encodeURIComponent(String(value))}`;
  });
  return pairs.length > 0 ? `?${pairs.join("&")}` : "";
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

async function send<T>(options: Options, method: string, path: string[], { query = {}, body, extraTime = 0 }: Call = {}): Promise<T> {
  const url = `${options.url.replace(/\/+$/, "")}/api/v1/${path.map(segment).join("/")}${queryString(query)}`;
  const headers: Record<string, string> = { Authorization: `Bearer ${options.token}` };
  if ("actor" in options) headers["Remit-Actor"] = `UTF-8''${encodeURIComponent(userRef(options.actor))}`;
  if (body) headers["Content-Type"] = "application/json";
  const signal = AbortSignal.timeout((options.timeout ?? 30_000) + extraTime);
  let response: Response, text: string;
  try {
    response = await (options.fetch ?? fetch)(url, { method, headers, body: body ? JSON.stringify(body) : null, signal, redirect: "manual" });
    text = await response.text();
  } catch (cause) {
    throw Object.assign(new RemitError("unreachable", `no answer from Remit at ${options.url}`), { cause });
  }
  const answer = parse(text);
  if (response.ok && typeof answer === "object" && answer !== null) return answer as T;
  const { code = "bad_answer", detail = `${options.url} answered ${response.status}, and not as Remit does` } =
    (answer ?? {}) as { code?: ErrorCode; detail?: string };
  throw new RemitError(code, detail, response.status);
}

// The prefix keeps a name such as "team:x" a user's. An undefined name must not become "user:undefined".
function userRef(name: string | undefined): Ref<"user"> {
  if (typeof name !== "string" || name === "") throw new RemitError("invalid", `${JSON.stringify(name)} is not a user's name`);
  return `user:${name}`;
}
