package authzen

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/partial"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// A failure is an error of a request, or of one evaluation in it.
type failure struct {
	Status  int    `json:"status"`
	Message string `json:"message"`
}

func (f *failure) Error() string { return f.Message }

const maxMessage = 1000

func fail(httpStatus int, format string, args ...any) *failure {
	message := fmt.Sprintf(format, args...)
	if len(message) > maxMessage {
		message = message[:maxMessage] + "..."
	}
	return &failure{httpStatus, strings.ToValidUTF8(message, "?")}
}

func invalid(format string, args ...any) *failure {
	return fail(http.StatusBadRequest, format, args...)
}

var statuses = map[codes.Code]int{
	codes.InvalidArgument:   http.StatusBadRequest,
	codes.Unauthenticated:   http.StatusUnauthorized,
	codes.PermissionDenied:  http.StatusForbidden,
	codes.ResourceExhausted: http.StatusTooManyRequests,
	codes.Unavailable:       http.StatusServiceUnavailable,
	codes.DeadlineExceeded:  http.StatusGatewayTimeout,
}

func failureOf(err error) *failure {
	if f := new(failure); errors.As(err, &f) {
		return f
	}
	s := status.Convert(err)
	httpStatus, known := statuses[s.Code()]
	switch {
	case errors.Is(err, partial.ErrUnknown), wire.HasReason(err, v1.ErrorReason_ERROR_REASON_UNKNOWN_DEFINITION),
		wire.HasReason(err, v1.ErrorReason_ERROR_REASON_UNKNOWN_RELATION_OR_PERMISSION):
		httpStatus = http.StatusNotFound
	case !known:
		httpStatus = http.StatusInternalServerError
	}
	return fail(httpStatus, "%s", s.Message())
}

// isUnknown is true for a type or an action that the schema lacks. A gateway passes on whatever it
// is asked, so that is an answer, and no fault of the request.
func isUnknown(err error) bool { return err != nil && failureOf(err).Status == http.StatusNotFound }
