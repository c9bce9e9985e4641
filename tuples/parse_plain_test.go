package tuples

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

func TestThePlainParserAgreesWithTheFullOne(t *testing.T) {
	random, plain := rand.New(rand.NewPCG(1, 2)), 0
	seeds := []string{"doc:a/b#viewer@user:x=40y", "doc:1 viewer team:a/b#member", "doc:1#viewer@team:t#member", "doc:1 viewer user:u"}
	pieces := []string{"", "#", "@", ":", " ", "\x00", "/", "//", "*", "_", "A", "0", "[", "é", "...", "#member", strings.Repeat("x", MaxIDSize)}
	for range 50_000 {
		line := seeds[random.IntN(len(seeds))]
		for range random.IntN(3) {
			at := random.IntN(len(line) + 1)
			line = line[:at] + pieces[random.IntN(len(pieces))] + line[min(len(line), at+random.IntN(2)):]
		}
		if quick := parsePlain(line); quick != nil {
			full, err := parseAny(withoutComment(line))
			require.NoError(t, err, "%q", line)
			require.True(t, full.EqualVT(quick), "%q", line)
			plain++
		}
	}
	require.Greater(t, plain, 10_000)
	require.InDelta(t, 1, testing.AllocsPerRun(10, func() { _, _ = Parse(seeds[0]) }), 0)
}

func TestTallyCountsRepeatsInBoundedMemory(t *testing.T) {
	for _, dir := range []string{t.TempDir(), "/no/such/directory"} {
		t.Setenv("TMPDIR", dir)
		seen := newTally()
		for i := range 300_000 {
			seen.add(parsePlain(fmt.Sprintf("doc:%d#viewer@user:u", i%250_000)))
		}
		repeats, err := seen.repeats()
		require.NoError(t, err)
		require.Equal(t, 50_000, repeats)
		if seen.close(); !seen.noFile {
			require.Greater(t, seen.size, int64(300_000*8-tallyBuckets*tallyBlock))
			left, err := os.ReadDir(dir)
			require.NoError(t, err)
			require.Empty(t, left)
		}
	}
}

// BenchmarkImportClient is all that an import does before the wire: one pass to check, and one to send.
func BenchmarkImportClient(b *testing.B) {
	const lines = 1_000_000
	var file strings.Builder
	for i := range lines {
		fmt.Fprintf(&file, "project:o%d/p%d#p_member@user:u%d\n", i/1000, i/50, i)
	}
	source := Text("file", strings.NewReader(file.String()))
	b.ReportAllocs()
	for b.Loop() {
		seen := newTally()
		_, err := source.check(b.Context(), schema.BuiltIn(), 0, seen.add)
		require.NoError(b, err)
		_, err = seen.repeats()
		require.NoError(b, err)
		seen.close()
		for _, err := range source.batches(1000) {
			require.NoError(b, err)
		}
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*lines), "ns/line")
}
