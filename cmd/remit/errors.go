package main

import (
	"context"
	"errors"
	"regexp"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

var (
	rpcPrefix = regexp.MustCompile(`rpc error: code = \w+ desc = `)
	// What SpiceDB's request validation says, on several lines when it has several faults.
	validationPrefix = regexp.MustCompile(`validation errors?:\s*(- )?`)
	dialNoise        = regexp.MustCompile(`^.*(?:transport: |error reading server preface: )(?:Error while dialing: )?|"$`)
)

// report prints an error as a sentence, or a list of faults as one sentence each.
func (a *app) report(ctx context.Context, err error) {
	text := err.Error()
	if ctx.Err() != nil && (errors.Is(err, context.Canceled) || status.Code(err) == codes.Canceled) {
		text = "interrupted"
	} else if _, isRPC := status.FromError(err); isRPC {
		text = a.explainRPC(err)
	}
	for line := range strings.SplitSeq(text, "\n") {
		a.notef("remit: %s", line)
	}
}

var nextStepByReason = map[v1.ErrorReason]string{
	v1.ErrorReason_ERROR_REASON_UNKNOWN_DEFINITION:                              "remit schema read shows the types",
	v1.ErrorReason_ERROR_REASON_UNKNOWN_RELATION_OR_PERMISSION:                  "remit schema read shows the relations and permissions",
	v1.ErrorReason_ERROR_REASON_ATTEMPT_TO_RECREATE_RELATIONSHIP:                "nothing was written; use touch, or for a restore --conflict-strategy skip or touch",
	v1.ErrorReason_ERROR_REASON_TOO_MANY_RELATIONSHIPS_FOR_TRANSACTIONAL_DELETE: "nothing was deleted; use --force to delete in batches",
	v1.ErrorReason_ERROR_REASON_INVALID_CURSOR:                                  "give the cursor with the same arguments and flags that it came from",
}

var nextStepByCode = map[codes.Code]string{
	codes.Unauthenticated:  "give --token",
	codes.PermissionDenied: "check --token",
	codes.OutOfRange:       "ask at a newer revision",
	codes.DeadlineExceeded: "try again, or ask for less",
	codes.Unimplemented:    "check that --endpoint is the gRPC port of a current Remit or SpiceDB",
	codes.InvalidArgument:  "correct that, and try again",
	codes.Internal:         "the server's log may say more",
	codes.Unknown:          "the server's log may say more",
}

func (a *app) explainRPC(err error) string {
	text := validationPrefix.ReplaceAllString(rpcPrefix.ReplaceAllString(err.Error(), ""), "the request is not valid: ")
	text = strings.TrimSuffix(strings.Join(strings.Fields(text), " "), ".")
	if strings.Contains(text, "remit datastore repair") { // the server was reached, and has named the cure
		return text
	}
	if status.Code(err) == codes.Unavailable {
		next := "check that it is running, and the address"
		switch {
		case strings.Contains(text, "x509"):
			next = "give its authority with --certificate-path"
		case strings.Contains(text, "handshake"):
			next = "give --insecure if it has no TLS"
		case strings.Contains(text, "preface"):
			next = "leave out --insecure if it has TLS"
		}
		return strings.TrimSpace("cannot reach the server "+a.remote) + " (" + dialNoise.ReplaceAllString(text, "") + "); " + next
	}
	next := nextStepByCode[status.Code(err)]
	for reason, step := range nextStepByReason {
		if wire.HasReason(err, reason) {
			next = step
		}
	}
	if next == "" {
		return text
	}
	return text + "; " + next
}
