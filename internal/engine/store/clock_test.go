package store

import (
	"testing"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/trail"
	"github.com/stretchr/testify/require"
)

const day = 24 * time.Hour

func TestAClockThatJumpsAheadDestroysNothing(t *testing.T) {
	t.Parallel()
	for name, meanwhile := range map[string]func(testing.TB, *Store) *Store{
		"while running": func(_ testing.TB, s *Store) *Store { return s },
		"at the start":  reopen,
	} {
		t.Run(name, func(t *testing.T) {
			var c clock
			s := open(t, c.in(Config{}))
			grant := "doc:a#view@user:a[expiration:" + time.Now().Add(90*day).UTC().Format(time.RFC3339) + "]"
			token := write(t, s, grant)
			write(t, s, "doc:b#view@user:a")
			c.jump(730 * day)
			s = meanwhile(t, s)
			require.NoError(t, s.collect(t.Context()))
			c.jump(-730 * day)
			s = meanwhile(t, s)

			require.Equal(t, []string{grant, "doc:b#view@user:a"}, readAll(t, s))
			require.Len(t, auditOf(t, s), 2)
			require.NoError(t, s.CheckRevision(t.Context(), token))
			require.Equal(t, []string{grant}, read(t, s, token, datastore.RelationshipsFilter{}))

			// Time that does pass still ends both.
			c.move(DefaultRetention + day)
			require.NoError(t, s.collect(t.Context()))
			events := auditOf(t, s)
			require.Len(t, events, 1)
			require.Equal(t, ExpiryCaller, events[0].Caller)
		})
	}
}

func TestEventsAfterAJumpCarryTheRightTime(t *testing.T) {
	t.Parallel()
	var c clock
	s := open(t, c.in(Config{}))
	c.jump(day)
	require.NoError(t, s.collect(t.Context()))
	c.jump(-day)
	before := time.Now()
	write(t, s, "doc:a#view@user:a")
	after := time.Now()
	c.move(time.Minute)
	write(t, s, "doc:b#view@user:a")

	events := trailOf(t, s, trail.Query{Since: before, Until: after})
	require.Len(t, events, 1)
	require.WithinRange(t, events[0].Time, before, after)
}

func TestACreateTakesThePlaceOfAGrantThatEndedWhileTheStoreWasClosed(t *testing.T) {
	t.Parallel()
	var c clock
	c.jump(-30 * day)
	s := open(t, c.in(Config{}))
	write(t, s, "doc:a#view@user:a[expiration:"+time.Now().Add(-day).UTC().Format(time.RFC3339)+"]")
	c.jump(30 * day)
	s = reopen(t, s)
	_, err := tryWrite(t.Context(), s, []tuple.RelationshipUpdate{tuple.Create(tuple.MustParse("doc:a#view@user:a"))})
	require.NoError(t, err)
	require.Equal(t, []string{"doc:a#view@user:a"}, readAll(t, s))
}
