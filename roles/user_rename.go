package roles

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
)

// RenameUser gives every tuple that names a user to a name that none does, with its expiry and
// caveat. If it is interrupted, it can be run again. It is for the operator only.
func (m *Manager) RenameUser(ctx context.Context, from, to Subject) (Change, error) {
	if err := cmp.Or(m.operatorOnly("rename a user"), from.requireUser(), to.requireUser()); err != nil {
		return Change{}, err
	}
	if from == to {
		return Change{}, refuse(ErrInvalid, "%s has that name already", from)
	}
	return m.run(ctx, nil, func(s session) ([]*view, error) {
		// The marker is written first and goes last, so that a half-used name is not "in use".
		first, r, begun := s.view(""), s.reach(from.object), marker("/"+digest(from.object.id), digest(to.object.id))
		views := append([]*view{first}, r.all()...)
		resumed, err := first.mayRename(from, to, begun)
		if err != nil {
			return views, err
		} else if len(r.facts) == 0 && !resumed {
			return views, noSuchUser(from)
		}
		rename := &renaming{from: from.object, to: to.object, resumed: resumed, first: first}
		for _, v := range r.all() {
			rename.plan(v, r.facts[v])
		}
		r.loose.remove(rename.excluding...)
		if facts := r.facts[r.loose]; len(facts) > 0 && !resumed {
			first.expect(v1.Precondition_OPERATION_MUST_MATCH, tuple.RelToFilter(facts[0].relationship(terms{})))
		}
		if _, fits := measure(views); resumed || !fits {
			first.write(begun, terms{exists: true})
			r.loose.index(begun, terms{exists: true})
			r.loose.remove(begun)
		}
		return views, nil
	})
}

func digest(id string) string {
	sum := sha256.Sum256([]byte(id))
	return hex.EncodeToString(sum[:16])
}

// mayRename refuses a new name that is in use, and has the commit fail if it comes into use.
func (v *view) mayRename(from, to Subject, begun fact) (resumed bool, err error) {
	if markers := v.fetch(begun.resource.asResource(), 0); slices.Contains(markers, begun) {
		v.pointingAt(to.object) // what has been copied need not be again
		return true, nil
	} else if len(markers) > 0 {
		return false, refuse(ErrConflict, "%s is being renamed to another name; if that was interrupted, run it again", from)
	}
	for _, filter := range []*v1.RelationshipFilter{{OptionalSubjectFilter: to.object.asSubject()}, to.object.asResource()} {
		if used := v.fetch(filter, 1); len(used) > 0 {
			return false, refuse(ErrExists, "the name %s is in use, as in %s; remove that user first, or choose another name", to, used[0])
		}
		v.expect(v1.Precondition_OPERATION_MUST_NOT_MATCH, filter)
	}
	v.expect(v1.Precondition_OPERATION_MUST_NOT_MATCH, begun.resource.asResource())
	return false, nil
}

type renaming struct {
	from, to  object
	resumed   bool
	first     *view  // is committed before the others
	excluding []fact // are removed after all else
}

func (r *renaming) image(f fact) fact {
	for _, o := range []*object{&f.resource, &f.subject} {
		if *o == r.from {
			*o = r.to
		}
	}
	return f
}

// plan moves each fact in one step, but for two kinds that both names have for a while. The new
// name belongs before it holds anything, and the old one until it holds nothing. And what may take a
// permission away is there for as long as anything that it could take it from.
func (r *renaming) plan(v *view, facts []fact) {
	if r.resumed {
		v.loadSubject(r.to)
	}
	var lasting, rest []fact
	for _, f := range facts {
		switch subtracted := v.model.Subtracted(f.relation); {
		case subtracted && f.kind() == KindTuple:
			r.first.write(r.image(f), v.facts[f])
			r.excluding = append(r.excluding, f)
		case subtracted || f.isMembership():
			v.write(r.image(f), v.facts[f])
			lasting = append(lasting, f)
		default:
			rest = append(rest, f)
		}
	}
	for _, f := range rest {
		v.together(func() {
			v.write(r.image(f), v.facts[f])
			v.remove(f)
		})
	}
	v.together(func() { v.remove(lasting...) })
}
