package roles

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
)

// A Finding is a place where raw writes have broken a rule.
type Finding struct {
	// Code is one of no_parent, several_parents, misnamed, no_owner, several_roles, cross_tenant,
	// undefined_role, non_member and outlasts_membership.
	Code string `json:"code"`
	// Where is an object or a tuple, with stored IDs.
	Where   string `json:"where"`
	Message string `json:"message"`
}

type examination struct {
	facts       map[fact]terms
	parents     map[object][]string // of each project and team that any tuple names
	memberships map[[2]string][]fact
	owned       map[string]bool
	findings    []Finding
}

// Doctor reads the whole role layout at one snapshot, and returns what is wrong with it. It is
// for the operator only.
func (m *Manager) Doctor(ctx context.Context) ([]Finding, error) {
	if m.acting {
		return nil, refuse(ErrForbidden, "only the operator can examine all organizations")
	}
	s, err := m.begin(ctx)
	if err != nil {
		return nil, err
	}
	e := &examination{map[fact]terms{}, map[object][]string{}, map[[2]string][]fact{}, map[string]bool{}, []Finding{}}
	for _, kind := range []string{typeOrganization, typeProject, typeTeam, typeCustomRole} {
		for rel, err := range wire.Export(ctx, m.client, wire.At(s.at), &v1.RelationshipFilter{ResourceType: kind}) {
			if err != nil {
				return nil, err
			}
			e.add(factOf(rel))
		}
	}
	e.checkObjects()
	for f := range maps.Keys(e.facts) {
		e.checkFact(f)
	}
	slices.SortFunc(e.findings, func(a, b Finding) int {
		return cmp.Or(strings.Compare(a.Where, b.Where), strings.Compare(a.Code, b.Code), strings.Compare(a.Message, b.Message))
	})
	return e.findings, nil
}

func (e *examination) report(code, where, format string, args ...any) {
	e.findings = append(e.findings, Finding{code, where, fmt.Sprintf(format, args...)})
}

func (e *examination) add(f fact, t terms) {
	e.facts[f] = t
	for _, o := range []object{f.resource, f.subject} {
		if _, known := e.parents[o]; !known && (o.kind == typeProject || o.kind == typeTeam) {
			e.parents[o] = nil
		} else if o.kind == typeOrganization {
			e.owned[o.id] = e.owned[o.id] || f.relation == ownerRole && t.permanent()
		}
	}
	if kind := f.kind(); kind == KindProject || kind == KindTeam {
		e.parents[f.resource] = append(e.parents[f.resource], f.subject.id)
	} else if kind == KindGrant && f.resource.kind == typeOrganization {
		key := [2]string{f.resource.id, f.subject.id}
		e.memberships[key] = append(e.memberships[key], f)
	}
}

func (e *examination) checkObjects() {
	for child, parents := range e.parents {
		switch where := child.kind + ":" + child.id; {
		case len(parents) == 0:
			e.report("no_parent", where, "has no parent organization; create it with remit %s create, or remove it with remit relationship purge", child.kind)
		case len(parents) > 1:
			e.report("several_parents", where, "has %d parent organizations (%s); delete all but one of its organization tuples", len(parents), strings.Join(parents, ", "))
		case child.parentID() != parents[0]:
			e.report("misnamed", where, "belongs to %s but is not named %[1]s/NAME, so role commands cannot manage it", parents[0])
		}
	}
	for id, owned := range e.owned {
		if !owned {
			e.report("no_owner", typeOrganization+":"+id, "has no owner whose grant does not expire; make one with remit grant")
		}
	}
	for key, held := range e.memberships {
		if len(held) > 1 {
			e.report("several_roles", typeOrganization+":"+key[0], "gives %s %d organization roles; choose one with remit grant", Subject{held[0].subject}, len(held))
		}
	}
}

// tenant is the organization of a project or team: its parent if it has just one, else by its name.
func (e *examination) tenant(o object) string {
	if parents := e.parents[o]; len(parents) == 1 {
		return parents[0]
	}
	return o.parentID()
}

func (e *examination) checkFact(f fact) {
	kind, tenant := f.kind(), e.tenant(f.place())
	switch {
	case f.resource.kind == typeOrganization || kind == KindTuple || kind == KindProject || kind == KindTeam:
	case f.subject.kind == typeCustomRole && f.subject.parentID() != f.resource.id:
		e.report("cross_tenant", f.String(), "uses a custom role of another project; delete the tuple")
	case f.subject.kind == typeTeam && e.tenant(f.subject) != tenant:
		e.report("cross_tenant", f.String(), "gives a role to a team of another organization; delete the tuple")
	case kind == KindPermission && !e.facts[definitionFact(f.subject)].exists,
		f.resource.kind == typeCustomRole && !e.facts[definitionFact(f.resource)].exists:
		e.report("undefined_role", f.String(), "uses a custom role that its project does not define; run remit role set or remit role delete")
	case f.subject.kind != typeUser:
	case len(e.memberships[[2]string{tenant, f.subject.id}]) == 0:
		e.report("non_member", f.String(), "gives access to someone who is not a member of the organization; grant them o_member, or run remit revoke")
	case outlasts(e.facts[f].until, e.facts[e.memberships[[2]string{tenant, f.subject.id}][0]].until):
		e.report("outlasts_membership", f.String(), "lasts longer than the user's membership; grant their organization role again to cut it short")
	}
}
