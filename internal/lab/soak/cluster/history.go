package cluster

import (
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/anishathalye/porcupine"
)

// errNotLinearizable says that no order of the writes explains what was read.
var errNotLinearizable = errors.New("the history is not linearizable")

// unknown is the value of a register before the history first shows it.
const unknown = -1

// An operation is a write of a register, or a read of it.
type operation struct {
	register, node int
	write          bool
	// latest marks a fully consistent read.
	latest bool
	value  int
}

// A history is safe for concurrent use.
type history struct {
	began time.Time
	mu    sync.Mutex
	all   []porcupine.Operation
	// reads and writes count the successes of each node.
	reads, writes [len(leases)]int
}

func (h *history) now() int64 { return int64(time.Since(h.began)) }

// record takes an operation that has just ended. A write that failed may take effect at any later
// time, or never.
func (h *history) record(op operation, called int64, err error) {
	returned := h.now()
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case err != nil && !op.write:
		return
	case err != nil:
		returned = math.MaxInt64
	case op.write:
		h.writes[op.node]++
	default:
		h.reads[op.node]++
	}
	h.all = append(h.all, porcupine.Operation{Input: op, Call: called, Return: returned})
}

func (h *history) counts() (reads, writes [len(leases)]int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.reads, h.writes
}

var register = porcupine.Model{
	Init: func() any { return unknown },
	Step: func(state, input, _ any) (bool, any) {
		op, _ := input.(operation)
		return op.write || state == unknown || state == op.value, op.value
	},
}

// check tests the writes of all nodes together with the reads of each one, and together with the
// fully consistent reads of all.
//
// The default reads of two nodes are not tested against each other, and would not pass: between a
// write's commit and its acknowledgement, one node can show it before another does.
func (h *history) check() error {
	observers := map[string]func(operation) bool{"fully consistent reads": func(op operation) bool { return op.latest }}
	for i := range leases {
		observers[fmt.Sprint("the reads of node ", i)] = func(op operation) bool { return op.node == i }
	}
	for name, observes := range observers {
		for r := range registers {
			var part []porcupine.Operation
			for _, recorded := range h.all {
				if op, _ := recorded.Input.(operation); op.register == r && (op.write || observes(op)) {
					part = append(part, recorded)
				}
			}
			switch porcupine.CheckOperationsTimeout(register, part, waitLimit) {
			case porcupine.Illegal:
				return fmt.Errorf("%w: %s, of register %d, in %d operations", errNotLinearizable, name, r, len(part))
			case porcupine.Unknown:
				return fmt.Errorf("%d operations could not be checked in %s", len(part), waitLimit)
			}
		}
	}
	return nil
}
