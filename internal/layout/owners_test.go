package layout_test

import (
	"testing"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

func TestOwners(t *testing.T) {
	compiled, err := schema.Compile(t.Context(), "schema", `
		definition project {}
		/** A chat. @remit:resource */
		definition chat { relation project: project; }
		// @remit:resources
		definition misspelt { relation project: project; }
		definition misplaced {
			// @remit:resource
			relation project: project
		}
		// @remit:resource
		definition loose { relation parent: project; }`)
	require.NoError(t, err)
	a := layout.Attribute(compiled.ObjectDefinitions, func(_, id string) ([]string, error) {
		return map[string][]string{"moved": {"b/y", "a/x", "b/y"}}[id], nil
	})
	for text, want := range map[string][]string{
		"organization:a#o_owner@user:u":          {"a"},
		"team:a/t#member@user:u":                 {"a"},
		"project:a/x#p_owner@team:b/t#member":    {"a/x"},
		"custom_role:a/x/pc_qa#assignee@user:u":  {"a/x"},
		"change_guard:a#version@change_guard:v1": nil,
		"chat:moved#author@user:u":               {"a/x", "b/y"},
		"chat:moved#project@project:a/x":         {"a/x"},
		"chat:a#author@user:u":                   nil,
		"misspelt:moved#project@project:a/x":     nil,
		"misplaced:moved#project@project:a/x":    nil,
		"loose:moved#parent@project:a/x":         nil,
	} {
		got, err := a.Owners(tuple.MustParse(text).RelationshipReference)
		require.NoError(t, err)
		require.ElementsMatch(t, want, got, text)
	}
}

func TestWithin(t *testing.T) {
	for scope, want := range map[string]bool{"": true, "acme": true, "acme/web": true, "ac": false, "acme/we": false, "acme/web2": false} {
		require.Equal(t, want, layout.Within([]string{"acme/web"}, scope), scope)
	}
	require.False(t, layout.Within([]string{"acme"}, "acme/web"))
	require.False(t, layout.Within(nil, "acme"))
}
