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

// A state is what a row's status says of its person. Of several, the greatest counts.
type state int

const (
	stateActive state = iota
	stateUnknown
	stateGuest
	stateGone
)

var negation = regexp.MustCompile(`\b(no|non|not)[\W_]*(a )?guest`)

// namesGuest knows the likes of "single-channel guest".
func namesGuest(word string) bool {
	return strings.Contains(word, "guest") && !negation.MatchString(word)
}

func (s stateColumn) read(cell string) state {
	word := strings.ToLower(cell)
	goneIf := map[bool]state{true: stateGone, false: stateActive}
	switch {
	case word == "":
		return stateActive
	case yesWord.MatchString(word) || s.negated && when.LooksLikeDate(cell):
		return goneIf[s.negated]
	case noWord.MatchString(word):
		return goneIf[!s.negated]
	case activeState.MatchString(word) && !strings.Contains(word, "delet") && !namesGuest(word):
		return stateActive
	case inactiveState.MatchString(strings.ReplaceAll(word, "_", " ")):
		return stateGone
	case namesGuest(word):
		return stateGuest
	}
	return stateUnknown
}

// dropInactive takes, with an inactive membership, the user's other rows in the organization's
// lists, which would make them a member all the same. Another row for the membership keeps them.
// With pruning they are removed, also if they are a guest, whom a list of members would not prune.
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
	if !in.opts.Prune {
		return
	}
	for _, d := range in.declared {
		delete(gone, member{d.Scope.Organization, d.Subject}) // a manifest keeps them
	}
	for _, d := range in.inactive {
		key := member{d.Scope.Organization, d.Subject}
		// An inactive row need not have a name that could be stored.
		if _, err := roles.ParseUser(d.Subject.String()); gone[key] && err == nil {
			delete(gone, key)
			d.Step = roles.Step{Kind: roles.KindGrant, Removed: true, Scope: roles.Scope{Organization: key.organization}, Subject: d.Subject}
			in.declared = append(in.declared, d)
		}
	}
}
