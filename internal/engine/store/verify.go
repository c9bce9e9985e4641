package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"
)

// maxFaults is how many faults a Report names.
const maxFaults = 10

// A Report describes a store whose current data is whole.
type Report struct {
	Bytes int64 `json:"bytes"`
	// Transactions counts those of the history that changed anything.
	Transactions int64 `json:"transactions"`
	// Faults are the damage to the history, which Repair can leave out.
	Faults []string `json:"faults"`
	// WholeSince is set if an earlier Repair has left gaps in the history before it.
	WholeSince time.Time `json:"whole_since,omitzero"`
}

func (r *Report) note(err error) {
	if damage, ok := errors.AsType[historyError](err); ok {
		err = damage.cause
	}
	if err != nil && len(r.Faults) < maxFaults && !slices.Contains(r.Faults, err.Error()) {
		r.Faults = append(r.Faults, err.Error())
	}
}

// Verify checks every page and checksum of a store that no process is writing. Damage to the
// current data is an error.
func Verify(ctx context.Context, path string) (report Report, err error) {
	err = inspect(path, func(f *file, s *survey) (err error) {
		report, err = f.verify(ctx, s)
		return err
	})
	if ctx.Err() != nil {
		return Report{}, ctx.Err()
	}
	return report, explain(path, err)
}

// Verify checks the file as it is now, while reads and writes go on.
func (s *Store) Verify(ctx context.Context) (report Report, err error) {
	err = s.file.survey(func(survey *survey) (err error) {
		report, err = s.file.verify(ctx, survey)
		return err
	})
	if ctx.Err() != nil {
		return Report{}, ctx.Err()
	}
	if err != nil || len(report.Faults) > 0 {
		s.file.damage.Add(1)
	}
	return report, explain(s.file.path, err)
}

func verifyWhole(ctx context.Context, path string) error {
	report, err := Verify(ctx, path)
	if err == nil && len(report.Faults) > 0 {
		err = fmt.Errorf("read %s back: %s", path, report.Faults[0])
	}
	return err
}

// verify holds no tuples in memory: checksums that match prove them.
func (f *file) verify(ctx context.Context, s *survey) (Report, error) {
	r, err := f.logReader(s.tx, s.buckets)
	if err != nil {
		return Report{}, err
	}
	if _, err := io.Copy(io.Discard, r.header.Checkpoint.open(s.tx)); err != nil {
		return Report{}, fmt.Errorf("relationships: %w", err)
	}
	if _, err := r.checkSum(s.tx, func(entry) {}); err != nil {
		return Report{}, err
	}
	report := Report{Bytes: s.tx.Size(), Faults: []string{}}
	if f.lost != 0 {
		report.WholeSince = r.horizon().start.UTC()
	}
	report.note(checkCursors(s.tx))
	listings := report.readLog(ctx, r)
	history := [][]byte{logBucket}
	if f.format > 1 {
		report.readListings(ctx, r, listings)
		history = append(history, trailBucket)
	}
	for _, name := range history {
		if len(report.Faults) == 0 && ctx.Err() == nil {
			report.note(s.claimBucket(name))
		}
	}
	if id := slices.Index(s.claimed, false); id >= 0 && len(report.Faults) == 0 {
		report.note(fmt.Errorf("page %d is neither used nor free", id))
	}
	return report, nil
}

// readLog returns the sum of the hashes of the listings that the log should have.
func (r *Report) readLog(ctx context.Context, from *logReader) (listings uint64) {
	for e, err := range from.after(position{}) {
		if ctx.Err() != nil {
			break
		}
		r.note(err)
		if !e.empty() && !e.more {
			r.Transactions++
		}
		for _, name := range e.trails {
			listings += xxhash.Sum64(listing(name, e.position))
		}
	}
	return listings
}

func (r *Report) readListings(ctx context.Context, from *logReader, want uint64) {
	for stored, err := range from.trails.ascend(nil) {
		if ctx.Err() != nil {
			break
		}
		r.note(err)
		want -= xxhash.Sum64(stored.key)
	}
	if want != 0 && len(r.Faults) == 0 {
		r.note(errors.New("the organizations' trails do not match the log"))
	}
}
