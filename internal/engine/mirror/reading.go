package mirror

import (
	"time"

	"github.com/remit-authz/remit/internal/engine/postgres"
)

// A reading is where the database stood for one statement.
type reading struct {
	snapshot string
	// backend names the server process. While it and the snapshot stay the same, so does all below but now.
	backend string
	now     time.Time
	// epoch changes whenever the tables may have changed in a way that their transaction IDs do not
	// show. It is "" if nothing would show that.
	epoch string
	// horizon is the highest transaction that garbage collection has reached.
	horizon int64
	// longest is the longest lease announced, and announcedUntil is when this node's ends.
	longest        time.Duration
	announcedUntil time.Time
	// restored means that the tables are as postgres.ErrRestored says.
	restored bool
}

const (
	selectProbe = `SELECT pg_current_snapshot()::text, clock_timestamp(), pg_backend_pid(), pg_postmaster_start_time()`

	// The start time covers a restored disk, the OID a database made anew, and the file a
	// truncation. pg_restore creates the triggers after it has loaded the rows.
	selectReading = selectProbe + `,
		(SELECT concat_ws(' ', token, extract(epoch FROM pg_postmaster_start_time()), pg_relation_filenode('relation_tuple'), noting,
				(SELECT oid FROM pg_database WHERE datname = current_database()))
			FROM remit_epoch, (SELECT ` + triggers + ` OFFSET 0) AS found (noting) WHERE cardinality(noting) = 2),
		(SELECT horizon FROM remit_collected),
		coalesce(max(microseconds) FILTER (WHERE until > now()), 0),
		max(until) FILTER (WHERE node = $1),
		` + postgres.IsRestored + `
		FROM remit_lease`
)

// probe reads the first three fields of a reading, and touches no table.
func probe(into *reading) call {
	return call{sql: selectProbe, row: func(columns [][]byte) error {
		into.readProbe(columns)
		return nil
	}}
}

func (r *reading) sameAs(other reading) bool {
	return r.snapshot == other.snapshot && r.backend == other.backend
}

func (r *reading) readProbe(columns [][]byte) {
	r.snapshot, r.now, r.backend = string(columns[0]), instant(columns[1]), string(columns[2])+string(columns[3])
}

// read takes a reading, and then calls check, if there is one.
func (m *Mirror) read(into *reading, check func() error) call {
	return call{sql: selectReading, args: [][]byte{[]byte(m.node)}, row: func(columns [][]byte) error {
		*into = reading{longest: time.Duration(integer(columns[6])) * time.Microsecond, restored: columns[8][0] != 0}
		into.readProbe(columns)
		if columns[5] != nil {
			into.epoch, into.horizon = string(columns[4]), integer(columns[5])
		}
		if columns[7] != nil {
			into.announcedUntil = instant(columns[7])
		}
		if check == nil {
			return nil
		}
		return check()
	}}
}
