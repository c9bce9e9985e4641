package web

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/danielgtaylor/huma/v2"
	"github.com/remit-authz/remit/internal/text/brief"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

const (
	problemType = "application/problem+json"
	// maxFaults is how many of a request's faults a problem lists.
	maxFaults = 20
)

// A problem is an error in the form of RFC 9457.
type problem struct {
	Type   string `json:"type"`
	Title  string `json:"title"`
	Status int    `json:"status"`
	Detail string `json:"detail"`
	Code   string `json:"code" doc:"Stays the same from release to release" enum:"invalid,not_found,already_exists,last_owner,forbidden,escalation,self_extension,cross_tenant,conflict,no_model,old_schema,unauthenticated,read_only,cross_site,no_route,cursor_expired,too_large,unavailable,internal"`
	// ReturnURL is signed, so a page can trust it.
	ReturnURL string `json:"return_url,omitempty" doc:"Of a sign-in link that has ended, the way back to the app."`
}

func newProblem(status int, code, detail string) *problem {
	return &problem{Type: "urn:remit:problem:" + code, Title: http.StatusText(status), Status: status, Detail: brief.Message(detail), Code: code}
}

func invalid(detail string) *problem { return newProblem(http.StatusBadRequest, "invalid", detail) }

func (p *problem) Error() string { return p.Detail }

// GetStatus and ContentType are what huma asks of an error.
func (p *problem) GetStatus() int { return p.Status }

func (*problem) ContentType(string) string { return problemType }

func (p *problem) write(w http.ResponseWriter) {
	w.Header().Set("Content-Type", problemType)
	switch p.Status {
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", "Bearer")
	case http.StatusTooManyRequests:
		w.Header().Set("Retry-After", "1")
	}
	w.WriteHeader(p.Status)
	_ = json.NewEncoder(w).Encode(p) // the client has gone
}

// refusals are tried in order, since the faults of a member list can be of several kinds.
var refusals = []struct {
	kind   error
	status int
	code   string
}{
	{roles.ErrForbidden, http.StatusForbidden, "forbidden"},
	{roles.ErrEscalation, http.StatusForbidden, "escalation"},
	{roles.ErrSelfExtension, http.StatusForbidden, "self_extension"},
	{roles.ErrInvalid, http.StatusBadRequest, "invalid"},
	{roles.ErrCrossTenant, http.StatusBadRequest, "cross_tenant"},
	{roles.ErrNotFound, http.StatusNotFound, "not_found"},
	{roles.ErrExists, http.StatusConflict, "already_exists"},
	{roles.ErrLastOwner, http.StatusConflict, "last_owner"},
	{roles.ErrConflict, http.StatusConflict, "conflict"},
	{roles.ErrOldSchema, http.StatusConflict, "old_schema"},
	{schema.ErrNoModel, http.StatusConflict, "no_model"},
}

func problemOf(err error) *problem {
	if p, ok := errors.AsType[*problem](err); ok && p.Detail == err.Error() {
		return p
	} else if ok { // it has been given a place
		return newProblem(p.Status, p.Code, err.Error())
	}
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled) {
		return newProblem(http.StatusServiceUnavailable, "unavailable", "the request was stopped at its time limit, or because its client left")
	}
	for _, r := range refusals {
		if errors.Is(err, r.kind) {
			return newProblem(r.status, r.code, err.Error())
		}
	}
	failure := status.Convert(err)
	if code := failure.Code(); code == codes.InvalidArgument || code == codes.FailedPrecondition {
		return newProblem(http.StatusBadRequest, "invalid", failure.Message())
	} else if code == codes.Unavailable || code == codes.DeadlineExceeded || code == codes.ResourceExhausted || code == codes.Canceled {
		return newProblem(http.StatusServiceUnavailable, "unavailable", failure.Message())
	}
	return newProblem(http.StatusInternalServerError, "internal", failure.Message())
}

// addCode turns the errors that huma finds in a request into problems like all others.
func addCode(_ huma.Context, _ string, body any) (any, error) {
	found, ok := body.(*huma.ErrorModel)
	if !ok {
		return body, nil
	}
	p := newProblem(found.Status, "invalid", found.Detail)
	if found.Status == http.StatusRequestEntityTooLarge {
		p = newProblem(found.Status, "too_large", found.Detail)
	}
	for _, fault := range found.Errors[:min(len(found.Errors), maxFaults)] {
		p.Detail += "; " + brief.Value(fault.Location) + ": " + brief.Message(fault.Message)
	}
	if more := len(found.Errors) - maxFaults; more > 0 {
		p.Detail += fmt.Sprintf("; and %d more", more)
	}
	return p, nil
}
