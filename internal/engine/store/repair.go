package store

import (
	"context"
	"os"
	"path/filepath"
	"time"
)

// Repaired says what Repair has done. With no Faults, it has done nothing.
type Repaired struct {
	Faults []string `json:"faults"`
	// WholeSince is the time before which the history has gaps. It is zero if nothing was lost.
	WholeSince time.Time `json:"whole_since,omitzero"`
	// Kept is where the damaged file is now.
	Kept string `json:"kept,omitempty"`
	// Upgraded says that the file had an older format.
	Upgraded bool `json:"-"`
}

// Repair rewrites a store whose history is damaged, and that no process has open. It keeps the
// current data, the store's identity, and every entry of the log that can be read. Snapshots, Watches
// and feeds from before the last gap end with an error.
func Repair(ctx context.Context, path string) (Repaired, error) {
	before, err := Verify(ctx, path)
	if err != nil || len(before.Faults) == 0 {
		return Repaired{Faults: before.Faults}, err
	}
	resolved, err := filepath.EvalSymlinks(path)
	if err != nil {
		return Repaired{}, err
	}
	kept := resolved + ".damaged-" + time.Now().UTC().Format("20060102T150405.000")
	if err := os.Link(resolved, kept); err != nil {
		return Repaired{}, err
	}
	done, err := rewrite(ctx, path, func(error) error { return nil })
	if err != nil {
		_ = os.Remove(kept) // only a second name of the store
		return Repaired{}, err
	}
	after, err := Verify(ctx, path)
	return Repaired{before.Faults, after.WholeSince, kept, done.Upgraded}, err
}
