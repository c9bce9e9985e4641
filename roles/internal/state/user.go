package state

import (
	"maps"
	"slices"

	"github.com/remit-authz/remit/roles/internal/refusal"
)

// A Presence is the tuples that name a user in one organization.
type Presence struct {
	*Org
	Tuples []Tuple
}

// Presences returns every tuple that names a user, by organization in the order of their IDs. The
// last Presence, which may be empty, holds those that are in no organization. It is there also with
// the error, which says that no tuple names the user.
func (s *Snapshot) Presences(user Object) (all []*Presence, err error) {
	loose := s.Org("")
	found := loose.Naming(user)
	loose.LoadTies(loose.Resources(found))
	byID := map[string]*Presence{"": {Org: loose}}
	for _, t := range found {
		id := append(loose.Homes(t.Resource), Object{})[0].OrganizationID()
		p := byID[id]
		if p == nil {
			p = &Presence{Org: s.Org(id)}
			p.cover(append(p.everything(user), Filter{Subject: user})...)
			byID[id], p.Witness = p, t
		}
		p.Tuples = append(p.Tuples, p.learn(t, loose.stored[t]))
	}
	for _, id := range slices.Sorted(maps.Keys(byID))[1:] {
		all = append(all, byID[id])
	}
	if len(found) == 0 {
		err = refusal.NotFound.Errorf("there is no user %q: no tuple names them", user.Name())
	}
	return append(all, byID[""]), err
}
