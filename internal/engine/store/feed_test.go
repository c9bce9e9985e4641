package store

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/remit-authz/remit/internal/engine/trail"
	"github.com/stretchr/testify/require"
)

func feedOf(t *testing.T, s *Store, organization, after string) (events []trail.Transaction, end string) {
	t.Helper()
	for event, err := range s.Feed(organization, after) {
		require.NoError(t, err)
		events = append(events, event)
	}
	last := len(events) - 1
	require.Equal(t, trail.Transaction{Position: events[last].Position}, events[last])
	return events[:last], events[last].Position
}

func TestAFeedIsTheTrailForwardsFromAnyPosition(t *testing.T) {
	t.Parallel()
	s := open(t, Config{})
	_, beginning := feedOf(t, s, "", trail.FeedStart)
	var lines []string
	for i := range partSize + 1 {
		lines = append(lines, fmt.Sprintf("organization:acme#o_member@user:%d", i))
	}
	write(t, s, "organization:acme#o_owner@user:ada")
	write(t, s, "organization:acme2#o_owner@user:eve")
	write(t, s, lines...)
	write(t, s, "organization:acme#o_owner@user:ada") // changes nothing
	write(t, s, "-organization:acme#o_owner@user:ada")
	write(t, s, "organization:abc#o_owner@user:eve")
	s = reopen(t, s)
	for scope, count := range map[string]int{"": 6, "acme": 4} {
		want := trailOf(t, s, trail.Query{Scope: scope})
		slices.Reverse(want)
		require.Len(t, want, count)
		for _, start := range []string{trail.FeedStart, beginning} {
			got, _ := feedOf(t, s, scope, start)
			require.Equal(t, want, got)
		}
		for i, event := range want {
			got, _ := feedOf(t, s, scope, event.Position)
			require.Equal(t, changesIn(want[i+1:]), changesIn(got))
		}
	}

	none, end := feedOf(t, s, "acme", trail.FeedEnd)
	require.Empty(t, none)
	write(t, s, "organization:acme#o_owner@user:bob")
	next, _ := feedOf(t, s, "acme", end)
	require.Equal(t, []string{"organization:acme#o_owner@user:bob"}, changesIn(next))

	head, _ := headOf(t, s).(revision)
	for _, bad := range []string{"nonsense", "00", endOf(head + 1).text(), position{head, 9}.text(), position{}.text(), "ffffffffffffffffffffffff"} {
		_, err := changesOrError(s.Feed("", bad))
		require.ErrorIs(t, err, trail.ErrPosition, bad)
	}
}

func TestAFeedFailsOnlyIfSomethingAfterItsPositionIsGone(t *testing.T) {
	t.Parallel()
	var c clock
	s := open(t, c.in(Config{Retention: day}))
	_, before := feedOf(t, s, "", trail.FeedEnd)
	write(t, s, "organization:acme#o_owner@user:ada")
	written := time.Now()
	_, after := feedOf(t, s, "", trail.FeedEnd)
	start, err := s.TrailStart()
	require.NoError(t, err)
	require.False(t, start.After(auditOf(t, s)[0].Time))

	for range 2 {
		c.move(2 * day)
		require.NoError(t, s.collect(t.Context()))
	}
	write(t, s, "organization:acme#o_owner@user:bob")
	s = reopen(t, s)
	for _, scope := range []string{"", "acme"} {
		_, err := changesOrError(s.Feed(scope, before))
		require.ErrorIs(t, err, trail.ErrTrimmed)
		got, _ := feedOf(t, s, scope, after)
		require.Equal(t, []string{"organization:acme#o_owner@user:bob"}, changesIn(got))
	}
	trimmed, err := s.TrailStart()
	require.NoError(t, err)
	require.WithinRange(t, trimmed, start.Add(time.Nanosecond), written)
}

func TestAStoredCursorOutlivesAKillAndIsNoTransaction(t *testing.T) {
	t.Parallel()
	s := open(t, Config{})
	head := headOf(t, s)
	require.NoError(t, s.SetCursor("a", "first"))
	require.NoError(t, s.SetCursor("a", "second"))
	s = open(t, Config{Path: asIfKilled(t, s)})
	require.Equal(t, head, headOf(t, s))
	for name, want := range map[string]string{"a": "second", "b": ""} {
		got, err := s.Cursor(name)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}
