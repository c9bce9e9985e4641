package schema

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/schemadsl/compiler"
)

// Upgrade returns the live schema with those definitions and relations of the built-in one that
// features need and it lacks, or the same text if there are none. What it adds holds no tuples and
// no permission reads it, so no answer changes. A name that the live schema uses in another way is
// left as it is, with a warning.
func Upgrade(ctx context.Context, live string) (text string, warnings []string, err error) {
	if live == "" {
		return builtIn, nil, nil
	}
	if _, err := Parse(ctx, live); errors.Is(err, ErrNoModel) {
		return live, []string{"the schema has no role model, so nothing in it needs an upgrade"}, nil
	}
	own, err := Compile(ctx, "the live schema", live)
	if err != nil {
		return "", nil, err
	}
	newest, err := Compile(ctx, "schema.zed", builtIn)
	if err != nil {
		return "", nil, err
	}
	u := upgrader{own: own, newest: newest}
	for _, name := range slices.Concat([]string{"change_guard", "change_guard#version"}, Optional()) {
		if objectType, relation, isRelation := strings.Cut(name, "#"); isRelation {
			u.addRelation(objectType, relation)
		} else {
			u.addDefinition(objectType)
		}
	}
	if !u.changed {
		return live, u.warnings, nil
	}
	text, err = Format(ctx, own)
	return text, u.warnings, err
}

type upgrader struct {
	own, newest *compiler.CompiledSchema
	changed     bool
	warnings    []string
}

func (u *upgrader) clash(name string) {
	u.warnings = append(u.warnings, fmt.Sprintf("%s is in use for something else, so the feature that needs it stays off; rename yours, and upgrade again", name))
}

func (u *upgrader) addDefinition(name string) {
	switch def := definitionIn(u.newest, name); {
	case definitionIn(u.own, name) != nil, slices.ContainsFunc(def.GetRelation(), func(rel *core.Relation) bool { return !u.hasSubjectsOf(name, rel) }):
	case slices.ContainsFunc(u.own.CaveatDefinitions, func(c *core.CaveatDefinition) bool { return c.GetName() == name }):
		u.clash(name)
	default:
		u.own.ObjectDefinitions, u.own.OrderedDefinitions = append(u.own.ObjectDefinitions, def), append(u.own.OrderedDefinitions, def)
		u.changed = true
	}
}

// hasSubjectsOf reports whether the live schema has all the other types that a relation of a type holds.
func (u *upgrader) hasSubjectsOf(objectType string, rel *core.Relation) bool {
	return !slices.ContainsFunc(rel.GetTypeInformation().GetAllowedDirectRelations(), func(allowed *core.AllowedRelation) bool {
		return allowed.GetNamespace() != objectType && definitionIn(u.own, allowed.GetNamespace()) == nil
	})
}

// addRelation puts it after the one that it follows in the built-in schema, or else first.
func (u *upgrader) addRelation(objectType, name string) {
	def, model := definitionIn(u.own, objectType), definitionIn(u.newest, objectType)
	wanted := relationIn(model, name)
	subjects := wanted.GetTypeInformation().GetAllowedDirectRelations()
	if def == nil || !u.hasSubjectsOf(objectType, wanted) {
		return
	}
	if have := relationIn(def, name); have != nil {
		if !slices.ContainsFunc(have.GetTypeInformation().GetAllowedDirectRelations(), func(a *core.AllowedRelation) bool { return a.GetNamespace() == subjects[0].GetNamespace() }) {
			u.clash(objectType + "#" + name)
		}
		return
	}
	at := 0
	for _, before := range model.GetRelation()[:slices.Index(model.GetRelation(), wanted)] {
		at = max(at, 1+slices.Index(def.GetRelation(), relationIn(def, before.GetName())))
	}
	def.Relation, u.changed = slices.Insert(def.GetRelation(), at, wanted), true
}

// lost returns those of the names that before has and after lacks, or has as the other of relation
// and permission where tuples are stored. A definition stands for all that is in it.
func lost(before, after *compiler.CompiledSchema, names []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		objectType, relation, isRelation := strings.Cut(name, "#")
		was, now := definitionIn(before, objectType), definitionIn(after, objectType)
		if !isRelation {
			return was == nil || now != nil
		}
		old, kept := relationIn(was, relation), relationIn(now, relation)
		return old == nil || now == nil || kept != nil && (isStored(kept) || !isStored(old))
	})
}

// Warnings returns what a user should know before next replaces the live schema.
func Warnings(ctx context.Context, live, next string) ([]string, error) {
	before, err := Compile(ctx, "the live schema", live)
	if err != nil {
		return nil, err
	}
	after, err := Compile(ctx, "schema", next)
	if err != nil {
		return nil, err
	}
	warnings := []string{}
	if names := lost(before, after, Needed()); len(names) > 0 && definitionIn(before, string(Organization)) != nil {
		warnings = append(warnings, fmt.Sprintf("the new schema lacks %s, which the role commands, the role API and the console need", strings.Join(names, ", ")))
	} else if names := lost(before, after, forGuestsAndNames); len(names) > 0 {
		warnings = append(warnings, fmt.Sprintf("the new schema lacks %s, which guests and display names need; remit schema upgrade adds that", strings.Join(names, ", ")))
	} else if names := lost(before, after, forInvitations); len(names) > 0 {
		warnings = append(warnings, fmt.Sprintf("the new schema lacks %s, which addresses and invitations need; remit schema upgrade adds that", strings.Join(names, ", ")))
	}
	source := Source{names: []string{"schema"}, texts: []string{next}}
	warnings = append(append(warnings, outlivingPermissions(after)...), source.Warnings()...)
	if annotated(after) {
		warnings = append(warnings, "schema read will not show `use typechecking` and the type annotations, which are checked only at this write; "+
			"keep editing your own file, or the checks are lost")
	}
	return warnings, nil
}
