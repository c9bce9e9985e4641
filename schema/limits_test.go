package schema_test

import (
	"fmt"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/authzed/spicedb/pkg/schemadsl/compiler"
	"github.com/authzed/spicedb/pkg/schemadsl/generator"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/types/known/structpb"
)

// repeatNumbered repeats text with # as 0, 1, 2 and so on, and @ as the number after it.
func repeatNumbered(n int, text string) string {
	var all strings.Builder
	for i := range n {
		all.WriteString(strings.NewReplacer("#", strconv.Itoa(i), "@", strconv.Itoa(i+1)).Replace(text))
	}
	return all.String()
}

func wrapTimes(n int, before, inner, after string) string {
	return strings.Repeat(before, n) + inner + strings.Repeat(after, n)
}

func permissionOf(expression string) string {
	return "definition doc {\nrelation own: doc\npermission view = " + expression + "\n}"
}

func caveatOf(expression string) string {
	return "\ncaveat cond(all list<int>, yes bool, text string) {\n" + expression + "\n}"
}

func compileUnmeasured(text string) (*compiler.CompiledSchema, error) {
	return compiler.Compile(compiler.InputSchema{Source: "s.zed", SchemaString: text}, compiler.AllowUnprefixedObjectType())
}

func TestGuardNamesTheLimitAndTheLine(t *testing.T) {
	for text, want := range map[string]string{
		strings.Repeat(" ", schema.MaxSize+1):                                             "s.zed: the schema has 1048577 bytes",
		permissionOf(wrapTimes(1001, "(", "own", ")")):                                    "s.zed:3: brackets nest deeper than the limit of 1000",
		permissionOf(wrapTimes(1001, "(/*)*/", "own", "")):                                "s.zed:3: brackets nest",
		permissionOf(wrapTimes(1001, "own - ", "own", "")):                                "s.zed:3: a permission has more than the limit of 1000 operators",
		permissionOf(wrapTimes(501, "own & own + ", "own", "")):                           "s.zed:3: a permission has more",
		permissionOf(wrapTimes(1002, "own->", "own", "")):                                 "s.zed:3: a permission has more",
		permissionOf(wrapTimes(1002, "", "own", ".any(own)")):                             "s.zed:3: a permission has more",
		"caveat " + permissionOf(wrapTimes(1001, "(", "own", "")):                         "s.zed:3: brackets nest",
		permissionOf(wrapTimes(900, "/**/", "own", "+own")):                               "s.zed:3: the long permissions",
		repeatNumbered(21, "permission p# = "+wrapTimes(1000, "a+", "a\n", "")):           "s.zed:21: the long permissions",
		"\ncaveat cond(deep " + wrapTimes(33, "list<", "int", ">") + ") { true }":         "s.zed:2: a parameter's type nests deeper than the limit of 32",
		caveatOf(wrapTimes(33, "[", "", "]")):                                             "s.zed:3: a caveat's brackets nest deeper than the limit of 32",
		caveatOf(`"\"" == ` + wrapTimes(33, "[", "", "]") + ` // "`):                      "s.zed:3: a caveat's brackets",
		caveatOf(`r"\" == ` + wrapTimes(33, "[", "", "]")):                                "s.zed:3: a caveat's brackets",
		caveatOf(wrapTimes(9, "", "all", ".map(x, {x: x})")):                              "s.zed:3: the map() calls of a caveat build more than the limit of 8 objects",
		caveatOf(wrapTimes(9, "", "all", ".map // why\n(x, {x: x})")):                     "s.zed:12: the map() calls",
		caveatOf(wrapTimes(20, "", "all", ".map(x, [[[x]]])")):                            "s.zed:3: the map() calls of a caveat together nest",
		caveatOf(wrapTimes(3000, "1 == 1 || ", "yes", "")):                                "s.zed:3: the long permissions and caveats",
		"use partial\n" + repeatNumbered(40, "partial p# { ...p@; ...p@; }\n"):            "s.zed:2: with its partials written out",
		"use partial\n" + repeatNumbered(200, "partial p# { ...p@; }\n"):                  "s.zed:2: partials include each other",
		"use partial\npartial p {}\n" + repeatNumbered(2, "partial p { ...p; ...p; } \n"): "s.zed:3: partials include each other in a circular way",
	} {
		require.ErrorContains(t, schema.Guard("s.zed", text), want, "%.80s", text)
	}
}

