package fastpath_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/types/known/structpb"
)

const (
	typeCount = 4
	nameCount = 3  // relations, and permissions, of each type
	maxUsers  = 12 // few, so that each has much and allows are common
	// Only the last relation holds wildcards, since no arrow or subject set may lead through one.
	wildRelation = nameCount - 1
)

// A world makes random schemas, and writes and questions that fit them.
type world struct {
	*rand.Rand
	ids int // of each type
	// What the schema may hold beyond unions and arrows without recursion.
	recursion, operators, caveats, self bool
	// rings are simple cycles in the data. wild is all that SpiceDB cannot be asked about: cycles that
	// branch, on which its work doubles at each of fifty levels, and traits that it miscounts.
	rings, wild bool
	relations   [typeCount][nameCount][]subjectKind
}

func newWorld(seed uint64) *world {
	return &world{Rand: rand.New(rand.NewPCG(seed, 0)), ids: 4, recursion: seed%2 == 1, operators: seed%3 > 0, caveats: seed%4 >= 2, self: seed%5 < 2}
}

type subjectKind struct {
	objectType, suffix string // the suffix is "", ":*" or "#name"
	caveat             string
	expiry             bool
}

func (k subjectKind) String() string {
	traits := k.caveat
	if k.expiry {
		traits = strings.TrimPrefix(traits+" and expiration", " and ")
	}
	return strings.TrimSuffix(k.objectType+k.suffix+" with "+traits, " with ")
}

const caveats = `caveat flag(on bool) { on }
caveat pair(on bool, level int) { on && level > 2 }
caveat ratio(top int, other int) { 6 / top > 2 || other == 1 }
`

var storedContexts = map[string][]string{
	"flag":  {"", `:{"on":true}`, `:{"on":false}`},
	"pair":  {"", `:{"on":true}`, `:{"level":3}`, `:{"level":1}`, `:{"on":true,"level":5}`},
	"ratio": {"", `:{"top":1}`, `:{"top":6}`, `:{"other":1}`},
}

func (w *world) chance(percent int) bool { return w.IntN(100) < percent }

func pick[T any](w *world, among ...T) T { return among[w.IntN(len(among))] }

func (w *world) name() string       { return fmt.Sprint(pick(w, "rel", "perm"), w.IntN(nameCount)) }
func (w *world) id() string         { return fmt.Sprint("id", w.IntN(w.ids)) }
func (w *world) userID() string     { return fmt.Sprint("id", w.IntN(min(w.ids, maxUsers))) }
func (w *world) objectType() string { return fmt.Sprint("type", w.IntN(typeCount)) }

func (w *world) subjectKind(t, r int) subjectKind {
	k := subjectKind{objectType: "user", expiry: w.chance(25)}
	if w.caveats && w.chance(30) {
		k.caveat = pick(w, "flag", "pair", "ratio")
	}
	if w.recursion {
		t = typeCount
	}
	switch {
	case t > 0 && w.chance(55):
		if k.objectType = fmt.Sprint("type", w.IntN(t)); w.chance(50) {
			k.suffix = "#" + strings.Replace(w.name(), fmt.Sprint("rel", wildRelation), "rel0", 1)
		} else if r == wildRelation && w.chance(20) {
			k.suffix = ":*"
		}
	case r == wildRelation && w.chance(50):
		k.suffix = ":*"
	}
	return k
}

