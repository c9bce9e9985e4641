package plan

import (
	"crypto/sha256"
	"encoding/hex"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
)

// RemoveUser removes a user's tuples in one organization, or those that are in none.
func (p *Plan) RemoveUser(user state.Object, found []state.Tuple) {
	org := p.After
	if org.Object.ID != "" {
		p.RemoveAll(state.Where(found, func(t state.Tuple) bool { return !org.IsBan(t) }))
		return
	}
	var kept []state.Tuple
	for _, t := range found {
		if (t.Kind() != state.KindOther || layout.NamedByPath(t.Resource.Type) || org.IsResource(t.Resource)) && !org.IsBan(t) {
			p.remove(t)
		} else {
			kept = append(kept, t)
		}
	}
	if len(kept) > 0 {
		p.Note("%s is still named by tuples that belong to no project (%d, such as %s); remit relationship purge deletes those", user, len(kept), kept[0])
	}
}

// A Rename gives a user's tuples to a name that none has. It takes a plan that begins it, and then one
// for each of the user's presences, in their order.
//
// Each tuple gets the new name in one step, but for two kinds that both names have for a while. The
// new name belongs before it holds anything, and the old one until it holds nothing. And what may take
// a permission away is there for as long as anything that it could take it from.
type Rename struct {
	From, To state.Object
	// Presences is set by Begin.
	Presences []*state.Presence

	// marker is written first and goes last, so that a half-used name is not "in use". A rename
	// that fits in one transaction has none.
	marker    state.Tuple
	resumed   bool
	excluding []state.Tuple
}

func digest(id string) string {
	sum := sha256.Sum256([]byte(id))
	return hex.EncodeToString(sum[:16])
}

// Begin plans what comes before all organizations. It refuses a new name that is in use, and has
// the commit fail if it comes into use.
func (r *Rename) Begin(p *Plan) error {
	marker := state.Version("/"+digest(r.From.ID), digest(r.To.ID))
	markers := p.After.Match(marker.Resource.Tuples(""))
	r.resumed = slices.Contains(markers, marker)
	switch {
	case r.resumed:
		p.After.Naming(r.To) // what has been copied need not be again
	case len(markers) > 0:
		return refusal.Conflict.Errorf("%s is being renamed to another name; if that was interrupted, run it again", r.From)
	default:
		for _, filter := range []state.Filter{{Subject: r.To}, r.To.Tuples("")} {
			if used := p.After.Sample(filter, 1); len(used) > 0 {
				return refusal.Exists.Errorf("the name %s is in use, as in %s; remove that user first, or choose another name", r.To, used[0])
			}
			p.expect(v1.Precondition_OPERATION_MUST_NOT_MATCH, filter)
		}
		p.expect(v1.Precondition_OPERATION_MUST_NOT_MATCH, marker.Resource.Tuples(""))
	}
	var unknown error
	r.Presences, unknown = p.After.Presences(r.From)
	if unknown != nil && !r.resumed {
		return unknown
	}
	count := 0
	for _, presence := range r.Presences {
		count += len(presence.Tuples)
		for _, t := range state.Where(presence.Tuples, r.excludes) {
			p.write(r.image(t), presence.Known(t))
			r.excluding = append(r.excluding, t)
		}
		if presence.Object.ID == "" && len(presence.Tuples) > 0 && !r.resumed {
			p.expect(v1.Precondition_OPERATION_MUST_MATCH, presence.Tuples[0].Filter())
		}
	}
	// Each tuple is two updates, and so is each organization's guard.
	if r.resumed || 2*(count+len(r.Presences)) > wire.MaxUpdates {
		r.marker = marker
		p.write(marker, state.ForGood)
	}
	return nil
}

func (r *Rename) excludes(t state.Tuple) bool {
	return t.Kind() == state.KindOther && r.Presences[0].Model.Subtracted(t.Relation)
}

func (r *Rename) image(t state.Tuple) state.Tuple {
	for _, o := range []*state.Object{&t.Resource, &t.Subject} {
		if *o == r.From {
			*o = r.To
		}
	}
	return t
}

// In plans one presence. The last one, which is in no organization, ends the rename.
func (r *Rename) In(p *Plan, presence *state.Presence) {
	if r.resumed {
		p.After.LoadSubjects(r.To)
	}
	var lasting, rest []state.Tuple
	for _, t := range presence.Tuples {
		switch {
		case r.excludes(t):
		case p.After.Model.Subtracted(t.Relation) || t.IsMembership():
			p.write(r.image(t), p.After.Known(t))
			lasting = append(lasting, t)
		default:
			rest = append(rest, t)
		}
	}
	for _, t := range rest {
		p.together(func() {
			p.write(r.image(t), p.After.Known(t))
			p.remove(t)
		})
	}
	p.together(func() { p.remove(lasting...) })
	if presence.Object.ID != "" {
		return
	}
	p.remove(r.excluding...)
	if r.marker != (state.Tuple{}) {
		p.next.Apart = true // one transaction cannot both write and remove it
		p.After.Learn(r.marker)
		p.remove(r.marker)
	}
}
