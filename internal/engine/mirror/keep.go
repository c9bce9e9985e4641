package mirror

import (
	"errors"
	"time"
)

const maxSweepPeriod = 10 * time.Minute

// A keeper is the part of a follower that sees to the slow work on the index: loading it, and
// sweeping it of expired tuples. One job at a time runs beside the syncs.
type keeper struct {
	busy     bool
	finished chan func(*follower) // takes a job's result to the next round

	behind                         *replica // set aside to catch up
	loadBegan, nextLoad, nextSweep time.Duration
	nextTrim                       time.Duration
	failures                       int
	// lastFault keeps a load that fails again and again to one line in the log.
	lastFault          string
	serving, hasLoaded bool
}

func newKeeper() keeper { return keeper{finished: make(chan func(*follower), 1)} }

func (f *follower) start(job func() (finish func(*follower))) {
	f.busy = true
	f.background.Go(func() { f.finished <- job() })
}

// keep follows each successful sync.
func (f *follower) keep(now time.Duration) {
	if now >= f.nextTrim {
		f.nextTrim = now + idlePeriod
		f.history.trim(now)
	}
	if f.replica != nil && f.replica.tuples.Len() > f.config.MaxTuples {
		f.replica = nil
		f.loadFailed(f.overLimitError(), 0)
	}
	switch {
	case f.busy:
	case f.replica == nil && now >= f.nextLoad:
		f.startLoad()
	case f.replica != nil && f.replica.expiring && now >= f.nextSweep:
		f.startSweep()
	}
}

// setAside leaves the answers to SpiceDB until the index is right again.
func (f *follower) setAside(why error) {
	if errors.Is(why, errTooMany) || !needsLoad(why) {
		f.behind = f.replica
	}
	if errors.Is(why, errTooMany) {
		f.config.Logger.Info("SpiceDB answers while the index catches up with a large change")
	} else {
		f.config.Logger.Warn("SpiceDB answers while the index is reloaded", "reason", why)
	}
	f.replica, f.failedMoves = nil, 0
	f.reloads.Add(1)
}

func (f *follower) startLoad() {
	behind := f.behind
	if f.behind, f.loadBegan = nil, f.now(); !f.hasLoaded && f.failures == 0 {
		f.config.Logger.Info("SpiceDB answers while the index is loaded")
	}
	f.start(func() func(*follower) {
		loaded, err := f.load(behind)
		return func(f *follower) {
			if f.busy, f.replica = false, loaded; err != nil {
				f.loadFailed(err, f.now()-f.loadBegan)
			}
		}
	})
}

// loadFailed waits longer after each failure, and spends little of the database's time on counting.
func (f *follower) loadFailed(err error, took time.Duration) {
	pause := 100 * time.Millisecond << min(f.failures, 8)
	if errors.Is(err, errOverLimit) {
		f.overLimit.Store(true)
		pause = max(time.Second, 50*took)
	}
	f.nextLoad = f.now() + pause
	f.failures++
	if err.Error() != f.lastFault && f.life.Err() == nil {
		f.lastFault = err.Error()
		f.config.Logger.Warn("SpiceDB answers, because the index cannot be loaded", "reason", err)
	}
}

// reportLoad follows the publishing of each view.
func (f *follower) reportLoad(v *view) {
	if v.state != nil && !f.serving {
		f.failures, f.lastFault = 0, ""
		f.overLimit.Store(false)
		f.config.Logger.Info("the index is loaded", "tuples", v.state.Tuples.Len(), "took", (f.now() - f.loadBegan).Round(time.Millisecond))
	}
	if f.serving = v.state != nil; !f.hasLoaded && (f.serving || f.failures > 0) {
		f.hasLoaded = true
		close(f.firstLoad)
	}
}

func (f *follower) startSweep() {
	period := min(f.config.GCWindow, maxSweepPeriod)
	tuples, before := f.replica.tuples, f.last.now.Add(-period)
	f.start(func() func(*follower) {
		records := expired(tuples, before)
		return func(f *follower) {
			if f.busy = false; len(records) < maxSyncChanges {
				f.nextSweep = f.now() + period
			}
			if f.replica != nil && len(records) > 0 {
				f.replica = f.replica.without(records)
			}
		}
	})
}
