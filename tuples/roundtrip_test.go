package tuples_test

import (
	"bytes"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
	"github.com/remit-authz/remit/tuples"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"
)

var datastores = map[string]func(testing.TB) remit.Config{
	"embedded": func(testing.TB) remit.Config { return remit.Config{} },
	"postgres": pgtest.Config,
}

func onEachDatastore(t *testing.T, test func(t *testing.T, config remit.Config)) {
	t.Helper()
	t.Parallel()
	for name, config := range datastores {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, config(t))
		})
	}
}

// The longest names that there can be.
var (
	longName    = strings.Repeat("n", 64)
	longType    = strings.Repeat("p", 63) + "/" + longName
	limitSchema = fmt.Sprintf(`use expiration
caveat cond(value any) { value == 1 }
definition user {}
definition %[1]s { relation %[2]s: user | user with cond | user with expiration | user with cond and expiration; }`, longType, longName)
)

// A door is a server, with a client that takes messages of gRPC's default size, as zed does.
type door struct {
	client *authzed.Client
	http   string
}

func newDoor(t *testing.T, config remit.Config) door {
	t.Helper()
	addr := enginetest.Serve(t, enginetest.Open(t, config), remit.ServeConfig{})
	return door{enginetest.Dial(t, addr.GRPC, enginetest.Token), addr.HTTP}
}

func (d door) post(t *testing.T, path string, req proto.Message) error {
	t.Helper()
	body, err := protojson.Marshal(req)
	if err != nil {
		return err
	}
	post, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://"+d.http+path, bytes.NewReader(body))
	require.NoError(t, err)
	post.Header.Set("Authorization", "Bearer "+enginetest.Token)
	resp, err := http.DefaultClient.Do(post)
	require.NoError(t, err)
	require.NoError(t, resp.Body.Close())
	if resp.StatusCode != http.StatusOK {
		return fmt.Errorf("status %d", resp.StatusCode)
	}
	return nil
}

func touch(rel *v1.Relationship) *v1.WriteRelationshipsRequest {
	return &v1.WriteRelationshipsRequest{Updates: []*v1.RelationshipUpdate{{Operation: v1.RelationshipUpdate_OPERATION_TOUCH, Relationship: rel}}}
}

var waysIn = map[string]func(*testing.T, door, *v1.Relationship) error{
	"write": func(t *testing.T, d door, rel *v1.Relationship) error {
		_, err := d.client.WriteRelationships(t.Context(), touch(rel))
		return err
	},
	"import": func(t *testing.T, d door, rel *v1.Relationship) error {
		stream, err := d.client.ImportBulkRelationships(t.Context())
		require.NoError(t, err)
		_ = stream.Send(&v1.ImportBulkRelationshipsRequest{Relationships: []*v1.Relationship{rel}}) // the next call has the cause
		_, err = stream.CloseAndRecv()
		return err
	},
	"experimental": func(t *testing.T, d door, rel *v1.Relationship) error {
		stream, err := v1.NewExperimentalServiceClient(wire.Conn(d.client)).BulkImportRelationships(t.Context()) //nolint:staticcheck // it is still served
		require.NoError(t, err)
		_ = stream.Send(&v1.BulkImportRelationshipsRequest{Relationships: []*v1.Relationship{rel}}) // the next call has the cause
		_, err = stream.CloseAndRecv()
		return err
	},
	"httpwrite": func(t *testing.T, d door, rel *v1.Relationship) error {
		return d.post(t, "/v1/relationships/write", touch(rel))
	},
	"httpimport": func(t *testing.T, d door, rel *v1.Relationship) error {
		return d.post(t, "/v1/relationships/importbulk", &v1.ImportBulkRelationshipsRequest{Relationships: []*v1.Relationship{rel}})
	},
	"library": func(t *testing.T, d door, rel *v1.Relationship) error {
		_, err := tuples.Import(t.Context(), d.client, tuples.List("list", rel), tuples.Options{})
		return err
	},
}

// An edge takes one part of a relationship to a limit, or just past it.
type edge struct {
	fits  bool
	apply func(*v1.Relationship)
}

