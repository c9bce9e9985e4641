package fastpath_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/types/known/structpb"
)

var seeds = flag.Int("seeds", 16, "how many random schemas to compare with SpiceDB")

const (
	typeCount = 4
	nameCount = 3 // relations, and permissions, of each type
	idCount   = 4
	// Only the last relation holds wildcards, since no arrow or subject set may lead through one.
	wildRelation = nameCount - 1
)

// A world makes random schemas, and writes and questions that fit them.
type world struct {
	*rand.Rand
	// What the schema may hold beyond unions and arrows without cycles.
	cycles, operators, caveats bool
	relations                  [typeCount][nameCount][]subjectKind
}

type subjectKind struct {
	objectType, suffix string // the suffix is "", ":*" or "#name"
	caveat, expiry     bool
}

func (k subjectKind) String() string {
	return k.objectType + k.suffix + map[[2]bool]string{
		{true, false}: " with flag", {false, true}: " with expiration", {true, true}: " with flag and expiration",
	}[[2]bool{k.caveat, k.expiry}]
}

func (w *world) chance(percent int) bool { return w.IntN(100) < percent }

func (w *world) name() string {
	return fmt.Sprint([]string{"rel", "perm"}[w.IntN(2)], w.IntN(nameCount))
}

func (w *world) makeRelations() {
	for t := range typeCount {
		for r := range nameCount {
			var kinds []subjectKind
			for range 1 + w.IntN(3) {
				k := subjectKind{objectType: "user", caveat: w.caveats && w.chance(15), expiry: w.chance(30)}
				switch targets := map[bool]int{false: t, true: typeCount}[w.cycles]; {
				case targets > 0 && w.chance(55):
					if k.objectType = fmt.Sprint("type", w.IntN(targets)); w.chance(50) {
						k.suffix = "#" + strings.Replace(w.name(), fmt.Sprint("rel", wildRelation), "rel0", 1)
					} else if r == wildRelation && w.chance(20) {
						k.suffix = ":*"
					}
				case r == wildRelation && w.chance(40):
					k.suffix = ":*"
				}
				// The oracle is wrong where one type appears in two forms, and one of them has an
				// expiry or a caveat: see TestTraitsCountBesideASubjectSetOfTheSameType.
				misleads := func(other subjectKind) bool {
					return k.objectType != "user" && other.objectType == k.objectType && other.suffix != k.suffix &&
						(k.caveat || k.expiry || other.caveat || other.expiry)
				}
				if !slices.Contains(kinds, k) && !slices.ContainsFunc(kinds, misleads) {
					kinds = append(kinds, k)
				}
			}
			w.relations[t][r] = kinds
		}
	}
}

func (w *world) expression(permission, depth int) string {
	switch n := w.IntN(100); {
	case depth > 0 && n < 60:
		op := " + "
		if w.operators && w.chance(25) {
			op = []string{" & ", " - "}[w.IntN(2)]
		}
		return "(" + w.expression(permission, depth-1) + op + w.expression(permission, depth-1) + ")"
	case n%10 < 3:
		forms := []string{"rel%d->%s", "rel%d->%s", "rel%d.any(%s)"}
		if w.operators {
			forms = append(forms, "rel%d.all(%s)")
		}
		return fmt.Sprintf(forms[w.IntN(len(forms))], w.IntN(wildRelation), w.name())
	case n%10 < 5 && permission > 0:
		return fmt.Sprint("perm", w.IntN(permission))
	case w.cycles && n%10 == 5:
		return "ring"
	case n == 99:
		return "nil"
	}
	return fmt.Sprint("rel", w.IntN(nameCount))
}

// schema keeps the relations, so that it can replace the one before, and has new permissions.
func (w *world) schema() string {
	var b strings.Builder
	b.WriteString("use expiration\ncaveat flag(on bool) { on }\ndefinition user {}\n")
	for t, relations := range &w.relations {
		fmt.Fprintf(&b, "definition type%d {\n  relation ring: user | type%[1]d#ring\n", t)
		for r, kinds := range relations {
			var names []string
			for _, k := range kinds {
				names = append(names, k.String())
			}
			fmt.Fprintf(&b, "  relation rel%d: %s\n  permission perm%[1]d = %[3]s\n", r, strings.Join(names, " | "), w.expression(r, 2))
		}
		b.WriteString("}\n")
	}
	return b.String()
}

func (w *world) id() string { return fmt.Sprint("id", w.IntN(idCount)) }

// update keeps the data free of cycles that branch, on which SpiceDB's work doubles at each of
// its fifty levels: other objects have lower IDs, but for the simple loops in ring.
func (w *world) update() string {
	t, r, id := w.IntN(typeCount), w.IntN(nameCount), w.IntN(idCount)
	if w.cycles && w.chance(12) {
		next := []string{"user:" + w.id(), fmt.Sprintf("type%d:id%d#ring", t, id^1)}[w.IntN(2)]
		return fmt.Sprintf("type%d:id%d#ring@%s", t, id, next)
	}
	k := w.relations[t][r][w.IntN(len(w.relations[t][r]))]
	subject := k.objectType + ":" + w.id() + k.suffix
	if w.cycles && k.objectType != "user" {
		id = max(id, 1)
		subject = fmt.Sprintf("%s:id%d%s", k.objectType, w.IntN(id), k.suffix)
	}
	if k.suffix == ":*" {
		subject = k.objectType + k.suffix
	}
	line := fmt.Sprintf("type%d:id%d#rel%d@%s", t, id, r, subject)
	if k.caveat {
		line += []string{"[flag]", `[flag:{"on":true}]`, `[flag:{"on":false}]`}[w.IntN(3)]
	}
	if k.expiry {
		line += []string{"[expiration:2001-01-01T00:00:00Z]", "[expiration:2999-01-01T00:00:00Z]"}[w.IntN(2)]
	}
	if w.chance(20) {
		return "-" + line
	}
	return line
}

