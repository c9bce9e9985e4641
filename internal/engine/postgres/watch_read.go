package postgres

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/tuple"
)

// A serverState says which server is running, and the highest transaction that has been collected.
type serverState struct {
	started time.Time
	horizon int64
}

const serverStateColumns = `pg_postmaster_start_time(), horizon::text::bigint`

// selectUnseen lists, in the order of their commits, the transactions that the snapshot $1 lacks.
// It also gives the time at which the transaction $2 began.
const selectUnseen = `SELECT pg_current_snapshot()::text, ` + serverStateColumns + `,
	(SELECT timestamp FROM relation_tuple_transaction WHERE xid = $2::bigint::text::xid8),
	ARRAY(SELECT xid::text::bigint FROM (
		SELECT xid, seq FROM remit_commit WHERE xid >= pg_snapshot_xmax($1::text::pg_snapshot)
		UNION ALL
		SELECT xid, seq FROM remit_commit WHERE xid = ANY (ARRAY(SELECT pg_snapshot_xip($1::text::pg_snapshot)))
	) AS unseen ORDER BY seq)
	FROM remit_collected`

var errRestarted = errors.New("the database has been restarted or replaced")

// poll returns the current snapshot, and the transactions that lead to it.
func (w *watcher) poll(ctx context.Context) (now Snapshot, xids []int64, err error) {
	from := w.through
	if !slices.IsSorted(from.Open) || from.Xmin() <= 0 || slices.ContainsFunc(from.Open, func(xid int64) bool { return xid >= from.Xmax }) {
		return now, nil, datastore.NewInvalidRevisionErr(w.after, datastore.CouldNotDetermineRevision)
	}
	if err := w.refusal(ctx); err != nil {
		return now, nil, err
	}
	var text string
	var h serverState
	var began *time.Time
	if err := w.query(ctx, shortTimeout, selectUnseen, []any{from.String(), from.xid}, []any{&text, &h.started, &h.horizon, &began, &xids}, nil); err != nil {
		return now, nil, unavailable(err)
	}
	if w.started.IsZero() {
		w.started = h.started
	}
	now, err = ParseSnapshot(text)
	if err = cmp.Or(err, w.covered(h, from)); err != nil {
		return now, nil, err
	}
	// After a failover, a token can name a write that was lost, and its ID can be another's by now.
	if lost := from.began != 0 && from.xid > h.horizon && (began == nil || began.UnixNano() != from.began); lost || from.Xmax > now.Xmax {
		return now, nil, datastore.NewInvalidRevisionErr(w.after, datastore.CouldNotDetermineRevision)
	}
	return now, xids, nil
}

// requireWhole fails if changes after a snapshot can no longer be trusted to be there. Asked after a
// read, it covers that read.
func (w *watcher) requireWhole(ctx context.Context, since Snapshot) error {
	var h serverState
	if err := w.query(ctx, shortTimeout, `SELECT `+serverStateColumns+` FROM remit_collected`, nil, []any{&h.started, &h.horizon}, nil); err != nil {
		return unavailable(err)
	}
	return w.covered(h, since)
}

func (w *watcher) covered(h serverState, since Snapshot) error {
	switch {
	case h.horizon >= since.Xmin():
		return datastore.NewInvalidRevisionErr(w.after, datastore.RevisionStale)
	case !h.started.Equal(w.started):
		return datastore.NewWatchTemporaryErr(errRestarted)
	}
	return nil
}

// A commit is what one transaction changed.
type commit struct {
	datastore.RevisionChanges
	began int64
}

const (
	givenIDs = `string_to_array($1, ',')::xid8[]`

	selectCommits = `SELECT xid::text::bigint, timestamp, coalesce(metadata::text, '') FROM relation_tuple_transaction WHERE xid = ANY (` + givenIDs + `)`

	selectChanges = `SELECT xid::text::bigint, line FROM unnest(` + givenIDs + `) AS xid, remit_changes(xid) AS c`

	// The token of a write lacks what committed while the write ran. If the write has created a tuple
	// that one of those deleted, that deletion is already undone, and must not be replayed.
	notSuperseded = ` WHERE CASE WHEN c.deleted_xid = ` + never + ` THEN true ELSE NOT EXISTS (SELECT FROM relation_tuple AS later
		WHERE (later.namespace, later.object_id, later.relation, later.userset_namespace, later.userset_object_id, later.userset_relation || '')
			= (c.type, c.id, c.relation, c.subject_type, c.subject_id, c.subject_relation)
		AND later.deleted_xid > c.deleted_xid AND later.created_xid <> later.deleted_xid
		AND pg_visible_in_snapshot(later.created_xid, $2::text::pg_snapshot)) END`

	selectDefinitions = `SELECT DISTINCT ON (xid, is_caveat, name) xid::text::bigint, is_caveat, name, CASE WHEN created_xid = xid THEN definition END
		FROM (SELECT false AS is_caveat, namespace AS name, serialized_config AS definition, created_xid, deleted_xid FROM namespace_config
			UNION ALL SELECT true, name, definition, created_xid, deleted_xid FROM caveat) AS definitions,
			unnest(ARRAY[created_xid, deleted_xid]) AS xid
		WHERE xid = ANY (` + givenIDs + `) AND created_xid <> deleted_xid ORDER BY xid, is_caveat, name, created_xid = xid DESC`
)

// load reads transactions that come after a snapshot, which is the caller's token if first is true.
func (w *watcher) load(ctx context.Context, xids []int64, from Snapshot, first bool) (map[int64]*commit, error) {
	commits := make(map[int64]*commit, len(xids))
	for _, xid := range xids {
		commits[xid] = &commit{}
	}
	ids := joinIDs(xids)
	var xid int64
	var text string
	var began time.Time
	err := w.query(ctx, shortTimeout, selectCommits, []any{ids}, []any{&xid, &began, &text}, func() (err error) {
		commits[xid].began = began.UnixNano()
		commits[xid].Metadatas, err = parseMetadata(text)
		return err
	})
	if err == nil && w.opts.Content&datastore.WatchRelationships != 0 {
		sql, args := selectChanges, []any{ids}
		if first {
			sql, args = sql+notSuperseded, append(args, from.String())
		}
		err = w.query(ctx, longTimeout, sql, args, []any{&xid, &text}, func() (err error) {
			var change tuple.RelationshipUpdate
			change, err = parseChange(text)
			commits[xid].RelationshipChanges = append(commits[xid].RelationshipChanges, change)
			return err
		})
	}
	if err == nil && w.opts.Content&datastore.WatchSchema != 0 {
		var isCaveat bool
		var encoded []byte
		err = w.query(ctx, shortTimeout, selectDefinitions, []any{ids}, []any{&xid, &isCaveat, &text, &encoded}, func() error {
			return commits[xid].define(isCaveat, text, encoded)
		})
	}
	if err != nil {
		return nil, unavailable(err)
	}
	return commits, nil
}

// define notes a definition that was written, or deleted if encoded is nil.
func (c *commit) define(isCaveat bool, name string, encoded []byte) error {
	switch {
	case encoded != nil:
		def, err := decodeDefinition(isCaveat, encoded)
		if err != nil {
			return err
		}
		c.ChangedDefinitions = append(c.ChangedDefinitions, def)
	case isCaveat:
		c.DeletedCaveats = append(c.DeletedCaveats, name)
	default:
		c.DeletedNamespaces = append(c.DeletedNamespaces, name)
	}
	return nil
}
