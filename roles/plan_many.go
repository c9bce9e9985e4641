package roles

import (
	"context"
	"errors"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// A small organization costs little but its round trips. So a plan for many reads them all with
// one export for each type, and writes as many as fit in one transaction.
const (
	manyOrganizations = 8
	// tuplesPerTrip is about how many tuples an export sends in the time that one organization's
	// own reads take. Beyond that many of other organizations, it is the slower way.
	tuplesPerTrip = 500
)

// loadTogether makes the parts' views whole, and reads their guards. It leaves them to read for
// themselves when they are few, or a small share of the store.
func (p *Plan) loadTogether(s session) error {
	parts := p.parts
	if len(parts) < manyOrganizations {
		return nil
	}
	byID, prefix := map[string]*planPart{}, parts[0].view.org.id
	for _, part := range parts {
		byID[part.view.org.id] = part
		for !strings.HasPrefix(part.view.org.id, prefix) {
			prefix = prefix[:len(prefix)-1]
		}
	}
	spare := tuplesPerTrip * len(parts)
	for _, filter := range append(parts[0].view.scopes(), parts[0].view.guardFilter()) {
		filter.OptionalResourceId, filter.OptionalResourceIdPrefix = "", prefix
		for rel, err := range wire.Export(s.ctx, s.client, wire.At(s.at), filter) {
			if err != nil {
				return err
			}
			id, _, _ := strings.Cut(rel.GetResource().GetObjectId(), "/")
			if filter.GetResourceType() == typeGuard {
				p.guarded = append(p.guarded, rel.GetResource().GetObjectId())
			}
			if part := byID[id]; part != nil {
				part.take(rel)
			} else if spare--; spare < 0 {
				return nil // what the views have learned stays true
			}
		}
	}
	p.prefix = len(prefix)
	for _, part := range parts {
		part.view.whole, part.together = true, true
	}
	return nil
}

func (p *planPart) take(rel *v1.Relationship) {
	switch f, _ := factOf(rel); {
	case f.resource == object{typeGuard, p.view.org.id}:
		p.guards = append(p.guards, f)
	case f.resource.kind == typeGuard:
		p.marked = true
	case p.view.inside(f.resource):
		if p.view.learn(rel); p.view.witness == (fact{}) && (f.resource == p.view.org || f.subject == p.view.org) {
			p.view.witness = f
		}
	}
}

// commitTogether writes the first of the parts, as many as fit, in one transaction. Each keeps its
// own guard. It returns how many it took, and errStale if they must be written singly.
func (p *Plan) commitTogether(ctx context.Context, parts []*planPart) (taken, steps int, token string, err error) {
	all := &v1.WriteRelationshipsRequest{}
	for _, part := range parts {
		if !part.together {
			break
		}
		if changes := part.view.changes(); len(changes) > 0 {
			// An organization has a precondition for each guard, or two if it has none.
			if max(len(all.GetUpdates()), len(all.GetOptionalPreconditions()))+len(changes)+len(part.guards)+1 > wire.MaxUpdates {
				break
			}
			req, _ := part.view.request(changes, part.guards, false)
			merge(all, req)
			steps += len(changes)
		}
		taken++
	}
	switch {
	case taken == 0:
		return 1, 0, "", errStale
	case steps == 0:
		return taken, 0, "", nil
	}
	// The wider conditions also fail when an organization outside the plan has been created.
	for _, conditions := range [][]*v1.Precondition{p.widen(all.GetOptionalPreconditions()), all.GetOptionalPreconditions()} {
		resp, err := p.manager.client.WriteRelationships(ctx, &v1.WriteRelationshipsRequest{Updates: all.GetUpdates(), OptionalPreconditions: conditions})
		if code := status.Code(err); code != codes.Aborted && code != codes.FailedPrecondition {
			return taken, steps, resp.GetWrittenAt().GetToken(), err
		}
	}
	return taken, 0, "", errStale
}

// widen replaces the conditions that organizations have no guard, each of which is a query, with
// fewer that say so of all whose IDs start alike. It takes the shortest starts that no known guard has.
func (p *Plan) widen(conditions []*v1.Precondition) (widened []*v1.Precondition) {
	slices.Sort(p.guarded)
	alike, known := map[string][]*v1.Precondition{}, p.guarded
	for _, c := range conditions {
		id, start := c.GetFilter().GetOptionalResourceId(), ""
		if c.GetOperation() == v1.Precondition_OPERATION_MUST_NOT_MATCH && c.GetFilter().GetResourceType() == typeGuard {
			for size := max(1, p.prefix); size <= len(id) && start == ""; size++ {
				if i, _ := slices.BinarySearch(known, id[:size]); i == len(known) || !strings.HasPrefix(known[i], id[:size]) {
					start = id[:size]
				}
			}
			p.guarded = append(p.guarded, id)
		}
		alike[start] = append(alike[start], c)
	}
	for start, group := range alike {
		if start != "" && len(group) >= manyOrganizations {
			filter := &v1.RelationshipFilter{ResourceType: typeGuard, OptionalResourceIdPrefix: start, OptionalRelation: relVersion}
			group = []*v1.Precondition{{Operation: v1.Precondition_OPERATION_MUST_NOT_MATCH, Filter: filter}}
		}
		widened = append(widened, group...)
	}
	return widened
}

// commitAlone plans the organization again if it has changed since it was read.
func (p *Plan) commitAlone(ctx context.Context, part *planPart, progress func(steps int)) (string, error) {
	token, err := "", errStale
	if part.view.ctx = ctx; !p.replan {
		token, err = part.view.commit(progress)
	}
	if !errors.Is(err, errStale) {
		return token, err
	}
	var names []string
	if name := part.view.org.name(); name != "" {
		names = append(names, name)
	}
	change, err := p.manager.run(ctx, names, func(s session) ([]*view, error) {
		v := s.view(part.view.org.name())
		faults := part.plan(v, p.prune)
		if i := slices.IndexFunc(part.declared, func(d *Declaration) bool { return faults[d] != nil }); i >= 0 {
			return []*view{v}, errors.Join(faults[part.declared[i]]...)
		}
		return []*view{v}, nil
	})
	progress(len(change.Steps))
	return change.Token, err
}
