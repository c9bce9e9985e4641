package roles

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/remit-authz/remit/roles/internal/doctor"
	"github.com/remit-authz/remit/roles/internal/state"
)

// A Finding is a place where raw writes have broken a rule.
type Finding struct {
	// Code is one of no_parent, several_parents, misnamed, no_owner, several_roles, cross_tenant,
	// undefined_role, non_member, outlasts_membership, idle_guest, prefixed_user and unfinished.
	Code string `json:"code"`
	// Where is an object or a tuple, with stored IDs.
	Where   string `json:"where"`
	Message string `json:"message"`
}

// Doctor reads the whole role layout and the app's resources at one snapshot, and returns what is
// wrong with them. It is for the operator only.
func (m *Manager) Doctor(ctx context.Context) ([]Finding, error) {
	if err := m.caller.OperatorOnly("examine all organizations"); err != nil {
		return nil, err
	}
	findings := []Finding{}
	err := m.survey(ctx, func(s *state.Snapshot) error {
		doctor.Examine(s, func(code, where, message string) { findings = append(findings, Finding{code, where, message}) })
		return nil
	})
	if err != nil {
		return nil, err
	}
	slices.SortFunc(findings, func(a, b Finding) int {
		return cmp.Or(strings.Compare(a.Where, b.Where), strings.Compare(a.Code, b.Code), strings.Compare(a.Message, b.Message))
	})
	return findings, nil
}
