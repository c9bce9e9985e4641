// Package loadtest drives a Remit or SpiceDB server with generated or replayed questions, checks
// every answer that it can, and reports latency. docs/loadtest.md describes its method.
package loadtest

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// An Operation is a kind of request.
type Operation string

// The operations.
const (
	Check           Operation = "check"
	BulkCheck       Operation = "bulk-check"
	LookupResources Operation = "lookup-resources"
	LookupSubjects  Operation = "lookup-subjects"
	Write           Operation = "write"
	// CheckRow is a check with supplied relations, and Filter asks for a SQL condition. They need
	// the model Rows.
	CheckRow Operation = "check-row"
	Filter   Operation = "filter"
	// RoleChange is a grant or a revocation under the role rules. It needs the model BuiltIn or Rows.
	RoleChange Operation = "role-change"
)

var operations = []Operation{Check, BulkCheck, LookupResources, LookupSubjects, Write, CheckRow, Filter, RoleChange}

// A Mix gives each operation its weight.
type Mix map[Operation]int

// ParseMix reads weights such as "check=90,lookup-resources=9,write=1". A bare name has weight 1.
func ParseMix(text string) (Mix, error) {
	mix := Mix{}
	for part := range strings.SplitSeq(text, ",") {
		name, number, weighted := strings.Cut(strings.TrimSpace(part), "=")
		weight, err := strconv.Atoi(number)
		if !weighted {
			weight, err = 1, nil
		}
		if err != nil {
			return nil, fmt.Errorf("the weight of %q in the mix is not a whole number", name)
		}
		mix[Operation(name)] += weight
	}
	return mix, mix.validate()
}

func (m Mix) validate() error {
	total := 0
	for op, weight := range m {
		if !slices.Contains(operations, op) {
			return fmt.Errorf("%q in the mix is not one of %v", op, operations)
		}
		if total += weight; weight < 0 || weight > 1e6 {
			return fmt.Errorf("the weight of %s is %d; use 0 to 1000000", op, weight)
		}
	}
	if total == 0 {
		return fmt.Errorf("the mix has no weight; give one to some of %v", operations)
	}
	return nil
}

const (
	maxConcurrency = 100_000
	maxBulkSize    = 10_000
)

// Config describes a run. Each zero field has a default, but for Duration.
type Config struct {
	// Name labels the run in reports.
	Name string `json:"name"`
	// Mix defaults to checks alone.
	Mix Mix `json:"mix"`
	// Consistency is "full", the default, "min-latency", "at-least", "at-exactly", or "unset"
	// for requests that name none.
	Consistency string `json:"consistency"`
	// BulkSize is the number of items in a bulk check: 20 by default, and at most 10,000.
	BulkSize int `json:"bulk_size"`
	// Keys is how questions are drawn: "uniform", the default, or "zipf".
	Keys string `json:"keys"`
	// KeyCount limits the distinct keys. The default is no limit for uniform, and a million for zipf.
	KeyCount int `json:"key_count"`
	// Rate is requests a second, sent on time however slow the answers are. With 0, each of
	// Concurrency clients sends its next request when it has the last one's answer.
	Rate float64 `json:"rate"`
	// Concurrency defaults to 16. With a Rate it is the most requests in flight, by default 512.
	Concurrency int `json:"concurrency"`
	// Warmup runs before Duration. Its latencies are dropped, but its wrong answers count.
	Warmup   time.Duration `json:"warmup_ns"`
	Duration time.Duration `json:"duration_ns"`
	// Seed picks the sequence of requests.
	Seed uint64 `json:"seed"`
	// Unverified does not count wrong answers, for a server that is known to make them up.
	Unverified bool `json:"unverified"`
	// Settled skips the wait for new data to show at "min-latency" and "unset".
	Settled bool `json:"-"`
	// Progress is called a few times a second, from one goroutine.
	Progress func(Sample) `json:"-"`
}

// Validate reports what Run would refuse, so that a caller can find out before it seeds a server.
func (c Config) Validate() error {
	_, err := c.complete()
	return err
}

func (c Config) complete() (Config, error) {
	c.Consistency, c.Keys = cmp.Or(c.Consistency, "full"), cmp.Or(c.Keys, "uniform")
	c.BulkSize = cmp.Or(c.BulkSize, 20)
	if c.Rate > 0 {
		c.Concurrency = cmp.Or(c.Concurrency, 512)
	}
	c.Concurrency = cmp.Or(c.Concurrency, 16)
	if c.Keys == "zipf" {
		c.KeyCount = cmp.Or(c.KeyCount, 1_000_000)
	}
	if c.Mix == nil {
		c.Mix = Mix{Check: 1}
	}
	switch {
	case !slices.Contains([]string{"full", "min-latency", "at-least", "at-exactly", "unset"}, c.Consistency):
		return c, fmt.Errorf("%q is not a consistency; use full, min-latency, at-least, at-exactly or unset", c.Consistency)
	case c.Keys != "uniform" && c.Keys != "zipf":
		return c, fmt.Errorf("%q is not a key distribution; use uniform or zipf", c.Keys)
	case c.Duration <= 0 || c.Warmup < 0:
		return c, fmt.Errorf("the duration is %s and the warm-up %s; the first must be positive, and the second not negative", c.Duration, c.Warmup)
	case c.Rate < 0 || c.Rate > 1e7 || math.IsNaN(c.Rate):
		return c, fmt.Errorf("the rate is %g; use up to 10000000 a second, or 0 for a closed loop", c.Rate)
	case c.Concurrency < 0 || c.Concurrency > maxConcurrency:
		return c, fmt.Errorf("the concurrency is %d; use 1 to %d", c.Concurrency, maxConcurrency)
	case c.BulkSize < 0 || c.BulkSize > maxBulkSize:
		return c, fmt.Errorf("the bulk size is %d; use 1 to %d", c.BulkSize, maxBulkSize)
	case c.KeyCount < 0:
		return c, fmt.Errorf("the key count is %d; use 1 or more", c.KeyCount)
	}
	return c, c.Mix.validate()
}