func valued(fits bool, value *structpb.Value) edge {
	return edge{fits, func(rel *v1.Relationship) {
		rel.OptionalCaveat = &v1.ContextualizedCaveat{CaveatName: "cond", Context: &structpb.Struct{Fields: map[string]*structpb.Value{"value": value}}}
	}}
}

// sized has a caveat of exactly that many bytes.
func sized(size int, filler string) edge {
	const frame = 29
	return edge{size <= 25_000, func(rel *v1.Relationship) {
		valued(true, structpb.NewStringValue(strings.Repeat(filler, size-frame))).apply(rel)
		if rel.GetOptionalCaveat().SizeVT() != size {
			panic(rel.GetOptionalCaveat().SizeVT())
		}
	}}
}

func nested(depth int) edge {
	value := structpb.NewBoolValue(true)
	for range depth - 1 {
		value = structpb.NewListValue(&structpb.ListValue{Values: []*structpb.Value{value}})
	}
	return valued(depth <= schema.MaxContextDepth, value)
}

func expiring(fits bool, seconds int64, nanos int32) edge {
	return edge{fits, func(rel *v1.Relationship) {
		rel.OptionalExpiresAt = &timestamppb.Timestamp{Seconds: seconds, Nanos: nanos}
	}}
}

func subjectID(fits bool, id string) edge {
	return edge{fits, func(rel *v1.Relationship) { rel.Subject.Object.ObjectId = id }}
}

const endOf9999 = 253402300799

// edges has those of each part of a relationship.
var edges = [][]edge{{
	subjectID(true, strings.Repeat("=", tuples.MaxIDSize)), subjectID(false, strings.Repeat("a", tuples.MaxIDSize+1)),
	subjectID(true, "/_|-=+"), subjectID(false, ""), subjectID(false, "a\x00"), subjectID(false, "é"),
}, {
	sized(25_000, "x"), sized(25_000, "\x01"), sized(25_001, "x"), sized(26_000, "x"),
	nested(schema.MaxContextDepth), nested(schema.MaxContextDepth + 1),
	valued(true, structpb.NewNullValue()), valued(false, &structpb.Value{}),
	valued(true, structpb.NewNumberValue(math.MaxFloat64)), valued(true, structpb.NewNumberValue(math.SmallestNonzeroFloat64)),
	valued(true, structpb.NewNumberValue(1<<53+2)), valued(false, structpb.NewNumberValue(math.NaN())), valued(false, structpb.NewNumberValue(math.Inf(-1))),
	valued(true, structpb.NewStringValue("\"}][expiration:2001-01-01T00:00:00Z] # \\ \n\u2028\ufffd😀")),
	valued(false, structpb.NewStringValue("a\x00")), valued(false, structpb.NewStringValue("\xff")),
	valued(true, structpb.NewStructValue(&structpb.Struct{Fields: map[string]*structpb.Value{"": structpb.NewListValue(&structpb.ListValue{})}})),
}, {
	expiring(true, endOf9999, 0), expiring(true, endOf9999, 999_999_999), expiring(false, endOf9999+1, 0),
	expiring(true, 1<<33, 1), expiring(false, 1_900_000_000_000, 0), expiring(false, math.MaxInt64, 0), expiring(false, 1<<33, 1e9),
}}

// cases returns each edge alone, and then mixtures of those that fit.
func cases() (all [][]edge) {
	for _, e := range slices.Concat(edges...) {
		all = append(all, []edge{e})
	}
	rng := rand.New(rand.NewPCG(20, 1))
	for range 8 {
		var mixture []edge
		for _, part := range edges {
			fitting := slices.DeleteFunc(slices.Clone(part), func(e edge) bool { return !e.fits })
			mixture = append(mixture, fitting[rng.IntN(len(fitting))])
		}
		all = append(all, mixture)
	}
	return all
}

func newRelationship(id string, edges ...edge) *v1.Relationship {
	rel := &v1.Relationship{
		Resource: &v1.ObjectReference{ObjectType: longType, ObjectId: id}, Relation: longName,
		Subject: &v1.SubjectReference{Object: &v1.ObjectReference{ObjectType: "user", ObjectId: "a"}},
	}
	for _, e := range edges {
		e.apply(rel)
	}
	return rel
}

