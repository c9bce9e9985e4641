package tuples_test

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/tuples"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"
)

func randomText(rng *rand.Rand) string {
	pieces := []string{"a", "Z", "0", "=", "=40", "@", ".", "/", " ", " // ", " # ", "é", "\x00", "\n", `"`, `\`, "]", "[expiration:", "}]", "*", ":", "#", "😀"}
	var text strings.Builder
	for range 1 + rng.IntN(5) {
		text.WriteString(pieces[rng.IntN(len(pieces))])
	}
	return text.String()
}

func randomRelationship(rng *rand.Rand) *v1.Relationship {
	rel := &v1.Relationship{
		Resource: &v1.ObjectReference{ObjectType: "app/doc", ObjectId: tuples.EncodeName(randomText(rng)) + "/x"},
		Relation: "viewer",
		Subject: &v1.SubjectReference{
			Object:           &v1.ObjectReference{ObjectType: "group", ObjectId: tuples.EncodeName(randomText(rng))},
			OptionalRelation: []string{"", "member"}[rng.IntN(2)],
		},
	}
	if rng.IntN(2) == 0 {
		rel.OptionalCaveat = &v1.ContextualizedCaveat{CaveatName: "when", Context: &structpb.Struct{Fields: map[string]*structpb.Value{
			randomText(rng): structpb.NewStringValue(randomText(rng)), "n": structpb.NewNumberValue(rng.NormFloat64()),
		}}}
	}
	if rng.IntN(2) == 0 {
		rel.OptionalExpiresAt = timestamppb.New(time.Unix(rng.Int64N(1<<33), rng.Int64N(1e9)))
	}
	return rel
}

func TestBothFormsRoundTrip(t *testing.T) {
	t.Parallel()
	rng := rand.New(rand.NewPCG(1, 1))
	for range 3000 {
		want := randomRelationship(rng)
		columns, err := tuples.Format(want)
		require.NoError(t, err)
		count := 0
		for got, err := range tuples.Text("text", strings.NewReader(columns+" // a note\n"+tuple.MustV1StringRelationship(want))).Relationships() {
			require.NoError(t, err)
			require.True(t, proto.Equal(want, got), "%v\n%v", want, got)
			count++
		}
		require.Equal(t, 2, count)
	}
}

func TestNamesRoundTripAndNeverCollide(t *testing.T) {
	t.Parallel()
	require.Equal(t, "ada=40example=2Ecom", tuples.EncodeName("ada@example.com"))
	rng, names := rand.New(rand.NewPCG(2, 2)), map[string]string{}
	for range 5000 {
		name := randomText(rng)
		id := tuples.EncodeName(name)
		require.NoError(t, tuple.ValidateResourceID(id))
		require.Equal(t, name, tuples.DecodeName(id))
		require.Contains(t, []string{"", name}, names[id])
		names[id] = name
	}
	for _, foreign := range []string{"a=", "a=4", "=41", "=2e", "=ZZ", "a/b=40"} {
		require.Equal(t, foreign, tuples.DecodeName(foreign))
	}
	require.Equal(t, "a=2Ecom/b", tuples.ToID("project", "a.com/b"))
	require.Equal(t, "a=2Ecom=2Fb", tuples.ToID("user", "a.com/b"))
}

func TestParseSaysWhatIsWrong(t *testing.T) {
	t.Parallel()
	for line, cause := range map[string]string{
		"doc:1#viewer":                                    "is not a relationship",
		"doc:1 viewer user:a user:b":                      "is not a relationship",
		"doc#viewer@user:a":                               "has no ID",
		"Doc:1#viewer@user:a":                             "not the name of a type",
		"doc:1#view-er@user:a":                            "not the name of a relation",
		"doc:*#viewer@user:a":                             "only a subject can be a wildcard",
		"doc:1#viewer@user:*#member":                      "cannot have a relation",
		"doc:1#viewer@user:a,":                            "punctuation",
		"doc:1#viewer@user:a\u200b":                       "invisible",
		"doc:1#viewer@user:\xe9":                          "not UTF-8",
		"doc:1#viewer@user:a[expiration:tomorrow]":        "not a time",
		"doc:1#viewer@user:a[expiration:2031-01-01T00:00": "does not end in ]",
		"doc:1#viewer@user:a[when:{bad}]":                 "not a JSON object",
		"doc:1#viewer@user:" + strings.Repeat("x", 1025):  "the limit is 1024",
	} {
		_, err := tuples.Parse(line)
		require.ErrorContains(t, err, cause, line)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("doc:1#viewer@user:ada@example.com")
	f.Add(`doc:1 viewer group:a#member[when:{"a":[1,"]"]}][expiration:2031-01-01T00:00:00Z]`)
	f.Fuzz(func(t *testing.T, line string) {
		rel, err := tuples.Parse(line)
		if err != nil {
			return
		}
		formatted, err := tuples.Format(rel)
		require.NoError(t, err)
		again, err := tuples.Parse(formatted)
		require.NoError(t, err)
		formattedAgain, err := tuples.Format(again)
		require.NoError(t, err)
		require.Equal(t, formatted, formattedAgain)
		require.NoError(t, tuple.ValidateResourceID(rel.GetResource().GetObjectId()))
		require.NoError(t, tuple.ValidateSubjectID(rel.GetSubject().GetObject().GetObjectId()))
	})
}

func FuzzNames(f *testing.F) {
	f.Add("ada@example.com")
	f.Add("=3D=")
	f.Fuzz(func(t *testing.T, name string) {
		require.Equal(t, name, tuples.DecodeName(tuples.EncodeName(name)))
		if decoded := tuples.DecodeName(name); decoded != name {
			require.Equal(t, name, tuples.EncodeName(decoded))
		}
	})
}
