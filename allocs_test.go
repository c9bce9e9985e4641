//go:build !race

package remit_test

import (
	"fmt"
	"testing"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/stretchr/testify/require"
)

// The race detector makes pools drop what they are given.
func TestCheckAllocatesNothingOnTheBuiltInModel(t *testing.T) {
	engine := acme(t, remit.Config{})
	var lines []string
	for i := range 100 {
		lines = append(lines, fmt.Sprintf("project:big#p_viewer@team:t%d#member", i), fmt.Sprintf("team:t%d#member@user:u%[1]d", i),
			fmt.Sprintf("project:big#custom_role@custom_role:r%d", i), fmt.Sprintf("custom_role:r%d#assignee@user:c%[1]d", i))
	}
	enginetest.Write(t, engine.Client(), lines...)
	for _, q := range []struct {
		resource, subject string
		allowed           bool
	}{
		{"project:acme/support", "user:erin", true},
		{"project:acme/support", "user:nobody", false},
		{"project:big", "user:u99", true},
		{"project:big", "user:c99", true},
		{"project:big", "user:erin", false},
	} {
		ctx, allowed := t.Context(), false
		require.Zero(t, testing.AllocsPerRun(200, func() { allowed = must(engine.Check(ctx, q.resource, "project_read", q.subject)) }), q)
		require.Equal(t, q.allowed, allowed, q)
	}
}
