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
	// undefined_role, non_member, outlasts_membership, prefixed_user and unfinished.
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

// Doctor reads the whole role layout and the app's resources at one snapshot, and returns what is
// wrong with them. It is for the operator only.
func (m *Manager) Doctor(ctx context.Context) ([]Finding, error) {
	if err := m.operatorOnly("examine all organizations"); err != nil {
		return nil, err
	}
	s, err := m.begin(ctx)
	if err != nil {
		return nil, err
	}
	e := &examination{map[fact]terms{}, map[object][]string{}, map[[2]string][]fact{}, map[string]bool{}, []Finding{}}
	for _, kind := range []string{typeOrganization, typeProject, typeTeam, typeCustomRole} {
		if err := s.each(&v1.RelationshipFilter{ResourceType: kind}, e.add); err != nil {
			return nil, err
		}
	}
	for _, held := range e.memberships {
		slices.SortFunc(held, func(a, b fact) int { return longestFirst(e.facts[a].until, e.facts[b].until) })
	}
	for _, kind := range s.view("").resourceTypes() {
		if err := e.checkResources(s, kind); err != nil {
			return nil, err
		}
	}
	if s.model.Accepts(typeGuard, relVersion, typeGuard) {
		if err := s.each(&v1.RelationshipFilter{ResourceType: typeGuard}, e.checkMarker); err != nil {
			return nil, err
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

func (s session) each(filter *v1.RelationshipFilter, visit func(fact, terms)) error {
	for rel, err := range wire.Export(s.ctx, s.client, wire.At(s.at), filter) {
		if err != nil {
			return err
		}
		visit(factOf(rel))
	}
	return nil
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
	} else if f.isMembership() {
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
		where, user := typeOrganization+":"+key[0], Subject{held[0].subject}
		if len(held) > 2 || len(held) == 2 && (!outlasts(e.facts[held[0]].until, e.facts[held[1]].until) || held[1].kind() == KindGuest) {
			e.report("several_roles", where, "gives %s %d organization roles; choose one with remit grant", user, len(held))
		}
		if strings.HasPrefix(user.Name(), typeUser+":") {
			e.report("prefixed_user", where, "has %s, whose name starts with the prefix, so %q does not find them; run remit user rename %[1]q %[2]q", user, user.Name())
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
	case f.resource.kind == typeOrganization || kind == KindTuple || kind == KindDisplayName || kind == KindProject || kind == KindTeam:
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

// checkResources goes through a type twice, so as to hold only which project each resource is in.
func (e *examination) checkResources(s session, kind string) error {
	projects := map[string][]object{}
	err := s.each(&v1.RelationshipFilter{ResourceType: kind, OptionalRelation: relProject}, func(f fact, _ terms) {
		if f.subject.kind == typeProject {
			projects[f.resource.id] = append(projects[f.resource.id], f.subject)
			if _, known := e.parents[f.subject]; !known {
				e.parents[f.subject] = nil
			}
		}
	})
	if err != nil {
		return err
	}
	return s.each(&v1.RelationshipFilter{ResourceType: kind}, func(f fact, _ terms) {
		in := func(belongs func(tenant string) bool) bool {
			return slices.ContainsFunc(projects[f.resource.id], func(project object) bool { return belongs(e.tenant(project)) })
		}
		switch user := f.subject; {
		case len(projects[f.resource.id]) == 0:
			e.report("no_parent", f.String(), "is on a resource that has no project; give it one, or delete the tuple")
		case s.model.OnlySubtracted(f.relation):
		case user.kind == typeUser && user.id != "*" && !in(func(tenant string) bool { return len(e.memberships[[2]string{tenant, user.id}]) > 0 }):
			e.report("non_member", f.String(), "gives access to someone who is not a member of the organization; grant them o_member, or run remit revoke")
		case user.kind == typeTeam && !in(func(tenant string) bool { return e.tenant(user) == tenant }):
			e.report("cross_tenant", f.String(), "gives access to a team of another organization; delete the tuple")
		}
	})
}

func (e *examination) checkMarker(f fact, _ terms) {
	if from, to := movedBetween(f); strings.HasPrefix(f.resource.id, "/") {
		e.report("unfinished", f.String(), "marks a user's rename that is under way or was interrupted; run remit user rename again")
	} else if f == moveMarkers(from, to)[0] {
		e.report("unfinished", typeProject+":"+from.id, "is being moved to %q; if that was interrupted, run remit project move again", to.name())
	}
}
