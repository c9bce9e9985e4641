package loadtest

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/load/dataset"
	"github.com/remit-authz/remit/internal/text/textfile"
	"github.com/remit-authz/remit/tuples"
)

// A Workload is where questions come from: generated data, or a file of checks.
type Workload struct {
	description string
	model       Model
	set         *dataset.Set
	checks      []check
}

// A check is a question with the answer that it must get, if that is known.
type check struct {
	*v1.Relationship
	want dataset.Answer
}

// A Model is a schema that data can be generated for.
type Model string

// The models.
const (
	// BuiltIn is organizations with every role, teams and custom roles.
	BuiltIn Model = dataset.BuiltIn
	// Rows is BuiltIn with a type for an app's rows, which have no tuples.
	Rows Model = dataset.Rows
	// Bindings is a tree of folders, in which an intersection binds roles to their holders.
	Bindings Model = dataset.Bindings
	// Documents has nested groups, an intersection, an exclusion and a caveat.
	Documents Model = dataset.Documents
)

// Generate is GenerateModel for the built-in model.
func Generate(ctx context.Context, tupleCount int, seed uint64, prefix string) (*Workload, error) {
	return GenerateModel(ctx, BuiltIn, tupleCount, seed, prefix)
}

// GenerateModel is GenerateData with IDs that start with the prefix.
func GenerateModel(ctx context.Context, model Model, tupleCount int, seed uint64, prefix string) (*Workload, error) {
	return GenerateData(ctx, Data{Model: model, Tuples: tupleCount, Seed: seed, Prefix: prefix})
}

// Data describes generated data. The same description gives the same data.
type Data struct {
	Model  Model
	Tuples int
	Seed   uint64
	// Prefix starts every ID. The default is "loadtest".
	Prefix string
	// UUIDs names everything by UUIDs, which are derived from the prefix and do not start with it.
	UUIDs bool
}

// GenerateData makes tenants of skewed sizes, with exactly that many tuples. Of its checks, 50% are
// allowed, 30% are denied or conditional inside the user's tenant and 20% are denied across tenants.
func GenerateData(ctx context.Context, d Data) (*Workload, error) {
	prefix := cmp.Or(d.Prefix, "loadtest")
	if tuples.EncodeName(prefix) != prefix || len(prefix) > 100 {
		return nil, fmt.Errorf("the prefix %q must be up to 100 letters, digits, _ and -", prefix)
	}
	set, err := dataset.Generate(ctx, dataset.Recipe{Model: string(d.Model), Tuples: d.Tuples, Seed: d.Seed, Prefix: prefix, UUIDs: d.UUIDs})
	if err != nil {
		return nil, err
	}
	what := "tuples"
	if d.Model != BuiltIn {
		what += " of the " + string(d.Model) + " model"
	}
	if d.UUIDs {
		what += " with UUIDs"
	}
	return &Workload{set: set, model: d.Model, description: fmt.Sprintf(
		"%d generated %s (seed %d); checks are 50%% allowed, 30%% denied in the tenant, 20%% denied across tenants", d.Tuples, what, d.Seed)}, nil
}

// offers returns an error for an operation that the workload has no questions for.
func (w *Workload) offers(op Operation) error {
	switch {
	case op == Check || op == BulkCheck:
	case w.set == nil:
		return errReplayed
	case (op == CheckRow || op == Filter) && w.model != Rows:
		return fmt.Errorf("%s needs a type of rows; give --model %s", op, Rows)
	case op == RoleChange && !w.set.HasRoles():
		return fmt.Errorf("%s needs organizations; give --model %s or %s", op, BuiltIn, Rows)
	}
	return nil
}

// Schema returns the schema of the generated data, or "" for a file of checks.
func (w *Workload) Schema() string {
	if w.set == nil {
		return ""
	}
	return w.set.Schema
}

// ReadChecks reads a file of checks for any schema. Each line is resource#permission@subject, or
// the same in three columns, and may end in the answer: true, false or caveated.
func ReadChecks(path string) (*Workload, error) {
	text, _, err := textfile.Read(path, 256<<20)
	if err != nil {
		return nil, err
	}
	endings := map[string]dataset.Answer{"true": dataset.Yes, "false": dataset.No, "caveated": dataset.Conditional}
	lines := strings.Split(text, "\n")
	wants := make([]dataset.Answer, len(lines))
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

func (w *Workload) checkOf(q dataset.Question) check { return check{w.set.Check(q), w.set.Answer(q)} }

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
