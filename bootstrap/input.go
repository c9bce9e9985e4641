package bootstrap

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/text/brief"
	"github.com/remit-authz/remit/internal/text/textfile"
	"github.com/remit-authz/remit/internal/text/when"
	"github.com/remit-authz/remit/internal/text/yamlfile"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
	"github.com/remit-authz/remit/tuples"
	"go.yaml.in/yaml/v3"
)

// An input is all that a set of files says, and all that is wrong with them.
type input struct {
	opts    Options
	manager *roles.Manager
	// maxFaults is when to stop reading, or 0 to find all.
	maxFaults  int
	declared   []roles.Declaration
	raw        []tuples.Source // of validation files
	schema     string
	schemaFrom string
	lists      int
	faults     []error
	warnings   []string
	warned     map[string]int // by kind

	// These rows are looked at again once the store has been read.
	inactive, blankRoles, placeholders []roles.Declaration
	listedNames                        []listedName
	reviewed                           map[string]*reviewed // by organization
	inherited                          []int                // places in declared, of the review that is being read

	// storesEmails is false if no stored user has an address. emails are those of the manifests.
	storesEmails bool
	emails       map[roles.Subject]string
	// earlier has the users of each organization in declared[:indexed].
	earlier     map[string][]roles.Subject
	indexed     int
	directories map[string]*directory // by organization, for the list that is being read

	file string // the one being read
}

func newInput(m *roles.Manager, opts Options) *input {
	return &input{
		opts: opts, manager: m, warnings: []string{}, warned: map[string]int{}, reviewed: map[string]*reviewed{},
		emails: map[roles.Subject]string{}, earlier: map[string][]roles.Subject{},
	}
}

func (in *input) isFull() bool { return in.maxFaults > 0 && len(in.faults) >= in.maxFaults }

// A fault is what is wrong in a file. It matches roles.ErrInvalid, as the faults that the rules find do.
type fault struct{ error }

func (f fault) Unwrap() []error { return []error{f.error, roles.ErrInvalid} }

func (in *input) fault(line int, format string, args ...any) {
	in.faults = append(in.faults, fault{fmt.Errorf("%s:%d: %s", in.file, line, brief.Message(fmt.Sprintf(format, args...)))})
}

func (in *input) declare(line int, step roles.Step) {
	in.declared = append(in.declared, roles.Declaration{Step: step, File: in.file, Line: line})
}

// expiry reports a date that cannot be read as a fault, and returns none for it.
func (in *input) expiry(line int, text string) time.Time {
	if text == "" || strings.EqualFold(text, "never") {
		return time.Time{}
	}
	at, err := when.Date(text)
	if err != nil {
		in.fault(line, "%v", err)
	}
	return at
}

func (in *input) setSchema(ctx context.Context, text string) error {
	if in.schema != "" {
		if same, err := schema.Equal(ctx, in.schema, text); !same || err != nil {
			return fmt.Errorf("%s brings a schema, and %s another; keep one", in.schemaFrom, in.file)
		}
	}
	in.schema, in.schemaFrom = text, in.file
	return nil
}

// decode returns the text of the file that is being read.
func (in *input) decode(read func() (text string, legacy bool, err error)) (string, error) {
	if slices.Contains([]string{".xlsx", ".xlsm", ".xlsb", ".ods", ".numbers"}, strings.ToLower(filepath.Ext(in.file))) {
		return "", textfile.SpreadsheetError(in.file)
	}
	text, legacy, err := read()
	if legacy {
		in.warnings = append(in.warnings, in.file+": not UTF-8, so it was read as Windows-1252; check names with accents")
	}
	if err == nil && strings.TrimSpace(text) == "" {
		err = fmt.Errorf("%s is empty", in.file)
	}
	return text, err
}

