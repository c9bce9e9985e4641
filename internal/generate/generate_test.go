package generate_test

import (
	"go/ast"
	"go/constant"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"testing"

	"github.com/remit-authz/remit/internal/generate"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

func fixture(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", name))
	require.NoError(t, err)
	return string(text)
}

func read(t *testing.T, text string) *generate.Names {
	t.Helper()
	names, err := generate.Read(t.Context(), text)
	require.NoError(t, err)
	return names
}

// compileGo type-checks a schema's package with more code after it, and returns each constant as "TYPE VALUE".
func compileGo(t *testing.T, text, more string) (map[string]string, error) {
	t.Helper()
	code, err := read(t, text).Go("authz")
	require.NoError(t, err)
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, "authz.go", string(code)+more, parser.ParseComments)
	require.NoError(t, err)
	require.True(t, ast.IsGenerated(file))
	pkg, err := new(types.Config).Check("authz", files, []*ast.File{file}, nil)
	constants := map[string]string{}
	for _, name := range pkg.Scope().Names() {
		if c, ok := pkg.Scope().Lookup(name).(*types.Const); ok {
			require.True(t, c.Exported(), name)
			constants[name] = types.TypeString(c.Type(), types.RelativeTo(pkg)) + " " + constant.StringVal(c.Val())
		}
	}
	return constants, err
}

func TestGoConstantsAreTyped(t *testing.T) {
	t.Parallel()
	text := schema.BuiltIn() + fixture(t, "tickets.zed")
	constants, err := compileGo(t, text, "var _ TicketPermission = TicketView")
	require.NoError(t, err)
	require.Subset(t, constants, map[string]string{
		"TypeTicket": "Type ticket", "TicketView": "TicketPermission view", "TicketAuthor": "TicketRelation author",
		"ProjectConversationRead": "ProjectPermission conversation_read", "ProjectRoleManage": "ProjectPermission role_manage",
		"OrganizationRoleAdmin": "OrganizationRole o_admin", "ProjectRoleViewer": "ProjectRole p_viewer",
	})
	_, err = compileGo(t, text, "var _ TicketPermission = NoteView")
	require.ErrorContains(t, err, "cannot use NoteView")
}

func TestGoNamesThatCollideOrAreKeywords(t *testing.T) {
	t.Parallel()
	constants, err := compileGo(t, fixture(t, "awkward.zed"), "")
	require.NoError(t, err)
	require.Equal(t, map[string]string{
		"TypeBig": "Type big", "Type_big_doc": "Type big_doc", "Type_big_Slash_doc": "Type big/doc",
		"TypeString": "Type string", "TypeType": "Type type", "TypeUser": "Type user",

		"TypeFunc": "TypeRelation func", "TypeConstructor": "TypeRelation constructor", "TypeClass": "TypeRelation class",
		"TypeDefault": "TypePermission default", "TypeImport": "TypePermission import",

		"BigParent":                          "BigRelation parent",
		"Type_big_Relation_doc_owner":        "BigRelation doc_owner",
		"Type_big_Permission_doc_read_all":   "BigPermission doc_read_all",
		"Type_big_Permission_doc_permission": "BigPermission doc_permission",
		"Type_big_doc_Permission_read_all":   "Type_big_doc_Permission read_all",
		"Type_big_doc_Relation_owner":        "Type_big_doc_Relation owner",
		"Type_big_doc_Relation_v1_reader":    "Type_big_doc_Relation v1_reader",
		"Type_big_doc_Relation_v_1_reader":   "Type_big_doc_Relation v_1_reader",
		"Type_big_Slash_doc_Relation_owner":  "Type_big_Slash_doc_Relation owner",
	}, constants)
}

func TestWhatCannotBeGenerated(t *testing.T) {
	t.Parallel()
	_, err := generate.Read(t.Context(), "// nothing")
	require.ErrorContains(t, err, "no definitions")
	for _, name := range []string{"", "_", "type", "my-app", "a\nb"} {
		_, err = read(t, "definition user {}").Go(name)
		require.ErrorContains(t, err, "cannot be the name of a Go package")
	}
}
