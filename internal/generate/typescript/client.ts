interface Answer { allowed: boolean; missing?: string[] }

function allowed(answer: Answer | undefined): boolean {
  if (typeof answer?.allowed !== "boolean") throw new RemitError("bad_answer", "the answer to a check has no verdict");
  if (answer.missing?.length) throw new RemitError("missing_context", `the answer depends on the context ${answer.missing.join(", ")}`);
  return answer.allowed;
}

// Left out, each of these makes an answer or a link wider. JSON would leave out one that is undefined.
const narrowing = ["organization", "project", "permission", "scopes"];

function whole<T extends object>(request: T): T {
  const { relations, columns } = request as { relations?: object; columns?: object };
  const given = [...Object.entries(request).filter(([key]) => narrowing.includes(key)), ...Object.entries(relations ?? {}), ...Object.entries(columns ?? {})];
  for (const [key, value] of given) {
    if (value === undefined) throw new RemitError("invalid", `${key} is undefined; give a value or leave the key out. In relations, null is nobody`);
  }
  return request;
}

const asked = (question: { user: string }) => ({ ...whole(question), user: userRef(question.user) });

const organizationPath = (at: InOrganization, ...rest: string[]) => ["organizations", at.organization, ...rest];

const projectPath = (at: InProject, ...rest: string[]) => organizationPath(at, "projects", at.project, ...rest);

function resourcePath(at: InProject & { resource: string }, ...rest: string[]): string[] {
  const [type = "", ...id] = whole(at).resource.split(":");
  return projectPath(at, "resources", type, id.join(":"), ...rest);
}

/** A client for Remit's role API. Every change can be repeated, but accepting an invitation. */
export class Remit {
  readonly #options: Options;

  constructor(options: Options) {
    this.#options = { ...options };
  }

