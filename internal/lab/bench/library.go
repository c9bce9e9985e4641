package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"runtime"
	"strings"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	dsconfig "github.com/authzed/spicedb/pkg/cmd/datastore"
	"github.com/authzed/spicedb/pkg/embedded"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/load/dataset"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
	"github.com/remit-authz/remit/tuples"
)

const (
	libraryCheck  = "library check"
	clientCheck   = "client check"
	libraryAllocs = "library allocations"
	wholeLookup   = "unpaged lookup"
	pagedLookup   = "paged lookup"

	smallTenant = "small organization"
	hugeTenant  = "huge organization"
	busyUser    = "user with many grants"

	hugeSize   = 50_000
	busyGrants = 5000
	questions  = 4096
)

// A call is the i-th of a series, and fails if its answer is wrong.
type call func(i int) error

// timeCalls adds, for each round, the microseconds that each kind of call takes.
func (b *bench) timeCalls(figure string, calls map[string]call) error {
	for range b.rounds {
		for name, do := range calls {
			var before, after runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&before)
			n, start := 0, time.Now()
			for batch := 1; time.Since(start) < b.duration/2; batch = min(2*batch, 256) {
				for range batch {
					if err := do(n); err != nil {
						return fmt.Errorf("%s, %s: %w", figure, name, err)
					}
					n++
				}
			}
			b.add(key{name, 0, figure}, time.Since(start).Seconds()*1e6/float64(n))
			runtime.ReadMemStats(&after)
			b.add(key{name, 0, libraryAllocs}, float64(after.Mallocs-before.Mallocs)/float64(n))
		}
	}
	return nil
}

type question struct {
	resource, permission, subject string
	want                          bool
}

func (q *question) judge(got bool, err error) error {
	if err == nil && got != q.want {
		err = fmt.Errorf("wrong answer to %v", *q)
	}
	return err
}

func checks(ctx context.Context, engine *remit.Engine, asked []question) call {
	return func(i int) error {
		q := &asked[i%len(asked)]
		return q.judge(engine.Check(ctx, q.resource, q.permission, q.subject))
	}
}

// clientChecks goes through gRPC, inside the process.
func clientChecks(ctx context.Context, engine *remit.Engine, asked []question) call {
	return func(i int) error {
		q := &asked[i%len(asked)]
		resp, err := engine.Client().CheckPermission(ctx, &v1.CheckPermissionRequest{
			Resource: &v1.ObjectReference{ObjectType: "project", ObjectId: q.resource[len("project:"):]}, Permission: q.permission,
			Subject: &v1.SubjectReference{Object: &v1.ObjectReference{ObjectType: "user", ObjectId: q.subject[len("user:"):]}},
		})
		return q.judge(resp.GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION, err)
	}
}

