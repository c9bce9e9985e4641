package tuples

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// A Conflict says what Import does with a relationship that exists already.
type Conflict string

// The conflict strategies, named as in zed.
const (
	Touch Conflict = wire.Touch // overwrite its caveat and expiry
	Skip  Conflict = wire.Skip  // keep it as it is
	Fail  Conflict = wire.Fail  // write nothing
)

// Options adjust Import and Write. The zero value is usable.
type Options struct {
	// Schema, if not empty, is what Import checks the source against, and writes before it.
	Schema string
	// OnConflict is for Import. The default is Touch.
	OnConflict Conflict
	// BatchSize is the number of relationships in a request: at most, and by default, 1000.
	BatchSize int
	// Progress is told how many relationships have been sent, out of how many.
	Progress func(sent, total int)
}

func (o Options) complete() (Options, error) {
	o.OnConflict, o.BatchSize = cmp.Or(o.OnConflict, Touch), cmp.Or(o.BatchSize, wire.MaxUpdates)
	if o.Progress == nil {
		o.Progress = func(int, int) {}
	}
	if !slices.Contains([]Conflict{Touch, Skip, Fail}, o.OnConflict) {
		return o, fmt.Errorf("%q is not a conflict strategy; use fail, skip or touch", o.OnConflict)
	}
	if o.BatchSize < 0 || o.BatchSize > wire.MaxUpdates {
		return o, fmt.Errorf("the batch size is %d; use 1 to %d", o.BatchSize, wire.MaxUpdates)
	}
	return o, nil
}

// A Result is what was written. It counts each relationship once.
type Result struct {
	Written int `json:"written"`
	// Skipped counts those that existed, and were kept as they are.
	Skipped int `json:"skipped"`
	// Repeated counts the lines that name the relationship of an earlier line.
	Repeated int `json:"repeated,omitzero"`
	// Token is at least as fresh as the last write.
	Token string `json:"token"`
}

type writer struct {
	Options
	client *authzed.Client
	source Source
	total  int // of lines, repeated ones too
	result Result
}

// finish corrects the counts, in which a server takes a repeated line for another relationship.
func (w *writer) finish() Result {
	distinct := w.total - w.result.Repeated
	w.result.Written = min(w.result.Written, distinct)
	w.result.Skipped = distinct - w.result.Written
	return w.result
}

// prepare checks everything that can be checked without writing. It also returns the live schema.
func prepare(ctx context.Context, client *authzed.Client, source Source, op v1.RelationshipUpdate_Operation, opts Options) (*writer, string, error) {
	opts, err := opts.complete()
	if err != nil {
		return nil, "", err
	}
	live, token, err := wire.ReadSchema(ctx, client)
	if err != nil {
		return nil, "", err
	}
	if cmp.Or(opts.Schema, live) == "" {
		return nil, "", errors.New("the server has no schema; write one first, with remit schema write")
	}
	w := &writer{Options: opts, client: client, source: source, result: Result{Token: token.GetToken()}}
	seen := newTally()
	defer seen.close()
	if w.total, err = source.check(ctx, cmp.Or(opts.Schema, live), op, seen.add); err != nil {
		return nil, "", err
	}
	w.result.Repeated, err = seen.repeats()
	return w, live, err
}

// Import checks the whole source against the schema, and writes nothing if it has a fault. It
// then writes it in one transaction. Its memory does not grow with the source.
//
// A plain SpiceDB cannot touch or skip in a bulk import. There, a conflict makes Import go on in
// batches, as does SpiceDB's limit on the time of one import, and a run that is interrupted then can be run again.
func Import(ctx context.Context, client *authzed.Client, source Source, opts Options) (Result, error) {
	w, live, err := prepare(ctx, client, source, v1.RelationshipUpdate_OPERATION_TOUCH, opts)
	if err != nil {
		return Result{}, err
	}
	return w.importAll(ctx, live)
}

func (w *writer) importAll(ctx context.Context, live string) (_ Result, err error) {
	client, replaces := w.client, false
	if w.Schema != "" {
		if replaces, err = CheckSchemaChange(ctx, client, w.Schema); err != nil {
			return Result{}, err
		}
	}
	if replaces {
		if err := w.writeSchema(ctx); err != nil {
			return Result{}, err
		}
	}
	err = w.stream(ctx)
	tooLong := status.Code(err) == codes.DeadlineExceeded && ctx.Err() == nil
	if tooLong && w.OnConflict == Fail {
		err = fmt.Errorf("%w; the conflict strategies touch and skip can write in several transactions", err)
	}
	split := tooLong || status.Code(err) == codes.AlreadyExists
	switch {
	case split && w.OnConflict == Touch:
		return w.inBatches(ctx, v1.RelationshipUpdate_OPERATION_TOUCH)
	case split && w.OnConflict == Skip:
		return w.inBatches(ctx, v1.RelationshipUpdate_OPERATION_CREATE)
	case err != nil && replaces && live != "":
		if _, undoErr := wire.RestoreSchema(context.WithoutCancel(ctx), client, live); undoErr != nil {
			err = errors.Join(err, fmt.Errorf("the new schema was written, and stays: %w", undoErr))
		}
	}
	if err != nil {
		return Result{}, err
	}
	_, token, err := wire.ReadSchema(ctx, client)
	w.result.Token = token.GetToken()
	return w.finish(), err
}

func (w *writer) writeSchema(ctx context.Context) (err error) {
	if w.source.stored {
		_, err = wire.RestoreSchema(ctx, w.client, w.Schema)
	} else {
		_, err = w.client.WriteSchema(ctx, &v1.WriteSchemaRequest{Schema: w.Schema})
	}
	return err
}

func (w *writer) stream(ctx context.Context) error {
	if w.total == 0 {
		return nil
	}
	if w.source.stored {
		ctx = wire.Restoring(ctx)
	}
	// Canceling is what rolls the import back if the source fails halfway.
	ctx, cancel := context.WithCancel(metadata.AppendToOutgoingContext(ctx, wire.OnConflict, string(w.OnConflict)))
	defer cancel()
	stream, err := w.client.ImportBulkRelationships(ctx)
	if err != nil {
		return err
	}
	sent := 0
	for batch, err := range w.source.batches(w.BatchSize) {
		if err != nil {
			return err
		}
		if err := stream.Send(&v1.ImportBulkRelationshipsRequest{Relationships: batch}); errors.Is(err, io.EOF) {
			break // the server has ended the call, and CloseAndRecv says why
		} else if err != nil {
			return err
		}
		sent += len(batch)
		w.Progress(sent, w.total)
	}
	resp, err := stream.CloseAndRecv()
	w.result.Written = int(resp.GetNumLoaded())
	return err
}

// Write creates, touches or deletes the source's relationships, after checking all of them as
// Import does. Creates and touches are one transaction. Deletes are one for each batch, and can
// be run again.
func Write(ctx context.Context, client *authzed.Client, op v1.RelationshipUpdate_Operation, source Source, opts Options) (Result, error) {
	opts.Schema, opts.OnConflict = "", Touch
	if op == v1.RelationshipUpdate_OPERATION_CREATE {
		opts.OnConflict = Fail
	}
	w, live, err := prepare(ctx, client, source, op, opts)
	if err != nil {
		return Result{}, err
	}
	if op != v1.RelationshipUpdate_OPERATION_DELETE && w.total > w.BatchSize {
		return w.importAll(ctx, live)
	}
	return w.inBatches(ctx, op)
}