func (w *world) makeRelations() {
	for t := range typeCount {
		for r := range nameCount {
			var kinds []subjectKind
			for range 1 + w.IntN(4) {
				k := w.subjectKind(t, r)
				// See TestTraitsCountBesideASubjectSetOfTheSameType.
				misleads := func(other subjectKind) bool {
					return !w.wild && k.objectType != "user" && other.objectType == k.objectType && other.suffix != k.suffix &&
						(k.caveat != "" || k.expiry || other.caveat != "" || other.expiry)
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
	case depth > 0 && n < 65:
		op := " + "
		if w.operators {
			op = pick(w, " + ", " + ", " & ", " - ")
		}
		return "(" + w.expression(permission, depth-1) + op + w.expression(permission, depth-1) + ")"
	case w.operators && n%20 == 6:
		return fmt.Sprintf("(rel%d - rel%d)", wildRelation, w.IntN(wildRelation))
	case n%10 < 3:
		form := pick(w, "rel%d->%s", "rel%d->%s", "rel%d.any(%s)")
		if w.operators && w.chance(25) {
			form = "rel%d.all(%s)"
		}
		return fmt.Sprintf(form, w.IntN(wildRelation), w.name())
	case n%10 < 5 && w.wild && w.recursion && w.chance(20):
		return fmt.Sprint("perm", w.IntN(nameCount))
	case n%10 < 5 && permission > 0:
		return fmt.Sprint("perm", w.IntN(permission))
	case w.rings && n%10 == 5:
		return "ring"
	case n > 97:
		return "nil"
	case n > 94 && w.self:
		return "self"
	}
	return fmt.Sprint("rel", w.IntN(nameCount))
}

// schema keeps the relations, so that it can replace the one before, and has new permissions.
func (w *world) schema() string {
	var b strings.Builder
	b.WriteString("use expiration\nuse self\n" + caveats + "definition user {}\n")
	for t, relations := range &w.relations {
		fmt.Fprintf(&b, "definition type%d {\n  relation ring: user | type%[1]d#ring\n", t)
		for r, kinds := range relations {
			var names []string
			for _, k := range kinds {
				names = append(names, k.String())
			}
			fmt.Fprintf(&b, "  relation rel%d: %s\n  permission perm%[1]d = %[3]s\n", r, strings.Join(names, " | "), w.expression(r, 2+w.IntN(2)))
		}
		b.WriteString("}\n")
	}
	return b.String()
}

// update returns a line for enginetest.Updates. Unless the world is wild, an object points only to
// lower IDs, but for the loops in ring.
func (w *world) update() string {
	t, r, id := w.IntN(typeCount), w.IntN(nameCount), w.IntN(w.ids)
	if w.rings && w.chance(12) {
		return fmt.Sprintf("type%d:id%d#ring@%s", t, id, pick(w, "user:"+w.id(), fmt.Sprintf("type%d:id%d#ring", t, id^1)))
	}
	k := pick(w, w.relations[t][r]...)
	subject := k.objectType + ":" + w.id() + k.suffix
	if k.objectType == "user" {
		subject = "user:" + w.userID()
	}
	if w.recursion && k.objectType != "user" && !w.wild {
		id = max(id, 1)
		subject = fmt.Sprintf("%s:id%d%s", k.objectType, w.IntN(id), k.suffix)
	} else if w.wild && w.chance(30) {
		id = 0 // so that some objects have many edges
	}
	if k.suffix == ":*" {
		subject = k.objectType + k.suffix
	}
	line := fmt.Sprintf("type%d:id%d#rel%d@%s", t, id, r, subject)
	if k.caveat != "" {
		line += "[" + k.caveat + pick(w, storedContexts[k.caveat]...) + "]"
	}
	if k.expiry {
		line += pick(w, "[expiration:2001-01-01T00:00:00Z]", "[expiration:2999-01-01T00:00:00Z]")
	}
	if w.chance(10) {
		return "-" + line
	}
	return line
}

// context now and then holds a value of the wrong type, or one that a caveat divides by zero.
func (w *world) context() *structpb.Struct {
	if !w.caveats || w.chance(30) {
		return nil
	}
	fields := map[string]*structpb.Value{}
	if w.chance(60) {
		fields["on"] = structpb.NewBoolValue(w.chance(60))
	}
	for _, name := range []string{"level", "top", "other"} {
		if w.chance(50) {
			fields[name] = structpb.NewNumberValue(pick(w, 1.0, 3))
		}
	}
	if w.chance(6) || w.wild && w.chance(15) {
		fields[pick(w, "top", "on")] = structpb.NewNumberValue(0)
	}
	return &structpb.Struct{Fields: fields}
}

func (w *world) question() *v1.CheckPermissionRequest {
	q := &v1.CheckPermissionRequest{
		Resource:   &v1.ObjectReference{ObjectType: w.objectType(), ObjectId: w.id()},
		Permission: pick(w, w.name(), fmt.Sprint("perm", w.IntN(nameCount))),
		Subject:    &v1.SubjectReference{Object: &v1.ObjectReference{ObjectType: "user", ObjectId: w.userID()}},
		Context:    w.context(),
	}
	if w.chance(25) {
		if q.Subject.Object = (&v1.ObjectReference{ObjectType: w.objectType(), ObjectId: w.id()}); w.chance(60) {
			q.Subject.OptionalRelation = w.name()
		}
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
	func(q *v1.CheckPermissionRequest) {
		q.Context = &structpb.Struct{Fields: map[string]*structpb.Value{"big": structpb.NewStringValue(strings.Repeat("x", 5000))}}
	},
}
