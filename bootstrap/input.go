package bootstrap

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/text/textfile"
	"github.com/remit-authz/remit/internal/text/when"
	"github.com/remit-authz/remit/internal/text/yamlfile"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
	"github.com/remit-authz/remit/tuples"
	"go.yaml.in/yaml/v3"
	"golang.org/x/text/unicode/norm"
)

// An input is all that a set of files says, and all that is wrong with them.
type input struct {
	declared   []roles.Declaration
	raw        []tuples.Source // of validation files
	schema     string
	schemaFrom string
	faults     []error
	warnings   []string

	file string // the one being read
}

func (in *input) fault(line int, format string, args ...any) {
	in.faults = append(in.faults, fmt.Errorf("%s:%d: %s", in.file, line, fmt.Sprintf(format, args...)))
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

func (in *input) read(ctx context.Context, path string) error {
	in.file = path
	text, legacy, err := textfile.Read(path, yamlfile.MaxSize)
	if err != nil {
		return err
	}
	if legacy {
		in.warnings = append(in.warnings, path+": not UTF-8, so it was read as Windows-1252; check names with accents")
	}
	if strings.TrimSpace(text) == "" {
		return fmt.Errorf("%s is empty", path)
	}
	extension := strings.ToLower(filepath.Ext(path))
	if extension == ".zed" {
		if _, err := schema.Compile(ctx, path, text); err != nil {
			return err
		}
		return in.setSchema(ctx, text)
	}
	if !slices.Contains([]string{".yaml", ".yml", ".json"}, extension) {
		if list, err := findHeader(text); err == nil {
			in.readMembers(list)
			return nil
		} else if slices.Contains([]string{".csv", ".tsv", ".txt"}, extension) {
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

// spellRoles turns "Admin" into o_admin or p_admin, by where it is granted.
func (in *input) spellRoles(model *schema.Model) {
	for i := range in.declared {
		d := &in.declared[i]
		if d.Kind != roles.KindGrant {
			continue
		}
		prefix := "p_"
		if d.Scope.Project == "" {
			if prefix = "o_"; d.Role == "" {
				d.Role = "o_member"
			}
		}
		typed := strings.ToLower(strings.Join(strings.Fields(d.Role), "_"))
		for _, name := range []string{typed, prefix + typed} {
			if _, ok := model.Role(name); ok {
				d.Role = name
			}
		}
	}
}

// dropExpired lets a file outlive the dates in it. With an expired membership go all the user's
// grants there, which would otherwise make them a member again.
func (in *input) dropExpired(now time.Time) {
	type member struct {
		organization string
		user         roles.Subject
	}
	expired := func(d *roles.Declaration) bool { return !d.Expires.IsZero() && !d.Expires.After(now) }
	gone := map[member]bool{}
	for i := range in.declared {
		if d := &in.declared[i]; d.Kind == roles.KindGrant && d.Scope.Project == "" {
			key := member{d.Scope.Organization, d.Subject}
			soFar, seen := gone[key]
			gone[key] = expired(d) && (soFar || !seen)
		}
	}
	for i := range in.declared {
		d := &in.declared[i]
		if !expired(d) && !gone[member{d.Scope.Organization, d.Subject}] {
			continue
		}
		in.warnings = append(in.warnings, fmt.Sprintf("%s:%d: left out, because it or the user's membership has expired: %s", d.File, d.Line, d.Step))
		if d.Step = (roles.Step{Kind: roles.KindOrganization, Scope: d.Scope}); d.Scope.Project != "" {
			d.Kind = roles.KindProject
		}
	}
}

// warnOfLookalikes points out names that a reader would take for others. It changes none, because
// apps ask by the exact name.
func (in *input) warnOfLookalikes() {
	first, seen := map[string]*roles.Declaration{}, map[roles.Subject]bool{}
	for i := range in.declared {
		d := &in.declared[i]
		if d.Subject == (roles.Subject{}) || d.Subject.IsTeam() || seen[d.Subject] {
			continue
		}
		seen[d.Subject] = true
		if !norm.NFC.IsNormalString(d.Subject.Name()) {
			in.warnings = append(in.warnings, fmt.Sprintf("%s:%d: %+q is in decomposed Unicode, and is another user than %+q, which looks the same",
				d.File, d.Line, d.Subject.Name(), norm.NFC.String(d.Subject.Name())))
		}
		folded := strings.ToLower(d.Subject.Name())
		if other := first[folded]; other != nil {
			in.warnings = append(in.warnings, fmt.Sprintf("%s:%d: %q and %q (%s:%d) differ only by letter case, and are two users",
				d.File, d.Line, d.Subject.Name(), other.Subject.Name(), other.File, other.Line))
		} else {
			first[folded] = d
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