  /** Returns a client that has only this user's rights, and names them in the audit trail. */
  as(user: string): Remit {
    return new Remit({ ...this.#options, actor: user });
  }

  #send<T = Change>(method: string, path: string[], call?: Call): Promise<T> {
    return send<T>(this.#options, method, path, call);
  }

  #list<T>(path: string[], query: Query = {}): Pages<T> {
    return new Pages((paging) => this.#send<Page<T>>("GET", path, { query: { ...query, ...paging } }));
  }

  async #bulk(questions: readonly { user: string }[]): Promise<boolean[]> {
    if (questions.length === 0) return [];
    const { results } = await this.#send<{ results?: Answer[] }>("POST", ["check", "bulk"], { body: { checks: questions.map(asked) } });
    return questions.map((_, i) => allowed(results?.[i]));
  }

  // Questions

  async check<T extends ObjectType>(question: Question<T>): Promise<boolean> {
    return allowed(await this.#send<Answer>("POST", ["check"], { body: asked(question) }));
  }

  /** Answers up to 1,000 checks, in their order and at one revision. */
  async checkAll(questions: readonly AnyQuestion[]): Promise<boolean[]> {
    return this.#bulk(questions);
  }

  /** Says which of these permissions a user has on one resource, as for a page's buttons. */
  async permissions<T extends ObjectType, P extends Permission<T>>(about: About<T>, permissions: readonly P[]): Promise<Record<P, boolean>> {
    const answers = await this.#bulk(permissions.map((permission) => ({ ...about, permission })));
    return Object.fromEntries(permissions.map((permission, i) => [permission, answers[i]])) as Record<P, boolean>;
  }

  async explain<T extends ObjectType>(question: Question<T>): Promise<Explanation> {
    return this.#send("POST", ["explain"], { body: asked(question) });
  }

  /** Returns a condition that selects exactly the rows that a check allows. */
  async filter<T extends ObjectType, D extends "postgres" | "sqlite">(
    request: FilterRequest<T> & { dialect: D },
  ): Promise<Filter<D extends "sqlite" ? string : string | string[]>> {
    return this.#send("POST", ["filter"], { body: asked(request) });
  }

  /** Lists the names of the objects on which stored tuples give a user a permission. A project's is ORG/NAME. */
  lookup<T extends ObjectType>(request: { type: T; permission: Permission<T>; user: string; organization?: string; project?: string }): Pages<string> {
    return new Pages(async (paging) => {
      const page = await this.#send<Page<{ id: string }>>("GET", ["lookup"], { query: { ...asked(request), ...paging } });
      return { ...page, items: page.items.map((item) => item.id) };
    });
  }

  // Sharing

  async share<T extends ResourceType, R extends Relation<T>>(share: Sharing<T, R> & { expires?: Time }): Promise<Change> {
    return this.#send("PUT", resourcePath(share, share.relation, share.subject), { body: { relations: share.relations, expires: share.expires } });
  }

  async unshare<T extends ResourceType, R extends Relation<T>>(share: Sharing<T, R>): Promise<Change> {
    return this.#send("DELETE", resourcePath(share, share.relation, share.subject), { body: { relations: share.relations } });
  }

  shares<T extends ResourceType>(on: OnResource<T>): Pages<Share<T>> {
    return this.#list(resourcePath(on), { relations: JSON.stringify(on.relations) });
  }

  /** Removes a resource's tuples, as when its row is deleted. */
  async deleteResource<T extends ResourceType>(on: OnResource<T>): Promise<Change> {
    return this.#send("DELETE", resourcePath(on), { body: { relations: on.relations } });
  }

  /** Ties a shared resource to the project that its row has moved to. It is the operator's. */
  async moveResource(to: InProject & { resource: Ref<ResourceType> }): Promise<Change> {
    return this.#send("PUT", resourcePath(to));
  }

  // Organizations, projects and teams

  /** Creates an organization with its owner, its names and its first project. */
  async createOrganization({ organization, ...setup }: Setup): Promise<Change> {
    return this.#send("PUT", organizationPath({ organization }), { body: { ...setup, owner: userRef(setup.owner) } });
  }

  async deleteOrganization(at: InOrganization): Promise<Change> {
    return this.#send("DELETE", organizationPath(at));
  }

  /** Lists the actor's organizations, or for the operator all. */
  organizations(): Pages<Named> {
    return this.#list(["organizations"]);
  }

  async createProject(at: InProject & { owner?: Holder }): Promise<Change> {
    return this.#send("PUT", projectPath(at), { body: { owner: at.owner } });
  }

  async deleteProject(at: InProject): Promise<Change> {
    return this.#send("DELETE", projectPath(at));
  }

  /** Lists an organization's projects, or those in which the actor has a permission. */
  projects(at: InOrganization & { permission?: Permission<"project" & ObjectType> }): Pages<Named> {
    return this.#list(organizationPath(at, "projects"), { permission: whole(at).permission });
  }

  async createTeam(at: InTeam): Promise<Change> {
    return this.#send("PUT", organizationPath(at, "teams", at.team));
  }

  async addToTeam(place: InTeam & { user: string; expires?: Time }): Promise<Change> {
    return this.#send("PUT", organizationPath(place, "teams", place.team, "members", userRef(place.user)), { body: { expires: place.expires } });
  }

  async removeFromTeam(place: InTeam & { user: string }): Promise<Change> {
    return this.#send("DELETE", organizationPath(place, "teams", place.team, "members", userRef(place.user)));
  }

  // Members and grants

  /** Lists members and guests. The search is in names, display names and addresses. */
  members(at: InOrganization & { search?: string }): Pages<Member> {
    return this.#list(organizationPath(at, "members"), { kind: "user", search: at.search || undefined });
  }

  /** Gives a user their role in an organization. */
  async setMember(member: InOrganization & { user: string; role: OrganizationRole } & Term): Promise<Change> {
    return this.#send("PUT", organizationPath(member, "members", userRef(member.user)), { body: { role: member.role, expires: member.expires, for: member.for } });
  }

  /** Removes a member or a guest, with all that they hold in the organization. */
  async removeMember(member: InOrganization & { user: string }): Promise<Change> {
    return this.#send("DELETE", organizationPath(member, "members", userRef(member.user)));
  }

  /** Gives a role in a project. */
  async grant(grant: InProject & { subject: Holder; role: ProjectRole; guest?: boolean } & Term): Promise<Change> {
    return this.#send("PUT", projectPath(grant, "grants", grant.subject, grant.role), { body: { expires: grant.expires, for: grant.for, guest: grant.guest } });
  }

  async revoke(grant: InProject & { subject: Holder; role: ProjectRole }): Promise<Change> {
    return this.#send("DELETE", projectPath(grant, "grants", grant.subject, grant.role));
  }

  /** Lists who holds which role in an organization, or in one project. */
  grants(at: InOrganization & { project?: string }): Pages<Grant> {
    return this.#list(organizationPath(at, "access"), { project: whole(at).project });
  }

  // People

  async setDisplayName({ user, display_name }: { user: string; display_name: string }): Promise<Change> {
    return this.#send("PUT", ["users", userRef(user), "display-name"], { body: { display_name } });
  }

  async setEmail({ user, email }: { user: string; email: string }): Promise<Change> {
    return this.#send("PUT", ["users", userRef(user), "email"], { body: { email } });
  }

  /** Stores an invitation, which grants nothing until it is accepted. Remit sends no mail. */
  async invite({ organization, email, ...terms }: InOrganization & InvitationTerms & { email: string; expires?: Time }): Promise<Change> {
    return this.#send("PUT", organizationPath({ organization }, "invitations", email), { body: terms });
  }

  async cancelInvitation(to: InOrganization & { email: string }): Promise<Change> {
    return this.#send("DELETE", organizationPath(to, "invitations", to.email));
  }

  /** Lists an organization's pending invitations. */
  invitations(at: InOrganization): Pages<Invitation> {
    return this.#list(organizationPath(at, "invitations"));
  }

  /** Lists the invitations to an address, in all organizations. */
  invitationsTo(email: string): Pages<Invitation> {
    return this.#list(["invitations"], { email });
  }

  /** Call it only for a user whose address your app has verified. */
  async acceptInvitation(to: InOrganization & { email: string; user: string }): Promise<Change> {
    return this.#send("POST", organizationPath(to, "invitations", to.email, "accept"), { body: { user: userRef(to.user) } });
  }

  /** Makes a link that opens the console as a user. Make a new one for each visit. */
  async link({ organization, ...link }: InOrganization & { user: string; scopes?: readonly LinkScope[]; return_url?: string; expires?: Time }): Promise<Link> {
    return this.#send("POST", organizationPath({ organization }, "links"), { body: asked(link) });
  }

  // Events

  /** Returns what changed after a cursor, oldest first. The cursor "now" is the present, and `wait` is in seconds. */
  async events(query: Paging & { organization?: string; wait?: number } = {}): Promise<Required<Page<RemitEvent>>> {
    return this.#send("GET", ["events"], { query: { ...whole(query) }, extraTime: 1000 * (query.wait ?? 0) });
  }
}