func TestWhatIsAtTheLimitsCompilesAndCanBeWrittenBack(t *testing.T) {
	for _, text := range []string{
		schema.BuiltIn(),
		permissionOf(wrapTimes(1000, "(", "own", ")")),
		permissionOf(wrapTimes(1000, "own->own - ", "own->own", "")),
		permissionOf("own /* " + strings.Repeat("(-", 2000) + " */"),
		"caveat cond(deep " + wrapTimes(32, "list<", "int", ">") + ") { size(deep) < 1 }",
		caveatOf(`text == "` + strings.Repeat("(", 100) + `" || ` + wrapTimes(100, "size(all) < 1 || ", "yes", "")),
		caveatOf("text in [" + repeatNumbered(5000, `"#", `) + `""]`),
		caveatOf(wrapTimes(8, "", "all", ".map(x, {x: x})") + ".size() > 0"),
		"use partial\npartial base { relation own: doc; }\n" + repeatNumbered(300, "definition doc# { ...base; }\n") + "definition doc {}",
	} {
		require.NoError(t, schema.Guard("s.zed", text), "%.80s", text)
		compiled, err := compileUnmeasured(text)
		require.NoError(t, err, "%.80s", text)
		stored, _, err := generator.GenerateSchema(t.Context(), compiled.OrderedDefinitions)
		require.NoError(t, err)
		require.NoError(t, schema.Guard("s.zed", stored), "%.80s", text)
	}
}

func TestAStoredSchemaMayBeLongerButNoDeeper(t *testing.T) {
	for _, text := range []string{
		strings.Repeat(" ", schema.MaxSize+1),
		repeatNumbered(21, "permission p# = "+wrapTimes(1000, "a+", "a\n", "")),
	} {
		require.Error(t, schema.Guard("s.zed", text))
		require.NoError(t, schema.GuardStored("s.zed", text))
	}
	_, err := schema.Compile(t.Context(), "s.zed", strings.Repeat(" ", schema.MaxSize)+schema.BuiltIn())
	require.NoError(t, err)
	_, err = schema.Compile(t.Context(), "s.zed", permissionOf(wrapTimes(1001, "(", "own", ")")))
	require.ErrorContains(t, err, "s.zed:3: brackets nest")
}

func TestGuardContextCountsObjectsAndLists(t *testing.T) {
	for _, level := range [][2]string{{"[1,", "]"}, {`{"a":1,"b":`, "}"}} {
		for depth, fits := range map[int]bool{1: true, schema.MaxContextDepth: true, schema.MaxContextDepth + 1: false} {
			context := &structpb.Struct{}
			require.NoError(t, context.UnmarshalJSON(fmt.Appendf(nil, `{"x":%s}`, wrapTimes(depth-1, level[0], "1", level[1]))))
			require.Equal(t, fits, schema.GuardContext(context) == nil, "%d of %s", depth, level)
		}
	}
}

// FuzzGuard repeats pieces, since the faults that it looks for need length. What Guard passes
// must compile, or fail to, in bounded memory.
func FuzzGuard(f *testing.F) {
	inPermission, inCaveat := "definition doc { permission view = ", "caveat cond(all list<int>) { "
	f.Add(inPermission, "(", "own", ")", "}", uint16(60000))
	f.Add(inPermission, "own - ", "own", "", "}", uint16(900))
	f.Add(inPermission, "/**/", "own", "+own", "}", uint16(400))
	f.Add("caveat cond(all ", "list<", "int", ">", ") { true }", uint16(9000))
	f.Add(inCaveat, "[", "all", "]", "== [] }", uint16(200))
	f.Add(inCaveat, "", "all", ".map(x, {x: x})", "== [] }", uint16(30))
	f.Add("use partial\n", "partial p# { ...p@; ...p@; }\n", "partial p30 { relation own: doc; }", "", "", uint16(30))
	f.Fuzz(func(t *testing.T, head, before, inner, after, tail string, n uint16) {
		times := min(int(n), 1<<17/(1+len(before)+len(after)))
		text := head + repeatNumbered(times, before) + inner + strings.Repeat(after, times) + tail
		if err := schema.Guard("s.zed", text); err != nil {
			require.Regexp(t, `^s\.zed:.*limit`, err.Error())
			return
		}
		var start, end runtime.MemStats
		runtime.ReadMemStats(&start)
		_, _ = compileUnmeasured(text) // a syntax error is as good as a result
		runtime.ReadMemStats(&end)
		require.Less(t, end.TotalAlloc-start.TotalAlloc, uint64(2<<30))
		require.Less(t, end.StackSys, uint64(128<<20))
	})
}
