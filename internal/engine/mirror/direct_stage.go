package mirror

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/postgres"
	"google.golang.org/protobuf/types/known/structpb"
)

// A writer is one connection of a DirectWriter, with the definitions that it has read.
type writer struct {
	*connection
	definitions map[string]definition
	closed      bool
}

type definition struct {
	*core.NamespaceDefinition
	version string
}

const (
	// The start time tells apart two definitions that got one transaction ID around a failover.
	selectVersion  = `SELECT created_xid, pg_postmaster_start_time()`
	liveDefinition = ` FROM namespace_config WHERE namespace = $1 AND deleted_xid = ` + never

	insertTransaction = `INSERT INTO relation_tuple_transaction (metadata) VALUES ($1) RETURNING xid, snapshot::text, timestamp`

	sameKey = `namespace = $1 AND object_id = $2 AND relation = $3 AND userset_namespace = $4 AND userset_object_id = $5 AND userset_relation = $6`
	// liveRow is written so that, under byIndex, only the unique index can serve it. A prepared
	// statement keeps its plan, which may have been made when the table was empty.
	liveRow = `FROM relation_tuple WHERE ` + sameKey + ` AND deleted_xid >= ` + never + ` ORDER BY deleted_xid LIMIT 1`

	// insertTuple says whether the tuple is now as it was asked for. With $8, one that was there already will do.
	insertTuple = `WITH added AS (
			INSERT INTO relation_tuple (namespace, object_id, relation, userset_namespace, userset_object_id, userset_relation, caveat_name, expiration)
			VALUES ($1::varchar, $2::varchar, $3::varchar, $4::varchar, $5::varchar, $6::varchar, '', $7::timestamptz) ON CONFLICT DO NOTHING RETURNING true)
		SELECT CASE WHEN EXISTS (SELECT FROM added) THEN true
			ELSE $8::boolean AND coalesce((SELECT coalesce(caveat_name, '') = '' AND expiration IS NOT DISTINCT FROM $7 ` + liveRow + `), false) END`

	selectLive = `SELECT coalesce((SELECT expiration IS NULL OR expiration > now() ` + liveRow + `), false)`

	deleteTuple = `UPDATE relation_tuple SET deleted_xid = pg_current_xact_id()
		WHERE ctid = (SELECT ctid ` + liveRow + `) AND (` + sameKey + ` AND deleted_xid = ` + never + `) IS TRUE`
)

var errUndefined = errors.New("no such definition")

func (w *writer) definition(ctx context.Context, name string) (definition, error) {
	def, known := w.definitions[name]
	if known {
		return def, nil
	}
	err := w.run(ctx, syncTimeout, call{selectVersion + `, serialized_config` + liveDefinition, [][]byte{[]byte(name)}, func(columns [][]byte) error {
		def = definition{&core.NamespaceDefinition{}, string(columns[0]) + string(columns[1])}
		return def.UnmarshalVT(columns[2])
	}})
	if err != nil || def.NamespaceDefinition == nil {
		return def, cmp.Or(err, errUndefined)
	}
	w.definitions[name] = def
	return def, nil
}

// stage does all of a draft but its commit, and returns the snapshot of its ZedToken.
// After an error there is no transaction.
func (w *writer) stage(ctx context.Context, d *draft, metadata *structpb.Struct) (written postgres.Snapshot, err error) {
	encoded, err := json.Marshal(metadata.AsMap())
	if err != nil {
		return written, err
	}
	calls := []call{
		{sql: "BEGIN ISOLATION LEVEL SERIALIZABLE"},
		{insertTransaction, [][]byte{encoded}, func(columns [][]byte) error {
			began, err := postgres.ParseSnapshot(string(columns[1]))
			written = began.Committed(integer(columns[0]), instant(columns[2]))
			return err
		}},
		byIndex,
	}
	current, done := 0, true
	for _, def := range d.used {
		calls = append(calls, call{selectVersion + liveDefinition, [][]byte{[]byte(def.GetName())}, func(columns [][]byte) error {
			if string(columns[0])+string(columns[1]) == def.version {
				current++
			}
			return nil
		}})
	}
	succeeded := func(columns [][]byte) error {
		done = done && columns[0][0] != 0
		return nil
	}
	for _, rel := range d.assumed {
		calls = append(calls, call{selectLive, keyOf(rel), succeeded})
	}
	// Writers that take their locks in one order do not deadlock.
	slices.SortStableFunc(d.updates, func(a, b tuple.RelationshipUpdate) int {
		return cmp.Compare(tuple.StringWithoutCaveatOrExpiration(a.Relationship), tuple.StringWithoutCaveatOrExpiration(b.Relationship))
	})
	for _, update := range d.updates {
		calls = append(calls, callOf(update, succeeded))
	}
	if err := w.run(ctx, syncTimeout, calls...); err != nil {
		return written, err
	}
	if current < len(d.used) {
		clear(w.definitions)
	} else if done {
		return written, nil
	}
	return written, errors.Join(errNotDirect, w.run(ctx, syncTimeout, rollback))
}

func keyOf(rel tuple.Relationship) [][]byte {
	return [][]byte{
		[]byte(rel.Resource.ObjectType), []byte(rel.Resource.ObjectID), []byte(rel.Resource.Relation),
		[]byte(rel.Subject.ObjectType), []byte(rel.Subject.ObjectID), []byte(rel.Subject.Relation),
	}
}

func callOf(update tuple.RelationshipUpdate, inserted func([][]byte) error) call {
	rel := update.Relationship
	key := keyOf(rel)
	if update.Operation == tuple.UpdateOperationDelete {
		return call{sql: deleteTuple, args: key}
	}
	expiry, touch := []byte(nil), []byte("false")
	if rel.OptionalExpiration != nil {
		expiry = rel.OptionalExpiration.UTC().Truncate(time.Microsecond).AppendFormat(nil, time.RFC3339Nano)
	}
	if update.Operation == tuple.UpdateOperationTouch {
		touch = []byte("true")
	}
	return call{insertTuple, append(key, expiry, touch), inserted}
}
