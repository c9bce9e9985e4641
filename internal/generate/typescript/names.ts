export type ObjectType = keyof Schema;

export type Permission<T extends ObjectType> = keyof Schema[T]["permissions"] & string;

export type Relation<T extends ObjectType> = keyof Schema[T]["relations"] & string;

/** A built-in role, or a custom one. */
export type ProjectRole = BuiltInProjectRole | `pc_${string}`;

/** An object by its plain name, such as "project:acme/support". */
export type Ref<T extends string = ObjectType> = `${T}:${string}`;

/** Who can hold a project role: "user:carol" or "team:acme/delivery". */
export type Holder = Ref<"user" | "team">;

type Kinds<T extends ObjectType, R extends Relation<T>> = Schema[T]["relations"][R] & string;

type SubjectOf<Kind> = Kind extends `${infer T}#${string}` ? Ref<T> : Kind extends `${string}:*` ? Kind : Ref<Kind & string>;

/** What a relation can hold. */
export type Subject<T extends ObjectType, R extends Relation<T>> = SubjectOf<Kinds<T, R>>;

// A type's relations and those of its parents, each as a key with the kinds of subject that it takes.
type Own<T, Prefix extends string = ""> = T extends ObjectType
  ? { [R in Relation<T>]: { key: `${Prefix}${R}`; kind: Kinds<T, R> } }[Relation<T>]
  : never;
type Through<E> = E extends { key: infer Key extends string; kind: infer Parent } ? Own<Parent, `${Key}.`> : never;
type Entry<T> = Extract<Own<T> | Through<Own<T>>, { key: string; kind: string }>;

// Only the server checks the keys of longer paths.
type LongPath = `${string}.${string}.${string}`;

// Every object has a constructor, which must not be taken for a relation of that name.
type Inherited<Key> = Key extends "constructor" ? Function : never;

type Supplied<S> = S | readonly S[] | null;

/**
 * A row's own facts. Each replaces that relation's stored tuples for one question, and null stands
 * for nobody. A key such as "conversation.project" gives a fact of the row's parent.
 */
export type Relations<T extends ObjectType> =
  { [E in Entry<T> as E["key"]]?: Supplied<SubjectOf<E["kind"]>> | Inherited<E["key"]> } & { [path: LongPath]: Supplied<Ref> };

/** The column of each relation. One that takes several kinds of subject has a key for each, such as "assignee:user". */
export type Columns<T extends ObjectType> =
  { [E in Entry<T> as E["key"] | `${E["key"]}:${E["kind"]}`]?: string | Inherited<E["key"]> } & { [path: LongPath]: string };
