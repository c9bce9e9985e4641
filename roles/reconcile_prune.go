package roles

import (
	"slices"
	"strings"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
)

// Coverage says how much of an organization a declaration's source can express, and so may prune.
type Coverage int

// An organization is pruned by all that its declarations cover. Only a review covers temporary roles.
const (
	CoversAll     Coverage = iota
	CoversReview           // as CoversGrants, and temporary roles
	CoversGrants           // members, guests, and the project roles of users and teams
	CoversMembers          // who is a member
)

func covers(declared []*Declaration, c Coverage) bool {
	return slices.ContainsFunc(declared, func(d *Declaration) bool { return d.Covers == c })
}

// declared returns the grant or the team place of a declaration.
func (r *reconciler) declared(d *Declaration) (state.Tuple, error) {
	if d.Kind == KindGrant {
		return r.org.FindGrant(d.Scope.object(), d.Role, d.Subject.object)
	}
	return state.Holding(d.object(), layout.RelMember, d.Subject.object), nil
}

// subtract plans the ends that are declared, and then any pruning.
func (r *reconciler) subtract(declared []*Declaration) {
	for _, d := range declared {
		if d.Removed {
			r.row(d, func(p *plan.Plan) error {
				p.RemoveAll(r.ended(d))
				return nil
			})
		}
	}
	if !r.prune {
		return
	}
	err := r.batch.add(rules.Request{Verb: rules.Declare}, func(p *plan.Plan) error {
		p.RemoveAll(r.unwanted(declared))
		return nil
	})
	// What a row was refused for is in the way of pruning too.
	isSame := func(fault error) bool { return strings.HasSuffix(fault.Error(), err.Error()) }
	if err != nil && !slices.ContainsFunc(declared, func(d *Declaration) bool { return slices.ContainsFunc(r.faults[d], isSame) }) {
		r.faults.add(declared[0], err)
	}
}

// ended returns what a Removed declaration names, unless another one wants it.
func (r *reconciler) ended(d *Declaration) []state.Tuple {
	if user := d.Subject.object; d.isMembership() && r.members[user] == nil {
		return r.org.HeldBy(user)
	}
	// A file outlives the roles that its ended grants name.
	if t, err := r.declared(d); err == nil && r.org.Get(t).Exists && r.wanted[t] == nil && (t.Resource != r.org.Object || r.org.IsTemporary(t)) {
		return []state.Tuple{t}
	}
	return nil
}

func (r *reconciler) unwanted(declared []*Declaration) []state.Tuple {
	all, review := covers(declared, CoversAll), covers(declared, CoversReview)
	grants := all || review || covers(declared, CoversGrants)
	unwanted := r.org.All(func(t state.Tuple) bool {
		if t.Kind() == state.KindPermission && t.WellNamed() {
			t = state.Creating(t.Subject)
		}
		switch kind := t.Kind(); {
		case !r.org.Inside(t.Resource) || r.wanted[t] != nil || kind == state.KindOther:
			return false
		case r.org.IsTemporary(t):
			return review
		case kind == state.KindGrant || kind == state.KindGuest:
			return grants || kind == state.KindGrant && t.Resource == r.org.Object
		case kind == state.KindDisplayName:
			return all && r.labels[t.Resource.Slot(t.Relation)] == nil
		}
		return all
	})
	for _, t := range slices.Clone(unwanted) {
		switch {
		case t.Created() != state.Object{}:
			unwanted = append(unwanted, r.org.GoesWith(t.Created())...)
		case t.IsMembership() && !r.org.IsTemporary(t) && r.members[t.Subject] == nil:
			unwanted = append(unwanted, r.org.HeldBy(t.Subject)...)
		}
	}
	return unwanted
}
