package mirror

import (
	"context"
	"errors"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/remit-authz/remit/internal/engine/index"
	"github.com/remit-authz/remit/internal/engine/postgres"
)

const (
	syncTimeout = 5 * time.Second
	// maxSyncChanges bounds the time for which one sync holds up reads. After a larger change, such
	// as an import, SpiceDB answers while the index catches up.
	maxSyncChanges = 20_000
	// busyTime is how long after a read the lease is still renewed.
	busyTime = time.Second
	// idlePeriod keeps an idle node ahead of garbage collection, whose window is a second or more.
	idlePeriod = 500 * time.Millisecond
	retryPause = 20 * time.Millisecond
)

// A follower makes the syncs, one after another. Its fields belong to whoever holds syncMu.
type follower struct {
	*Mirror
	conn *connection

	last        reading
	changing    bool     // whether the last sync found a new snapshot
	dataset     *dataset // nil while there is no index
	ahead       time.Duration
	failedDiffs int // in a row

	lastRead         time.Duration // belongs to run alone
	epochBegan       time.Time     // zero until the epoch has changed
	nextAnnouncement time.Duration
	failing          bool
	maintenance
}

func newFollower(m *Mirror, conn *connection) *follower {
	return &follower{Mirror: m, conn: conn, lastRead: -busyTime, maintenance: newMaintenance()}
}

func (f *follower) run() {
	defer f.stop()
	due := time.NewTimer(0)
	if f.config.Lease == 0 {
		due.Stop()
	}
	for {
		takeResult := func(*follower) {}
		select {
		case <-f.life.Done():
			return
		case <-f.wake:
		case <-due.C:
		case takeResult = <-f.finished:
		}
		f.syncMu.Lock()
		takeResult(f)
		r := f.beginRound()
		f.finish(r)
		if f.config.Lease > 0 {
			due.Reset(r.began + f.period(r.began) - f.now())
		}
	}
}

// finish makes the sync of a round that has begun, and releases syncMu.
func (f *follower) finish(r *round) {
	v, err := f.sync(r.began)
	f.conclude(r, v, err)
}

func (f *follower) conclude(r *round, v *syncResult, err error) {
	defer f.syncMu.Unlock()
	f.endRound(v, err)
	f.report(v, err, r.began)
	if err != nil {
		time.Sleep(retryPause)
	}
}

// period is the time from one sync to the next, if no request asks for one sooner.
func (f *follower) period(now time.Duration) time.Duration {
	if f.wanted.Load() {
		f.wanted.Store(false)
		f.lastRead = now
	}
	if now-f.lastRead < busyTime {
		return min(f.config.Lease/2, idlePeriod)
	}
	return idlePeriod
}

func (f *follower) stop() {
	f.syncMu.Lock() // never released
	f.lastRound()
	if f.config.Lease > 0 && !f.failing {
		_ = f.conn.run(context.Background(), time.Second, f.withdraw()) // the announcement ends by itself
	}
	f.conn.close()
}

func (f *follower) sync(began time.Duration) (*syncResult, error) {
	// A connection that has been lying idle may have been cut, or this process may have been paused.
	wasConnected := f.conn.pg != nil
	at, err := f.advance()
	if err != nil && wasConnected && f.life.Err() == nil {
		at, err = f.advance()
	}
	if err != nil {
		return nil, err
	}
	if at.restored {
		return nil, postgres.ErrRestored
	}
	if f.config.Lease > 0 && at.longest > f.config.Lease && at.longest != f.last.longest {
		f.config.Logger.Warn("another node has a longer lease, and writes wait for it", "lease", f.config.Lease, "longest", at.longest)
	}
	if f.last.epoch != "" && at.epoch != f.last.epoch {
		f.epochBegan = at.now
	}
	f.changing, f.last = at.snapshot != f.last.snapshot || at.epoch != f.last.epoch, at
	if f.config.Lease > 0 {
		f.maintain(began)
	}
	return f.resultOf(began)
}

// settled is true if a probe will probably show that there is nothing to do.
func (f *follower) settled() bool {
	return !f.changing && !f.written.Load() && (f.dataset == nil || f.dataset.snapshot == f.last.snapshot && f.dataset.epoch == f.last.epoch)
}

