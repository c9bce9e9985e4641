package server

import (
	"context"
	"sync"
	"time"

	"github.com/authzed/spicedb/pkg/datalayer"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/tuple"
)

const (
	// headerDelay lets the datastore refuse a start cursor first, so that the gateway can still answer
	// with an error's status.
	headerDelay = 200 * time.Millisecond
	// checkpointInterval is the longest silence of a Watch that asks for checkpoints. Proxies cut an
	// idle response, some after 30 seconds.
	checkpointInterval = 10 * time.Second
)

// watchedData is the data layer of one Watch. SpiceDB's service calls its Watch once the request
// has proved valid. By itself, that service sends nothing until the data changes, not even headers.
type watchedData struct {
	datalayer.DataLayer
	sendHeader func()
}

func (d watchedData) Watch(ctx context.Context, after datastore.Revision, opts datastore.WatchOptions) (<-chan datastore.RevisionChanges, <-chan error) {
	updates, errs := d.DataLayer.Watch(ctx, after, opts)
	out, failure := make(chan datastore.RevisionChanges), make(chan error, 1)
	w := &watchRelay{out: out, through: after, sendHeader: sync.OnceFunc(d.sendHeader)}
	go func() { failure <- w.run(ctx, updates, errs, opts.Content&datastore.WatchCheckpoints != 0) }()
	return out, failure
}

// A watchRelay sends the header before it passes anything on, so never during one of the service's sends.
type watchRelay struct {
	out        chan<- datastore.RevisionChanges
	through    datastore.Revision // of the last message
	sendHeader func()
}

func (w *watchRelay) run(ctx context.Context, updates <-chan datastore.RevisionChanges, errs <-chan error, checkpoints bool) error {
	started, idle := time.After(headerDelay), time.NewTimer(checkpointInterval)
	defer idle.Stop()
	if !checkpoints {
		idle.Stop()
	}
	for {
		changes, open := datastore.RevisionChanges{Revision: w.through, IsCheckpoint: true}, true
		select {
		case changes, open = <-updates:
		case <-idle.C:
		case <-started:
			w.sendHeader()
			continue
		case err := <-errs:
			return err
		case <-ctx.Done():
			return datastore.NewWatchCanceledErr()
		}
		if !open {
			updates = nil // the error follows
			continue
		}
		w.sendHeader()
		w.send(ctx, changes)
		if checkpoints && changes.IsCheckpoint {
			idle.Reset(checkpointInterval)
		}
	}
}

// send cuts what is too large for one message. Only the last part has the new revision, so a client
// that resumes from another part repeats changes, and loses none.
func (w *watchRelay) send(ctx context.Context, rest datastore.RevisionChanges) {
	for more := true; more; {
		part, n := rest, fitting(rest.RelationshipChanges, sizeOfUpdate)
		if more = n < len(rest.RelationshipChanges); more {
			part = datastore.RevisionChanges{Revision: w.through, RelationshipChanges: rest.RelationshipChanges[:n], Metadatas: rest.Metadatas}
			rest.RelationshipChanges = rest.RelationshipChanges[n:]
		}
		select {
		case w.out <- part:
			w.through = part.Revision
		case <-ctx.Done():
			return
		}
	}
}

func sizeOfUpdate(update tuple.RelationshipUpdate) int {
	const tagsAndExpiry = 48
	rel := update.Relationship
	size := tagsAndExpiry + rel.OptionalCaveat.SizeVT()
	for _, end := range []tuple.ObjectAndRelation{rel.Resource, rel.Subject} {
		size += len(end.ObjectType) + len(end.ObjectID) + len(end.Relation)
	}
	return size
}
