package server

import (
	"bytes"
	"context"
	"errors"

	"github.com/remit-authz/remit/internal/engine/store"
	"github.com/remit-authz/remit/internal/wire/remitv1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"
)

// localStore gives the embedded store only to callers on the data directory's Unix socket, who could
// read its file anyway. No token is enough.
func (f *frontend) localStore(ctx context.Context) (*store.Store, error) {
	if caller, ok := peer.FromContext(ctx); !ok || caller.LocalAddr == nil || caller.LocalAddr.Network() != "unix" {
		return nil, status.Error(codes.FailedPrecondition, "the store's file is open only to commands on the data directory")
	}
	embedded, ok := f.backend.(embeddedBackend)
	if !ok {
		return nil, status.Error(codes.FailedPrecondition, "the server of this data directory does not use the embedded store")
	}
	return embedded.store, nil
}

func (r remitService) CopyStore(_ *remitv1.CopyStoreRequest, stream remitv1.RemitService_CopyStoreServer) error {
	s, err := r.localStore(stream.Context())
	if err != nil {
		return err
	}
	_, err = s.WriteTo(partWriter{stream})
	return err
}

type partWriter struct {
	stream remitv1.RemitService_CopyStoreServer
}

func (w partWriter) Write(part []byte) (int, error) {
	if err := w.stream.Send(&remitv1.CopyStoreResponse{Part: bytes.Clone(part)}); err != nil {
		return 0, err
	}
	return len(part), nil
}

func (r remitService) VerifyStore(_ *remitv1.VerifyStoreRequest, stream remitv1.RemitService_VerifyStoreServer) error {
	s, err := r.localStore(stream.Context())
	if err != nil {
		return err
	}
	report, err := s.Verify(stream.Context())
	if errors.Is(err, store.ErrDamaged) {
		return status.Error(codes.DataLoss, err.Error())
	} else if err != nil {
		return err
	}
	resp := &remitv1.VerifyStoreResponse{Bytes: report.Bytes, Transactions: report.Transactions, Faults: report.Faults}
	if !report.WholeSince.IsZero() {
		resp.WholeSince = timestamppb.New(report.WholeSince)
	}
	return stream.Send(resp)
}