// advance takes a reading, and brings the dataset up to it, or sets the dataset aside.
func (f *follower) advance() (at reading, err error) {
	f.renewAnnouncement()
	asked := time.Now()
	defer func() {
		if err == nil {
			f.setClock(asked, at.now)
		}
	}()
	settled := f.settled()
	f.written.Store(false)
	if settled {
		at = f.last
		if err = f.conn.run(f.life, syncTimeout, probe(&at)); err != nil || at.sameAs(f.last) {
			return at, err
		}
	}
	if f.dataset == nil {
		err = f.conn.run(f.life, syncTimeout, f.read(&at, nil))
		return at, err
	}
	next, at, fault := f.applyDiff(f.life, f.conn, f.dataset, diff{most: maxSyncChanges, timeout: syncTimeout})
	if fault == nil {
		f.dataset, f.failedDiffs = next, 0
		return at, nil
	}
	// A database that can be read, but keeps failing to give its changes, must not stop all reads.
	f.failedDiffs++
	if f.failedDiffs < 3 && !needsLoad(fault) {
		return at, fault
	}
	if err = f.conn.run(f.life, syncTimeout, f.read(&at, nil)); err == nil {
		f.setAside(fault)
	}
	return at, err
}

// renewAnnouncement may fail. The syncs then earn no lease, and each read waits for one of its own.
func (f *follower) renewAnnouncement() {
	if f.config.Lease == 0 || f.failing || f.last.announcedUntil.Sub(f.last.now) > announceTime/2 || f.now() < f.nextAnnouncement {
		return
	}
	f.nextAnnouncement, f.changing = f.now()+time.Second, true
	if err := f.conn.run(f.life, syncTimeout, f.announce()...); err != nil && f.life.Err() == nil {
		f.nextAnnouncement += announceMargin / 4
		f.config.Logger.Warn("cannot announce the lease; without it, every read asks the database", "error", err)
	}
}

// setClock follows the database's clock, by which SpiceDB tells what has expired. The difference is
// known only to within the round trip, so it is left alone while it could be right.
func (f *follower) setClock(asked, theirs time.Time) {
	least, most := theirs.Sub(time.Now().Round(0)), theirs.Add(time.Microsecond).Sub(asked.Round(0))
	if f.ahead < least || f.ahead > most {
		f.ahead = most
	}
}

func (f *follower) resultOf(began time.Duration) (_ *syncResult, err error) {
	v, before := &syncResult{began: began, ended: f.now(), until: began, longest: f.last.longest, horizon: f.last.horizon, dataset: f.dataset}, f.current.Load()
	if f.last.announcedUntil.Sub(f.last.now) > announceMargin {
		v.until += f.config.Lease - f.config.Lease/200 // for a clock that runs slower than the writer's
	}
	if before != nil && !f.changing && !f.failing {
		v.revision = before.revision
	} else if v.revision, err = f.revision(); err != nil {
		return nil, err
	}
	if before != nil && before.state != nil {
		if before.dataset == v.dataset && before.state.Ahead == f.ahead {
			v.state = before.state
			return v, nil
		}
		f.history.add(held{before.state, before.dataset.epoch, before.began})
	}
	if v.dataset != nil {
		v.state = &index.State{Revision: v.revision, Schema: v.dataset.schema, Tuples: v.dataset.tuples, Ahead: f.ahead}
	}
	return v, nil
}

// revision has a new text after a failover, when one snapshot can name other data than it did, and
// SpiceDB still caches definitions by that text.
func (f *follower) revision() (datastore.Revision, error) {
	snapshot, err := postgres.ParseSnapshot(f.last.snapshot)
	if err != nil {
		return nil, err
	}
	if !f.epochBegan.IsZero() {
		snapshot = snapshot.Stamped(f.epochBegan)
	}
	return snapshot.Revision(f.config.Datastore)
}

func (f *follower) report(v *syncResult, err error, began time.Duration) {
	switch {
	case f.life.Err() != nil:
		return
	case errors.Is(err, postgres.ErrRestored): // the datastore logs it
	case err != nil && !f.failing:
		f.config.Logger.Error("cannot sync with the database; reads fail until it answers", "error", err)
	case err == nil && f.failing:
		f.config.Logger.Info("the database answers again")
	}
	f.failing = err != nil
	if !f.failing {
		f.config.OnSync(f.now() - began)
		f.reportLoad(v)
	}
}
