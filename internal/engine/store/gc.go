package store

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/remit-authz/remit/internal/engine/index"
)

// ExpiryCaller is the caller in the log for the removal of relationships that had expired.
const ExpiryCaller = "(expiry)"

func (s *Store) gcLoop(ctx context.Context) {
	ticker := time.NewTicker(s.config.gcInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if err := s.collect(ctx); err != nil && ctx.Err() == nil {
			s.config.Logger.Error("garbage collection failed", "error", err)
		}
	}
}

func (s *Store) collect(ctx context.Context) error {
	s.forgetOldStates()
	now := s.config.now()
	cutoff := now.Add(-s.config.GCWindow)
	// Sweeping comes first: on a full disk it is what makes room.
	for more := true; more && ctx.Err() == nil; {
		var err error
		more, err = s.file.sweep(revisionAt(cutoff), revisionAt(now.Add(-s.config.Retention)))
		if errors.Is(err, errUnknownOutcome) {
			s.mu.Lock()
			s.halt(err)
			s.mu.Unlock()
		}
		if err != nil {
			return err
		}
	}
	return errors.Join(s.removeExpired(ctx, cutoff), s.refreshHead(ctx))
}

// refreshHead commits an empty transaction when the head is getting old. Without it, a token or
// cursor handed out by a quiet store would be past the GC window as soon as someone wrote.
func (s *Store) refreshHead(ctx context.Context) error {
	st, err := s.head()
	if err != nil || st.rev > revisionAt(s.config.now().Add(-s.config.GCWindow/8)) {
		return err
	}
	_, err = s.transact(ctx, &options.RWTOptions{}, func(*tx) error { return nil })
	return err
}

func (s *Store) removeExpired(ctx context.Context, before time.Time) error {
	st, err := s.head()
	if err != nil {
		return err
	}
	var expired []string
	for record := range st.Tuples.Records(datastore.RelationshipsFilter{}) {
		if index.Expired(record, before) {
			expired = append(expired, record)
		}
	}
	for batch := range slices.Chunk(expired, partSize) {
		_, err := s.transact(WithCaller(ctx, ExpiryCaller), &options.RWTOptions{}, func(t *tx) error {
			current, err := t.state()
			if err != nil {
				return err
			}
			var mutations []mutation
			for _, record := range batch {
				if m := deletion(record); current.Tuples.Get(m.Key) == record { // not renewed since the scan
					mutations = append(mutations, m)
				}
			}
			_, err = t.mutate(mutations)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
