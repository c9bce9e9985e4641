/** Values for caveats. */
export type Context = Record<string, unknown>;

/** A time, or its RFC 3339 text. */
export type Time = Date | string;

export interface InOrganization { organization: string }

export interface InProject extends InOrganization { project: string }

export interface InTeam extends InOrganization { team: string }

/** One user and one resource. A user is always a plain name, with no "user:" before it. */
export interface About<T extends ObjectType> {
  resource: Ref<T>;
  user: string;
  relations?: Relations<T>;
  context?: Context;
}

export interface Question<T extends ObjectType> extends About<T> { permission: Permission<T> }

export type AnyQuestion = { [T in ObjectType]: Question<T> }[ObjectType];

export interface Explanation { allowed: boolean; projects: InProject[]; path: string[]; grants: Grant[] }

export type FilterRequest<T extends ObjectType> = {
  type: T;
  permission: Permission<T>;
  user: string;
  dialect: "postgres" | "sqlite";
  id_column: string;
  columns?: Columns<T>;
  first_parameter?: number;
  context?: Context;
} & ({ organization: string; organization_column: string } | { organization?: never; organization_column?: never });

export type Condition =
  | { op: "and" | "or"; of: Condition[] }
  | { op: "in" | "not_in"; column: string; values: string[] }
  | { op: "is_null" | "not_null"; column: string }
  | { op: "true" | "false" };

export interface Filter<Parameter = string | string[]> {
  /** A condition in brackets, for a WHERE clause. */
  sql: string;
  parameters: Parameter[];
  tree: Condition;
  /** Caveat context that was not given. Rows that depend on it are left out. */
  missing?: string[];
}

export interface OnResource<T extends ResourceType> extends InProject {
  resource: Ref<T>;
  /** The row's facts, for an actor's share permission. */
  relations?: Relations<T>;
}

export interface Sharing<T extends ResourceType, R extends Relation<T>> extends OnResource<T> {
  relation: R;
  subject: Extract<Subject<T, R>, Holder>;
}

export interface Share<T extends ResourceType> { relation: Relation<T>; subject: Ref; expires?: string }

/** When a role ends. With `for`, such as "1h", it is a temporary role over the standing one. */
export type Term = { expires?: Time; for?: never } | { for: string; expires?: never };

export interface Grant {
  subject: Holder;
  scope: InOrganization & { project?: string };
  role: OrganizationRole | ProjectRole | "guest";
  via: "direct" | "team" | "inherited";
  team?: string;
  expires?: string;
}

export interface Named { name: string; display_name?: string }

export interface Member {
  subject: Ref<"user">;
  display_name?: string;
  email?: string;
  role: OrganizationRole | "guest";
  expires?: string;
  teams: string[];
}

export interface Setup extends InOrganization {
  owner: string;
  display_name?: string;
  owner_display_name?: string;
  owner_email?: string;
  project?: string;
  project_display_name?: string;
}

export interface InvitationTerms {
  role?: OrganizationRole;
  grants?: { project: string; role: ProjectRole }[];
  teams?: string[];
  guest?: boolean;
}

export interface Invitation extends InOrganization, InvitationTerms { email: string; expires: string; invited_by?: Ref<"user"> }

export type LinkScope = "members" | "teams" | "projects" | "roles" | "check" | "audit" | "settings";

export interface Link { url: string; token: string; expires: string }

export interface Step {
  kind: "organization" | "project" | "team" | "team_member" | "custom_role" | "permission" | "grant" | "guest"
    | "display_name" | "email" | "invitation" | "share" | "resource" | "tuple";
  removed: boolean;
  /** Marks both project steps of a rename or a move. Such a removal is no deletion. */
  moved?: boolean;
  scope?: InOrganization & { project?: string };
  team?: string;
  subject?: Ref;
  role?: string;
  permission?: string;
  resource?: Ref;
  relation?: string;
  email?: string;
  display_name?: string;
  tuple?: string;
  expires?: string;
}

export interface Change {
  /** False when all was as asked already. */
  changed: boolean;
  steps: Step[];
  token: string;
  notes?: string[];
}

/** One transaction. */
export interface RemitEvent {
  id: string;
  type: "access.changed" | "schema.changed";
  time: string;
  token: string;
  actor?: Ref<"user">;
  /** The organization whose deletion this transaction completes. */
  deleted_organization?: string;
  steps: Step[];
}

/** The body of a webhook's request. */
export interface Delivery { id: string; type: RemitEvent["type"]; timestamp: string; data: RemitEvent }
