package review

import (
	"context"
	"fmt"
	"slices"

	"github.com/remit-authz/remit/roles"
)

// mostCompared bounds the newcomers of one change for whom the members are searched.
const mostCompared = 20

// NearMatches returns a note for each user whom a change lets into an organization, beside a member
// whose name differs only by letter case or one slip. A note is advice, so a failure gives none.
func NearMatches(ctx context.Context, m *roles.Manager, steps []roles.Step) (notes []string) {
	type member struct {
		organization string
		user         roles.Subject
	}
	var newcomers []member
	belonged := map[member]bool{}
	for _, s := range steps {
		if s.Kind != roles.KindGrant && s.Kind != roles.KindGuest || s.Scope.Project != "" {
			continue
		}
		key := member{s.Scope.Organization, s.Subject}
		if s.Removed || s.EndChanged || s.Temporary {
			belonged[key] = true
		} else if len(newcomers) < mostCompared && !slices.Contains(newcomers, key) {
			newcomers = append(newcomers, key)
		}
	}
	for _, newcomer := range slices.DeleteFunc(newcomers, func(key member) bool { return belonged[key] }) {
		name := newcomer.user.Name()
		near, _ := m.Members(ctx, newcomer.organization, roles.MemberQuery{Near: name, Limit: 3, GrantsIn: new([]string)})
		for _, other := range near.Members {
			if other.User != newcomer.user && !belonged[member{newcomer.organization, other.User}] {
				notes = append(notes, fmt.Sprintf("%s has no user %q, but has %q, which differs only by letter case or one slip; they are two users",
					newcomer.organization, name, other.User.Name()))
				break
			}
		}
	}
	return notes
}
