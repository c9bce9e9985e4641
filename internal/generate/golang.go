package generate

import (
	"bytes"
	"fmt"
	"go/format"
	"go/token"
	"strings"

	"github.com/remit-authz/remit/internal/layout"
)

// An identifier has a short form, and an exact one for when the short form is shared or not valid.
// A schema's names have no capitals, and short forms no underscores, so no two exact forms are alike.
type identifier struct{ short, exact string }

type constant struct {
	identifier
	entry
}

// An enum is a string type with its constants.
type enum struct {
	identifier
	doc       string
	constants []constant
}

// Go returns a package with a string type for the object types, for the roles of each level, and for
// each type's permissions and relations.
func (n *Names) Go(packageName string) ([]byte, error) {
	if !token.IsIdentifier(packageName) || packageName == "_" {
		return nil, fmt.Errorf("%q cannot be the name of a Go package", packageName)
	}
	enums, uses := n.enums(), map[string]int{}
	for _, e := range enums {
		uses[e.short]++
		for _, c := range e.constants {
			uses[c.short]++
		}
	}
	// None of those that share a short form keeps it. Otherwise a new name in the schema could
	// change what an old constant means, and the program would still compile.
	spell := func(id identifier) string {
		if uses[id.short] > 1 || !token.IsExported(id.short) {
			return id.exact
		}
		return id.short
	}

	var out bytes.Buffer
	fmt.Fprintf(&out, "%s// Package %s has the names of a Remit schema.\npackage %[2]s\n", header, packageName)
	for _, e := range enums {
		fmt.Fprintf(&out, "\n// %s is %s.\ntype %[1]s string\n\nconst (\n", spell(e.identifier), e.doc)
		for _, c := range e.constants {
			if c.doc != "" {
				fmt.Fprintf(&out, "// %s: %s\n", spell(c.identifier), c.doc)
			}
			fmt.Fprintf(&out, "%s %s = %q\n", spell(c.identifier), spell(e.identifier), c.name)
		}
		out.WriteString(")\n")
	}
	return format.Source(out.Bytes())
}

func (n *Names) enums() (all []enum) {
	// add takes the starts of the constants' two forms, and a prefix that their short forms leave out.
	add := func(id identifier, doc string, start identifier, prefix string, entries []entry) {
		e := enum{identifier: id, doc: doc}
		for _, one := range entries {
			e.constants = append(e.constants, constant{identifier{start.short + camel(strings.TrimPrefix(one.name, prefix)), start.exact + exact(one.name)}, one})
		}
		if len(entries) > 0 {
			all = append(all, e)
		}
	}
	var types []entry
	for _, def := range n.definitions {
		types = append(types, def.entry)
	}
	add(identifier{"Type", "Type_"}, "a type of object", identifier{"Type", "Type_"}, "", types)
	organization, project := identifier{"OrganizationRole", "OrganizationRole_"}, identifier{"ProjectRole", "ProjectRole_"}
	add(organization, "a role in an organization", organization, layout.OrganizationRolePrefix, n.organizationRoles)
	add(project, "a role that every project has", project, layout.ProjectRolePrefix, n.projectRoles)
	for _, def := range n.definitions {
		var relations []entry
		for _, rel := range def.relations {
			relations = append(relations, rel.entry)
		}
		short, long := camel(def.name), "Type_"+exact(def.name)
		add(identifier{short + "Permission", long + "_Permission"}, "a permission of "+def.name, identifier{short, long + "_Permission_"}, "", def.permissions)
		add(identifier{short + "Relation", long + "_Relation"}, "a relation of "+def.name, identifier{short, long + "_Relation_"}, "", relations)
	}
	return all
}

func exact(name string) string { return strings.ReplaceAll(name, "/", "_Slash_") }

func camel(name string) string {
	words := strings.FieldsFunc(name, func(r rune) bool { return r == '_' || r == '/' })
	for i, word := range words {
		words[i] = strings.ToUpper(word[:1]) + word[1:]
	}
	return strings.Join(words, "")
}
