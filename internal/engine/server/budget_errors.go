package server

import (
	"buf.build/gen/go/bufbuild/protovalidate/protocolbuffers/go/buf/validate"
	"github.com/authzed/spicedb/pkg/spiceerrors"
	"github.com/remit-authz/remit/internal/text/brief"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/anypb"
)

const (
	// maxDetail is the size from which an error's detail is cut, and maxFaults what it then keeps.
	maxDetail = 8 << 10
	maxFaults = 20
)

// bounded returns an error with a short message and short details, whatever the request held.
func bounded(err error) error {
	if err == nil {
		return nil
	}
	s := status.Convert(err).Proto()
	message := brief.Message(s.GetMessage())
	changed := message != s.GetMessage()
	s.Message = message
	var details []*anypb.Any
	for _, detail := range s.GetDetails() {
		if len(detail.GetValue()) > maxDetail {
			detail, changed = cutDetail(detail), true
		}
		if detail != nil {
			details = append(details, detail)
		}
	}
	if !changed {
		return err
	}
	s.Details = details
	return status.ErrorProto(s)
}

// cutDetail returns nil for a kind of detail that it cannot cut.
func cutDetail(packed *anypb.Any) *anypb.Any {
	detail, _ := packed.UnmarshalNew() // nil if it fails
	switch detail := detail.(type) {
	case *validate.Violations:
		detail.SetViolations(detail.GetViolations()[:min(maxFaults, len(detail.GetViolations()))])
	case *errdetails.ErrorInfo:
		for name, value := range detail.GetMetadata() {
			if name != string(spiceerrors.DebugTraceErrorDetailsKey) { // which the client has asked for
				detail.Metadata[name] = brief.Value(value)
			}
		}
	default:
		return nil
	}
	cut, _ := anypb.New(detail) // nil if it fails
	return cut
}
