package tuples_test

import (
	"context"
	"fmt"
	"io"
	"runtime"
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/tuples"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

const docSchema = `use expiration
caveat on_network(cidr string, ip ipaddress) { ip.in_cidr(cidr) }
definition user {}
definition doc {
	relation viewer: user | user:* | user with expiration | user with on_network | user with on_network and expiration
	permission view = viewer
}`

func onRemitAndSpiceDB(t *testing.T, test func(*testing.T, *authzed.Client)) {
	t.Helper()
	for name, client := range map[string]*authzed.Client{
		"Remit":   enginetest.Open(t, remit.Config{}).Client(),
		"SpiceDB": enginetest.Dial(t, enginetest.Plain(t), enginetest.Token),
	} {
		t.Run(name, func(t *testing.T) {
			enginetest.WriteSchema(t, client, docSchema)
			test(t, client)
		})
	}
}

func viewers(count int) []string {
	lines := make([]string, count)
	for i := range lines {
		lines[i] = fmt.Sprintf("doc:%d#viewer@user:u%[1]d", i)
	}
	return lines
}

func text(lines ...string) tuples.Source {
	return tuples.Text("input", strings.NewReader(strings.Join(lines, "\n")))
}

func TestOneBadLineAmongThousandsWritesNothing(t *testing.T) {
	t.Parallel()
	client := enginetest.Open(t, remit.Config{}).Client()
	enginetest.WriteSchema(t, client, docSchema)
	for bad, cause := range map[string]string{
		"doc:1#vewer@user:a":                          `did you mean "viewer"?`,
		"docs:1#viewer@user:a":                        `no type "docs"`,
		"doc:1#view@user:a":                           "is a permission",
		"doc:1#viewer@doc:2":                          "does not take doc",
		"doc:1#viewer@user:a[other]":                  "does not take user with other",
		`doc:1#viewer@user:a[on_network:{"cidr":5}]`:  "caveat on_network",
		`doc:1#viewer@user:a[on_network:{"typo":""}]`: "typo",
		"nonsense": "is not a relationship",
	} {
		lines := viewers(5000)
		lines[4320] = bad
		_, err := tuples.Import(t.Context(), client, text(lines...), tuples.Options{})
		require.ErrorContains(t, err, "input:4321: ")
		require.ErrorContains(t, err, cause)
		_, err = tuples.Write(t.Context(), client, v1.RelationshipUpdate_OPERATION_TOUCH, text(lines...), tuples.Options{})
		require.ErrorContains(t, err, "input:4321: ")
	}
	require.Empty(t, enginetest.Dump(t, client))
}

func TestRepeatsAndASecondRunAreHarmless(t *testing.T) {
	t.Parallel()
	onRemitAndSpiceDB(t, func(t *testing.T, client *authzed.Client) {
		t.Helper()
		lines := append(viewers(1500), viewers(3)...)
		for range 2 {
			_, err := tuples.Import(t.Context(), client, text(lines...), tuples.Options{})
			require.NoError(t, err)
			require.Len(t, enginetest.Dump(t, client), 1500)
		}
		for range 2 {
			_, err := tuples.Write(t.Context(), client, v1.RelationshipUpdate_OPERATION_DELETE, text(append(viewers(2), lines...)...), tuples.Options{})
			require.NoError(t, err)
			require.Empty(t, enginetest.Dump(t, client))
		}
	})
}

func TestConflictStrategies(t *testing.T) {
	t.Parallel()
	onRemitAndSpiceDB(t, func(t *testing.T, client *authzed.Client) {
		t.Helper()
		const kept = "doc:7 viewer user:u7[expiration:2999-01-01T00:00:00Z]"
		enginetest.Write(t, client, kept)
		_, err := tuples.Import(t.Context(), client, text(viewers(1200)...), tuples.Options{OnConflict: tuples.Fail, Schema: docSchema + "definition extra {}"})
		require.Equal(t, codes.AlreadyExists, status.Code(err))
		require.Equal(t, []string{kept}, enginetest.Dump(t, client))
		changes, err := tuples.CheckSchemaChange(t.Context(), client, docSchema)
		require.NoError(t, err)
		require.False(t, changes, "the old schema must be back")

		result, err := tuples.Import(t.Context(), client, text(viewers(1200)...), tuples.Options{OnConflict: tuples.Skip})
		require.NoError(t, err)
		require.Equal(t, [2]int{1199, 1}, [2]int{result.Written, result.Skipped})
		require.Contains(t, enginetest.Dump(t, client), kept)

		_, err = tuples.Import(t.Context(), client, text(viewers(1200)...), tuples.Options{OnConflict: tuples.Touch})
		require.NoError(t, err)
		require.NotContains(t, enginetest.Dump(t, client), kept)
	})
}

// timesOut ends every bulk import as SpiceDB ends one that takes too long.
type timesOut struct{ v1.PermissionsServiceClient }

func (timesOut) ImportBulkRelationships(context.Context, ...grpc.CallOption) (v1.PermissionsService_ImportBulkRelationshipsClient, error) {
	return nil, status.Error(codes.DeadlineExceeded, "operation took longer than allowed 30s to complete")
}

func TestImportTooLongForOneTransactionGoesOnInBatches(t *testing.T) {
	t.Parallel()
	client := enginetest.Dial(t, enginetest.Plain(t), enginetest.Token)
	client.PermissionsServiceClient = timesOut{client.PermissionsServiceClient}
	enginetest.WriteSchema(t, client, docSchema)

	_, err := tuples.Import(t.Context(), client, text(viewers(1200)...), tuples.Options{OnConflict: tuples.Fail})
	require.ErrorContains(t, err, "touch and skip can write in several transactions")
	require.Empty(t, enginetest.Dump(t, client))

	result, err := tuples.Import(t.Context(), client, text(viewers(1200)...), tuples.Options{})
	require.NoError(t, err)
	require.Equal(t, 1200, result.Written)
	require.Len(t, enginetest.Dump(t, client), 1200)
}

func TestSourceThatFailsWhileItIsSentWritesNothing(t *testing.T) {
	t.Parallel()
	client := enginetest.Open(t, remit.Config{}).Client()
	passes, good := 0, text(viewers(3000)...)
	_, err := tuples.Import(t.Context(), client, tuples.Source{Records: func(yield func(tuples.Record, error) bool) {
		passes++
		good.Records(yield)
		if passes == 2 {
			yield(tuples.Record{}, io.ErrUnexpectedEOF)
		}
	}}, tuples.Options{Schema: docSchema})
	require.ErrorIs(t, err, io.ErrUnexpectedEOF)
	require.Empty(t, enginetest.Dump(t, client))
}

func TestTextAsPeopleSaveIt(t *testing.T) {
	t.Parallel()
	plain := "// export\r\n\r\ndoc:1#viewer@user:zoë\r\n  # more\r\n\tdoc:2\tviewer  user:* \r\n"
	files := []string{plain, "\uFEFF" + plain, strings.ReplaceAll(plain, "\n", "")}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			encoded, err := unicode.UTF16(order, mark).NewEncoder().String(plain)
			require.NoError(t, err)
			files = append(files, encoded)
		}
	}
	for _, file := range files {
		source, _, err := tuples.Read(t.Context(), "file", strings.NewReader(file))
		require.NoError(t, err)
		var got []string
		for record, err := range source.Records {
			require.NoError(t, err)
			line, err := tuples.Format(record.Relationship)
			require.NoError(t, err)
			got = append(got, fmt.Sprint(record.Line, " ", line))
		}
		require.Equal(t, []string{"3 doc:1 viewer user:zo=C3=AB", "5 doc:2 viewer user:*"}, got)
	}
}

