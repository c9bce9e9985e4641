package bootstrap

import (
	"regexp"
	"strings"

	"github.com/remit-authz/remit/internal/text/when"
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