func (w *world) question() *v1.CheckPermissionRequest {
	q := &v1.CheckPermissionRequest{
		Resource:   &v1.ObjectReference{ObjectType: fmt.Sprint("type", w.IntN(typeCount)), ObjectId: w.id()},
		Permission: w.name(),
		Subject:    &v1.SubjectReference{Object: &v1.ObjectReference{ObjectType: "user", ObjectId: w.id()}},
	}
	if w.chance(30) {
		if q.Subject.Object.ObjectType = fmt.Sprint("type", w.IntN(typeCount)); w.chance(70) {
			q.Subject.OptionalRelation = w.name()
		}
	}
	if w.chance(25) {
		q.Context = &structpb.Struct{Fields: map[string]*structpb.Value{"on": structpb.NewBoolValue(w.chance(50))}}
	}
	if w.chance(4) {
		spoilers[w.IntN(len(spoilers))](q)
	}
	return q
}

var spoilers = []func(*v1.CheckPermissionRequest){
	func(q *v1.CheckPermissionRequest) { q.Resource = nil },
	func(q *v1.CheckPermissionRequest) { q.Subject = nil },
	func(q *v1.CheckPermissionRequest) { q.Subject.Object = nil },
	func(q *v1.CheckPermissionRequest) { q.Permission = "" },
	func(q *v1.CheckPermissionRequest) { q.Permission = "unknown" },
	func(q *v1.CheckPermissionRequest) { q.Resource.ObjectType = "unknown" },
	func(q *v1.CheckPermissionRequest) { q.Resource.ObjectId = "*" },
	func(q *v1.CheckPermissionRequest) { q.Resource.ObjectId = "" },
	func(q *v1.CheckPermissionRequest) { q.Resource.ObjectId += "\x00rel0" },
	func(q *v1.CheckPermissionRequest) { q.Resource.ObjectId = strings.Repeat("x", 1025) },
	func(q *v1.CheckPermissionRequest) { q.Resource.ObjectId = strings.Repeat("x", 1024) },
	func(q *v1.CheckPermissionRequest) { q.Subject.Object.ObjectType = "unknown" },
	func(q *v1.CheckPermissionRequest) { q.Subject.Object.ObjectId = "*" },
	func(q *v1.CheckPermissionRequest) { q.Subject.Object.ObjectId = "a@b.c" },
	func(q *v1.CheckPermissionRequest) { q.Subject.OptionalRelation = "..." },
	func(q *v1.CheckPermissionRequest) { q.Subject.OptionalRelation = "unknown" },
	func(q *v1.CheckPermissionRequest) { q.WithTracing = true },
	func(q *v1.CheckPermissionRequest) {
		q.Context = &structpb.Struct{Fields: map[string]*structpb.Value{"big": structpb.NewStringValue(strings.Repeat("x", 5000))}}
	},
}

func (w *world) mode(p *pair) mode {
	tokens := p.tokens[w.IntN(len(p.tokens))]
	return []mode{
		full,
		func(int) *v1.Consistency { return nil },
		func(int) *v1.Consistency { return wire.MinimizeLatency() },
		func(side int) *v1.Consistency { return wire.AtLeast(tokens[side]) },
		func(side int) *v1.Consistency { return wire.At(tokens[side]) },
	}[w.IntN(5)]
}

func TestRandomSchemasAgreeWithSpiceDB(t *testing.T) {
	var fastAllows int
	var handOvers uint64
	for seed := range uint64(*seeds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w := &world{Rand: rand.New(rand.NewPCG(seed, 0)), cycles: seed%2 == 1, operators: seed%3 == 2, caveats: seed%4 >= 2}
			p := newPair(t)
			var history []string
			defer func() {
				if t.Failed() {
					t.Log(strings.Join(history, "\n"))
				}
			}()
			changeSchema := func() bool {
				text := w.schema()
				ok := p.writeSchema(text)
				if ok {
					history = append(history, text)
				}
				return ok
			}
			for w.makeRelations(); !changeSchema(); {
				w.makeRelations()
			}
			for round := range 6 {
				for range 25 {
					line := w.update()
					require.True(t, p.writeTuples(enginetest.Updates(t, line)), line)
					history = append(history, line)
				}
				if round%2 == 1 {
					changeSchema()
				}
				for range 25 {
					p.check(w.question(), w.mode(p))
				}
				for range 10 {
					p.lookup(lookupOf(w.question(), uint32(w.IntN(3))), w.mode(p))
				}
				for range 3 {
					p.bulk(&v1.CheckBulkPermissionsRequest{Items: []*v1.CheckBulkPermissionsRequestItem{
						itemOf(w.question()), itemOf(w.question()), itemOf(w.question()),
					}}, w.mode(p))
				}
			}
			fastAllows, handOvers = fastAllows+p.fastAllows, handOvers+p.engine.Stats().HandOvers
		})
	}
	require.Greater(t, fastAllows, 10**seeds, "the comparison means little without many allows on the fast path")
	require.Greater(t, handOvers, uint64(10**seeds))
}