func TestMemoryDoesNotGrowWithAValidationFile(t *testing.T) {
	file := "schema: |\n  " + strings.ReplaceAll(docSchema, "\n", "\n  ") + "\nrelationships: |-\n  " + strings.Join(viewers(200_000), "\n  ") + "\nassertions: {}\n"
	live := func() int {
		runtime.GC()
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	small, _, _ := strings.Cut(file, "relationships")
	_, _, err := tuples.Read(t.Context(), "small.yaml", strings.NewReader(small)) // loads the compiler's tables
	require.NoError(t, err)
	before := live()
	source, schemaText, err := tuples.Read(t.Context(), "big.yaml", strings.NewReader(file))
	require.NoError(t, err)
	require.Contains(t, schemaText, "definition doc")
	count := 0
	for _, err := range source.Relationships() {
		require.NoError(t, err)
		if count++; count == 199_000 {
			require.Less(t, live()-before, len(file)/4)
		}
	}
	require.Equal(t, 200_000, count)
}

func TestStrandedRelationshipsAreCounted(t *testing.T) {
	t.Parallel()
	client := enginetest.Open(t, remit.Config{}).Client()
	enginetest.WriteSchema(t, client, docSchema)
	enginetest.Write(t, client, "doc:1#viewer@user:*", "doc:2#viewer@user:*", "doc:2#viewer@user:a")
	_, err := tuples.CheckSchemaChange(t.Context(), client, strings.Replace(docSchema, "user:* | ", "", 1))
	require.ErrorContains(t, err, "2 in all (2 in doc#viewer)")
}
