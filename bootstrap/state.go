package bootstrap

import (
	"regexp"
	"slices"
	"strings"

	"github.com/remit-authz/remit/internal/text/when"
	"github.com/remit-authz/remit/roles"
)

// A stateColumn says whether a row's person is still there.
type stateColumn struct {
	at int
	// negated is for a header such as "Suspended", under which a yes is bad news.
	negated bool
}

var stateHeaders = func() map[string]bool {
	negated := map[string]bool{}
	for _, of := range []string{"", "is", "user", "account", "member", "membership", "employee", "employment", "worker", "login", "signin"} {
		for _, name := range []string{"status", "active", "enabled", "activestatus"} {
			negated[of+name] = false
		}
		for _, name := range []string{"inactive", "suspended", "disabled", "deactivated", "deleted", "archived", "blocked", "terminated"} {
			negated[of+name] = true
		}
	}
	negated["state"], negated["accountstate"], negated["userstate"], negated["blockcredential"], negated["blocksignin"] = false, false, false, true, true
	return negated
}()

var (
	yesWord = regexp.MustCompile(`^(true|yes|y|t|1|on|x|✓)$`)
	noWord  = regexp.MustCompile(`^(false|no|n|f|0|off)$`)
	// A person who is locked out, or whose password has expired, gets back in without an admin's decision.
	activeState = regexp.MustCompile(`^(active|activated|enabled|current|employed|ok|member|accepted|allowed|invited|pending.*|provisioned|recovery|` +
		`password.?expired|locked.?out|on.?leave)$`)
	inactiveState = regexp.MustCompile(`\b(in-?active|not.?(active|enabled|employed)|no longer|de-?(activated|provisioned)|disabled|suspended|terminated|deleted|deletion|removed|archived|` +
		`blocked|banned|locked|revoked|expired|off-?boarded|left|leaver|former|departed|resigned|retired|closed|cancell?ed|declined|staged)\b`)
)

// read tells whether a cell marks its person as gone. known is false for a word that it cannot place.
func (s stateColumn) read(cell string) (gone, known bool) {
	switch word := strings.ToLower(cell); {
	case word == "":
		return false, true
	case yesWord.MatchString(word) || s.negated && when.LooksLikeDate(cell):
		return s.negated, true
	case noWord.MatchString(word):
		return !s.negated, true
	case activeState.MatchString(word) && !strings.Contains(word, "delet"):
		return false, true
	default:
		gone = inactiveState.MatchString(strings.ReplaceAll(word, "_", " "))
		return gone, gone
	}
}

// dropInactive takes, with an inactive membership, the user's other rows in the organization's
// lists, which would make them a member all the same. Another row for the membership keeps them.
func (in *input) dropInactive() {
	gone := map[member]bool{}
	for _, d := range in.inactive {
		if d.Scope.Project == "" {
			gone[member{d.Scope.Organization, d.Subject}] = true
		}
	}
	for _, d := range in.declared {
		if d.Kind == roles.KindGrant && d.Scope.Project == "" {
			delete(gone, member{d.Scope.Organization, d.Subject})
		}
	}
	isGone := func(d *roles.Declaration) bool {
		return d.Covers != roles.CoversAll && gone[member{d.Scope.Organization, d.Subject}]
	}
	for i := range in.declared {
		if d := &in.declared[i]; d.Kind != roles.KindOrganization && isGone(d) {
			in.inactive = append(in.inactive, *d)
			d.Step = roles.Step{Kind: roles.KindOrganization, Scope: roles.Scope{Organization: d.Scope.Organization}}
		}
	}
	in.listedNames = slices.DeleteFunc(in.listedNames, func(name listedName) bool { return isGone(&name.row) })
}
