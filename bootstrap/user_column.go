package bootstrap

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
)

// mostSampled bounds the organizations whose members are read to choose a list's column of users.
const mostSampled = 4

// chooseUserColumn takes, of several columns that may name the users, the one that names the
// members. With the wrong one, a list would add everyone again, and a prune would remove them.
func (in *input) chooseUserColumn(ctx context.Context, l *memberList) error {
	if len(l.users) < 2 {
		return nil
	}
	usual, twin := l.users[0], l.users[1]
	alike, err := in.countMatches(ctx, l)
	if err != nil || alike {
		return err
	}
	slices.SortStableFunc(l.users, func(a, b candidateColumn) int { return b.matches - a.matches })
	best, next := l.users[0], l.users[1]
	if best.matches <= 2*next.matches {
		if next.matches > 0 {
			usual, twin = best, next
		} else if usual.rank < twin.rank {
			return nil
		}
		return fault{fmt.Errorf("%s:%d: the columns %q and %q both mean user, and the members do not show which one names them; give --column user=%s or --column user=%s",
			in.file, l.line, l.header[usual.at], l.header[twin.at], shellWord(l.header[usual.at]), shellWord(l.header[twin.at]))}
	}
	if l.columns[colUser] = best.at; next.matches > 0 || best.rank > usual.rank {
		in.warn(in.file, l.line, "the users are read from %q, which names more members than %q; --column user=HEADER chooses another", l.header[best.at], l.header[next.at])
	}
	return nil
}

func shellWord(header string) string {
	if letters(header) == "" || len(letters(header)) != len(header) {
		return fmt.Sprintf("%q", header)
	}
	return header
}

// countMatches fills in the matches of a list's columns of users, and reports whether the list has
// rows, and the columns say the same in all of them.
func (in *input) countMatches(ctx context.Context, l *memberList) (alike bool, err error) {
	differ := false
	members := map[string]map[roles.Subject]bool{}
	named := make([]roles.Subject, len(l.users))
	for r := range l.rows() {
		organization := cmp.Or(r.cell(colOrganization), in.opts.Organization)
		if members[organization] == nil && len(members) < mostSampled {
			if members[organization], err = in.membersOf(ctx, organization); err != nil {
				return false, err
			}
		}
		for i, c := range l.users {
			named[i] = userNamed(addressIn(r.at(c.at)))
		}
		alike = true
		for i, user := range named {
			differ = differ || user != named[0]
			// Of columns that say the same, the most usual one counts.
			if members[organization][user] && slices.Index(named, user) == i && slices.ContainsFunc(named, func(other roles.Subject) bool { return other != user }) {
				l.users[i].matches++
			}
		}
	}
	return alike && !differ, nil
}

// membersOf returns an organization's members and guests: those stored, and those in the files read so far.
func (in *input) membersOf(ctx context.Context, organization string) (map[roles.Subject]bool, error) {
	page, err := in.manager.Members(ctx, organization, roles.MemberQuery{})
	if err != nil && !errors.Is(err, roles.ErrNotFound) && !errors.Is(err, roles.ErrInvalid) && !errors.Is(err, schema.ErrNoModel) {
		return nil, err
	}
	members := map[roles.Subject]bool{}
	for _, m := range page.Members {
		members[m.User] = true
	}
	for _, d := range in.declared {
		if d.Kind == roles.KindGrant && d.Scope.Organization == organization {
			members[d.Subject] = true
		}
	}
	return members, nil
}
