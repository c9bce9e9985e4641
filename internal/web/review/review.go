// Package review lays access out in rows, the same for the command line and for the console's export.
package review

import (
	"time"

	"github.com/remit-authz/remit/roles"
)

// Expiry is empty for what does not expire.
func Expiry(at time.Time) string {
	if at.IsZero() {
		return ""
	}
	return at.UTC().Format(time.RFC3339)
}

// via also marks a guest's grants and a temporary role, which are always direct.
func via(g roles.Grant) string {
	switch {
	case g.Via != roles.Direct:
	case g.Temporary:
		return "temporary"
	case g.Guest:
		return roles.GuestRole
	}
	return string(g.Via)
}

// GrantRows returns a header, and a row for each grant.
func GrantRows(grants []roles.Grant) [][]string {
	rows := [][]string{{"subject", "scope", "role", "via", "team", "expires"}}
	for _, g := range grants {
		rows = append(rows, []string{g.Subject.String(), g.Scope.String(), g.Role, via(g), g.Team, Expiry(g.Expires)})
	}
	return rows
}

// HoldingRows returns a header, and a row for each grant behind each permission.
func HoldingRows(holdings []roles.Holding) [][]string {
	rows := [][]string{{"permission", "role", "via", "team", "expires"}}
	for _, h := range holdings {
		if len(h.Grants) == 0 { // given by a relation outside the role model
			rows = append(rows, []string{h.Permission, "", "", "", ""})
		}
		for _, g := range h.Grants {
			rows = append(rows, []string{h.Permission, g.Role, via(g), g.Team, Expiry(g.Expires)})
		}
	}
	return rows
}
