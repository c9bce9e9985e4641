package server

import (
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// blameClient gives InvalidArgument to a stored context that does not fit its caveat. SpiceDB gives
// that no code, which reads as a fault of the server's.
func blameClient(err error) error {
	if status.Code(err) != codes.Unknown {
		return err
	}
	message := status.Convert(err).Message()
	for _, cause := range []string{"could not convert context parameter `", "unknown parameter `", "missing parameters for caveat"} {
		if strings.Contains(message, cause) {
			return status.Error(codes.InvalidArgument, message)
		}
	}
	return err
}