// inMilliseconds returns a relationship's text, with its expiry as exact as a backup keeps it.
func inMilliseconds(t *testing.T, rel *v1.Relationship) string {
	t.Helper()
	rel = rel.CloneVT()
	if at := rel.GetOptionalExpiresAt(); at != nil {
		rel.OptionalExpiresAt = timestamppb.New(at.AsTime().Truncate(time.Millisecond))
	}
	line, err := tuples.Format(rel)
	require.NoError(t, err)
	return line
}

// requireHolds also requires that each relationship can be printed as JSON, and as text that parses.
func requireHolds(t *testing.T, client *authzed.Client, want []string) {
	t.Helper()
	var got []string
	for rel, err := range wire.Export(t.Context(), client, wire.FullyConsistent(), nil) {
		require.NoError(t, err)
		_, err = protojson.Marshal(rel)
		require.NoError(t, err)
		line, err := tuples.Format(rel)
		require.NoError(t, err)
		parsed, err := tuples.Parse(line)
		require.NoError(t, err)
		got = append(got, inMilliseconds(t, parsed))
	}
	require.Len(t, got, len(want))
	slices.Sort(got)
	for i, line := range slices.Sorted(slices.Values(want)) {
		require.Equal(t, line, got[i])
	}
}

func restore(t *testing.T, backup []byte, into *authzed.Client) {
	t.Helper()
	b, err := tuples.OpenBackup("backup", bytes.NewReader(backup))
	require.NoError(t, err)
	_, err = tuples.Import(t.Context(), into, b.Source, tuples.Options{Schema: b.Schema, OnConflict: tuples.Fail})
	require.NoError(t, err)
}

func TestWhateverAStoreAcceptsComesBack(t *testing.T) {
	onEachDatastore(t, func(t *testing.T, config remit.Config) {
		d := newDoor(t, config)
		enginetest.WriteSchema(t, d.client, limitSchema)
		_, start, err := wire.ReadSchema(t.Context(), d.client)
		require.NoError(t, err)
		var accepted []string
		for _, way := range slices.Sorted(maps.Keys(waysIn)) {
			for i, c := range cases() {
				rel := newRelationship(fmt.Sprint(way, i), c...)
				err := waysIn[way](t, d, rel)
				require.Equal(t, c[0].fits, err == nil, "%s, case %d: %v", way, i, err)
				if err == nil {
					accepted = append(accepted, inMilliseconds(t, rel))
				}
			}
		}
		requireHolds(t, d.client, accepted)

		watched := 0
		for resp, err := range wire.Stream(t.Context(), d.client.Watch, &v1.WatchRequest{OptionalStartCursor: start}) {
			require.NoError(t, err)
			if watched += len(resp.GetUpdates()); watched == len(accepted) {
				break
			}
		}
		audited := 0
		_, err = wire.ReadTrail(t.Context(), d.client, wire.TrailQuery{}, func(resp *v1.WatchResponse, _ bool) bool {
			audited += len(resp.GetUpdates())
			return true
		})
		require.NoError(t, err)
		require.Len(t, accepted, audited)

		backup := backupOf(t, d.client)
		for _, config := range datastores {
			restored := enginetest.Open(t, config(t)).Client()
			restore(t, backup, restored)
			requireHolds(t, restored, accepted)
		}
	})
}

func TestLargeContextsComeBackInMessagesThatAnyClientTakes(t *testing.T) {
	onEachDatastore(t, func(t *testing.T, config remit.Config) {
		count := 3000 // which pass 64 MiB
		if config.Datastore != "" {
			count = 400 // which pass 4 MiB twice
		}
		d := newDoor(t, config)
		large, rels := newRelationship("", sized(23_000, "x")), make([]*v1.Relationship, count)
		for i := range rels {
			rels[i] = newRelationship(fmt.Sprint(i))
			rels[i].OptionalCaveat = large.GetOptionalCaveat()
		}
		_, err := tuples.Import(t.Context(), d.client, tuples.List("list", rels...), tuples.Options{Schema: limitSchema})
		require.NoError(t, err)
		restored := enginetest.Open(t, remit.Config{}).Client()
		restore(t, backupOf(t, d.client), restored)
		for rel, err := range wire.Export(t.Context(), restored, wire.FullyConsistent(), nil) {
			require.NoError(t, err)
			require.True(t, rel.GetOptionalCaveat().EqualVT(large.GetOptionalCaveat()))
			count--
		}
		require.Zero(t, count)
	})
}