func (in *input) read(ctx context.Context, path string) error {
	in.file = path
	text, err := in.decode(func() (string, bool, error) { return textfile.Read(path, yamlfile.MaxSize) })
	if err != nil {
		return err
	}
	extension := strings.ToLower(filepath.Ext(path))
	if extension == ".zed" {
		source, err := schema.Load(ctx, path, text)
		if err != nil {
			return err
		}
		if source.Rewritten { // so the plan cannot see its partials
			in.warnings = append(in.warnings, source.Warnings()...)
		}
		return in.setSchema(ctx, source.Text)
	}
	if !slices.Contains([]string{".yaml", ".yml", ".json"}, extension) {
		if list, err := findHeader(text, &in.opts); err == nil {
			return in.readMembers(ctx, &list)
		} else if in.opts.forLists() || slices.Contains([]string{".csv", ".tsv", ".txt"}, extension) {
			return fmt.Errorf("%s:%d: %w", path, list.line, err)
		}
	}

	root, err := yamlfile.Parse(path, text)
	if err != nil {
		return err
	}
	has := func(key string) bool {
		return slices.ContainsFunc(slices.Collect(slices.Chunk(root.Content, 2)), func(pair []*yaml.Node) bool { return pair[0].Value == key })
	}
	if has("organizations") || !has("schema") && !has("relationships") {
		return in.readManifest(ctx, root)
	}
	source, schemaText, err := tuples.Read(ctx, path, strings.NewReader(text))
	if err != nil {
		return err
	}
	if in.raw = append(in.raw, source); schemaText == "" {
		return nil
	}
	return in.setSchema(ctx, schemaText)
}

func (in *input) spellRoles(model *schema.Model) {
	for i := range in.declared {
		if d := &in.declared[i]; d.Kind == roles.KindGrant {
			d.Role = spellRole(model, d.Scope.Project, d.Role)
		}
	}
}

// spellRole turns "Admin" into o_admin or p_admin, by where it is granted.
func spellRole(model *schema.Model, project, role string) string {
	prefix := layout.ProjectRolePrefix
	if project == "" {
		prefix, role = layout.OrganizationRolePrefix, cmp.Or(role, layout.MemberRole)
	}
	typed := strings.ToLower(strings.Join(strings.Fields(role), "_"))
	for _, name := range []string{prefix + typed, typed} {
		if _, ok := model.Role(name); ok {
			return name
		}
	}
	return role
}

// A member is a user in one organization.
type member struct {
	organization string
	user         roles.Subject
}

// endExpired makes each grant whose date has passed one to remove, so that a file outlives the dates
// in it. With an ended membership go all the user's grants there, which would make them a member again.
func (in *input) endExpired(now time.Time) {
	expired := func(d *roles.Declaration) bool { return !d.Expires.IsZero() && !d.Expires.After(now) }
	gone := map[member]bool{}
	for i := range in.declared {
		if d := &in.declared[i]; d.Kind == roles.KindGrant && d.Scope.Project == "" && !d.Temporary {
			key := member{d.Scope.Organization, d.Subject}
			soFar, seen := gone[key]
			gone[key] = expired(d) && (soFar || !seen)
		}
	}
	for i := range in.declared {
		d := &in.declared[i]
		left := gone[member{d.Scope.Organization, d.Subject}]
		if d.Kind != roles.KindGrant && d.Kind != roles.KindTeamMember || !expired(d) && !left {
			continue
		}
		in.warn(d.File, d.Line, "this has expired, or the user's membership has, so it is left out, and removed if it is stored: %s", d.Step)
		if d.Removed, d.Expires = true, (time.Time{}); !left && d.Scope.Project == "" && !d.Temporary && (d.Kind == roles.KindGrant || d.KeepEnd) {
			d.Step = roles.Step{Kind: roles.KindOrganization, Scope: d.Scope} // another row keeps them, or this one tells only of a team's grant
		}
	}
}

// checkRaw returns the relationships of the validation files.
func (in *input) checkRaw(ctx context.Context, schemaText string) []*v1.Relationship {
	var all []*v1.Relationship
	for _, source := range in.raw {
		if _, err := source.Check(ctx, schemaText); err != nil {
			in.faults = append(in.faults, err)
			continue
		}
		for rel, err := range source.Relationships() {
			if err != nil {
				in.faults = append(in.faults, err)
				break
			}
			all = append(all, rel)
		}
	}
	return all
}
