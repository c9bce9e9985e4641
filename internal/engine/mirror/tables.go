package mirror

import (
	"context"
	"fmt"
	"time"
)

// What the mirror adds to SpiceDB's tables. SpiceDB needs to know nothing of it.
//
// remit_lease holds each node's lease until a time, which the node keeps extending.
//
// remit_collected holds the highest transaction whose traces a garbage collector has removed.
// Triggers keep it, because any SpiceDB may collect, with any window, and it removes a
// transaction's tuples before the row that names the transaction.
//
// remit_epoch holds a random token. The table is unlogged, so PostgreSQL empties it in just those
// events after which a transaction ID can be used again: a crash, a promotion, a recovery from a
// backup. Deleting a live tuple by hand empties it too.
var creation = []string{
	`SELECT pg_advisory_xact_lock(hashtext('remit_mirror')), set_config('search_path',
		(SELECT relnamespace::regnamespace || ', pg_temp' FROM pg_class WHERE oid = 'relation_tuple'::regclass), true)`,
	`CREATE TABLE IF NOT EXISTS remit_lease (node text PRIMARY KEY, microseconds bigint NOT NULL, until timestamptz NOT NULL)`,
	`CREATE TABLE IF NOT EXISTS remit_collected (one boolean PRIMARY KEY DEFAULT true CHECK (one), horizon xid8 NOT NULL)`,
	`CREATE UNLOGGED TABLE IF NOT EXISTS remit_epoch (one boolean PRIMARY KEY DEFAULT true CHECK (one), token text NOT NULL)`,
	`CREATE OR REPLACE FUNCTION remit_note_collected() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
	DECLARE
		highest xid8;
	BEGIN
		IF TG_TABLE_NAME = 'relation_tuple' THEN
			SELECT deleted_xid INTO highest FROM gone WHERE expiration IS NULL OR expiration > now() ORDER BY deleted_xid DESC LIMIT 1;
		ELSE
			SELECT xid INTO highest FROM gone ORDER BY xid DESC LIMIT 1;
		END IF;
		IF highest = ` + never + ` THEN
			DELETE FROM remit_epoch;
		ELSE
			UPDATE remit_collected SET horizon = highest WHERE horizon < highest;
		END IF;
		RETURN NULL;
	END $$`,
	`DO $$
	DECLARE
		target text;
	BEGIN
		FOREACH target IN ARRAY ARRAY['relation_tuple_transaction', 'relation_tuple'] LOOP
			IF NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = target::regclass AND tgname = 'remit_collected') THEN
				EXECUTE format('CREATE TRIGGER remit_collected AFTER DELETE ON %I REFERENCING OLD TABLE AS gone
					FOR EACH STATEMENT EXECUTE FUNCTION remit_note_collected()', target);
			END IF;
		END LOOP;
		FOR target IN ` + writersLackingAccess + ` LOOP
			EXECUTE format('GRANT SELECT, INSERT, UPDATE, DELETE ON remit_lease, remit_collected, remit_epoch TO %s', target);
		END LOOP;
	END $$`,
	// Collectors that ran before the triggers were there have got at least this far.
	`INSERT INTO remit_collected (horizon)
	SELECT greatest(least((SELECT pg_snapshot_xmin(snapshot) FROM relation_tuple_transaction ORDER BY xid LIMIT 1),
		pg_snapshot_xmin(pg_current_snapshot()))::text::bigint - 1, 0)::text::xid8
	ON CONFLICT DO NOTHING`,
}

const (
	// never is the deleted_xid of a live row.
	never = `'9223372036854775807'::xid8`

	triggers = `ARRAY(SELECT oid FROM pg_trigger
		WHERE tgrelid IN ('relation_tuple'::regclass, 'relation_tuple_transaction'::regclass) AND tgname = 'remit_collected')`

	// writersLackingAccess are the roles that were granted SpiceDB's tables, but not the mirror's.
	writersLackingAccess = `SELECT grantee::regrole::text FROM pg_class, aclexplode(relacl)
		WHERE oid = 'relation_tuple'::regclass AND privilege_type = 'INSERT' AND grantee <> 0
		AND NOT has_table_privilege(grantee, to_regclass('remit_lease'), 'INSERT')`

	isPrepared = `SELECT WHERE cardinality(` + triggers + `) = 2 AND to_regclass('remit_lease') IS NOT NULL
		AND to_regclass('remit_epoch') IS NOT NULL AND to_regclass('remit_collected') IS NOT NULL
		AND NOT (pg_has_role((SELECT relowner FROM pg_class WHERE oid = 'relation_tuple'::regclass), 'USAGE')
			AND EXISTS (` + writersLackingAccess + `))`
)

// Prepare adds the mirror's tables to a database that SpiceDB has migrated, unless they are there.
// Several nodes may run it at once. Adding them waits for writes in progress.
func Prepare(ctx context.Context, uri string) error {
	c, err := newConnection(uri)
	if err != nil {
		return err
	}
	defer c.close()
	prepared := false
	err = c.run(ctx, syncTimeout*3, call{sql: isPrepared, row: func([][]byte) error {
		prepared = true
		return nil
	}})
	if err == nil && !prepared {
		c.prepared = nil // a statement cannot be prepared before its table exists
		calls := []call{beginWrite}
		for _, sql := range creation {
			calls = append(calls, call{sql: sql})
		}
		err = c.run(ctx, time.Hour, append(calls, commit)...)
	}
	if err != nil {
		return fmt.Errorf("add the mirror's tables: %w", err)
	}
	return nil
}

const (
	// announceTime is how long a lease stays announced, and so how long a node that was killed
	// goes on delaying writes. A node announces again at half time.
	announceTime = time.Minute
	// announceMargin must be left of that time for a sync to earn a lease. It covers MaxLease, and
	// steps of the database's clock.
	announceMargin = 15 * time.Second
)

// announce holds up syncs, so it waits neither for a standby nor for another node's rows.
func (m *Mirror) announce() []call {
	return []call{
		beginWrite,
		{sql: "SET LOCAL synchronous_commit = local"},
		{sql: `DELETE FROM remit_lease WHERE node IN (SELECT node FROM remit_lease WHERE until < now() FOR UPDATE SKIP LOCKED)`},
		{
			sql: `INSERT INTO remit_lease VALUES ($1, $2, now() + $3::int * interval '1 second')
				ON CONFLICT (node) DO UPDATE SET until = excluded.until`,
			args: [][]byte{[]byte(m.node), number(m.config.Lease.Microseconds()), number(int64(announceTime.Seconds()))},
		},
		commit,
	}
}

func (m *Mirror) withdraw() call {
	return call{sql: `DELETE FROM remit_lease WHERE node = $1`, args: [][]byte{[]byte(m.node)}}
}

var beginEpoch = call{
	sql: `INSERT INTO remit_epoch (token) SELECT gen_random_uuid() WHERE NOT EXISTS (SELECT FROM remit_epoch) ON CONFLICT DO NOTHING`,
}
