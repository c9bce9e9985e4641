package fastpath

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/spiceerrors"
	"google.golang.org/grpc/codes"
)

// The errors here have the codes, reasons and details that SpiceDB gives them.

func reasoned(err error, code codes.Code, reason v1.ErrorReason, details map[string]string) error {
	return spiceerrors.WithCodeAndDetails(err, code, spiceerrors.ForReason(reason, details)).Err()
}

func depthError(limit int32, format string, args ...any) error {
	return reasoned(fmt.Errorf("max depth exceeded: "+format, args...), codes.FailedPrecondition,
		v1.ErrorReason_ERROR_REASON_MAXIMUM_DEPTH_EXCEEDED, map[string]string{"maximum_depth_allowed": strconv.Itoa(int(limit))})
}

const maxNamed = 12 // members of a cycle, in its error

// cycleError names the cycle that an unsettled vertex waits for.
func (w *walk) cycleError(v vertex) error {
	var path []*gate
	places := map[*gate]int{}
	g := w.gates[v]
	for ; places[g] == 0; g = g.blocker {
		path = append(path, g)
		places[g] = len(path)
	}
	var names []string
	for _, member := range path[places[g]-1:] {
		names = append(names, member.String())
	}
	// The operands of a permission bear its name.
	if names = slices.Compact(names); len(names) > 1 && names[0] == names[len(names)-1] {
		names = names[:len(names)-1]
	}
	if len(names) > maxNamed {
		names = append(names[:maxNamed], fmt.Sprintf("(%d more)", len(names)-maxNamed))
	}
	return depthError(w.maxDepth, "a cycle leaves %s open: %s -> %s; remove one of its relationships", v, strings.Join(names, " -> "), names[0])
}
