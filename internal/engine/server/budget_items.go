package server

import (
	"errors"
	"fmt"
	"strconv"

	"buf.build/go/protovalidate"
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/spiceerrors"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// An item takes two bytes to send, a hundred to hold, and thousands to find fault with. So a
// request's items are counted before it is decoded.
const (
	// maxItems counts the items of all lists and objects in a request, at any depth.
	maxItems = 500_000
	// maxImportBatch is more valid relationships than fit in a message.
	maxImportBatch = 150_000
	// maxValidated is the longest list whose faults are all sought. A longer one stops at the first.
	maxValidated = wire.MaxUpdates
)

var errTooManyItems = status.Errorf(codes.InvalidArgument, "the request's lists and objects together pass the limit of %d items", maxItems)

// A listLimit is how many items one of a request's own fields may have.
type listLimit struct {
	field protoreflect.FieldDescriptor
	most  int
	// SpiceDB has the same limit on some lists, and these keep the refusal as it gives it.
	format             string
	reason             v1.ErrorReason
	countKey, limitKey string
}

var spiceDBLists = map[protoreflect.Name]listLimit{
	"items": {
		most: maxBulkItems, format: "check count of %d is greater than maximum allowed of %d",
		countKey: "check_count", limitKey: "maximum_checks_allowed",
	},
	"updates": {
		most: wire.MaxUpdates, format: "too many updates (%d) for WriteRelationships call (maximum: %d); consider using ImportBulkRelationships API instead",
		reason: v1.ErrorReason_ERROR_REASON_TOO_MANY_UPDATES_IN_REQUEST, countKey: "update_count", limitKey: "maximum_updates_allowed",
	},
	"optional_preconditions": {
		most: wire.MaxUpdates, format: "precondition count of %d is greater than maximum allowed of %d",
		reason: v1.ErrorReason_ERROR_REASON_TOO_MANY_PRECONDITIONS_IN_REQUEST, countKey: "precondition_count", limitKey: "maximum_updates_allowed",
	},
}

// listLimits has one limit for each list of a request, so a new one cannot go without.
type listLimits []listLimit

func limitsOf(request protoreflect.MessageDescriptor, k kind) (limits listLimits) {
	for i := range request.Fields().Len() {
		field := request.Fields().Get(i)
		if !field.IsList() {
			continue
		}
		limit, known := spiceDBLists[field.Name()]
		if !known {
			limit = listLimit{most: maxBulkItems, format: string(field.Name()) + " has %d items, and the limit is %d", countKey: "count", limitKey: "limit"}
		}
		if limit.field = field; k == importKind {
			limit.most = maxImportBatch
		}
		limits = append(limits, limit)
	}
	return limits
}

// check takes the lists' lengths from a request in any form: encoded, JSON or decoded.
func (limits listLimits) check(length func(protoreflect.FieldDescriptor) int) error {
	for _, l := range limits {
		if count := length(l.field); count > l.most {
			details := spiceerrors.ForReason(l.reason, map[string]string{l.countKey: strconv.Itoa(count), l.limitKey: strconv.Itoa(l.most)})
			return spiceerrors.WithCodeAndDetails(fmt.Errorf(l.format, count, l.most), codes.InvalidArgument, details).Err()
		}
	}
	return nil
}

func lengthsIn(req proto.Message) func(protoreflect.FieldDescriptor) int {
	return func(field protoreflect.FieldDescriptor) int { return req.ProtoReflect().Get(field).List().Len() }
}

// validateLong goes before SpiceDB's validation, which would describe every fault of every item.
func (limits listLimits) validateLong(req proto.Message) error {
	for _, l := range limits {
		if lengthsIn(req)(l.field) > maxValidated {
			return firstFault(req)
		}
	}
	return nil
}

func firstFault(req proto.Message) error {
	invalid, ok := errors.AsType[*protovalidate.ValidationError](protovalidate.Validate(req, protovalidate.WithFailFast()))
	if !ok {
		return nil // SpiceDB's validation follows, and meets any other failure too
	}
	return spiceerrors.WithCodeAndDetails(invalid, codes.InvalidArgument, invalid.ToProto()).Err()
}
