package mirror

import (
	"errors"
	"time"

	"github.com/cenkalti/backoff/v5"
)

const maxSweepPeriod = 10 * time.Minute

// maintenance is the part of a follower that does the slow work on the index: loading it, and
// removing expired tuples. One job at a time runs beside the syncs.
type maintenance struct {
	busy     bool
	finished chan func(*follower) // takes a job's result to the next round

	behind                         *dataset // set aside to catch up
	loadBegan, nextLoad, nextSweep time.Duration
	nextTrim                       time.Duration
	retry                          *backoff.ExponentialBackOff
	// lastFault is why the last load failed. The same fault is logged only once.
	lastFault          string
	serving, hasLoaded bool
}

func newMaintenance() maintenance {
	retry := &backoff.ExponentialBackOff{InitialInterval: 100 * time.Millisecond, Multiplier: 2, MaxInterval: 25 * time.Second}
	return maintenance{finished: make(chan func(*follower), 1), retry: retry}
}

func (f *follower) start(job func() (finish func(*follower))) {
	f.busy = true
	f.background.Go(func() { f.finished <- job() })
}

// maintain runs after each successful sync.
func (f *follower) maintain(now time.Duration) {
	if now >= f.nextTrim {
		f.nextTrim = now + idlePeriod
		f.history.trim(now)
	}
	if f.dataset != nil && f.dataset.tuples.Len() > f.config.MaxTuples {
		f.dataset = nil
		f.loadFailed(f.overLimitError(), 0)
	}
	switch {
	case f.busy:
	case f.dataset == nil && now >= f.nextLoad:
		f.startLoad()
	case f.dataset != nil && f.dataset.expiring && now >= f.nextSweep:
		f.startSweep()
	}
}

// setAside leaves the answers to SpiceDB until the index is right again.
func (f *follower) setAside(why error) {
	if errors.Is(why, errTooMany) || !needsLoad(why) {
		f.behind = f.dataset
	}
	if errors.Is(why, errTooMany) {
		f.config.Logger.Info("SpiceDB answers while the index catches up with a large change")
	} else {
		f.config.Logger.Warn("SpiceDB answers while the index is reloaded", "reason", why)
	}
	f.dataset, f.failedDiffs = nil, 0
	f.reloads.Add(1)
}

func (f *follower) startLoad() {
	behind := f.behind
	f.behind, f.loadBegan = nil, f.now()
	if !f.hasLoaded {
		f.config.Logger.Info("SpiceDB answers while the index is loaded")
	}
	f.start(func() func(*follower) {
		loaded, err := f.load(behind)
		return func(f *follower) {
			f.busy, f.dataset = false, loaded
			if err != nil {
				f.loadFailed(err, f.now()-f.loadBegan)
			}
		}
	})
}

// loadFailed waits longer after each failure, and spends little of the database's time on counting.
func (f *follower) loadFailed(err error, took time.Duration) {
	pause := f.retry.NextBackOff()
	if errors.Is(err, errOverLimit) {
		f.overLimit.Store(true)
		pause = max(time.Second, 50*took)
	}
	f.nextLoad = f.now() + pause
	if err.Error() != f.lastFault && f.life.Err() == nil {
		f.lastFault = err.Error()
		f.config.Logger.Warn("SpiceDB answers, because the index cannot be loaded", "reason", err)
	}
}

// reportLoad runs after each result is published.
func (f *follower) reportLoad(v *syncResult) {
	if v.state != nil && !f.serving {
		f.lastFault = ""
		f.retry.Reset()
		f.overLimit.Store(false)
		f.config.Logger.Info("the index is loaded", "tuples", v.state.Tuples.Len(), "took", (f.now() - f.loadBegan).Round(time.Millisecond))
	}
	f.serving = v.state != nil
	if !f.hasLoaded && (f.serving || f.lastFault != "") {
		f.hasLoaded = true
		close(f.firstLoad)
	}
}

func (f *follower) startSweep() {
	period := min(f.config.GCWindow, maxSweepPeriod)
	tuples, before := f.dataset.tuples, f.last.now.Add(-period)
	f.start(func() func(*follower) {
		records := expired(tuples, before)
		return func(f *follower) {
			f.busy = false
			if len(records) < maxSyncChanges {
				f.nextSweep = f.now() + period
			}
			if f.dataset != nil && len(records) > 0 {
				f.dataset = f.dataset.without(records)
			}
		}
	})
}
