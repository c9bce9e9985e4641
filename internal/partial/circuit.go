package partial

import (
	"context"
	"fmt"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/spiceerrors"
	"github.com/authzed/spicedb/pkg/tuple"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/types/known/structpb"
)

// maxSteps bounds the gates and wires of one request's checks.
const maxSteps = 200_000

// A circuit is the unfolded checks of one request. Results pass up from its leaves. A gate that
// never settles depends on a cycle, as in the fast path.
type circuit struct {
	*Snapshot
	ctx context.Context
	err error // of a read, or of the size; it voids the whole circuit

	steps  int
	leaves map[leafKey]*gate
	asked  []leafKey
	ready  []*gate // settled, and not yet passed on
}

// A leafKey is an ordinary check.
type leafKey struct {
	at, subject tuple.ObjectAndRelation
	context     *structpb.Struct
}

// A gate is a union, an intersection or a negation of its inputs, or has none and is given a result.
type gate struct {
	op   operator
	at   tuple.ObjectAndRelation // zero for an operand
	leaf bool

	inputs, users []*gate
	folded        int    // how many inputs are in result
	last          *gate  // the last of those
	result        result // final once it is settled
	settled       bool
}

func (c *circuit) count(steps int) {
	if c.steps += steps; c.steps > maxSteps && c.err == nil {
		c.err = Invalid("with these relations the answer takes more than %d steps; ask fewer questions at a time", maxSteps)
	}
}

// connect gives a gate all of its inputs.
func (c *circuit) connect(g *gate, op operator, inputs ...*gate) *gate {
	c.count(1 + len(inputs))
	if g.op, g.inputs = op, inputs; op == opIntersection {
		g.result.value = yes
	}
	for _, input := range inputs {
		input.users = append(input.users, g)
	}
	if len(inputs) == 0 {
		c.settle(g, g.result)
	}
	return g
}

func (c *circuit) constant(r result) *gate {
	c.count(1)
	return c.settle(&gate{}, r)
}

func (c *circuit) leaf(key leafKey) *gate {
	if c.leaves[key] == nil {
		c.leaves[key], c.asked = &gate{at: key.at, leaf: true}, append(c.asked, key)
	}
	return c.leaves[key]
}

func (c *circuit) settle(g *gate, r result) *gate {
	g.result, g.settled, c.ready = r, true, append(c.ready, g)
	return g
}

func (c *circuit) propagate() {
	for i := 0; i < len(c.ready); i++ {
		input := c.ready[i]
		for _, g := range input.users {
			if g.settled {
				continue
			}
			decisive := yes
			switch g.op {
			case opNot:
				g.result = input.result.not()
			case opIntersection:
				g.result, decisive = g.result.and(input.result), no
			default:
				g.result = g.result.or(input.result)
			}
			if g.folded, g.last = g.folded+1, input; g.folded == len(g.inputs) || g.result.value == decisive {
				c.settle(g, g.result)
			}
		}
	}
}

// cycleError names the cycle that an unsettled gate waits for, with the status that the server gives one.
func (g *gate) cycleError() error {
	const maxNamed = 12
	var names []string
	places, at := map[*gate]int{}, g
	for ; places[at] == 0; at = at.inputs[slices.IndexFunc(at.inputs, func(input *gate) bool { return !input.settled })] {
		if places[at] = len(names) + 1; at.at.Relation != "" {
			names = append(names, describe(at.at))
		}
	}
	names = names[places[at]-1:]
	err := fmt.Errorf("max depth exceeded: a cycle leaves %s open: %s -> %s; remove one of its relationships",
		describe(g.at), strings.Join(names[:min(len(names), maxNamed)], " -> "), names[0])
	return spiceerrors.WithCodeAndDetails(err, codes.FailedPrecondition, spiceerrors.ForReason(v1.ErrorReason_ERROR_REASON_MAXIMUM_DEPTH_EXCEEDED, nil)).Err()
}