func repeated(n int, format string) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

// Each of these is within the limits as it is written, and past one of them as it is read back.
var growingSchemas = map[string]string{
	"partials":         "use partial\ndefinition user {}\npartial base {\n/** " + strings.Repeat("long ", 2000) + "*/\nrelation owner: user\n}\n" + repeated(110, "definition doc%d { ...base; }\n"),
	"long permissions": "use partial\npartial base { relation own: doc0; permission view = own" + strings.Repeat(" + own", 1000) + "; }\n" + repeated(21, "definition doc%d { ...base; }\n"),
}

func TestEverySchemaThatIsAcceptedComesBack(t *testing.T) {
	onEachDatastore(t, func(t *testing.T, config remit.Config) {
		from, into := enginetest.Open(t, remit.Config{}).Client(), enginetest.Open(t, config).Client()
		for name, text := range growingSchemas {
			if config.Datastore != "" && name != "partials" {
				continue // the limits are the server's, whatever its datastore
			}
			enginetest.WriteSchema(t, from, text)
			stored, _, err := wire.ReadSchema(t.Context(), from)
			require.NoError(t, err)
			require.Error(t, schema.Guard(name, stored), name)
			restore(t, backupOf(t, from), into)
			restored, _, err := wire.ReadSchema(t.Context(), into)
			require.NoError(t, err)
			require.True(t, stored == restored, name) //nolint:testifylint // a difference would be too long to show
		}
	})
}

// testdata/d0e1b7c.zedbackup was made by that release, which could not restore it.
func TestAnEarlierReleasesBackupPastTodaysLimitsRestores(t *testing.T) {
	onEachDatastore(t, func(t *testing.T, config remit.Config) {
		backup, err := os.ReadFile("testdata/d0e1b7c.zedbackup")
		require.NoError(t, err)
		client := enginetest.Open(t, config).Client()
		restore(t, backup, client)
		const far = `doc0:far owner user:a[expiration:9999-12-31T23:59:59Z]`
		want := []string{far, `doc0:large owner user:a[cond:{"value":"` + strings.Repeat("x", 26_000) + `"}]`}
		requireHolds(t, client, want)

		b, err := tuples.OpenBackup("backup", bytes.NewReader(backup))
		require.NoError(t, err)
		for _, again := range []struct {
			change   string
			strategy tuples.Conflict
			written  int
			want     []string
		}{
			{"-doc0:far#owner@user:a", tuples.Touch, 2, want},
			{"doc0:large#owner@user:a", tuples.Skip, 0, []string{far, "doc0:large owner user:a"}},
			{"doc0:large#owner@user:a", tuples.Touch, 2, want},
			{"-doc0:large#owner@user:a", tuples.Skip, 1, want},
		} {
			enginetest.Write(t, client, again.change)
			result, err := tuples.Import(t.Context(), client, b.Source, tuples.Options{OnConflict: again.strategy})
			require.NoError(t, err, again.change)
			require.Equal(t, again.written, result.Written, again.change)
			requireHolds(t, client, again.want)
		}
		// The store that comes of it can be backed up and changed like any other.
		restore(t, backupOf(t, client), enginetest.Open(t, remit.Config{}).Client())
		_, err = tuples.Import(t.Context(), client, text("doc0:new#owner@user:a"), tuples.Options{Schema: `use expiration
			caveat cond(value any) { value == 1 }
			definition user {}
			definition doc0 { relation owner: user | user with cond | user with expiration; }`})
		require.NoError(t, err)
	})
}
