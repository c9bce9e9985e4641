package bootstrap

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/remit-authz/remit/roles"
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
	rows, differ := 0, false
	typed, found := make([]roles.Subject, len(l.users)), make([]roles.Subject, len(l.users))
	direct := make([]int, len(l.users))
	for r := range l.rows() {
		organization := cmp.Or(r.cell(colOrganization), in.opts.Organization)
		people := in.directories[organization]
		if people == nil && len(in.directories) < mostSampled {
			if people, err = in.directoryOf(ctx, organization); err != nil {
				return false, err
			}
		}
		for i, c := range l.users {
			typed[i] = userNamed(addressIn(r.at(c.at)))
			found[i] = people.find(typed[i])
		}
		rows++
		for i := range l.users {
			differ = differ || typed[i] != typed[0]
			if people.has(found[i]) && standsOut(found, i) {
				l.users[i].matches++
			}
			if people.has(typed[i]) && standsOut(typed, i) {
				direct[i]++
			}
		}
	}
	// Where a name and an address find the same members, the name is the one that a newcomer should get.
	if !slices.ContainsFunc(l.users, func(c candidateColumn) bool { return c.matches > 0 }) {
		for i := range l.users {
			l.users[i].matches = direct[i]
		}
	}
	return rows > 0 && !differ, nil
}

// standsOut reports whether some column names another user than this one. Of several that name the
// same, only the most usual one does.
func standsOut(users []roles.Subject, i int) bool {
	return slices.Index(users, users[i]) == i && slices.ContainsFunc(users, func(other roles.Subject) bool { return other != users[i] })
}
