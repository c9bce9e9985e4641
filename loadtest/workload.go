package loadtest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/load/dataset"
	"github.com/remit-authz/remit/internal/text/textfile"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
	"github.com/remit-authz/remit/tuples"
)

// A Workload is where questions come from: generated data, or a file of checks.
type Workload struct {
	description string
	set         *dataset.Set
	checks      []check
}

// A check is a question with the answer that it must get, if that is known.
type check struct {
	*v1.Relationship
	want v1.CheckPermissionResponse_Permissionship
}

var answers = map[bool]v1.CheckPermissionResponse_Permissionship{
	true:  v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION,
	false: v1.CheckPermissionResponse_PERMISSIONSHIP_NO_PERMISSION,
}

// Generate makes organizations of skewed sizes on the built-in model, with exactly that many
// tuples. Every ID starts with prefix, or "loadtest". Of its checks, 50% are allowed, 30% are
// denied inside the user's tenant and 20% are denied across tenants.
func Generate(ctx context.Context, tupleCount int, seed uint64, prefix string) (*Workload, error) {
	if prefix = cmp.Or(prefix, "loadtest"); tuples.EncodeName(prefix) != prefix || len(prefix) > 100 {
		return nil, fmt.Errorf("the prefix %q must be up to 100 letters, digits, _ and -", prefix)
	}
	set, err := dataset.Generate(ctx, tupleCount, seed, prefix)
	if err != nil {
		return nil, err
	}
	return &Workload{set: set, description: fmt.Sprintf(
		"%d generated tuples (seed %d); checks are 50%% allowed, 30%% denied in the tenant, 20%% denied across tenants", tupleCount, seed)}, nil
}

// ReadChecks reads a file of checks for any schema. Each line is resource#permission@subject, or
// the same in three columns, and may end in the answer: true, false or caveated.
func ReadChecks(path string) (*Workload, error) {
	text, _, err := textfile.Read(path, 256<<20)
	if err != nil {
		return nil, err
	}
	endings := map[string]v1.CheckPermissionResponse_Permissionship{
		"true": answers[true], "false": answers[false], "caveated": v1.CheckPermissionResponse_PERMISSIONSHIP_CONDITIONAL_PERMISSION,
	}
	lines := strings.Split(text, "\n")
	wants := make([]v1.CheckPermissionResponse_Permissionship, len(lines))
	for i, line := range lines {
		if words := strings.Fields(line); len(words) > 1 {
			if wants[i] = endings[strings.ToLower(words[len(words)-1])]; wants[i] != 0 {
				lines[i] = strings.TrimSuffix(strings.Join(words[:len(words)-1], " "), "=>")
			}
		}
	}
	w := &Workload{}
	for record, err := range tuples.Text(path, strings.NewReader(strings.Join(lines, "\n"))).Records {
		if err != nil {
			return nil, err
		}
		if record.Fault != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, record.Line, record.Fault)
		}
		w.checks = append(w.checks, check{record.Relationship, wants[record.Line-1]})
	}
	if len(w.checks) == 0 {
		return nil, fmt.Errorf("%s holds no checks", path)
	}
	w.description = fmt.Sprintf("%d checks from %s", len(w.checks), path)
	return w, nil
}

var errReplayed = errors.New("a file of checks brings no data, and can be sent only as check and bulk-check")

// Populate writes the generated data. It gives the built-in schema to a server that has none,
// and never replaces one.
func (w *Workload) Populate(ctx context.Context, client *authzed.Client, progress func(sent, total int)) error {
	if w.set == nil {
		return errReplayed
	}
	live, _, err := wire.ReadSchema(ctx, client)
	if err != nil {
		return err
	}
	opts := tuples.Options{Progress: progress}
	if live == "" {
		opts.Schema = schema.BuiltIn()
	} else if _, err := schema.Parse(ctx, live); err != nil {
		return fmt.Errorf("%w; the load tester never replaces a schema, so replay your own checks with --checks", err)
	}
	_, err = tuples.Import(ctx, client, w.set.Source(), opts)
	return err
}

// Remove deletes what Populate and Run wrote for this workload, and returns how many tuples that was.
func (w *Workload) Remove(ctx context.Context, client *authzed.Client) (int, error) {
	if w.set == nil {
		return 0, errReplayed
	}
	var filters []*v1.RelationshipFilter
	for _, objectType := range []string{"project", "custom_role", "team", "organization"} {
		filters = append(filters, &v1.RelationshipFilter{ResourceType: objectType, OptionalResourceIdPrefix: w.set.Prefix})
	}
	count, _, err := tuples.DeleteMatching(ctx, client, filters...)
	return count, err
}

func (w *Workload) checkOf(q dataset.Question) check {
	return check{&v1.Relationship{
		Resource: &v1.ObjectReference{ObjectType: "project", ObjectId: w.set.ProjectID(q.Project)},
		Relation: w.set.Permissions[q.Permission],
		Subject:  &v1.SubjectReference{Object: &v1.ObjectReference{ObjectType: "user", ObjectId: w.set.UserID(q.User)}},
	}, answers[w.set.Answer(q)]}
}

// A picker draws one client's keys. A key always stands for the same questions.
type picker struct {
	*rand.Rand
	zipf     *rand.Zipf
	keyCount uint64
	keyed    *rand.Rand
	source   *rand.PCG
}

const zipfExponent = 1.1

func newPicker(c *Config, client int) *picker {
	p := &picker{Rand: rand.New(rand.NewPCG(c.Seed, uint64(client))), keyCount: uint64(c.KeyCount), source: &rand.PCG{}}
	p.keyed = rand.New(p.source)
	if c.Keys == "zipf" {
		p.zipf = rand.NewZipf(p.Rand, zipfExponent, 1, p.keyCount-1)
	}
	return p
}

// key returns a generator that repeats for the same key.
func (p *picker) key() *rand.Rand {
	switch {
	case p.zipf != nil:
		p.source.Seed(p.zipf.Uint64(), 1)
	case p.keyCount > 0:
		p.source.Seed(p.Uint64N(p.keyCount), 1)
	default:
		return p.Rand
	}
	return p.keyed
}

func (w *Workload) nextCheck(p *picker) check {
	if w.set == nil {
		return w.checks[p.key().IntN(len(w.checks))]
	}
	return w.checkOf(w.set.Ask(p.key(), dataset.ClassOf(p.Int())))
}