func withEngine(ctx context.Context, source tuples.Source, use func(*remit.Engine) error) error {
	dir, err := os.MkdirTemp("", "remit-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	engine, err := remit.Open(ctx, remit.Config{DataDir: dir})
	if err != nil {
		return err
	}
	if _, err = tuples.Import(ctx, engine.Client(), source, tuples.Options{}); err == nil {
		err = use(engine)
	}
	return errors.Join(err, engine.Close())
}

func (b *bench) measureLibrary(ctx context.Context) error {
	logf("the library")
	set, err := dataset.Generate(ctx, b.sizes[0], seed, prefix)
	if err != nil {
		return err
	}
	rng, asked := rand.New(rand.NewPCG(seed, 0)), make([]question, questions)
	var file strings.Builder
	for i := range asked {
		q := set.Ask(rng, dataset.ClassOf(i))
		asked[i] = question{"project:" + set.ProjectID(q.Project), set.Permissions[q.Permission], "user:" + set.UserID(q.User), set.Answer(q)}
	}
	file.WriteString("schema: |\n  " + strings.ReplaceAll(schema.BuiltIn(), "\n", "\n  ") + "\nrelationships: |\n")
	for rel, err := range set.Source().Relationships() {
		if err != nil {
			return err
		}
		file.WriteString("  " + tuple.MustV1StringRelationship(rel) + "\n")
	}
	memory, err := dsconfig.NewDatastore(ctx, dsconfig.SetBootstrapFileContents(map[string][]byte{"data": []byte(file.String())}), dsconfig.WithBootstrapTimeout(time.Minute))
	if err != nil {
		return err
	}
	defer memory.Close()
	spicedb, err := embedded.NewPermissions(embedded.Config{Datastore: memory})
	if err != nil {
		return err
	}
	defer spicedb.Close()

	err = withEngine(ctx, set.Source(), func(engine *remit.Engine) error {
		return b.timeCalls(libraryCheck, map[string]call{
			remitName: checks(ctx, engine, asked),
			memoryName: func(i int) error {
				q := &asked[i%len(asked)]
				result, err := spicedb.Check(ctx, embedded.CheckRequest{
					ResourceType: "project", ResourceID: q.resource[len("project:"):], Permission: q.permission,
					SubjectType: "user", SubjectID: q.subject[len("user:"):],
				})
				return q.judge(result.HasPermission, err)
			},
		})
	})
	if err != nil {
		return err
	}
	return b.measureHugeTenant(ctx)
}

// tenant gives user i a role in project i, and asks about that project or the next.
func tenant(text *strings.Builder, name string, size int) []question {
	for i := range size {
		fmt.Fprintf(text, "project:%s/p%d#organization@organization:%[1]s\norganization:%[1]s#o_member@user:%[1]s%[2]d\nproject:%[1]s/p%[2]d#p_member@user:%[1]s%[2]d\n", name, i)
	}
	rng, asked := rand.New(rand.NewPCG(seed, 0)), make([]question, questions)
	for n := range asked {
		i := rng.IntN(size)
		asked[n] = question{fmt.Sprintf("project:%s/p%d", name, (i+n%2)%size), "conversation_read", fmt.Sprint("user:", name, i), n%2 == 0}
	}
	return asked
}

func (b *bench) measureHugeTenant(ctx context.Context) error {
	logf("a huge organization")
	var text strings.Builder
	small, huge := tenant(&text, "tiny", 50), tenant(&text, "huge", hugeSize)
	text.WriteString("organization:huge#o_admin@user:admin\norganization:huge#o_member@user:busy\n")
	const every = hugeSize / busyGrants
	for i := range busyGrants {
		fmt.Fprintf(&text, "project:huge/p%d#p_member@user:busy\n", i*every)
	}
	rng, busy := rand.New(rand.NewPCG(seed, 0)), make([]question, questions)
	for n := range busy {
		busy[n] = question{fmt.Sprint("project:huge/p", rng.IntN(busyGrants)*every+n%2), "conversation_read", "user:busy", n%2 == 0}
	}
	return withEngine(ctx, tuples.Text("data", strings.NewReader(text.String())), func(engine *remit.Engine) error {
		direct, overGRPC := map[string]call{}, map[string]call{}
		for name, asked := range map[string][]question{smallTenant: small, hugeTenant: huge, busyUser: busy} {
			direct[name], overGRPC[name] = checks(ctx, engine, asked), clientChecks(ctx, engine, asked)
		}
		return errors.Join(b.timeCalls(libraryCheck, direct), b.timeCalls(clientCheck, overGRPC),
			b.timeCalls(hugeTenant, map[string]call{wholeLookup: adminLookup(ctx, engine, 0), pagedLookup: adminLookup(ctx, engine, 1000)}))
	})
}

func adminLookup(ctx context.Context, engine *remit.Engine, limit uint32) call {
	return func(int) error {
		req := &v1.LookupResourcesRequest{
			ResourceObjectType: "project", Permission: "conversation_read", OptionalLimit: limit,
			Subject: &v1.SubjectReference{Object: &v1.ObjectReference{ObjectType: "user", ObjectId: "admin"}},
		}
		total := 0
		for more := true; more; {
			before := total
			for resp, err := range wire.Stream(ctx, engine.Client().LookupResources, req) {
				if err != nil {
					return err
				}
				total, req.OptionalCursor = total+1, resp.GetAfterResultCursor()
			}
			more = limit > 0 && total > before
		}
		if total != hugeSize {
			return fmt.Errorf("the admin sees %d projects", total)
		}
		return nil
	}
}
