package bootstrap

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/remit-authz/remit/internal/text/textfile"
	"github.com/remit-authz/remit/internal/text/yamlfile"
	"github.com/remit-authz/remit/roles"
)

// The limits on an upload. docs/bootstrap.md lists them.
const (
	maxUploadRows   = 100_000
	maxUploadFaults = 50
)

// PlanMemberList is NewPlan for one member list in memory, such as an upload. It opens no file, and
// name is only for messages. It needs opts.Organization, and plans as the manager acts: for an
// actor, every change must be one that they could make singly. Its error has the first 50 faults.
func PlanMemberList(ctx context.Context, m *roles.Manager, name string, data []byte, opts Options) (*Plan, error) {
	if opts.Organization == "" {
		return nil, fault{errors.New("a member list needs the organization that it is for")}
	}
	if err := m.Require(ctx, roles.Scope{Organization: opts.Organization}, "member_manage"); err != nil {
		return nil, err
	}
	in := newInput(m, opts)
	in.file, in.maxFaults, in.storesEmails = name, maxUploadFaults, true
	if err := in.readUpload(ctx, data); err != nil {
		return nil, err
	}
	if in.isFull() {
		return nil, errors.Join(append(in.faults, fault{errors.New("the rest of the list was not read")})...)
	}
	model, err := m.Model(ctx)
	if err != nil {
		return nil, err
	}
	p := &Plan{RoleChanges: []RoleChange{}, Steps: []roles.Step{}}
	in.dropInactive()
	in.declareNames(model, true)
	err = p.planRoles(ctx, in, model, roles.PlanOptions{Prune: opts.Prune})
	if err := firstFaults(in.faults, err); err != nil {
		return nil, err
	}
	p.Warnings = in.allWarnings()
	return p, nil
}

func (in *input) readUpload(ctx context.Context, data []byte) error {
	text, err := in.decode(func() (string, bool, error) {
		return textfile.ReadAll(in.file, bytes.NewReader(data), yamlfile.MaxSize)
	})
	if err != nil {
		return fault{err}
	}
	list, err := findHeader(text, &in.opts)
	if err != nil {
		return fault{fmt.Errorf("%s:%d: %w", in.file, list.line, err)}
	}
	rows, limit := list.countRows(), cmp.Or(in.opts.MaxRows, maxUploadRows)
	if rows > limit {
		return fault{fmt.Errorf("%s has %d rows, and an upload takes %d; split it, or have the operator load it with remit bootstrap", in.file, rows, limit)}
	}
	in.declared = slices.Grow(in.declared, rows+1)
	in.mention(roles.Declaration{Step: roles.Step{Scope: roles.Scope{Organization: in.opts.Organization}}, File: in.file, Line: list.line, Covers: roles.CoversMembers})
	return in.readMembers(ctx, &list)
}

// firstFaults joins the faults of the reading and of the plan, as many as an upload reports.
func firstFaults(faults []error, planned error) error {
	if joined, ok := planned.(interface{ Unwrap() []error }); ok && len(joined.Unwrap()) > maxUploadFaults {
		faults = append(faults, joined.Unwrap()...)
	} else if planned != nil {
		faults = append(faults, planned)
	}
	if more := len(faults) - maxUploadFaults; more > 0 {
		faults = append(faults[:maxUploadFaults], fault{fmt.Errorf("and %d more", more)})
	}
	return errors.Join(faults...)
}
