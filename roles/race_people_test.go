package roles_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/roles"
	"github.com/stretchr/testify/require"
)

func TestRacesOfPeopleAndProjects(t *testing.T) {
	type result = roles.Change
	for name, race := range map[string]func(context.Context, *testing.T, company){
		"a guest is made a member during a grant": func(ctx context.Context, t *testing.T, c company) {
			_, err := c.overtakenBy(func() (result, error) { return c.Grant(ctx, acme, carol, "o_member", never) }).GrantGuest(ctx, support, carol, "p_reporter", never)
			require.ErrorIs(t, err, roles.ErrInvalid)
		},
		"a member leaves during a temporary grant": func(ctx context.Context, t *testing.T, c company) {
			c.changes(c.overtakenBy(func() (result, error) { return c.GrantTemporary(ctx, acme, bob, "o_owner", soon) }).Revoke(ctx, acme, bob, ""))
			require.Empty(t, c.tuples("user:bob"))
		},
		"the other owner leaves during a removal": func(ctx context.Context, t *testing.T, c company) {
			c.changes(c.Grant(ctx, globex, bob, "o_owner", never))
			_, err := c.overtakenBy(func() (result, error) { return c.Revoke(ctx, globex, dan, "") }).RemoveUser(ctx, bob)
			require.ErrorIs(t, err, roles.ErrLastOwner)
			require.Len(t, c.tuples("user:bob"), 2)
		},
		"the new name is taken elsewhere during a rename": func(ctx context.Context, t *testing.T, c company) {
			_, err := c.overtakenBy(func() (result, error) { return c.Grant(ctx, globex, carol, "o_member", never) }).RenameUser(ctx, bob, carol)
			require.ErrorIs(t, err, roles.ErrExists)
		},
		"a demotion lands during a rename": func(ctx context.Context, t *testing.T, c company) {
			c.changes(c.overtakenBy(func() (result, error) { return c.Grant(ctx, acme, bob, "o_member", never) }).RenameUser(ctx, bob, carol))
			require.Equal(t, []string{"organization:acme o_member user:carol"}, c.tuples("user:carol"))
		},
		"someone leaves the other end during a move": func(ctx context.Context, t *testing.T, c company) {
			c.changes(c.Grant(ctx, support, bob, "p_owner", never))
			c.changes(c.Grant(ctx, globex, bob, "o_member", never))
			c.changes(c.overtakenBy(func() (result, error) { return c.Revoke(ctx, globex, bob, "") }).MoveProject(ctx, support, moved))
			require.Empty(t, c.tuples("p_owner"))
		},
		"the new name is taken during a move": func(ctx context.Context, t *testing.T, c company) {
			_, err := c.overtakenBy(func() (result, error) { return c.CreateProject(ctx, moved) }).MoveProject(ctx, support, moved)
			require.ErrorIs(t, err, roles.ErrExists)
		},
		"the actor is demoted during a batch": func(ctx context.Context, t *testing.T, c company) {
			_, err := c.overtakenBy(func() (result, error) { return c.Grant(ctx, acme, bob, "o_member", never) }).As(bob).
				Batch(ctx, "acme", []roles.Operation{{Op: "create_project", Project: "new", Subject: "bob"}})
			require.ErrorIs(t, err, roles.ErrForbidden)
		},
		"two display names": func(ctx context.Context, t *testing.T, c company) {
			c.changes(c.overtakenBy(func() (result, error) { return c.NameSubject(ctx, bob, "A") }).NameSubject(ctx, bob, "B"))
			c.changes(c.overtakenBy(func() (result, error) { return c.NameSubject(ctx, bob, "C") }).NameSubject(ctx, bob, "D"))
			require.Equal(t, []string{"user:bob display_name display_name:D"}, c.tuples("display_name"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := newTracker(t)
			race(t.Context(), t, c)
			c.requireHealthy()
		})
	}
}

func TestOrganizationsDoNotWaitForEachOther(t *testing.T) {
	c, ctx := newCompany(t), t.Context()
	var m *roles.Manager
	m = c.intercept(func(count int) error {
		if count > 1 {
			return nil
		}
		// All of this happens while acme's change holds its turn.
		for i := range 200 {
			c.changes(m.CreateOrganization(ctx, fmt.Sprint("other", i), dan))
		}
		cancelled, cancel := context.WithCancel(ctx)
		cancel()
		require.ErrorIs(t, failure(m.CreateTeam(cancelled, delivery)), context.Canceled)
		return nil
	})
	c.changes(m.Grant(ctx, acme, carol, "o_member", never))
}

// interruptedly runs a change until it is done, cut off after each transaction.
func (c company) interruptedly(change func(*roles.Manager) (roles.Change, error), between func()) {
	c.t.Helper()
	errCut, runs := errors.New("cut off"), 1
	for ; runs < 20; runs++ {
		_, err := change(c.intercept(func(count int) error { return map[int]error{2: errCut}[count] }))
		if err == nil {
			break
		}
		require.ErrorIs(c.t, err, errCut)
		between()
	}
	require.Contains(c.t, []int{2, 3, 4, 5, 6}, runs)
	c.requireHealthy()
}

func (c company) fileTickets(count int, author string) {
	var lines []string
	for i := range count {
		lines = append(lines, fmt.Sprintf("ticket:t%d#project@project:acme/support", i), fmt.Sprintf("ticket:t%d#author@user:%s", i, author))
	}
	for part := range slices.Chunk(lines, 1000) {
		enginetest.Write(c.t, c.client, part...)
	}
}

func TestInterruptedMoveGivesNothingAndRunsAgain(t *testing.T) {
	c, ctx := newTracker(t), t.Context()
	c.changes(c.Grant(ctx, support, carol, "p_developer", never))
	c.changes(c.Grant(ctx, globex, carol, "o_member", never))
	c.changes(c.Grant(ctx, globex, ada, "o_admin", never))
	c.changes(c.Grant(ctx, support, bob, "p_developer", never))
	c.fileTickets(700, "bob")
	cuts := 0
	c.interruptedly(func(m *roles.Manager) (roles.Change, error) { return m.As(ada).MoveProject(ctx, support, moved) }, func() {
		ids, err := c.LookupResources(ctx, roles.Scope{}, carol, "ticket", "view")
		require.NoError(t, err)
		require.Len(t, ids, 700, "she belongs at both ends")
		require.False(t, c.allowed("project:globex/help#ticket_read@user:bob"))
		if cuts++; cuts == 1 { // only Bob's grants on tickets have gone
			require.Empty(t, append(c.tuples("globex/help"), c.tuples("author")...))
			c.requireHealthy()
			return
		}
		for _, project := range []roles.Scope{support, moved} {
			require.ErrorIs(t, failure(c.Revoke(ctx, project, carol, "")), roles.ErrConflict)
		}
		findings, err := c.Doctor(ctx)
		require.NoError(t, err)
		require.Len(t, findings, 1)
		require.Equal(t, "unfinished", findings[0].Code)
	})
	require.Greater(t, cuts, 1)
	require.Len(t, c.tuples("project project:globex/help"), 700)
	require.Empty(t, append(c.tuples("acme/support"), c.tuples("author")...))
}

func TestInterruptedRenameAndRemovalRunAgain(t *testing.T) {
	c, ctx := newTracker(t), t.Context()
	c.changes(c.Grant(ctx, globex, bob, "o_owner", never))
	c.fileTickets(1100, "bob")
	want := strings.ReplaceAll(strings.Join(c.tuples("user:bob"), "\n"), "user:bob", "user:carol")
	c.interruptedly(func(m *roles.Manager) (roles.Change, error) { return m.RenameUser(ctx, bob, carol) }, func() {
		require.ErrorIs(t, failure(c.RenameUser(ctx, bob, roles.User("other"))), roles.ErrConflict)
	})
	require.Equal(t, want, strings.Join(c.tuples("user:carol"), "\n"))
	require.Empty(t, c.tuples("user:bob"))

	c.interruptedly(func(m *roles.Manager) (roles.Change, error) { return m.RemoveUser(ctx, carol) }, c.requireHealthy)
	require.Empty(t, c.tuples("user:carol"))
}
