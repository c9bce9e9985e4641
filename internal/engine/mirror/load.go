package mirror

import (
	"errors"
	"fmt"
	"time"

	"github.com/remit-authz/remit/internal/engine/index"
	"github.com/remit-authz/remit/internal/engine/postgres"
)

const loadTimeout = 2 * time.Minute

var (
	errOverLimit = errors.New("the database holds more tuples than --mirror-max-tuples")
	errNoEpoch   = errors.New("the mirror's tables or triggers are incomplete; run: remit datastore migrate")
)

// These use SpiceDB's own test of what a snapshot holds.
const (
	alive     = `pg_visible_in_snapshot(created_xid, (SELECT pg_current_snapshot())) AND NOT pg_visible_in_snapshot(deleted_xid, (SELECT pg_current_snapshot()))`
	liveRows  = `relation_tuple WHERE ` + alive + ` AND (expiration IS NULL OR expiration > now())`
	selectAll = `SELECT ` + tupleColumns + ` FROM ` + liveRows

	selectSchema = `SELECT NULL, NULL UNION ALL SELECT is_caveat, definition FROM ` + definitions + ` WHERE ` + alive

	// selectOverLimit counts only a table that the statistics call too large, to spare loading it in vain.
	selectOverLimit = `SELECT WHERE CASE WHEN (SELECT reltuples FROM pg_class WHERE oid = 'relation_tuple'::regclass) > $1::bigint
		THEN EXISTS (SELECT FROM ` + liveRows + ` OFFSET $1::bigint) END`
)

// load brings a dataset that has fallen behind up to date, or else reads the whole database.
func (m *Mirror) load(behind *dataset) (*dataset, error) {
	c := <-m.spare
	defer func() {
		c.close()
		m.spare <- c
	}()
	if behind != nil {
		// Past twice the limit, the tuples added cannot fit however many are removed.
		if caughtUp, _, err := m.applyDiff(m.life, c, behind, diff{most: 2 * m.config.MaxTuples, timeout: loadTimeout}); err == nil {
			return caughtUp, nil
		}
	}
	if err := c.run(m.life, loadTimeout, beginEpoch); err != nil {
		return nil, err
	}

	var at reading
	b := newBuilder(&dataset{}, m.config.MaxTuples)
	err := c.run(m.life, loadTimeout, begin,
		call{sql: `SELECT set_config('jit', 'off', true), set_config('max_parallel_workers_per_gather', '0', true)`},
		m.read(&at, func() error {
			switch {
			case at.restored:
				return postgres.ErrRestored
			case at.epoch == "":
				return errNoEpoch
			}
			return nil
		}),
		call{selectOverLimit, [][]byte{number(int64(m.config.MaxTuples))}, func([][]byte) error { return errTooMany }},
		call{selectSchema, nil, b.define},
		call{selectAll, nil, b.add},
		commit)
	if errors.Is(err, errTooMany) {
		return nil, m.overLimitError()
	}
	if err != nil {
		return nil, err
	}
	return b.dataset(at.snapshot, at.epoch), nil
}

func (m *Mirror) overLimitError() error {
	return fmt.Errorf("%w, which is %d", errOverLimit, m.config.MaxTuples)
}

// expired lists some of the records that ended before a time. Garbage collection removes their
// rows without a trace, so no sync would.
func expired(tuples index.Tuples, before time.Time) (records []string) {
	for record := range tuples.ExpiredBy(before) {
		if records = append(records, record); len(records) == maxSyncChanges {
			break
		}
	}
	return records
}

// without removes those of the records that have not been replaced since they were listed.
func (r *dataset) without(records []string) *dataset {
	swept, loader := *r, r.tuples.Loader()
	for _, record := range records {
		if key := index.KeyOf(record); r.tuples.Get(key) == record {
			loader.Edit(index.Edit{Key: key})
		}
	}
	swept.tuples = loader.Tuples()
	return &swept
}
