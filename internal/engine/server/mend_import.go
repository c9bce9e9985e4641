package server

import (
	"context"
	"time"

	"github.com/remit-authz/remit/internal/engine/store"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

var conflictModes = map[string]store.OnConflict{wire.Touch: store.Overwrite, wire.Skip: store.Skip, wire.Fail: store.FailIfStored}

// importing wraps the handler of a bulk import, whose call has the context outer.
//
// SpiceDB ends any stream that has sent nothing for 30 seconds, which is every large import. Yet it
// waits for ever on a client that has stopped sending, while the transaction keeps other writers
// out. So the limit here is on the client's silence alone.
func importing(outer context.Context, handler grpc.StreamHandler) grpc.StreamHandler {
	return func(service any, stream grpc.ServerStream) error {
		ctx, cancel := context.WithCancel(context.WithoutCancel(stream.Context()))
		defer cancel()
		defer context.AfterFunc(outer, cancel)()
		if mode := metadata.ValueFromIncomingContext(ctx, wire.OnConflict); mode != nil {
			ctx = store.WithOnConflict(ctx, conflictModes[mode[0]])
		}
		return handler(service, impatient{withContext(ctx, stream)})
	}
}

type impatient struct{ grpc.ServerStream }

// RecvMsg leaves a read behind when it gives up. gRPC ends that read when the handler returns.
func (s impatient) RecvMsg(m any) error {
	received := make(chan error, 1)
	go func() { received <- s.ServerStream.RecvMsg(m) }()
	select {
	case err := <-received:
		return err
	case <-time.After(maxImportSilence):
		return status.Errorf(codes.DeadlineExceeded, "the import sent nothing for %s, which is the limit; nothing was written", maxImportSilence)
	}
}
